"""A copula between a component's stress and its strength, against the formulas of Clayton and of FGM."""

import pickle
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from ugf import UGF, Component, ModelError, ModelWarning, Variable, copulas, dist, parallel, series

CLAYTON = copulas.Clayton(theta=2)
LOAD = {80: 0.2, 90: 0.5, 120: 0.3}
STRENGTH = dist.normal(mean=125, sd=20)


def clayton(u, v):
    return (u**-2 + v**-2 - 1) ** -0.5 if u and v else 0.0


def clayton_given(u, v):
    return (1 + (u / v) ** 2 - u**2) ** -1.5


def fails_at_levels(stress_of, cdf):
    """P(strength ≤ stress | load) for each load, from the ranks of the stress."""
    found = []
    for load in LOAD:
        own = stress_of(load)
        before = sum(share for other, share in LOAD.items() if stress_of(other) < own)
        after = sum(share for other, share in LOAD.items() if stress_of(other) <= own)
        found.append((clayton(after, cdf(own)) - clayton(before, cdf(own))) / (after - before))
    return np.array(found)


def over_scores(function, points=()):
    edges = np.unique([-9, -3, 0, 3, 9, *points])
    density = lambda z: function(z) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)  # noqa: E731
    return sum(integrate.quad(density, *ends, epsabs=1e-15, epsrel=1e-11)[0] for ends in pairwise(edges))


@pytest.mark.parametrize("stress_of", [lambda x: x, lambda x: 200 - x, lambda x: abs(x - 100) * 6])
@pytest.mark.parametrize(
    ("strength", "cdf"),
    [(STRENGTH, stats.norm(125, 20).cdf), (UGF({90: 0.4, 130: 0.6}), lambda x: 0.4 * (x >= 90))],
)
def test_a_discrete_stress(stress_of, strength, cdf):
    bolt = Component("bolt", stress=stress_of(Variable("load", UGF(LOAD))), strength=strength, copula=CLAYTON)
    system, shares, fails = parallel(*bolt.copies(2)), list(LOAD.values()), fails_at_levels(stress_of, cdf)
    assert system.evaluate().failure == pytest.approx(fails**2 @ shares, rel=1e-10)
    assert system.importance()["bolt[1]"].birnbaum == pytest.approx(fails @ shares, rel=1e-10)
    sampled = system.evaluate(2, samples=20_000)
    assert abs(sampled.reliability - (1 - fails) ** 2 @ shares) <= sampled.error
    low, high = system.discretize(bins=8, sigmas=3).evaluate().bracket.failure
    assert (low, high) == pytest.approx([fails**2 @ shares] * 2, rel=1e-9)


def pair_under_wind(sign, copula=CLAYTON, strength=STRENGTH):
    wind = Variable("wind", dist.normal(mean=100, sd=10))
    bolt = Component("bolt", stress=wind if sign > 0 else 200 - wind, strength=strength, copula=copula)
    return series(parallel(*bolt.copies(2)), Component("mast", stress=wind, strength=125))


def failure_under_wind(sign, given=clayton_given, power=2):
    def fails(z):
        return 1 if z >= 2.5 else given(ndtr(sign * z), ndtr((10 * sign * z - 25) / 20)) ** power

    return over_scores(fails, [2.5])


@pytest.mark.parametrize("sign", [1, -1])
def test_a_continuous_stress_that_rises_or_falls_with_its_variable(sign):
    system, failure = pair_under_wind(sign), failure_under_wind(sign)
    assert system.evaluate().failure == pytest.approx(failure, rel=1e-8)
    assert system.performance().cdf(0) == pytest.approx(failure, rel=1e-8)
    worst = failure_under_wind(sign, power=1)
    assert system.importance()["bolt[2]"].raw == pytest.approx(worst / failure, rel=1e-7)
    sampled = system.evaluate(samples=20_000)
    assert abs(sampled.failure - failure) <= sampled.error
    assert abs(system.performance(samples=20_000).cdf(0) - failure) <= sampled.error


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("settings", [{"bins": 200, "sigmas": 4}, {"tolerance": 0.1}])
@pytest.mark.parametrize(
    ("copula", "given"),
    [(CLAYTON, clayton_given), (copulas.FGM(theta=-0.8), lambda u, v: v * (1 - 0.8 * (1 - v) * (1 - 2 * u)))],
)
def test_bins_bracket_the_truth(sign, settings, copula, given):
    result = pair_under_wind(sign, copula).discretize(**settings).evaluate()
    low, high = result.bracket.failure
    assert low <= failure_under_wind(sign, given) <= high < 1.3 * low
    assert low <= result.failure <= high


def test_a_copula_whose_conditional_rises_and_falls_is_bracketed():
    def given(u, v):
        x, y = stats.t.ppf([u, v], 3)
        return stats.t.cdf((y - 0.3 * x) / np.sqrt((3 + x * x) * 0.91 / 4), 4)

    system = pair_under_wind(1, copulas.Student(rho=0.3, df=3))
    low, high = system.discretize(bins=100, sigmas=4).evaluate().bracket.failure
    z, weights = np.polynomial.legendre.leggauss(60)
    z = 4.75 * z - 2.25  # from −7 to the strength of the mast
    fails = np.array([given(ndtr(at), ndtr((10 * at - 25) / 20)) for at in z])
    assert low <= 4.75 * (weights * stats.norm.pdf(z)) @ fails**2 + ndtr(-2.5) <= high
    assert high - low < 2 * 0.08 * stats.norm.pdf(0)  # only the bin with the turn is given up


def test_ranks_survive_where_many_round_to_one_stress():
    # A third of this stress is 100 to the last digit. Its ranks there must still spread.
    stress = Variable("load", dist.gamma(shape=0.03, scale=1e-3, location=100))
    bolt = Component("bolt", stress=stress, strength=UGF({50: 0.1, 200: 0.9}), copula=CLAYTON)
    assert bolt.evaluate().failure == pytest.approx(0.1, rel=1e-8)
    sampled = bolt.evaluate(samples=20_000)
    assert abs(sampled.failure - 0.1) <= sampled.error


def test_inline_stresses_grades_and_array_parameters():
    thetas = np.array([-1.0, 0.5])
    with pytest.warns(ModelWarning, match="stress of its own"):
        bolts = Component(
            "bolt",
            stress=dist.uniform(low=0, high=1),
            strength=dist.uniform(low=0, high=2),
            copula=copulas.FGM(theta=thetas),
            grades=[[0, 1], [0.5, 3]],
        ).copies(2)

    def short(u, theta):
        v = (u + 0.5) / 2
        return v * (1 + theta * (1 - v) * (1 - 2 * u))

    expected = [integrate.quad(short, 0, 1, args=(theta,))[0] ** 2 for theta in thetas]
    system = pickle.loads(pickle.dumps(parallel(*bolts)))
    assert system.evaluate(3).failure == pytest.approx(expected, rel=1e-9)


X, Y = (Variable(name, dist.normal(mean=100, sd=10)) for name in "xy")


@pytest.mark.parametrize(
    "stress",
    [X + Y, X + UGF(LOAD), X**2, abs(X), np.maximum(X, 100), np.sin(X), 0 * X, X - X, 1 / X],
)
def test_a_shared_stress_of_unknown_distribution_is_refused(stress):
    bolt = Component("bolt", stress=Variable("load", stress), strength=STRENGTH, copula=CLAYTON)
    with pytest.raises(ModelError, match=r"component 'bolt'.*rank of the stress"):
        parallel(*bolt.copies(2)).evaluate()


def test_a_stress_of_several_variables_that_nothing_shares():
    # With rho = 0.6 the margin is normal, with the variance 200 + 400 − 2 × 0.6 × √200 × 20.
    strength, copula = dist.normal(mean=260, sd=20), copulas.Gaussian(rho=0.6)
    result = Component("bolt", stress=X + Y, strength=strength, copula=copula).evaluate()
    truth = ndtr(-60 / np.sqrt(600 - 24 * np.sqrt(200)))
    assert abs(result.failure - truth) <= result.error < 0.01 * truth


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"reliability": 0.9}, "needs `strength`"),
        ({"stress": X, "strength": lambda s: dist.normal(mean=s, sd=1)}, "already depends"),
        ({"stress": X, "strength": Y}, "distribution of its own"),
    ],
)
def test_a_copula_needs_a_strength_that_stands_alone(keys, message):
    with pytest.raises(ModelError, match=message):
        Component("bolt", copula=CLAYTON, **keys)


def test_an_unknown_rank_is_named_beside_a_function_of_the_same_stress():
    first = Component("first", stress=abs(X - 100), strength=STRENGTH, copula=CLAYTON)
    with pytest.raises(ModelError, match="rank of the stress"):
        series(first, Component("second", stress=X, strength=lambda s: 220 - s)).evaluate()
