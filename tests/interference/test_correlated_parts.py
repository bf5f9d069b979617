"""Parts with correlated variables, against closed forms and plain integrals."""

import math

import numpy as np
import pytest
from scipy import stats

from ugf import UGF, ModelError, StressStrength, correlated, dist
from ugf.copulas import Gaussian

LOAD, WIND, WAVE = dist.normal(mean=50, sd=10), dist.gumbel(mean=50, sd=10), dist.weibull(shape=2, scale=30)
TAIL = stats.norm.sf


def equal(margins, rho):
    matrix = rho + (1 - rho) * np.eye(len(margins))
    return correlated({f"x{at}": margin for at, margin in enumerate(margins)}, matrix)


def check(stress, strength, truth, within):
    found = StressStrength(stress=stress, strength=strength).evaluate()
    assert abs(found.failure - truth) <= found.error + 1e-11 * truth
    assert found.error <= within * truth


@pytest.mark.parametrize("seed", range(8))
def test_weighted_sums_of_normals_and_products_of_lognormals_are_exact(seed):
    rng, size = np.random.default_rng(seed), 2 + 2 * seed
    matrix = np.corrcoef(rng.standard_normal((size, size + 2)))
    weights, means, sds = rng.normal(size=size), rng.normal(size=size), rng.uniform(0.1, 0.5, size)
    limit = weights @ means + 7 * math.sqrt((weights * sds) @ matrix @ (weights * sds))
    pairs = {f"x{at}": pair for at, pair in enumerate(zip(means, sds, strict=True))}
    x = correlated({name: dist.normal(mean=m, sd=s) for name, (m, s) in pairs.items()}, matrix)
    terms = [w * each for w, each in zip(weights, x, strict=True)]
    check(sum(terms), limit, TAIL(7), 1e-8)
    check(sum(terms[1:]) / 2, (limit - terms[0]) / 2, TAIL(7), 1e-6)
    x = correlated({name: dist.lognormal(mu=m, sigma=s) for name, (m, s) in pairs.items()}, matrix)
    product = math.prod(each**w for w, each in zip(weights, x, strict=True))
    check(3 / np.sqrt(1 / product), 3 * math.exp(limit / 2), TAIL(7), 1e-8)


@pytest.mark.parametrize(("size", "within"), [(2, 1e-3), (10, 0.01)])
def test_a_sum_of_other_margins_is_covered_in_a_deep_tail(size, within):
    x = equal([stats.norm(50, 10)] * size, 0.3)  # SciPy's normal has no shortcut
    check(sum(x), 50 * size + 70 * math.sqrt(size + 0.3 * size * (size - 1)), TAIL(7), within)


@pytest.mark.parametrize("rho", [-0.9, 0.4, 0.9])
def test_a_pair_against_a_random_strength_is_composed_in_bins(rho):
    a, b = equal([stats.norm(50, 10)] * 2, rho)
    limit = -50 + 6 * math.sqrt(100 + 400 - 400 * rho + 25)
    check(a - 2 * b, dist.normal(mean=limit, sd=5), TAIL(6), 3e-3)
    a, b = equal([stats.lognorm(0.3)] * 2, rho)
    for stress, sign in (a * b, 1), (a / b, -1):
        strength = dist.lognormal(mu=6 * math.sqrt(0.18 * (1 + sign * rho) + 0.01), sigma=0.1)
        check(stress, strength, TAIL(6), 3e-3)


def test_a_stress_and_a_strength_are_a_pair_with_a_gaussian_copula():
    a, b = equal([WAVE, WIND], 0.5)
    part = StressStrength(stress=a, strength=b)
    assert part.evaluate() == StressStrength(stress=WAVE, strength=WIND, copula=Gaussian(rho=0.5)).evaluate()
    assert part._model.shared == []
    with pytest.raises(ModelError, match=r"'x0'.*'x1'.*Leave out the copula"):
        StressStrength(stress=a, strength=b, copula=Gaussian(rho=0.5))


def test_a_variable_that_is_used_alone_is_its_margin():
    _, b, c = equal([WAVE, WIND, UGF({1: 0.25, 3: 0.75})], 0.5)
    plain = StressStrength(stress=WIND, strength=120)
    assert StressStrength(stress=b, strength=120).evaluate() == plain.evaluate()
    assert StressStrength(stress=c, strength=2).margin() == UGF({-1: 0.75, 1: 0.25})


def test_correlations_of_one():
    check(sum(equal([WAVE] * 3, 1)), 300, math.exp(-((100 / 30) ** 2)), 1e-3)
    check(sum(equal([LOAD] * 2, -1)), 100, 1, 1e-12)  # the sum is always 100, and a tie fails
    check(*equal([LOAD, dist.normal(mean=110, sd=5)], -1), TAIL(4), 1e-6)


def test_discrete_margins_tie_as_decimals_do():
    # Only 0.1 + 0.1 is below 0.8, and both scores are negative with probability 1/4 + asin(1/2) / 2π.
    check(sum(equal([UGF({0.1: 0.5, 0.7: 0.5})] * 2, 0.5)), 0.8, 2 / 3, 1e-6)


def test_independent_blocks_and_array_parameters():
    matrix = np.kron(np.eye(2), [[1, 0.5], [0.5, 1]])
    check(sum(correlated(dict.fromkeys("abcd", LOAD), matrix)), 300, TAIL(100 / math.sqrt(600)), 1e-8)
    many = sum(equal([dist.normal(mean=[50, 60], sd=10), LOAD], 0.5))
    found = StressStrength(stress=many, strength=170).evaluate().failure
    assert found == pytest.approx(TAIL(np.array([70, 60]) / math.sqrt(300)), rel=1e-6)


def test_a_narrow_window_of_the_second_variable_is_found():
    a, b = equal([stats.norm(0, 1)] * 2, 0.5)
    stress = np.where(abs(b - 2) < 1e-5, 100, 0) + a + b
    check(stress, 5 * math.sqrt(3), 2e-5 * stats.norm.pdf(2) + TAIL(5), 0.01)
