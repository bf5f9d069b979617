"""The uniform distribution."""

import math

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.parameters import POSITIVE, REAL
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class Uniform(Distribution):
    """The uniform distribution: F = (x − low) / (high − low).

    Parameters
    ----------
    low, high : array_like
        The least and the greatest value, with low < high.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.uniform(low=80, high=100).cdf(85), 4)
    0.25
    """

    __slots__ = ()
    _family = "uniform"
    _forms = ({"low": REAL, "high": REAL},)

    def _check(self) -> None:
        low, high = self._ends()
        with np.errstate(over="ignore"):
            POSITIVE.check(high - low, "high − low of uniform")

    def _ends(self) -> tuple[Array, Array]:
        return self._parameters["low"], self._parameters["high"]

    def _rank(self, x: Array) -> Rank:
        low, high = self._ends()
        inside = np.minimum(np.maximum(x, low), high)
        return Rank((inside - low) / (high - low), (high - inside) / (high - low))

    def _value(self, rank: Rank) -> Array:
        low, high = self._ends()
        return np.where(rank.p < rank.q, low + rank.p * (high - low), high - rank.q * (high - low))

    def _log_density(self, x: Array) -> Array:
        low, high = self._ends()
        return -np.log(high - low)

    def _mean(self) -> Array:
        low, high = self._ends()
        return low / 2 + high / 2

    def _std(self) -> Array:
        low, high = self._ends()
        return (high - low) / math.sqrt(12)
