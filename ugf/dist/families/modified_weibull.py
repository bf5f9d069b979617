"""The modified Weibull distribution."""

import numpy as np
from scipy import special

from ugf.dist.base import Lifetime
from ugf.numerics.parameters import POSITIVE, REAL, Domain
from ugf.numerics.values import Array, log_power


class ModifiedWeibull(Lifetime):
    """The modified Weibull distribution: F = 1 − exp(−a xᵇ e^(lam x)).

    Parameters
    ----------
    a, b : array_like
        The factor and the exponent, each more than 0.
    lam : array_like
        The acceleration, per unit of x, at least 0. With 0 this is a Weibull distribution.

    Examples
    --------
    >>> from ugf import dist
    >>> round(dist.modified_weibull(a=0.5, b=2, lam=0.1).sf(1), 4)
    0.5755
    """

    __slots__ = ()
    _family = "modified_weibull"
    _forms = ({"a": POSITIVE, "b": POSITIVE, "lam": Domain(0, closed_low=True)},)

    @staticmethod
    def _anchor(x: Array, b: Array, lam: Array) -> Array:
        """The logarithm of the `a` that makes x a typical value. A fit measures `a` against it."""
        return np.asarray(-b * np.log(x) - lam * x)

    def _check(self) -> None:
        with np.errstate(over="ignore"):
            REAL.check(self._parameters["lam"] / self._parameters["b"], "lam / b of modified_weibull")

    def _hazard(self, age: Array) -> Array:
        a, b, lam = self._parameters.values()
        return np.exp(np.log(a) + b * np.log(age) + np.where(lam > 0, lam * age, 0.0))

    def _age(self, hazard: Array) -> Array:
        a, b, lam = self._parameters.values()
        # With w = lam x / b the equation is w + log w = y. Wright's omega solves it without forming e^y.
        log_weibull = (np.log(hazard) - np.log(a)) / b
        w = np.where(lam > 0, special.wrightomega(log_weibull + np.log(lam / b)), 0.0)
        return np.where(w > 1, w * b / lam, np.exp(log_weibull - w))

    def _log_rate(self, age: Array) -> Array:
        a, b, lam = self._parameters.values()
        return np.asarray(np.log(a) + np.log(b + lam * age) + log_power(age, b - 1) + lam * age)
