"""The sheets of an xlsx workbook as rows of cells."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache, partial
from itertools import islice, repeat
from operator import eq, ge, gt, le, lt, ne
from typing import Any

from ugf.files.tables.cells import (
    HEAD_ROWS,
    Cell,
    CellGrid,
    CellRow,
    Percent,
    PercentInText,
    UnsavedFormula,
    hundredth,
    trimmed,
)
from ugf.files.tables.table import TableSource
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, listing, place, quote, warn

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ />]")
_ROW_TAG = re.compile(rb"<(?:\w+:)?row[ />]")
_MERGE_TAG = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMAT_TOKEN = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].|.')
_FORMAT_TEXT = re.compile(r'"(.*)"|\\(.)|\[\$([^-]*).*]')
_FORMAT_CONDITION = re.compile(r"\[([<>]=?|<>|=)(-?[0-9]*\.?[0-9]+)]")
_FORMAT_OPERATORS = {"<": lt, "<=": le, ">": gt, ">=": ge, "=": eq, "<>": ne}


def is_workbook(data: bytes) -> bool:
    """Whether a file is a workbook, by its first bytes, since exports often have the wrong extension."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheet_grids(data: bytes, source: TableSource) -> list[CellGrid]:
    """The sheet that `source` names, or else every sheet."""
    for option in ("encoding", "delimiter"):
        if getattr(source, option) is not None:
            warn(f"{source.path}: `{option}` (--{option}) has no effect, since this is a workbook.")
    with _reading_workbook(str(source.path)):
        if not data.startswith(b"PK"):
            raise ModelError(
                "this is an old .xls workbook, or has a password. Save it as plain .xlsx or CSV."
            )
        book = _Workbook(data)
        chosen, remark = _chosen_sheets(book.values, source.sheet)
        grids = []
        for sheet in chosen:
            hidden = sheet.sheet_state != "visible"
            name = f"{source.path}, {'hidden ' * hidden}sheet {quote(sheet.title)}"
            head = [trimmed(row) for row in islice(book.rows(sheet), HEAD_ROWS)]
            grids.append(CellGrid(name, head, partial(book.below, name, sheet), hidden=hidden))
    if remark:
        warn(f"{grids[0].name} is read as sheet {source.sheet}, {remark}. To be sure, give `sheet` by name.")
    return grids


def _chosen_sheets(book: Any, wanted: str | int | None) -> tuple[list[Any], str]:
    """The worksheets to search, and a remark if the number of the sheet could be counted in another way."""
    titles, worksheets = book.sheetnames, book.worksheets
    if wanted is None:
        return worksheets, ""
    text = str(wanted).strip().casefold()
    named = [title for title in titles if isinstance(wanted, str) and title.strip().casefold() == text]
    if not named and text not in map(str, range(1, len(titles) + 1)):
        raise ModelError(
            f"there is no sheet {quote(wanted)}. The sheets are {listing(map(quote, titles), 20)}."
        )
    sheet = book[wanted if wanted in named else named[0] if named else titles[int(text) - 1]]
    if sheet not in worksheets:
        if text == "1" and len(worksheets) == 1:
            return worksheets, "since the first tab is a chart"
        raise ModelError(f"sheet {quote(wanted)} is the chart {quote(sheet.title)}. Choose a sheet of cells.")
    before = [] if named else [book[title] for title in titles[: int(text)]]
    if any(each.sheet_state != "visible" for each in before):
        return [sheet], "since hidden sheets are counted too"
    is_shifted = any(each not in worksheets for each in before) and len(before) <= len(worksheets)
    return [sheet], "since chart tabs are counted too" if is_shifted else ""


@contextmanager
def _reading_workbook(name: str) -> Iterator[None]:
    """Turn any exception into a `ModelError`, since a damaged workbook can raise almost any kind."""
    with place(name), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl's remarks on styles and extensions that it drops
        try:
            yield
        except ModelError:
            raise
        except Exception as error:
            raise ModelError(
                f"this is not a readable xlsx workbook ({quote(str(error))}). Save it again as .xlsx or CSV."
            ) from None


class _Workbook:
    def __init__(self, data: bytes) -> None:
        self.data = data
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        unpacked = sum(member.file_size for member in self.archive.infolist())
        limits.check(unpacked, limits.TABLE_BYTES, "unpacked bytes", "Save the sheet as CSV.")
        self.values = self._open(data_only=True)
        # Programs that cannot calculate store 0 for each formula, and ask for a calculation on opening.
        self.uncalculated = "xl/workbook.xml" in self.archive.namelist() and bool(
            re.search(rb'fullCalcOnLoad="(?:1|true)"', self.archive.read("xl/workbook.xml"))
        )

    def _open(self, data_only: bool) -> Any:
        from openpyxl import load_workbook

        return load_workbook(io.BytesIO(self.data), read_only=True, data_only=data_only, keep_links=False)

    @cached_property
    def formulas(self) -> Any:
        return self._open(data_only=False)

    def rows(self, sheet: Any) -> Iterator[CellRow]:
        # A streamed sheet tells neither its merged cells nor whether it has formulas, but its XML does.
        xml = self.archive.read(sheet._worksheet_path)
        limits.check(sum(1 for _ in _ROW_TAG.finditer(xml)) - 1, limits.TABLE_ROWS, "rows")
        typed = _stream(self.formulas[sheet.title]) if _FORMULA_TAG.search(xml) else repeat(())
        del xml
        cells = 0
        for number, (saved, formulas) in enumerate(zip(_stream(sheet), typed, strict=False)):
            cells += len(saved)
            limits.check(number, limits.TABLE_ROWS, "rows")
            limits.check(cells, limits.CELLS, "cells", "Save the table alone as CSV.")
            row = [_cell_value(cell) for cell in saved]
            for at, cell in enumerate(formulas):
                missing = saved[at].value is None and saved[at].data_type != "str"
                if cell.data_type == "f" and (missing or (self.uncalculated and row[at] == 0)):
                    row[at] = UnsavedFormula("=…")
            while row and row[-1] == "":
                row.pop()
            yield row

    def below(self, name: str, sheet: Any, header: int) -> Iterator[CellRow]:
        from openpyxl.worksheet.cell_range import CellRange

        with _reading_workbook(name):
            rows = list(self.rows(sheet))
            cells = 0
            for reference in _MERGE_TAG.findall(self.archive.read(sheet._worksheet_path)):
                merged = CellRange(reference.decode())
                top, left = merged.min_row - 1, merged.min_col - 1
                if header < top < len(rows) and left < len(rows[top]):
                    # Text merged sideways is a label; a number holds for every cell that it covers.
                    right = left + 1 if isinstance(rows[top][left], str) else merged.max_col
                    covered = rows[top : merged.max_row]
                    cells += len(covered) * right
                    limits.check(cells, limits.CELLS, "merged cells")
                    for row in covered:
                        row.extend([""] * (right - len(row)))
                        row[left:right] = [rows[top][left]] * (right - left)
        return islice(rows, header + 1, None)


def _stream(sheet: Any) -> Any:
    sheet.reset_dimensions()  # some programs state too small a range, which would cut rows off
    return sheet.iter_rows()


def _cell_value(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if type(value) not in (int, float) or not math.isfinite(value):
        return str(value)
    if "%" not in cell.number_format:
        return float(value)
    for (comparison, bound), is_scaled, text in _format_sections(cell.number_format):
        if _FORMAT_OPERATORS[comparison](value, bound):
            if is_scaled or text == "%":  # under 0"%", a cell that holds 20 shows 20%
                return Percent(value if is_scaled else hundredth(value))
            return PercentInText(value) if text.startswith("%") else float(value)
    return float(value)


@lru_cache(maxsize=256)
def _format_sections(code: str) -> list[tuple[tuple[str, float], bool, str]]:
    """For each section of a number format: when it applies, whether it multiplies by 100, and its text."""
    sections: list[list[str]] = [[]]
    for token in _FORMAT_TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    found = []
    for at, tokens in enumerate(sections[:3]):  # a fourth section is for text cells
        stated = next(filter(None, map(_FORMAT_CONDITION.fullmatch, tokens)), None)
        by_sign = (">=", -math.inf) if at == len(sections[:3]) - 1 else (">=" if at == 0 else "<", 0.0)
        text = "".join(
            literal[literal.lastindex or 0] for literal in map(_FORMAT_TEXT.fullmatch, tokens) if literal
        )
        found.append(
            ((stated[1], float(stated[2])) if stated else by_sign, "%" in tokens, text.strip(" \xa0()+-"))
        )
    return found
