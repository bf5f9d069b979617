"""The Frank copula."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.copulas.arithmetic import choose, flip, from_logit, logit, shares, softplus
from ugf.copulas.base import Copula
from ugf.numerics.parameters import REAL
from ugf.numerics.ranks import Rank, gap
from ugf.numerics.values import Array, Flags

_EVEN = np.arange(2, 40, 2)
_TAU_SERIES = -8 * (-1.0) ** (_EVEN // 2) * special.zeta(_EVEN) / (2 * np.pi) ** _EVEN / (_EVEN + 1)


class Frank(Copula):
    """Frank(theta): C = −log(1 + (e^−θu − 1)(e^−θv − 1) / (e^−θ − 1)) / θ. No tail dependence."""

    __slots__ = ()
    _family = "frank"
    _forms = ({"theta": REAL},)

    def _independent(self) -> Flags:
        return np.abs(self._parameters["theta"]) < 1e-18

    def _positive(self, u: Rank) -> tuple[Array, Rank]:
        """|θ| and the rank that goes with it: the sign of θ only reverses u."""
        theta = self._parameters["theta"]
        negative = theta < 0
        return np.abs(theta), choose(negative, u.flipped(), u) if negative.any() else u

    def _given(self, v: Rank, u: Rank) -> Rank:
        size, u = self._positive(u)
        return from_logit(np.log(_rise(size, v.p) / _rise(size, v.q)) + size * gap(u, v))

    def _solve(self, w: Rank, u: Rank) -> Rank:
        size, u = self._positive(u)
        whole, odds = np.log(-np.expm1(-size)), logit(w)
        below = softplus(whole - np.logaddexp(-odds - size * u.p, -size))
        return shares(below, softplus(whole - np.logaddexp(odds - size * u.q, -size)))

    def _corner(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        theta = self._parameters["theta"] * (1 if above_u == above_v else -1)
        size, u, v = np.abs(theta), flip(u, above_u), flip(v, above_v)
        product = size * _rise(size, u.p) / _rise(size, 1.0) * _rise(size, v.p)
        negative = softplus(np.log(product) + size * gap(u.flipped(), v))
        # 1 − product, as a sum of positive terms.
        rest = np.logaddexp(np.log(_rise(size, v.p)) - size * u.p, np.log(_rise(size, v.q)) - size * v.p)
        positive = np.where(product < 0.5, -np.log1p(-product), np.log(_rise(size, 1.0)) - rest)
        return np.asarray(np.where(theta < 0, negative, positive) / size)

    def _log_density(self, u: Rank, v: Rank) -> Array:
        size, u = self._positive(u)
        half = size / 2 * (v.p - u.p)
        root = np.logaddexp(np.log(_rise(size, v.p)) + half, np.log(_rise(size, v.q)) - half)
        return np.asarray(np.log(_rise(size, 1.0)) - 2 * root)

    def _tau(self) -> Array:
        theta = self._parameters["theta"]
        size = np.abs(theta)
        rest = -np.expm1(-size)
        debye = (np.pi**2 / 6 - special.spence(rest)) / size + np.log(rest)
        large = np.sign(theta) * (1 - 4 * (1 - debye) / size)
        return np.asarray(np.where(size < 2, theta * polyval(theta**2, _TAU_SERIES), large))


def _rise(size: Array, x: Array | float) -> Array:
    """(1 − exp(−size · x)) / size, even where the product underflows."""
    product = size * x
    return np.where(product < 1e-20, x, np.expm1(-product) / -size)
