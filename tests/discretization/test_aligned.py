"""Aligned bins, against closed forms and SciPy's quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import ugf
from ugf import UGF, Component, ModelError, StressStrength, Variable, copulas, dist


def normal(mean, sd):
    return dist.normal(mean=mean, sd=sd)


def aligned(stress, strength, copula=None, bins=16):
    return StressStrength(stress=stress, strength=strength, copula=copula).discretize(
        method="aligned", bins=bins
    )


def over_load(chance):
    """The mean of a function of a normal(100, 10) load."""
    weighted = lambda z: chance(100 + 10 * z) * stats.norm.pdf(z)  # noqa: E731
    return integrate.quad(weighted, -12, 12, points=range(-9, 10), epsabs=0, epsrel=1e-11)[0]


LOAD = normal(100, 10)
SHAFT = UGF({80: 0.2, 90: 0.6, 100: 0.2})
PARTS = {
    "1e-100": (LOAD, normal(400, 10), None, ndtr(-300 / math.sqrt(200))),
    "narrow": (LOAD, normal(170, 1e-3), None, ndtr(-70 / math.hypot(10, 1e-3))),
    "tiny units": (normal(1e-200, 1e-201), normal(2e-200, 1e-201), None, ndtr(-10 / math.sqrt(2))),
    "lognormal": (
        dist.lognormal(mu=0, sigma=1),
        dist.lognormal(mu=9, sigma=1),
        None,
        ndtr(-9 / math.sqrt(2)),
    ),
    "cauchy": (
        dist.cauchy(location=0, scale=1),
        dist.cauchy(location=1000, scale=1),
        None,
        math.atan(2 / 1000) / math.pi,
    ),
    "bounded": (dist.uniform(low=0, high=1), dist.uniform(low=0.999, high=2), None, 1e-6 / 2 / 1.001),
    "discrete strength": (LOAD, UGF({130: 0.1, 160: 0.9}), None, 0.1 * ndtr(-3) + 0.9 * ndtr(-6)),
    "lower tail": (LOAD, lambda s: normal(3 * s - 90, 10), None, ndtr(-110 / math.sqrt(500))),
    "both tails": (
        LOAD,
        lambda s: normal(s + 30 - (s / 10 - 10) ** 2, 2),
        None,
        over_load(lambda s: ndtr(((s / 10 - 10) ** 2 - 30) / 2)),
    ),
    "comonotone": (LOAD, normal(130, 5), copulas.Comonotone(), ndtr(-6)),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", PARTS)
def test_16_bins_give_failure_to_a_relative_1e_4(name):
    *model, truth = PARTS[name]
    part = aligned(*model)
    result, (low, high) = part.evaluate(), part.bracket().failure
    assert result.failure == pytest.approx(truth, rel=1e-4, abs=0)
    assert abs(result.failure - truth) <= result.error + 1e-10 * truth
    assert low <= truth <= high


@pytest.mark.parametrize("seed", range(6))
def test_the_table_is_small_and_true_and_keeps_the_margin(seed):
    rng = np.random.default_rng(seed)
    rho, sd, index = rng.uniform(-0.95, 0.95), 10 ** rng.uniform(0, 1.5), rng.uniform(2, 8)
    spread = math.sqrt(100 + sd**2 - 20 * rho * sd)
    part = aligned(LOAD, normal(100 + index * spread, sd), copulas.Gaussian(rho=rho))
    table, margin, stress = part.table(), part.margin(), part.stress
    assert margin.cdf(0) == pytest.approx(ndtr(-index), rel=1e-4, abs=0)
    assert (margin.mean(), margin.std()) == pytest.approx((index * spread, spread), rel=0.02)
    assert len(table.levels) <= 16
    assert table.coefficients.min() >= 0
    for level in table.levels:
        given = stats.norm(100 + index * spread + rho * sd * (level - 100) / 10, sd * math.sqrt(1 - rho**2))
        assert len(table.given(level)) <= 16
        assert table.given(level).cdf(level) == pytest.approx(given.cdf(level), rel=1e-7, abs=1e-200)
    # Each level lies within the bin that has its mass.
    beyond = np.append(np.cumsum(stress.probabilities[::-1])[::-1], 0)
    tails = stats.norm(100, 10).sf(stress.values)
    assert ((beyond[1:] <= tails * (1 + 1e-12)) & (tails <= beyond[:-1] * (1 + 1e-12))).all()


def test_a_reliability_near_0_keeps_its_digits():
    found = aligned(normal(185, 10), LOAD).evaluate().reliability
    assert found == pytest.approx(ndtr(-85 / math.sqrt(200)), rel=1e-4, abs=0)


@pytest.mark.parametrize("bins", [2, 3, 4, 7, 1000])
def test_a_discrete_stress_is_exact_at_any_number_of_bins(bins):
    part = aligned(SHAFT, lambda s: normal(210 - s, 10), bins=bins)
    assert part.evaluate().failure == pytest.approx(
        0.2 * ndtr(-5) + 0.6 * ndtr(-3) + 0.2 * ndtr(-1), rel=1e-13
    )
    assert max(len(part.table().given(level)) for level in SHAFT.values) <= bins


def test_a_strength_stays_one_ugf_while_the_bins_suffice_for_every_level():
    strength = aligned(SHAFT, normal(120, 10)).strength
    assert [strength.cdf(level) for level in SHAFT.values] == pytest.approx(ndtr([-4, -3, -2]), rel=1e-13)
    assert (strength.mean(), strength.std()) == pytest.approx((120, 10))


def test_more_stress_levels_than_bins():
    levels = np.arange(50.0, 150)
    found = aligned(UGF.from_samples(levels), normal(200, 10), bins=4).evaluate().failure
    assert found == pytest.approx(ndtr((levels - 200) / 10).mean(), rel=1e-12, abs=0)


def test_many_bins_and_array_parameters():
    means = np.array([130, 200])
    found = aligned(LOAD, normal(means, 10), bins=300).evaluate().failure
    assert found == pytest.approx(ndtr((100 - means) / math.sqrt(200)), rel=1e-9, abs=0)


def test_the_table_of_a_part_composes_into_a_system():
    part = aligned(LOAD, normal(160, 10))
    pair = ugf.parallel(
        *Component("bolt", stress=Variable("load", part.stress), strength=part.strength).copies(2)
    )
    assert pair.evaluate().failure == pytest.approx(over_load(lambda s: ndtr((s - 160) / 10) ** 2), rel=1e-2)


def _systems():
    load, other = Variable("load", LOAD), Variable("other", normal(50, 10))
    bolt = Component("bolt", stress=1.5 * load, strength=normal(270, 12))
    linked = Component("linked", stress=load, strength=normal(150, 10), copula=copulas.Gaussian(rho=-0.6))
    own = [Component(f"own{at}", stress=normal(100, 10), strength=normal(180, 10)) for at in range(2)]
    unit = Component("unit", performance=LOAD)
    return {
        "scaled load": (ugf.parallel(*bolt.copies(2)), None, over_load(lambda s: ndtr((s - 180) / 8) ** 2)),
        "copula": (
            ugf.parallel(*linked.copies(2)),
            None,
            over_load(lambda s: ndtr((1.6 * s - 210) / 8) ** 2),
        ),
        "two loads": (
            Component("beam", stress=load + other, strength=normal(260, 10)),
            None,
            ndtr(-110 / 300**0.5),
        ),
        "unshared": (ugf.parallel(*own), None, ndtr(-80 / 200**0.5) ** 2),
        "demand": (Component("pump", performance=160, reliability=1), LOAD, ndtr(-6)),
        "performances in series": (ugf.series(*unit.copies(2)), 50, 2 * ndtr(-5) - ndtr(-5) ** 2),
        "sum of performances": (ugf.parallel(*unit.copies(2)), 130, ndtr(-70 / 200**0.5)),
    }


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", _systems())
def test_16_bins_give_the_failure_of_a_system_to_a_relative_1e_3(name):
    system, demand, truth = _systems()[name]
    result = system.discretize(method="aligned", bins=16).evaluate(demand)
    assert result.failure == pytest.approx(truth, rel=1e-3, abs=0)
    assert abs(result.failure - truth) <= result.error + 1e-10 * truth
    assert result.bracket.failure[0] <= truth <= result.bracket.failure[1]


def test_rows_have_a_signed_relative_error():
    part = StressStrength(stress=LOAD, strength=normal(140, 10))
    rows = part.discretization_errors(
        bins=[6], methods=["midpoint", "gauss", "aligned"], sigmas=3, decimals=3
    )
    for row in rows:
        assert row["relative_error"] == pytest.approx(row["failure"] / ndtr(-40 / 200**0.5) - 1, abs=1e-9)


def test_a_tolerance_says_how_many_bins_it_used():
    part = StressStrength(stress=LOAD, strength=normal(140, 10)).discretize(tolerance=0.1)
    assert f"{len(part.stress)} of stress" in part.evaluate().method
    unit = Component("unit", performance=LOAD).discretize(tolerance=0.1)
    assert f"({len(unit._with(demand=80).performance())} bins)" in unit.evaluate(80).method


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sigmas": 3}, "no effect"),
        ({"tail": 0.01}, "no effect"),
        ({"decimals": 3}, "round away"),
        ({"bins": 1}, "2 bins"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, words):
    with pytest.raises(ModelError, match=words):
        StressStrength(stress=LOAD, strength=150).discretize(**{"method": "aligned", "bins": 8} | settings)


def test_a_distribution_alone_has_no_question_in_view():
    with pytest.raises(ModelError, match="needs a part or a system"):
        ugf.discretize(LOAD, method="aligned", bins=8)
