"""The Clayton copula."""

import numpy as np

from ugf.copulas.arithmetic import from_minus_log, log_ratio, minus_log, rank_where, softplus
from ugf.copulas.base import Copula
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank, mass_between
from ugf.numerics.values import Array, Flags


class Clayton(Copula):
    """The Clayton copula: C = max(0, u^−θ + v^−θ − 1)^(−1/θ).

    Parameters
    ----------
    theta : array_like
        At least −1. 0 is independence. Above 0, low ranks go together. Tau is θ / (θ + 2).

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Clayton(theta=2).cdf(0.3, 0.6), 4)
    0.2785
    """

    __slots__ = ()
    _family = "clayton"
    _forms = ({"theta": Domain(-1, closed_low=True)},)

    @property
    def _smooth(self) -> bool:
        return bool((self._parameters["theta"] >= 0).all())

    @property
    def _has_density(self) -> bool:
        return bool((self._parameters["theta"] > -1).all())

    def _independent(self) -> Flags:
        return np.abs(self._parameters["theta"]) < 1e-25

    def _growth(self, y: Array, ratio: Array, u: Rank, v: Rank) -> Array:
        """log(1 + u^θ (v^−θ − 1)) for y = −log v and ratio = log(u/v), or −inf outside the support."""
        theta = self._parameters["theta"]
        term = np.exp(theta * ratio) * -np.expm1(-theta * y)
        growth = np.log1p(term)
        if (theta < 0).any():
            # Near a term of −1, log1p cancels. Sum u^−θ + v^−θ − 1 instead, with expm1 for the larger power.
            first, second = theta * minus_log(u), theta * minus_log(v)
            total = np.exp(np.minimum(first, second)) + np.expm1(np.maximum(first, second))
            total = np.where(theta == -1, mass_between(u.flipped(), v), total)
            growth = np.where(
                term > -0.5, growth, np.where(total > 0, np.log(total) + theta * (ratio - y), -np.inf)
            )
        return np.asarray(growth)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        theta = self._parameters["theta"]
        exponent = (1 + theta) / theta * self._growth(minus_log(v), log_ratio(u, v), u, v)
        if not self._has_density:
            exponent = np.where(
                theta > -1, exponent, np.where(mass_between(u.flipped(), v) >= 0, 0.0, np.inf)
            )
        return from_minus_log(exponent)

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        theta = self._parameters["theta"]
        growth, power = minus_log(w) * theta / (1 + theta), np.minimum(theta * minus_log(u), 1e300)
        logarithm = softplus(growth + np.log(-np.expm1(-growth)) + power)
        if (theta < 0).any():
            term = np.expm1(growth) * np.exp(power)
            negative = np.where(term > -0.5, np.log1p(term), np.log(np.exp(growth + power) - np.expm1(power)))
            logarithm = np.where(theta < 0, negative, logarithm)
        return rank_where(theta == -1, u.flipped(), from_minus_log(logarithm / theta))

    def _joint_cdf(self, u: Rank, v: Rank) -> Array:
        growth = self._growth(np.minimum(minus_log(u), minus_log(v)), -np.abs(log_ratio(u, v)), u, v)
        return np.asarray(np.minimum(u.p, v.p) * np.exp(-growth / self._parameters["theta"]))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        theta = self._parameters["theta"]
        # With the smaller rank in the place of u, nothing overflows.
        larger = np.maximum(u.p, v.p)
        y = minus_log(Rank(larger, np.minimum(u.q, v.q)))
        ratio = np.log(np.minimum(u.p, v.p) / larger)
        growth = self._growth(y, ratio, u, v)
        return np.where(
            growth > -np.inf, np.log1p(theta) + y + theta * ratio - (2 + 1 / theta) * growth, -np.inf
        )

    def _tau(self) -> Array:
        return self._parameters["theta"] / (self._parameters["theta"] + 2)

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        return 2 * tau / (1 - tau)
