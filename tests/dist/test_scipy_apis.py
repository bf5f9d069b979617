"""SciPy's functions are checked against each other. Expected values are closed forms, or from mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import stats

from ugf import ModelError, StressStrength, dist
from ugf.dist.adapter import as_quantity

LEVELS = np.array([1e-9, 1e-4, 0.2, 0.5, 0.9])


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("truncated", [stats.truncnorm, lambda a, b: stats.truncate(stats.Normal(), a, b)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("near", "far"), [(6, 9), (13, 15), (40, np.inf)])
def test_a_far_truncated_normal(truncated, sign, near, far):
    foreign, other = (
        truncated(*sorted([sign * near, sign * far])),
        dist.normal(mean=sign * (near + 1), sd=0.1),
    )
    with mpmath.workdps(30):
        mass = mpmath.ncdf(-near) - mpmath.ncdf(-far)
        points = np.linspace(near, min(far, near + 3), 31).tolist()
        outer = float(mpmath.quad(lambda x: mpmath.npdf(x) / mass * mpmath.ncdf(x, near + 1, 0.1), points))
    as_stress = StressStrength(stress=foreign, strength=other).evaluate()
    as_strength = StressStrength(stress=other, strength=foreign).evaluate()
    rare, also = (as_stress, as_strength)[::sign]
    assert (rare.failure, also.reliability) == close((outer, outer))
    assert abs(rare.failure - outer) <= rare.error


def exponential(**functions):
    """A user's unit exponential, with some of its functions replaced, or left to SciPy if None."""
    right = {
        "pdf": lambda x: np.exp(-x),
        "cdf": lambda x: -np.expm1(-x),
        "sf": lambda x: np.exp(-x),
        "ppf": lambda p: -np.log1p(-p),
        "isf": lambda q: -np.log(q),
    }

    def method(f):
        return lambda _, x: f(x)

    methods = {f"_{name}": method(f) for name, f in (right | functions).items() if f}
    return type("Own", (stats.rv_continuous,), methods)(a=0)


@pytest.mark.parametrize(
    "functions",
    [
        {"ppf": lambda p: 2 * p},
        {"isf": lambda q: -1.000001 * np.log(q)},
        {"ppf": lambda p: p * np.nan, "isf": lambda q: q * np.inf},
        {"sf": lambda x: np.exp(-2 * x)},
        {"sf": lambda x: np.where(x > 8, 0.0, np.exp(-x))},
        {"cdf": lambda x: -np.expm1(-2 * x)},
        {"logpdf": lambda x: -2 * x},
        {"cdf": None, "sf": None, "ppf": None, "isf": None},
    ],
    ids=range(8),
)
def test_a_wrong_function_is_replaced_from_those_that_agree(functions):
    adapted, x = as_quantity(exponential(**functions)), -np.log(LEVELS)
    assert adapted.sf(x) == close(LEVELS)
    assert adapted.pdf(x) == close(LEVELS)
    assert adapted.isf(LEVELS) == close(x)
    assert adapted.ppf(LEVELS) == close(-np.log1p(-LEVELS))


@pytest.mark.parametrize(
    "foreign",
    [
        exponential(pdf=lambda x: 2 * np.exp(-2 * x)),
        exponential(pdf=lambda x: 1.01 * np.exp(-x), cdf=None, sf=None, ppf=None, isf=None),
        exponential(pdf=lambda x: 0.99 * np.exp(-x), cdf=lambda x: -0.99 * np.expm1(-x), sf=None),
        stats.truncweibull_min(2, 30, 31),
    ],
    ids=range(4),
)
def test_functions_that_cannot_be_reconciled_are_refused(foreign):
    with pytest.raises(ModelError, match="contradict"):
        StressStrength(stress=30.01, strength=foreign).evaluate()


@pytest.mark.parametrize(
    "weights", [(0.5, 0.25, 0.25), (0.1, 0.2, 0.7), (0.7, 0.2, 0.1), (1e-7, 0.6, 0.4 - 1e-7)]
)
def test_the_quantile_at_a_gap_is_the_least_one(weights):
    mixture = stats.Mixture([stats.Uniform(a=a, b=a + 1) for a in (0, 2, 4)], weights=weights)
    histogram = stats.rv_histogram((np.insert(weights, [1, 2], 0), np.arange(6)))
    levels = np.round(np.cumsum(weights)[:2], 12)
    for adapted in map(as_quantity, (mixture, histogram)):
        assert adapted.ppf(levels) == close([1, 3], 1e-14)
        assert adapted.isf(weights[2]) == close(3, 1e-14)
        assert adapted.ppf(levels + 1e-12) == close([2, 4], 1e-10)


def test_a_far_truncated_gamma_whose_log_forms_fail():
    adapted = as_quantity(stats.truncate(stats.make_distribution(stats.gamma)(a=2), 80, 90))
    above = (1 + np.array([80, 82, 90])) * np.exp([0, -2, -10])
    assert adapted.isf((above[1] - above[2]) / (above[0] - above[2])) == close(82)
