"""Components over time, array parameters, and what is refused."""

import math
import pickle

import numpy as np
import pytest
from scipy import linalg, stats

from ugf import UGF, Component, ModelError, ModelWarning, Variable, dist, k_out_of_n, parallel, series


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("time", [0, 0.3, 7, None])
def test_markov_against_the_matrix_exponential(seed, time):
    rates = np.random.default_rng(seed).uniform(0.1, 2, (4, 4)) * (1 - np.eye(4))
    rows = [[10 * a, 10 * b, rates[a, b]] for a, b in zip(*np.nonzero(rates), strict=True)]
    expected = linalg.expm((rates - np.diag(rates.sum(axis=1))) * (200 if time is None else time))[-1]
    found = Component("unit", transitions=rows).performance(time=time)
    assert found.cdf([0, 10, 20, 30]) == pytest.approx(expected.cumsum(), rel=1e-10, abs=0)


def test_markov_keeps_a_tiny_probability():
    rows = [[level + 1, level, 1e-6] for level in range(5)]
    failure = Component("unit", transitions=rows).evaluate(time=1).failure
    assert failure == pytest.approx(stats.poisson(1e-6).sf(4), rel=1e-11, abs=0)


def test_repair_and_survival_over_time():
    times = np.array([0, 1e-9, 5, 500])
    repaired = parallel(*Component("unit", mttf=90, mttr=10).copies(2)).evaluate(time=times)
    assert repaired.failure == pytest.approx((0.1 * np.expm1(-times / 9)) ** 2, rel=1e-12, abs=0)
    assert "point availability" in repaired.method
    assert Component("unit", mttf=90).evaluate(time=times).reliability == pytest.approx(np.exp(-times / 90))


def test_copies_that_differ_only_by_chance_are_counted():
    wind = Variable("wind", UGF({0.7: 0.5, math.pi: 0.5}))
    turbines = Component("turbine", performance=wind, reliability=0.9).copies(20)
    other = Component("other", performance=wind, reliability=0.5)
    below = stats.binom(20, 0.9).cdf
    expected = (below(14) + below(13) + below(3) + below(2)) / 4  # 10 takes 15 at 0.7, and 4 at π
    assert parallel(*turbines, other).evaluate(10).failure == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "options", [{}, {"resolution": 7}, {"samples": 500}], ids=["exact", "resolution", "samples"]
)
def test_array_parameters_are_many_models(options):
    def built(reliability, mean, level):
        load = Variable("load", UGF({1: 0.5, 2: 0.5}))
        bolt = Component("bolt", performance=level, stress=load, strength=dist.normal(mean=mean, sd=1))
        return parallel(Component("pump", performance=10, reliability=reliability), *bolt.copies(2))

    arrays = np.array([[0.8], [0.9]]), np.array([2.0, 3, 4]), np.array([5.0, 10, 20]), np.array([[15], [20]])
    found = built(*arrays[:3]).evaluate(arrays[3], **options)
    table = built(*arrays[:3]).importance(arrays[3])
    for at in np.ndindex(2, 3):
        *own, demand = (float(array[at]) for array in np.broadcast_arrays(*arrays))
        assert found.failure[at] == pytest.approx(built(*own).evaluate(demand, **options).failure)
        assert table["bolt[2]"].raw[at] == pytest.approx(built(*own).importance(demand)["bolt[2]"].raw)


def test_importance_of_a_very_reliable_system():
    a, b, c = (Component(name, unavailability=q) for name, q in (("a", 1e-20), ("b", 1e-30), ("c", 0.5)))
    table = series(c, parallel(a, b)).importance()
    assert list(table) == ["c", "b", "a"]
    assert table["a"].birnbaum == pytest.approx(0.5e-30, rel=1e-12, abs=0)
    assert table["a"].improvement == pytest.approx(0.5e-50, rel=1e-12, abs=0)
    assert table["c"].rrw == pytest.approx(0.5e50)
    assert parallel(a, b).importance()["a"].rrw == math.inf


@pytest.mark.parametrize(
    "keys", [{"reliability": 1.0}, {"stress": 1, "strength": 5}, {"stress": 1, "strength": Variable("x", 5)}]
)
def test_a_part_that_never_fails_can_still_be_held_down(keys):
    found = series(Component("sure", **keys)).importance()["sure"]
    assert (found.birnbaum, found.improvement, found.raw) == (1, 0, math.inf)


def test_samples_never_claim_certainty():
    result = series(Component("unit", unavailability=1e-12)).evaluate(samples=500)
    assert result.failure == 0
    assert result.error == pytest.approx(1 - 0.005**0.002)


def test_a_system_survives_pickling():
    unit = Component("unit", stress=Variable("load", UGF({1: 0.5, 2: 0.5})), strength=UGF({2: 0.5, 3: 0.5}))
    assert pickle.loads(pickle.dumps(k_out_of_n(2, *unit.copies(3)))).evaluate().failure == 0.25


def test_copies_of_an_inline_stress_each_have_their_own():
    with pytest.warns(ModelWarning, match="stress of its own"):
        copies = Component("unit", stress=UGF({1: 0.5, 3: 0.5}), strength=2).copies(2)
    assert parallel(*copies).evaluate().failure == 0.25


def one(name="a", **keys):
    return Component(name, **(keys or {"reliability": 0.9}))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: one(reliability=1.1), "between 0 and 1"),
        (lambda: one(reliability=math.nan), "NaN"),
        (lambda: one(reliability=0.9, mttf=5), "Keep one"),
        (lambda: one(mttr=5), "needs `mttf`"),
        (lambda: one(mttf=90, mttr=10, unavailability=0.2), "Correct one"),
        (lambda: one(mttf=[1, 2], mttr=[1, 2, 3], unavailability=0.5), "broadcast"),
        (lambda: one(mttf=90).evaluate(), "Give a `time`"),
        (lambda: one(stress=5), "no effect"),
        (lambda: one(stress=5, strength=6, grades=[[0, 1], [0, 2]]), "differ"),
        (lambda: one(transitions=[[2, 1, 1], [2, 0, 1]]).evaluate(), "unique steady state"),
        (lambda: series(one(), one()), "two different components"),
        (lambda: series(one(), one("b", performance=50)), "performance = inf"),
        (lambda: k_out_of_n(3, one(), one("b")), "only 2"),
        (lambda: parallel([one()]), "star"),
        (lambda: (one() - one("b")).evaluate(resolution=1), "no bracket"),
        (lambda: one().evaluate(samples=10, resolution=1), "Choose one"),
        (lambda: (one() / one("b")).evaluate(), "NaN"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_copies_have_the_importance_of_parts_built_one_by_one():
    wind = Variable("wind", UGF({0.7: 0.3, 2: 0.3, math.pi: 0.4}))

    def table(parts):
        a, b, c, d, e, f, g = parts
        return series(parallel(a, b, c, d), k_out_of_n(2, d, e, f, 3) + g).importance(wind + 2)

    keys = {"performance": wind, "reliability": 0.8}
    expected = table([Component(f"unit[{at}]", **keys) for at in range(1, 8)])
    found = table(Component("unit", **keys).copies(7))
    assert list(found) == list(expected)
    for name, own in found.items():
        assert vars(own) == pytest.approx(vars(expected[name]), rel=1e-12)


def test_a_function_of_the_stress_may_return_many_models():
    tops, load = np.array([3.0, 4, 5]), Variable("load", UGF({1: 0.5, 2: 0.5}))
    bolt = Component("bolt", stress=2 * load, strength=lambda s: dist.normal(mean=2 * tops - s, sd=1))
    expected = (stats.norm.cdf(4 - 2 * tops) ** 2 + stats.norm.cdf(8 - 2 * tops) ** 2) / 2
    assert parallel(*bolt.copies(2)).evaluate().failure == pytest.approx(expected, rel=1e-12)
