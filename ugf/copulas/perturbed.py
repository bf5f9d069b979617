"""Copulas that add products f(u) g(v) to independence, as FGM and its extensions do."""

from typing import Any, Literal

import numpy as np

from ugf.copulas.arithmetic import flip, from_masses
from ugf.copulas.base import Copula
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

Side = Literal["at", "below", "above"]


class Perturbed(Copula):
    """Each probability is the one under independence, times the mean of the density over its region.

    For each rank, the region lies "at" it, "below" it or "above" it.
    A family supplies that mean in a form that does not cancel where the density falls to 0 in a corner.
    """

    __slots__ = ()

    def _rank_terms(self, rank: Rank, side: Side) -> Any:
        """The terms of `_mean_density` that depend on only one rank."""
        raise NotImplementedError

    def _mean_density(self, first: Any, second: Any) -> Array:
        raise NotImplementedError

    def _factor(self, first: Any, v: Rank, side: Side) -> Array:
        # At the end of its range, a rounded parameter can leave the density just below 0.
        return np.maximum(self._mean_density(first, self._rank_terms(v, side)), 0.0)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        first = self._rank_terms(u, "at")
        return from_masses(v.p * self._factor(first, v, "below"), v.q * self._factor(first, v, "above"))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        return np.log(self._factor(self._rank_terms(u, "at"), v, "at"))

    def _quadrant_mass(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        first = self._rank_terms(u, "above" if above_u else "below")
        factor = self._factor(first, v, "above" if above_v else "below")
        return flip(u, above_u).p * flip(v, above_v).p * factor

    def _rho(self) -> Array | float:
        """For a single product θ f(u) f(v), τ = 8θ (∫f)² and ρ = 12θ (∫f)²."""
        return 1.5 * self._tau()

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        start, end = (cls._tau_at({**others, name: value}) for value in (0.0, 1.0))
        return (tau - start) / (end - start)
