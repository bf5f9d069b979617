"""The table files that one model reads, and the pairing of their columns.

The table reader is imported on first use, since most models have no table.
"""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.columns import column, row_variable
from ugf.expressions.parser import calls_in
from ugf.expressions.tree import Expression
from ugf.files.fields import FrameName
from ugf.files.schema import File, FileQuantity, SystemFile, TableFile, TableOptions
from ugf.files.text import resolve
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, listing, place, quote, warn
from ugf.numerics.values import Array

if TYPE_CHECKING:
    from ugf.files.tables import TableSource

_Read = TypeVar("_Read")
TABLE_OPTIONS = tuple(TableOptions.model_fields)
_UNPAIR = "If they are separate samples, set paired = false."


class TableLoader:
    """Reads each table with the model's options, and remembers what it has read."""

    def __init__(
        self, content: File, folder: Path, tables: dict[str, Any], budgeted: tuple[str, ...] = ()
    ) -> None:
        """Paths are relative to `folder`. `tables` holds what has been read, and is added to.

        `budgeted` are the resources that a budget names, for which a catalogue may have columns.
        """
        self.content, self.budgeted = content, budgeted
        self.options, self.folder, self.tables = content.given(*TABLE_OPTIONS), folder, tables
        self.variables = sorted(content.variables or ())
        self.has_time = isinstance(content, SystemFile) and content.system.time is not None
        self.paths: dict[Path, None] = {}
        self.notes: list[str] = []
        self.series: list[tuple[UGF, Array]] = []
        """Each unpaired column, with its observations in their order."""
        self.unused_options = set(self.options)
        """The options at the top of the model that no table has taken yet."""
        self._paired: dict[int, tuple[Expression, int]] = {}

    def source(self, table: str | TableFile) -> "TableSource":
        from ugf.files.tables import TableSource

        options = self.options
        file, own = (table.file, table.given(*TABLE_OPTIONS)) if isinstance(table, TableFile) else (table, {})
        taken = options.keys() - own.keys()
        if isinstance(table, FileQuantity) and table.column is not None:
            if table.column not in options.get("columns", ()):
                taken.discard("columns")
            if table.columns and table.column not in table.columns:
                warn(f"{file}: `columns` has no effect on `column`, which is the header itself.")
        self.unused_options -= taken
        if isinstance(file, FrameName):
            return TableSource(Path(file), **options | own, data=file.data)
        return TableSource(resolve(self.folder, file), **options | own)

    def read(self, reader: Callable[..., _Read], source: "TableSource", *arguments: Any) -> _Read:
        if source.data is None:
            self.paths[source.path] = None
        key, tables = repr((reader.__name__, source, source.data is None, arguments)), self.tables
        if key not in tables:
            tables[key] = reader(source, *arguments)
        found: _Read = tables[key]
        return found

    def components(self, content: SystemFile) -> dict[str, dict[str, Any]]:
        """The keys of each component in the table that `content.components` names."""
        from ugf.files.tables import read_components

        keys = content.system
        edges = self.edges(keys.edges)
        links = [keys.structure, *(keys.nodes or {}).values(), *(edge[2] for edge in edges)]
        numbered = re.findall(r"\brow[0-9]+\b", " ".join(link for link in links if isinstance(link, str)))
        with place("components"):
            return dict(self._read_rows(read_components, content.components, edges, sorted(set(numbered))))

    def edges(self, edges: Any) -> list[tuple[str, str, Any]]:
        """The edges as they are typed, or as their table has them."""
        if edges is None or isinstance(edges, list):
            return edges or []
        from ugf.files.tables import read_edges

        with place("system.edges"):
            return list(self._read_rows(read_edges, edges, []))

    def _read_rows(self, reader: Callable[..., Any], table: Any, edges: Any, *arguments: Any) -> Any:
        costs = bool(choices_in(self.content, edges)), self.budgeted
        rows = self.read(reader, self.source(table), self.variables, *arguments, self.has_time, *costs)
        limits.check(len(rows), limits.COMPONENTS, "components")
        return rows

    def quantity(self, typed: FileQuantity) -> tuple[UGF | Expression, int | None]:
        """What a file holds, and its number of rows if it is a column of observations."""
        from ugf.files.tables import read_observations, read_pmf

        if self.is_paired(typed):
            return self._paired[id(typed)]
        source = self.source(typed)
        if typed.paired:
            warn(
                f"{source.path}: paired = true has no effect on {quote(typed.column)}, since the model "
                "pairs no other column of this file and sheet with it."
            )
        if typed.column is not None:
            values = self.read(read_observations, source, typed.column)
            self.series.append((found := UGF.from_samples(values), values))
            return found, len(values)
        values, masses, are_weights = self.read(read_pmf, source)
        with place(str(source.path)):
            return (UGF.from_weights if are_weights else UGF)(values, masses), None

    def is_paired(self, quantity: object) -> bool:
        return id(quantity) in self._paired

    def pair(self, quantities: Iterable[object]) -> None:
        """Pair the columns that a model takes from one file and sheet, by one shared variable for the row."""
        files: dict[str, list[tuple[FileQuantity, TableSource]]] = defaultdict(list)
        for each in quantities:
            if isinstance(each, FileQuantity) and each.column is not None and each.paired is not False:
                source = self.source(each)
                files[_file_identity(source.path) if source.data is None else f"\0{source.path}"].append(
                    (each, source)
                )
        for uses in files.values():
            sheets = dict.fromkeys(_sheet_identity(source) for _, source in uses)
            if len(set(map(type, sheets))) > 1:
                raise ModelError(
                    f"{uses[0][1].path}: its columns are paired by row if they are on one sheet, so give "
                    "each of them the `sheet` by name."
                )
            for sheet in sheets:
                if len(together := [use for use in uses if _sheet_identity(use[1]) == sheet]) > 1:
                    self._pair(together)

    def _pair(self, uses: "list[tuple[FileQuantity, TableSource]]") -> None:
        from ugf.files.tables import read_columns

        source = uses[0][1]
        for key in ("decimal", "encoding", "delimiter", "columns"):
            stated = [value for _, other in uses if (value := getattr(other, key))]
            if any(value != stated[0] for value in stated):
                raise ModelError(f"{source.path}: its columns are paired, so they need the same `{key}`.")
            source = replace(source, **{key: stated[0]}) if stated else source
        headers = list(dict.fromkeys(str(typed.column) for typed, _ in uses))
        table = np.array(self.read(read_columns, source, headers))
        table = table[:, ~np.isnan(table).all(axis=0)]
        count = table.shape[1]
        if not count:
            raise ModelError(f"{source.path}: there are no numbers under {listing(map(quote, headers))}.")
        for header, gaps in zip(headers, np.isnan(table).sum(axis=1).tolist(), strict=True):
            if gaps:
                raise ModelError(
                    f"{source.path}: the columns {listing(map(quote, headers))} are paired by row, but "
                    f"{quote(header)} is empty in {gaps:,} of the {count:,} rows. {_UNPAIR}"
                )
        label = f"{source.path}" + (f", sheet {source.sheet}" if source.sheet is not None else "")
        rows = row_variable(f"row of {label}", count)
        columns = {header: column(rows, row, header) for header, row in zip(headers, table, strict=True)}
        self._paired |= {id(typed): (columns[str(typed.column)], count) for typed, _ in uses}
        self.notes.append(f"The observations in {label} ({listing(headers)}) are paired by row.")


def choices_in(content: File, edges: Iterable[tuple[str, str, Any]]) -> list[str]:
    """The text of each call of `choose` in a model that has these edges."""
    if not isinstance(content, SystemFile):
        return []
    links = [*(content.system.nodes or {}).values(), *(edge[2] for edge in edges)]
    named = content.components if isinstance(content.components, dict) else ()
    texts = [content.system.structure or "", *(content.subsystems or {}).values()]
    texts += [link for link in links if isinstance(link, str) and link not in named]
    return [text[call] for text in texts for call in calls_in(text, "choose")]


def _sheet_identity(source: "TableSource") -> str | int | None:
    if isinstance(source.sheet, str):
        return (
            int(source.sheet)
            if source.sheet.isdecimal() and len(source.sheet) < 4
            else source.sheet.casefold()
        )
    return source.sheet


def _file_identity(path: Path) -> str:
    """The same text for every way of writing one file's path."""
    try:
        status = path.stat()
    except (OSError, ValueError):  # the reader says what is wrong with it
        return str(path)
    return f"{status.st_dev}:{status.st_ino}" if status.st_ino else os.path.normcase(path.resolve())
