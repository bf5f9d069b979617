"""Joint against closed forms: the bivariate normal, FGM exponentials, monotone pairs and small tables."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import ugf
from ugf import UGF, Joint, ModelError, StressStrength, copulas, dist

NORMAL, UNIT, EXPONENTIAL = dist.normal(mean=0, sd=1), dist.uniform(low=0, high=1), dist.exponential(rate=1)
CAUCHY, COIN = dist.cauchy(location=0, scale=1), UGF({0: 0.5, 1: 0.5})
FGM, TOGETHER, APART = copulas.FGM(theta=0.7), copulas.Comonotone(), copulas.Countermonotone()
SKEWED = copulas.Clayton(theta=2).rotated(90)  # C(u, v) differs from C(v, u), so a swap would show


def close(expected, rel=1e-8):
    return pytest.approx(np.asarray(expected), rel=rel, abs=0)


@pytest.mark.parametrize("unit", [1e-150, 1, 1e150])
@pytest.mark.parametrize(("x", "y"), [(0, 0), (0.3, 2), (1e-12, 40), (300, 250)])
def test_fgm_exponentials_at_any_scale_and_far_out(unit, x, y):
    pair = Joint(dist.exponential(mean=unit), dist.exponential(mean=2 * unit), FGM)
    u, v, tail, at = -math.expm1(-x), -math.expm1(-y), math.exp(-x - y), (x * unit, 2 * y * unit)
    lift, density = 1 + 0.7 * u * v, 1 + 0.7 * (1 - 2 * u) * (1 - 2 * v)
    assert pair.cdf(*at) == close(u * v * (1 + 0.7 * tail))
    assert pair.sf(*at) == close(tail * lift)
    assert pair.hazard_rate(*at) == close(density / lift / (2 * unit * unit))
    gradient = [(1 - 0.7 * (1 - u) * v / lift) / unit, (1 - 0.7 * (1 - v) * u / lift) / (2 * unit)]
    assert pair.hazard_gradient(*at) == close(gradient)
    lives = np.array([1 + 0.35 * v * (1 + u), 2 + 0.7 * u * (1 + v)]) * unit / lift
    assert pair.mean_residual_life(*at) == close(lives)
    assert pair.vitality(*at) == close(lives + at)
    assert pair.x_given(y=at[1]).mean() == close(unit * (1 - 0.35 * (1 - 2 * v)))


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
def test_fgm_moments(unit):
    pair = Joint(dist.exponential(rate=1 / unit, location=5 * unit), dist.exponential(mean=unit), FGM)
    assert pair.pearson() == close(0.7 / 4)
    assert pair.mttf() == close(unit**2 * (1 + 0.7 / 4))


def test_bivariate_normal():
    rho = np.array([-0.999, 0.3, 0.9])
    pair = Joint(dist.normal(mean=1e6, sd=2), NORMAL, copulas.Gaussian(rho=rho))
    assert pair.pearson() == close(rho)
    given, known = pair.y_given(x=1e6 + 40), stats.norm(20 * rho, np.sqrt(1 - rho**2))
    assert given.mean() == close(known.mean())
    assert given.std() == close(known.std())
    point = known.isf(1e-30)
    assert given.isf(1e-30) == close(point)
    assert given.sf(point) == close([1e-30] * 3)
    assert given.pdf(point) == close(known.pdf(point))
    assert pair.pdf(1e6 + 40, point) == close(known.pdf(point) * stats.norm.pdf(20) / 2)
    # The mean over the positive quadrant.
    quadrant = 0.25 + np.arcsin(rho) / (2 * np.pi)
    assert pair.vitality(1e6, 0)[1] == close((1 + rho) / (2 * math.sqrt(2 * math.pi)) / quadrant)


def test_lognormal_moments_rest_on_far_tails():
    margin = dist.lognormal(mu=0, sigma=4)
    pair = Joint(margin, margin, copulas.Gaussian(rho=0.8))
    assert pair.pearson() == close(math.expm1(0.8 * 16) / math.expm1(16))
    assert pair.mttf() == close(math.exp(1.8 * 16))


def test_monotone_pairs():
    same, opposite = Joint(EXPONENTIAL, EXPONENTIAL, TOGETHER), Joint(EXPONENTIAL, EXPONENTIAL, APART)
    assert (same.pearson(), same.mttf()) == close([1, 2])
    assert (opposite.pearson(), opposite.mttf()) == close([1 - math.pi**2 / 6, 2 - math.pi**2 / 6])
    assert same.mean_residual_life(1, 30) == close([30, 1])
    assert same.hazard_gradient(1, 3) == close([0, 1])
    assert same.x_given(y=2).values == close([2])
    assert Joint(UNIT, UNIT, APART).vitality(0.3, 0.699) == close([0.3005, 0.6995])
    for refused in same.pdf, same.hazard_rate:
        with pytest.raises(ModelError, match="no density"):
            refused(1, 2)
    with pytest.raises(ModelError, match="kink"):
        same.hazard_gradient(1, 1)


@pytest.mark.parametrize("copula", [SKEWED, copulas.Gumbel(theta=3), copulas.Clayton(theta=-0.4)], ids=repr)
def test_measures_follow_from_the_survival_function(copula):
    pair, (x, y) = Joint(dist.weibull(shape=2, scale=3), UNIT, copula), (0.8, 0.3)
    survival, step = pair.sf(x, y), 1e-5
    assert pair.cdf(x, y) == close(copula.cdf(pair.x.cdf(x), y))
    areas = [
        integrate.tanhsinh(lambda t: pair.sf(t, y), x, 30).integral,
        integrate.tanhsinh(lambda t: pair.sf(x, t), y, 1).integral,
    ]
    assert pair.mean_residual_life(x, y) == close(np.array(areas) / survival, 1e-6)
    slopes = np.array(
        [pair.sf(x - step, y) - pair.sf(x + step, y), pair.sf(x, y - step) - pair.sf(x, y + step)]
    )
    slopes /= 2 * step
    assert pair.hazard_gradient(x, y) == close(slopes / survival, 1e-6)
    assert (pair.y_given(x=x).sf(y) * pair.x.pdf(x), pair.x_given(y=y).sf(x)) == close(slopes, 1e-6)


def test_two_discrete_margins_against_their_table():
    x, y = UGF({0.1: 0.2, 0.8: 0.5, 4: 0.3}), UGF({-1: 0.1, 2: 0.3, 3: 0.4, 9: 0.2})
    pair = Joint(x, y, SKEWED)
    corners = SKEWED.cdf(np.array([0, 0.2, 0.7, 1])[:, None], [0, 0.1, 0.4, 0.8, 1])
    table = np.diff(np.diff(corners, axis=0), axis=1)
    assert pair.cdf(0.1 + 0.7, 2) == close(table[:2, :2].sum())
    assert pair.sf(0.1 + 0.7, 2) == close(table[2:, 2:].sum())
    assert pair.pearson() == close((x.values - x.mean()) @ table @ (y.values - y.mean()) / x.std() / y.std())
    assert pair.mttf() == close((x.values - 0.1) @ table @ (y.values + 1))
    reached = table[1:, 1:] / table[1:, 1:].sum()
    assert pair.vitality(0.8, 2) == close(
        [x.values[1:] @ reached.sum(axis=1), reached.sum(axis=0) @ y.values[1:]]
    )
    assert pair.x_given(y=3).probabilities == close(table[:, 2] / 0.4)
    assert pair.y_given(x=0.1 + 0.7).probabilities == close(table[1] / 0.5)


def test_one_discrete_margin():
    # The coin shows whether a correlated normal is positive, which makes the other skew-normal.
    pair, known = Joint(COIN, NORMAL, copulas.Gaussian(rho=0.6)), stats.skewnorm(0.6 / 0.8)
    assert pair.pearson() == close(0.6 * math.sqrt(2 / math.pi))
    given = pair.y_given(x=1)
    assert (given.mean(), given.std(), given.ppf(0.2)) == close([known.mean(), known.std(), known.ppf(0.2)])
    assert (given.cdf(0.4), given.pdf(-3)) == close([known.cdf(0.4), known.pdf(-3)])
    assert pair.x_given(y=-2).mean() == close(stats.norm.cdf(-1.5))
    upper = Joint(UNIT, COIN, TOGETHER)
    assert upper.mttf() == close(3 / 8)
    assert upper.x_given(y=1).support() == close([0.5, 1])
    assert upper.x_given(y=1).pdf([0.2, 0.7]) == close([0, 2])


def test_a_rare_value_in_the_middle_can_be_conditioned_on():
    given = Joint(UNIT, UGF({0: 0.25, 1: 1e-20, 2: 0.75}), FGM).x_given(y=1)
    assert (given.pdf(0.1), given.cdf(0.5), given.mean()) == close([1.28, 0.5875, 0.5 - 0.35 / 6])


def test_mttf_starts_at_the_least_value_however_rare():
    assert Joint(UNIT, UGF({0: 1e-300, 6: 1}), FGM).mttf() == close(3)


def test_scipy_margins():
    assert Joint(stats.expon(), stats.Uniform(a=0, b=1), FGM).pearson() == close(0.7 / math.sqrt(12))
    counts = Joint(stats.poisson(3), stats.poisson(3), TOGETHER)
    assert (counts.pearson(), counts.mttf()) == close([1, 12])


def test_a_conditional_goes_wherever_a_distribution_does():
    pair = Joint(dist.normal(mean=[10, 12], sd=2), NORMAL, copulas.Gaussian(rho=0.6))
    given, means = pickle.loads(pickle.dumps(pair.x_given(y=1))), np.array([11.2, 13.2])
    other, chance = dist.normal(mean=8, sd=1.2), stats.norm.sf((means - 8) / 2)
    assert StressStrength(stress=other, strength=given).evaluate().failure == close(chance)
    assert StressStrength(stress=given, strength=other).evaluate().reliability == close(chance)
    assert given.sample(4000, rng=1).mean(axis=0) == close(means, 0.01)
    assert Joint(given, NORMAL, copulas.Gaussian(rho=0.5)).x_given(y=2).mean() == close(means + 1.6)
    single = Joint(dist.normal(mean=10, sd=2), NORMAL, copulas.Gaussian(rho=0.6))
    assert ugf.discretize(single.x_given(y=1), bins=9, sigmas=3).mean() == close(11.2)
    part = StressStrength(stress=COIN, strength=lambda stress: single.x_given(y=stress))
    assert part.evaluate().failure == close(stats.norm.cdf([-10 / 1.6, -10.2 / 1.6]).mean())


def test_points_and_parameters_broadcast():
    rates, thetas, points = np.array([1.0, 2, 3]), np.array([[0.5], [4]]), np.array([0.2, 1.5])[:, None, None]
    many = Joint(dist.exponential(rate=rates), UNIT, copulas.Frank(theta=thetas))
    one = Joint(dist.exponential(rate=3), UNIT, copulas.Frank(theta=0.5))
    for name in "cdf", "sf", "pdf", "hazard_rate", "hazard_gradient", "mean_residual_life", "vitality":
        found = np.array(getattr(many, name)(points, 0.4))
        assert found.shape[-3:] == (2, 2, 3)
        assert found[..., 1, 0, 2] == close(getattr(one, name)(1.5, 0.4))
        assert not np.size(getattr(one, name)([], 0.4))
    assert (many.mttf()[0, 2], many.pearson()[0, 2]) == close([one.mttf(), one.pearson()])
    assert many.y_given(x=points).std()[1, 0, 2] == close(one.y_given(x=1.5).std())


def test_points_off_the_support():
    pair = Joint(EXPONENTIAL, UNIT, copulas.Clayton(theta=2))
    assert pair.cdf([-1, math.inf, math.inf], [0.5, 0.5, 2]) == close([0, 0.5, 1])
    assert pair.pdf([-1, 1], [0.5, 2]) == close([0, 0])
    assert pair.vitality(-math.inf, -1e300) == close([1, 0.5])
    assert pair.mean_residual_life(-math.inf, -1) == close([math.inf, 1.5])


def test_a_result_lost_in_rounding_is_flagged():
    with pytest.warns(ugf.ModelWarning, match="digits"):
        Joint(UNIT, UNIT, FGM).mean_residual_life(1 - 1e-15, 0.5)
    with pytest.warns(ugf.ModelWarning, match="digits"):
        Joint(dist.normal(mean=1e15, sd=1), UNIT, FGM).x_given(y=0.5).std()


def test_a_heavy_tail_is_refused_only_where_it_counts():
    heavy = stats.pareto(1.5)
    assert Joint(heavy, UNIT, copulas.Independence()).mean_residual_life(10, 0.5) == close([20, 0.25])
    assert Joint(heavy, heavy, copulas.Independence()).mttf() == close(4)
    assert Joint(CAUCHY, UNIT, APART).vitality(0, 0.25)[0] == close(2 * math.log(2) / math.pi)
    with pytest.raises(ModelError, match="heavy"):
        Joint(heavy, heavy, TOGETHER).mttf()


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: Joint(CAUCHY, NORMAL, FGM).pearson(), "heavy"),
        (lambda: Joint(CAUCHY, NORMAL, FGM).vitality(0, 0), "heavy"),
        (lambda: Joint(CAUCHY, NORMAL, FGM).x_given(y=0).mean(), "heavy"),
        (lambda: Joint(CAUCHY, COIN, FGM).x_given(y=0).mean(), "heavy"),
        (lambda: Joint(UNIT, stats.halfcauchy(), FGM).mttf(), "heavy"),
        (lambda: Joint(UNIT, stats.t(2), FGM).pearson(), "deviation of y"),
        (lambda: Joint(3, NORMAL, FGM).pearson(), "deviation of x"),
        (lambda: Joint(UNIT, NORMAL, FGM).mttf(), "y has no lower end"),
        (lambda: Joint(UGF({1: 0.5, math.inf: 0.5}), UNIT, FGM).mttf(), "infinite"),
        (lambda: Joint(COIN, UNIT, FGM).pdf(0, 0.5), "x is discrete"),
        (lambda: Joint(UNIT, COIN, FGM).hazard_gradient(0.5, 0), "y is discrete"),
        (lambda: Joint(UNIT, COIN, FGM).x_given(y=0.5), "0.5 is not one of"),
        (lambda: Joint(UNIT, COIN, FGM).y_given(x=[0.1, 0.2]), "one value"),
        (lambda: Joint(UNIT, UNIT, FGM).x_given(y=2), "outside"),
        (lambda: Joint(UNIT, UNIT, FGM).x_given(y=[]), "empty"),
        (lambda: Joint(UNIT, UNIT, copulas.Clayton(theta=2)).x_given(y=0), "too near an end"),
        (lambda: Joint(UNIT, UNIT, FGM).vitality(0.5, 1), "outliving"),
        (lambda: Joint(NORMAL, NORMAL, FGM).hazard_rate(30, 30), "outliving"),
        (lambda: Joint(UNIT, UNIT, FGM).cdf([1, 2], [1, 2, 3]), "matching"),
        (lambda: Joint(UNIT, UNIT, FGM).cdf(math.nan, 1), "NaN"),
        (lambda: Joint(UNIT, "wide", FGM), "y: expected"),
        (lambda: Joint(UNIT, UNIT, copulas.FGM), "copula must be"),
    ],
)
def test_refusals(ask, words):
    with pytest.raises(ModelError, match=words):
        ask()
