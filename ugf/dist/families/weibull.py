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

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.weibull(shape=12, scale=170).ppf(0.05), 4)
    132.7254
    """

    __slots__ = ()
    _family = "weibull"
    _forms = ({"shape": POSITIVE, "scale": POSITIVE, "location": OFFSET},)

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
        direct = special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)
        # For a large shape the two logarithms cancel, and their series does not.
        series = sum(special.zeta(k) * (2**k - 2) / k * (-t) ** k for k in range(2, 11))
        spread = np.sqrt(np.expm1(np.where(t < 0.01, series, direct)))
        return np.asarray(scale * special.gamma(1 + t) * spread)
