"""Quantiles of a costly function over many random draws, from its values at few of them.

A response surface through the known values ranks the other draws. The function is then evaluated at those
that lie nearest to each quantile, which is the only place where the surface must be right.
"""

from collections.abc import Callable

import numpy as np

from ugf.numerics.values import Array, Indices

_BATCH = 12
"""The draws that are evaluated at each quantile in one round."""
_TOLERANCE = 0.05
"""The error allowed to the surface, in standard deviations of the function.

Errors of either sign nearly cancel in a quantile, which then moves less than it does from seed to seed.
"""


def tail_quantiles(values: Array, tail: float) -> Array:
    """The quantile at `tail` of the first column, and that at 1 − `tail` of the second.

    Each is the k-th most extreme of the n values, with k ≤ (n + 1) tail, so that few draws keep the level.
    """
    rank, ordered = int((len(values) + 1) * tail + 1e-9), np.sort(values, axis=0)
    return np.array([ordered[rank - 1, 0], ordered[-rank, 1]])


def surface_quantiles(
    function: Callable[[Indices], Array], points: Array, tail: float, most: int
) -> Array | None:
    """The `tail_quantiles` of a function that gives two columns for any chosen rows of `points`.

    It is asked for `most` rows at the most. The answer is None if they do not give an accurate surface.
    """
    from scipy.interpolate import RBFInterpolator

    points = _whitened(points)
    size = points.shape[1]
    quadratic_terms = (size + 1) * (size + 2) // 2
    degree = 2 if quadratic_terms <= most // 4 else 1
    start = 2 * (quadratic_terms if degree == 2 else size) + 2 * _BATCH
    if start + 2 * _BATCH > most:
        return None
    known = np.arange(start)
    found = function(known)
    error = np.inf
    while np.isfinite(found).all():
        values = RBFInterpolator(points[known], found, kernel="cubic", degree=degree)(points)
        values[known] = found
        ends = tail_quantiles(values, tail)
        if error <= _TOLERANCE * found[:start].std():
            return ends
        if len(known) + 2 * _BATCH > most:
            break
        distance = np.abs(values - ends)
        distance[known] = np.inf
        nearest = np.unique(np.argsort(distance, axis=0)[:_BATCH])
        true = function(nearest)
        error = np.sqrt(np.mean((true - values[nearest]) ** 2))
        known, found = np.append(known, nearest), np.vstack([found, true])
    return None


def _whitened(points: Array) -> Array:
    """The points in uncorrelated coordinates of variance 1. Coordinates that add nothing are left out."""
    spread = points.std(axis=0)
    scores = (points - points.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
    directions, sizes, _ = np.linalg.svd(scores, full_matrices=False)
    return np.asarray(directions[:, sizes > 1e-9 * sizes[0]] * np.sqrt(len(points)))
