"""Small tables for the Python prompt and for notebooks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

_MOST_ROWS = 40
_MOST_COLUMNS = 16
_GAP = "..."


def listed(numbers: Any, written: Callable[[Any], str] = "{:.6g}".format) -> str:
    """A number, or an array of them in brackets."""
    return np.array2string(np.asarray(numbers, float), separator=", ", formatter={"float_kind": written})


class Grid:
    """A table of which only the first and last rows and columns are written, if there are many.

    `cell` gives the text at a row and a column, counted from 0, and the header's at row −1.
    """

    def __init__(self, rows: int, columns: int, cell: Callable[[int, int], str], note: str = "") -> None:
        self._lines = [
            [_GAP if row is None or at is None else cell(row, at) for at in _shown(columns, _MOST_COLUMNS)]
            for row in [-1, *_shown(rows, _MOST_ROWS)]
        ]
        size = f"({rows:,} rows)" if rows > _MOST_ROWS else ""
        self._note = f"{note} {size}".strip()

    @classmethod
    def of(cls, columns: Mapping[str, Any], note: str = "", **writers: Callable[[Any], str]) -> "Grid":
        """From columns by their names. `writers` turn some columns' entries into text their own way."""
        names = list(columns)

        def cell(row: int, at: int) -> str:
            return names[at] if row < 0 else writers.get(names[at], _text)(columns[names[at]][row])

        return cls(len(columns[names[0]]) if names else 0, len(names), cell, note)

    def text(self) -> str:
        lines = [[" ".join(cell.split()) for cell in line] for line in self._lines]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        return "\n".join([*aligned, self._note]).rstrip()

    def html(self) -> str:
        def row(tag: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

        header, *body = self._lines
        caption = self._note and f'<caption style="caption-side: bottom">{escape(self._note)}</caption>'
        # The classes keep MathJax away from a name such as $x$.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore">{caption}<thead>{row("th", header)}</thead>'
            f"<tbody>{''.join(row('td', line) for line in body)}</tbody></table>"
        )


class Rows(list[dict[str, Any]]):
    """A list of dicts with the same keys, which shows as a table."""

    def __init__(self, rows: Iterable[dict[str, Any]] = (), **writers: Callable[[Any], str]) -> None:
        super().__init__(rows)
        self._writers = writers

    def _grid(self) -> Grid:
        keys = dict.fromkeys(key for row in self for key in row)
        return Grid.of({key: [row.get(key, "") for row in self] for key in keys}, "", **self._writers)

    def __repr__(self) -> str:
        return self._grid().text() or "[]"

    def _repr_html_(self) -> str:
        return self._grid().html()


def _shown(count: int, most: int) -> Sequence[int | None]:
    return range(count) if count <= most else [*range(most // 2), None, *range(count - most // 4, count)]


def _text(value: Any) -> str:
    return listed(value) if isinstance(value, float | np.ndarray) else str(value)
