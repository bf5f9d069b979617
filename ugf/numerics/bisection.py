"""Bisection on the doubles in their order, which takes 64 steps at any scale."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.numerics.values import Array, Flags

_MAGNITUDE = np.int64(2**63 - 1)


def first_not(short: Callable[[Array], Flags], bottom: Array | float, top: Array | float) -> Array:
    """The least double up to `top` at which `short`, which holds up to some point, no longer does."""
    low, high = (_ordered(np.array(end, dtype=float).view(np.int64)) for end in (bottom, top))
    for _step in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        below = short(_ordered(middle).view(float))
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.asarray(_ordered(high).view(float) + 0.0)


def _ordered(bits: Any) -> Any:
    """Turn the bits of doubles into integers in the same order, or back."""
    return np.asarray(bits ^ ((bits >> 63) & _MAGNITUDE))
