"""A continuous stress, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.special import betainc, ndtr

from ugf import UGF, Component, ModelError, ModelWarning, StressStrength, Variable, copulas, dist


def normal(mean, sd):
    return dist.normal(mean=mean, sd=sd)


def weibull(shape, scale, location=0):
    return dist.weibull(shape=shape, scale=scale, location=location)


CASES = {
    "far tail": (normal(100, 10), normal(240, 10), ndtr(-14 / 2**0.5)),
    "very far tail": (normal(0, 1), normal(40, 1), ndtr(-40 / 2**0.5)),
    "narrow strength": (normal(100, 10), normal(143, 1e-3), ndtr(-43 / math.hypot(10, 1e-3))),
    "narrow stress": (normal(100, 1e-3), normal(160, 10), ndtr(-60 / math.hypot(10, 1e-3))),
    "pascals": (normal(1e8, 1e7), normal(1.5e8, 1e7), ndtr(-5 / 2**0.5)),
    "infinite densities": (weibull(0.5, 1), weibull(0.5, 100), 1 / 11),
    "no mean": (dist.cauchy(location=0, scale=1), stats.cauchy(1e6, 2), math.atan(3e-6) / math.pi),
    "supports barely meet": (
        dist.uniform(low=0, high=1),
        dist.uniform(low=1 - 2**-12, high=2 - 2**-12),
        2**-25,
    ),
    "supports apart": (dist.uniform(low=0, high=1), dist.uniform(low=2, high=3), 0),
    "discrete strength": (normal(0, 1), UGF({8: 0.25, 9: 0.75}), 0.25 * ndtr(-8) + 0.75 * ndtr(-9)),
    "dependent": (normal(90, 6), lambda s: normal(210 - s, 10), ndtr(-30 / math.hypot(12, 10))),
    "dependent, far": (normal(90, 6), lambda s: normal(350 - s, 10), ndtr(-170 / math.hypot(12, 10))),
    "dependent, narrow": (normal(0, 1), lambda s: normal(7.3 - s, 1e-4), ndtr(-7.3 / math.hypot(2, 1e-4))),
    "sure strength": (normal(0, 1), lambda s: 5.37 - s, ndtr(-2.685)),
    "two crossings": (normal(0, 1), lambda s: s + 6.1 - s * s, 2 * ndtr(-(6.1**0.5))),
    "steps": (
        normal(0, 1),
        lambda s: UGF([1.1 - s, 4.3 - s], [0.1, 0.9]),
        0.1 * ndtr(-0.55) + 0.9 * ndtr(-2.15),
    ),
    "small jump": (
        normal(0, 1),
        lambda s: normal(s + np.where(s < 0.3001, 1, 1.001), 1),
        ndtr(0.3001) * ndtr(-1) + ndtr(-0.3001) * ndtr(-1.001),
    ),
    "in proportion": (weibull(0.5, 1), lambda s: normal(2 * s, s / 3), ndtr(-3)),
}


@pytest.mark.parametrize("name", CASES)
def test_closed_forms(name):
    stress, strength, failure = CASES[name]
    result = StressStrength(stress=stress, strength=strength).evaluate()
    assert abs(result.failure - failure) <= result.error <= 1e-8 * failure
    assert result.reliability + result.failure == pytest.approx(1, abs=1e-9)


def test_a_tiny_reliability_keeps_its_digits():
    for strength in normal(0, 1), lambda s: normal(0 * s, 1):
        result = StressStrength(stress=normal(15, 1), strength=strength).evaluate()
        assert result.reliability == pytest.approx(ndtr(-15 / 2**0.5), rel=1e-8, abs=0)


@pytest.mark.parametrize("slope", [None, 0.5])
def test_many_random_models_at_once(slope):
    rng = np.random.default_rng(5)
    count = 60 if slope else 1100
    sd, spread, index = (
        10 ** rng.uniform(-2, 2, count),
        10 ** rng.uniform(-2, 2, count),
        rng.uniform(-3, 9, count),
    )
    mean = index * np.hypot((1 + (slope or 0)) * sd, spread)
    strength = (lambda s: normal(mean - slope * s, spread)) if slope else normal(mean, spread)
    result = StressStrength(stress=normal(0, sd), strength=strength).evaluate()
    assert (np.abs(result.failure - ndtr(-index)) <= result.error).all()
    assert (result.error <= 1e-8 * result.failure).all()


def test_digits_lost_to_an_offset_are_in_the_error():
    for strength in normal(1e9 + 3, 1), lambda s: 0 * s + (1e9 + 3 / 2**0.5):
        result = StressStrength(stress=normal(1e9, 1), strength=strength).evaluate()
        assert abs(result.failure - ndtr(-3 / 2**0.5)) <= result.error < 1e-6


def test_stresses_at_which_the_strength_is_undefined():
    def strength(s):
        return normal(1.2 * s, 0.1 * s)

    result = StressStrength(stress=normal(60, 10), strength=strength).evaluate()
    assert "undefined" in result.method
    assert abs(result.failure - ndtr(-2)) <= result.error
    assert ndtr(-6) <= result.error < 2 * ndtr(-6)
    with pytest.raises(ModelError, match=r"sd.*too much"):
        StressStrength(stress=normal(20, 10), strength=strength).evaluate()


@pytest.mark.parametrize(
    ("stress", "strength", "exact"),
    [
        (dist.gamma(shape=1e-3, scale=1), dist.gamma(shape=2e-3, scale=1), betainc(2e-3, 1e-3, 0.5)),
        (dist.lognormal(mu=0, sigma=400), dist.lognormal(mu=400, sigma=400), ndtr(-(0.5**0.5))),
        (dist.lognormal(mu=700, sigma=9), dist.lognormal(mu=709, sigma=9), ndtr(-(0.5**0.5))),
    ],
)
def test_mass_past_the_range_of_doubles_is_in_the_error_and_warned_of(stress, strength, exact):
    joined = StressStrength(stress=stress, strength=strength, copula=copulas.Independence())
    component = Component("part", stress=Variable("load", stress), strength=strength)
    for model in (StressStrength(stress=stress, strength=strength), joined, component):
        with pytest.warns(ModelWarning):
            result = model.evaluate()
        assert abs(result.failure - exact) <= result.error


def test_supports_that_only_touch_never_fail():
    part = StressStrength(stress=dist.uniform(low=-1, high=0), strength=dist.weibull(shape=0.5, scale=1))
    assert (part.evaluate().failure, part.evaluate().error) == (0, 0)
