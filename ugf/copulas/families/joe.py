"""The Joe copula."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.copulas.arithmetic import from_minus_log, log_ratio, minus_log, softplus
from ugf.copulas.base import Copula
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank, from_hazard
from ugf.numerics.values import Array, Flags

_DIGAMMA_SERIES = special.zeta(np.arange(2, 60), 2)


class Joe(Copula):
    """The Joe copula: C = 1 − (a + b − ab)^(1/θ), with a = (1 − u)^θ and b = (1 − v)^θ.

    Parameters
    ----------
    theta : array_like
        At least 1, which is independence. Above 1, high ranks go together.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Joe(theta=2).cdf(0.3, 0.6), 4)
    0.244
    """

    __slots__ = ()
    _family = "joe"
    _forms = ({"theta": Domain(1, closed_low=True)},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["theta"], 1)

    def _powered(self, rank: Rank) -> Rank:
        """The rank whose upper side is this one's to the power θ."""
        return from_hazard(self._parameters["theta"] * minus_log(rank.flipped()))

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        theta = self._parameters["theta"]
        growth = softplus(theta * log_ratio(v.flipped(), u.flipped()) + np.log(self._powered(u).p))
        return from_minus_log(minus_log(self._powered(v)) + (theta - 1) / theta * growth)

    def _ordered(self, u: Rank, v: Rank) -> tuple[Array, Array, Array]:
        """For m = max(a, b): −log(m) / θ, |log(a / b)| / θ, and log((a + b − ab) / m)."""
        theta = self._parameters["theta"]
        least = minus_log(Rank(np.maximum(u.q, v.q), np.minimum(u.p, v.p)))
        apart = np.abs(log_ratio(u.flipped(), v.flipped()))
        return least, apart, np.log1p(-np.exp(-theta * apart) * np.expm1(-theta * least))

    def _joint_cdf(self, u: Rank, v: Rank) -> Array:
        theta = self._parameters["theta"]
        least, _, growth = self._ordered(u, v)
        product = self._powered(u).p * self._powered(v).p
        return -np.expm1(np.where(product < 0.5, np.log1p(-product) / theta, growth / theta - least))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        theta = self._parameters["theta"]
        least, apart, growth = self._ordered(u, v)
        last = np.log(theta - 1 + np.exp(growth - theta * least))
        return np.asarray(least - (theta - 1) * apart + (1 / theta - 2) * growth + last)

    def _tau(self) -> Array:
        # 1 + 2 (ψ(2) − ψ(1 + 2/θ)) / (2 − θ), expanded about θ = 2, where that is 0 / 0.
        share = 2 / self._parameters["theta"]
        return np.asarray(1 - share * polyval(1 - share, _DIGAMMA_SERIES))
