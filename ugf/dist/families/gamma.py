"""The gamma distribution."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.dist.base import Distribution
from ugf.numerics.parameters import OFFSET, POSITIVE, Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags, log_power

_SHAPES = Domain(1e-300, 1e300, closed_low=True, closed_high=True)
"""Outside this range, SciPy's two tails do not add up to 1."""
_LARGE = 1e5
"""Past this shape, SciPy's series for the far lower tail stops before it has converged."""
_SHORTFALL_SERIES = [0.0, 0.0, *(1 / k for k in range(2, 22))]


class Gamma(Distribution):
    """The gamma distribution: density ∝ t^(shape − 1) e^(−t), where t = (x − location) / scale.

    Parameters
    ----------
    shape : array_like
        The shape, from 1e-300 to 1e300.
    scale : array_like
        The scale, in units of x, more than 0.
    location : array_like, default 0
        The least possible value.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.gamma(shape=2, scale=3).cdf(6), 4)
    0.594
    """

    __slots__ = ()
    _family = "gamma"
    _forms = ({"shape": POSITIVE, "scale": POSITIVE, "location": OFFSET},)

    def _check(self) -> None:
        _SHAPES.check(self._parameters["shape"], "shape of gamma")

    def _ends(self) -> tuple[Array, float]:
        return self._parameters["location"], math.inf

    def _rank(self, x: Array) -> Rank:
        shape, scale, location = self._parameters.values()
        t = np.maximum(x - location, 0.0) / scale
        p = special.gammainc(shape, t)
        q, upper = np.asarray(1 - p), p > 0.5  # only there does the difference lose digits
        q[upper] = special.gammaincc(_where_true(shape, upper), _where_true(t, upper))
        if np.count_nonzero(shape > _LARGE):
            far = (shape > _LARGE) & (t < shape - 4 * np.sqrt(shape)) & (t > shape / 2)
            p = np.where(far, _far_below(shape, t), p)
            q = np.where(far, 1 - p, q)
        return Rank(p, q)

    def _value(self, rank: Rank) -> Array:
        shape, scale, location = self._parameters.values()
        if (shape > _LARGE).any():
            return super()._value(rank)
        shape, p, q = np.broadcast_arrays(shape, *rank)
        t, lower = np.empty(p.shape), p < q
        t[lower] = special.gammaincinv(shape[lower], p[lower])
        t[~lower] = special.gammainccinv(shape[~lower], q[~lower])
        return location + scale * t

    def _log_density(self, x: Array) -> Array:
        shape, scale, location = self._parameters.values()
        t = (x - location) / scale
        density = log_power(t, shape - 1) - t - special.gammaln(shape)
        if (shape > 1e3).any():
            # Those three terms are each far larger than their sum. Stirling's series cancels them exactly.
            offset, stirling = (t - shape) / shape, (1 - 1 / (30 * shape**2)) / (12 * shape)
            constant = np.log(2 * math.pi * shape) / 2 + stirling
            near = -shape * _log1p_shortfall(offset) - np.log1p(offset) - constant
            density = np.where((shape > 1e3) & (np.abs(offset) < 0.5), near, density)
        return np.asarray(density - np.log(scale))

    def _mean(self) -> Array:
        shape, scale, location = self._parameters.values()
        return location + shape * scale

    def _std(self) -> Array:
        shape, scale, _ = self._parameters.values()
        return np.sqrt(shape) * scale


def _where_true(numbers: Array, flags: Flags) -> Array:
    """The numbers at the true flags, to which they broadcast. A single number stays one."""
    if not numbers.ndim:
        return numbers
    return (numbers if numbers.shape == flags.shape else np.broadcast_to(numbers, flags.shape))[flags]


def _log1p_shortfall(x: Array) -> Array:
    """x − log(1 + x), which cancels near 0."""
    return np.where(np.abs(x) < 0.15, polyval(-x, _SHORTFALL_SERIES), x - np.log1p(x))


def _far_below(shape: Array, t: Array) -> Array:
    """The lower tail for a large shape, by two terms of Temme's uniform expansion."""
    offset = (t - shape) / shape
    eta = -np.sqrt(2 * _log1p_shortfall(offset))
    first, second = 1 / offset - 1 / eta, 1 / eta**3 - 1 / offset**3 - 1 / offset**2 - 1 / (12 * offset)
    bell = np.exp(-shape * eta**2 / 2) / np.sqrt(2 * math.pi * shape)
    return np.asarray(special.ndtr(eta * np.sqrt(shape)) - bell * (first + second / shape))
