"""Tables of test results. The expected values are read from the tables by eye."""

from math import inf

import pytest

from ugf import ModelError, ModelWarning
from ugf.files.tables import read_specimens
from ugf.files.tables.specimens import read_samples


def test_columns_come_with_their_rows_and_units(saved):
    source = saved("# rig 2\nLoad (kN),Life (h),n,note\n10,500,2,a\n\n20,90,1,b\n")
    found = read_specimens(source, "Life", against="Load", counts="n")
    assert (found.values.tolist(), found.stress.tolist()) == ([500, 90], [10, 20])
    assert (found.counts.tolist(), found.rows.tolist()) == ([2, 1], [3, 5])
    assert (found.unit, found.stress_unit, found.censored, found.upper) == ("h", "kN", None, None)


@pytest.mark.parametrize(
    ("marks", "under_censored", "under_failed"),
    [
        ("0 1", [False, True], [True, False]),
        ("FALSE true", [False, True], [True, False]),
        ("F T", [False, True], [True, False]),
        (" 1", [False, True], [True, False]),
        ("F F", [False, False], [False, False]),
        ("F S", [False, True], [False, True]),
        ("f C", [False, True], [False, True]),
        ("Failed Run-out", [False, True], [False, True]),
        ("Failure suspended", [False, True], [False, True]),
        (" runout", [False, True], [False, True]),
    ],
)
def test_a_word_means_the_same_under_either_key_but_a_flag_does_not(
    saved, marks, under_censored, under_failed
):
    source = saved("x,end\n5,{}\n7,{}\n".format(*marks.split(" ")))
    assert read_specimens(source, "x", censored="end").censored.tolist() == under_censored
    assert read_specimens(source, "x", failed="end").censored.tolist() == under_failed


def test_intervals(saved):
    source = saved("x,to,end\n1,2,Interval\n3,3,Right\n4,,F\n,5,F\n6,6,Left\n7,,S\n")
    found = read_specimens(source, "x", upper="to", censored="end")
    assert found.values.tolist() == [1, 3, 4, -inf, -inf, 7]
    assert found.upper.tolist() == [2, inf, 4, 5, 6, inf]


def test_an_open_interval_with_no_outcome_is_a_run_out(saved):
    with pytest.warns(ModelWarning, match="taken as run-outs: 3"):
        assert read_specimens(saved("x,to\n1,2\n3,\n"), "x", upper="to").upper.tolist() == [2, inf]


def test_a_row_with_no_result_is_left_out(saved):
    with pytest.warns(ModelWarning, match="left out: 3"):
        assert read_specimens(saved("s,x\n1,5\n2,\n3,6\n"), "x", against="s").rows.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("x,e\n1,F\n2,maybe\n", {"censored": "e"}, "row 3, column B .*'maybe'"),
        ("x,e\n1,F\n2,2\n", {"failed": "e"}, "row 3, column B .*an outcome is"),
        ("x,e\n1,F\n2,\n3,S\n", {"censored": "e"}, "row 3, column B .*needs its outcome"),
        ("x,e\n1,F\n,S\n", {"censored": "e"}, "row 3, column A .*last value"),
        ("x,e\n1,F\n2,interval\n", {"censored": "e"}, "row 3, column B .*`upper`"),
        ("x,s\n1,5\n2,\n", {"against": "s"}, "row 3, column B .*needs its stress"),
        ("x,n\n1,5\n2,1.5\n", {"counts": "n"}, "row 3, column B .*whole number"),
        ("x,to\n1,5\n2,1\n", {"upper": "to"}, "row 3, column B .*below the value"),
        ("x (h),to (d)\n1,5\n", {"upper": "to"}, "Convert one"),
        ("x\n1\n5\n", {"against": "x"}, "both `column` and `against`"),
        ("x,e\n1,0\n", {"censored": "e", "failed": "e"}, "Keep one"),
    ],
)
def test_refusals_name_the_row(saved, text, keys, message):
    with pytest.raises(ModelError, match=message):
        read_specimens(saved(text), "x", **keys)


def test_an_empty_column_of_outcomes_is_reported(saved):
    with pytest.warns(ModelWarning, match="no specimen is a run-out"):
        assert not read_specimens(saved("x,end\n5,\n7,\n"), "x", censored="end").censored.any()


@pytest.mark.parametrize("header", ["Outcome", "STATUS", "Run-out?", "is_censored", "Event"])
def test_outcomes_that_are_left_unread_are_reported(saved, header):
    source = saved(f"x,{header},Batch\n5,0,a\n7,1,b\n")
    with pytest.warns(ModelWarning, match="column B .* every specimen counts as a failure") as caught:
        assert read_specimens(source, "x").censored is None
    assert len(caught) == 1
    assert read_samples({"stress": source}, {"stress": {"column": "x"}}, False)["stress"].censored is None
