"""Continuous stresses and demands, against SciPy's quadrature and closed forms."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from ugf import UGF, Component, LimitError, ModelError, Variable, dist, k_out_of_n, parallel, series

WIND = stats.norm(100, 10)


def wind():
    return Variable("wind", dist.normal(mean=100, sd=10))


def over_wind(function, points=()):
    edges = np.unique([*np.linspace(-50, 300, 15), *points])
    return sum(
        integrate.quad(lambda s: function(s) * normal_pdf(s), low, high, epsabs=0, epsrel=1e-11)[0]
        for low, high in pairwise(edges)
    )


def normal_pdf(s):
    return np.exp(-0.5 * ((s - 100) / 10) ** 2) / np.sqrt(200 * np.pi)


def tower(top):
    load = wind()
    bolt = Component("bolt", stress=load, strength=lambda s: dist.normal(mean=top - s / 2, sd=10))
    mast = Component("mast", stress=1.5 * load, strength=dist.normal(mean=1.2 * top, sd=12))
    return series(mast, k_out_of_n(2, *bolt.copies(3)))


def tower_failure(top, mast=None):
    def given(s):
        bolt = ndtr((1.5 * s - top) / 10)
        own = ndtr((1.5 * s - 1.2 * top) / 12) if mast is None else mast
        return own + (1 - own) * bolt**2 * (3 - 2 * bolt)

    return over_wind(given)


@pytest.mark.parametrize("top", [120, 180, 300])
def test_a_shared_stress_is_integrated(top):
    result, failure = tower(top).evaluate(), tower_failure(top)
    assert abs(result.failure - failure) <= result.error + 1e-11 * failure <= 1e-8 * failure
    mast, best = tower(top).importance()["mast"], tower_failure(top, mast=0)
    assert mast.birnbaum == pytest.approx(1 - best, rel=1e-8)
    assert mast.rrw == pytest.approx(failure / best, rel=1e-6)
    assert tower(top).performance().cdf(0) == pytest.approx(failure, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    "settings",
    [
        {"bins": 6, "sigmas": 3, "decimals": 2},
        {"bins": 40, "tail": 1e-6, "method": "centroid"},
        {"bins": 25, "method": "quantile"},
        {"tolerance": 0.05},
    ],
)
def test_bins_bracket_the_truth(settings):
    result, failure = tower(180).discretize(**settings).evaluate(), tower_failure(180)
    low, high = result.bracket.failure
    assert low <= failure <= high < 0.5
    assert abs(result.failure - failure) <= result.error
    assert high - low <= 1.001 * settings.get("tolerance", np.inf) * failure
    assert "monotone" in result.method


def test_samples_of_a_continuous_stress():
    result = tower(170).evaluate(samples=20_000, rng=3)
    assert abs(result.failure - tower_failure(170)) <= result.error


@pytest.mark.parametrize("settings", [{"bins": 60, "sigmas": 5}, {"tolerance": 0.1}])
def test_continuous_performances_need_bins_and_are_bracketed(settings):
    system = parallel(*Component("unit", performance=dist.normal(mean=10, sd=1)).copies(3))
    with pytest.raises(ModelError, match="discretize"):
        system.evaluate(27)
    low, high = system.discretize(**settings).evaluate(27).bracket.failure
    assert low <= stats.norm(30, 3**0.5).cdf(27) <= high < 2 * low


@pytest.mark.parametrize("scale", [None, 2])
def test_a_continuous_demand(scale):
    system = parallel(*Component("unit", performance=45, reliability=0.9).copies(3))
    demand = WIND if scale is None else scale * Variable("half", dist.normal(mean=50, sd=5))
    supply, shares = 45.0 * np.arange(4), stats.binom(3, 0.9).pmf(range(4))
    result = system.evaluate(demand)
    assert result.failure == pytest.approx(shares @ WIND.sf(supply), rel=1e-8)
    shortfall = (100 - supply) * WIND.sf(supply) + 100 * WIND.pdf(supply)
    assert result.expected_shortfall == pytest.approx(shares @ shortfall, rel=1e-8)


def test_a_variable_that_is_both_stress_and_demand():
    load = wind()
    unit = Component("unit", performance=55, stress=load, strength=dist.normal(mean=130, sd=10))

    def given(s):
        down = ndtr((s - 130) / 10)
        return 1 if s > 110 else down * (2 - down) if s > 55 else down**2 * (s > 0)

    failure = parallel(*unit.copies(2)).evaluate(load).failure
    assert failure == pytest.approx(over_wind(given, [0, 55, 110]), rel=1e-8)


def test_two_shared_stresses():
    first, second = wind(), Variable("wave", dist.normal(mean=20, sd=5))
    part = Component("part", stress=first + second, strength=dist.normal(mean=160, sd=10))
    assert part.evaluate().failure == pytest.approx(stats.norm.cdf(-40 / 15), rel=1e-8)


@pytest.mark.parametrize(
    "build",
    [
        lambda load: Component("part", performance=np.where((load > 103) * (load < 103.002), 0, 1)),
        lambda load: Component("part", performance=abs(load - 103.001) > 0.001),
        lambda load: Component("part", stress=-abs(load - 103.001), strength=-0.001),
    ],
)
def test_a_narrow_window_of_failure_is_found(build):
    assert build(wind()).evaluate().failure == pytest.approx(WIND.sf(103) - WIND.sf(103.002), rel=1e-7)


@pytest.mark.parametrize("strength", [11.0, dist.uniform(low=11 - 1e-9, high=11 + 1e-9)])
def test_a_stress_may_be_undefined_only_where_it_cannot_matter(strength):
    part = Component("part", stress=np.sqrt(wind()), strength=strength)
    assert part.evaluate().failure == pytest.approx(WIND.sf(121), rel=1e-7)
    for load in (dist.normal(mean=10, sd=10), UGF({-1: 0.5, 4: 0.5})):
        with pytest.raises(ModelError, match="NaN"):
            Component("part", stress=np.sqrt(Variable("load", load)), strength=strength).evaluate()


def test_no_bracket_is_given_without_a_proof():
    part = Component("part", stress=np.sin(wind()), strength=dist.normal(mean=1, sd=1))
    with pytest.raises(ModelError, match="no bracket"):
        part.discretize(bins=10, sigmas=3).evaluate()


def test_a_tolerance_that_cannot_be_met_is_refused():
    unit = Component("unit", performance=1.5, stress=wind(), strength=dist.normal(mean=130, sd=10))
    with pytest.raises(LimitError, match="stopped at"):
        unit.discretize(tolerance=0.01).evaluate(1.2, resolution=1)


@pytest.mark.parametrize("scale", [None, 2])
def test_a_demand_with_no_mean_leaves_an_infinite_shortfall(scale):
    demand = Variable("demand", dist.cauchy(location=0, scale=2 / (scale or 1)))
    result = Component("unit", performance=2).evaluate(scale * demand if scale else demand)
    assert (result.failure, result.expected_shortfall) == (pytest.approx(0.25, rel=1e-8), np.inf)
