"""Gauss points, against the classical rules and against moments in closed form."""

import math

import pytest
from scipy import special, stats

import ugf
from ugf import Component, ModelError, StressStrength, Variable, copulas, dist


def gauss(distribution, bins):
    return ugf.discretize(distribution, bins=bins, method="gauss")


@pytest.mark.parametrize("bins", [1, 2, 7, 96])
@pytest.mark.parametrize(
    ("distribution", "rule"),
    [
        (dist.normal(mean=0, sd=1), special.roots_hermitenorm),
        (dist.exponential(rate=1), special.roots_laguerre),
        (dist.gamma(shape=0.05, scale=1), lambda n: special.roots_genlaguerre(n, -0.95)),
        (dist.uniform(low=0, high=1), special.roots_sh_legendre),
        (stats.beta(0.5, 0.5), special.roots_sh_chebyt),
    ],
)
def test_the_classical_rules_come_out_down_to_their_least_mass(distribution, rule, bins):
    points, weights = rule(bins)
    found = gauss(distribution, bins)
    assert found.values == pytest.approx(points, rel=1e-9, abs=1e-15)
    assert found.probabilities == pytest.approx(weights / weights.sum(), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("distribution", "bins", "moment"),
    [
        (dist.lognormal(mu=0, sigma=1), 6, lambda k: math.exp(k * k / 2)),
        (dist.weibull(shape=0.7, scale=1e-9), 5, lambda k: 1e-9**k * math.gamma(1 + k / 0.7)),
        (stats.triang(0.5), 5, lambda k: 4 * (1 - 0.5 ** (k + 1)) / ((k + 1) * (k + 2))),
        (stats.pareto(6), 3, lambda k: 6 / (6 - k)),
    ],
)
def test_n_points_keep_2n_minus_1_moments(distribution, bins, moment):
    found = gauss(distribution, bins)
    for order in range(2 * bins):
        assert found.probabilities @ found.values**order == pytest.approx(moment(order), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("distribution", "bins"),
    [
        (dist.cauchy(location=0, scale=1), 1),
        (stats.t(5), 3),
        (stats.t(5), 250),
        (dist.lognormal(mu=0, sigma=1), 24),
    ],
)
def test_moments_that_are_missing_or_out_of_reach_are_refused(distribution, bins):
    with pytest.raises(ModelError, match=r"moment.*aligned"):
        gauss(distribution, bins)


def test_array_parameters_give_a_rule_each():
    first, second = gauss(dist.gamma(shape=[1, 3], scale=1), 2)
    assert first.values == pytest.approx([2 - math.sqrt(2), 2 + math.sqrt(2)])
    assert second.values == pytest.approx([2, 6])


@pytest.mark.parametrize("rho", [0, -0.6])
def test_the_bracket_and_the_error_of_a_part_hold_the_truth(rho):
    stress, strength = dist.normal(mean=100, sd=10), dist.normal(mean=140, sd=10)
    part = StressStrength(stress=stress, strength=strength, copula=copulas.Gaussian(rho=rho) if rho else None)
    truth, coarse = special.ndtr(-40 / math.sqrt(200 * (1 - rho))), part.discretize(bins=9, method="gauss")
    low, high = coarse.bracket().failure
    assert low < truth < high
    assert abs(coarse.evaluate().failure - truth) <= coarse.evaluate().error


def test_the_bracket_of_a_system_holds_the_truth():
    load = Variable("load", dist.normal(mean=100, sd=10))
    bolt = Component("bolt", stress=load, strength=lambda s: dist.normal(mean=250 - s, sd=10))
    low, high = bolt.discretize(bins=12, method="gauss").evaluate().bracket.failure
    assert low < special.ndtr(-50 / math.sqrt(500)) < high
