"""The slips of a newcomer in Python, each of which must be told with its remedy."""

import inspect

import pandas as pd
import pytest
from scipy import stats

import ugf
from ugf import Component, ModelError, ModelWarning, StressStrength

PART = StressStrength(stress=1, strength=2)


@pytest.mark.parametrize(
    ("slip", "remedy"),
    [
        (lambda: StressStrength(stress={1: 0.5, 2: 0.5}, strength=3), r"UGF\({value"),
        (lambda: StressStrength(stress=1, strength={1: {2: 1}}), "ConditionalUGF"),
        (lambda: StressStrength(stress=[1, 2], strength=3), "from_samples"),
        (lambda: StressStrength(stress=pd.Series([1, 2]), strength=3), r"\A[^\n]*from_samples"),
        (lambda: StressStrength(stress=stats.norm, strength=9), "needs its parameters"),
        (lambda: ugf.UGF([1, 2]), "from_samples"),
        (lambda: ugf.series(PART, Component("a", reliability=0.9)), r"Component\(name"),
        (lambda: ugf.series(0.9, 0.8), "never fails"),
        (lambda: ugf.parallel(90, 80), "never fails"),
        (lambda: ugf.k_out_of_n(2, 3, 0.9), "never fails"),
        (lambda: ugf.sweep(PART, "stress", [1, 2]), "arrays of parameters"),
    ],
)
def test_a_slip_is_refused(slip, remedy):
    with pytest.raises(ModelError, match=remedy):
        slip()


def test_a_number_that_looks_like_a_reliability_is_warned_of():
    model = {"components": {"a": {"reliability": 0.9}}, "system": {"structure": "series(a, 0.8)"}}
    with pytest.warns(ModelWarning, match="0.8, and a number is a fixed performance"):
        assert ugf.load(model).evaluate().reliability == pytest.approx(0.9)


def test_help_shows_a_short_signature():
    assert "_array_like" not in f"{inspect.signature(ugf.UGF)} {inspect.signature(ugf.fit)}"
