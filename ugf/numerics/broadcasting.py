"""Arrays of models. An array parameter means many models, which are numbered as in the flattened array."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Indices

Shape = tuple[int, ...]


def models_shape(shapes: Iterable[Shape], owner: str = "", fault: str = "") -> Shape:
    """The shape of the array of models whose parameters have these shapes. The rest words any error."""
    distinct = sorted(set(shapes) - {()})
    if len(distinct) < 2:
        return distinct[0] if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        found = " and ".join(map(str, distinct))
        fault = (
            fault or f"have the shapes {found}, which do not broadcast. An array parameter means many models."
        )
        raise ModelError(f"the parameters{owner and ' of '}{owner} {fault}") from None


def of_models(array: Any, index: Any, shape: Shape) -> Any:
    """The entries of `array` that belong to the models numbered `index`."""
    whole = array if np.shape(array) == shape else np.broadcast_to(array, shape)
    return np.asarray(whole).reshape(-1)[index]


def occurrence(members: Indices) -> Indices:
    """How many earlier entries name the same member: each one's row in a table with a column per member."""
    order = np.argsort(members, kind="stable")
    row = np.empty(len(members), dtype=np.intp)
    row[order] = np.arange(len(members)) - np.searchsorted(members[order], members[order])
    return row


def shaped(numbers: Any, shape: Shape) -> Any:
    """One number for each model: an array, or a float if there is one model."""
    array: Array = np.asarray(numbers).reshape(shape)
    return array if shape else float(array)
