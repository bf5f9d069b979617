"""The samples of `ugf fit`, from one table or two."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ugf.algebra.polynomial import number
from ugf.files.tables import TableSource, read_columns, read_observations, read_specimens, read_unit
from ugf.files.tables.headers import known_unit
from ugf.numerics.errors import ModelError, listing, quote, warn
from ugf.numerics.values import Array

_MOST_LEVELS = 10
_PAIRS = "A copula needs pairs: fill it in, remove the row, or leave out --copula"


def observations(
    sources: Mapping[str, TableSource], columns: Mapping[str, Mapping[str, str]], paired: bool
) -> dict[str, Any]:
    """Read the data arguments of `ugf.fit`. `columns` has the headers of each side, by their role."""
    headers = {side: own["column"] for side, own in columns.items()}
    one_table = sources["stress"] == sources["strength"]
    if one_table and headers["stress"] == headers["strength"]:
        raise ModelError("--stress and --strength name the same column. Name two, or give two files.")
    if paired and not one_table:
        raise ModelError(
            "a copula needs pairs, which are the rows of one table. Put both columns in one file."
        )
    with _naming_the_option(headers):
        if all(own.keys() <= {"column", "censored"} for own in columns.values()):
            flags = {side: own["censored"] for side, own in columns.items() if "censored" in own}
            try:
                return _flagged_observations(sources, headers, flags, paired)
            except ModelError as error:
                if "a flag is 0 or 1" not in str(error):  # The outcomes may be words, such as "run-out".
                    raise
        return _marked_observations(sources, columns, paired)


def _flagged_observations(
    sources: Mapping[str, TableSource], headers: Mapping[str, str], flags: Mapping[str, str], paired: bool
) -> dict[str, Any]:
    """Read samples that have at most a column of yes or no for each side."""
    arguments: dict[str, Any] = {"censored": {}}
    for sides in [list(headers)] if paired else [[side] for side in headers]:
        source, marked = sources[sides[0]], [side for side in sides if side in flags]
        if not (paired or marked):
            arguments[sides[0]] = read_observations(source, headers[sides[0]])
            continue
        names, flag_names = [headers[side] for side in sides], [flags[side] for side in marked]
        columns = read_columns(source, names, flag_names)
        columns = _complete_rows(source, columns, names + flag_names, len(names))
        arguments |= zip(sides, columns, strict=False)
        arguments["censored"] |= zip(marked, columns[len(sides) :], strict=True)
    return arguments


def _marked_observations(
    sources: Mapping[str, TableSource], columns: Mapping[str, Mapping[str, str]], paired: bool
) -> dict[str, Any]:
    """Read samples that have outcomes in words, upper ends or counts."""
    tables = {side: read_specimens(sources[side], **own, side=side) for side, own in columns.items()}
    for row in np.setxor1d(tables["stress"].rows, tables["strength"].rows)[:1] if paired else ():
        side = "strength" if row in tables["stress"].rows else "stress"
        raise ModelError(f"{tables[side].name}: {columns[side]['column']} is empty in row {row}. {_PAIRS}.")
    arguments: dict[str, Any] = {side: table.values for side, table in tables.items()}
    for key in "censored", "upper", "counts":
        found = {side: getattr(table, key) for side, table in tables.items()}
        if given := {side: column for side, column in found.items() if column is not None}:
            arguments[key] = given
    return arguments


def has_column(source: TableSource, header: str) -> bool:
    """Whether the table can be read for a column with this header."""
    try:
        with warnings.catch_warnings(action="ignore"):
            read_unit(source, header)
    except ModelError:
        return False
    return True


@contextmanager
def pointing_to_against(observed: Mapping[str, Any], header: str) -> Iterator[tuple[str, ...]]:
    """Warn if the stresses look like the levels of a test, and add that to any error. Yield the warning."""
    levels = np.unique(observed["stress"])
    size = np.sum(observed.get("counts", {}).get("stress", len(observed["stress"])))
    if not 2 <= len(levels) <= min(_MOST_LEVELS, size / 2):
        yield ()
        return
    warn(
        hint := f"the column {quote(header)} has only {len(levels)} values "
        f"({listing(map(number, levels.tolist()))}), but --stress takes them for a random sample of the load "
        f"in service. If specimens were tested at these levels, write --against {quote(header)} instead."
    )
    try:
        yield (hint,)
    except ModelError as error:
        raise type(error)(f"{error} Note that {hint}") from None


def unit_warnings(sources: Mapping[str, TableSource], headers: Mapping[str, str]) -> tuple[str, ...]:
    """Warn if the two columns state different units, and return the warning."""
    units = []
    for side, header in headers.items():
        with warnings.catch_warnings(action="ignore"):  # `observations` has given the table's warnings
            stated = read_unit(sources[side], header)
        # Brackets may hold a remark, as in "load (peak)", so only known units are compared.
        if not (unit := known_unit(stated or "")):
            return ()
        units.append(unit)
    if units[0] == units[1]:
        return ()
    warn(note := f"the stress is in {units[0]} but the strength is in {units[1]}. Give both in one unit.")
    return (note,)


@contextmanager
def _naming_the_option(headers: Mapping[str, str]) -> Iterator[None]:
    """Name the options in an error about a default header, since the user may not know of them."""
    try:
        yield
    except ModelError as error:
        if any(side == header and f"headed {side!r}" in str(error) for side, header in headers.items()):
            raise ModelError(
                f"{error} Name the columns with --stress HEADER --strength HEADER. For test specimens, "
                "give --strength HEADER alone, or with --against HEADER."
            ) from None
        raise


def _complete_rows(source: TableSource, columns: list[Array], names: list[str], values: int) -> list[Array]:
    """Keep the rows with an observation. The first `values` columns are numbers, and the rest are flags."""
    table = np.array(columns)
    blank = np.isnan(table)
    used = ~blank[:values].all(axis=0) | (table[values:] == 1).any(axis=0)
    if (lacking := blank[:values] & used).any():
        row, column = np.argwhere(lacking.T)[0]
        rule = _PAIRS if values > 1 else "It is marked as censored: give the last value reached"
        raise ModelError(f"{source.path}: {names[column]} is empty in data row {row + 1}. {rule}.")
    if len(gaps := np.flatnonzero(~used[: np.flatnonzero(used).max(initial=0)])):
        warn(f"{source.path}: these data rows have no {names[0]} and are left out: {listing(gaps + 1)}.")
    for name, unmarked, flags in zip(names[values:], blank[values:], table[values:], strict=True):
        # Where only the censored rows are marked, a blank means "no". Beside a written "no" it may not.
        if (unmarked & used).any() and (flags == 0).any():
            row = (unmarked & used).argmax() + 1
            raise ModelError(f"{source.path}: the flag {name} is empty in data row {row}. Write yes or no.")
    return list(np.nan_to_num(table[:, used]))
