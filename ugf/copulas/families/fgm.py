"""The Farlie–Gumbel–Morgenstern copula."""

import numpy as np

from ugf.copulas.arithmetic import from_masses
from ugf.copulas.perturbed import Perturbed, Side
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class FGM(Perturbed):
    """The Farlie–Gumbel–Morgenstern copula: C = uv (1 + θ(1 − u)(1 − v)).

    Parameters
    ----------
    theta : array_like
        From −1 to 1. 0 is independence. Tau is 2θ/9.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.FGM(theta=1).cdf(0.3, 0.6), 4)
    0.2304
    """

    __slots__ = ()
    _family = "fgm"
    _forms = ({"theta": Domain(-1, 1, closed_low=True, closed_high=True)},)

    def _rank_terms(self, rank: Rank, side: Side) -> Rank:
        """The middle of the side, since the density is linear in each rank."""
        if side == "below":
            return Rank(rank.p / 2, rank.q + rank.p / 2)
        return rank if side == "at" else Rank(rank.p + rank.q / 2, rank.q / 2)

    def _mean_density(self, first: Rank, second: Rank) -> Array:
        theta = self._parameters["theta"]
        alike, unlike = first.p * second.p + first.q * second.q, first.p * second.q + first.q * second.p
        return (1 + theta) * alike + (1 - theta) * unlike

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        theta = self._parameters["theta"]
        start, end = (1 + theta) * u.q + (1 - theta) * u.p, (1 + theta) * u.p + (1 - theta) * u.q
        # The density is linear in v, so its square is linear in w.
        there = np.hypot(start * np.sqrt(w.q), end * np.sqrt(w.p))
        return from_masses(w.p / (start + there), w.q / (end + there))

    def _tau(self) -> Array:
        return 2 * self._parameters["theta"] / 9
