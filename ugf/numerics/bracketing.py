"""Roots inside known brackets, by Chandrupatla's method: a few steps where smooth, bisection at a jump."""

from collections.abc import Callable

import numpy as np

from ugf.numerics.roots import Curve
from ugf.numerics.values import EPSILON, SMALLEST, Array, Indices

_MOST_STEPS = 120


def sign_change(
    curves: Callable[[Indices], Curve],
    ends: tuple[Array, Array],
    values: tuple[Array, Array],
    share: float = 0.0,
) -> Array:
    """Where each curve passes between negative and not negative. The point returned is on the latter side.

    `curves` gives those with some numbers, as one function of an array. Each has the given `values` at the
    `ends` of its bracket, and exactly one of the two is negative. A bracket is narrowed to a few doubles,
    or to this `share` of its width.

    >>> ends = np.array([0.0]), np.array([3.0])
    >>> sign_change(lambda _: lambda x: x * x - 4, ends, (ends[0] - 4, ends[1] + 2))
    array([2.])
    """
    (new, far), (at_new, at_far) = ends, values
    floor, step = max(share, EPSILON) * np.abs(far - new) + SMALLEST, np.full(new.shape, 0.5)
    roots, index, curve = np.empty(new.shape), np.arange(len(new)), None
    for _ in range(_MOST_STEPS):
        if not len(index):
            break
        curve = curve or curves(index)
        trial = new + step * (far - new)
        found = np.where(step > 0, curve(trial), at_new)
        same = (found < 0) == (at_new < 0)
        old, at_old = np.where(same, new, far), np.where(same, at_new, at_far)
        far, at_far = np.where(same, far, new), np.where(same, at_far, at_new)
        new, at_new = trial, found
        roots[index] = np.where(at_new < 0, far, new)
        with np.errstate(all="ignore"):
            least = (floor + EPSILON * np.abs(new)) / np.abs(far - new)
            along, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far)
            parabola = at_new / (at_far - at_new) * at_old / (at_far - at_old)
            parabola += (old - new) / (far - new) * at_new / (at_old - at_new) * at_far / (at_old - at_far)
            is_smooth = (rise**2 < along) & ((1 - rise) ** 2 < 1 - along)
            going = least < 0.5
            step = np.where(going, np.clip(np.where(is_smooth, parabola, 0.5), least, 1 - least), 0.0)
        if going.mean() < 0.7:  # setting up the curves again costs about one step
            index, new, far, at_new, at_far, floor, step = (
                each[going] for each in (index, new, far, at_new, at_far, floor, step)
            )
            curve = None
    return roots
