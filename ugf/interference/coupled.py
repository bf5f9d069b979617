"""A strength joined to its stress by a copula, which is a recipe for the conditional table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.algebra.terms import REMEDY, Terms, between, cumulative
from ugf.discretization.settings import Settings
from ugf.dist.base import Distribution
from ugf.interference.given import Given, Margin
from ugf.interference.laws import Independent, Law, Ranks, Shape
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.ranks import Rank, from_score, gap
from ugf.numerics.values import Array, Flags, Indices

if TYPE_CHECKING:
    from ugf.copulas import Copula

_COPULA_ERROR = 1e-11
"""Relative error of a conditional probability, as the contract test of the copulas holds it."""
_RANK_ERROR = 1e-13


@dataclass(frozen=True, eq=False)
class Coupled(Law):
    """The strength keeps its own distribution, and its rank follows the rank of the stress."""

    strength: Independent
    copula: "Copula"

    @property
    def margin(self) -> Independent:
        return self.strength

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(self.strength.shape, self.copula._shape)

    def pick(self, index: int | Indices, shape: Shape) -> "Coupled":
        return Coupled(self.strength.pick(index, shape), self.copula._pick(index, shape))

    def given(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> Given:
        assert ranks is not None, "a copula is stated in ranks"
        return Slices(self.strength.everywhere(), self.copula, *ranks)

    @property
    def can_tie(self) -> bool:
        """Whether the strength can equal a continuous stress over a whole range of it."""
        return isinstance(self.strength.quantity, Distribution) and not self.copula._has_density

    def ties(self, stress: Array, rank: Rank) -> Flags:
        """Whether rounding decides the chance of failure at each of these stresses, with their ranks."""
        strength, exact = Slices(self.strength.everywhere(), self.copula, rank, rank), np.zeros(stress.shape)
        own, sway = strength._rank_and_sway(stress, exact)
        return strength._given(_moved(own, 8 * sway)).p - strength._given(_moved(own, -8 * sway)).p > 0.5


@dataclass(frozen=True, eq=False)
class Slices(Given):
    """A margin, given that the rank of the other variable lies between `low` and `high`."""

    margin: Margin
    copula: "Copula"
    low: Rank
    high: Rank

    @property
    def continuous(self) -> bool:
        return self.margin.continuous

    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        if self._can_tie:
            return self._given(self._past_ties(*self._rank_and_sway(x, roundoff)))
        return self._given(Rank(*self.margin.tails(x, roundoff)))

    def rounding(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        rank, sway = self._rank_and_sway(x, roundoff)
        rank = self._past_ties(rank, sway)
        left, right = self._given(_moved(rank, -sway)), self._given(_moved(rank, sway))
        moved = np.abs(gap(left, right))
        return moved + _COPULA_ERROR * right.p, moved + _COPULA_ERROR * left.q

    def terms(self, settings: Settings | None = None, side: str = "point") -> Terms:
        return self._reweighted(self.margin.terms(settings, side))

    def cut(self, x: Array, roundoff: Array) -> Terms:
        return self._reweighted(self.margin.cut(x, roundoff))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        share = rng.random(count)
        other = Rank(*(start + share * (end - start) for start, end in zip(self.low, self.high, strict=True)))
        return self.margin.quantile(self.copula._inverse(from_score(rng.standard_normal(count)), other))

    def _given(self, rank: Rank) -> Rank:
        if self.low is self.high:
            return self.copula._conditional(rank, self.low)
        return self.copula._between(rank, self.low, self.high)

    @property
    def _can_tie(self) -> bool:
        """With all its mass on a curve, a copula can make the two equal."""
        return self.low is self.high and not self.copula._has_density

    def _rank_and_sway(self, x: Array, roundoff: Array) -> tuple[Rank, Array]:
        """The rank of x in the margin, and how far rounding may have moved the two ranks apart."""
        rank = Rank(*self.margin.tails(x, roundoff))
        return rank, np.minimum(*self.margin.rounding(x, roundoff)) + _RANK_ERROR * np.minimum(*rank)

    def _past_ties(self, rank: Rank, sway: Array) -> Rank:
        """Ranks that differ only by rounding are a tie, which counts as below."""
        return _moved(rank, 2 * sway) if self._can_tie else rank

    def _reweighted(self, terms: Terms) -> Terms:
        """The margin's own values, with the copula's mass in each cell."""
        limits.check(len(terms.mass) * self.low.p.size, limits.CELLS, "terms times levels", REMEDY)
        if len(terms.mass) == 1:
            return terms
        below, above = cumulative(terms.mass)
        return terms._replace(mass=between(*self._given(Rank(below[1:-1], above[1:-1]))))


def coupled_law(law: Law, copula: Any) -> Law:
    """The law of a strength under a user's `copula`, which may be None."""
    if copula is None:
        return law
    from ugf.copulas import Copula

    if not isinstance(copula, Copula):
        raise ModelError(
            f"copula must come from ugf.copulas, as in copulas.Clayton(theta=2), not {quote(copula)}."
        )
    if not isinstance(law, Independent):
        raise ModelError(
            "the strength already depends on the stress, so a copula would state the dependence twice. "
            "Remove the copula, or give a strength that stands alone."
        )
    try:
        np.broadcast_shapes(law.shape, copula._shape)
    except ValueError:
        raise ModelError(
            f"the parameters of the strength have the shape {law.shape} and those of the copula "
            f"{copula._shape}, which do not broadcast. An array parameter means many models."
        ) from None
    return Coupled(law, copula)


def _moved(rank: Rank, step: Array) -> Rank:
    return Rank(np.clip(rank.p + step, 0, 1), np.clip(rank.q - step, 0, 1))
