"""The Ali–Mikhail–Haq copula."""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.copulas.arithmetic import from_masses
from ugf.copulas.base import Copula
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags

_TAU_SERIES = [0.0, *(4 / (3 * k * (k + 1) * (k + 2)) for k in range(1, 45))]


class AMH(Copula):
    """The Ali–Mikhail–Haq copula: C = uv / (1 − θ(1 − u)(1 − v)).

    Parameters
    ----------
    theta : array_like
        From −1 to 1, for a tau from −0.1817 to 1/3. 0 is independence.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.AMH(theta=0.5).cdf(0.3, 0.6), 4)
    0.2093
    """

    __slots__ = ()
    _family = "amh"
    _forms = ({"theta": Domain(-1, 1, closed_low=True, closed_high=True)},)

    def _independent(self) -> Flags:
        return np.equal(self._parameters["theta"], 0)

    def _damped(self, rank: Rank) -> Array:
        """1 − θ(1 − rank). Here and below, every difference is written as a sum of positive terms."""
        return rank.p + (1 - self._parameters["theta"]) * rank.q

    def _divisor(self, u: Rank, v: Rank) -> Array:
        return u.p + u.q * self._damped(v)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        theta, divisor = self._parameters["theta"], self._divisor(u, v)
        share, slope = v.p / divisor, ((1 + theta) * u.p + (1 - theta) * u.q) / divisor
        above = v.q * (v.q * (self._damped(u) / divisor) ** 2 + share * slope)
        return from_masses(share * (self._damped(v) / divisor), above)

    def _joint_cdf(self, u: Rank, v: Rank) -> Array:
        return u.p / self._divisor(u, v) * v.p

    def _log_density(self, u: Rank, v: Rank) -> Array:
        theta, divisor = self._parameters["theta"], self._divisor(u, v)
        top = (1 + theta) * (u.p / divisor) * v.p + (1 - theta) * (
            u.p * v.q + u.q * self._damped(v)
        ) / divisor
        return np.asarray(np.log(top) - 2 * np.log(divisor))

    def _tau(self) -> Array:
        theta = self._parameters["theta"]
        closed = 1 - 2 * (theta + special.xlog1py((1 - theta) ** 2, -theta)) / (3 * theta**2)
        return np.where(np.abs(theta) < 0.5, polyval(theta, _TAU_SERIES), closed)
