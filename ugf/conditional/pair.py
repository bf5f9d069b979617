"""A checked stress, and the conditional distribution of the strength under it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, cumulative
from ugf.conditional.copula import with_copula
from ugf.conditional.distributions import Conditional, Independent, beside_poles, conditional_of, independent
from ugf.conditional.levels import AtLevels
from ugf.dist.base import Distribution
from ugf.dist.scipy_discrete import LongTailed
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape, models_shape
from ugf.numerics.errors import ModelError, place
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array, Indices


@dataclass(frozen=True, eq=False)
class Pair:
    stress: Independent
    conditional: Conditional

    @cached_property
    def shape(self) -> Shape:
        """The shape of the array of models."""
        return models_shape([self.stress.shape, self.conditional.shape], "the stress and the strength")

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def continuous(self) -> bool:
        """Whether the stress is."""
        return isinstance(self.stress.quantity, Distribution)

    @property
    def long_tailed(self) -> bool:
        """Whether a side is discrete with too many values to list, and no copula needs the list."""
        marginal = self.conditional.marginal
        if marginal and self.conditional.varies:
            return False
        return isinstance(self.stress.quantity, LongTailed) or (
            marginal is not None and isinstance(marginal.quantity, LongTailed)
        )

    @property
    def distribution(self) -> Distribution:
        """A continuous stress."""
        assert isinstance(self.stress.quantity, Distribution)
        return self.stress.quantity

    @property
    def strength_distribution(self) -> Distribution:
        """The margin of a continuous strength that has one."""
        marginal = self.conditional.marginal
        assert marginal and isinstance(marginal.quantity, Distribution)
        return marginal.quantity

    @property
    def levels(self) -> Terms:
        """The discrete stress of one model."""
        assert isinstance(self.stress.quantity, UGF)
        return self.stress.quantity._terms

    def pick(self, index: int | Indices) -> "Pair":
        """One model, or one for each entry of `index`."""
        return Pair(self.stress.pick(index, self.shape), self.conditional.pick(index, self.shape))

    def models(self) -> Iterator["Pair"]:
        return map(self.pick, range(self.size))

    def at_levels(self, which: slice | Indices = slice(None)) -> AtLevels:
        """The strength at the levels of a discrete stress."""
        values, roundoff, _ = self.levels.rows(which)
        below, above = cumulative(self.levels.mass)
        ranks = Rank(below[:-1][which], above[:-1][which]), Rank(below[1:][which], above[1:][which])
        return self.conditional.at(values, roundoff, ranks)

    def stress_at(self, scores: Array) -> Array:
        """The values that a continuous stress has at these normal scores."""
        return self.distribution._quantile(from_score(scores))

    def chances(self, models: Indices, scores: Array) -> Rank:
        """P(strength ≤ stress) and its complement, at a row of scores for each of the `models`."""
        stress, strength = self.pick(models.repeat(scores.shape[1])).at_scores(scores.ravel())
        return Rank(*(side.reshape(scores.shape) for side in strength.tails(stress, np.zeros(stress.shape))))

    def at_scores(self, scores: Array) -> tuple[Array, AtLevels]:
        """The values that a continuous stress has at these normal scores, and the strength at each."""
        rank = from_score(scores)
        stress = self.distribution._quantile(rank)
        return stress, beside_poles(lambda x: self.conditional.at(x, np.zeros(x.shape), (rank, rank)), stress)


def typical_value(quantity: UGF | Distribution) -> float:
    """A value that the first model of a quantity can take, at which to try a function of the stress."""
    return quantity.typical if isinstance(quantity, LongTailed) else float(np.ravel(quantity.ppf(0.5))[0])


def pair_of(stress: Any, strength: Any, copula: Any = None) -> Pair:
    """Check what a user gave."""
    with place("stress"):
        load = independent(stress)
    if not math.prod(load.shape):
        raise ModelError("stress: the array is empty. Give at least one model.")
    if isinstance(strength, ConditionalUGF) and isinstance(load.quantity, Distribution):
        raise ModelError(
            "a ConditionalUGF has one row for each stress level, so the stress cannot be continuous. "
            "Give a discrete stress, or the strength as a function of the stress."
        )
    typical = None
    if callable(strength):
        first = load.pick(0, load.shape).quantity
        assert not isinstance(first, np.ndarray)
        typical = typical_value(first)
    pair = Pair(load, with_copula(conditional_of(strength, "strength", typical), copula))
    size = pair.size
    if not size:
        raise ModelError("strength: the array is empty. Give at least one model.")
    limits.check(size, limits.TERMS, "models")
    if not (pair.continuous or pair.long_tailed):
        pair.pick(0).at_levels()  # a level at which the strength is undefined shows now
    return pair
