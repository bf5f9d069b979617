"""Quantiles by Newton's method, for distributions whose tails cost too much for 64 steps of bisection."""

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.values import LARGEST, Array, Flags

_NEWTON_STEPS = 20
_STEPS = _NEWTON_STEPS + 80
"""After Newton's turn there are enough halvings to close any bracket."""
_CLOSE = 1e-9
"""From a tail that is this near its target, one more step leaves nothing but rounding."""


def inverted(members: Distribution, tail: Array, lower: Flags, guess: Array, median: Array) -> Array:
    """The points with `tail` beyond them, on the `lower` side or else the upper. All arrays are flat.

    Each upper tail is treated as it stands, and each lower one in a mirror. The steps follow
    log(−log tail) against the logarithm of the distance from the support's end, or from the median if
    there is no end. For the usual tails that is nearly a straight line.
    """
    sign = np.where(lower, -1.0, 1.0)
    end = sign * np.where(lower, *members._ends())
    anchor = np.where(np.isfinite(end), end, sign * median)
    inner, outer, found = sign * median, np.minimum(end, LARGEST), sign * guess
    found = np.where((found > inner) & (found <= outer), found, _halfway(inner, outer, anchor))
    waiting = np.arange(len(tail))
    for step in range(_STEPS):
        part, side, base = members._pick(waiting, tail.shape), sign[waiting], anchor[waiting]
        low, high, target = inner[waiting], outer[waiting], tail[waiting]
        x = np.clip(found[waiting], np.nextafter(low, high), np.nextafter(high, low))
        beyond = np.where(lower[waiting], *part._rank(side * x))
        low, high = np.where(beyond > target, x, low), np.where(beyond > target, high, x)
        misfit, hazard = np.log(beyond / target), -np.log(beyond)
        reach = np.exp(-hazard - part._log_pdf(side * x))
        trial = x + (x - base) * np.expm1(np.log1p(misfit / hazard) * hazard * reach / (x - base))
        usable = (trial >= low) & (trial <= high)
        settled = (np.abs(misfit) < _CLOSE) | ((trial == x) & (np.abs(misfit) < 1))
        closed = np.nextafter(low, high) >= high
        onward = np.where(usable & (step < _NEWTON_STEPS), trial, _halfway(low, high, base))
        last = np.where(high < LARGEST, high, np.inf)
        found[waiting] = np.where(settled, np.where(usable, trial, x), np.where(closed, last, onward))
        inner[waiting], outer[waiting] = low, high
        waiting = waiting[~(settled | closed)]
        if not len(waiting):
            break
    return sign * found


def _halfway(low: Array, high: Array, anchor: Array) -> Array:
    """The middle, by the logarithm of the distance from the anchor while the two differ much in it."""
    near, far = np.sort(np.abs([low - anchor, high - anchor]), axis=0)
    near = np.maximum(near, np.spacing(np.abs(anchor)))
    # With nothing known to lie beyond the point, a few times as far is a better try than 1e150.
    distance = np.where(
        high < LARGEST, np.sqrt(near) * np.sqrt(far), np.fmin(np.fmax(4 * near, near**2) + 1, far)
    )
    spread = anchor + np.where(anchor >= high, -distance, distance)
    return np.where((far > 4 * near) & (low < spread) & (spread < high), spread, low / 2 + high / 2)
