"""A report's tables at full precision, as CSV or as a workbook."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from ugf._version import __version__
from ugf.numerics import limits
from ugf.reports.blocks import Column, Contents, Paragraph, Polynomial, Table
from ugf.reports.text import visible

_SHEET_NAME = 31


def as_csv(report: Contents) -> bytes:
    """The table, for a report that is one. Any other has a row for each number of its JSON."""
    table = exported_tables(report)[0][1] if _is_table(report) else _summary_table(report._data)
    buffer = io.StringIO()
    # All text is quoted, so that no separator in it starts a new cell in another locale.
    writer = csv.writer(buffer, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(
        [_escaped_formula(cell) if isinstance(cell, str) else cell for cell in row]
        for row in _table_rows(table)
    )
    text = buffer.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to see UTF-8


def as_workbook(report: Contents, warnings: Iterable[str] = ()) -> bytes:
    """A sheet for each table, and one with the single numbers, the notes and the warnings."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    tables = exported_tables(report)
    for _, table in tables:
        limits.check(
            len(table.columns[0].cells) + 1, limits.SHEET_ROWS, "rows in a sheet", "Write a .csv file."
        )
    notes = [
        block for section in report._sections for block in section.blocks if isinstance(block, Paragraph)
    ]
    about = {"title": report._title} if report._title else {}
    summary = _summary_table(
        about | {key: value for key, value in report._data.items() if not _is_tabular(value)},
        *(("note", note.text) for note in notes),
        *(("warning", warning) for warning in dict.fromkeys(warnings)),
        ("version", f"ugf {__version__}"),
    )
    tables.insert(len(tables) if _is_table(report) else 0, ("Summary", summary))
    book = Workbook(write_only=True)
    for heading, table in tables:
        sheet = book.create_sheet(_sheet_name(heading))
        sheet.freeze_panes = "A2"
        for at, column in enumerate(table.columns, start=1):
            longest = max(len(str(cell)) for cell in (column.header, *column.cells[:100]))
            sheet.column_dimensions[get_column_letter(at)].width = min(max(longest + 3, 12), 60)
        for at, row in enumerate(_table_rows(table)):
            sheet.append([_workbook_cell(sheet, value, is_header=at == 0) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _is_table(report: Contents) -> bool:
    return isinstance(report, Sequence) or not report._headline


def exported_tables(report: Contents) -> list[tuple[str, Table]]:
    if isinstance(report, Sequence):  # the same columns as pandas gets
        rows = report[:]
        keys = dict.fromkeys(key for row in rows for key in row)
        return [("Rows", Table([Column(key, [row.get(key) for row in rows]) for key in keys]))]
    found = []
    for section in report._sections:
        for block in section.blocks:
            if isinstance(block, Polynomial):
                columns = Column("Value", block.values), Column("Probability", block.probabilities)
                found.append((section.heading, Table(columns)))
            elif isinstance(block, Table):
                found.append((section.heading, block.exported or block))
    return found


def _table_rows(table: Table) -> Iterator[Sequence[Any]]:
    cells = (map(_python_value, column.cells) for column in table.columns)
    return chain([[column.header for column in table.columns]], zip(*cells, strict=True))


def _python_value(cell: Any) -> Any:
    return cell.item() if isinstance(cell, np.generic) else cell


def _summary_table(data: Mapping[str, Any], *more: tuple[str, str]) -> Table:
    keys, values = zip(*chain(*(_flattened(key, value) for key, value in data.items()), more), strict=True)
    return Table([Column("Key", keys), Column("Value", values)])


def _flattened(key: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _flattened(f"{key}.{name}", item)
    elif isinstance(value, list | tuple | np.ndarray):
        for at, item in enumerate(value):
            yield from _flattened(f"{key}[{at}]", item)
    else:
        yield key, value


def _is_tabular(value: Any) -> bool:
    """Whether a part of the JSON is a pmf or rows, which have a sheet of their own."""
    items = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ()
    return any(isinstance(item, Mapping | np.ndarray | list) for item in items)


def _escaped_formula(text: str) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    text = visible(text)
    return f"'{text}" if unicodedata.normalize("NFKC", text).lstrip().startswith((*"=+-@",)) else text


def _sheet_name(heading: str) -> str:
    words = re.split(r"[^\w ]", heading)[0].strip() or "Table"
    # openpyxl may add a digit, to tell two sheets apart.
    return words if len(words) < _SHEET_NAME else words[: _SHEET_NAME - 1].rpartition(" ")[0] or "Table"


def _workbook_cell(sheet: Any, value: Any, is_header: bool) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, int | float) and math.isfinite(value):
        # Given a float, openpyxl writes 16 digits, which is one too few to get it back.
        cell = WriteOnlyCell(sheet, repr(value))
        cell.data_type = "n"
        return cell
    # Excel reads _x0041_ as an escape, unless its underscore is escaped.
    cell = WriteOnlyCell(sheet, re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", visible(str(value))))
    cell.data_type = "s"
    if _escaped_formula(str(value)).startswith("'"):
        cell.quotePrefix = True
    if is_header:
        cell.font = Font(bold=True)
    return cell
