"""Systems under repeated loads and degradation, against enumeration, quadrature and a plain simulation."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats

import ugf
from ugf import UGF, Component, ModelError, Variable, copulas, dist, repeated

LEVELS = {80: 0.2, 90: 0.5, 100: 0.3}
STORM = dist.normal(mean=100, sd=10)
HISTORIES = 50_000


def normal(mean, sd=10):
    return dist.normal(mean=mean, sd=sd)


def corrosion(t):
    return 1 - 0.02 * t


def simulated_loads(draw, rate, time, rng):
    """Loads and their times, a row for each history. A row is filled up with NaN, which fails nothing."""
    counts = rng.poisson(rate * time, HISTORIES)
    shape = (HISTORIES, counts.max())
    return np.where(np.arange(shape[1]) < counts[:, None], draw(shape), np.nan), rng.uniform(0, time, shape)


def assert_agrees(result, failed):
    assert 0.01 < failed.mean() < 0.99
    assert abs(result.failure - failed.mean()) < 4 * failed.std() / math.sqrt(len(failed))
    assert result.failure + result.reliability == pytest.approx(1, abs=1e-9)


def test_components_that_disagree_on_the_worst_level_match_every_sequence():
    # The first is weakest at 80 and the second at 100. Each has two ranks, of probability 1/2.
    first = {80: (70, 75), 90: (85, 200), 100: (200, 300)}
    second = {80: (200, 300), 90: (90, 200), 100: (95, 100)}
    wind = Variable("wind", repeated(UGF(LEVELS), times=4))
    parts = [
        Component(
            name, stress=wind, strength=ugf.ConditionalUGF({s: UGF(v, [0.5] * 2) for s, v in t.items()})
        )
        for name, t in (("a", first), ("b", second))
    ]
    expected = Fraction(0)
    for loads in itertools.product(LEVELS, repeat=4):
        chance = math.prod(Fraction(str(LEVELS[s])) for s in loads)
        ranks = [sum(any(table[s][rank] <= s for s in loads) for rank in (0, 1)) for table in (first, second)]
        expected += chance * Fraction(ranks[0] * ranks[1], 4)
    result = ugf.parallel(*parts).evaluate()
    assert abs(result.failure - expected) <= result.error < 1e-10


@pytest.mark.parametrize("arrivals", [{"times": 10**9}, {"rate": 10**9}])
def test_a_billion_loads_with_a_rare_worst_level_for_each_component(arrivals):
    p, q, n = 1e-10, 3e-10, 1e9
    load = Variable("load", repeated(UGF({-1: p, 0: 1 - p - q, 1: q}), **arrivals))
    both = ugf.parallel(Component("a", stress=load, strength=1), Component("b", stress=-load, strength=1))

    def never(chance):
        return math.exp(-n * chance if "rate" in arrivals else n * math.log1p(-chance))

    result = both.evaluate(time=1 if "rate" in arrivals else None)
    assert abs(result.failure - (1 - never(p) - never(q) + never(p + q))) <= result.error < 1e-11


def test_two_of_three_under_the_largest_of_a_thousand_loads():
    wind = Variable("wind", repeated(STORM, times=1000))
    system = ugf.k_out_of_n(2, *Component("bolt", stress=1.5 * wind, strength=normal(330, 15)).copies(3))

    def integrand(s):
        p = stats.norm.cdf(1.5 * s, 330, 15)
        largest = 1000 * stats.norm.pdf(s, 100, 10) * stats.norm.cdf(s, 100, 10) ** 999
        return largest * p * p * (3 - 2 * p)

    expected = integrate.quad(integrand, 100, 300, points=[140, 160, 180, 200], epsabs=0, epsrel=1e-12)[0]
    result = system.evaluate()
    assert abs(result.failure - expected) <= result.error < 1e-6 * expected


def test_a_disagreement_far_in_a_tail_goes_into_the_error():
    # Below a load of 20, which is 8 sd down, a smaller load is the worse for the first component.
    wind = Variable("wind", repeated(STORM, times=10))
    first = Component("a", stress=wind, strength=lambda s: normal(s + 40 - 0.2 * abs(s - 20)))
    result = ugf.series(first, Component("b", stress=wind, strength=1000)).evaluate()

    def integrand(z):
        return 10 * stats.norm.pdf(z) * stats.norm.cdf(z) ** 9 * stats.norm.cdf(0.2 * z - 2.4)

    assert abs(result.failure - integrate.quad(integrand, -8, 12, epsabs=0)[0]) <= result.error < 1e-8


def test_a_plain_repeated_load_is_a_sequence_of_its_own_at_each_use():
    storms = repeated(UGF({1: 0.5, 3: 0.5}), times=2)
    parts = [Component(name, stress=storms, strength=2) for name in "ab"]
    assert ugf.parallel(*parts).evaluate().failure == pytest.approx(0.75**2)


STRENGTHS = {
    # Each gives a component's keys, and its strength at the loads s for the normal score v of its rank.
    "plain": ({"strength": normal(120)}, lambda s, v: 120 + 10 * v),
    "stronger": ({"strength": normal(125, 5)}, lambda s, v: 125 + 5 * v),
    "discrete": ({"strength": UGF({100: 0.5, 130: 0.5})}, lambda s, v: np.where(v < 0, 100, 130)),
    "falling": ({"strength": lambda s: normal(215 - s)}, lambda s, v: 215 - s + 10 * v),
    "peaked": (
        {"strength": lambda s: normal(s + 5 + 2 * abs(s - 90))},
        lambda s, v: s + 5 + 2 * abs(s - 90) + 10 * v,
    ),
    "copula": (
        {"strength": normal(120), "copula": copulas.Gaussian(rho=-0.6)},
        lambda s, v: 120 + 10 * (-0.06 * (s - 100) + 0.8 * v),
    ),
    "variable": ({"strength": Variable("steel", normal(120))}, lambda s, v: 120 + 10 * v),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("kinds", "is_discrete", "wears"),
    [
        (("plain", "falling"), False, False),
        (("copula", "discrete"), False, False),
        (("variable", "stronger"), False, False),
        (("peaked", "peaked"), False, False),
        (("peaked", "falling"), True, False),
        (("variable", "peaked"), True, False),
        (("plain", "stronger"), False, True),
        (("plain", "discrete"), False, True),
        (("plain", "discrete"), True, True),
        (("peaked", "peaked"), True, True),
    ],
)
def test_shared_poisson_storms_agree_with_a_simulation(kinds, is_discrete, wears):
    rng = np.random.default_rng(1)
    wind = Variable("wind", repeated(UGF(LEVELS) if is_discrete else STORM, rate=0.3))
    degradation = corrosion if wears else None
    parts = [
        Component(f"part {at}", stress=wind, degradation=degradation, **STRENGTHS[kind][0])
        for at, kind in enumerate(kinds)
    ]
    fan = Component("fan", lifetime=dist.weibull(shape=2, scale=40))

    def draw(shape):
        return (
            rng.choice(list(LEVELS), shape, p=list(LEVELS.values()))
            if is_discrete
            else rng.normal(100, 10, shape)
        )

    loads, times = simulated_loads(draw, 0.3, 10, rng)
    factor = corrosion(times) if wears else 1
    failed = [
        (factor * STRENGTHS[kind][1](loads, rng.standard_normal((HISTORIES, 1))) <= loads).any(axis=1)
        for kind in kinds
    ]
    result = ugf.series(fan, ugf.parallel(*parts)).evaluate(time=10)
    assert_agrees(result, failed[0] & failed[1] | (40 * rng.weibull(2, HISTORIES) <= 10))


def test_two_wearing_components_in_series_are_one_with_the_lesser_strength():
    # The lesser of two Weibull strengths of one shape is a Weibull strength.
    wind = Variable("wind", repeated(STORM, rate=12))
    link = Component("link", stress=wind, strength=dist.weibull(shape=40, scale=400), degradation=corrosion)

    def given(y):
        loads = integrate.quad(lambda t: stats.norm.sf(corrosion(t) * y, 100, 10), 0, 5, epsabs=0)[0]
        return -math.expm1(-12 * loads) * stats.weibull_min.pdf(y, 40, scale=400 / 2 ** (1 / 40))

    expected = integrate.quad(given, 50, 260, points=[130, 150, 170, 200], epsabs=0, epsrel=1e-10)[0]
    result = ugf.series(*link.copies(2)).evaluate(time=5)
    assert expected < 1e-15
    assert abs(result.failure - expected) <= result.error < 1e-5 * expected


@pytest.mark.parametrize("structure", [ugf.series, ugf.parallel])
def test_two_components_that_degrade_differently_agree_with_a_simulation(structure):
    rng, wind = np.random.default_rng(3), Variable("wind", repeated(STORM, rate=0.3))
    rusts = Component("rusts", stress=1.5 * wind, strength=normal(180), degradation=corrosion)
    stays = Component("stays", stress=wind, strength=UGF({105: 0.5, 115: 0.5}))
    loads, times = simulated_loads(lambda shape: rng.normal(100, 10, shape), 0.3, 10, rng)
    first = (corrosion(times) * rng.normal(180, 10, (HISTORIES, 1)) <= 1.5 * loads).any(axis=1)
    second = (rng.choice([105, 115], (HISTORIES, 1)) <= loads).any(axis=1)
    failed = first | second if structure is ugf.series else first & second
    assert_agrees(structure(rusts, stays).evaluate(time=10), failed)


def test_a_tie_with_a_shared_load_fails_while_the_factor_is_flat():
    wind = Variable("wind", repeated(UGF({72: 0.5, 10: 0.5}), rate=1))
    link = Component(
        "link", stress=wind, strength=UGF({90: 0.5, 91: 0.5}), degradation=lambda t: 1 if t < 1 else 0.8
    )
    result = ugf.parallel(*link.copies(2)).evaluate(time=3)
    assert abs(result.failure - 0.25 * -math.expm1(-1)) <= result.error < 1e-7


def test_different_degradations_under_a_steady_shared_load():
    wind = Variable("wind", UGF(LEVELS))
    dips = Component("a", stress=wind, strength=normal(150), degradation=lambda t: 0.7 + 0.3 * abs(t - 1))
    falls = Component("b", stress=wind, strength=Variable("steel", normal(120)), degradation=corrosion)
    result = ugf.parallel(dips, falls).evaluate(time=[0, 5, 60])
    expected = [
        sum(p * stats.norm.cdf(s / a, 150, 10) * stats.norm.cdf(s / b, 120, 10) for s, p in LEVELS.items())
        for a, b in ((1, 1), (0.7, 0.9), (0.7, 1e-9))
    ]
    assert result.failure == pytest.approx(expected, rel=1e-8, abs=0)


def test_grades_follow_the_least_margin_and_no_load_leaves_the_best():
    wind = Variable("wind", repeated(UGF({10: 0.5, 30: 0.5}), rate=1))
    pump = Component("pump", stress=wind, strength=UGF({25: 0.5, 35: 0.5}), grades=[[0, 2], [20, 5]])
    both, calm = ugf.parallel(*pump.copies(2)), math.exp(-1)
    assert both.performance(time=0).values.tolist() == [10]
    assert both.evaluate(10, time=2).reliability == pytest.approx(calm**2 + calm * (1 - calm) / 4)
    assert both.importance(10, time=2)["pump[1]"].birnbaum == pytest.approx(calm**2 + calm * (1 - calm) / 2)


@pytest.mark.slow
def test_the_lifetime_under_poisson_loads_and_under_degradation():
    wind = Variable("wind", repeated(UGF({1: 0.75, 3: 0.25}), rate=2))
    links = Component("link", stress=wind, strength=2).copies(2)
    assert ugf.parallel(*links).lifetime().mean() == pytest.approx(2, rel=1e-7)
    # It fails when (1 - 0.02 t) y = 100, for y uniform from 125 to 250.
    worn = Component("worn", stress=100, strength=dist.uniform(low=125, high=250), degradation=corrosion)
    assert worn.lifetime().mean() == pytest.approx(50 * (1 - 0.8 * math.log(2)), rel=1e-7)


WIND = Variable("wind", repeated(STORM, rate=1))
BOLT = Component("bolt", stress=WIND, strength=normal(120))
GUST = Variable("gust", STORM)


def beside_bolt(**keys):
    return ugf.series(BOLT, Component("other", **keys)).evaluate(time=1)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: BOLT.evaluate(), "Give a `time`"),
        (lambda: BOLT.evaluate(WIND, time=1), "only be the `stress`"),
        (lambda: BOLT.discretize(bins=6).evaluate(time=1), "`discretize`"),
        (lambda: BOLT.cut_sets(time=1), "`repeated`"),
        (lambda: Component("a", performance=WIND).evaluate(time=1), "only be the `stress`"),
        (lambda: Component("a", stress=1, strength=WIND), "only be the `stress`"),
        (lambda: beside_bolt(stress=WIND, lifetime=lambda s: dist.exponential(mean=s)), "`repeated`"),
        (lambda: beside_bolt(stress=WIND + GUST, strength=1), "steady"),
        (lambda: beside_bolt(stress=-WIND, strength=normal(-80)), "worst for them all"),
        (lambda: beside_bolt(stress=WIND, **STRENGTHS["peaked"][0]), "worst for them all"),
        (lambda: beside_bolt(stress=WIND, degradation=corrosion, **STRENGTHS["peaked"][0]), "`degradation`"),
        (lambda: Component("a", stress=repeated(GUST, times=2), strength=GUST).evaluate(), "again"),
    ],
)
def test_what_is_not_solved_is_refused_by_name(question, words):
    with pytest.raises(ModelError, match=words):
        question()
