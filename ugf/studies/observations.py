"""The samples of `ugf fit`, from one table or two."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ugf.files.tables import TableSource, read_columns, read_observations, read_unit
from ugf.files.tables.headers import known_unit
from ugf.numerics.errors import ModelError, listing, warn
from ugf.numerics.values import Array


def observations(
    sources: Mapping[str, TableSource], headers: Mapping[str, str], flags: Mapping[str, str], paired: bool
) -> dict[str, Any]:
    """Read the `stress`, `strength` and `censored` of `ugf.fit`. Each mapping is keyed by side."""
    one_table = sources["stress"] == sources["strength"]
    if one_table and headers["stress"] == headers["strength"]:
        raise ModelError("--stress and --strength name the same column. Name two, or give two files.")
    if paired and not one_table:
        raise ModelError(
            "a copula needs pairs, which are the rows of one table. Put both columns in one file."
        )
    arguments: dict[str, Any] = {"censored": {}}
    for sides in [list(headers)] if paired else [[side] for side in headers]:
        source, marked = sources[sides[0]], [side for side in sides if side in flags]
        if not (paired or marked):
            with _naming_the_option(headers):
                arguments[sides[0]] = read_observations(source, headers[sides[0]])
            continue
        names, flag_names = [headers[side] for side in sides], [flags[side] for side in marked]
        with _naming_the_option(headers):
            columns = read_columns(source, names, flag_names)
        columns = _complete_rows(source, columns, names + flag_names, len(names))
        arguments |= zip(sides, columns, strict=False)
        arguments["censored"] |= zip(marked, columns[len(sides) :], strict=True)
    return arguments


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
            raise ModelError(f"{error} Name the columns with --stress HEADER --strength HEADER.") from None
        raise


def _complete_rows(source: TableSource, columns: list[Array], names: list[str], values: int) -> list[Array]:
    """Keep the rows with an observation. The first `values` columns are numbers, and the rest are flags."""
    table = np.array(columns)
    blank = np.isnan(table)
    used = ~blank[:values].all(axis=0) | (table[values:] == 1).any(axis=0)
    if (lacking := blank[:values] & used).any():
        row, column = np.argwhere(lacking.T)[0]
        rule = "A copula needs pairs: fill it in, remove the row, or leave out --copula"
        rule = rule if values > 1 else "It is marked as censored: give the last value reached"
        raise ModelError(f"{source.path}: {names[column]} is empty in data row {row + 1}. {rule}.")
    if len(gaps := np.flatnonzero(~used[: np.flatnonzero(used).max(initial=0)])):
        warn(f"{source.path}: these data rows have no {names[0]} and are left out: {listing(gaps + 1)}.")
    for name, unmarked, flags in zip(names[values:], blank[values:], table[values:], strict=True):
        # Where only the censored rows are marked, a blank means "no". Beside a written "no" it may not.
        if (unmarked & used).any() and (flags == 0).any():
            row = (unmarked & used).argmax() + 1
            raise ModelError(f"{source.path}: the flag {name} is empty in data row {row}. Write yes or no.")
    return list(np.nan_to_num(table[:, used]))
