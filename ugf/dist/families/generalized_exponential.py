"""The generalized exponential distribution."""

import math

import numpy as np
from scipy import special

from ugf.dist.base import Distribution
from ugf.numerics.parameters import POSITIVE
from ugf.numerics.ranks import Rank, from_hazard, to_hazard
from ugf.numerics.values import Array


class GeneralizedExponential(Distribution):
    """The generalized exponential distribution: F = (1 − e^(−rate x))^shape.

    Parameters
    ----------
    shape : array_like
        The exponent, more than 0.
    rate : array_like
        The rate, per unit of x, more than 0.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.generalized_exponential(shape=2, rate=1).mean(), 4)
    1.5
    """

    __slots__ = ()
    _family = "generalized_exponential"
    _forms = ({"shape": POSITIVE, "rate": POSITIVE},)

    @staticmethod
    def _anchor(x: Array, rate: Array) -> Array:
        """The logarithm of the shape that makes x a typical value. A fit measures the shape against it."""
        return -np.log(_log_complement(rate * x))

    def _ends(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _rank(self, x: Array) -> Rank:
        shape, rate = self._parameters.values()
        return from_hazard(shape * _log_complement(rate * np.maximum(x, 0.0))).flipped()

    def _value(self, rank: Rank) -> Array:
        shape, rate = self._parameters.values()
        return _log_complement(to_hazard(rank.flipped()) / shape) / rate

    def _log_density(self, x: Array) -> Array:
        shape, rate = self._parameters.values()
        power = np.where(shape == 1, 0.0, (1 - shape) * _log_complement(rate * x))
        return np.log(shape * rate) - rate * x + power

    def _mean(self) -> Array:
        shape, rate = self._parameters.values()
        # For a small shape each difference of polygammas cancels, and its series does not.
        series = -sum(special.zeta(k + 1) * (-shape) ** k for k in range(1, 9))
        return np.where(shape < 0.01, series, special.digamma(shape + 1) + np.euler_gamma) / rate

    def _std(self) -> Array:
        shape, rate = self._parameters.values()
        series = -sum((k + 1) * special.zeta(k + 2) * (-shape) ** k for k in range(1, 9))
        return np.sqrt(np.where(shape < 0.01, series, special.zeta(2) - special.zeta(2, shape + 1))) / rate


def _log_complement(t: Array) -> Array:
    """−log(1 − e^(−t)), which is its own inverse."""
    return to_hazard(from_hazard(t).flipped())
