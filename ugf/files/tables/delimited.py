"""Text files as rows of cells: separated by a delimiter, or aligned with spaces."""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from ugf.files.tables.cells import HEAD_ROWS, CellGrid, CellRow, is_comment, is_empty, trimmed
from ugf.files.tables.table import SET_DELIMITER, TableSource
from ugf.files.text import decode
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place, quote

_DELIMITERS = "\t;|, "
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECLARED = re.compile(r'"?sep=(.)"?[;,\t ]*', re.IGNORECASE)
_WIDEST = 100_000
# Aligned cells are separated either by two spaces or more, or by any space that no unit follows.
_ALIGNED = (
    re.compile(r'"[^"]*"(?![^ ])|[^ ]+(?: [^ ]+)*'),
    re.compile(r'"[^"]*"(?![^ ])|[^ ]+(?: (?:%|\([^ ()]*\)|\[[^ \[\]]*\])(?![^ ]))?'),
)


def text_grids(data: bytes, source: TableSource) -> list[CellGrid]:
    """The file under each delimiter that it may have."""
    name = str(source.path)
    text = decode(data, name, source.encoding)
    with place(name):
        if source.sheet is not None:
            raise ModelError("`sheet` (--sheet) is set, but this is a text file, not a workbook.")
        rows = text.count("\n") - text.endswith("\n")  # the header is not counted
        limits.check(rows, limits.TABLE_ROWS, "rows")
        lines = text.split("\n")
        declared = _DECLARED.fullmatch(lines[0])
        if declared:
            lines[0] = ""
        delimiters = _possible_delimiters(source.delimiter, declared[1] if declared else None)
        for delimiter in delimiters:
            if text.count(delimiter) > _WIDEST:
                widest = max(line.count(delimiter) for line in lines)
                limits.check(widest, _WIDEST * (20 if delimiter == " " else 1), "separators in one row")
    grids = []
    for delimiter in delimiters:
        head = _first_rows(lines, delimiter)
        if delimiter != " " or _is_space_separated(head, lines):
            below = partial(_separated_rows, name, lines, delimiter)
            grids.append(CellGrid(name, head, below, delimiter, lines))
            continue
        for pattern in _ALIGNED:
            head = [_unquoted(list(pattern.finditer(line.expandtabs()))) for line in lines[:HEAD_ROWS]]
            grids.append(CellGrid(name, head, partial(_aligned_rows, name, lines, pattern), " ", lines))
    return grids


def _is_space_separated(head: list[CellRow], lines: list[str]) -> bool:
    """Whether each space ends a cell, so that two spaces enclose a blank. pandas writes this for sep=" "."""
    rows = [row for row in head if row]
    if len(set(map(len, rows))) != 1 or not any("" in row for row in rows):
        return False
    has_margin = all(row[0] == "" for row in rows) or rows[0][-1] == ""
    is_aligned = len({len(line) for line in lines[:HEAD_ROWS] if line}) == 1 or "  " in lines[0].lstrip()
    return not has_margin and not is_aligned


def _records(lines: list[str], delimiter: str, strict: bool = False) -> Any:
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _possible_delimiters(given: str | None, declared: str | None) -> str:
    chosen = declared if given is None else _DELIMITER_NAMES.get(given.lower(), given)
    if chosen is None:
        return _DELIMITERS
    if len(chosen) != 1 or chosen in '"\r\n\0.+-' or chosen.isalnum():
        raise ModelError(f'the delimiter must be one sign such as ";", or tab or space, not {quote(chosen)}.')
    return chosen


def _first_rows(lines: list[str], delimiter: str) -> list[CellRow]:
    rows: list[CellRow] = []
    try:
        for row in islice(_records(lines, delimiter), HEAD_ROWS):
            rows.append(trimmed(list(row)))
    except csv.Error:
        pass  # the delimiter may be a wrong guess; if it is right, `_separated_rows` reports the error
    return rows


def _separated_rows(name: str, lines: list[str], delimiter: str, header: int) -> Iterator[CellRow]:
    reader = _records(lines, delimiter)
    number = done = 0
    try:
        for number, row in enumerate(reader, 1):
            start, done = done, reader.line_num
            if number > header + 1:
                if done > start + 1 and _has_open_quote(lines[start:done], delimiter, len(row)):
                    raise ModelError(f"{name}, row {number}: a quotation mark is not closed on its row.")
                yield row
    except csv.Error:
        raise ModelError(
            f"{name}, row {number + 1}: a cell is too long. Is a quotation mark left open?"
        ) from None


def _has_open_quote(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether a quotation mark left open has joined these lines, as opposed to a cell with line breaks."""
    try:
        row = next(_records(lines, delimiter, strict=True))
    except csv.Error:
        return True

    def is_row(line: str) -> bool:
        return line.count(delimiter) >= width - 1 and any(map(str.isdigit, line))

    inner = (line for cell in row for line in cell.split("\n")[1:])
    return all(map(is_row, lines)) or any(map(is_row, inner))


def _unquoted(tokens: list[re.Match[str]]) -> CellRow:
    return trimmed([token[0].removeprefix('"').removesuffix('"') for token in tokens])


def _aligned_rows(name: str, lines: list[str], pattern: re.Pattern[str], header: int) -> Iterator[CellRow]:
    """Full rows are taken in order. In a row with blanks, each cell must stand under one header."""
    heading = lines[header].expandtabs() if header >= 0 else ""
    spans = [token.span() for token in pattern.finditer(heading)]
    # `numpy.savetxt` puts a # before the header. Every row then has one cell fewer than the header.
    hashed = heading.split()[:1] == ["#"] and not any(
        len(pattern.findall(line.expandtabs())) == len(spans) and "#" not in line
        for line in lines[header + 1 : header + HEAD_ROWS]
    )
    ends = [end for _, end in spans]
    for number, line in enumerate(islice(lines, header + 1, None), header + 2):
        tokens = list(pattern.finditer(line.expandtabs()))
        cells = _unquoted(tokens)
        if len(cells) >= len(spans) or is_empty(cells) or is_comment(cells[0]):
            yield cells
        elif hashed and len(cells) == len(spans) - 1:
            yield ["", *cells]
        else:
            row: CellRow = [""] * len(spans)
            for token, cell in zip(tokens, cells, strict=True):
                first = bisect_right(ends, token.start())
                under = [at for at in range(first, min(first + 2, len(spans))) if spans[at][0] < token.end()]
                if len(under) != 1 or row[first] != "":
                    raise ModelError(
                        f"{name}, row {number}: the row has blanks, and {quote(cell)} stands under no one "
                        f"header. Line the columns up, or {SET_DELIMITER}."
                    )
                row[first] = cell
            yield row
