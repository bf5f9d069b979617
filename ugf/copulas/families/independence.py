"""The copula of independent ranks."""

import numpy as np

from ugf.copulas.base import Copula
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class Independence(Copula):
    """The copula of independent ranks: C = uv.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Independence().cdf(0.3, 0.6), 4)
    0.18
    """

    __slots__ = ()
    _family = "independence"

    def _independent(self) -> np.bool_:
        return np.True_

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        return Rank(*np.broadcast_arrays(*v, u.p)[:2])

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        return self._conditional_cdf(w, u)

    def _mean_conditional(self, v: Rank, low: Rank, high: Rank) -> Rank:
        return self._conditional(self._conditional_cdf(v, low), high)

    def _quadrant_mass(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        return u[above_u] * v[above_v]

    def _log_density(self, u: Rank, v: Rank) -> Array:
        return 0 * u.p * v.p

    def _tau(self) -> float:
        return 0.0

    def _rho(self) -> float:
        return 0.0
