"""Arrays of models. An array parameter means many models, which are numbered as in the flattened array."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array

Shape = tuple[int, ...]


def models_shape(shapes: Iterable[Shape], owner: str = "") -> Shape:
    """The shape of the array of models whose parameters have these shapes. `owner` places the error."""
    distinct = sorted(set(shapes) - {()})
    if len(distinct) < 2:
        return distinct[0] if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        raise ModelError(
            f"the parameters{owner and ' of '}{owner} have the shapes {' and '.join(map(str, distinct))}, "
            "which do not broadcast. An array parameter means many models."
        ) from None


def of_models(array: Any, index: Any, shape: Shape) -> Any:
    """The entries of `array` that belong to the models numbered `index`."""
    whole = array if np.shape(array) == shape else np.broadcast_to(array, shape)
    return np.asarray(whole).reshape(-1)[index]


def shaped(numbers: Any, shape: Shape) -> Any:
    """One number for each model: an array, or a float if there is one model."""
    array: Array = np.reshape(numbers, shape)
    return array if shape else float(array)
