"""Test results: one row for each specimen, or for each group of specimens with the same result."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np

from ugf.files.number_text import parse_number
from ugf.files.tables.cells import Cell, as_text, cell_error
from ugf.files.tables.numeric_columns import NumericColumns
from ugf.files.tables.observations import read_headed, warn_of_empty_rows
from ugf.files.tables.table import DataTable, TableSource
from ugf.numerics.errors import ModelError, listing, quote, warn
from ugf.numerics.values import Array, Flags

_NUMERIC = ("column", "against", "upper", "counts")
_WORDS = {
    "true": "t true y yes",
    "false": "false n no",
    "failed": "f fail fails failed failure broke broken fracture fractured rupture ruptured exact observed "
    "event uncensored",
    "survived": "c s r ro censored right rightcensored runout ranout suspended suspension survived survivor "
    "unbroken unfailed intact nofailure notfailed didnotfail nobreak notbroken running stillrunning",
    "left": "left leftcensored",
    "interval": "interval intervalcensored",
}
_MEANINGS = {word: meaning for meaning, words in _WORDS.items() for word in words.split()} | {"": ""}
_OUTCOME_HEADER = re.compile(r"(is|right)?(outcome|status|censor|runout|suspen[ds]|survived|failed|event$)")
_COUNT_HEADER = re.compile(r"counts?|qty|quantity|anzahl|(number|no)of(specimens|units|items)")


@dataclass(frozen=True, eq=False)
class SpecimenTable:
    """Row-aligned arrays, as `fit_distribution` takes them. One that the file does not give is None."""

    name: str
    """The file, and its sheet, for a message."""
    rows: np.ndarray
    """The row of the file, counted from 1, or the label of a DataFrame's row."""
    values: Array
    """−inf for a specimen that is only known to have failed below `upper`."""
    stress: Array | None
    censored: Flags | None
    upper: Array | None
    counts: Array | None
    unit: str | None
    stress_unit: str | None


def read_specimens(
    source: TableSource,
    column: str,
    against: str | None = None,
    censored: str | None = None,
    failed: str | None = None,
    upper: str | None = None,
    counts: str | None = None,
) -> SpecimenTable:
    """The specimens under the header `column`. Each other argument is the header of a column too."""
    roles = {"against": against, "censored": censored, "failed": failed, "upper": upper, "counts": counts}
    named = {"column": column} | {key: header for key, header in roles.items() if header is not None}
    return _specimens_in(_columns_named(source, named), named)


def read_samples(
    sources: Mapping[str, TableSource], columns: Mapping[str, Mapping[str, str]], paired: bool
) -> dict[str, SpecimenTable]:
    """The "stress" and the "strength" of a fit. `columns` has the arguments of `read_specimens` for each.

    Pairs are read as one table, so that both sides have one header row and one decimal mark.
    """
    both = _columns_named(sources["stress"], *columns.values()) if paired else None
    return {
        side: _specimens_in(both or _columns_named(sources[side], named), named, side)
        for side, named in columns.items()
    }


def _columns_named(source: TableSource, *samples: Mapping[str, str]) -> NumericColumns:
    if any(named.keys() >= {"censored", "failed"} for named in samples):
        raise ModelError("`censored` and `failed` each say which specimens failed. Keep one of them.")
    numeric = [named[key] for named in samples for key in _NUMERIC if key in named]
    outcomes = [header for named in samples for key, header in named.items() if key not in _NUMERIC]
    table = read_headed(source, numeric, outcomes)
    for named in samples:
        _refuse_column_used_twice(table, {key: table.roles[header] for key, header in named.items()})
    return NumericColumns(table)


def _specimens_in(numbers: NumericColumns, named: Mapping[str, str], side: str = "") -> SpecimenTable:
    """A `side` is one of two samples, which may differ in length."""
    table, column, outcome = numbers.table, named["column"], named.get("censored", named.get("failed"))
    against, upper, counts = named.get("against"), named.get("upper"), named.get("counts")
    at = {key: table.roles[header] for key, header in named.items()}
    if side != "stress" and outcome is None and upper is None:
        _warn_of_unread_outcomes(table)
    if side != "stress" and counts is None:
        _warn_of_unread_counts(table)
    found = {
        key: numbers.column(at[key], blanks=True, infinite=upper is not None and key in ("column", "upper"))
        for key in _NUMERIC
        if key in at
    }
    used = ~np.isnan(found["column"]) | ~np.isnan(found.get("upper", found["column"]))
    if not used.any():
        raise ModelError(
            f"{table.at(table.header_row, at['column'])}: there are no numbers under this header."
        )
    outcomes = None
    if outcome is not None:
        outcomes = _outcomes(numbers, table.roles[outcome], used, true_is_failed="failed" in named)
        rule = "a run-out needs the last value that it reached"
        numbers.require(at["column"], np.isfinite(found["column"]) | (outcomes != "survived"), rule)
        if upper is None:
            rule = "a failure within an interval needs the column of upper ends (`upper`)"
            numbers.require(table.roles[outcome], ~used | (outcomes != "interval"), rule)
    warn_of_empty_rows(table, at["column"], used, may_end_early=bool(side))
    if against is not None:
        numbers.require(at["against"], ~used | ~np.isnan(found["against"]), "a specimen needs its stress")
    if counts is not None:
        is_count = (found["counts"] >= 0) & (found["counts"] == np.round(found["counts"]))
        numbers.require(at["counts"], ~used | is_count, "a count is a whole number, 0 or more")
    values, ends = _intervals(numbers, at, found["column"], found.get("upper"), outcomes)
    return SpecimenTable(
        name=table.name,
        rows=np.array(table.rows, object)[used],
        values=values[used],
        stress=found["against"][used] if against is not None else None,
        censored=None if outcomes is None else (outcomes == "survived")[used],
        upper=None if ends is None else ends[used],
        counts=found["counts"][used] if counts is not None else None,
        unit=table.common_unit(column, *([] if upper is None else [upper])),
        stress_unit=None if against is None else table.headers[at["against"]].unit,
    )


def _refuse_column_used_twice(table: DataTable, at: dict[str, int]) -> None:
    uses: dict[int, str] = {}
    for key, column in at.items():
        if (first := uses.setdefault(column, key)) != key:
            raise ModelError(
                f"{table.name}, column {table.label(column)}: it is named as both `{first}` and `{key}`. "
                "Name two different columns."
            )


def _warn_of_unread_outcomes(table: DataTable) -> None:
    for column, header in enumerate(table.headers):
        if column not in table.cells and (
            _OUTCOME_HEADER.match(header.stem) or _holds_outcomes(table, column)
        ):
            warn(
                f"{table.name}, column {table.label(column)}: it is not read, so every specimen counts as a "
                "failure. If it marks run-outs, name it as `censored` (--censored); if it marks failures, as "
                "`failed` (--failed)."
            )


def _holds_outcomes(table: DataTable, column: int) -> bool:
    """Whether a column's first cells are words for outcomes. Letters, "right" and "yes" may mean anything."""
    words = {_spelling(cell) for cell in _first_cells(table, column)} - {"left", "right", "observed", "exact"}
    meanings = {_MEANINGS.get(word) for word in words if len(word) > 3}
    return "survived" in meanings or ("failed" in meanings and (len(words) > 1 or _has_more_rows(table)))


def _warn_of_unread_counts(table: DataTable) -> None:
    for column, header in enumerate(table.headers):
        if column in table.cells or not _COUNT_HEADER.fullmatch(header.stem):
            continue
        if _has_more_rows(table) or {*map(as_text, _first_cells(table, column))} - {"1"}:
            warn(
                f"{table.name}, column {table.label(column)}: it is not read, so each row counts as one "
                "specimen. If it holds numbers of specimens, name it as `counts` (--counts)."
            )


def _first_cells(table: DataTable, column: int) -> list[Cell]:
    return [row[column] for row in table.sample if column < len(row) and row[column] != ""]


def _has_more_rows(table: DataTable) -> bool:
    return len(table.rows) > len(table.sample)


def _spelling(cell: Cell) -> str:
    """A cell as a word of `_MEANINGS`, if it is one: 1 is "true", and "Run-out" is "runout"."""
    if (value := parse_number(cell.replace(",", ".")) if isinstance(cell, str) else cell) is not None:
        return {0.0: "false", 1.0: "true"}.get(value, str(cell))
    return re.sub(r"[\s_./\-‐-–]", "", normalize("NFKC", str(cell)).casefold()) or str(cell)


def _outcomes(numbers: NumericColumns, column: int, used: Flags, *, true_is_failed: bool) -> np.ndarray:
    """For each row: "failed", "survived", "left" or "interval". It is "" in an unused row with no mark."""
    table = numbers.table
    table.blank_missing(column)
    cells = table.cells[column]
    words = {cell: _spelling(cell) for cell in dict.fromkeys(cells)}
    for cell, word in words.items():
        if word not in _MEANINGS:
            cause = cell_error(cell) or (
                "an outcome is 0 or 1, true or false, or a word such as failed, F, run-out, censored, C, "
                f"suspended or S, but the cell is {quote(cell)}."
            )
            raise table.error(cells.index(cell), column, cause)
    meanings = _MEANINGS | ({"f": "false"} if {"t", "true"} & {*words.values()} else {})
    marks = {meanings[word] for word in words.values()} - {""}
    if not marks and not true_is_failed:
        warn(f"{table.name}, column {table.label(column)}: it is empty, so no specimen is a run-out.")
    true, false = ("failed", "survived") if true_is_failed else ("survived", "failed")
    # A blank has a meaning only if the rows of one outcome alone are marked.
    blank = false if marks <= {"true"} else "failed" if marks == {"survived"} else ""
    stated = np.array([meanings[words[cell]] for cell in cells], dtype=object)
    outcomes = np.select(
        [stated == "true", stated == "false", used & (stated == "")], [true, false, blank], stated
    )
    numbers.require(column, ~used | (outcomes != ""), "a specimen needs its outcome")
    return outcomes


def _intervals(
    numbers: NumericColumns,
    at: dict[str, int],
    values: Array,
    upper: Array | None,
    outcomes: np.ndarray | None,
) -> tuple[Array, Array | None]:
    """The two ends of each specimen's interval. There is no upper end if every failure is exact."""
    is_left = np.zeros(len(values), dtype=bool) if outcomes is None else outcomes == "left"
    if upper is None:
        return np.where(is_left, -np.inf, values), values if is_left.any() else None
    table, is_open = numbers.table, np.isnan(upper) & ~np.isnan(values)
    if outcomes is None:
        if is_open.any():
            warn(
                f"{table.name}, column {table.label(at['upper'])}: these rows have no upper end, and are "
                f"taken as run-outs: {listing(np.array(table.rows, object)[is_open].tolist())}. For an exact "
                "failure, write the value in both columns."
            )
        upper = np.where(is_open, np.inf, upper)
    else:
        rule = "a failure within an interval needs its upper end"
        numbers.require(at["upper"], ~(is_open & (outcomes == "interval")), rule)
        upper = np.where(outcomes == "survived", np.inf, np.where(is_open, values, upper))
    numbers.require(at["upper"], ~(upper < values), "the upper end cannot be below the value")
    lower = np.where(np.isnan(values) | (is_left & (upper == values)), -np.inf, values)
    is_bounded = np.isfinite(lower) | np.isfinite(upper) | np.isnan(upper)
    numbers.require(at["column"], is_bounded, "one end of the interval must be finite")
    return lower, upper
