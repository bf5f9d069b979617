import doctest
import math
import operator
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from ugf import UGF, ConditionalUGF, LimitError, ModelError, compose
from ugf.algebra import conditional, plain
from ugf.algebra.operations import OPERATIONS, operation_of
from ugf.numerics import limits

LOAD = UGF({80: 0.25, 90: 0.5, 100: 0.25})
COIN = UGF({0: 0.5, 1: 0.5})


@pytest.mark.parametrize("module", [plain, conditional])
def test_docstrings(module):
    failed, tried = doctest.testmod(module)
    assert tried and not failed


def test_every_way_to_build():
    ways = [
        UGF([100, 80, 90, 90, 7], [0.25, 0.25, 0.125, 0.375, 0]),
        UGF(np.array([80, 90, 100]), np.array([0.25, 0.5, 0.25])),
        UGF(range(80, 101, 10), (Fraction(1, 4), Fraction(1, 2), Fraction(1, 4))),
        UGF(pd.Series([0.25, 0.5, 0.25], index=[80, 90, 100])),
        UGF(LOAD.terms),
        UGF.from_weights([80, 90, 100], [2.0**1022, 2.0**1023, 2.0**1022]),
        UGF.from_samples([90, 100, 80, 90]),
    ]
    assert all(way == LOAD for way in ways)
    assert set(ways) == {LOAD}


def test_probabilities_near_one_are_rescaled():
    assert UGF([1, 2, 3], [0.333333] * 3).probabilities == pytest.approx([1 / 3] * 3, rel=1e-15)


def test_moments():
    assert (LOAD.mean(), LOAD.std()) == (90, pytest.approx(math.sqrt(50)))
    assert (COIN + 1e15).std() == 0.5
    assert (COIN * 1e-200).std() == 0.5e-200


def test_tails_and_quantiles():
    assert LOAD.cdf([[79, 80], [95, 100]]).tolist() == [[0, 0.25], [0.75, 1]]
    assert LOAD.ppf([0, 0.25, 0.26, 0.75, 0.76, 1]).tolist() == [80, 80, 90, 90, 100, 100]
    assert UGF([1, 2, 3], [0.1, 0.7, 0.2]).ppf(0.8) == 2
    rare = UGF({0: 1e-30, 1: 1, 2: 1e-40})
    assert (rare.cdf(0), rare.sf(1)) == (1e-30, 1e-40)
    assert rare.ppf([1e-30, 2e-30, 0.999, 1]).tolist() == [0, 1, 1, 2]


@pytest.mark.parametrize("count", [10, 777, 10_000])
def test_quantiles_of_many_equal_terms(count):
    ranks = np.arange(1, count + 1)
    assert UGF.from_samples(ranks).ppf(ranks / count).tolist() == ranks.tolist()


def test_operators():
    assert (2 * COIN).terms == (np.float64(2) * COIN).terms == {0: 0.5, 2: 0.5}
    assert sum([COIN, COIN]).terms == {0: 0.25, 1: 0.5, 2: 0.25}
    assert (3 - COIN).terms == (2 + COIN).terms == (2**COIN + 1).terms == {2: 0.5, 3: 0.5}
    assert abs(-COIN) == COIN
    assert (1 / (COIN + 1)).terms == {0.5: 0.5, 1: 0.5}
    with pytest.raises(TypeError):
        COIN + "1"


@pytest.mark.parametrize(
    "function",
    [
        math.hypot,
        np.hypot,
        lambda a, b: a if a > b else b - a,
        lambda a, b: {0: 5, 1: 7}[a] * b,
        lambda a, b: Fraction(int(a), int(b)),
        lambda a, b: b.is_integer() + a,
        lambda a, b: b / np.max([a + 85, b]),
        lambda a, b: np.where(a, b, -b),
        operator.truediv,
    ],
)
def test_any_function(function):
    expected = {}
    for a, p in COIN.terms.items():
        for b, q in LOAD.terms.items():
            value = float(function(a, b))
            expected[value] = expected.get(value, 0) + p * q
    found = compose(function, COIN, LOAD)
    assert found.values == pytest.approx(sorted(expected), rel=1e-15)
    assert found.probabilities.tolist() == [expected[value] for value in sorted(expected)]


def test_many_operands_for_one_function():
    assert compose(lambda *x: sum(x), COIN, *range(100)).terms == {4950: 0.5, 4951: 0.5}
    assert compose(np.subtract, 10, COIN, 2).terms == {7: 0.5, 8: 0.5}


def test_tails_of_a_thousand_parts():
    rng = np.random.default_rng(1)
    capacities = rng.integers(1, 4, 1000).tolist()
    total = compose(np.add, *(UGF({0: 0.25, capacity: 0.75}) for capacity in capacities))
    counts = np.array([1], dtype=object)  # out of 4^1000, in whole numbers
    for capacity in capacities:
        gap = np.zeros(capacity, dtype=object)
        counts = np.concatenate([counts, gap]) + 3 * np.concatenate([gap, counts])
    expected = {value: count / 4**1000 for value, count in enumerate(counts) if count / 4**1000 > 1e-280}
    found = total.terms
    assert min(expected.values()) < 1e-278
    assert [found[value] for value in expected] == pytest.approx(list(expected.values()), rel=1e-12, abs=0)
    assert total.cdf(800) == pytest.approx(sum(counts[:801]) / 4**1000, rel=1e-12, abs=0)


@pytest.mark.parametrize("capacity", [1, 12.35, math.pi])
def test_tails_of_many_copies(capacity):
    total = compose(np.add, *[UGF({0: 0.5, capacity: 0.5})] * 3000)
    expected = sum(math.comb(3000, k) for k in range(2301, 3001)) / 2**3000
    assert total.sf(2300 * capacity) == pytest.approx(expected, rel=1e-11, abs=0)


def test_tails_of_extremes():
    part = UGF({0: 1e-20, 1: 1})
    assert compose(np.minimum, *[part] * 1000).cdf(0) == pytest.approx(1e-17, rel=1e-12, abs=0)
    assert compose(np.maximum, *[part] * 10).cdf(0) == pytest.approx(1e-200, rel=1e-12, abs=0)


def test_printing():
    assert str(LOAD) == "0.25 z^80 + 0.5 z^90 + 0.25 z^100"
    assert repr(UGF({-0.5: 1e-9, math.inf: 1 - 1e-9})) == "UGF(1e-09 z^-0.5 + 1 z^inf)"
    assert UGF({2e-7: 0.5, math.inf: 0.5})._repr_latex_() == r"$0.5\,z^{2\times 10^{-7}} + 0.5\,z^{\infty}$"
    assert str(UGF.from_samples(range(1000))) == (
        "0.001 z^0 + 0.001 z^1 + 0.001 z^2 + 0.001 z^3 + ... + "
        "0.001 z^996 + 0.001 z^997 + 0.001 z^998 + 0.001 z^999 (1,000 terms)"
    )


def test_immutable():
    values, mass = np.array([1.5, 2.5]), np.array([0.5, 0.5])
    built = UGF(values, mass)
    values[0] = mass[0] = 0
    built.terms.clear()
    assert built.terms == {1.5: 0.5, 2.5: 0.5}
    for name in ("values", "probabilities"):
        with pytest.raises(ValueError, match="read-only"):
            getattr(built, name)[0] = 1
        with pytest.raises(AttributeError):
            setattr(built, name, values)


def test_pickling():
    thirds = COIN / 3 + 1
    copy = pickle.loads(pickle.dumps(thirds))
    assert copy == thirds
    assert (copy * 3).values.tolist() == [3, 4]
    table = ConditionalUGF({1: LOAD, 2: COIN}) + 1
    assert pickle.loads(pickle.dumps(table)).given(2) == COIN + 1
    assert pickle.loads(pickle.dumps(OPERATIONS["add"])) is OPERATIONS["add"]
    own = operation_of(math.hypot, 2)
    assert pickle.loads(pickle.dumps(own)) == own


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: UGF({1: 0.5, 2: 0.4}), "add up to 0.9, not 1.*weights"),
        (lambda: UGF([1, 2], [1e308, 1e308]), "add up to inf"),
        (lambda: UGF({1: 1.5, 2: -0.5}), "negative.*2 has -0.5"),
        (lambda: UGF({math.nan: 1.0}), "values.*NaN"),
        (lambda: UGF({1: math.nan}), "probabilities.*NaN"),
        (lambda: UGF({"1": 1.0}), "real numbers"),
        (lambda: UGF({1j: 1.0}), "real numbers"),
        (lambda: UGF({10**400: 1.0}), "real numbers"),
        (lambda: UGF(np.ma.array([1, 2], mask=[0, 1]), [0.5, 0.5]), "real numbers"),
        (lambda: UGF.from_samples(np.array([1, "2"], dtype=object)), "real numbers"),
        (lambda: UGF({}), "at least one"),
        (lambda: UGF([1, 2]), "mapping"),
        (lambda: UGF([[1, 2]], [[0.5, 0.5]]), "flat list"),
        (lambda: UGF([1, 2], [1.0]), "2 values but 1 probabilities"),
        (lambda: UGF.from_weights([1, 2], [0, 0]), "more than 0"),
        (lambda: UGF.from_weights([1, 2], [1, math.inf]), "finite"),
        (lambda: UGF({-math.inf: 0.5, math.inf: 0.5}).mean(), "no mean"),
        (lambda: LOAD.ppf(1.5), "between 0 and 1"),
        (lambda: LOAD.cdf(math.nan), "NaN"),
        (lambda: COIN / COIN, "NaN"),
        (lambda: (-COIN).map(np.sqrt), "NaN"),
        (lambda: COIN.map(lambda x: None), "one real number"),
        (lambda: COIN.map(lambda x: (x, x)), "one real number"),
        (lambda: COIN.map(np.subtract), "takes 2"),
        (lambda: compose(np.sqrt, COIN, COIN), "takes 1"),
        (lambda: compose(COIN, COIN), "must be a function"),
        (lambda: compose(np.add), "at least one operand"),
        (lambda: compose(np.add, COIN, [1, 2]), "UGF or a number"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: UGF(range(10**12), range(10**12)), "values"),
        (lambda: UGF.from_samples(range(10**12)), "samples"),
        (lambda: compose(lambda *x: sum(x), *[COIN] * 2000), "combinations"),
        (lambda: compose(np.multiply, *[UGF.from_samples(range(20_000))] * 2), "combinations"),
        (lambda: compose(np.add, *[UGF.from_samples(range(300_000))] * 3), "multiplications"),
    ],
)
def test_limits_are_checked_before_the_work(build, message):
    with pytest.raises(LimitError, match=message):
        build()


def test_a_sum_whose_terms_never_merge_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "TERMS", 10_000)
    parts = [UGF({0: 0.1, capacity: 0.9}) for capacity in np.random.default_rng(1).random(60)]
    with pytest.raises(LimitError, match=r"16,384 distinct values.*resolution"):
        compose(np.add, *parts)
