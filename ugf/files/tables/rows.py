"""The rows under a header: which are data, and which are blanks, comments or totals."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import NamedTuple, cast

from ugf.files.number_text import parse_both_marks
from ugf.files.tables.cells import Cell, CellRow, as_text, is_comment, is_empty, is_number, trimmed
from ugf.files.tables.headers import known_unit
from ugf.files.tables.table import SET_DELIMITER, DataTable
from ugf.numerics.errors import ModelError, listing, quote, warn

_CHUNK_ROWS = 512
_NOT_DIGITS = re.compile(r"[^0-9.,eE+: \n-]")
_NEVER_ADDED = ("reliability", "unavailability", "mttf", "mttr")
_TOTALS = (
    "(?:grand |sub-?)?totals?|sum|summe|gesamt|insgesamt|totale|totaal|totalt|somme|suma|summa|razem|toplam"
    "|итого|всего|сумма|合计|总计|合計|總計|합계|σ|∑"
)
_TOTAL = re.compile(rf"(?:{_TOTALS})[ :.=]*", re.IGNORECASE)
_SUMMARY = re.compile(
    rf"(?:{_TOTALS})(?:[ :.=(].*)?|(?:mean|average|avg|median|min|minimum|max|maximum|std|stdev|sd)[ :.]*",
    re.IGNORECASE,
)


class _Summary(NamedTuple):
    """A row with a label such as Total or Mean."""

    position: int
    column: int
    label: str
    leads: bool
    """Whether the label starts the row or stands for its name, rather than being a remark."""


class RowReader:
    """Fills a table from its rows, of which the first `label_columns` cells are row labels.

    `full_rows` refuses a row that ends early. `keep_blanks` takes a row that has nothing but its label.
    """

    def __init__(self, table: DataTable, label_columns: int, *, full_rows: bool, keep_blanks: bool) -> None:
        self.table, self.full_rows, self.keep_blanks = table, full_rows, keep_blanks and label_columns > 0
        self.width = len(table.headers)
        self.numeric = set(table.numeric)
        self.unheaded = [
            at for at, header in enumerate(table.headers) if not header.text and at >= label_columns
        ]
        self.left = next(at for at, header in enumerate(table.headers) if header.text)
        self.header = [header.text for header in table.headers]
        self.last_used = max(table.cells)
        self.without_header: set[int] = set()
        """Columns that have cells but no header."""
        self.summaries: list[_Summary] = []
        self.short: list[int] = []
        self.commented: list[int] = []

    def read(self, rows: Iterator[CellRow]) -> None:
        table = self.table
        number = table.header_row + 1
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            if not self._take_plain(number, chunk):
                for offset, row in enumerate(chunk):
                    self._take(number + offset, trimmed(row))
            number += len(chunk)
        self._finish()

    def read_labelled(self, numbers: Iterator[int], rows: Iterator[CellRow]) -> None:
        """Read the rows of a DataFrame, each under a number of its own."""
        for number, row in zip(numbers, rows, strict=True):
            if str in map(type, row):
                self._take(number, trimmed(row))
            else:  # with no text and no blank, it cannot be a comment, a total or a note
                for column, kept in self.table.cells.items():
                    kept.append(row[column])
                self.table.rows.append(number)
        self._finish()

    def _finish(self) -> None:
        table = self.table
        count = len(table.rows)
        self._handle_summaries()
        if len(table.rows) == count and not self.summaries:
            self._report_unlabelled_total()
        if not table.rows:
            raise ModelError(
                f"{table.name}: there are no rows of data under the header in row {table.header_row}."
            )
        if self.commented:
            warn(f"{table.name}: these rows look like data, but are comments: {listing(self.commented)}.")
        if self.short:
            warn(
                f"{table.name}: these rows end early, and the rest is taken as blank: {listing(self.short)}."
            )

    def _take_plain(self, number: int, chunk: list[CellRow]) -> bool:
        """Take full rows of plain numbers all at once, since none can be a comment, a total or a note."""
        if self.table.delimiter is None or self.unheaded or set(map(len, chunk)) != {self.width}:
            return False
        cells = cast(list[str], list(chain.from_iterable(chunk)))
        text = "\n".join(cells)
        if _NOT_DIGITS.search(text):
            return False
        cells = list(map(str.strip, cells))
        if not all(cell[-1:].isdigit() for cell in cells[self.left :: self.width]):
            return False
        for column, kept in self.table.cells.items():
            kept.extend(cells[column :: self.width])
        self.table.rows.extend(range(number, number + len(chunk)))
        return True

    def _take(self, number: int, row: CellRow) -> None:
        table = self.table
        if is_empty(row):
            table.empty_rows.append(number)
            return
        first = next(at for at, cell in enumerate(row) if cell != "")
        if self._is_comment(number, row, first):
            return
        self._drop_remark(row)
        if self.full_rows and len(row) < self.width:
            raise ModelError(f"{table.name}, row {number}: a cell or the row label is missing. Fill it in.")
        short = len(row) <= self.last_used and table.delimiter is not None
        row += [""] * (self.width - len(row))
        if row[: self.width] == self.header:
            raise ModelError(
                f"{table.name}, row {number}: the header comes again. Keep one table to a file or sheet."
            )
        for at in chain(self.unheaded, range(self.width, len(row))):
            if row[at] != "":
                self._note_cell_without_header(number, at, row[at])
        may_be_note = (self.without_header or self.left) and not self.keep_blanks
        if may_be_note and all(row[at] == "" for at, text in enumerate(self.header) if text):
            return
        if not table.rows and self._take_units(row):
            return
        if not self._note_summary(row, first) and short:
            self.short.append(number)
        for column, kept in table.cells.items():
            kept.append(row[column])
        table.rows.append(number)

    def _is_comment(self, number: int, row: CellRow, first: int) -> bool:
        if not is_comment(row[first]):
            return False
        text, rest = as_text(row[first]), [cell for cell in row[first + 1 :] if cell != ""]
        if first > self.left or (rest and first not in self.numeric and text[1:2].isdigit()):
            return all(cell == "" for cell in rest)  # the # may begin a name such as #1
        if any(map(is_number, rest)) or (rest and text[1:2].isalnum()):
            self.commented.append(number)
        return True

    def _drop_remark(self, row: CellRow) -> None:
        """Cut off a `# remark` that follows the last cell."""
        if len(row) > self.width and is_comment(row[self.width]):
            del row[self.width :]
        elif len(row) - 1 in self.numeric and isinstance(row[-1], str) and " #" in row[-1]:
            row[-1] = row[-1].partition(" #")[0].strip()

    def _note_cell_without_header(self, number: int, column: int, cell: Cell) -> None:
        """Note a cell with no header. In a text file, refuse one that suggests a shifted row."""
        shifted = column >= self.width or (column > self.left and is_number(cell))
        if shifted and self.table.delimiter is not None:
            raise ModelError(
                f"{self.table.at(number, column)}: {quote(cell)} has no header above it. Put quotes around "
                f"cells that contain {quote(self.table.delimiter)}, head the column, or {SET_DELIMITER}."
            )
        self.without_header.add(column)

    def _take_units(self, row: CellRow) -> bool:
        """Take a row of units, if that is what the first row is."""
        table = self.table
        if any(map(is_number, row)) or [known_unit(as_text(cell)) for cell in row if cell] == ["-"]:
            return False  # data with a dash for a missing value
        units: dict[int, str] = {}
        for column in (at for at in table.cells if at >= self.left):
            text = as_text(row[column])
            inside = text[1:-1].strip()
            # (5) is no unit, since spreadsheets show −5 so. [1] is the unit of a dimensionless number.
            bracketed = text[:1] + text[-1:] in ("()", "[]") and (text == "[1]" or not is_number(inside))
            if bracketed or known_unit(text):
                units[column] = inside if bracketed else text
                if column not in self.numeric and not bracketed and known_unit(text) != "-":
                    return False  # in a column of names, s and t are nodes, not seconds and tonnes
            elif text and not (column not in self.numeric and text.casefold() in ("unit", "units")):
                return False
        if not units.keys() & self.numeric:
            return False
        for column, unit in units.items():
            stated = table.headers[column].unit
            if unit and known_unit(unit) != "-":
                if stated and (known_unit(stated) or stated) != (known_unit(unit) or unit):
                    raise ModelError(
                        f"{table.at(table.header_row, column)}: the unit below it is {quote(unit)}."
                    )
                table.headers[column] = replace(table.headers[column], unit=unit)
        return True

    def _note_summary(self, row: CellRow, first: int) -> bool:
        roles = self.table.roles
        if "from" in roles and "to" in roles and row[roles["from"]] != "" != row[roles["to"]]:
            return False  # an edge, whatever its nodes are called
        for column, cell in enumerate(row):
            if isinstance(cell, str) and _SUMMARY.fullmatch(cell):
                leads = column == first or column == roles.get("name") or column in self.numeric
                self.summaries.append(_Summary(len(self.table.rows), column, cell, leads))
                return True
        return False

    def _handle_summaries(self) -> None:
        """Drop a closing total. Any other row with such a label is refused or reported."""
        table = self.table
        last = len(table.rows) - 1
        if self.summaries and self.summaries[-1].position == last and self._is_total(self.summaries[-1]):
            self.summaries.pop()
            table.rows.pop()
            for cells in table.cells.values():
                cells.pop()
        uncertain = []
        for index, column, label, leads in self.summaries:
            if leads and _TOTAL.fullmatch(label):
                raise table.error(
                    index, column, f"{quote(label)} is not the last row. Delete the row, or rename it."
                )
            if column not in self.numeric and (leads or index == len(table.rows) - 1):
                uncertain.append(f"{table.rows[index]} ({quote(label)})")
        if uncertain:
            warn(f"{table.name}: these rows may be summaries, but are read as data: {listing(uncertain)}.")

    def _report_unlabelled_total(self) -> None:
        """Warn if the last row has no label, but its numbers are the sums of the columns."""
        table = self.table
        rates = {table.roles.get(role) for role in _NEVER_ADDED}
        columns = [table.cells[at] for at in table.numeric if at not in rates]
        filled = [cells for cells in columns if cells and cells[-1] != ""]
        # Three rows are required, since two small numbers often add up to a third by chance.
        if filled and all(_ends_in_sum(cells, 3) for cells in filled):
            warn(
                f"{table.name}, row {table.rows[-1]}: this row is the sum of those above it, but is read as "
                "data. If it is a total, delete it or start it with #."
            )

    def _is_total(self, summary: _Summary) -> bool:
        """Whether to leave the last row out. It is reported unless label and numbers agree."""
        index, column, label, leads = summary
        if not _TOTAL.match(label):
            return False
        if column in self.numeric:
            return True
        # "Total flow meter" may be a name and "total loss" a remark, and small numbers add up by chance.
        plain, adds_up = bool(_TOTAL.fullmatch(label)), self._adds_up(leads)
        if plain and adds_up:
            return True
        if leads and (plain or adds_up):
            warn(
                f"{self.table.at(self.table.rows[index], column)}: the row is left out as a total. "
                f"If it is data, change the label {quote(label)}."
            )
            return True
        return False

    def _adds_up(self, leads: bool) -> bool:
        """Whether the last row holds the sum of a column. One with no number counts if its label `leads`."""
        columns = [self.table.cells[at] for at in self.table.numeric if is_number(self.table.cells[at][-1])]
        return any(_ends_in_sum(cells, 1 if leads else 2) for cells in columns) if columns else leads


def _ends_in_sum(cells: list[Cell], least: int) -> bool:
    """Whether the last cell is the sum of the others, of which `least` or more are not 0."""

    def value(cell: Cell, mark: int) -> float:
        return (parse_both_marks(cell)[mark] if isinstance(cell, str) else cell) or 0.0

    for mark in (0, 1):
        total, reached, count = value(cells[-1], mark), 0.0, 0
        for cell in islice(cells, len(cells) - 1 if 0 < abs(total) < math.inf else 0):
            if addend := value(cell, mark):
                reached, count = reached + addend, count + 1
                if abs(reached) > 100 * abs(total):  # far past the total, so the rest need not be read
                    break
        if count >= least and math.isclose(reached, total, rel_tol=1e-3):
            return True
    return False
