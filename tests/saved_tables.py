"""Every kind of table, and every way of saving one. The tables are synthetic."""

import codecs
import csv
import io
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

import openpyxl

from ugf.files import tables
from ugf.studies.observations import observations


def pmf(source):
    values, masses, are_weights = tables.read_pmf(source)
    return values.tolist(), masses.tolist(), are_weights


def fit_data(source):
    columns = {"stress": {"column": "stress"}, "strength": {"column": "strength", "censored": "censored"}}
    found = observations(dict.fromkeys(columns, source), columns, paired=True)
    return [found["stress"].tolist(), found["strength"].tolist(), found["censored"]["strength"].tolist()]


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
        fit_data,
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


def from_r(rows, sep=" ", mark=".", corner=False):
    """As write.table: text and row names in quotes, NA for None. write.csv adds the empty `corner`."""

    def cell(value):
        return (
            f'"{value}"'
            if isinstance(value, str)
            else "NA"
            if value is None
            else str(value).replace(".", mark)
        )

    header = [""] * corner + [str(name).replace("_", ".") for name in rows[0]]
    lines = [header, *([str(at), *row] for at, row in enumerate(rows[1:], 1))]
    return "".join(sep.join(map(cell, line)) + "\n" for line in lines)


def from_matlab(rows, sep):
    """As writetable with WriteRowNames."""
    return text([["Row", *rows[0]], *([f"case{at}", *row] for at, row in enumerate(rows[1:]))], sep)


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
