import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from ugf import UGF, ModelError, dist
from ugf.dist.adapter import as_quantity
from ugf.dist.registry import build_distribution


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize(
    ("foreign", "own"),
    [
        (stats.norm(), dist.normal(mean=0, sd=1)),
        (stats.gamma(2, scale=3), dist.gamma(shape=2, scale=3)),
        (stats.norm([1, 2, 3], [[1], [5]]), dist.normal(mean=[1, 2, 3], sd=[[1], [5]])),
        (stats.Normal(mu=[1, 2, 3], sigma=[[1], [5]]), dist.normal(mean=[1, 2, 3], sd=[[1], [5]])),
        (2 * stats.Normal() + 7, dist.normal(mean=7, sd=2)),
        (stats.make_distribution(stats.weibull_min)(c=3), dist.weibull(shape=3, scale=1)),
        (stats.Mixture([stats.Normal(mu=4), stats.Normal(mu=4)]), dist.normal(mean=4, sd=1)),
    ],
    ids=range(7),
)
def test_either_api_matches_the_named_family(foreign, own):
    adapted = as_quantity(foreign)
    levels = np.array([1e-40, 1e-9, 0.2, 0.9]).reshape(-1, *[1] * len(own._shape))
    x = np.concatenate([own.ppf(levels), own.isf(levels)])
    for method, points in ("cdf", x), ("sf", x), ("pdf", x), ("ppf", levels), ("isf", levels):
        assert getattr(adapted, method)(points) == close(getattr(own, method)(points))
    assert adapted.mean() == pytest.approx(own.mean())
    assert adapted.std() == close(own.std())
    assert np.array_equal(adapted.support(), own.support())
    if own._shape:
        index, x = np.array([5, 0, 5, 2]), np.array([0.5, 1, 2, 3])
        assert adapted._pick(index, own._shape).cdf(x) == close(own._pick(index, own._shape).cdf(x))


def test_histograms_and_truncations():
    histogram = as_quantity(stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3])))
    assert histogram.cdf([-1, 0.5, 1.5, 2.5, 4]) == close([0, 0.125, 0.25, 0.625, 1])
    half = as_quantity(stats.truncate(stats.Normal(), lb=0))
    assert half.sf([1, 9]) == close(2 * special.ndtr([-1, -9]))


def test_a_tail_that_scipy_gets_by_subtraction_is_repaired():
    class Plain(stats.rv_continuous):
        def _pdf(self, x):
            return np.exp(-x)

        def _cdf(self, x):
            return 1 - np.exp(-x)

        def _ppf(self, p):
            return -np.log(1 - p)

    adapted = as_quantity(Plain(a=0))
    assert adapted.sf([30, 200]) == close(np.exp([-30, -200]))
    assert adapted.cdf(1e-25) == close(1e-25)
    assert adapted.isf(1e-50) == close(50 * math.log(10))


def test_by_name_and_pickled():
    adapted = pickle.loads(pickle.dumps(build_distribution("SciPy.Pareto", {"b": 0.5, "scale": 2})))
    assert adapted.sf(200) == close(0.1)
    assert adapted.mean() == math.inf


def test_discrete_ones_become_generating_functions():
    assert as_quantity(3) == UGF({3: 1.0})
    coins = as_quantity(stats.binom(2, 0.5, loc=0.1))
    assert coins.values.tolist() == [0.1, 1.1, 2.1]
    assert coins.probabilities == close([0.25, 0.5, 0.25])
    listed = stats.rv_discrete(values=([1.5, 4], [0.25, 0.75]))
    assert as_quantity(listed) == UGF({1.5: 0.25, 4: 0.75})
    assert as_quantity(listed(loc=1)) == UGF({2.5: 0.25, 5: 0.75})
    if hasattr(stats, "Binomial"):  # new in SciPy 1.16
        assert as_quantity(stats.Binomial(n=2, p=0.5)).probabilities == close([0.25, 0.5, 0.25])


def test_an_endless_support_keeps_its_far_tails():
    assert as_quantity(stats.geom(0.5)).sf(900) == close(0.5**900)
    assert as_quantity(stats.dlaplace(1)).cdf(-600) == close(math.exp(-600) / (1 + math.exp(-1)))
    assert build_distribution("scipy.poisson", {"mu": 1e6}).std() == close(1000, 1e-7)


@pytest.mark.parametrize(
    ("action", "kind", "message"),
    [
        (lambda: as_quantity(stats.poisson([1, 2])), ModelError, "one number"),
        (lambda: as_quantity(stats.gamma(-1)), ModelError, "out of range"),
        (lambda: as_quantity(stats.Normal(sigma=-1)), ModelError, "out of range"),
        (lambda: as_quantity(stats.norm(0, -1)), ModelError, "scale"),
        (lambda: as_quantity(stats.gamma), ModelError, "needs a"),
        (lambda: as_quantity(stats.multivariate_normal([0, 0])), ModelError, "expected"),
        (lambda: as_quantity(dist.normal), ModelError, "needs its parameters"),
        (lambda: as_quantity("12"), ModelError, "expected"),
        (lambda: as_quantity(math.nan), ModelError, "NaN"),
        (lambda: build_distribution("scipy.ttest_ind", {}), ModelError, "no distribution"),
        (lambda: build_distribution("scipy.norm", {"mean": 1}), ModelError, "no parameter 'mean'"),
        (lambda: build_distribution("scipy.cauchy", {}).mean(), ModelError, "no mean"),
    ],
)
def test_bad_input(action, kind, message):
    with pytest.raises(kind, match=message):
        action()


def test_named_families_do_not_load_scipy_stats():
    code = (
        "import sys, ugf; ugf.discretize(ugf.dist.normal(mean=0, sd=1), bins=5, method='centroid');"
        "print('scipy.stats' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
