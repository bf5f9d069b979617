"""From a file to a `DataTable`: the steps that every kind of table shares."""

import re
from itertools import takewhile

from ugf.files.tables.cells import CellRow, cell_error, is_comment, is_number
from ugf.files.tables.dataframe import LabelledRow, frame_grid, row_numbers
from ugf.files.tables.delimited import text_grids
from ugf.files.tables.header_search import HeaderRow, TableKind, find_header
from ugf.files.tables.headers import number_in_header
from ugf.files.tables.rows import RowReader
from ugf.files.tables.table import DataTable, TableSource, set_column
from ugf.files.tables.workbook import is_workbook, sheet_grids
from ugf.files.text import read_bytes
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, listing, quote, warn

_LABEL_HEADER = re.compile(r"|Row|Unnamed: \d+")
"""The header over row labels: blank, `Row` from MATLAB, or what pandas writes for a blank that it read."""


def read_table(source: TableSource, kind: TableKind) -> DataTable:
    """The cells of the columns that `kind` has a use for."""
    if source.data is not None:
        grids = [frame_grid(source.data, str(source.path))]
    else:
        data = read_bytes(source.path, limits.TABLE_BYTES)
        grids = sheet_grids(data, source) if is_workbook(data) else text_grids(data, source)
    found = find_header(grids, kind, source)
    table = _empty_table(found, kind, source)
    label_columns = _label_columns(found)
    if label_columns == 1 and "name" in kind.text_roles:
        table.cells.setdefault(0, [])
    unused = [at for at, header in enumerate(table.headers) if header.text and at not in table.cells]
    unused = [at for at in unused if at >= label_columns]
    if table.delimiter == " " and table.headers[0].text == "#" and 0 in unused:
        unused.remove(0)  # the mark that NumPy puts before a header
    if not kind.asked:
        _refuse_misspelt_headers(table, unused, kind, source)
    reader = RowReader(
        table, label_columns, full_rows=found.missing.columns > 0, keep_blanks=bool(kind.asked)
    )
    if table.is_frame:
        reader.read_labelled(row_numbers(source.data), found.grid.below(found.index))
    else:
        reader.read(found.grid.below(found.index))
    if revised := kind.revised(table):
        return read_table(source, revised)
    _report_rows_above(found)
    if not kind.asked and (unused := sorted({*unused, *reader.without_header})):
        warn(f"{table.name}: these columns are not used: {listing(map(table.label, unused), 12)}.")
    return table


def _label_columns(found: HeaderRow) -> int:
    """How many columns of row labels the table begins with. The last of them is filled in every row."""
    count = len(list(takewhile(lambda header: _LABEL_HEADER.fullmatch(header.text), found.headers)))
    is_filled = all(len(row) >= count and row[count - 1] != "" for row in found.sample)
    is_used = any(at < count for columns in found.candidates.values() for at in columns)
    return count if is_filled and not is_used else 0


def _empty_table(found: HeaderRow, kind: TableKind, source: TableSource) -> DataTable:
    roles = {role: columns[0] for role, columns in found.candidates.items()}
    numeric = {column for role, column in roles.items() if role not in kind.text_roles}
    if kind.numbered and "strength" not in roles:
        numeric |= {at for at, header in enumerate(found.headers) if number_in_header(header)}
    table = DataTable(
        name=found.grid.name,
        delimiter=found.grid.delimiter,
        decimal=source.decimal,
        header_row=LabelledRow(1) if found.grid.is_frame else found.index + 1,
        headers=list(found.headers),
        header_cells=found.cells,
        roles=roles,
        numeric=sorted(numeric),
        is_frame=found.grid.is_frame,
        sample=found.sample,
        cells={column: [] for column in sorted({*numeric, *roles.values()})},
    )
    for role, columns in found.candidates.items():
        if len(columns) > 1:
            texts = [found.headers[column].text for column in columns]
            remedy = "Give the header in full." if kind.asked else f"To choose, {set_column(role, texts[0])}."
            raise ModelError(
                f"{table.name}, row {table.header_row}: columns {listing(map(table.label, columns))} could "
                f"each be {quote(role)}. {remedy if len(set(texts)) > 1 else 'Rename all but one.'}"
            )
    if not kind.asked and len(set(roles.values())) < len(roles):
        raise ModelError(f"{table.name}: `columns` (--column) gives one column two roles.")
    return table


def _refuse_misspelt_headers(
    table: DataTable, unused: list[int], kind: TableKind, source: TableSource
) -> None:
    for column in unused:
        header, where = table.headers[column], table.at(table.header_row, column)
        if cause := cell_error(table.header_cells[column]):
            raise ModelError(f"{where}: {cause}")
        role = None if kind.vocabulary.meaning(header) else kind.vocabulary.resembled(header)
        if role and role not in source.columns:
            raise ModelError(
                f"{where}: this header is not known. Did you mean {role!r}? Rename the column, or "
                f"{set_column(role, header.text)}."
            )


def _report_rows_above(found: HeaderRow) -> None:
    """Warn of a header, or a row above it, that has numbers and text in the same columns as the data."""

    def shape(row: CellRow) -> list[tuple[int, bool]]:
        return [(at, is_number(cell)) for at, cell in enumerate(row) if cell != ""]

    shapes = [shape(row) for row in found.sample if any(map(is_number, row))]
    if shape(found.cells) in shapes and all(map(is_number, found.cells)) and not found.counts_columns:
        warn(f"{found.grid.name}, row {found.index + 1}: the row looks like data, but is read as the header.")
    above = enumerate(found.grid.head[: max(found.index, 0)], 1)
    if rows := [number for number, row in above if shape(row) in shapes and not is_comment(row[0])]:
        warn(f"{found.grid.name}: these rows look like data, but stand above the header: {listing(rows)}.")
