"""Which sheet of a workbook is read, and what its number formats mean."""

import io

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from saved_tables import workbook

from ugf import ModelError, ModelWarning
from ugf.files.tables import read_observations


def loads(source):
    return read_observations(source, "load").tolist()


def with_tabs(*tabs):
    """Each sheet of cells has its own position, from 1, as its only load."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for at, tab in enumerate(tabs, 1):
        sheet = (book.create_chartsheet if tab == "chart" else book.create_sheet)(f"Tab{at}")
        if tab != "chart":
            sheet.append(["remarks" if tab == "notes" else "load"])
            sheet.append([at])
            sheet.sheet_state = tab if "idden" in tab else "visible"
    for sheet in book.chartsheets:
        sheet.add_chart(chart := BarChart())
        chart.add_data(Reference(book.worksheets[0], 1, 2))
    book.active = next(at for at, tab in enumerate(tabs) if "idden" not in tab)
    book.save(out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    ("tabs", "sheet", "expected"),
    [
        (["chart", "data"], None, 2),
        (["chart", "data"], 2, 2),
        (["chart", "data", "data"], 3, 3),
        (["data", "hidden"], 1, 1),
        (["hidden", "data"], "Tab1", 1),
    ],
)
def test_the_sheet_is_clear(tabs, sheet, expected, saved):
    assert loads(saved(with_tabs(*tabs), sheet=sheet)) == [expected]


@pytest.mark.parametrize(
    ("tabs", "sheet", "expected", "message"),
    [
        (["chart", "data", "data"], 2, 2, "chart tabs are counted"),
        (["chart", "data"], 1, 2, "first tab is a chart"),
        (["hidden", "data", "data"], 2, 2, "hidden sheets are counted"),
        (["data", "hidden", "data"], 2, 2, "hidden sheet 'Tab2' is read"),
        (["notes", "hidden"], None, 2, "hidden sheet 'Tab2' is read"),
        (["veryHidden", "data"], None, 2, "'Tab2' is read.*hidden sheet 'Tab1'"),
    ],
)
def test_another_sheet_may_be_meant(tabs, sheet, expected, message, saved):
    with pytest.warns(ModelWarning, match=message):
        assert loads(saved(with_tabs(*tabs), sheet=sheet)) == [expected]


@pytest.mark.parametrize("sheet", [2, "Tab2"])
def test_a_chart_is_refused(sheet, saved):
    with pytest.raises(ModelError, match="is the chart 'Tab2'"):
        loads(saved(with_tabs("data", "chart", "data"), sheet=sheet))


def formatted(value, code):
    return workbook([["load"], [value]], lambda sheet: setattr(sheet["A2"], "number_format", code))


@pytest.mark.parametrize(
    ("value", "code", "expected"),
    [
        (355, '0 "MPa (5% fractile)"', 355),
        (355, r"0\ \M\P\a\ \5\%", 355),
        (355, '0 "kN; 5%"', 355),
        (355, "0_%", 355),
        (355, "0*%", 355),
        (355, "0 [$MPa 5%-409]", 355),
        (355, '0;0"%"', 355),
        (355, '0;0;0;@"%"', 355),
        (355, '[<100]0"%";0', 355),
        (0.2, '0.0% "of yield"', 0.2),
        (20, '0"%"', 0.2),
        (20, r"0\ \%", 0.2),
        (20, "0[$%-409]", 0.2),
        (20, '[<100]0"%";0', 0.2),
        (-20, '0;[Red]-0" %"', -0.2),
    ],
)
def test_a_percent_sign_in_a_number_format(value, code, expected, saved):
    assert loads(saved(formatted(value, code))) == [expected]


def test_a_text_that_begins_with_a_percent_sign_is_reported(saved):
    with pytest.warns(ModelWarning, match="only text"):
        assert loads(saved(formatted(20, '0 "% of yield"'))) == [20]


def test_a_date_is_not_a_number(saved):
    with pytest.raises(ModelError, match=r"row 2.*2023-03-15.*not a number"):
        loads(saved(formatted(45000, "d-mmm")))
