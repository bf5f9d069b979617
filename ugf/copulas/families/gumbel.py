"""The Gumbel–Hougaard copula."""

import numpy as np

from ugf.copulas.arithmetic import from_minus_log, minus_log, softplus
from ugf.copulas.base import Copula
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags


class Gumbel(Copula):
    """The Gumbel–Hougaard copula: C = exp(−(x^θ + y^θ)^(1/θ)), with x = −log u and y = −log v.

    Parameters
    ----------
    theta : array_like
        At least 1, which is independence. Above 1, high ranks go together. Tau is 1 − 1/θ.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Gumbel(theta=2).cdf(0.3, 0.6), 4)
    0.2704
    """

    __slots__ = ()
    _family = "gumbel"
    _forms = ({"theta": Domain(1, closed_low=True)},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["theta"], 1)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        theta, x, y = self._parameters["theta"], minus_log(u), minus_log(v)
        ratio = np.log(y / x)
        ratio = np.where(np.isinf(ratio), np.log(y) - np.log(x), ratio)
        growth = softplus(theta * ratio) / theta
        # (x^θ + y^θ)^(1/θ) − x, without cancellation or overflow. On an edge it is NaN, which fmax drops.
        excess = np.maximum(x, y) * np.exp(growth - np.maximum(ratio, 0.0)) * -np.expm1(-growth)
        return from_minus_log(np.fmax(excess, 0.0) + (theta - 1) * growth)

    def _ordered(self, u: Rank, v: Rank) -> tuple[Array, Array, Array]:
        """The lesser and the greater of x and y, and the logarithm of their norm over the greater."""
        theta, x, y = self._parameters["theta"], minus_log(u), minus_log(v)
        least, most = np.minimum(x, y), np.maximum(x, y)
        return least, most, np.log1p((least / most) ** theta) / theta

    def _joint_cdf(self, u: Rank, v: Rank) -> Array:
        _, most, growth = self._ordered(u, v)
        return np.asarray(np.minimum(u.p, v.p) * np.exp(-most * np.expm1(growth)))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        least, most, growth = self._ordered(u, v)
        power, excess = self._parameters["theta"] - 1, most * np.expm1(growth)
        shape = power * (np.log(least / most) - 2 * growth)
        return np.asarray(least - excess + shape + np.log1p(power / (most + excess)))

    def _tau(self) -> Array:
        return (self._parameters["theta"] - 1) / self._parameters["theta"]

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        return 1 / (1 - tau)
