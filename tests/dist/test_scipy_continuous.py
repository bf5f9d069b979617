import mpmath
import numpy as np
import pytest
from scipy import special, stats

from ugf import ModelError, StressStrength, dist
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.numerics.ranks import from_score

LEVELS = np.array([0.3, 1e-3, 1e-6, 1e-9, 1e-14, 1e-20, 1e-80])


def close(expected, rel=1e-11):
    return pytest.approx(expected, rel=rel, abs=0)


def test_a_heavy_tail_that_scipy_loses():
    shape = np.array([[0.8], [4.0]])
    fisk, x = as_quantity(stats.fisk(shape)), (1 / LEVELS - 1) ** (1 / shape)
    assert fisk.isf(LEVELS) == close(x)
    assert fisk.sf(x) == close(np.tile(LEVELS, (2, 1)))


def test_a_tail_that_runs_to_a_finite_end():
    triangle = as_quantity(stats.triang(0.5, loc=-1))
    # SciPy works with x + 1, whose spacing is 1e-16.
    assert triangle.isf(LEVELS) == pytest.approx(-np.sqrt(LEVELS / 2), rel=1e-11, abs=3e-16)
    assert triangle.ppf([0, 1e-200, 1]) == close([-1, -1, 0], 1e-15)


def test_a_density_that_scipy_integrates_point_by_point():
    skewed = as_quantity(stats.skewnorm(1))  # F = Φ²
    assert skewed.ppf(LEVELS) == close(special.ndtri(np.sqrt(LEVELS)))
    assert skewed.sf([0, 3, 20]) == close(special.ndtr([0, -3, -20]) * (1 + special.ndtr([0, 3, 20])))


@pytest.mark.parametrize(
    "foreign", [stats.rice(0.8), stats.exponnorm(1.5), stats.pearson3(0.7, 100, 10), stats.t(3)]
)
def test_newton_agrees_with_bisection(foreign):
    adapted, ranks = as_quantity(foreign), from_score(np.random.default_rng(1).uniform(-15, 15, 12))
    with np.errstate(all="ignore"):
        assert adapted._quantile(ranks) == close(Distribution._value(adapted, ranks))


def test_a_rare_failure_under_a_heavy_tail():
    result = StressStrength(stress=stats.fisk(8), strength=dist.normal(mean=300, sd=10)).evaluate()
    with mpmath.workdps(40):
        exact = mpmath.quad(lambda x: mpmath.npdf(x, 300, 10) / (1 + x**8), range(150, 451, 30))
    assert abs(result.failure - exact) <= result.error < 1e-8 * exact


def test_a_circular_distribution_is_refused():
    with pytest.raises(ModelError, match="vonmises_line"):
        as_quantity(stats.vonmises(2))


def test_a_tail_does_not_come_back_where_scipy_overflows():
    assert as_quantity(stats.jf_skew_t(8, 4)).cdf([-1e300, 1e300]).tolist() == [0, 1]
