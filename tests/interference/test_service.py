"""A part under repeated loads and degradation, against closed forms, quadrature and a plain simulation."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

from ugf import (
    UGF,
    ConditionalUGF,
    ModelError,
    ModelWarning,
    StressStrength,
    Variable,
    copulas,
    dist,
    repeated,
)

LEVELS = {80: 0.2, 90: 0.5, 100: 0.3}
STORM = dist.normal(mean=100, sd=10)
STEEL = dist.normal(mean=180, sd=12)


def covers(result, expected, share=1e-6):
    return abs(result.failure - expected) <= result.error <= share * expected


def seasons(t):
    return 1 - 0.01 * t - 0.1 * np.sin(t) ** 2


@pytest.mark.parametrize("times", [1, 7, 10**9])
@pytest.mark.parametrize("strength", [dist.uniform(low=0, high=1), lambda s: dist.uniform(low=0 * s, high=1)])
def test_the_strength_is_the_largest_of_one_more_value_than_there_are_loads(times, strength):
    result = StressStrength(
        stress=repeated(dist.uniform(low=0, high=1), times=times), strength=strength
    ).evaluate()
    assert covers(result, times / (times + 1))
    assert result.reliability == pytest.approx(1 / (times + 1), rel=1e-6, abs=0)


@pytest.mark.parametrize("count", [1e-12, 3, 1e9])
@pytest.mark.parametrize("is_function", [False, True])
def test_a_deep_tail_under_poisson_loads(count, is_function):
    # So few loads reach the strength that the failure probability is their mean number.
    strength = (
        (lambda s: dist.exponential(rate=1 + 0 * s, location=90))
        if is_function
        else dist.exponential(rate=1, location=90)
    )
    part = StressStrength(stress=repeated(dist.exponential(rate=1), rate=count), strength=strength)
    assert covers(part.evaluate(time=1), count * math.exp(-90) / 2)


@pytest.mark.parametrize("times", [1, 10**5])
def test_a_continuous_load_whose_middle_is_the_worst(times):
    # The part of rank u fails under the loads within (1 - u) / 2 of the middle, which have the mass 1 - u.
    def strength(s):
        low = s - 1 + 2 * abs(s - 0.5)
        return dist.uniform(low=low, high=low + 1)

    result = StressStrength(
        stress=repeated(dist.uniform(low=0, high=1), times=times), strength=strength
    ).evaluate()
    assert covers(result, times / (times + 1))


def test_a_table_with_ties_matches_every_sequence_of_loads():
    table = {80: (80, 95, 99), 90: (85, 90, 120), 100: (101, 102, 103)}
    strength = ConditionalUGF({s: UGF.from_samples(values) for s, values in table.items()})
    expected = sum(
        math.prod(LEVELS[s] for s in loads) * any(table[s][rank] <= s for s in loads) / 3
        for loads in itertools.product(LEVELS, repeat=3)
        for rank in range(3)
    )
    assert covers(
        StressStrength(stress=repeated(UGF(LEVELS), times=3), strength=strength).evaluate(), expected
    )


def test_no_load_is_no_failure():
    assert StressStrength(stress=repeated(5, times=0), strength=1).evaluate().failure == 0
    result = StressStrength(stress=repeated(STORM, rate=2), strength=-1000).evaluate(time=[0, 1, 100])
    assert result.reliability == pytest.approx(np.exp([0, -2, -200]), rel=1e-12, abs=0)


def test_arrays_of_parameters_and_times_are_many_models():
    def failure(rate, mean, time):
        strength = dist.normal(mean=mean, sd=12)
        part = StressStrength(
            stress=2 * repeated(UGF(LEVELS), rate=rate), strength=strength, degradation=seasons
        )
        return part.evaluate(time=time).failure

    together = failure([[1], [2]], [250, 260], [3, 4])
    assert together.tolist() == [[failure(rate, 250, 3), failure(rate, 260, 4)] for rate in (1, 2)]


STRENGTHS = {
    # Each gives a part's keys, and its strength at the loads s for the normal score v of its rank.
    "plain": ({"strength": dist.normal(mean=125, sd=10)}, lambda s, v: 125 + 10 * v),
    "discrete": ({"strength": UGF({100: 0.5, 130: 0.5})}, lambda s, v: np.where(v < 0, 100, 130)),
    "peaked": (
        {"strength": lambda s: dist.normal(mean=s + 10 + 2 * abs(s - 90), sd=10)},
        lambda s, v: s + 10 + 2 * abs(s - 90) + 10 * v,
    ),
    "sure": ({"strength": lambda s: s - 5 + 2 * abs(s - 90)}, lambda s, v: s - 5 + 2 * abs(s - 90)),
    "copula": (
        {"strength": dist.normal(mean=120, sd=20), "copula": copulas.Gaussian(rho=0.8)},
        lambda s, v: 120 + 20 * (0.08 * (s - 100) + 0.6 * v),
    ),
}


@pytest.mark.parametrize("wears", [False, True])
@pytest.mark.parametrize(
    ("kind", "is_discrete"), [*((kind, False) for kind in STRENGTHS), ("discrete", True), ("peaked", True)]
)
def test_poisson_loads_agree_with_a_simulation(kind, is_discrete, wears):
    # Where the strength depends on a continuous load, a factor that turns takes seconds.
    is_quick = is_discrete or kind in ("plain", "discrete")
    degradation = (seasons if is_quick else lambda t: 1 - 0.04 * t) if wears else None
    rng, size, (keys, strength) = np.random.default_rng(2), 50_000, STRENGTHS[kind]
    counts = rng.poisson(2.5, size)
    shape = (size, counts.max())
    loads = (
        rng.choice(list(LEVELS), shape, p=list(LEVELS.values()))
        if is_discrete
        else rng.normal(100, 10, shape)
    )
    factor = degradation(rng.uniform(0, 2.5, shape)) if degradation else 1
    reached = factor * strength(loads, rng.standard_normal((size, 1))) <= loads
    failed = (reached & (np.arange(shape[1]) < counts[:, None])).any(axis=1)
    stress = repeated(UGF(LEVELS) if is_discrete else STORM, rate=1)
    result = StressStrength(stress=stress, degradation=degradation, **keys).evaluate(time=2.5)
    assert abs(result.failure - failed.mean()) < 4 * failed.std() / math.sqrt(size)
    assert result.failure + result.reliability == pytest.approx(1, abs=1e-8)


def test_a_stress_that_is_the_size_of_a_repeated_load():
    sway = Variable("sway", repeated(dist.normal(mean=0, sd=1), times=50))
    result = StressStrength(stress=np.abs(sway), strength=3).evaluate()
    assert covers(result, 1 - (1 - 2 * stats.norm.sf(3)) ** 50)


def test_storms_on_a_corroding_part_match_a_double_integral():
    def given(y):
        loads = integrate.quad(lambda t: stats.norm.sf((1 - 0.004 * t) * y, 100, 10), 0, 50, epsabs=0)[0]
        return -math.expm1(-12 * loads) * stats.norm.pdf(y, 180, 12)

    expected = integrate.quad(given, 60, 260, points=[140, 160, 180], epsabs=0, epsrel=1e-11)[0]
    part = StressStrength(
        stress=repeated(STORM, rate=12), strength=STEEL, degradation=lambda t: 1 - 0.004 * t
    )
    assert covers(part.evaluate(time=50), expected)


@pytest.mark.parametrize("time", [1, 1 + 1e-9, 3, 9])
def test_loads_fail_a_part_from_the_moment_its_strength_falls_to_them(time):
    # The load of 3 fails it from time 1 on, and the load of 1 from time 3 on.
    part = StressStrength(
        stress=repeated(UGF({1: 0.8, 3: 0.2}), rate=0.5), strength=4, degradation=lambda t: 1 - t / 4
    )
    result = part.evaluate(time=time)
    assert (
        abs(result.failure + math.expm1(-0.1 * (time - 1) - 0.4 * max(time - 3, 0))) <= result.error < 1e-10
    )


@pytest.mark.parametrize(
    "strength", [STEEL, lambda s: dist.normal(mean=180 + 0 * s, sd=12), Variable("y", STEEL)]
)
def test_a_part_that_was_once_too_weak_stays_failed(strength):
    part = StressStrength(stress=STORM, strength=strength, degradation=lambda t: 1 - 0.3 * math.sin(t))
    result, least = part.evaluate(time=[0, 1, 3, 100]), np.array([1, 1 - 0.3 * math.sin(1), 0.7, 0.7])
    expected = stats.norm.sf((180 * least - 100) / np.hypot(10, 12 * least))
    assert (np.abs(result.failure - expected) <= result.error).all()
    assert (result.error < 1e-6 * expected).all()


def test_a_degraded_strength_ties_with_the_stress_and_is_gone_at_zero():
    part = StressStrength(stress=93, strength=UGF({100: 0.5, 200: 0.5}), degradation=lambda t: 1 - 0.01 * t)
    assert part.evaluate(time=[6.99, 7, 53.5, 100, 500]).failure.tolist() == [0, 0.5, 1, 1, 1]


def test_a_negative_strength_is_at_its_least_under_the_greatest_factor():
    part = StressStrength(stress=-1, strength=dist.normal(mean=0, sd=1), degradation=lambda t: 1 - t)
    assert covers(part.evaluate(time=0.5), stats.norm.cdf(-1))


def test_a_part_in_service_can_be_pickled():
    part = StressStrength(stress=2 * repeated(STORM, rate=1), strength=STEEL, degradation=seasons)
    assert pickle.loads(pickle.dumps(part)).evaluate(time=1) == part.evaluate(time=1)


def test_a_time_that_has_no_effect_is_warned_of():
    with pytest.warns(ModelWarning, match="no effect"):
        assert StressStrength(stress=2, strength=1).evaluate(time=[1, 2]).failure.tolist() == [1, 1]


STORMS = repeated(STORM, times=5)
GUST = Variable("gust", STORM)


@pytest.mark.parametrize(
    ("question", "words"),
    [
        (lambda: repeated(STORM), "either"),
        (lambda: repeated(STORM, times=0.5), "whole number"),
        (lambda: repeated(STORM, rate=-1), "not negative"),
        (lambda: repeated(STORMS, times=2), "not one load"),
        (lambda: StressStrength(stress=STORMS + STORMS, strength=STEEL), "two `repeated`"),
        (lambda: StressStrength(stress=STORMS + GUST, strength=STEEL), "steady"),
        (lambda: StressStrength(stress=1, strength=STORMS), "only be the `stress`"),
        (lambda: StressStrength(stress=1, strength=lambda s: STORMS), "only be the `stress`"),
        (lambda: StressStrength(stress=repeated(GUST, times=2), strength=2 * GUST), "draws again"),
        (lambda: StressStrength(stress=STORMS, strength=STEEL, degradation=seasons), "`rate` instead"),
        (lambda: StressStrength(stress=1, strength=2, degradation=0.9), "must be a function"),
        (lambda: StressStrength(stress=1, strength=2, degradation=lambda t: 0.01 * t), "when new"),
        (lambda: StressStrength(stress=1, strength=2, degradation=seasons).evaluate(), "Give a `time`"),
        (lambda: StressStrength(stress=1, strength=2, degradation=seasons).evaluate(time=-1), "not negative"),
        (
            lambda: StressStrength(stress=1, strength=2, degradation=lambda t: np.sqrt(1 - t)).evaluate(
                time=2
            ),
            "NaN",
        ),
    ],
)
def test_what_is_not_solved_is_refused_by_name(question, words):
    with pytest.raises(ModelError, match=words):
        question()


@pytest.mark.parametrize(
    "keys", [{"stress": repeated(UGF(LEVELS), times=2)}, {"stress": 1, "degradation": seasons}]
)
@pytest.mark.parametrize(
    "name",
    [
        "discretize",
        "bracket",
        "table",
        "margin",
        "sample",
        "dependence_bounds",
        "bounding_copulas",
        "discretization_errors",
    ],
)
def test_questions_about_one_load_are_refused(keys, name):
    with pytest.raises(ModelError, match=f"{name} describes one load"):
        getattr(StressStrength(strength=95, **keys), name)(*[10][: name == "sample"])
