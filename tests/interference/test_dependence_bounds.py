"""Bounds under unknown dependence, against linear programming and closed forms."""

import numpy as np
import pytest
from scipy import optimize, special

from ugf import UGF, ModelError, StressStrength, dist


def attained(part):
    return [
        StressStrength(stress=part.stress, strength=part.strength, copula=copula).evaluate()
        for copula in part.bounding_copulas()
    ]


@pytest.mark.parametrize("seed", range(25))
def test_discrete_bounds_are_the_optimum_over_all_couplings(seed):
    rng = np.random.default_rng(seed)
    # So few possible values make ties common.
    stress, strength = (UGF(rng.choice(7, n, replace=False), rng.dirichlet(np.ones(n))) for n in (4, 3))
    survives = (strength.values > stress.values[:, None]).ravel().astype(float)
    sums = np.vstack([np.kron(np.eye(4), np.ones(3)), np.kron(np.ones(4), np.eye(3))])
    masses = np.concatenate([stress.probabilities, strength.probabilities])
    expected = [sign * optimize.linprog(sign * survives, A_eq=sums, b_eq=masses).fun for sign in (1, -1)]
    part = StressStrength(stress=stress, strength=strength)
    assert part.dependence_bounds().reliability == pytest.approx(expected, abs=1e-12)
    assert part.dependence_bounds().failure[::-1] == pytest.approx(1 - np.array(expected), abs=1e-12)
    assert [each.reliability for each in attained(part)] == pytest.approx(expected, abs=1e-12)


def test_one_discrete_margin():
    steps, even = UGF({1: 0.5, 3: 0.5}), dist.uniform(low=0, high=10)
    assert StressStrength(stress=steps, strength=even).dependence_bounds().reliability == pytest.approx(
        (0.7, 0.9)
    )
    assert StressStrength(stress=even, strength=steps).dependence_bounds().reliability == pytest.approx(
        (0.1, 0.3)
    )


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_equal_spreads_are_worst_at_the_midpoint_far_into_the_tail(scale):
    gaps = np.array([0.5, 3, 10, 40])
    part = StressStrength(
        stress=dist.normal(mean=0, sd=scale), strength=dist.normal(mean=gaps * scale, sd=scale)
    )
    low, high = part.dependence_bounds().failure
    np.testing.assert_allclose(high, 2 * special.ndtr(-gaps / 2), rtol=1e-11)
    assert (low == 0).all()


def test_the_bounding_copulas_attain_barbieros_bounds():
    part = StressStrength(stress=dist.cauchy(location=6, scale=1), strength=dist.cauchy(location=7, scale=2))
    assert part.dependence_bounds().reliability == pytest.approx((0.25, 0.9548), abs=5e-5)  # Example 4
    for result, bound in zip(attained(part), part.dependence_bounds().reliability, strict=True):
        # Strength and stress touch under these copulas, so rounding is worth its square root.
        assert abs(result.reliability - bound) <= result.error < 1e-6


def test_the_worst_copula_keeps_a_tiny_failure_probability():
    part = StressStrength(stress=dist.normal(mean=0, sd=1), strength=dist.normal(mean=18, sd=1))
    assert attained(part)[0].failure == pytest.approx(2 * special.ndtr(-9), rel=1e-7, abs=0)


def test_the_upper_bound_of_equal_margins_is_not_attained():
    part = StressStrength(stress=dist.exponential(rate=1), strength=dist.exponential(rate=1))
    assert part.dependence_bounds().reliability == (0, 1)
    assert attained(part)[1].reliability == 0


def test_a_strength_given_by_stress_has_no_bounds():
    with pytest.raises(ModelError, match="two margins"):
        StressStrength(stress=UGF({1: 0.5, 2: 0.5}), strength=lambda s: s + 1).dependence_bounds()
