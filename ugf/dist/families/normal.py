"""The normal distribution."""

import math

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.parameters import POSITIVE, REAL
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array


class Normal(Distribution):
    """The normal distribution: F = Φ((x − mean) / sd).

    Parameters
    ----------
    mean : array_like
        The mean.
    sd : array_like
        The standard deviation, more than 0.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.normal(mean=120, sd=10).cdf(100), 4)
    0.0228
    """

    __slots__ = ()
    _family = "normal"
    _forms = ({"mean": REAL, "sd": POSITIVE},)

    def _rank(self, x: Array) -> Rank:
        mean, sd = self._parameters.values()
        return from_score((x - mean) / sd)

    def _value(self, rank: Rank) -> Array:
        mean, sd = self._parameters.values()
        return mean + sd * to_score(rank)

    def _log_density(self, x: Array) -> Array:
        mean, sd = self._parameters.values()
        return -0.5 * ((x - mean) / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))

    def _mean(self) -> Array:
        return self._parameters["mean"]

    def _std(self) -> Array:
        return self._parameters["sd"]
