import math
import operator
import tracemalloc

import numpy as np
import pytest

from ugf import UGF, ConditionalUGF, LimitError, ModelError, compose, unilateral

STRESS = UGF({1: 0.25, 2: 0.75})
TABLE = ConditionalUGF({2: {1: 0.5, 2: 0.25, 5: 0.25}, 1: UGF({2: 0.5, 3: 0.5})})


def test_vector_coefficients():
    assert TABLE.levels.tolist() == [1, 2]
    assert TABLE.values.tolist() == [1, 2, 3, 5]
    assert TABLE.coefficients.tolist() == [[0, 0.5], [0.5, 0.25], [0.5, 0], [0, 0.25]]
    assert TABLE.given(1).terms == {2: 0.5, 3: 0.5}
    assert TABLE.mix(STRESS).terms == {1: 0.375, 2: 0.3125, 3: 0.125, 5: 0.1875}
    assert TABLE.mix(2) == TABLE.given(2)
    for array in (TABLE.levels, TABLE.values, TABLE.coefficients):
        assert not array.flags.writeable


def test_printing():
    assert str(TABLE) == "(0, 0.5) z^1 + (0.5, 0.25) z^2 + (0.5, 0) z^3 + (0, 0.25) z^5"
    table = ConditionalUGF(dict.fromkeys(range(9), 4))
    assert repr(table) == "ConditionalUGF((1, 1, ..., 1, 1) z^4; levels 0, 1, 2, 3, 4, 5 and 3 more)"
    assert ConditionalUGF({1: 4, 2: 5})._repr_latex_() == r"$(1, 0)\,z^{4} + (0, 1)\,z^{5}$"


def test_each_level_meets_only_its_own_entry():
    margin = unilateral(lambda s, c: c - s, STRESS, TABLE)
    assert margin.terms == {-1: 0.375, 0: 0.1875, 1: 0.125, 2: 0.125, 3: 0.1875}
    assert unilateral(np.subtract, STRESS, STRESS) == STRESS - STRESS


def test_pairs_that_cannot_occur_are_not_evaluated():
    table = ConditionalUGF({1: 2, 3: {4: 0.5, 7: 0.5}}) + 0
    found = unilateral(lambda s, c: math.sqrt(c - s), UGF({1: 0.5, 3: 0.5}), table)
    assert found.terms == {1: 0.75, 2: 0.25}


def test_levels_match_up_to_rounding():
    table = ConditionalUGF({0.3: 1, 1 / 3: 2})
    assert table.given(0.1 + 0.2).terms == {1: 1}
    assert table.given(1 - 2 / 3).terms == {2: 1}


@pytest.mark.parametrize("function", [np.add, np.subtract, np.minimum, max, operator.mul, math.hypot])
@pytest.mark.parametrize("span", [4, 1000])
def test_composition_is_level_by_level(function, span):
    rng = np.random.default_rng(span)

    def random_ugf():
        return UGF.from_samples(rng.integers(span, size=rng.integers(1, 7)) / 10)

    a, b = ({level: random_ugf() for level in range(12)} for _ in range(2))
    for other, rows in [(ConditionalUGF(b), b), (b[0], dict.fromkeys(b, b[0]))]:
        table = compose(function, ConditionalUGF(a), other)
        for level in a:
            found, expected = table.given(level), compose(function, a[level], rows[level])
            assert found.values == pytest.approx(expected.values, rel=1e-14)
            assert found.probabilities == pytest.approx(expected.probabilities, rel=1e-13)
        assert table.coefficients.shape == (len(table.values), 12)


def test_operators_take_plain_operands_on_either_side():
    assert (STRESS - TABLE).given(1) == STRESS - TABLE.given(1)
    assert (2 * -TABLE).given(2) == -2 * TABLE.given(2)


def test_levels_that_share_no_values_cost_only_their_own_terms():
    steps, mass = np.arange(200.0), np.full(200, 1 / 200)
    rows = {level: UGF(1000 * steps + level, mass) for level in range(1000)}
    tracemalloc.start()
    try:
        table = ConditionalUGF(rows)
        weakest = compose(np.minimum, table, table)
        margin = unilateral(np.subtract, UGF.from_samples(range(1000)), weakest)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert margin.cdf(-1) == pytest.approx((199 / 200) ** 2)
    assert peak < 100e6  # one list of values for all levels would take 1.6 GB
    with pytest.raises(LimitError, match="terms times levels"):
        _ = table.coefficients


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ConditionalUGF({}), "mapping"),
        (lambda: ConditionalUGF([STRESS]), "mapping"),
        (lambda: ConditionalUGF({"low": 1}), "stress levels must be real"),
        (lambda: ConditionalUGF({(1, 2): 1}), "one number"),
        (lambda: ConditionalUGF({7: {1: 0.5}}), "stress level 7: probabilities add up to 0.5"),
        (lambda: ConditionalUGF({7: "strong"}), "stress level 7: expected a UGF"),
        (lambda: ConditionalUGF({0.3: 1, 0.1 + 0.2: 2}), "0.3 is given twice"),
        (lambda: TABLE.given(1.5), "no row for the stress 1.5. Its levels are 1, 2"),
        (lambda: TABLE.given([1, 2]), "one number"),
        (lambda: TABLE.mix(STRESS + 1), "no row for the stress 3"),
        (lambda: unilateral(np.subtract, STRESS - 1, TABLE), "no row for the stress 0"),
        (lambda: TABLE + ConditionalUGF({1: 1}), "no row for the stress 2"),
        (lambda: (TABLE - 2) ** 0.5, "NaN"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ModelError, match=message):
        build()
