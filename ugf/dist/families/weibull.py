"""The Weibull distribution."""

import numpy as np
from scipy import special

from ugf.dist.base import Lifetime
from ugf.numerics.parameters import OFFSET, POSITIVE
from ugf.numerics.values import Array, log_power


class Weibull(Lifetime):
    """The Weibull distribution: F = 1 − exp(−((x − location) / scale)^shape).

    Parameters
    ----------
    shape : array_like
        The Weibull modulus, more than 0.
    scale : array_like
        The scale, in units of x, more than 0.
    location : array_like, default 0
        The least possible value.
    mean, sd : array_like
        Instead of those three: the mean and the standard deviation, both more than 0. The location is 0.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.weibull(shape=12, scale=170).ppf(0.05), 4)
    132.7254
    """

    __slots__ = ()
    _family = "weibull"
    _forms = ({"shape": POSITIVE, "scale": POSITIVE, "location": OFFSET}, {"mean": POSITIVE, "sd": POSITIVE})

    @staticmethod
    def _converted(mean: Array, sd: Array) -> dict[str, Array]:
        # Newton's method for t = 1 / shape, on logarithmic axes. There the slope only falls from 2 to 1.
        target = np.log1p((sd / mean) ** 2)
        t = np.sqrt(target / special.zeta(2))
        for _ in range(8):
            reached = _log_moment_ratio(t)
            slope = np.where(t < 1e-6, 2, 2 * t * (special.psi(1 + 2 * t) - special.psi(1 + t)) / reached)
            t = t * (target / reached) ** (1 / slope)
        return {"shape": 1 / t, "scale": mean / special.gamma(1 + t), "location": np.zeros(())}

    def _hazard(self, age: Array) -> Array:
        shape, scale, _ = self._parameters.values()
        return (age / scale) ** shape

    def _age(self, hazard: Array) -> Array:
        shape, scale, _ = self._parameters.values()
        return scale * hazard ** (1 / shape)

    def _log_rate(self, age: Array) -> Array:
        shape, scale, _ = self._parameters.values()
        return np.asarray(np.log(shape / scale) + log_power(age / scale, shape - 1))

    def _mean(self) -> Array:
        shape, scale, location = self._parameters.values()
        return np.asarray(location + scale * special.gamma(1 + 1 / shape))

    def _std(self) -> Array:
        shape, scale, _ = self._parameters.values()
        t = 1 / shape
        return np.asarray(scale * special.gamma(1 + t) * np.sqrt(np.expm1(_log_moment_ratio(t))))


def _log_moment_ratio(t: Array) -> Array:
    """ln(E[X²] / E[X]²) for the shape 1 / t."""
    direct = special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)
    # For a large shape the two logarithms cancel, and their series does not.
    series = sum(special.zeta(k) * (2**k - 2) / k * (-t) ** k for k in range(2, 11))
    return np.where(t < 0.01, series, direct)
