"""The conditional mean of each bin."""

import numpy as np

from ugf.dist.base import LAST_SCORE, Distribution
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import from_score, to_score
from ugf.numerics.values import EPSILON, Array, Indices

_REMEDY = 'Use method "midpoint" or "quantile".'


@np.errstate(over="ignore", invalid="ignore")  # centroids that are not finite are refused at the end
def centroids(distribution: Distribution, ends: Array, mass: Array, middles: Array) -> tuple[Array, Array]:
    """E(X | bin) between consecutive `ends`, and its slack. A bin with no mass keeps its middle.

    The integrals run over the normal score, where neither an endless bin nor an infinite density is special.
    """
    try:
        mean = distribution.mean()
    except ModelError as error:
        raise ModelError(f"{error} So it has no centroids. {_REMEDY}") from None
    if not np.isfinite(mean).all():
        raise ModelError(f"{distribution!r} has no finite mean, and so no centroids. {_REMEDY}")

    scores = np.clip(to_score(distribution._tails(ends)), -LAST_SCORE, LAST_SCORE)
    filled = scores[1:] > scores[:-1]
    low, high, middle = scores[:-1][filled], scores[1:][filled], middles[filled]
    members = distribution._pick(np.flatnonzero(filled), filled.shape)
    peak = np.clip(0.0, low, high)
    # Measured from a point of the bin itself, so that a large offset costs no digits.
    origin = members._quantile(from_score(np.clip(0.0, low, high)))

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

    # A tail can be so heavy that part of the mean lies beyond the least probability that a double holds.
    drift, size = np.abs((values * mass).sum(axis=0) - mean), (np.abs(values) * mass).sum(axis=0)
    size += np.abs(middles).min(axis=0) + np.ptp(middles, axis=0)
    if not (np.isfinite(values).all() and (drift <= 1e-7 * size + found.error[0].max()).all()):
        raise ModelError(f"the centroids of {distribution!r} cannot be computed accurately. {_REMEDY}")
    slack = 4 * EPSILON * np.abs(values)
    slack[filled] += 4 * EPSILON * np.abs(origin) + np.minimum(found.error[0] / found.value[1], noise)
    return values, slack
