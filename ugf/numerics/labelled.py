"""A user's Series and DataFrames, which are recognised and checked without importing pandas."""

import importlib
import re
import sys
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from ugf.numerics.errors import ModelError, quote, warn

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned")
TIME_REMEDY = (
    "Dates and durations have no unit. Divide a duration by yours, as in column / pd.Timedelta(hours=1), "
    "and subtract the start from a date first."
)


def is_frame(thing: object) -> bool:
    # Nobody holds a DataFrame without having imported pandas.
    return isinstance(thing, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def is_series(thing: object) -> bool:
    return isinstance(thing, getattr(sys.modules.get("pandas"), "Series", ()))


def is_pandas(thing: object) -> bool:
    return is_frame(thing) or is_series(thing)


def is_time(cell: object) -> bool:
    """Whether this is a date or a duration, of Python, NumPy or pandas."""
    return isinstance(cell, np.datetime64 | np.timedelta64) or any(
        hasattr(cell, name) for name in ("total_seconds", "isoformat", "to_timestamp")
    )


def frame_readers() -> Any:
    """The module `ugf.files.frames`, through which a constructor has a DataFrame read as a file would be.

    It is the one call from a lower folder to a higher one. It is made only once a user has given a frame.
    """
    return importlib.import_module("ugf.files.frames")


def row_label(label: Any) -> str:
    """The label of a row, for a message."""
    if isinstance(label, tuple):
        return f"({', '.join(map(row_label, label))})"
    return quote(str(label)) if isinstance(label, str) else str(label)[:60]


def refuse_odd_cell(data: Any, name: str) -> None:
    """Name the first cell of a Series or a DataFrame that is not a number. Anything else passes."""
    if not is_pandas(data):
        return
    for header, column in data.items() if is_frame(data) else [(data.name, data)]:
        for label, cell, is_missing in zip(column.index, column, column.isna(), strict=True):
            if is_missing:
                cause = "the value is missing. Fill it in, or leave its row out with dropna()."
            elif is_time(cell):
                cause = f"{cell} is not a number. {TIME_REMEDY}"
            elif isinstance(cell, str | bytes) or not hasattr(cell, "__float__"):
                cause = f"{quote(cell)} is not a number. Convert the column, as with pd.to_numeric."
            else:
                continue
            where = "" if header is None else f", column {row_label(header)}"
            raise ModelError(f"{name}, row {row_label(label)}{where}: {cause}")


def one_column(data: Any) -> Any:
    """A DataFrame of one column as a Series, and anything else as it is."""
    return data.iloc[:, 0] if is_frame(data) and data.shape[1] == 1 else data


def is_tally(data: Any) -> bool:
    """Whether this is what `value_counts` returns, rather than a column that has the same name."""
    if not (is_series(data) and isinstance(data.name, str) and data.name in ("count", "proportion")):
        return False
    return data.index.names[0] is not None or type(data.index).__name__ != "RangeIndex"


def check_pairing(columns: Mapping[str, Any], *, refuse: bool = True) -> None:
    """Refuse, or warn of, Series that are paired by position although their labels differ."""
    if "pandas" not in sys.modules:  # every distribution that is built passes through here
        return
    labelled = [
        (name, column.index)
        for name, column in columns.items()
        if hasattr(column, "iloc") and is_pandas(column)
    ]
    for name, index in labelled[1:]:
        first, own = labelled[0]
        if len(own) != len(index) or own.equals(index):  # the caller refuses different lengths
            continue
        pairs = zip(map(row_label, own), map(row_label, index), strict=True)
        if differing := next((pair for pair in pairs if pair[0] != pair[1]), None):
            message = (
                f"{first} and {name} are paired by position, but their indexes differ: row {differing[0]} "
                f"meets row {differing[1]}. Take both from one DataFrame. If this is meant, give to_numpy()."
            )
            if refuse:
                raise ModelError(message)
            warn(message)


def naming_row_labels(function: Callable[_Arguments, _Returned]) -> Callable[_Arguments, _Returned]:
    """Where an error counts the rows of a Series, let it give the row's label instead."""

    def is_column(given: object) -> bool:
        return hasattr(given, "__len__") and not isinstance(given, str | Mapping)

    @wraps(function)
    def labelled(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Returned:
        try:
            return function(*arguments, **keywords)
        except ModelError as error:
            message = str(error)
            given: dict[str, Any] = dict(zip(["values"], arguments, strict=False)) | keywords
            # The message is about the argument that it names first, or else about the values.
            named = sorted((key for key in given if key in message), key=message.index)
            data = next((given[key] for key in [*named, "values"] if is_column(given.get(key))), None)
            if data is None or not is_pandas(data):
                raise
            index = data.index

            def label(found: re.Match[str]) -> str:
                at = int(found[1]) - 1
                return f"row {row_label(index[at])}" if 0 <= at < len(index) else found[0]

            raise type(error)(
                re.sub(r"\b(?:row|entry) ([0-9]+)(?= (?:has|is|lies))", label, message)
            ) from None

    return labelled
