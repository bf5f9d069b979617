"""The Rayleigh distribution."""

import math

import numpy as np

from ugf.dist.base import Lifetime
from ugf.numerics.parameters import OFFSET, POSITIVE
from ugf.numerics.values import Array


class Rayleigh(Lifetime):
    """The Rayleigh distribution: F = 1 − exp(−rate (x − location)²).

    Parameters
    ----------
    rate : array_like
        The rate, per unit of x², more than 0. It is 1 / (2σ²) for the usual scale σ.
    location : array_like, default 0
        The least possible value.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.rayleigh(rate=0.25).sf(2), 4)
    0.3679
    """

    __slots__ = ()
    _family = "rayleigh"
    _forms = ({"rate": POSITIVE, "location": OFFSET},)

    def _hazard(self, age: Array) -> Array:
        return self._parameters["rate"] * age * age

    def _age(self, hazard: Array) -> Array:
        return np.sqrt(hazard) / np.sqrt(self._parameters["rate"])

    def _log_rate(self, age: Array) -> Array:
        return np.log(2 * self._parameters["rate"] * age)

    def _mean(self) -> Array:
        rate, location = self._parameters.values()
        return location + np.sqrt(math.pi / 4 / rate)

    def _std(self) -> Array:
        return np.sqrt((1 - math.pi / 4) / self._parameters["rate"])
