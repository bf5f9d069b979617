"""Discrete distributions with long tails. Expected values are closed forms, or from mpmath."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import stats

from ugf import Component, LimitError, StressStrength, dist, run
from ugf.dist.adapter import as_quantity


@pytest.mark.parametrize(
    ("foreign", "k", "above"),
    [
        (stats.geom(1e-4), 6_000_000, lambda k: (1 - mpmath.mpf(1e-4)) ** k),
        (stats.geom(1e-9, loc=7), 3 * 10**10, lambda k: (1 - mpmath.mpf(1e-9)) ** (k - 7)),
        (stats.zipf(2.5), 1000, lambda k: mpmath.zeta(2.5, k + 1) / mpmath.zeta(2.5)),
        (stats.zipf(1.25), 10**12, lambda k: mpmath.zeta(1.25, k + 1) / mpmath.zeta(1.25)),
        (stats.yulesimon(3), 500, lambda k: k * mpmath.beta(k, 4)),
        (stats.nbinom(2, 1e-6), 10**7, lambda k: (1 - mpmath.mpf(1e-6)) ** (k + 1) * (1 + (k + 1) * 1e-6)),
        (stats.dlaplace(1e-6), -(10**6), lambda k: 1 - mpmath.exp(1e-6 * k) / (1 + mpmath.exp(-1e-6))),
    ],
    ids=range(7),
)
def test_a_long_tail_needs_no_list(foreign, k, above):
    quantity = pickle.loads(pickle.dumps(as_quantity(foreign)))
    with mpmath.workdps(40):
        exact = np.array([float(1 - above(k)), float(above(k))])
    value, error = quantity.expect(lambda x: np.stack([x <= k, x > k]))
    assert (abs(value - exact) <= error).all()
    assert (error <= 1e-8 * exact).all()
    assert np.ravel(quantity.tails(np.array([k + 0.5]))) == pytest.approx(exact, rel=1e-9, abs=0)


def test_a_smooth_function_of_a_long_tail():
    value, error = as_quantity(stats.geom(1e-7)).expect(lambda x: np.exp(-1e-3 * x)[None])
    assert abs(value - 1e-7 / (math.expm1(1e-3) + 1e-7)) <= error < 1e-9 * value


@pytest.mark.parametrize("mean", [10**9, 10**11])
def test_a_large_poisson_keeps_its_digits(mean):
    k = mean + 6 * math.isqrt(mean)
    with mpmath.workdps(40):  # P(X > k) is the chance that event k + 1 comes before the time `mean`
        times = mpmath.linspace(mean - 8 * math.isqrt(mean), mean, 9)
        exact = float(
            mpmath.quad(lambda t: mpmath.exp(k * mpmath.log(t) - t - mpmath.loggamma(k + 1)), times)
        )
    quantity = as_quantity(stats.poisson(mean))
    if mean == 10**9:
        assert quantity.sf(k) == pytest.approx(exact, rel=1e-12, abs=0)
    else:
        assert quantity.expect(lambda x: x[None] > k)[0] == pytest.approx(exact, rel=1e-10, abs=0)
        assert quantity.tails(np.array([float(k)])).q == pytest.approx(exact, rel=1e-10, abs=0)


def test_a_geometric_stress_or_strength():
    exact = pytest.approx(math.exp(200_000 * math.log1p(-1e-4)), rel=1e-10, abs=0)
    assert StressStrength(stress=stats.geom(1e-4), strength=200_001).evaluate().failure == exact
    assert StressStrength(stress=200_000, strength=stats.geom(1e-4)).evaluate().reliability == exact


@pytest.mark.parametrize(
    "foreign", [stats.zipf(1.01), stats.zipf(8), stats.geom(1e-6), stats.randint(0, 10**12)]
)
def test_a_list_that_would_lose_mass_is_refused(foreign):
    with pytest.raises(LimitError, match="limit"):
        as_quantity(foreign).mean()


def test_a_tail_past_the_largest_number_is_refused():
    with pytest.raises(LimitError, match="limit"):
        as_quantity(stats.zipf(1.001)).expect(lambda x: x[None] > 5)


@pytest.mark.parametrize(
    ("stress", "strength", "failure"),
    [
        (stats.geom(1e-4), 6_000_001, math.exp(6e6 * math.log1p(-1e-4))),
        (stats.zipf(2), 2, 1 - 6 / math.pi**2),
        (2, stats.zipf(2), 7.5 / math.pi**2),
        (stats.zipf(2), lambda s: 4 - s, 1 - 6 / math.pi**2),
        (stats.zipf(2), stats.zipf(2), 0.7),  # a tie has the probability ζ(4) / ζ(2)² = 0.4
        (dist.exponential(rate=1e-3), stats.geom(1e-7), 1e-7 / (math.expm1(1e-3) + 1e-7)),
    ],
    ids=range(6),
)
def test_a_part_with_a_long_tail(stress, strength, failure):
    for part in (
        StressStrength(stress=stress, strength=strength),
        Component("a", stress=stress, strength=strength),
    ):
        result = part.evaluate()
        assert abs(result.failure - failure) <= result.error < 1e-9 * failure


def test_a_long_tail_in_a_model_file():
    report = run({"stress": {"distribution": "scipy.zipf", "a": 2}, "strength": 2})
    assert report.to_dict()["reliability"] == pytest.approx(6 / math.pi**2, rel=1e-10)
