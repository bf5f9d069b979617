"""The Lai–Xie extension of FGM."""

from typing import Any

import numpy as np
from scipy import special

from ugf.copulas.arithmetic import minus_log
from ugf.copulas.formulas import Ends
from ugf.copulas.perturbed import Perturbed, Side
from ugf.numerics.parameters import REAL, Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

Signed = tuple[Array | float, Array]
"""A sign, and the logarithm of a size."""

_POWER = Domain(1, 100, closed_low=True, closed_high=True)
"""With far higher powers, the range of theta passes the largest double."""


class LaiXie(Perturbed):
    """The Lai–Xie copula: C = uv + θ f(u) f(v), with f(u) = u^b (1 − u)^a.

    Parameters
    ----------
    theta : array_like
        Any value for which the density 1 + θ f′(u) f′(v) is not negative: −1 to 3 for a = 2, b = 1.
    a, b : array_like
        The exponents, each from 1 to 100.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.LaiXie(theta=3, a=2, b=1).cdf(0.3, 0.6), 4)
    0.2223
    """

    __slots__ = ()
    _family = "lai_xie"
    _forms = ({"theta": REAL, "a": _POWER, "b": _POWER},)

    @classmethod
    def _range(cls, name: str, **others: Any) -> Ends:
        if name != "theta" or not {"a", "b"} <= others.keys():
            return super()._range(name)
        a, b = np.asarray(others["a"], dtype=float), np.asarray(others["b"], dtype=float)
        rise, fall = _steepest(a, b), _steepest(b, a)
        return -1 / np.maximum(rise, fall) ** 2, 1 / (rise * fall)

    def _check(self) -> None:
        self._check_range("theta")

    def _rank_terms(self, rank: Rank, side: Side) -> Signed:
        """The mean of f′ over the side."""
        a, b = self._parameters["a"], self._parameters["b"]
        # Finite on the edges, so that a power of 0 gives 1.
        x, y = np.minimum(minus_log(rank), 1e300), np.minimum(minus_log(rank.flipped()), 1e300)
        common = (1 - b) * x + (1 - a) * y
        if side != "at":
            return (1.0, common - y) if side == "below" else (-1.0, common - x)
        rising = b * rank.q > a * rank.p
        end, distance = np.where(rising, b, a), np.where(rising, rank.p, rank.q)
        size = np.log(end) + np.log1p(-np.minimum((a + b) / end * distance, 1.0))
        return np.where(rising, 1.0, -1.0), common + size

    def _mean_density(self, first: Signed, second: Signed) -> Array:
        theta = self._parameters["theta"]
        excess = np.expm1(np.log(np.abs(theta)) + (first[1] + second[1]))
        return np.where(theta * first[0] * second[0] < 0, -excess, 2 + excess)

    def _tau(self) -> Array:
        theta, a, b = (self._parameters[name] for name in ("theta", "a", "b"))
        return np.asarray(8 * theta * special.beta(a + 1, b + 1) ** 2)


def _steepest(a: Array, b: Array) -> Array:
    """The greatest f′, which is at the first root of f″."""
    root = np.sqrt(a * b / (a + (b - 1)))
    u = b * (b - 1) / ((a + b - 1) * (b + root))
    return np.asarray(u ** (b - 1) * (1 - u) ** (a - 1) * root)
