"""The lognormal distribution."""

import math

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.parameters import POSITIVE, REAL
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array


class Lognormal(Distribution):
    """The lognormal distribution: F = Φ((log x − mu) / sigma).

    Parameters
    ----------
    mu, sigma : array_like
        The mean and the standard deviation of log x.
    mean, sd : array_like
        Instead of those two: the mean and the standard deviation of x itself, each more than 0.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.lognormal(mean=300, sd=30).ppf(0.05), 4)
    253.3396
    """

    __slots__ = ()
    _family = "lognormal"
    _forms = ({"mu": REAL, "sigma": POSITIVE}, {"mean": POSITIVE, "sd": POSITIVE})

    @staticmethod
    def _converted(mean: Array, sd: Array) -> dict[str, Array]:
        variance = np.log1p((sd / mean) ** 2)
        return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}

    def _ends(self) -> tuple[float, float]:
        return 0.0, math.inf

    def _rank(self, x: Array) -> Rank:
        mu, sigma = self._parameters.values()
        return from_score((np.log(np.maximum(x, 0.0)) - mu) / sigma)

    def _value(self, rank: Rank) -> Array:
        mu, sigma = self._parameters.values()
        return np.exp(mu + sigma * to_score(rank))

    def _log_density(self, x: Array) -> Array:
        mu, sigma = self._parameters.values()
        log_x = np.log(x)
        return -0.5 * ((log_x - mu) / sigma) ** 2 - log_x - np.log(sigma * math.sqrt(2 * math.pi))

    def _mean(self) -> Array:
        mu, sigma = self._parameters.values()
        return self._stated.get("mean", np.exp(mu + sigma**2 / 2))

    def _std(self) -> Array:
        return self._stated.get("sd", self._mean() * np.sqrt(np.expm1(self._parameters["sigma"] ** 2)))
