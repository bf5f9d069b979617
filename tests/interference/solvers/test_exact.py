"""Discrete stresses: exact sums, tables, margins, variables and functions of the stress."""

import math
import pickle
import tracemalloc
from collections import Counter
from fractions import Fraction
from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import stats

from ugf import UGF, ConditionalUGF, ModelError, StressStrength, Variable, dist

LOAD = UGF({80: 0.2, 90: 0.6, 100: 0.2})


def shaft_failure(top=210, sd=10):
    with mpmath.workdps(30):
        levels = {80: "0.2", 90: "0.6", 100: "0.2"}
        return float(sum(mpmath.mpf(p) * mpmath.ncdf(s, top - s, sd) for s, p in levels.items()))


@pytest.mark.parametrize(
    "strength",
    [
        lambda s: dist.normal(mean=210 - s, sd=10),
        lambda s: stats.norm(210 - s, 10),
        lambda s: stats.Normal(mu=210 - s, sigma=10),
        lambda s: dist.normal(mean={80: 130, 90: 120, 100: 110}[s], sd=10),
    ],
)
def test_shaft(strength):
    result = StressStrength(stress=LOAD, strength=strength).evaluate()
    assert abs(result.failure - shaft_failure()) <= result.error < 1e-13
    assert result.reliability_index == pytest.approx(stats.norm.isf(shaft_failure()))


def test_each_side_keeps_its_digits():
    safe = StressStrength(stress=LOAD, strength=lambda s: dist.normal(mean=320 - s, sd=10)).evaluate()
    assert abs(safe.failure - shaft_failure(320)) <= safe.error < 1e-11 * safe.failure
    doomed = StressStrength(stress=200, strength=dist.normal(mean=80, sd=10)).evaluate()
    assert doomed.reliability == pytest.approx(stats.norm.sf(12), rel=1e-12, abs=0)
    assert doomed.reliability_index == pytest.approx(-12)


def test_ties_fail():
    coin = UGF({1: 0.5, 2: 0.5})
    assert StressStrength(stress=coin, strength=coin).evaluate().reliability == 0.25
    assert StressStrength(stress=0.3, strength=0.1 + 0.2).evaluate().failure == 1
    assert StressStrength(stress=10**15, strength=10**15 + 1).evaluate().failure == 0


@pytest.mark.parametrize("seed", range(10))
def test_table_against_fractions(seed):
    rng = np.random.default_rng(seed)

    def pmf():
        tenths = rng.choice(15, rng.integers(1, 7), replace=False).tolist()
        weights = rng.integers(1, 9, len(tenths)).tolist()
        return {Fraction(k, 10): Fraction(w, sum(weights)) for k, w in zip(tenths, weights, strict=True)}

    stress = pmf()
    rows, margin = {level: pmf() for level in stress}, Counter()
    for level, row in rows.items():
        for value, share in row.items():
            margin[value - level] += stress[level] * share
    part = StressStrength(stress=UGF(stress), strength=ConditionalUGF(rows))
    result, failure = part.evaluate(), sum(p for value, p in margin.items() if value <= 0)
    assert abs(Fraction(result.failure) - failure) <= result.error < 1e-13
    assert part.bracket().failure[0] <= failure <= part.bracket().failure[1]
    assert dict(part.margin().terms) == pytest.approx({float(v): float(p) for v, p in margin.items()})


def test_large_table_with_no_shared_values_stays_small():
    steps = np.arange(1000)
    tracemalloc.start()
    table = ConditionalUGF({s: UGF.from_samples(steps + (s + 1) / 1024) for s in range(1000)})
    result = StressStrength(stress=UGF.from_samples(steps), strength=table).evaluate()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.failure == pytest.approx(999 / 2000)  # level s breaks s of its 1,000 strengths
    assert peak < 150e6


@pytest.mark.parametrize(
    "mean",
    [
        lambda s: 9 - np.max(s),
        lambda s: 9 - s + (s - np.mean(s)),
        lambda s: 9 - np.cumsum(s).reshape(np.shape(s)),
        lambda s: 9 - s if s < 100 else 0,
        lambda s: 9 - math.fabs(s),
    ],
)
def test_a_function_means_what_it_does_to_one_number(mean):
    part = StressStrength(
        stress=UGF.from_samples(range(1, 8)), strength=lambda s: dist.normal(mean=mean(s), sd=2)
    )
    assert part.evaluate().failure == pytest.approx(
        np.mean([stats.norm.cdf(s, 9 - s, 2) for s in range(1, 8)])
    )


def test_a_function_may_return_anything_at_each_level():
    rows = {80: 80, 90: UGF({85: 0.25, 95: 0.75}), 100: dist.uniform(low=90, high=130)}
    part = StressStrength(stress=LOAD, strength=rows.get)
    assert part.evaluate().failure == pytest.approx(0.2 + 0.6 * 0.25 + 0.2 * 0.25)
    assert part.discretize(tolerance=1e-6).evaluate().failure == pytest.approx(0.4)
    assert part.discretize(bins=4).table().given(100).values.tolist() == [95, 105, 115, 125]


def test_array_parameters_are_many_models():
    tops, sds = np.array([[200], [210]]), np.array([5, 10, 15])
    part = StressStrength(stress=LOAD, strength=lambda s: dist.normal(mean=tops - s, sd=sds))
    expected = np.array([[shaft_failure(top, sd) for sd in (5, 10, 15)] for top in (200, 210)])
    assert part.evaluate().failure == pytest.approx(expected, rel=1e-12)
    low, high = part.bracket(bins=20).failure
    assert (low <= expected).all() and (expected <= high).all()
    assert part.discretize(tolerance=1e-6).evaluate().failure == pytest.approx(expected, rel=1e-6)
    assert part.sample(4, rng=1)[1].shape == (4, 2, 3)
    sure = StressStrength(stress=np.array([80, 90, 100]), strength=LOAD).evaluate()
    assert sure.failure == pytest.approx([0.2, 0.8, 1])


def test_a_variable_on_both_sides_is_one_thing():
    a, b = {1: 0.25, 2: 0.25, 4: 0.5}, {0: 0.5, 1: 0.3, 3: 0.2}
    x, y = Variable("x", UGF(a)), Variable("y", UGF(b))
    margin = Counter()
    for (i, p), (j, q), (k, r) in product(a.items(), b.items(), b.items()):
        margin[i * k + 1 - (i + j)] += p * q * r
    part = StressStrength(stress=x + y, strength=x * UGF(b) + 1)
    assert dict(part.margin().terms) == pytest.approx(dict(margin))
    assert part.evaluate().failure == pytest.approx(sum(p for value, p in margin.items() if value <= 0))
    assert StressStrength(stress=x, strength=x).evaluate().failure == 1
    stress, strength = StressStrength(stress=x, strength=2 * x).sample(20, rng=1)
    assert (strength == 2 * stress).all()


def test_a_bare_variable_is_its_distribution():
    part = StressStrength(stress=Variable("wind", dist.normal(mean=0, sd=1)), strength=2)
    assert part.evaluate().failure == pytest.approx(stats.norm.sf(2))


@pytest.mark.parametrize("stress", [LOAD, dist.normal(mean=90, sd=6)])
@pytest.mark.parametrize("bins", [None, 6])
def test_samples_fail_as_often_as_computed(stress, bins):
    part = StressStrength(stress=stress, strength=lambda s: dist.normal(mean=190 - s, sd=10))
    part = part.discretize(bins=bins) if bins else part
    load, capacity = part.sample(40_000, rng=3)
    assert np.mean(capacity <= load) == pytest.approx(part.evaluate().failure, abs=0.01)
    assert np.array_equal(load, part.sample(40_000, rng=3)[0])


def test_repr_and_pickle():
    part = StressStrength(stress=0, strength=dist.normal(mean=6, sd=1))
    assert "reliability=0.999999999013412," in repr(part.evaluate())
    coarse = part.discretize(bins=6)
    assert repr(coarse) == "StressStrength(stress=0, strength=normal(mean=6, sd=1)).discretize(bins=6)"
    assert pickle.loads(pickle.dumps(coarse)).evaluate() == coarse.evaluate()


NORMAL = dist.normal(mean=100, sd=10)


@pytest.mark.parametrize(
    ("stress", "strength", "message"),
    [
        ("heavy", 1, "stress: expected a number"),
        (1, math.nan, "strength.*NaN"),
        (1, dist.normal, "needs its parameters"),
        (LOAD, lambda s: dist.normal(mean=120, sd=95 - s), "at the stress 100.*sd"),
        (LOAD, lambda s: None, "at the stress 90"),
        (LOAD, lambda s: {90: 1}[s], "at the stress 80.*KeyError"),
        (LOAD, ConditionalUGF({80: 1}), "no row for the stress 90"),
        (NORMAL, ConditionalUGF({80: 1}), "cannot be continuous"),
        (Variable("x", 1), Variable("x", 2), "two different variables"),
        (np.ones(2), dist.normal(mean=[1, 2, 3], sd=1), "do not broadcast"),
    ],
)
def test_bad_input(stress, strength, message):
    with pytest.raises(ModelError, match=message):
        StressStrength(stress=stress, strength=strength)


def test_what_needs_a_discrete_part_says_so():
    with pytest.raises(ModelError, match="discretize"):
        StressStrength(stress=LOAD, strength=NORMAL).margin()
    with pytest.raises(ModelError, match="one model"):
        StressStrength(stress=np.ones(2), strength=LOAD).table()
    with pytest.raises(ModelError, match="size"):
        StressStrength(stress=1, strength=LOAD).sample(-1)
