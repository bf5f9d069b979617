"""The samples of `ugf fit`, from one table or two."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ugf.algebra.polynomial import number
from ugf.files.tables import TableSource, read_unit
from ugf.files.tables.headers import known_unit
from ugf.files.tables.specimens import read_samples
from ugf.numerics.errors import ModelError, listing, quote, warn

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
        tables = read_samples(sources, columns, paired)
    for row in np.setxor1d(tables["stress"].rows, tables["strength"].rows)[:1] if paired else ():
        side = "strength" if row in tables["stress"].rows else "stress"
        raise ModelError(f"{tables[side].name}: {headers[side]} is empty in row {row}. {_PAIRS}.")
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
