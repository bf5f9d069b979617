"""Every way of saving a table, on every kind of table. The tables are synthetic."""

import csv
import io
import itertools
import re
import warnings

import numpy as np
import pytest
from saved_tables import CONTAINERS, FILES, KINDS, LAYOUTS, PART, aligned, stress_strength, text, workbook

from ugf import ModelError, ModelWarning
from ugf.files import tables
from ugf.files.tables import TableSource


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


def each_pair(*choices):
    """Every other combination, like the black squares of a chessboard. Any two choices still meet."""
    numbered = itertools.product(*map(enumerate, choices))
    return [[name for _, name in picks] for picks in numbered if sum(at for at, _ in picks) % 2]


@pytest.mark.parametrize(("name", "layout", "container"), each_pair(KINDS, LAYOUTS, CONTAINERS))
def test_layouts(name, layout, container, saved):
    kind = KINDS[name]
    assert kind.read(saved(CONTAINERS[container](LAYOUTS[layout](kind)))) == kind.expected


@pytest.mark.parametrize("form", FILES)
def test_files(kind, form, saved):
    assert kind.read(saved(FILES[form](kind))) == kind.expected


@pytest.mark.parametrize("container", CONTAINERS)
def test_extra_columns_are_named_unless_columns_are_asked_for(kind, container, saved):
    rows = [["Remark", *kind.header], *(["as built", *row] for row in kind.body)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        assert kind.read(saved(CONTAINERS[container](rows))) == kind.expected
    asked = kind in (KINDS["observations"], KINDS["fit data"])
    assert ["not used: A ('Remark')" in str(each.message) for each in caught] == [True] * (not asked)


@pytest.mark.parametrize("sheet", ["Data", " data", 2, "2"])
def test_a_sheet_is_chosen_by_name_or_number(kind, sheet, saved):
    assert kind.read(saved(workbook(kind.rows, before=[kind.header]), sheet=sheet)) == kind.expected


def test_two_sheets_that_fit_are_refused(kind, saved):
    with pytest.raises(ModelError, match=r"sheet 'Other', sheet 'Data'.*--sheet"):
        kind.read(saved(workbook(kind.rows, before=[kind.header])))


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("cell", ["about 5", "n.a.", "#DIV/0!", "10-20"])
def test_text_in_a_number_column_is_refused_with_its_place(kind, container, cell, saved):
    rows = [list(row) for row in kind.rows]
    column = max(at for at, value in enumerate(rows[2]) if not isinstance(value, str))
    rows[2][column] = cell
    with pytest.raises(ModelError, match=rf"table\.dat.*row 3, column {'ABCDE'[column]} .*{re.escape(cell)}"):
        kind.read(saved(CONTAINERS[container](rows)))


def test_a_formula_that_was_never_calculated_is_refused(kind, saved):
    with pytest.raises(ModelError, match=r"row 2, column .*no saved value"):
        kind.read(saved(workbook([kind.header, *kind.numbers(lambda x: f"={x}")[1:]])))


@pytest.mark.parametrize("container", CONTAINERS)
def test_long_layout_with_each_stress_written_once(container, saved):
    rows = [["", "", *row[2:]] if at in (2, 4) else row for at, row in enumerate(KINDS["long"].rows)]
    assert stress_strength(saved(CONTAINERS[container](rows))) == PART


def test_long_layout_with_merged_cells(saved):
    def merge(sheet):
        for cells in ("A2:A3", "B2:B3", "A4:A5", "B4:B5"):
            sheet.merge_cells(cells)

    assert stress_strength(saved(workbook(KINDS["long"].rows, merge))) == PART


@pytest.mark.parametrize("container", CONTAINERS)
def test_wide_layout_with_blanks_for_zeros(container, saved):
    rows = KINDS["wide"].numbers(lambda x: x or "")
    assert stress_strength(saved(CONTAINERS[container](rows))) == PART


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Kühlgebläse", "cp1252"),
        ("Вентилятор", "cp1251"),
        ("冷却ファン", "cp932"),
        ("냉각팬", "cp949"),
        ("主循环泵", "gb18030"),
    ],
)
def test_names_in_any_script(name, encoding, saved):
    content = text(KINDS["components"].rows).replace("fan", name)
    for source in (content.encode(), content.encode("utf-16"), workbook(csv.reader(io.StringIO(content)))):
        assert list(tables.read_components(saved(source))) == [name, "drain"]
    assert list(tables.read_components(saved(content.encode(encoding), encoding=encoding))) == [name, "drain"]
    with pytest.warns(ModelWarning, match=f"read as {encoding}.*--encoding"):
        assert list(tables.read_components(saved(content.encode(encoding)))) == [name, "drain"]


@pytest.mark.filterwarnings("ignore::ugf.ModelWarning")
def test_damaged_files_raise_only_model_error(kind, tmp_path):
    rng = np.random.default_rng(6)
    pieces = [*(bytes([sign]) for sign in b'",;\t\n\r #%-.e0(|\0\xff\xa0'), b"", b"Total", b"inf", b"1e308"]
    originals = [form(LAYOUTS[name](kind)).encode() for form in (text, aligned) for name in LAYOUTS]
    originals += [workbook(kind.rows), text(kind.rows).encode("utf-16")]
    path, refused, trials = tmp_path / "damaged", 0, 80
    for _ in range(trials):
        data = bytearray(originals[rng.integers(len(originals))])
        for at in rng.integers(len(data), size=rng.integers(1, 5)):
            data[at : at + rng.choice([0, 1, 1, 9])] = pieces[rng.integers(len(pieces))]
        path.write_bytes(data)
        try:
            kind.read(TableSource(path))
        except ModelError as error:
            assert str(path) in str(error)
            refused += 1
    assert 0 < refused < trials
