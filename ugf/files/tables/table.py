"""A table file with its options, and the columns of cells that are read from it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from ugf.files.tables.cells import Cell, CellRow, as_text, cell_error, column_letter
from ugf.files.tables.headers import Header, same_unit
from ugf.numerics.errors import ModelError, listing, quote, warn

SET_DECIMAL = 'set decimal = "." or decimal = "," (--decimal)'
SET_DELIMITER = "set `delimiter` (--delimiter)"
SET_SHEET = "set `sheet` (--sheet)"


@dataclass(frozen=True)
class TableSource:
    """A table file. `sheet` is a name or a number from 1; `columns` maps a role to its header."""

    path: Path
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    data: Any = field(default=None, repr=False, compare=False)
    """A DataFrame or a Series that stands for the file. `path` is then only its name in messages."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ModelError(f'decimal must be "." or ",", not {quote(self.decimal)}.')
        for option in ("sheet", "encoding", "delimiter") if self.data is not None else ():
            if getattr(self, option) is not None:
                raise ModelError(f"`{option}` has no effect on a DataFrame. Leave it out.")


def set_column(role: str, header: str = "HEADER") -> str:
    """The remedy that gives a column its role, for a model file and for the command line."""
    return f"set columns = {{{role} = {quote(header)}}} (--column {role}={quote(header)})"


@dataclass
class DataTable:
    """The columns in use, by their position in the file. An index counts rows of data from 0."""

    name: str
    delimiter: str | None
    decimal: str | None
    header_row: int
    headers: list[Header]
    header_cells: list[Cell]
    roles: dict[str, int]
    numeric: list[int]
    cells: dict[int, list[Cell]]
    rows: list[int] = field(default_factory=list)
    """The row of the file, counted from 1, for each index."""
    empty_rows: list[int] = field(default_factory=list)
    is_frame: bool = False
    sample: list[CellRow] = field(default_factory=list)
    """The first rows under the header, with the columns that are not in use too."""

    def label(self, column: int) -> str:
        """A column by its letter and header, as in `B ('weight')`."""
        text = self.headers[column].text if column < len(self.headers) else ""
        if self.is_frame:
            return quote(text) if text else "of row labels"
        return column_letter(column) + (f" ({quote(text)})" if text else "")

    def at(self, row: int, column: int) -> str:
        """The place of a cell, for a message."""
        return f"{self.name}, row {row}, column {self.label(column)}"

    def error(self, index: int, column: int, cause: str) -> ModelError:
        return ModelError(f"{self.at(self.rows[index], column)}: {cause}")

    def text(self, index: int, column: int) -> str:
        """A cell that holds a name."""
        cell = self.cells[column][index]
        if cause := cell_error(cell):
            raise self.error(index, column, cause)
        return as_text(cell)

    def blank_missing(self, column: int, names: Collection[str] = ()) -> None:
        """Empty the cells that hold R's NA or MATLAB's NaN, unless a variable has that name."""
        cells = self.cells[column]
        missing = {word for word in ("NA", "NaN") if word in cells and word not in names}
        if "NaN" in missing:  # it may also be the result of a failed calculation
            rows = [row for row, cell in zip(self.rows, cells, strict=True) if cell == "NaN"]
            warn(f"{self.name}, column {self.label(column)}: NaN is taken as blank in rows {listing(rows)}.")
        if missing:
            cells[:] = ["" if cell in missing else cell for cell in cells]

    def common_unit(self, *roles: str) -> str | None:
        """The unit of columns that are compared or added, and so must not differ."""
        columns = [self.roles[role] for role in roles if role in self.roles]
        units = [(column, unit) for column in columns if (unit := self.headers[column].unit)]
        for column, unit in units[1:]:
            if not same_unit(units[0][1], unit):
                raise ModelError(
                    f"{self.at(self.header_row, column)}: the unit is {quote(unit)}, but that of column "
                    f"{self.label(units[0][0])} is {quote(units[0][1])}. Convert one of them."
                )
        return units[0][1] if units else None
