"""The nodes of a correlated variable: its quantile at a sum of independent normal scores."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ugf.algebra.operations import Operand, Operation
from ugf.algebra.plain import UGF
from ugf.algebra.terms import cumulative
from ugf.dist.families.normal import Normal
from ugf.expressions.tree import Apply, Constant, Expression, Source, apply, walk
from ugf.numerics.correlation import cholesky_factor
from ugf.numerics.errors import listing
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, to_score
from ugf.numerics.values import Array, roundoff_of

_LAST_IN_TABLE, _PER_UNIT = 16, 256


@dataclass(frozen=True, eq=False)
class Block:
    """A group of correlated variables, with the matrix of their normal scores."""

    names: tuple[str, ...]
    matrix: Array


class Factor(Source):
    """An independent standard normal score. Text calls it by the variables that it acts on."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(Normal(mean=0, sd=1))
        self.names = tuple(names)

    def _written(self, arguments: list[str]) -> str:
        return listing(self.names)


@dataclass(frozen=True, eq=False)
class QuantileFunction:
    """The value of a quantity at a normal score. It never falls, and keeps the digits of both tails."""

    quantity: Any

    @cached_property
    def steps(self) -> Array:
        """The scores between the levels of a discrete quantity."""
        return to_score(Rank(*cumulative(self.quantity.probabilities)))[1:-1]

    def at(self, scores: Array) -> Array:
        """Infinite scores give the ends of the support."""
        if isinstance(self.quantity, UGF):
            found = self.quantity.values[np.searchsorted(self.steps, scores)]
        else:
            inside = np.where(np.isinf(scores), scores, np.clip(scores, -LAST_SCORE, LAST_SCORE))
            found = self.quantity._quantile(from_score(np.nan_to_num(inside, posinf=np.inf, neginf=-np.inf)))
        return np.where(np.isnan(scores), np.nan, found)

    def from_table(self, scores: Array) -> Array:
        """Nearly `at`, and far quicker where a quantile needs a search."""
        if isinstance(self.quantity, UGF):
            return self.at(scores)
        position = (np.clip(scores, -_LAST_IN_TABLE, _LAST_IN_TABLE) + _LAST_IN_TABLE) * _PER_UNIT
        cell, table = position.astype(np.intp), self._table
        return np.asarray(table[cell] + (table[cell + 1] - table[cell]) * (position - cell))

    @cached_property
    def _table(self) -> Array:
        scores = np.arange(2 * _LAST_IN_TABLE * _PER_UNIT + 2) / _PER_UNIT - _LAST_IN_TABLE
        return np.clip(self.at(scores), -1e300, 1e300)

    def __call__(self, scores: Operand) -> Operand:
        values = self.at(scores[0])
        return values, roundoff_of(values)


@dataclass(frozen=True, eq=False)
class ScoreFunction:
    """The normal score of a value in a continuous distribution. It is finite even outside the support."""

    quantity: Any

    def __call__(self, values: Operand) -> Operand:
        scores = np.clip(to_score(self.quantity._tails(values[0])), -10 * LAST_SCORE, 10 * LAST_SCORE)
        return scores, np.zeros(scores.shape)


class Quantile(Apply):
    """The variable numbered `index` in its `block`. The one argument is its standard normal score."""

    def __init__(self, quantity: Any, score: Expression, block: Block, index: int) -> None:
        self.function, self.block, self.index = QuantileFunction(quantity), block, index
        super().__init__(Operation("quantile()", 1, self.function), [score])
        self._shape = () if isinstance(quantity, UGF) else quantity._shape

    @property
    def quantity(self) -> Any:
        return self.function.quantity

    @property
    def name(self) -> str:
        return self.block.names[self.index]

    def _pick(self, index: int, shape: tuple[int, ...]) -> "Quantile":
        return Quantile(self.quantity._pick(index, shape), self._arguments[0], self.block, self.index)

    def _label(self) -> str:
        return self.name


def quantile_nodes(margins: Sequence[Any], block: Block) -> list[Expression]:
    """The variables of a block, on new factors. A block of one is only its margin."""
    if len(margins) == 1:
        return [Source(margins[0])]
    weights = cholesky_factor(block.matrix)
    factors = [Factor(block.names) for _ in weights.T]
    return [Quantile(each, weighted_sum(weights[at], factors), block, at) for at, each in enumerate(margins)]


def weighted_sum(weights: Array, terms: Sequence[Expression]) -> Expression:
    """Σ weight × term, without the parts that change nothing."""
    pairs = zip(weights.tolist(), terms, strict=True)
    parts = [term if weight == 1 else apply("mul", weight, term) for weight, term in pairs if weight]
    parts = parts or [Constant(0.0)]
    return parts[0] if len(parts) == 1 else apply("add", *parts)


def correlated_in(*roots: Expression) -> dict[Block, list[Quantile]]:
    """The correlated variables that these expressions use, by block, and in the order of its matrix."""
    found: dict[Block, list[Quantile]] = {}
    for node in sorted((x for x in walk(roots) if isinstance(x, Quantile)), key=lambda node: node.index):
        found.setdefault(node.block, []).append(node)
    return found


def correlations_in(*roots: Expression) -> list[tuple[str, str, float]]:
    """Each pair of variables that these expressions use, with its correlation if that is not 0."""
    return [
        (first.name, second.name, rho)
        for block, used in correlated_in(*roots).items()
        for at, first in enumerate(used)
        for second in used[at + 1 :]
        if (rho := float(block.matrix[first.index, second.index]))
    ]
