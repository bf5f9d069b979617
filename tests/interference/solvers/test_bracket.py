"""Discretised parts, their errors, and brackets."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

from ugf import UGF, LimitError, ModelError, StressStrength, dist


def weakening(s):
    return dist.normal(mean=210 - s, sd=10)


LOAD, WIND = UGF({80: 0.2, 90: 0.6, 100: 0.2}), dist.normal(mean=90, sd=6)
SHAFT = StressStrength(stress=LOAD, strength=weakening)
SHAFT_FAILURE = 0.2 * ndtr(-5) + 0.6 * ndtr(-3) + 0.2 * ndtr(-1)
CASES = {
    "shaft": (LOAD, weakening, SHAFT_FAILURE),
    "far tail": (1, dist.normal(mean=13, sd=1), ndtr(-12)),
    "independent": (dist.exponential(rate=3), dist.exponential(rate=1), 0.25),
    "rare": (WIND, dist.normal(mean=160, sd=8), ndtr(-7)),
    "no mean": (dist.cauchy(location=0, scale=1), dist.cauchy(location=3, scale=2), 0.25),
    "discrete strength": (WIND, UGF({96: 0.5, 108: 0.5}), (ndtr(-1) + ndtr(-3)) / 2),
    "dependent": (WIND, weakening, ndtr(-30 / math.hypot(12, 10))),
    "hardening": (WIND, lambda s: dist.normal(mean=2 * s - 70, sd=8), ndtr(-2)),
    "sure strength": (WIND, lambda s: 200 - s, ndtr(-10 / 6)),
}


def test_the_example_of_huang_and_an():
    coarse = SHAFT.discretize(bins=6, sigmas=3, decimals=2)
    result = coarse.evaluate()
    assert result.reliability == pytest.approx(0.968)  # their eq. 27
    assert result.error == pytest.approx(SHAFT_FAILURE - 0.032)
    assert coarse.margin().values.tolist() == list(range(-15, 76, 10))
    assert coarse.margin().probabilities[:5] == pytest.approx([0.004, 0.028, 0.08, 0.152, 0.236])
    assert coarse.table().coefficients[2] == pytest.approx([0.02, 0.14, 0.34])  # their eq. 25
    assert coarse.bracket() == SHAFT.bracket(bins=6, sigmas=3)
    assert coarse.discretize(bins=12).evaluate() == SHAFT.discretize(bins=12).evaluate()


def test_a_bracket_is_the_masses_at_the_ends_of_their_bins():
    part = StressStrength(stress=0.5, strength=dist.normal(mean=0, sd=1))
    assert part.bracket(bins=6, sigmas=3).failure == pytest.approx((0.5, ndtr(1)))
    assert "failure=(0.499999, 0.841345)" in repr(part.bracket(bins=6, sigmas=3))  # rounded outwards


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["midpoint", "quantile"])
def test_bins(name, method):
    stress, strength, failure = CASES[name]
    part = StressStrength(stress=stress, strength=strength)
    widths = []
    for bins in 1, 2, 7, 150:
        coarse = part.discretize(bins=bins, method=method)
        result, bracket = coarse.evaluate(), coarse.bracket()
        assert bracket.failure[0] <= failure <= bracket.failure[1]
        assert bracket.reliability[0] <= 1 - failure <= bracket.reliability[1]
        assert result.error == pytest.approx(abs(result.failure - failure), abs=1e-8 * failure)
        assert coarse.margin().cdf(0) == pytest.approx(result.failure)
        widths.append(bracket.failure[1] - bracket.failure[0])
    assert widths[-1] < widths[-2] < widths[0]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("tolerance", [0.5, 1e-3])
def test_tolerance(name, tolerance):
    stress, strength, failure = CASES[name]
    fine = StressStrength(stress=stress, strength=strength).discretize(tolerance=tolerance)
    low, high = fine.bracket().failure
    assert low <= failure <= high <= low + tolerance * failure
    assert low <= fine.evaluate().failure <= high
    assert fine.margin().cdf(0) == pytest.approx(fine.evaluate().failure, rel=1e-9, abs=0)


def test_a_tolerance_out_of_reach_is_refused():
    with pytest.raises(LimitError, match="bins for a tolerance"):
        StressStrength(stress=WIND, strength=weakening).bracket(tolerance=1e-9)
    with pytest.raises(LimitError, match="cannot narrow"):
        SHAFT.bracket(tolerance=1e-17)
    with pytest.raises(LimitError, match="cannot narrow"):
        StressStrength(stress=WIND, strength=100).bracket(tolerance=1e-17)


def test_monotonicity_is_stated_and_checked():
    assert "monotone" in StressStrength(stress=WIND, strength=weakening).bracket(bins=20).method
    assert "monotone" not in StressStrength(stress=WIND, strength=100).bracket(bins=20).method
    # The part breaks only in a band of stress that lies inside one bin.
    resonant = StressStrength(stress=WIND, strength=lambda s: np.where(abs(s - 93) < 1, 0, s + 1))
    with pytest.raises(ModelError, match="not monotone"):
        resonant.bracket(bins=6, sigmas=3)
    low, high = resonant.bracket(tolerance=1e-6).failure
    assert low <= ndtr(4 / 6) - ndtr(2 / 6) <= high <= low * (1 + 1e-6)


def test_errors_side_by_side():
    rows = SHAFT.discretization_errors(bins=[6, 60], methods=["midpoint", "quantile"], sigmas=3)
    assert [(row["method"], row["bins"]) for row in rows[1:3]] == [("midpoint", 60), ("quantile", 6)]
    assert rows[0]["reliability"] == pytest.approx(1 - 0.2 * ndtr(-1))
    assert rows[0]["terms"] == 10
    for row in rows:
        assert row["error"] == pytest.approx(abs(row["failure"] - SHAFT_FAILURE))
        assert row["error"] <= row["bracket_width"]
    assert SHAFT.discretize(bins=9, sigmas=3).discretization_errors(bins=6, methods="midpoint") == rows[:1]


def test_a_discrete_part_has_nothing_to_discretise():
    part = StressStrength(stress=LOAD, strength=95)
    assert part.discretize(bins=3) is part
    with pytest.raises(ModelError, match="nothing to discretise"):
        part.discretization_errors()
    with pytest.raises(ModelError, match="give bins"):
        SHAFT.bracket()


@pytest.mark.parametrize("stress", [100, UGF({80: 0.5, 100: 0.5}), dist.uniform(low=80, high=100)])
@pytest.mark.parametrize(
    "strength", [dist.uniform(low=100, high=120), dist.weibull(shape=2, scale=9, location=100)]
)
def test_a_tolerance_is_met_where_the_supports_only_touch(stress, strength):
    part = StressStrength(stress=stress, strength=strength)
    low, high = part.bracket(tolerance=0.01).failure
    assert low == 0 == part.discretize(tolerance=0.01).evaluate().failure
    assert high < 1e-14
