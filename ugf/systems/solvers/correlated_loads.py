"""Correlated variables in a system: each keeps its own levels, whose masses follow a few other scores.

Given those scores the variables are independent, so the engine mixes them away one at a time. A jump in a
component stays at one score of its own load, where a panel can end.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Backward, Terms
from ugf.dist.families.normal import Normal
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.correlation_rewrites import refactored, replaced, used_groups
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span, direction_of
from ugf.expressions.scores import Factor, Quantile, weighted_sum
from ugf.expressions.tree import Expression, Source, rewritten, sources, walk
from ugf.numerics import limits
from ugf.numerics.correlation import ROUNDING, common_factor, regressions
from ugf.numerics.errors import LimitError, listing
from ugf.numerics.values import Array
from ugf.systems.analysis import Pruned
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.top_event import TopEvent

_MOST_PARENTS = 2


class LinkedSource(Source):
    """A source whose normal score, given those of its `parents`, has the mean weights · scores."""

    def __init__(self, quantity: Any, name: str, parents: Sequence["LinkedSource"], weights: Array) -> None:
        super().__init__(quantity)
        self.name, self.parents, self.weights = name, parents, weights
        self.spread = 1.0
        """The standard deviation of the score, given the parents."""
        self.steps = np.empty(0)
        """Scores at which a discrete variable moves to its next level."""

    def _written(self, arguments: list[str]) -> str:
        return self.name


class LinkedBins(Composite):
    """Which node of a `LinkedSource` occurs. The arguments are the scores of its parents."""

    def __init__(self, source: LinkedSource, scores: Array, widths: Array, parents: list[Expression]) -> None:
        self._source, self._scores, self._widths, self._arguments = source, scores, widths, tuple(parents)

    def _span(self, spans: list[Span]) -> Span:
        return 0.0, len(self._scores) - 1.0

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
            mean: Any = sum(w * each.values for w, each in zip(self._source.weights, operands, strict=True))
            limits.check(mean.size * len(self._scores), limits.CELLS, "terms times levels")
            shape = (-1, *(1,) * (mean.ndim - 1))
            mass = np.square((self._scores.reshape(shape) - mean) / (math.sqrt(2) * self._source.spread))
            np.exp(np.subtract(mass.min(axis=0), mass, out=mass), out=mass)
            mass *= self._widths.reshape(shape)
            mass /= mass.sum(axis=0)
            rows = np.arange(float(len(mass))).reshape(shape)
            terms = Terms(rows, np.zeros(rows.shape), mass)
            return terms, lambda adjoint: [(adjoint * mass).sum(axis=0, keepdims=True)] * len(operands)

        table = space.apply(kernel, [space.sure(table) for table in tables])
        return space.watch(table, self) if space.keep else table


def on_fewest_factors(top: TopEvent) -> TopEvent:
    """The system without the correlations of variables that it does not use."""
    order = walk([top])
    # A part that was pruned would keep the variables as they were, and their names would clash.
    if not any(isinstance(x, Quantile) for x in order) or any(
        isinstance(x, Pruned) and x._idle for x in order
    ):
        return top
    return _with_directions(refactored([top])[0])


def linked(top: TopEvent) -> TopEvent:
    """The system with a `LinkedSource` for each correlated variable."""
    if not any(isinstance(source, Factor) for source in sources(top)):
        return top
    new: dict[Expression, Expression] = {}
    for used, matrix in used_groups(top):
        nodes = _linked_group(used, matrix) if len(used) > 1 else [Source(used[0].quantity)]
        new.update(zip(used, nodes, strict=True))
    return _with_directions(replaced([top], new)[0])


def with_ancestors(found: Sequence[Source]) -> list[Source]:
    """These sources and all that they follow, each after its parents."""
    ordered: dict[Source, None] = {}
    stack = list(reversed(found))
    while stack:
        parents = stack[-1].parents if isinstance(stack[-1], LinkedSource) else ()
        if waiting := [each for each in parents if each not in ordered]:
            stack += waiting
        else:
            ordered[stack.pop()] = None
    return list(ordered)


def _linked_group(used: list[Quantile], matrix: Array) -> list[Expression]:
    names = [node.name for node in used]
    steps = regressions(matrix)
    if max(len(step.parents) for step in steps) > 1 and (with_factor := common_factor(matrix)) is not None:
        steps = regressions(with_factor)
    if any(len(step.parents) > _MOST_PARENTS for step in steps):
        raise LimitError(
            f"the system is too large to integrate over the correlated variables {listing(names)}. Any three "
            "can be, and more if their correlations are all equal, or come from one common factor or a "
            "chain. Use `samples`."
        )
    # A variable with no spread of its own is a formula in the scores of its parents.
    as_score = {parent for step in steps if step.variance <= ROUNDING for parent in step.parents}
    made: dict[int, LinkedSource] = {}
    found: dict[int, Expression] = {}
    for row, rows, weights, variance in steps:
        parents = [made[each] for each in rows]
        if row == len(used):
            made[row] = LinkedSource(Normal(mean=0, sd=1), "their common factor", parents, weights)
            made[row].spread = math.sqrt(variance)
            continue
        node, is_discrete = used[row], isinstance(used[row].quantity, UGF)
        if variance > ROUNDING:
            is_score = is_discrete or row in as_score
            quantity = Normal(mean=0, sd=1) if is_score else node.quantity
            made[row] = source = LinkedSource(quantity, node.name, parents, weights)
            source.spread = math.sqrt(variance)
            found[row] = node._rebuilt([source]) if is_score else source
            parents, weights = [source], np.ones(1)
        else:
            found[row] = node._rebuilt([weighted_sum(weights, parents)])
        if is_discrete and len(parents) == 1:
            parents[0].steps = np.append(parents[0].steps, node.function.steps / weights[0])
    return [found[row] for row in range(len(used))]


def _with_directions(top: Expression) -> TopEvent:
    """A stress that has become a formula of one source has a rank, which a copula needs."""

    def change(node: Expression) -> Expression:
        if isinstance(node, CopulaGraded):
            return node.changed(direction=direction_of(node._arguments[0], defined=False))
        return node

    (result,) = rewritten([top], change)
    assert isinstance(result, TopEvent)
    return result
