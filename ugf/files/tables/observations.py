"""Columns of observations, asked for by header."""

from collections.abc import Sequence

import numpy as np

from ugf.files.number_text import parse_number
from ugf.files.tables.cells import cell_error
from ugf.files.tables.header_search import TableKind
from ugf.files.tables.headers import Vocabulary
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.reader import read_table
from ugf.files.tables.table import DataTable, TableSource
from ugf.numerics.errors import ModelError, listing, quote, warn
from ugf.numerics.values import Array

_FLAG_WORDS = {"": np.nan, "true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def read_columns(source: TableSource, headers: Sequence[str], flags: Sequence[str] = ()) -> list[Array]:
    """Row-aligned arrays for `headers` and then `flags`, with NaN for an empty cell."""
    if not headers and not flags:
        return []
    table = read_headed(source, headers, flags)
    numbers = NumericColumns(table)
    columns = [numbers.column(table.roles[header], blanks=True) for header in headers]
    return columns + [_flag_column(table, table.roles[flag]) for flag in flags]


def read_observations(source: TableSource, header: str) -> Array:
    """The numbers of one column. Empty cells are left out, with a warning unless they end the column."""
    table = read_headed(source, [header], [])
    column = table.roles[header]
    values = NumericColumns(table).column(column, blanks=True)
    filled = np.flatnonzero(~np.isnan(values))
    if not len(filled):
        raise ModelError(f"{table.at(table.header_row, column)}: there are no numbers under this header.")
    gaps = [table.rows[index] for index in np.flatnonzero(np.isnan(values[: filled[-1]]))]
    if sum(1 for each in table.headers if each.text) == 1:  # with one column, a blank row is a gap
        gaps += [row for row in table.empty_rows if table.rows[0] < row < table.rows[filled[-1]]]
    if gaps:
        where = f"{table.name}, column {table.label(column)}"
        warn(f"{where}: these empty rows are left out: {listing(sorted(gaps))}.")
    return values[filled]


def read_unit(source: TableSource, header: str) -> str | None:
    """The unit that a column states, in its header or in a row of units."""
    table = read_headed(source, [header], [])
    return table.headers[table.roles[header]].unit


def read_headed(source: TableSource, headers: Sequence[str], flags: Sequence[str]) -> DataTable:
    """The cells under `headers`, which hold numbers, and under `flags`, which may hold words."""
    asked = {header: source.columns.get(header, header) for header in (*headers, *flags)}
    needs = f"columns headed {listing(map(quote, asked.values()))}"
    only_flags = set(flags) - set(headers)
    alone = list(asked.values()) if len(asked) == 1 else []
    kind = TableKind(needs, Vocabulary({}), lambda *_: True, only_flags, asked, default_headers=alone)
    return read_table(source, kind)


def _flag_column(table: DataTable, column: int) -> Array:
    table.blank_missing(column)
    cells = table.cells[column]
    meanings = {}
    for cell in dict.fromkeys(cells):
        value = _FLAG_WORDS.get(cell.casefold(), parse_number(cell)) if isinstance(cell, str) else cell
        if value is None or (cell != "" and value not in (0, 1)):
            cause = (
                cell_error(cell)
                or f"a flag is 0 or 1, true or false, yes or no, but the cell is {quote(cell)}."
            )
            raise table.error(cells.index(cell), column, cause)
        meanings[cell] = value
    return np.array([meanings[cell] for cell in cells], dtype=float)
