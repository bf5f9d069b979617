"""Systems under correlated loads, against orthant probabilities of the normal distribution."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from ugf import UGF, Component, LimitError, Variable, correlated, dist, parallel
from ugf.copulas import Gaussian

LOAD, WIND = dist.normal(mean=50, sd=10), dist.gumbel(mean=50, sd=10)


def loads(margin, size, rho):
    matrix = rho + (1 - rho) * np.eye(size) if np.isscalar(rho) else rho
    return correlated({f"x{at}": margin for at in range(size)}, matrix)


def redundant(stresses, **keys):
    return parallel(*(Component(f"c{at}", stress=each, **keys) for at, each in enumerate(stresses)))


def all_above(size, rho, score):
    """P(every score > score) for equal correlations, as an integral over their common part."""

    def density(z):
        own = special.ndtr((math.sqrt(rho) * z - score) / math.sqrt(1 - rho))
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * own**size

    points = score + np.array([-1, -0.1, 0, 0.1, 1])
    return integrate.quad(density, -12, 20, points=points, epsabs=0, epsrel=1e-12, limit=500)[0]


def all_positive(matrix):
    """Sheppard's formula for three scores."""
    return 1 / 8 + np.arcsin(np.asarray(matrix)[np.triu_indices(3, 1)]).sum() / (4 * math.pi)


def covers(found, truth):
    return abs(found.failure - truth) <= found.error + 1e-11 * truth and found.error <= 1e-5 * truth


@pytest.mark.parametrize(("size", "rho", "score"), [(2, 0.7, 0), (2, 0.999, 3), (2, 0.3, 9), (8, 0.5, 4)])
def test_equal_correlations(size, rho, score):
    fixed = redundant(loads(WIND, size, rho), strength=WIND.isf(special.ndtr(-score)))
    assert covers(fixed.evaluate(), all_above(size, rho, score))
    random = redundant(loads(LOAD, size, rho), strength=dist.normal(mean=50 + score * math.sqrt(200), sd=10))
    assert covers(random.evaluate(), all_above(size, rho / 2, score))


@pytest.mark.slow
@pytest.mark.parametrize("rhos", [(0.5, -0.3, 0.2), (0.6, 0.36, 0.6), (-0.5, -0.5, -0.5), (1, -0.4, -0.4)])
def test_any_three_loads(rhos):
    a, b, c = rhos
    matrix = np.array([[1, a, b], [a, 1, c], [b, c, 1]])
    assert covers(redundant(loads(LOAD, 3, matrix), strength=LOAD).evaluate(), all_positive(matrix / 2))


@pytest.mark.parametrize("size", [2, 5])
def test_correlated_strengths_under_one_load(size):
    load, strengths = Variable("load", LOAD), loads(dist.normal(mean=110, sd=10), size, 0.5)
    system = parallel(*(Component(f"c{at}", stress=load, strength=x) for at, x in enumerate(strengths)))
    assert covers(system.evaluate(), all_above(size, 0.75, 60 / math.sqrt(200)))


def test_a_shared_sum_of_loads():
    system = redundant([sum(loads(LOAD, 3, 0.5))] * 2, strength=dist.normal(mean=250, sd=10))
    assert covers(system.evaluate(), all_above(2, 6 / 7, 100 / math.sqrt(700)))


def test_a_copula_in_each_component():
    # Each margin has the variance 1, and the covariance of the two is that of the loads less twice a quarter.
    system = redundant(loads(LOAD, 2, 0.5), strength=LOAD, copula=Gaussian(rho=0.5))
    assert covers(system.evaluate(), all_above(2, 0.125, 0))


def test_discrete_performances_and_demand():
    a, b, demand = loads(UGF({1: 0.5, 2: 0.5}), 3, 0.5)
    system = parallel(Component("p", performance=a), Component("q", performance=b))
    assert system.performance().probabilities == pytest.approx([1 / 3] * 3)
    # It fails if the three are 1, 1 and 2.
    assert covers(system.evaluate(demand=demand + 1), 1 / 3 - 1 / 4)


@pytest.mark.parametrize("rho", [-0.5, 0.5, 0.999])
def test_discrete_loads_of_many_levels(rho):
    system = redundant(loads(UGF.from_samples(np.arange(200)), 2, rho), strength=100)
    assert covers(system.evaluate(), 1 / 4 + math.asin(rho) / (2 * math.pi))


def test_a_bracket_holds():
    low, high = redundant(loads(LOAD, 2, 0.5), strength=LOAD).discretize(bins=20).evaluate().bracket.failure
    assert 0.2 < low <= all_above(2, 0.25, 0) <= high < 0.4


def test_importance():
    row = redundant(loads(WIND, 2, 0.5), strength=WIND.ppf(0.5)).importance()["c0"]
    assert (row.birnbaum, row.raw) == pytest.approx((1 / 2, 3 / 2))


def test_past_the_limit_the_remedy_works():
    matrix = np.kron([[1, 0.5], [0.5, 1]], [[1, 0.3], [0.3, 1]]) + 0.1 * np.fliplr(np.eye(4))
    system = redundant(loads(LOAD, 4, matrix), strength=50)
    with pytest.raises(LimitError, match=r"x0, x1, x2, x3.*`samples`"):
        system.evaluate()
    found = system.evaluate(samples=20_000, rng=1)
    scores = np.random.default_rng(0).multivariate_normal(np.zeros(4), matrix, 400_000)
    assert abs(found.failure - (scores > 0).all(axis=1).mean()) <= found.error + 0.002
