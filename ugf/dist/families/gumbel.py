"""The Gumbel distribution of the largest value."""

import math

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.parameters import POSITIVE, REAL
from ugf.numerics.ranks import Rank, from_hazard, to_hazard
from ugf.numerics.values import Array

_SD_PER_SCALE = math.pi / math.sqrt(6)


class GumbelMax(Distribution):
    """The Gumbel distribution of the largest value: F = exp(−exp(−(x − location) / scale)).

    Parameters
    ----------
    location, scale : array_like
        The mode, and the scale (more than 0), in units of x.
    mean, sd : array_like
        Instead of those two: the mean and the standard deviation.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.gumbel(mean=70, sd=5).isf(0.02), 4)
    82.9614
    """

    __slots__ = ()
    _family = "gumbel"
    _forms = ({"location": REAL, "scale": POSITIVE}, {"mean": REAL, "sd": POSITIVE})

    @staticmethod
    def _converted(mean: Array, sd: Array) -> dict[str, Array]:
        scale = sd / _SD_PER_SCALE
        return {"location": mean - np.euler_gamma * scale, "scale": scale}

    def _rank(self, x: Array) -> Rank:
        location, scale = self._parameters.values()
        return from_hazard(np.exp((location - x) / scale)).flipped()

    def _value(self, rank: Rank) -> Array:
        location, scale = self._parameters.values()
        return location - scale * np.log(to_hazard(rank.flipped()))

    def _log_density(self, x: Array) -> Array:
        location, scale = self._parameters.values()
        t = (location - x) / scale
        return t - np.exp(t) - np.log(scale)

    def _mean(self) -> Array:
        location, scale = self._parameters.values()
        return self._stated.get("mean", location + np.euler_gamma * scale)

    def _std(self) -> Array:
        return self._stated.get("sd", self._parameters["scale"] * _SD_PER_SCALE)
