"""The conditional mean of each bin."""

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import LAST_SCORE, from_score, to_score
from ugf.numerics.values import EPSILON, Array, Indices

_REMEDY = 'Use method "midpoint" or "quantile".'
_MEAN_TOLERANCE = 1e-7
"""How far the mean of the bins may be from the true one, as a share of the size of the values."""


@np.errstate(over="ignore", invalid="ignore")  # centroids that are not finite are refused at the end
def centroids(distribution: Distribution, ends: Array, mass: Array, middles: Array) -> tuple[Array, Array]:
    """E(X | bin) between consecutive `ends`, and its roundoff. A bin with no mass keeps its middle.

    The integrals run over the normal score, where neither an endless bin nor an infinite density is special.
    """
    try:
        mean = distribution.mean()
    except ModelError as error:
        raise ModelError(f"{error} So it has no centroids. {_REMEDY}") from None
    if not np.isfinite(mean).all():
        raise ModelError(f"{distribution!r} has no finite mean, and so no centroids. {_REMEDY}")

    if _too_heavy(distribution, mean):
        raise _inaccurate(distribution)
    scores = np.clip(to_score(distribution._tails(ends)), -LAST_SCORE, LAST_SCORE)
    filled = scores[1:] > scores[:-1]
    low, high, middle = scores[:-1][filled], scores[1:][filled], middles[filled]
    members = distribution._pick(np.flatnonzero(filled), filled.shape)
    peak = np.clip(0.0, low, high)
    # Measured from a point of the bin itself, so that a large offset costs no digits.
    origin = members._quantile(from_score(peak))

    def moments(z: Array, index: Indices) -> Array:
        weight = np.exp((peak[index] - z) * (peak[index] + z) / 2)
        x = members._pick(index, low.shape)._quantile(from_score(z))
        return np.stack([(x - origin[index]) * weight, weight])

    noise = 1e-13 * (np.abs(origin) + np.abs(middle) + np.ptp(middles, axis=0).min())
    floor = np.stack([noise * np.minimum(high - low, 1.0), np.zeros(low.shape)])
    found = integrate(moments, np.stack([low, high]), tolerance=1e-10, absolute=floor)
    values = middles.copy()
    values[filled] = origin + found.value[0] / found.value[1]
    values = np.clip(values, ends[:-1], ends[1:])

    mean_error, size = np.abs((values * mass).sum(axis=0) - mean), (np.abs(values) * mass).sum(axis=0)
    size += np.abs(middles).min(axis=0) + np.ptp(middles, axis=0)
    if not (
        np.isfinite(values).all() and (mean_error <= _MEAN_TOLERANCE * size + found.error[0].max()).all()
    ):
        raise _inaccurate(distribution)
    # The two sides of a bin cancel in its integral, so the rounding error follows the spread of the bin.
    spread = np.ptp(members._quantile(from_score(np.clip([peak - 1, peak + 1], low, high))), axis=0)
    roundoff = 4 * EPSILON * np.abs(values)
    roundoff[filled] += 4 * EPSILON * (np.abs(origin) + 2 * spread)
    roundoff[filled] += np.minimum(found.error[0] / found.value[1], noise)
    return _symmetric(values, roundoff, middles, mean), roundoff


def _symmetric(values: Array, roundoff: Array, middles: Array, mean: Array) -> Array:
    """Restore the symmetry, within a bin or about the mean, that only rounding has broken."""
    offsets = values - mean
    mirrored = (np.abs(offsets + offsets[::-1]) <= roundoff + roundoff[::-1]).all(axis=0)
    values = np.where(np.abs(values - middles) <= roundoff, middles, values)
    return np.where(mirrored, mean + (offsets - offsets[::-1]) / 2, values)


def _too_heavy(distribution: Distribution, mean: Array) -> bool:
    """Whether part of the mean lies beyond the farthest quantile that can be computed."""
    scores = np.multiply.outer([0.7, 26.0, 30.0, LAST_SCORE], [-1, 1])
    ranks = from_score(scores.reshape(*scores.shape, *(1,) * len(distribution._shape)))
    distance = np.abs(distribution._quantile(ranks) - mean)
    moment = distance * np.minimum(*ranks)
    # Some of SciPy's quantiles stop rising at 1e154, where x² overflows. That is past the score 26.
    beyond = np.where(distance[3] > distance[2], moment[3], moment[1])
    return not (beyond <= _MEAN_TOLERANCE * (np.abs(mean) + distance[0].max(axis=0))).all()


def _inaccurate(distribution: Distribution) -> ModelError:
    return ModelError(f"the centroids of {distribution!r} cannot be computed accurately. {_REMEDY}")
