"""A strength joined to its stress by a copula, which is a recipe for the conditional table."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.algebra.terms import REMEDY, Terms, between, cumulative
from ugf.conditional.distributions import Conditional, Independent, Ranks
from ugf.conditional.levels import AtLevels, Marginal, aligned_terms
from ugf.discretization.settings import Settings
from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape, models_shape
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, mass_between, to_score
from ugf.numerics.values import Array, Flags, Indices

if TYPE_CHECKING:
    from ugf.copulas import Copula

_COPULA_ERROR = 1e-11
"""Relative error of a conditional probability, as the contract test of the copulas holds it."""
_RANK_ERROR = 1e-13


@dataclass(frozen=True, eq=False)
class CopulaDependent(Conditional):
    """The strength keeps its own distribution, and its rank follows the rank of the stress."""

    strength: Independent
    copula: "Copula"

    @property
    def marginal(self) -> Independent:
        return self.strength

    @property
    def shape(self) -> Shape:
        return np.broadcast_shapes(self.strength.shape, self.copula._shape)

    def pick(self, index: int | Indices, shape: Shape) -> "CopulaDependent":
        return CopulaDependent(self.strength.pick(index, shape), self.copula._pick(index, shape))

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        assert ranks is not None, "a copula is stated in ranks"
        return CopulaAtLevels(self.strength.everywhere(), self.copula, *ranks)

    @property
    def can_tie(self) -> bool:
        """Whether the strength can equal a continuous stress over a whole range of it."""
        return isinstance(self.strength.quantity, Distribution) and not self.copula._has_density

    def ties(self, stress: Array, rank: Rank) -> Flags:
        """Whether rounding decides the chance of failure at each of these stresses, with their ranks."""
        strength, exact = (
            CopulaAtLevels(self.strength.everywhere(), self.copula, rank, rank),
            np.zeros(stress.shape),
        )
        own, rank_roundoff = strength._rank_and_roundoff(stress, exact)
        return (
            strength._conditioned(_moved(own, 8 * rank_roundoff)).p
            - strength._conditioned(_moved(own, -8 * rank_roundoff)).p
            > 0.5
        )


@dataclass(frozen=True, eq=False)
class CopulaAtLevels(AtLevels):
    """A marginal distribution, given that the rank of the other variable lies between `low` and `high`."""

    marginal: Marginal
    copula: "Copula"
    low: Rank
    high: Rank

    @property
    def continuous(self) -> bool:
        return self.marginal.continuous

    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        if self._can_tie:
            return self._conditioned(self._past_ties(*self._rank_and_roundoff(x, roundoff)))
        return self._conditioned(Rank(*self.marginal.tails(x, roundoff)))

    def tail_errors(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        rank, rank_roundoff = self._rank_and_roundoff(x, roundoff)
        rank = self._past_ties(rank, rank_roundoff)
        left, right = (
            self._conditioned(_moved(rank, -rank_roundoff)),
            self._conditioned(_moved(rank, rank_roundoff)),
        )
        moved = np.abs(mass_between(left, right))
        return moved + _COPULA_ERROR * right.p, moved + _COPULA_ERROR * left.q

    def terms(self, settings: Settings | None = None, side: str = "point") -> Terms:
        return self._reweighted(self.marginal.terms(settings, side))

    def cut(self, x: Array, roundoff: Array) -> Terms:
        return self._reweighted(self.marginal.cut(x, roundoff))

    def aligned(self, x: Array, roundoff: Array, bins: int) -> Terms:
        if not self.continuous:
            return self.terms()
        return aligned_terms(self, self._quantile, x, roundoff, bins, len(x))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        share = rng.random(count)
        other = Rank(*(start + share * (end - start) for start, end in zip(self.low, self.high, strict=True)))
        return self.marginal.quantile(self.copula._inverse(from_score(rng.standard_normal(count)), other))

    def _quantile(self, rank: Rank) -> Array:
        if self.low is self.high:
            own = to_score(self.copula._inverse(rank, self.low))
        else:
            own = np.zeros(rank.p.shape)
            for step in LAST_SCORE / 2.0 ** np.arange(1, 25):  # bisection, as far as a bin's value needs
                found = self._conditioned(from_score(own))
                own += np.where(np.where(rank.p < rank.q, found.p < rank.p, found.q > rank.q), step, -step)
        return self.marginal.quantile(from_score(own.clip(-LAST_SCORE, LAST_SCORE)))[0]

    def _conditioned(self, rank: Rank) -> Rank:
        if self.low is self.high:
            return self.copula._conditional(rank, self.low)
        return self.copula._between(rank, self.low, self.high)

    @property
    def _can_tie(self) -> bool:
        """With all its mass on a curve, a copula can make the two equal."""
        return self.low is self.high and not self.copula._has_density

    def _rank_and_roundoff(self, x: Array, roundoff: Array) -> tuple[Rank, Array]:
        """The rank of x in the margin, and how far rounding may have moved the two ranks apart."""
        rank = Rank(*self.marginal.tails(x, roundoff))
        return rank, np.minimum(*self.marginal.tail_errors(x, roundoff)) + _RANK_ERROR * np.minimum(*rank)

    def _past_ties(self, rank: Rank, rank_roundoff: Array) -> Rank:
        """Ranks that differ only by rounding are a tie, which counts as below."""
        return _moved(rank, 2 * rank_roundoff) if self._can_tie else rank

    def _reweighted(self, terms: Terms) -> Terms:
        """The margin's own values, with the copula's mass in each cell."""
        limits.check(len(terms.mass) * self.low.p.size, limits.CELLS, "terms times levels", REMEDY)
        if len(terms.mass) == 1:
            return terms
        below, above = cumulative(terms.mass)
        return terms._replace(mass=between(*self._conditioned(Rank(below[1:-1], above[1:-1]))))


def with_copula(conditional: Conditional, copula: Any) -> Conditional:
    """The conditional distribution of a strength under a user's `copula`, which may be None."""
    if copula is None:
        return conditional
    from ugf.copulas import Copula

    if not isinstance(copula, Copula):
        raise ModelError(
            f"copula must come from ugf.copulas, as in copulas.Clayton(theta=2), not {quote(copula)}."
        )
    if not isinstance(conditional, Independent):
        raise ModelError(
            "the strength already depends on the stress, so a copula would state the dependence twice. "
            "Remove the copula, or give a strength that does not depend on the stress."
        )
    models_shape([conditional.shape, copula._shape], "the strength and the copula")
    return CopulaDependent(conditional, copula)


def _moved(rank: Rank, step: Array) -> Rank:
    return Rank(np.clip(rank.p + step, 0, 1), np.clip(rank.q - step, 0, 1))
