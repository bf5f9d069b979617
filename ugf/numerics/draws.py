"""A user's `size` and `rng`, checked."""

import math
from typing import Any

import numpy as np

from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote


def generator_of(rng: Any) -> np.random.Generator:
    """The generator for a seed, for a generator, or for None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ModelError(f"rng must be a seed of at least 0 or a generator, not {quote(rng)}.") from None


def sample_shape(sizes: tuple[Any, ...], models: tuple[int, ...]) -> tuple[int, ...]:
    """(*sizes, *models), if the sizes are counts and there is room for so many samples."""
    for size in sizes:
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 0:
            raise ModelError(f"size must be a whole number of at least 0, not {quote(size)}.")
    shape = (*map(int, sizes), *models)
    limits.check(math.prod(shape), limits.SAMPLES, "samples")
    return shape
