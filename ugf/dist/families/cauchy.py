"""The Cauchy distribution."""

import math

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.parameters import POSITIVE, REAL
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class Cauchy(Distribution):
    """The Cauchy distribution: F = 1/2 + arctan((x − location) / scale) / π.

    Parameters
    ----------
    location : array_like
        The median. There is no mean and no standard deviation.
    scale : array_like
        Half the distance between the quartiles, more than 0.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.cauchy(location=0, scale=1).cdf(1), 4)
    0.75
    """

    __slots__ = ()
    _family = "cauchy"
    _forms = ({"location": REAL, "scale": POSITIVE},)

    def _rank(self, x: Array) -> Rank:
        location, scale = self._parameters.values()
        return Rank(np.arctan2(scale, location - x) / math.pi, np.arctan2(scale, x - location) / math.pi)

    def _value(self, rank: Rank) -> Array:
        location, scale = self._parameters.values()
        tail = np.minimum(rank.p, rank.q)
        # Each form keeps the angle away from π/2, where the tangent loses its digits.
        distance = np.where(tail < 0.25, 1 / np.tan(math.pi * tail), np.tan(math.pi * (0.5 - tail)))
        return np.asarray(location + scale * np.copysign(distance, rank.p - rank.q))

    def _log_density(self, x: Array) -> Array:
        location, scale = self._parameters.values()
        return np.asarray(np.log(scale / math.pi) - 2 * np.log(np.hypot(scale, x - location)))

    def _mean(self) -> float:
        return math.nan

    def _std(self) -> float:
        return math.nan
