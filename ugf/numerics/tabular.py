"""The `to_frame()` of every table and result. This is the only place that imports pandas."""

import importlib
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


class Tabular:
    """Gives `to_frame()` to a class that lists its `_frame_columns`."""

    __slots__ = ()

    def to_frame(self) -> Any:
        """Convert to a pandas DataFrame, at full precision.

        Returns
        -------
        pandas.DataFrame
            A new frame, with one number or text in each cell.

        Examples
        --------
        >>> import ugf
        >>> ugf.UGF({80: 0.25, 100: 0.75}).to_frame()
           value  probability
        0   80.0         0.25
        1  100.0         0.75
        """
        return data_frame(self._frame_columns())

    def _frame_columns(self) -> Mapping[str, Any]:
        raise NotImplementedError


def data_frame(columns: Mapping[str, Any]) -> Any:
    """A DataFrame with its own copy of the columns."""
    try:
        pandas = importlib.import_module("pandas")
    except ImportError as error:
        raise ImportError("to_frame() needs pandas. Install it with `pip install pandas`.") from error
    return pandas.DataFrame(dict(columns), copy=True)


def columns_of(rows: Sequence[Mapping[str, Any]], *keys: str) -> dict[str, list[Any]]:
    """Rows as columns. The `keys` come first, and are there even if there is no row."""
    names = dict.fromkeys([*keys, *(key for row in rows for key in row)])
    return {name: [row.get(name) for row in rows] for name in names}


def model_columns(entries: Mapping[str, Any]) -> dict[str, Any]:
    """Columns with a row for each model. A (low, high) is two columns.

    For an array of models, the first columns give each model's position in the array.
    """
    flat: dict[str, Any] = {}
    for key, entry in entries.items():
        name = key.replace(".", "_")
        flat |= (
            {f"{name}_low": entry[0], f"{name}_high": entry[1]} if isinstance(entry, tuple) else {name: entry}
        )
    shape = np.broadcast_shapes(*map(np.shape, flat.values()))
    names = ["model"] if len(shape) == 1 else [f"model_{axis}" for axis in range(len(shape))]
    positions = dict(zip(names, (axis.ravel() for axis in np.indices(shape)), strict=True))
    return positions | {
        name: [entry] * math.prod(shape) if isinstance(entry, str) else np.broadcast_to(entry, shape).ravel()
        for name, entry in flat.items()
    }
