"""The samples of `ugf fit`, from one table or two."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ugf.files.tables import TableSource as Source
from ugf.files.tables import read_columns, read_observations
from ugf.numerics.errors import ModelError, listing, warn
from ugf.numerics.values import Array


def observations(
    sources: Mapping[str, Source], headers: Mapping[str, str], flags: Mapping[str, str], paired: bool
) -> dict[str, Any]:
    """The `stress`, `strength` and `censored` of `ugf.fit`. Each mapping goes by side."""
    one_table = sources["stress"] == sources["strength"]
    if one_table and headers["stress"] == headers["strength"]:
        raise ModelError("--stress and --strength name the same column. Name two, or give two files.")
    if paired and not one_table:
        raise ModelError(
            "a copula needs pairs, which are the rows of one table. Put both columns in one file."
        )
    found: dict[str, Any] = {"censored": {}}
    for sides in [list(headers)] if paired else [[side] for side in headers]:
        source, marked = sources[sides[0]], [side for side in sides if side in flags]
        if not (paired or marked):
            with _naming_the_option(headers):
                found[sides[0]] = read_observations(source, headers[sides[0]])
            continue
        names, flag_names = [headers[side] for side in sides], [flags[side] for side in marked]
        with _naming_the_option(headers):
            columns = read_columns(source, names, flag_names)
        columns = _whole_rows(source, columns, names + flag_names, len(names))
        found |= zip(sides, columns, strict=False)
        found["censored"] |= zip(marked, columns[len(sides) :], strict=True)
    return found


@contextmanager
def _naming_the_option(headers: Mapping[str, str]) -> Iterator[None]:
    """Whoever left a header at its default may not know that there is an option for it."""
    try:
        yield
    except ModelError as error:
        if any(side == header and f"headed {side!r}" in str(error) for side, header in headers.items()):
            raise ModelError(f"{error} Name the columns with --stress HEADER --strength HEADER.") from None
        raise


def _whole_rows(source: Source, columns: list[Array], names: list[str], values: int) -> list[Array]:
    """The rows that hold an observation. The first `values` columns are numbers, and the rest are flags."""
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
