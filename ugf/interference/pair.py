"""A checked stress and the law of the strength under it: all that a solver sees."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, cumulative
from ugf.dist.base import Distribution
from ugf.interference.coupled import coupled_law
from ugf.interference.given import Given
from ugf.interference.laws import Independent, Law, Shape, independent, law_of
from ugf.interference.results import Result
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array, Indices


@dataclass(frozen=True, eq=False)
class Pair:
    stress: Independent
    law: Law

    @property
    def shape(self) -> Shape:
        """The shape of the array of models."""
        stress, law = self.stress.shape, self.law.shape
        return np.broadcast_shapes(stress, law) if stress and law else stress or law

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def continuous(self) -> bool:
        """Whether the stress is."""
        return isinstance(self.stress.quantity, Distribution)

    @property
    def distribution(self) -> Distribution:
        """A continuous stress."""
        assert isinstance(self.stress.quantity, Distribution)
        return self.stress.quantity

    @property
    def strength_distribution(self) -> Distribution:
        """The margin of a continuous strength that has one."""
        assert self.law.margin and isinstance(self.law.margin.quantity, Distribution)
        return self.law.margin.quantity

    @property
    def levels(self) -> Terms:
        """The discrete stress of one model."""
        assert isinstance(self.stress.quantity, UGF)
        return self.stress.quantity._terms

    def pick(self, index: int | Indices) -> "Pair":
        """One model, or one for each entry of `index`."""
        return Pair(self.stress.pick(index, self.shape), self.law.pick(index, self.shape))

    def models(self) -> Iterator["Pair"]:
        return map(self.pick, range(self.size))

    def at_levels(self, which: slice | Indices = slice(None)) -> Given:
        """The strength at the levels of a discrete stress."""
        values, roundoff, _ = self.levels.rows(which)
        below, above = cumulative(self.levels.mass)
        ranks = Rank(below[:-1][which], above[:-1][which]), Rank(below[1:][which], above[1:][which])
        return self.law.given(values, roundoff, ranks)

    def at_scores(self, scores: Array) -> tuple[Array, Given]:
        """The values that a continuous stress has at these normal scores, and the strength at each."""
        rank = from_score(scores)
        stress = self.distribution._quantile(rank)
        return stress, self.law.given(stress, np.zeros(stress.shape), (rank, rank))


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
    first = load.pick(0, load.shape).quantity
    assert not isinstance(first, np.ndarray)
    probe = float(first.ppf(0.5)) if callable(strength) else None
    pair = Pair(load, coupled_law(law_of(strength, "strength", probe), copula))
    try:
        size = pair.size
    except ValueError:
        raise ModelError(
            f"the parameters of the stress have the shape {load.shape} and those of the strength"
            f"{' or the copula' if copula else ''} {pair.law.shape}, which do not broadcast. "
            "An array parameter means many models."
        ) from None
    if not size:
        raise ModelError("strength: the array is empty. Give at least one model.")
    limits.check(size, limits.TERMS, "models")
    if not pair.continuous:
        pair.pick(0).at_levels()  # a level at which the strength is undefined shows now
    return pair


def shaped(numbers: Any, shape: Shape) -> Any:
    """One number for each model: an array, or a float if there is just the one."""
    array = np.reshape(numbers, shape)
    return array if shape else float(array)


def result_of(reliability: Array, failure: Array, error: Array, method: str, shape: Shape) -> Result:
    """A result from flat arrays, in which masses that add up to nearly 1 leave no trace."""
    if np.isnan(reliability + failure).any():
        raise ModelError("the probabilities of the stress, the strength or the copula came to NaN.")
    reliability, failure = (
        np.where(other == 0, 1.0, np.minimum(own, 1.0))
        for own, other in ((reliability, failure), (failure, reliability))
    )
    return Result(shaped(reliability, shape), shaped(failure, shape), shaped(error, shape), method)


def gathered(results: Sequence[Result], shape: Shape) -> Result:
    """The results of models, or of flat batches of them, as one."""
    columns = zip(*((each.reliability, each.failure, each.error) for each in results), strict=True)
    reliability, failure, error = (shaped(np.hstack(column), shape) for column in columns)
    return Result(reliability, failure, error, max((each.method for each in results), key=len))
