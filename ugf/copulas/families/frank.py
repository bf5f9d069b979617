"""The Frank copula."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.copulas.arithmetic import flip, from_logit, from_masses, log_sum, rank_where, softplus, to_logit
from ugf.copulas.base import Copula
from ugf.numerics.parameters import REAL
from ugf.numerics.ranks import Rank, mass_between
from ugf.numerics.values import Array, Flags

_EVEN = np.arange(2, 40, 2)
_TAU_SERIES = -8 * (-1.0) ** (_EVEN // 2) * special.zeta(_EVEN) / (2 * np.pi) ** _EVEN / (_EVEN + 1)


class Frank(Copula):
    """The Frank copula: C = −log(1 + (e^−θu − 1)(e^−θv − 1) / (e^−θ − 1)) / θ.

    Parameters
    ----------
    theta : array_like
        Any number, with the sign of the dependence. 0 is independence. There is no tail dependence.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Frank(theta=5).cdf(0.3, 0.6), 4)
    0.2719
    """

    __slots__ = ()
    _family = "frank"
    _forms = ({"theta": REAL},)

    def _independent(self) -> Flags:
        return np.abs(self._parameters["theta"]) < 1e-18

    def _positive(self, u: Rank) -> tuple[Array, Rank]:
        """|θ|, and u reversed where θ < 0, which together give the same copula."""
        theta = self._parameters["theta"]
        negative = theta < 0
        return np.abs(theta), rank_where(negative, u.flipped(), u) if negative.any() else u

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        size, u = self._positive(u)
        return from_logit(
            np.log(_scaled_expm1(size, v.p) / _scaled_expm1(size, v.q)) + size * mass_between(u, v)
        )

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        size, u = self._positive(u)
        whole, odds = np.log(-np.expm1(-size)), to_logit(w)
        below = softplus(whole - np.logaddexp(-odds - size * u.p, -size))
        return from_masses(below, softplus(whole - np.logaddexp(odds - size * u.q, -size)))

    def _quadrant_mass(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        theta = self._parameters["theta"] * (1 if above_u == above_v else -1)
        size, u, v = np.abs(theta), flip(u, above_u), flip(v, above_v)
        product = size * _scaled_expm1(size, u.p) / _scaled_expm1(size, 1.0) * _scaled_expm1(size, v.p)
        negative = softplus(np.log(product) + size * mass_between(u.flipped(), v))
        # 1 − product, as a sum of positive terms.
        rest = np.logaddexp(
            np.log(_scaled_expm1(size, v.p)) - size * u.p, np.log(_scaled_expm1(size, v.q)) - size * v.p
        )
        positive = np.where(product < 0.5, -np.log1p(-product), np.log(_scaled_expm1(size, 1.0)) - rest)
        return np.asarray(np.where(theta < 0, negative, positive) / size)

    def _log_density(self, u: Rank, v: Rank) -> Array:
        size, u = self._positive(u)
        half = size / 2 * (v.p - u.p)
        root = log_sum(np.log(_scaled_expm1(size, v.p)) + half, np.log(_scaled_expm1(size, v.q)) - half)
        return np.asarray(np.log(_scaled_expm1(size, 1.0)) - 2 * root)

    def _tau(self) -> Array:
        theta = self._parameters["theta"]
        size = np.abs(theta)
        rest = -np.expm1(-size)
        debye = (np.pi**2 / 6 - special.spence(rest)) / size + np.log(rest)
        large = np.sign(theta) * (1 - 4 * (1 - debye) / size)
        return np.asarray(np.where(size < 2, theta * polyval(theta**2, _TAU_SERIES), large))


def _scaled_expm1(size: Array, x: Array | float) -> Array:
    """(1 − exp(−size · x)) / size, even where the product underflows."""
    product = size * x
    return np.where(product < 1e-20, x, np.expm1(-product) / -size)
