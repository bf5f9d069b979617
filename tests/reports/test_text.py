import json
import math
import pickle

import numpy as np

from ugf.reports import Column, Fact, Paragraph, Polynomial, Report, Section, Table


def lines(*blocks):
    return str(Report("", [], [Section("Heading", blocks)], {})).splitlines()[1:]


def test_the_layout():
    report = Report(
        "Title", [Fact("R", "0.9"), Fact("Method", "sum")], [Section("Notes", [Paragraph("A.")])], {}
    )
    assert str(report) == repr(report) == "Title\n\nR       0.9\nMethod  sum\n\nNotes\n  A."


def test_wide_and_combining_characters_align():
    table = Table([Column("Name", ["水泵", "e\u0301", "abcde"]), Column("n", [1, 20, 3], str)])
    assert lines(table) == ["  Name    n", "  -----  --", "  水泵    1", "  e\u0301      20", "  abcde   3"]


def test_text_stays_text():
    typed = "[red]<b>{0}\x1b[2J\n\u202e"
    blocks = [Fact(typed, typed), Paragraph(typed), Table([Column(typed, [typed])])]
    text = str(Report(typed, [], [Section(typed, blocks)], {}))
    assert text.count(r"[red]<b>{0}\x1b[2J\n\u202e") == 7


def test_a_long_table_says_what_it_leaves_out():
    assert lines(Table([Column("n", range(9), str)], most=2))[2:] == [
        "  0",
        "  1",
        "  and 7 more, which --json lists",
    ]


def test_a_polynomial_breaks_between_terms():
    first, *rest = lines(Polynomial(range(20), [0.05] * 20))
    assert rest
    assert all(line.startswith("  + 0.05 z^") and len(line) <= 88 for line in rest)
    assert " ".join([first, *rest]).split() == " + ".join(f"0.05 z^{x}" for x in range(20)).split()


def test_the_dict_is_plain_json_and_a_copy():
    data = {"a": np.float64(0.5), "b": {"c": np.array([1, np.inf]), "d": (np.int64(2), -math.inf)}}
    report = pickle.loads(pickle.dumps(Report("", [], [], data)))
    report.to_dict()["b"].clear()
    assert repr(report.to_dict()) == "{'a': 0.5, 'b': {'c': [1.0, None], 'd': [2, None]}}"
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False)) == report.to_dict()


def test_computed_exponents_are_short_unless_two_would_look_alike():
    assert lines(Polynomial([-28 / 3, 2.5], [0.25, 0.75])) == ["  0.25 z^-9.33333 + 0.75 z^2.5"]
    assert lines(Polynomial([1 / 3, 0.3333334], [0.5, 0.5])) == [
        "  0.5 z^0.333333333333333 + 0.5 z^0.3333334"
    ]
