"""The Gaussian copula."""

import numpy as np

from ugf.copulas.elliptical import CORRELATION, Elliptical
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array, Flags

_EDGE = 1e300
"""Stands for the infinite score of a rank of 0 or 1, so that 0 times it is 0."""


class Gaussian(Elliptical):
    """The Gaussian copula: the scores Φ⁻¹(u) and Φ⁻¹(v) are jointly normal.

    Parameters
    ----------
    rho : array_like
        The correlation of the scores, more than −1 and less than 1. Tau is (2/π) arcsin ρ.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Gaussian(rho=0.5).cdf(0.3, 0.6), 4)
    0.2465
    """

    __slots__ = ()
    _family = "gaussian"
    _forms = ({"rho": CORRELATION},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["rho"], 0)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        return from_score(self._residual(to_score(v), np.clip(to_score(u), -_EDGE, _EDGE)))

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        return from_score(self._parameters["rho"] * to_score(u) + self._residual_sd() * to_score(w))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        y = to_score(v)
        residual = self._residual(y, to_score(u))
        return np.asarray((y - residual) * (y + residual) / 2 - np.log(self._residual_sd()))

    def _rho(self) -> Array:
        return 6 / np.pi * np.arcsin(self._parameters["rho"] / 2)
