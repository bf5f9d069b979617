"""The Farlie–Gumbel–Morgenstern copula."""

import numpy as np

from ugf.copulas.arithmetic import shares
from ugf.copulas.perturbed import Part, Perturbed
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class FGM(Perturbed):
    """FGM(−1 ≤ theta ≤ 1): C = uv (1 + θ(1 − u)(1 − v)). Tau is 2θ/9."""

    __slots__ = ()
    _family = "fgm"
    _forms = ({"theta": Domain(-1, 1, closed_low=True, closed_high=True)},)

    def _profile(self, rank: Rank, part: Part) -> Rank:
        """The middle of the part, since the density is linear in each rank."""
        if part == "below":
            return Rank(rank.p / 2, rank.q + rank.p / 2)
        return rank if part == "at" else Rank(rank.p + rank.q / 2, rank.q / 2)

    def _mean_density(self, first: Rank, second: Rank) -> Array:
        theta = self._parameters["theta"]
        alike, unlike = first.p * second.p + first.q * second.q, first.p * second.q + first.q * second.p
        return (1 + theta) * alike + (1 - theta) * unlike

    def _solve(self, w: Rank, u: Rank) -> Rank:
        theta = self._parameters["theta"]
        start, end = (1 + theta) * u.q + (1 - theta) * u.p, (1 + theta) * u.p + (1 - theta) * u.q
        # The density is linear in v, so its square is linear in w.
        there = np.hypot(start * np.sqrt(w.q), end * np.sqrt(w.p))
        return shares(w.p / (start + there), w.q / (end + there))

    def _tau(self) -> Array:
        return 2 * self._parameters["theta"] / 9
