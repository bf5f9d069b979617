"""Values that differ only by rounding are equal, and values that really differ never merge."""

import math
import sys
from fractions import Fraction

import numpy as np
import pytest

from ugf import UGF, ModelError, compose
from ugf.algebra.terms import group

SCALES = [-300, -30, -23, -15, -6, 0, 6, 15, 20, 300]


def even(*values):
    return UGF.from_samples(values)


def scaled(digits, exponent):
    return float(f"{digits}e{exponent}")


@pytest.mark.parametrize("add", [np.add, lambda a, b: a + b])
@pytest.mark.parametrize("exponent", SCALES)
def test_a_tenth_and_seven_tenths_meet_eight_tenths(exponent, add):
    one, seven, eight = (scaled(digits, exponent) for digits in (0.1, 0.7, 0.8))
    total = compose(add, even(0, one, eight), even(0, seven))
    assert total.probabilities * 6 == pytest.approx([1, 1, 1, 2, 1])
    assert total.sf(eight) == pytest.approx(1 / 6)
    assert compose(np.greater_equal, total, eight).mean() == pytest.approx(1 / 2)
    assert (total - eight).sf(0) == pytest.approx(1 / 6)


@pytest.mark.parametrize("exponent", SCALES)
def test_sums_count_the_same_at_every_scale(exponent):
    rng = np.random.default_rng(1)
    parts = rng.integers(-40, 90, (12, 3)).tolist()
    whole = compose(np.add, *(even(*part) for part in parts))
    other = compose(np.add, *(even(*(scaled(x, exponent) for x in part)) for part in parts))
    assert other.probabilities == pytest.approx(whole.probabilities, rel=1e-12, abs=0)
    points = [scaled(int(x), exponent) for x in whole.values]
    assert other.sf(points) == pytest.approx(whole.sf(whole.values), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("low", "high"),
    [(1e-15, 2e-15), (1e15, 1e15 + 1), (0, 1e-30), (1e-30, 2e-30), (1e300, 1.000000000001e300),
     (2**53 - 2, 2**53 - 1), (0, 5e-324), (1, 1 + 1e-14), (sys.float_info.max, math.inf)],
)  # fmt: skip
def test_values_that_differ_stay_apart(low, high):
    pair = even(low, high)
    for found in (pair, pair + 0, pair * 1, compose(np.minimum, pair, math.inf), pair.map(lambda x: x)):
        assert found.values.tolist() == [low, high]
        assert found.sf(low) == found.cdf(low) == 0.5


def test_small_steps_beside_a_large_value():
    assert (even(0, 1e15) + even(0, 1)).values.tolist() == [0, 1, 1e15, 1e15 + 1]
    assert (even(1e15, 1e15 + 1) - 1e15).values.tolist() == [0, 1]
    assert len(even(1e-15, 2e-15, 1e15) + even(0, 1e-15)) == 4


def test_decimals_come_back_exact():
    assert (even(100.3, 100.5) - 100.2).values.tolist() == [0.1, 0.3]
    assert (even(1.1, 0.1) * 3).values.tolist() == [0.3, 3.3]
    assert even(0.1 + 0.2, 0.3).values.tolist() == [0.3]


def test_thirds_and_roots():
    assert (even(1, 2) / 3 * 3).values.tolist() == [1, 2]
    assert (even(2, 3).map(np.sqrt) ** 2).values.tolist() == [2, 3]
    assert len(compose(np.add, *(even(0, 1 / 3, 2 / 3) for _ in range(30)))) == 61


@pytest.mark.parametrize("scale", [1, 1e-9, 1e12])
def test_a_tie_inside_a_users_function_is_a_tie(scale):
    for hundredths in range(101, 200):
        factor = hundredths / 100
        margin = compose(lambda s, c, k=factor: scale * (c - k * s), even(100, 200), hundredths)
        assert margin.sf(0) == 0, factor
        assert compose(np.greater_equal, margin, 0).mean() == 0.5, factor


def test_a_jump_in_a_users_function_is_not_rounding():
    assert even(0.1, 0.2, 0.3).map(lambda x: np.sign(x - 0.2) / 7).values.tolist() == [-1 / 7, 0, 1 / 7]
    assert even(0.1, 0.2).map(lambda x: 1e-20 * (x == 0.2)).values.tolist() == [0, 1e-20]


def test_no_chaining():
    values = 1 + np.arange(1000) * 2.0**-52
    merged, _, index = group(values, np.full(1000, 2.0**-51))
    assert len(merged) == 200
    assert np.abs(merged[index] - values).max() <= 2.0**-50
    assert len(UGF.from_samples(values)) >= 200


def test_a_loose_value_does_not_join_two_exact_ones():
    assert group(np.array([1.0, 1.5, 2.0]), np.array([0.0, 0.6, 0.0]))[0].tolist() == [1, 2]


def test_infinity():
    valve = UGF({0: 0.25, math.inf: 0.75})
    assert (valve + valve).terms == {0: 0.0625, math.inf: 0.9375}
    assert compose(np.minimum, valve, 7).terms == {0: 0.25, 7: 0.75}
    assert (valve.sf(1e308), valve.sf(math.inf), valve.mean(), valve.std()) == (0.75, 0, math.inf, math.inf)
    with pytest.raises(ModelError, match="NaN"):
        valve - valve


def test_a_few_unlimited_parts_in_a_long_sum():
    valve, coin = UGF({0: 0.25, math.inf: 0.75}), even(0, 1)
    total = compose(np.add, valve, *[coin] * 200, valve, valve, even(0, math.inf))
    assert total.values.tolist() == [*range(201), math.inf]
    expected = [float(Fraction(math.comb(200, k), 2**207)) for k in range(201)] + [127 / 128]
    assert total.probabilities == pytest.approx(expected, rel=1e-12, abs=0)
