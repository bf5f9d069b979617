"""The Gaussian copula."""

import numpy as np

from ugf.copulas.elliptical import CORRELATION, Elliptical
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array, Flags

_EDGE = 1e300
"""Stands for the infinite score of a rank of 0 or 1, so that 0 times it is 0."""


class Gaussian(Elliptical):
    """Gaussian(−1 < rho < 1): the scores Φ⁻¹(u) and Φ⁻¹(v) are jointly normal with correlation ρ."""

    __slots__ = ()
    _family = "gaussian"
    _forms = ({"rho": CORRELATION},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["rho"], 0)

    def _given(self, v: Rank, u: Rank) -> Rank:
        return from_score(self._residual(to_score(v), np.clip(to_score(u), -_EDGE, _EDGE)))

    def _solve(self, w: Rank, u: Rank) -> Rank:
        return from_score(self._parameters["rho"] * to_score(u) + self._spread() * to_score(w))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        y = to_score(v)
        residual = self._residual(y, to_score(u))
        return np.asarray((y - residual) * (y + residual) / 2 - np.log(self._spread()))

    def _rho(self) -> Array:
        return 6 / np.pi * np.arcsin(self._parameters["rho"] / 2)
