"""A DataFrame or a Series as a grid of cells, like a sheet: its index, and then its columns."""

from collections.abc import Iterator
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from ugf.files.tables.cells import Cell, CellGrid, CellRow, TimeCell, as_text, is_number, trimmed
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.labelled import is_series, is_time, row_label
from ugf.numerics.values import LARGEST_INTEGER


class LabelledRow(int):
    """The number of a row, which a message writes as the row's label."""

    label: Any

    def __str__(self) -> str:
        return row_label(self.label) if self > 1 else "of headers"

    def __format__(self, _: str) -> str:
        return str(self)


def frame_grid(data: Any, name: str) -> CellGrid:
    """The cells that `to_csv` would write, but with numbers as they are. The labels are the header."""
    frame = data.to_frame() if is_series(data) else data
    limits.check(len(frame), limits.TABLE_ROWS, f"rows of {name}")
    if frame.empty:
        raise ModelError(f"{name}: it is empty.")
    headers = [_header_cell(label) for label in frame.columns]
    names = ["" if each is None else cell_of(each) for each in frame.index.names]
    # A level that is also a column, or that has no name beside others that do, says nothing more.
    levels = [
        at for at, each in enumerate(names) if each not in headers and (each != "" or set(names) == {""})
    ]
    columns = [frame.index.get_level_values(at) for at in levels]
    columns += [frame.iloc[:, at] for at in range(len(headers))]

    def below(_: int) -> Iterator[CellRow]:
        return map(list, zip(*map(_column_cells, columns), strict=True))

    return CellGrid(name, [trimmed([*(names[at] for at in levels), *headers])], below, is_frame=True)


def row_numbers(data: Any) -> Iterator[int]:
    """The numbers of the rows of data, which follow the header in row 1."""
    return map(_labelled_row, range(2, len(data) + 2), data.index)


def _labelled_row(number: int, label: Any) -> LabelledRow:
    row = LabelledRow(number)
    row.label = label
    return row


def cell_of(value: Any) -> Cell:
    """A value that is not missing, as a cell."""
    if isinstance(value, bool | np.bool_ | str):
        return str(value)
    if is_time(value):  # first, since NumPy takes a timedelta for an integer
        return TimeCell(value)
    if isinstance(value, Integral) and abs(int(value)) > LARGEST_INTEGER:
        return str(value)  # it may be a name, which needs every digit
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))  # so that 0.9 stays 0.9
    return float(value) if isinstance(value, Real | Decimal) else str(value)


def _column_cells(column: Any) -> list[Cell]:
    missing = np.asarray(column.isna())
    present = column[~missing]
    numbers = np.asarray(present)
    cells = np.full(len(column), "", dtype=object)
    is_small_integer = numbers.dtype.kind in "iu" and np.all(np.abs(numbers.astype(float)) < LARGEST_INTEGER)
    if numbers.dtype == np.float64 or is_small_integer:
        cells[~missing] = numbers.astype(float)
    else:
        cells[~missing] = np.array([*map(cell_of, numbers if numbers.dtype.kind == "f" else present)], object)
    return list(cells)


def _header_cell(label: Any) -> Cell:
    """A pivot table may have levels of labels, such as ("probability", 85), of which a number is enough."""
    if not isinstance(label, tuple):
        return cell_of(label)
    parts = [cell for cell in map(cell_of, label) if cell != ""]
    return parts[-1] if parts and is_number(parts[-1]) else " ".join(map(as_text, parts))


def header_text(label: Any) -> str:
    """The header that the reader sees for the label of a column."""
    return as_text(_header_cell(label))
