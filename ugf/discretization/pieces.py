"""A piece of a distribution, between two normal scores, as a fine quadrature."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from ugf.numerics.ranks import LAST_SCORE
from ugf.numerics.values import Array

_legendre_rule = cache(legendre.leggauss)


def piece_nodes(low: Array, high: Array, count: int, cutoff: float = 12.0) -> tuple[Array, Array]:
    """Scores, and weights that add up to 1, along a new first axis.

    A piece stops where its density has fallen as far as the normal density has at the score `cutoff`.
    """
    low, high = np.clip(low, -LAST_SCORE, LAST_SCORE), np.clip(high, -LAST_SCORE, LAST_SCORE)
    peak = np.clip(0.0, low, high)
    last = np.hypot(peak, cutoff)
    low, high = np.maximum(low, -last), np.minimum(high, last)
    points, weights = (each.reshape(-1, *(1,) * low.ndim) for each in _legendre_rule(count))
    scores = low + (high - low) * (points + 1) / 2
    weights = weights * np.exp((peak - scores) * (peak + scores) / 2)
    return scores, weights / weights.sum(axis=0)
