"""Miner's rule, against closed forms and specimens that are loaded cycle by cycle."""

import math

import numpy as np
import pytest
from scipy import special

from ugf import UGF, Component, ModelError, ModelWarning, dist, fit_distribution
from ugf.systems.model.miner import miner

RAYLEIGH = dist.rayleigh(rate=1 / 60**2)


def power_law(s):
    return dist.weibull(shape=3, scale=1e6 * (90 / s) ** 8)


@pytest.mark.parametrize(
    ("spectrum", "life", "moment"),
    [
        (UGF({0: 0.5, 80: 0.2, 100: 0.3}), power_law, 0.2 * 80**8 + 0.3 * 100**8),
        (RAYLEIGH, power_law, 24 * 60**8),
        (RAYLEIGH, lambda s: power_law(s) if s > 90 else math.inf, 24 * 60**8 * special.gammaincc(5, 2.25)),
        (dist.weibull(shape=0.5, scale=2), power_law, 2**8 * math.factorial(16)),
        (dist.lognormal(mu=3, sigma=0.8), power_law, math.exp(24 + 32 * 0.64)),
    ],
)
def test_a_power_law_keeps_its_family(spectrum, life, moment):
    found, exact = miner(spectrum, life), dist.weibull(shape=3, scale=1e6 * 90.0**8 / moment)
    cycles = np.array([exact.ppf(1e-100), exact.ppf(0.1), exact.isf(1e-100)])
    for name in "cdf", "sf", "pdf":
        assert getattr(found, name)(cycles) == pytest.approx(getattr(exact, name)(cycles), rel=1e-8, abs=0)
    assert [found.mean(), found.std()] == pytest.approx([exact.mean(), exact.std()], rel=1e-9)
    result = Component("weld", lifetime=found).evaluate(time=cycles[:2])
    assert np.all(np.abs(result.failure - [1e-100, 0.1]) <= result.error)


def test_a_spread_that_varies_agrees_with_a_simulation():
    rng = np.random.default_rng(2)
    life = miner(dist.uniform(low=1, high=3), lambda s: dist.lognormal(mu=9 - 2 * np.log(s), sigma=0.6 / s))
    scores, damage = rng.standard_normal(4000), np.zeros(4000)
    for cycle in range(1, 2201):
        s = rng.uniform(1, 3, len(scores))
        damage += np.exp(-(9 - 2 * np.log(s) + 0.6 / s * scores))
        if cycle in (1400, 1800, 2200):
            assert life.cdf(cycle) == pytest.approx(np.mean(damage >= 1), abs=0.025)


def test_a_fitted_curve():
    stress = np.repeat([80.0, 90, 100], 8)
    cycles = 1e6 * (90 / stress) ** 8 * np.random.default_rng(3).lognormal(0, 0.3, len(stress))
    curve = fit_distribution(cycles, stress=stress, family="lognormal", trend="power").distribution
    expected = 1 / (0.7 / curve(85).ppf(0.1) + 0.3 / curve(95).ppf(0.1))
    assert miner(UGF({85: 0.7, 95: 0.3}), curve).ppf(0.1) == pytest.approx(expected)
    with pytest.warns(ModelWarning, match="was tested at stresses"):
        miner(RAYLEIGH, curve)


def test_sure_and_endless_lives():
    sure = miner(UGF({1: 0.5, 3: 0.5}), lambda s: 600 / s)
    assert (sure.cdf(299.999), sure.cdf(300), sure.mean()) == (0, 1, pytest.approx(300))
    some = miner(UGF({1: 0.5, 3: 0.5}), lambda s: UGF({600 / s: 0.25, math.inf: 0.75}))
    assert (some.cdf(1e30), some.ppf(0.2), some.mean()) == pytest.approx((0.25, 300, math.inf))
    assert miner(0, power_law).cdf(1e300) == 0


def test_array_parameters_are_many_models():
    life = miner(dist.uniform(low=0, high=[2, 4]), lambda s: dist.exponential(mean=np.array([[1], [3]]) / s))
    assert life.mean() == pytest.approx(np.array([[1, 0.5], [3, 1.5]]))


@pytest.mark.parametrize(
    ("spectrum", "life", "message"),
    [
        (dist.exponential(mean=10), lambda s: dist.lognormal(mu=20 - 0.1 * s, sigma=1), "does not converge"),
        (dist.lognormal(mu=4, sigma=0.2), lambda s: dist.lognormal(mu=20 - s / 20, sigma=1), "not converge"),
        (dist.uniform(low=0, high=1), lambda s: dist.exponential(mean=s), "does not converge"),
        (UGF({-1: 0.5, 1: 0.5}), power_law, "not negative"),
        (UGF({1: 0.5, 3: 0.5}), lambda s: 2 - s, "a life of 0 or less"),
        (RAYLEIGH, power_law(90), "must be a function"),
    ],
)
def test_refusals(spectrum, life, message):
    with pytest.raises(ModelError, match=message):
        miner(spectrum, life)
