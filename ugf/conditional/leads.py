"""Where one distribution function is farthest above another.

That difference is called its lead. The bounds on R under unknown dependence are the greatest leads,
and under a strong dependence failure gathers there.
"""

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.ranks import Rank, from_score, mass_between
from ugf.numerics.values import LARGEST, Array

_OUTWARD = np.concatenate([np.arange(1 / 32, 3, 1 / 32), np.arange(3, 8, 1 / 8), np.arange(8, 37.5, 1 / 2)])
_GRID = from_score(np.concatenate([[-np.inf], -_OUTWARD[::-1], [0.0], _OUTWARD, [np.inf]])[:, None])
_PEAKS = 8
"""So many of the highest peaks on the grid are climbed, since the best may look lower than it is."""
_ZOOM = np.linspace(0, 1, 33)[:, None, None]
_ROUNDS = 11
"""Each round narrows a peak 16 times, so these find even a corner to the last digits."""


def greatest_leads(first: Distribution, second: Distribution, count: int) -> tuple[Array, Array]:
    """The values at which the lead of each distribution function in turn has a peak, as (k, models)."""
    values = (np.broadcast_to(each._quantile(_GRID), (len(_GRID.p), count)) for each in (first, second))
    grid = np.sort(np.clip(np.vstack(list(values)), -LARGEST / 2, LARGEST / 2), axis=0)
    ranks = first._tails(grid), second._tails(grid)
    return _climbed(first, second, grid, _order(*ranks)), _climbed(second, first, grid, _order(*ranks[::-1]))


def _climbed(first: Distribution, second: Distribution, grid: Array, height: Array) -> Array:
    padded = np.pad(height, ((1, 1), (0, 0)), constant_values=-np.inf)
    is_peak = (height > padded[:-2]) & (height >= padded[2:])
    best = np.argsort(np.where(is_peak, -height, np.inf), axis=0, kind="stable")[:_PEAKS]
    best = best[: is_peak.sum(axis=0).max()]
    start = np.take_along_axis(grid, best, axis=0)
    # The margins may have a quantile in common, so the next value on a side may be two places away.
    low, high = (np.take_along_axis(grid, np.clip(best + step, 0, len(grid) - 1), axis=0) for step in (-2, 2))
    for _ in range(_ROUNDS):
        trial = low + _ZOOM * (high - low)
        at = _order(first._tails(trial), second._tails(trial)).argmax(axis=0)[None]
        low, high = (np.take_along_axis(trial, np.clip(at + step, 0, 32), axis=0)[0] for step in (-1, 1))
    return np.vstack([start, low, high])


def lead_of(first: Rank, second: Rank) -> Rank:
    """first − second and its complement, each from the sides that keep their digits."""
    return Rank(mass_between(second, first), first.q + second.p)


def _order(first: Rank, second: Rank) -> Array:
    """A number that rises with the lead, and tells apart leads close to 1."""
    lead = lead_of(first, second)
    return np.where(lead.p < 0.5, lead.p, -np.log(np.maximum(lead.q, 1e-320)))
