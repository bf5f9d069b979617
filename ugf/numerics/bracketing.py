"""Roots inside known brackets, by Chandrupatla's method: a few steps where smooth, bisection at a jump."""

from collections.abc import Callable

import numpy as np

from ugf.numerics.values import EPSILON, SMALLEST, Array

_MOST_STEPS = 120


def sign_change(
    excess: Callable[[Array], Array],
    ends: tuple[Array, Array],
    values: tuple[Array, Array],
    share: float = 0.0,
) -> Array:
    """Where `excess` passes between negative and not negative. The point returned is on the latter side.

    It has the given `values` at the `ends` of each bracket, and exactly one of the two is negative. A bracket
    is narrowed to a few doubles, or to this `share` of its width.

    >>> sign_change(lambda x: x * x - 4, (np.zeros(1), np.full(1, 3.0)), (np.full(1, -4.0), np.full(1, 5.0)))
    array([2.])
    """
    (new, far), (at_new, at_far) = ends, values
    floor, step = max(share, EPSILON) * np.abs(far - new) + SMALLEST, np.full(new.shape, 0.5)
    going = np.ones(new.shape, dtype=bool)
    for _ in range(_MOST_STEPS):
        if not going.any():
            break
        trial = np.where(going, new + step * (far - new), new)
        found = np.where(going, excess(trial), at_new)
        same = (found < 0) == (at_new < 0)
        old, at_old = np.where(same, new, far), np.where(same, at_new, at_far)
        far, at_far = np.where(same, far, new), np.where(same, at_far, at_new)
        new, at_new = trial, found
        with np.errstate(all="ignore"):
            least = (floor + EPSILON * np.abs(new)) / np.abs(far - new)
            going = least < 0.5
            along, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
            parabola = at_new / (at_far - at_new) * at_old / (at_far - at_old)
            parabola += (old - new) / (far - new) * at_new / (at_old - at_new) * at_far / (at_old - at_far)
            is_smooth = (rise**2 < along) & ((1 - rise) ** 2 < 1 - along)
            step = np.where(going, np.clip(np.where(is_smooth, parabola, 0.5), least, 1 - least), 0.0)
    return np.where(at_new < 0, far, new)
