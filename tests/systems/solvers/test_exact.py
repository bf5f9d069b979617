"""Random systems that mix everything discrete, against enumeration in fractions."""

import math

import pytest
from enumeration import World

SEEDS = range(30)


def close(expected, relative=1e-10):
    return pytest.approx(float(expected), rel=relative, abs=0)


def ratio(top, bottom):
    return top / bottom if bottom else math.inf if top else 1


@pytest.mark.parametrize("seed", SEEDS)
def test_verdict_and_performance(seed):
    world = World(seed, rare=seed % 3 == 0)
    failure, shortfall = world.verdict()
    result = world.root.built.evaluate(world.demand.built)
    assert abs(result.failure - failure) <= result.error <= 1e-10 * failure
    assert result.reliability == close(1 - failure)
    assert result.expected_shortfall == (None if world.demand.value is None else close(shortfall))
    found, expected = world.root.built.performance(), world.performance()
    assert set(found.values.tolist()) <= {float(value) for value in expected}
    for value in expected:
        assert found.cdf(float(value)) == close(sum(share for x, share in expected.items() if x <= value))
        assert found.sf(float(value)) == close(sum(share for x, share in expected.items() if x > value))


@pytest.mark.parametrize("seed", SEEDS)
def test_importance(seed):
    rare = seed % 2 == 0
    world = World(1000 + seed, rare=rare, coherent=rare)
    failure = world.verdict()[0]
    table = world.root.built.importance(world.demand.built)
    for name, found in table.items():
        worst, best = (world.verdict({name: level})[0] for level in world.extremes(name))
        noise = 1e-13 * float(max(worst, best)), 1e-13 * float(max(failure, best))
        assert found.birnbaum == pytest.approx(float(worst - best), rel=1e-9, abs=noise[0])
        assert found.improvement == pytest.approx(float(failure - best), rel=1e-9, abs=noise[1])
        criticality = (failure - best) / failure if failure else 0
        assert found.criticality == pytest.approx(float(criticality), rel=1e-9, abs=1e-13)
        assert found.raw == close(ratio(worst, failure))
        assert found.rrw == close(ratio(failure, best))
    sizes = [float(f"{abs(found.birnbaum):.9e}") for found in table.values()]
    assert sizes == sorted(sizes, reverse=True)


@pytest.mark.parametrize("seed", SEEDS)
def test_resolution_brackets_the_truth(seed):
    world = World(2000 + seed, coherent=True)
    failure = world.verdict()[0]
    step = float(world.unit * world.random.choice([1, 2, 3]) * 7 / 10)
    result = world.root.built.evaluate(world.demand.built, resolution=step)
    assert result.bracket.failure[0] <= failure <= result.bracket.failure[1]
    assert result.bracket.reliability[0] <= 1 - failure <= result.bracket.reliability[1]
    assert abs(result.failure - failure) <= result.error


@pytest.mark.parametrize("seed", SEEDS)
def test_samples_cover_the_truth(seed):
    world = World(3000 + seed)
    result = world.root.built.evaluate(world.demand.built, samples=4000, rng=seed)
    assert 0 < result.error < 0.025
    # Half as wide again as a 99 % interval misses once in 10,000.
    assert abs(result.failure - world.verdict()[0]) <= 1.5 * result.error
