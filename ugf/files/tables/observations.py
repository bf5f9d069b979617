"""Columns of observations, asked for by header."""

from collections.abc import Sequence

import numpy as np

from ugf.files.tables.header_search import TableKind
from ugf.files.tables.headers import Vocabulary
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.reader import read_table
from ugf.files.tables.table import DataTable, TableSource
from ugf.numerics.errors import ModelError, listing, quote, warn
from ugf.numerics.values import Array, Flags


def read_columns(source: TableSource, headers: Sequence[str]) -> list[Array]:
    """Row-aligned arrays for `headers`, with NaN for an empty cell."""
    table = read_headed(source, headers, [])
    numbers = NumericColumns(table)
    return [numbers.column(table.roles[header], blanks=True) for header in headers]


def read_observations(source: TableSource, header: str) -> Array:
    """The numbers of one column. Empty cells are left out, with a warning unless they end the column."""
    table = read_headed(source, [header], [])
    column = table.roles[header]
    values = NumericColumns(table).column(column, blanks=True)
    if not (filled := ~np.isnan(values)).any():
        raise ModelError(f"{table.at(table.header_row, column)}: there are no numbers under this header.")
    warn_of_empty_rows(table, column, filled, may_end_early=True)
    return values[filled]


def warn_of_empty_rows(table: DataTable, column: int, filled: Flags, may_end_early: bool) -> None:
    """Name the rows that are not `filled`. If the column `may_end_early`, those at its end are expected."""
    last = np.flatnonzero(filled)[-1]
    empty = [table.rows[index] for index in np.flatnonzero(~(filled[:last] if may_end_early else filled))]
    if sum(1 for each in table.headers if each.text) == 1:  # with one column, a blank row is a missing value
        blank = [row for row in table.empty_rows if table.rows[0] < row < table.rows[last]]
        empty = sorted(empty + blank) if blank else empty
    if empty:
        where = f"{table.name}, column {table.label(column)}"
        warn(f"{where}: these empty rows are left out: {listing(empty)}.")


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
