"""Row labels that have no cell in the header, as R's `write.table` and pandas' `to_string` write them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ugf.files.tables.cells import CellGrid, CellRow, as_text, is_comment, is_number


class MissingHeaders(NamedTuple):
    columns: int = 0
    """How many columns of row labels stand to the left of the first header."""
    certain: bool = False
    """Whether quotes or an indent show this. Otherwise the last column could be the one with no header."""


def missing_headers(grid: CellGrid, index: int, rows: list[CellRow], starts_numeric: bool) -> MissingHeaders:
    """The row labels under the header `grid.head[index]`, given the first `rows` of data.

    `starts_numeric` says whether the first header names a column of numbers.
    """
    header, delimiter = grid.head[index], grid.delimiter
    extras = {len(row) - len(header) for row in rows}
    if delimiter is None or len(extras) != 1 or (extra := extras.pop()) < 1:
        return MissingHeaders()
    if all(row[-1] == "" for row in rows) or any(is_comment(row[len(header)]) for row in rows):
        return MissingHeaders()
    lines = data_lines(grid, index)
    labels = [as_text(row[0]) for row in rows]
    heading = grid.lines[index]
    if delimiter == " " and heading.startswith(" ") and not any(line.startswith(" ") for line in lines):
        # An indent may also right-align the header over cells such as `12 500` or `Pump A`.
        is_aligned = heading != " " * extra + " ".join(heading.split())
        is_one_cell = is_aligned and all(re.search(r"^\S+ \S|\d \d{3}", line) for line in lines)
        return MissingHeaders() if is_one_cell else MissingHeaders(extra, certain=True)
    if extra > 1 or len(set(labels)) < len(labels):
        return MissingHeaders()
    # R quotes the header and the labels, but no number.
    quoted = re.compile(rf'"[^"]*"{re.escape(delimiter)}(?:(?:"[^"]*".)*[^" ]|(?:"[^"0-9][^"]*".?)+$)')
    if heading.startswith('"') and all(map(quoted.match, lines)):
        return MissingHeaders(1, certain=True)
    least = 3 if all(map(is_number, lines)) else 2  # 1,48 and 2,28 count the rows too often by chance
    if len(rows) < least or (delimiter == " " and any("  " in line for line in lines)):
        return MissingHeaders()
    if delimiter == "," and len(header) > 1 and _commas_may_be_in_numbers(lines):
        return MissingHeaders()
    name = re.compile(r"\w[^\t;|, ]*" if delimiter in ", " else r"\w[^\t;|,]*")
    are_names = all(name.fullmatch(label) and not is_number(label) for label in labels)
    # 1,5 2,5 3,5 are more likely three decimal numbers than three labels with the same value.
    are_counted = is_count(labels) and len({tuple(row[1:]) for row in rows}) > 1
    return MissingHeaders(int(are_counted or (are_names and starts_numeric)))


def may_be_labelled(rows: list[CellRow]) -> bool:
    """Whether cells such as `3,41`, `7,52` and `9,3` begin with rising numbers, as selected rows of R do."""
    found = [re.fullmatch(r"([1-9][0-9]{0,8})[, ]([0-9.]+)", as_text(row[0])) for row in rows]
    labels = [int(each[1]) for each in found if each]
    is_enough = len(rows) > 2 or (labels == [1, 2] and len({each[2] for each in found if each}) == 2)
    return is_enough and len(labels) == len(rows) and labels == sorted(set(labels))


def data_lines(grid: CellGrid, index: int) -> list[str]:
    """The first lines of text under the header, without blank lines and comments."""
    return [line for line in grid.lines[index + 1 : index + 40] if line.strip() and not is_comment(line)]


def is_count(labels: Sequence[str]) -> bool:
    """Whether the labels count from 0, as in pandas, or from 1, as in R."""
    return any(all(label == str(at) for at, label in enumerate(labels, start)) for start in (0, 1))


def _commas_may_be_in_numbers(lines: list[str]) -> bool:
    """Whether an unquoted thousands separator or decimal comma could account for the extra cell."""
    pattern = r"\d,\d{3}(?!\d)" if any("." in line for line in lines) else r"\d,\d"
    return all(re.search(pattern, line) for line in lines)
