"""Copulas that add products f(u) g(v) to independence, as FGM and its extensions do."""

from typing import Any, Literal

import numpy as np

from ugf.copulas import tau as taus
from ugf.copulas.arithmetic import flip, shares
from ugf.copulas.base import Copula
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

Part = Literal["at", "below", "above"]


class Perturbed(Copula):
    """Every quantity is that of independence times a mean of the density, at or to a side of each rank.

    A family supplies that mean in a form that does not cancel where the density falls to 0 in a corner.
    """

    __slots__ = ()

    def _profile(self, rank: Rank, part: Part) -> Any:
        """What `_mean_density` needs to know of one rank."""
        raise NotImplementedError

    def _mean_density(self, first: Any, second: Any) -> Array:
        raise NotImplementedError

    def _factor(self, first: Any, v: Rank, part: Part) -> Array:
        # At the end of its range, a rounded parameter can leave the density just below 0.
        return np.maximum(self._mean_density(first, self._profile(v, part)), 0.0)

    def _given(self, v: Rank, u: Rank) -> Rank:
        first = self._profile(u, "at")
        return shares(v.p * self._factor(first, v, "below"), v.q * self._factor(first, v, "above"))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        return np.log(self._factor(self._profile(u, "at"), v, "at"))

    def _corner(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        first = self._profile(u, "above" if above_u else "below")
        factor = self._factor(first, v, "above" if above_v else "below")
        return flip(u, above_u).p * flip(v, above_v).p * factor

    def _rho(self) -> Array | float:
        """For a single product θ f(u) f(v), τ = 8θ (∫f)² and ρ = 12θ (∫f)²."""
        return 1.5 * self._tau()

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        start, end = (taus.at(cls, {**others, name: value}) for value in (0.0, 1.0))
        return (tau - start) / (end - start)
