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
from typing import Any

from ugf.files.tables.cells import (
    HEAD_ROWS,
    Cell,
    CellGrid,
    CellRow,
    Percent,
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


def is_workbook(data: bytes) -> bool:
    """Judged by the first bytes, since exports often have the wrong extension."""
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
        titles = [sheet.title for sheet in book.values.worksheets]
        grids = []
        for index in _chosen_sheets(titles, source.sheet):
            name = f"{source.path}, sheet {quote(titles[index])}"
            head = [trimmed(row) for row in islice(book.rows(index), HEAD_ROWS)]
            grids.append(CellGrid(name, head, partial(book.below, name, index)))
        return grids


def _chosen_sheets(titles: list[str], sheet: str | int | None) -> list[int]:
    if sheet is None:
        return list(range(len(titles)))
    for index, title in enumerate(titles):
        if isinstance(sheet, str) and title.strip().casefold() == sheet.strip().casefold():
            return [titles.index(sheet) if sheet in titles else index]
    if str(sheet) in map(str, range(1, len(titles) + 1)):
        return [int(sheet) - 1]
    raise ModelError(f"there is no sheet {quote(sheet)}. The sheets are {listing(map(quote, titles), 20)}.")


@contextmanager
def _reading_workbook(name: str) -> Iterator[None]:
    """A damaged workbook can make zipfile, the XML parser or openpyxl raise almost anything."""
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

    def _xml(self, index: int) -> bytes:
        """A streamed sheet tells neither its merged cells nor whether it has formulas, but its XML does."""
        return self.archive.read(self.values.worksheets[index]._worksheet_path)

    def rows(self, index: int) -> Iterator[CellRow]:
        xml = self._xml(index)
        limits.check(sum(1 for _ in _ROW_TAG.finditer(xml)) - 1, limits.TABLE_ROWS, "rows")
        typed = _stream(self.formulas.worksheets[index]) if _FORMULA_TAG.search(xml) else repeat(())
        del xml
        cells = 0
        for number, (saved, formulas) in enumerate(
            zip(_stream(self.values.worksheets[index]), typed, strict=False)
        ):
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

    def below(self, name: str, index: int, header: int) -> Iterator[CellRow]:
        from openpyxl.worksheet.cell_range import CellRange

        with _reading_workbook(name):
            rows = list(self.rows(index))
            cells = 0
            for reference in _MERGE_TAG.findall(self._xml(index)):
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
    if shown := _percent_format(cell.number_format):
        return Percent(value) if shown == "scaled" else Percent(hundredth(value))
    return float(value)


@lru_cache(maxsize=256)
def _percent_format(code: str) -> str | None:
    """A quoted % in a number format is only a label: the cell shows 20% and holds 20."""
    if "%" not in code:
        return None
    return "scaled" if "%" in re.sub(r'"[^"]*"|[\\_*].', "", code) else "label" if "_%" not in code else None
