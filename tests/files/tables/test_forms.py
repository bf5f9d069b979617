"""Every way of saving a table, on every kind of table. The tables are synthetic."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import openpyxl
import pytest

from ugf import ModelError, ModelWarning
from ugf.files import tables
from ugf.files.tables import Source


def pmf(source):
    values, masses, are_weights = tables.read_pmf(source)
    return values.tolist(), masses.tolist(), are_weights


def stress_strength(source):
    table = tables.read_stress_strength(source)
    rows = [(values.tolist(), masses.tolist()) for values, masses in table.rows]
    return table.levels.tolist(), table.probabilities.tolist(), rows


@dataclass
class Kind:
    read: Callable
    header: list
    synonyms: list
    """Headers as people write them. A (%) marks the columns that hold probabilities."""
    body: list
    expected: object

    @property
    def rows(self):
        return [self.header, *self.body]

    def numbers(self, spell):
        return [[cell if isinstance(cell, str) else spell(cell) for cell in row] for row in self.rows]

    def percents(self, spell):
        fractions = [not isinstance(text, str) or "%" in text for text in self.synonyms]
        return [
            [spell(cell) if fraction else cell for cell, fraction in zip(row, fractions, strict=True)]
            for row in self.body
        ]


PART = ([-40.5, 1200], [0.3, 0.7], [([950, 1300.5], [0.007, 0.993]), ([1300.5, 2500], [0.25, 0.75])])
KINDS = {
    "pmf": Kind(
        pmf,
        ["value", "probability"],
        ["Load (kN)", "Probability (%)"],
        [[-40.5, 0.007], [1200, 0.293], [12500.25, 0.7]],
        ([-40.5, 1200, 12500.25], [0.007, 0.293, 0.7], False),
    ),
    "weights": Kind(
        pmf,
        ["value", "weight"],
        ["demand_mw", "Hours"],
        [[-40.5, 8000], [1200, 750.5], [12500.25, 9]],
        ([-40.5, 1200, 12500.25], [8000, 750.5, 9], True),
    ),
    "long": Kind(
        stress_strength,
        ["stress", "stress_probability", "strength", "strength_probability"],
        ["Stress (MPa)", "Probability (%)", "Resistance [N/mm²]", "Probability (%)"],
        [
            [-40.5, 0.3, 950, 0.007],
            [-40.5, 0.3, 1300.5, 0.993],
            [1200, 0.7, 1300.5, 0.25],
            [1200, 0.7, 2500, 0.75],
        ],
        PART,
    ),
    "wide": Kind(
        stress_strength,
        ["stress", "probability", 950, 1300.5, 2500],
        ["Load", "Probability (%)", 950, 1300.5, 2500],
        [[-40.5, 0.3, 0.007, 0.993, 0], [1200, 0.7, 0, 0.25, 0.75]],
        PART,
    ),
    "components": Kind(
        tables.read_components,
        ["name", "performance", "unavailability", "count"],
        ["Component", "capacity_mw", "Forced outage rate (%)", "Qty"],
        [["fan", 1200, 0.007, 2], ["drain", -40.5, 0.1, 1]],
        {
            "fan": {"performance": 1200, "unavailability": 0.007, "count": 2},
            "drain": {"performance": -40.5, "unavailability": 0.1, "count": 1},
        },
    ),
    "edges": Kind(
        tables.read_edges,
        ["from", "to", "performance", "reliability"],
        ["Source", "Target", "Capacity (l/s)", "Availability (%)"],
        [["s", "fan", 1200, 0.993], ["fan", "t", 40.5, 0.9]],
        [
            ("s", "fan", {"performance": 1200, "reliability": 0.993}),
            ("fan", "t", {"performance": 40.5, "reliability": 0.9}),
        ],
    ),
    "observations": Kind(
        lambda source: tables.read_observations(source, "load").tolist(),
        ["hour", "load"],
        ["Hour", "Load (MW)"],
        [[1, -40.5], [2, 1200], [3, 12500.25]],
        [-40.5, 1200, 12500.25],
    ),
    "fit data": Kind(
        lambda source: [
            x.tolist() for x in tables.read_columns(source, ["stress", "strength"], ["censored"])
        ],
        ["stress", "strength", "censored"],
        ["Stress (MPa)", "strength_mpa", "Censored?"],
        [[-40.5, 1200, "no"], [950, 12500.25, "yes"]],
        [[-40.5, 950], [1200, 12500.25], [0, 1]],
    ),
}


def text(rows, delimiter=",", end="\n", **options):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return out.getvalue()


def aligned(rows, side="<"):
    return "".join("".join(f"{cell!s:{side}26}" for cell in row) + "\n" for row in rows)


def workbook(rows, style=None, before=()):
    book = openpyxl.Workbook()
    book.active.title = "Data"
    for row in rows:
        book.active.append(row)
    if style:
        style(book.active)
    for row in before:
        book.create_sheet("Other", 0).append(row)
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def percent_cells(kind):
    def style(sheet):
        for cells in sheet.iter_rows(min_row=2):
            for cell, header in zip(cells, kind.synonyms, strict=True):
                if not isinstance(header, str) or "%" in header:
                    cell.number_format = "0.0%"

    return workbook([kind.synonyms, *kind.body], style)


def saved_formulas(kind):
    """openpyxl saves no values, so they are put in as a spreadsheet program would."""
    out = io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(workbook(kind.numbers(lambda x: f"={x}+0"))))
    with zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            xml = re.sub(rb"<f>([^<]*)\+0</f><v ?(?:/>|></v>)", rb"<f>\1+0</f><v>\1</v>", source.read(name))
            target.writestr(name, xml.replace(b'fullCalcOnLoad="1"', b""))
    return out.getvalue()


def hundredfold(number):
    return f"{Decimal(str(number)) * 100:f}"


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def with_total(kind):
    sums = [
        "" if isinstance(column[0], str) else round(sum(column), 9) for column in zip(*kind.body, strict=True)
    ]
    return [*kind.rows, ["Total", *sums[1:]]]


def with_margins(kind):
    rows = [["", row[0], "", *row[1:], ""] for row in kind.rows]
    return [[], rows[0], [""] * len(rows[0]), rows[1], [], *rows[2:], [], []]


def with_comments(kind):
    return [["# synthetic data"], kind.header, ["# first, the low end"], *kind.body, ["// end"]]


TITLES = [["Stress and strength of line 4, revision 2"], ["Date", "2024-03-01"], []]
LAYOUTS = {
    "clean": lambda kind: kind.rows,
    "titles": lambda kind: TITLES + kind.rows,
    "empty rows and columns": with_margins,
    "row of units": lambda kind: [kind.header, ["-"] * len(kind.header), *kind.body],
    "comments": with_comments,
    "total": with_total,
    "any order": lambda kind: [row[::-1] for row in kind.rows],
    "upper case": lambda kind: [[str(cell).upper() for cell in kind.header], *kind.body],
    "synonyms, units and %": lambda kind: [kind.synonyms, *kind.percents(hundredfold)],
    "20 %": lambda kind: [kind.header, *kind.percents(lambda x: f"{hundredfold(x)} %")],
    "20% under (%)": lambda kind: [kind.synonyms, *kind.percents(lambda x: f"{hundredfold(x)}%")],
    "numbers as text": lambda kind: kind.numbers(str),
    "decimal commas": lambda kind: kind.numbers(lambda x: str(x).replace(".", ",")),
    "1,200.5": lambda kind: kind.numbers(lambda x: f"{x:,}"),
    "1.200,5": lambda kind: kind.numbers(continental),
    "1 200,5": lambda kind: kind.numbers(lambda x: continental(x).replace(".", "\u202f")),
    "1’200.5": lambda kind: kind.numbers(lambda x: f"{x:,}".replace(",", "’")),
    "1,5E-03": lambda kind: kind.numbers(lambda x: f"{x:.7E}".replace(".", ",")),
    "typographic minus": lambda kind: kind.numbers(lambda x: f"{x:.7e}".replace("-", "−")),
    "stray spaces": lambda kind: [[f" {cell}\xa0" for cell in row] for row in kind.rows],
}
CONTAINERS = {
    "csv": text,
    "semicolons": lambda rows: text(rows, ";"),
    "tsv": lambda rows: text(rows, "\t"),
    "aligned": aligned,
    "xlsx": workbook,
}
FILES = {
    "utf-8 with a mark": lambda kind: text(kind.rows).encode("utf-8-sig"),
    "utf-16": lambda kind: text(kind.rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 big-endian": lambda kind: codecs.BOM_UTF16_BE + text(kind.rows).encode("utf-16-be"),
    "utf-16 with no mark": lambda kind: text(kind.rows).encode("utf-16-le"),
    "utf-32": lambda kind: text(kind.rows).encode("utf-32"),
    "cp1252": lambda kind: text([["At 20 °C ± 2"], *kind.numbers(lambda x: f"{x}\xa0")]).encode("cp1252"),
    "crlf": lambda kind: text(kind.rows, end="\r\n"),
    "cr": lambda kind: text(kind.rows, end="\r"),
    "no last line end": lambda kind: text(kind.rows).rstrip(),
    "all quoted": lambda kind: text(kind.rows, quoting=csv.QUOTE_ALL),
    "sep=;": lambda kind: "sep=;\n" + text(kind.numbers(continental), ";"),
    "title of two lines": lambda kind: text([["Survey\nof 2024"], *kind.rows]),
    "right-aligned": lambda kind: aligned(kind.rows, ">"),
    "single spaces": lambda kind: text(kind.rows, " "),
    "numpy.savetxt": lambda kind: "# " + text(kind.rows, " "),
    "markdown": lambda kind: text(
        [["", *row, ""] for row in (kind.header, ["---"] * len(kind.header), *kind.body)], "|"
    ),
    "percent cells": percent_cells,
    "saved formulas": saved_formulas,
    "second sheet": lambda kind: workbook(kind.rows, before=[["Read me first"]]),
}


@pytest.fixture(params=KINDS)
def kind(request):
    return KINDS[request.param]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(kind, layout, container, saved):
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
@pytest.mark.parametrize("cell", ["about 5", "NaN", "#DIV/0!", "10-20"])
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
            kind.read(Source(path))
        except ModelError as error:
            assert str(path) in str(error)
            refused += 1
    assert 0 < refused < trials
