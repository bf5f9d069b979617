"""The Gumbel–Hougaard copula."""

import numpy as np

from ugf.copulas.arithmetic import depth, from_depth, softplus
from ugf.copulas.base import Copula
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags


class Gumbel(Copula):
    """Gumbel(theta ≥ 1): C = exp(−(x^θ + y^θ)^(1/θ)), x = −log u, y = −log v. High ranks go together."""

    __slots__ = ()
    _family = "gumbel"
    _forms = ({"theta": Domain(1, closed_low=True)},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["theta"], 1)

    def _given(self, v: Rank, u: Rank) -> Rank:
        theta, x, y = self._parameters["theta"], depth(u), depth(v)
        ratio = np.log(y / x)
        ratio = np.where(np.isinf(ratio), np.log(y) - np.log(x), ratio)
        growth = softplus(theta * ratio) / theta
        # The norm less x, in a form that neither cancels nor overflows; 0 · inf arises on an edge.
        excess = np.maximum(x, y) * np.exp(growth - np.maximum(ratio, 0.0)) * -np.expm1(-growth)
        return from_depth(np.fmax(excess, 0.0) + (theta - 1) * growth)

    def _ordered(self, u: Rank, v: Rank) -> tuple[Array, Array, Array]:
        """The lesser and the greater of x and y, and the logarithm of their norm over the greater."""
        theta, x, y = self._parameters["theta"], depth(u), depth(v)
        least, most = np.minimum(x, y), np.maximum(x, y)
        return least, most, np.log1p((least / most) ** theta) / theta

    def _joint(self, u: Rank, v: Rank) -> Array:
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
