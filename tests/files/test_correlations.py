"""The key `correlations` of a model file."""

import math
from statistics import NormalDist

import pytest

import ugf

LOAD = {"distribution": "normal", "mean": 50, "sd": "spread"}
VARIABLES = {"total": "a + b", "a": LOAD, "b": LOAD, "c": LOAD, "spread": 10}
MODEL = {"variables": VARIABLES, "stress": "total", "strength": "c + 110", "correlations": [["b", "a", 0.7]]}


def failure(rho, sd=10):
    return NormalDist().cdf(-60 / (sd * math.sqrt(3 + 2 * rho)))


def test_formulas_use_the_correlated_variables():
    assert ugf.load(MODEL).evaluate().failure == pytest.approx(failure(0.7), rel=1e-8)


def test_a_correlation_and_a_margin_can_be_swept_and_solved_for():
    rows = ugf.sweep(MODEL, "correlations[0][2]", [-1, 0, 1])
    assert rows.failure == pytest.approx([failure(-1), failure(0), failure(1)], rel=1e-3)
    found = ugf.solve(MODEL, "correlations[0][2]", reliability=1 - failure(0.2))
    assert found == pytest.approx(0.2, abs=1e-4)
    found = ugf.solve(MODEL, "variables.spread", reliability=1 - failure(0.7, 8))
    assert found == pytest.approx(8, abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([["a", "bb", 0.5]], r"correlations\[0\]: \[variables\] has no 'bb'. Did you mean 'b'"),
        ([["a", "a", 0.5]], "with itself"),
        ([["a", "b", 0.5], ["b", "a", 0.5]], r"correlations\[1\].*already paired in correlations\[0\]"),
        ([["a", "spread", 0.5]], "'spread' is a constant"),
        ([["a", "total", 0.5]], "'total' is an expression"),
        ([["a", "b", 70]], "from -1 to 1, not 70"),
        (["a", "b", 0.5], r"correlations\[0\].*two variables and their correlation"),
        ([["a", "b", 0.9], ["b", "c", 0.9]], "from 0.62 to 1, not 0. A pair that is not listed"),
    ],
)
def test_a_bad_pair_is_refused(rows, words):
    with pytest.raises(ugf.ModelError, match=words):
        ugf.load(MODEL | {"correlations": rows})


def test_the_key_below_a_table_is_sent_to_the_top():
    with pytest.raises(ugf.ModelError, match=r"variables: `correlations` belongs at the top"):
        ugf.load({"stress": "a", "strength": 1, "variables": VARIABLES | {"correlations": [["a", "b", 0.7]]}})
