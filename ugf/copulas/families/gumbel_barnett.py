"""The Gumbel–Barnett copula."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.copulas.arithmetic import exprel_excess, from_minus_log, minus_log
from ugf.copulas.base import Copula
from ugf.numerics.family import PROBABILITY
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags

_TAU_SERIES = [0.0, *(float(math.factorial(k)) for k in range(20))]


class GumbelBarnett(Copula):
    """The Gumbel–Barnett copula: C = uv exp(−θ log u log v).

    Parameters
    ----------
    theta : array_like
        From 0 to 1, for a tau from 0 down to −0.3613.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.GumbelBarnett(theta=1).cdf(0.3, 0.6), 4)
    0.0973
    """

    __slots__ = ()
    _family = "gumbel_barnett"
    _forms = ({"theta": PROBABILITY},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["theta"], 0)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        theta, x, y = self._parameters["theta"], minus_log(u), minus_log(v)
        # The conditional is v (1 + θy) exp(−θxy). The last term is θy − log(1 + θy), which would cancel.
        growth = np.log1p(theta * y)
        return from_minus_log(y * (1 - theta + theta * x) + growth * exprel_excess(growth))

    def _joint_cdf(self, u: Rank, v: Rank) -> Array:
        return u.p * v.p * np.exp(-self._parameters["theta"] * minus_log(u) * minus_log(v))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        theta, x, y = self._parameters["theta"], minus_log(u), minus_log(v)
        product = theta * x * y
        return np.asarray(np.log(1 - theta + theta * (x + y + product)) - product)

    def _tau(self) -> Array:
        half = self._parameters["theta"] / 2
        return np.where(half < 0.01, polyval(-half, _TAU_SERIES), -np.exp(1 / half) * special.exp1(1 / half))
