"""Root finding, for many monotone equations at once.

`bisect` needs only a yes or a no at each point. `newton` needs a slope too, and takes far fewer steps.
`crossings` and `turning_points` find every such point that a grid shows on one curve.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ugf.numerics.values import LARGEST, Array, Flags, Indices

Curve = Callable[[Array], Array]

_GOLDEN_SECTION = (3 - math.sqrt(5)) / 2
_MAGNITUDE_BITS = np.int64(2**63 - 1)
_NEWTON_STEPS = 30
_HALVINGS = 80
"""Enough to close any bracket in which Newton's method has failed."""


def bisect(before_root: Callable[[Array], Flags], low: Array | float, high: Array | float) -> Array:
    """The least double in (low, high] at which `before_root` is false, or `high` if there is none.

    `before_root` must be true up to some point and false from there on. The search halves the number of
    doubles in the bracket, so it takes at most 64 steps at any scale, and the ends may be infinite.

    >>> float(bisect(lambda x: np.sqrt(x) < 3, 0.0, np.inf))
    9.0
    """
    start, end = (_ordered(np.array(x, dtype=float).view(np.int64)) for x in (low, high))
    for _step in range(min(64, int(np.max((end >> 1) - (start >> 1), initial=0)).bit_length() + 2)):
        middle = (start >> 1) + (end >> 1) + (start & end & 1)
        before = before_root(_ordered(middle).view(float))
        start, end = np.where(before, middle, start), np.where(before, end, middle)
    return np.asarray(_ordered(end).view(float) + 0.0)


class NewtonStep(NamedTuple):
    """What one evaluation at the points x tells `newton`."""

    before_root: Flags
    next_point: Array
    converged: Flags
    """Where `next_point` is the root to within rounding."""


def newton(
    step: Callable[[Array, Indices], NewtonStep],
    start: Array,
    low: Array,
    high: Array,
    middle: Callable[[Array, Array, Indices], Array],
    resolution: float = 0.0,
) -> Array:
    """The roots between `low` and `high` by Newton's method, with bisection where a step leaves the bracket.

    All arrays are flat. `step(x, index)` and `middle(low, high, index)` are called for the equations numbered
    `index`, which are those still unsolved. A bracket that closes, or narrows to `resolution`, gives its
    upper end. If that is the largest double, the root is inf.
    """
    roots, index = np.empty(len(start)), np.arange(len(start))
    x = start
    for count in range(_NEWTON_STEPS + _HALVINGS):
        if not len(index):
            break
        x = np.clip(x, np.nextafter(low, high), np.nextafter(high, low))
        before, proposed, converged = step(x, index)
        low, high = np.where(before, x, low), np.where(before, high, x)
        inside = (proposed >= low) & (proposed <= high)
        closed = np.nextafter(low + resolution, np.inf) >= high
        final = np.where(converged, np.where(inside, proposed, x), np.where(high < LARGEST, high, np.inf))
        x = np.where(inside & (count < _NEWTON_STEPS), proposed, middle(low, high, index))
        going = ~(converged | closed)
        roots[index] = np.where(going, x, final)
        index, x, low, high = index[going], x[going], low[going], high[going]
    return roots


def crossings(curve: Curve, grid: Array, targets: Array, least_rise: float = 0.0) -> Array:
    """Where a curve passes each target, in the cells of the grid across which it moves by `least_rise`."""
    values = curve(grid)
    passed = values[:, None] > targets
    with np.errstate(invalid="ignore"):
        gentle = np.abs(np.diff(values)) < least_rise
    cell, target = np.nonzero((passed[:-1] != passed[1:]) & ~gentle[:, None])
    low, high = grid[cell], grid[cell + 1]
    # With few roots, a call of the curve costs more than its points. So each round tries 15 of them.
    for _ in range(13 if len(cell) else 0):
        trials = np.linspace(low, high, 17)
        same = (curve(trials[1:-1].ravel()).reshape(15, -1) > targets[target]) == passed[cell, target]
        last = np.logical_and.accumulate(same).sum(axis=0)
        low, high = trials[[last, last + 1], np.arange(len(cell))]
    return high


def turning_points(curve: Curve, grid: Array) -> Array:
    """The peaks and troughs of a curve that its values on the grid show."""
    with np.errstate(invalid="ignore"):
        rises = np.sign(np.diff(curve(grid)))
    moves = np.flatnonzero(np.abs(rises) == 1)
    turns = np.flatnonzero(rises[moves[:-1]] != rises[moves[1:]])
    first, last = moves[turns], moves[turns + 1]
    if not len(turns):
        return np.empty(0)
    return minimum_near(lambda x: -rises[first] * curve(x), grid[first], grid[first + 1], grid[last + 1])


def minimum_near(curve: Curve, low: Array, best: Array, high: Array) -> Array:
    """Where each curve is least, or is NaN, by golden sections. It is lower at `best` than at both ends."""
    value = curve(best)
    for _ in range(56):
        upper = high - best > best - low
        trial = best + _GOLDEN_SECTION * (np.where(upper, high, low) - best)
        found = curve(trial)
        better = ~(found >= value)
        dropped = np.where(better, best, trial)
        low, high = np.where(upper == better, dropped, low), np.where(upper == better, high, dropped)
        best, value = np.where(better, trial, best), np.where(better, np.fmax(found, -np.inf), value)
    return best


def _ordered(bits: Any) -> Any:
    """Turn the bits of doubles into integers in the same order, or back."""
    return np.asarray(bits ^ ((bits >> 63) & _MAGNITUDE_BITS))
