"""Cells, and the rows of them that a text file or a sheet supplies."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ugf.files.number_text import parse_both_marks

Cell = str | float
"""A blank is the empty string. Only a workbook or a DataFrame has floats."""
CellRow = list[Cell]

HEAD_ROWS = 500
"""How far down a header is looked for."""
PADDING = " \t\n\v\f\0\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"
_SPREADSHEET_ERROR = re.compile(r"#(?:N/[AD]|NV|Н/Д|¡?[A-ZА-Я_/]{3,}0?[!?])|Err:\d+")
_RULER = re.compile(r"[-=_+:|#*─ ]{3,}|```\w*")


class Percent(float):
    """A fraction that the workbook shows as a percentage."""


class PercentInText(float):
    """A number that the workbook shows before a text such as "% of yield"."""


class UnsavedFormula(str):
    """A formula whose value the workbook does not hold."""


class TimeCell(str):
    """A date or a duration in a DataFrame."""


@dataclass(frozen=True)
class CellGrid:
    """One way to read a file as rows: a sheet, or text cut at one delimiter."""

    name: str
    head: list[CellRow]
    below: Callable[[int], Iterator[CellRow]]
    """The rows under the header, given its index in `head`; -1 gives every row."""
    delimiter: str | None = None
    """None for a sheet, and a space for aligned text."""
    lines: Sequence[str] = ()
    """The lines of a text file, with their quotation marks and spaces."""
    hidden: bool = False
    """Whether this is a hidden sheet."""
    is_frame: bool = False


def trimmed(row: CellRow) -> CellRow:
    """The row without the padding around its cells."""
    return [cell.strip(PADDING) if type(cell) is str else cell for cell in row]


def as_text(cell: Cell) -> str:
    """A cell as a name: 1.0 in a workbook is "1", and accents have one spelling."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell)
    return repr(float(cell)).removesuffix(".0")


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return not isinstance(cell, str) or parse_both_marks(cell) != (None, None)


def cell_error(cell: Cell) -> str | None:
    """The message for a cell that holds a spreadsheet error or a formula with no saved value."""
    if isinstance(cell, UnsavedFormula):
        return "the formula has no saved value. Open the workbook in a spreadsheet program and save it."
    if isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell):
        return f"the cell holds the spreadsheet error {cell[:20]}. Mend its formula."
    return None


def is_comment(cell: Cell) -> bool:
    """Whether a row that starts with this cell is marked as a comment."""
    return isinstance(cell, str) and cell.startswith(("#", "//")) and not cell_error(cell)


def is_empty(row: CellRow) -> bool:
    """Whether a trimmed row is blank, or only a drawn line."""
    return all(isinstance(cell, str) and (not cell or _RULER.fullmatch(cell)) for cell in row)


def column_letter(column: int) -> str:
    """A column's spreadsheet name: 0 is A, and 26 is AA."""
    return (column_letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def hundredth(value: float) -> float:
    """A percentage as a fraction. Moving the exponent avoids the rounding error of dividing by 100."""
    digits, _, power = repr(float(value)).partition("e")
    return float(f"{digits}e{int(power or 0) - 2}") if math.isfinite(value) else value
