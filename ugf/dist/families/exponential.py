"""The exponential distribution."""

import numpy as np

from ugf.dist.base import Lifetime
from ugf.numerics.parameters import OFFSET, POSITIVE, REAL
from ugf.numerics.values import Array


class Exponential(Lifetime):
    """The exponential distribution: F = 1 − exp(−rate (x − location)).

    Parameters
    ----------
    rate : array_like
        The hazard rate, per unit of x, more than 0.
    location : array_like, default 0
        The least possible value.
    mean : array_like
        Instead of `rate`: the mean, which is location + 1 / rate.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.exponential(mean=50).sf(100), 4)
    0.1353
    """

    __slots__ = ()
    _family = "exponential"
    _forms = ({"rate": POSITIVE, "location": OFFSET}, {"mean": REAL, "location": OFFSET})

    @staticmethod
    def _converted(mean: Array, location: Array) -> dict[str, Array]:
        name = "mean − location" if location.any() else "mean"
        return {"rate": 1 / POSITIVE.check(mean - location, f"{name} of exponential"), "location": location}

    def _hazard(self, age: Array) -> Array:
        return self._parameters["rate"] * age

    def _age(self, hazard: Array) -> Array:
        return hazard / self._parameters["rate"]

    def _log_rate(self, age: Array) -> Array:
        return np.log(self._parameters["rate"])

    def _mean(self) -> Array:
        return self._parameters["location"] + self._std()

    def _std(self) -> Array:
        return 1 / self._parameters["rate"]
