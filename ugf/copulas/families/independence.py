"""The copula of independent ranks."""

import numpy as np

from ugf.copulas.base import Copula
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class Independence(Copula):
    """C = uv."""

    __slots__ = ()
    _family = "independence"

    def _independent(self) -> np.bool_:
        return np.True_

    def _given(self, v: Rank, u: Rank) -> Rank:
        return Rank(*np.broadcast_arrays(*v, u.p)[:2])

    def _solve(self, w: Rank, u: Rank) -> Rank:
        return self._given(w, u)

    def _average(self, v: Rank, low: Rank, high: Rank) -> Rank:
        return self._conditional(self._given(v, low), high)

    def _corner(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        return u[above_u] * v[above_v]

    def _log_density(self, u: Rank, v: Rank) -> Array:
        return 0 * u.p * v.p

    def _tau(self) -> float:
        return 0.0

    def _rho(self) -> float:
        return 0.0
