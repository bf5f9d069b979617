"""Small tables for the Python prompt and for notebooks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from ugf.numerics.tabular import Tabular, columns_of

_MOST_ROWS = 40
_MOST_COLUMNS = 16
_MOST_LETTERS = 400
_GAP = "..."
_TABLE = '<table class="tex2jax_ignore mathjax_ignore">'
"""The classes keep MathJax away from a name such as $x$. No colour is set, so any theme applies."""


def listed(numbers: Any, written: Callable[[Any], str] = "{:.6g}".format) -> str:
    """A number, or an array of them in brackets."""
    return np.array2string(np.asarray(numbers, float), separator=", ", formatter={"float_kind": written})


def argument_text(value: Any) -> str:
    """The repr of what a user gave, but a function by its name alone."""
    return f"<function {value.__name__}>" if hasattr(value, "__code__") else repr(value)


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
            return f"<tr>{''.join(f'<{tag}>{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"

        header, *body = self._lines
        caption = self._note and f'<caption style="caption-side: bottom">{escape(self._note)}</caption>'
        return (
            f"{_TABLE}{caption}<thead>{row('th', header)}</thead>"
            f"<tbody>{''.join(row('td', line) for line in body)}</tbody></table>"
        )


def facts_html(facts: Iterable[tuple[str, str]], *grids: Grid) -> str:
    """Labelled lines of text, with any tables below them."""
    left = 'style="text-align: left"'
    lines = (
        f"<tr><th {left}>{_escaped(label)}</th><td {left}>{_escaped(text)}</td></tr>" for label, text in facts
    )
    return (
        f"<div>{_TABLE}<tbody>{''.join(lines)}</tbody></table>{''.join(grid.html() for grid in grids)}</div>"
    )


class Rows(list[dict[str, Any]], Tabular):
    """A list of dicts with the same keys, which shows as a table.

    In a frame, a dict under one of the keys `spread` has a column for each entry. Any other dict is text.
    """

    def __init__(
        self,
        rows: Iterable[dict[str, Any]] = (),
        spread: Sequence[str] = (),
        /,
        **writers: Callable[[Any], str],
    ) -> None:
        super().__init__(rows)
        self._spread, self._writers = spread, writers

    def _frame_columns(self) -> Mapping[str, Any]:
        def flat(row: dict[str, Any]) -> Iterable[tuple[str, Any]]:
            for key, cell in row.items():
                if key in self._spread:
                    yield from ((f"{key}.{name}", entry) for name, entry in cell.items())
                else:
                    yield key, self._writers.get(key, str)(cell) if isinstance(cell, Mapping) else cell

        return columns_of([dict(flat(row)) for row in self])

    def _grid(self) -> Grid:
        keys = dict.fromkeys(key for row in self for key in row)
        return Grid.of({key: [row.get(key, "") for row in self] for key in keys}, "", **self._writers)

    def __repr__(self) -> str:
        return self._grid().text() or "[]"

    def _repr_html_(self) -> str:
        return self._grid().html()


def _escaped(text: str) -> str:
    return escape(text if len(text) <= _MOST_LETTERS else text[:_MOST_LETTERS] + _GAP)


def _shown(count: int, most: int) -> Sequence[int | None]:
    return range(count) if count <= most else [*range(most // 2), None, *range(count - most // 4, count)]


def _text(value: Any) -> str:
    return listed(value) if isinstance(value, float | np.ndarray) else str(value)
