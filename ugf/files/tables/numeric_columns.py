"""Columns of cells as arrays. One decimal mark holds for the whole table, and its cells must show which."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import cast

import numpy as np

from ugf.files.number_text import parse_both_marks
from ugf.files.tables.cells import Cell, Percent, PercentInText, TimeCell, cell_error, hundredth
from ugf.files.tables.headers import known_unit
from ugf.files.tables.table import SET_DECIMAL, DataTable
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.labelled import (
    TIME_REMEDY,
)
from ugf.numerics.values import Array, Flags

_NOT_PLAIN = re.compile(r"[^0-9.,eE+\n-]")
_DECISIVE = re.compile(r"^(?![+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$)[^.,\n]*+[.,]", re.MULTILINE)
_MARKED = re.compile(r"[.,]")
_SCALE = re.compile(r"\d|mille|(?:per |/) *(?:a|annum|y|yr|year|month|week|d|day|h|hr|hour)\b", re.IGNORECASE)
_HUNDREDS = re.compile(r"[+-]?[1-9][0-9]{2}")


@dataclass(frozen=True)
class _PlainColumn:
    """A column of plain numbers with one kind of decimal mark, read in one step."""

    values: Array
    mark: str | None
    evidence: list[int]
    """The index of the cell that best shows the decimal mark, if any cell has a mark."""


def _read_plain(cells: list[Cell]) -> _PlainColumn | None:
    try:
        text = "\n".join(cast(list[str], cells))
        if _NOT_PLAIN.search(text) or ("." in text and "," in text) or text.count("\n") >= len(cells):
            return None
        mark = "," if "," in text else "." if "." in text else None
        pointed = text.replace(",", ".").split("\n") if mark == "," else cells
        values = np.array([float(cell or "nan") for cell in pointed])
    except (TypeError, ValueError):  # a workbook's own numbers; or thousands marks, dates and the like
        return None
    if np.isinf(values).any() or (("e" in text or "E" in text) and re.search(r"[eE][+-]?[0-9]{5}", text)):
        return None
    marked = (_DECISIVE.search(text) or _MARKED.search(text)) if mark else None
    return _PlainColumn(values, mark, [text.count("\n", 0, marked.start())] if marked else [])


def _rescales(unit: str) -> bool:
    """Whether a probability's brackets hold a scale or a rate, and not a remark such as (per demand)."""
    if known := known_unit(unit):
        return known not in ("%", "-")
    return bool(_SCALE.search(unit))


class NumericColumns:
    """The numeric columns of a table. `headings` are numbers in its header, and `names` are variables."""

    def __init__(
        self, table: DataTable, headings: Mapping[int, Cell] | None = None, names: Collection[str] = ()
    ) -> None:
        self.table = table
        self._headings = headings or {}
        self._readings = cache(parse_both_marks)
        self._plain = {column: _read_plain(table.cells[column]) for column in table.numeric}
        for column in [column for column, plain in self._plain.items() if not plain]:
            table.blank_missing(column, names)
        # pandas and R write a decimal point in a header, even if the cells have decimal commas.
        self._point_headings = any(
            isinstance(cell, str) and self._readings(cell)[1] is None for cell in self._headings.values()
        )
        self.mark = table.decimal or self._find_mark()

    def _cells_with_marks(self) -> Iterator[tuple[int, int, Cell]]:
        table = self.table
        for column, cell in () if self._point_headings else self._headings.items():
            yield table.header_row, column, cell
        for column, plain in self._plain.items():
            cells = table.cells[column]
            for index in plain.evidence if plain else range(len(cells)):
                yield table.rows[index], column, cells[index]

    def _find_mark(self) -> str:
        table = self.table
        shown: dict[str, tuple[int, int, str]] = {}
        ambiguous: dict[tuple[int, bool], tuple[int, str, float, float]] = {}
        for row, column, cell in self._cells_with_marks():
            if isinstance(cell, str):
                point, comma = self._readings(cell)
                if point is None or comma is None:
                    if point != comma:
                        shown.setdefault("," if point is None else ".", (row, column, cell))
                elif point != comma:
                    ambiguous.setdefault((column, abs(comma) < abs(point)), (row, cell, point, comma))
        if len(shown) == 2:
            (row, column, cell), (other_row, other_column, other) = shown[","], shown["."]
            raise ModelError(
                f"{table.at(row, column)}: {quote(cell)} needs a decimal comma, but {quote(other)} in row "
                f"{other_row}, column {table.label(other_column)} needs a decimal point. "
                "Use one mark throughout."
            )
        if shown or self._point_headings:
            return next(iter(shown), ".")
        for (column, has_comma), (row, cell, point, comma) in ambiguous.items():
            if has_comma or self._points_may_group(column):
                raise ModelError(
                    f"{table.at(row, column)}: {quote(cell)} could be {point:g} or {comma:g}, and no other "
                    f"number shows which. To settle it, {SET_DECIMAL}."
                )
        return "."

    def _points_may_group(self, column: int) -> bool:
        """1.200 is a decimal, unless semicolons or a neighbour such as 950 suggest thousands."""
        if self.table.delimiter in (";", ","):
            return self.table.delimiter == ";"
        cells = self.table.cells[column]
        return any(_HUNDREDS.fullmatch(cell) if isinstance(cell, str) else abs(cell) >= 100 for cell in cells)

    def value(self, cell: Cell) -> float | None:
        """The number in a cell, if there is one."""
        return self._readings(cell)[self.mark == ","] if isinstance(cell, str) else float(cell)

    def heading(self, column: int) -> float | None:
        """The number that heads a column."""
        cell = self._headings[column]
        if not isinstance(cell, str):
            return cell
        point, comma = self._readings(cell)
        if self._point_headings:
            return point
        if self.mark == "," and re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{2}[1-9]", cell):
            where = self.table.at(self.table.header_row, column)
            warn(f"{where}: the cells have decimal commas, so this is {comma:g}. For {point:g}, use a comma.")
        return self.value(cell)

    def cause(self, cell: Cell) -> str:
        """Why a cell is not a number."""
        if isinstance(cell, TimeCell):
            return f"{cell} is not a number. {TIME_REMEDY}"
        if isinstance(cell, str) and self._readings(cell) != (None, None):
            return (
                f'{quote(cell)} is not a number with the decimal mark "{self.mark}". '
                f"Retype it, or {SET_DECIMAL}."
            )
        skip = "drop the row" if self.table.is_frame else "start the row with # to skip it"
        return cell_error(cell) or f"{quote(cell)} is not a number. Correct it, or {skip}."

    def column(
        self,
        column: int,
        *,
        blanks: bool = False,
        infinite: bool = False,
        words: Callable[[str], bool] | None = None,
    ) -> Array:
        """A column's numbers, with NaN for a blank, and for text that `words` accepts."""
        values = self._values(column, blanks, words)
        if not infinite:
            self.require(column, ~np.isinf(values), "the number must be finite")
        self._refuse_mixed_percent(column, values, self.in_percent(column))
        return values

    def masses(self, column: int, *, blanks: bool = False, percent: bool = False) -> Array:
        """A column of weights or probabilities. Under a header with %, a bare 20 is 0.2."""
        values = self._values(column, blanks)
        self.require(column, ~(np.isinf(values) | (values < 0)), "the number must be finite and not negative")
        percent = percent or self.in_percent(column)
        self._refuse_mixed_percent(column, values, percent)
        if percent:
            distinct, inverse = np.unique(values, return_inverse=True)
            fractions = np.array([hundredth(value) for value in distinct.tolist()])[inverse]
            return np.where(self._marked(column), values, fractions)
        return values

    def probabilities(
        self, column: int, *, blanks: bool = False, percent: bool = False, hint: str = ""
    ) -> Array:
        """A column of numbers from 0 to 1."""
        unit = self.table.headers[column].unit
        if unit and _rescales(unit) and column not in self._headings:
            raise ModelError(
                f"{self.table.at(self.table.header_row, column)}: a probability is a fraction or in %, "
                f"not in {quote(unit)}. Convert the column, or take the unit out of its header."
            )
        values = self.masses(column, blanks=blanks, percent=percent)
        rule = "a probability must be from 0 to 1"
        self.require(column, ~(values > 1), rule, f" For percentages, put (%) in the header.{hint}")
        return values

    def require(self, column: int, good: Flags, rule: str, remedy: str = "") -> None:
        """Refuse the first cell that breaks a rule."""
        if not good.all():
            index = int(np.argmin(good))
            cell = self.table.cells[column][index]
            raise self.table.error(
                index, column, f"{rule}, but the cell is {quote(cell) if cell != '' else 'empty'}.{remedy}"
            )

    def in_percent(self, column: int) -> bool:
        unit = self.table.headers[column].unit or ""
        return column not in self._headings and ("%" in unit or known_unit(unit) == "%")

    def _refuse_mixed_percent(self, column: int, values: Array, percent: bool) -> None:
        """Refuse a column in which only some cells have a % sign, since the others have no clear scale."""
        marked = self._marked(column)
        if marked.any():
            ambiguous = ~marked & np.isfinite(values) & (np.abs(values) > (0 if percent else 1))
            self.require(column, ~ambiguous, "either all cells or none must have a % sign")

    def _marked(self, column: int) -> Flags:
        """Which cells have a % sign or a percent format."""
        cells = self.table.cells[column]
        if self._plain[column]:
            return np.zeros(len(cells), dtype=bool)
        return np.array(
            [isinstance(c, Percent) or (isinstance(c, str) and c.endswith(("%", "％", "٪"))) for c in cells]
        )

    def _values(self, column: int, blanks: bool, words: Callable[[str], bool] | None = None) -> Array:
        def number_in(index: int, cell: Cell) -> float:
            value = self.value(cell)
            if value is None and cell != "" and not (words and not cell_error(cell) and words(str(cell))):
                raise self.table.error(index, column, self.cause(cell))
            return math.nan if value is None else value

        plain = self._plain[column]
        if plain and plain.mark in (None, self.mark):
            values = plain.values
        else:
            cells = self.table.cells[column]
            values = np.array([number_in(*each) for each in enumerate(cells)])
            if PercentInText in map(type, cells):
                where = f"{self.table.name}, column {self.table.label(column)}"
                warn(f"{where}: the % in the number format is only text, so 20 % is read as 20, not 0.2.")
        if not blanks:
            self.require(column, ~np.isnan(values), "a number is needed here")
        return values
