"""Correlated variables in a system: each keeps its own levels, whose masses follow a few other scores.

Given those scores the variables are independent, so the engine mixes them away one at a time. A jump in a
component stays at one score of its own load, where a panel can end.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ugf.algebra.operations import Operation
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Backward, Terms
from ugf.conditional.distributions import Independent
from ugf.dist.families.normal import Normal
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.correlation_rewrites import combined, refactored, used_groups
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import ORDERINGS, Span, direction_of, name_of
from ugf.expressions.scores import Factor, Quantile, ScoreFunction, weighted_sum
from ugf.expressions.tree import (
    Alias,
    Apply,
    Constant,
    Expression,
    Source,
    Variable,
    count_uses,
    has_kind,
    replaced,
    rewritten,
    sources,
    walk,
)
from ugf.interference.limit_state.reduction import flattened
from ugf.numerics import limits
from ugf.numerics.correlation import ROUNDING, common_factor, regressions
from ugf.numerics.errors import LimitError, listing
from ugf.numerics.ranks import normal_mass
from ugf.numerics.values import Array
from ugf.systems.analysis import Pruned
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.stressed import Graded, Grades
from ugf.systems.nodes.top_event import TopEvent

NARROW = 0.1
"""Below this spread given its parent, what is abrupt in a variable is abrupt in the parent too."""
_MOST_PARENTS = 2


class CorrelatedSource(Source):
    """A source whose normal score, given those of its `parents`, has the mean weights · scores."""

    def __init__(
        self, quantity: Any, name: str, parents: Sequence["CorrelatedSource"], weights: Array
    ) -> None:
        super().__init__(quantity)
        self.name, self.parents, self.weights = name, parents, weights
        self.spread = 1.0
        """The standard deviation of the score, given the parents."""
        self.steps = np.empty(0)
        """Scores at which a discrete variable moves to its next level."""

    def _written(self, arguments: list[str]) -> str:
        return self.name


class CorrelatedBins(Composite):
    """Which node of a `CorrelatedSource` occurs. The arguments are the scores of its parents."""

    def __init__(
        self, source: CorrelatedSource, scores: Array, widths: Array, parents: list[Expression]
    ) -> None:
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


class CorrelatedLevels(Composite):
    """A discrete variable that no other follows. The argument is the mean of its score."""

    def __init__(self, variable: Quantile, mean: Expression, spread: float) -> None:
        self._variable, self._arguments, self._spread = variable, (mean,), spread

    def _label(self) -> str:
        return self._variable.name

    def _span(self, spans: list[Span]) -> Span:
        return float(self._variable.quantity.values[0]), float(self._variable.quantity.values[-1])

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
            mean, own = operands[0].values, self._variable.quantity._terms
            limits.check(mean.size * len(own.values), limits.CELLS, "terms times levels")
            shape = (-1, *(1,) * (mean.ndim - 1))
            edges = np.concatenate([[-np.inf], self._variable.function.steps, [np.inf]]).reshape(shape)
            scores = (edges - mean) / self._spread
            mass = normal_mass(scores[:-1], scores[1:])
            terms = Terms(own.values.reshape(shape), own.roundoff.reshape(shape), mass)
            return terms, lambda adjoint: [(adjoint * mass).sum(axis=0, keepdims=True)]

        return space.apply(kernel, [space.sure(tables[0])])


def on_fewest_factors(top: TopEvent) -> TopEvent:
    """The system without the correlations of variables that it does not use."""
    order = walk([top])
    # A part that was pruned would keep the variables as they were, and their names would clash.
    if not has_kind(order, Quantile) or any(isinstance(x, Pruned) and x._idle for x in order):
        return top
    return _with_directions(refactored([top])[0])


def with_correlated_sources(top: TopEvent) -> TopEvent:
    """The system with a `CorrelatedSource` for each correlated variable."""
    if not any(isinstance(source, Factor) for source in sources(top)):
        return top
    top = _with_sums_combined(top)
    new: dict[Expression, Expression] = {}
    compared = _compared_once(top)
    for used, matrix in used_groups(top):
        nodes = _group_nodes(used, matrix, compared) if len(used) > 1 else [Source(used[0].quantity)]
        new.update(zip(used, nodes, strict=True))
    return _with_directions(_comparisons_solved(replaced([top], new)[0]))


def with_ancestors(found: Sequence[Source]) -> list[Source]:
    """These sources and all that they follow, each after its parents."""
    ordered: dict[Source, None] = {}
    stack = list(reversed(found))
    while stack:
        parents = stack[-1].parents if isinstance(stack[-1], CorrelatedSource) else ()
        if waiting := [each for each in parents if each not in ordered]:
            stack += waiting
        else:
            ordered[stack.pop()] = None
    return list(ordered)


def _with_sums_combined(top: TopEvent) -> TopEvent:
    """A sum of normal variables, or a product of lognormal ones, takes one axis, however many they are."""
    is_formula: dict[Expression, bool] = {}
    for node in walk([top]):
        is_plain = isinstance(node, Apply | Variable | Constant | Source)
        is_formula[node] = is_plain and all(is_formula[each] for each in node._arguments)
    formulas = [node for node in walk([top], lambda node: not is_formula[node]) if is_formula[node]]
    fewer = combined(flattened(formulas))
    if fewer is None or _count(*fewer) > _count(top):
        return top
    (result,) = replaced([top], dict(zip(formulas, fewer, strict=True)))
    assert isinstance(result, TopEvent)
    return result


def _count(*roots: Expression) -> int:
    return sum(len(used) for used, _ in used_groups(*roots))


def _compared_once(top: TopEvent) -> set[Expression]:
    """The continuous variables whose only use is as a side of a comparison, one for each comparison."""
    order = walk([top])
    uses = count_uses(order)
    found: set[Expression] = set()
    for node in order:
        for side in node._arguments if name_of(node) in ORDERINGS else ():
            while isinstance(side, Alias) and uses[side] == 1:
                side = side._arguments[0]
            if isinstance(side, Quantile) and uses[side] == 1 and not isinstance(side.quantity, UGF):
                found.add(side)
                break
    return found


class _Marginalised(Expression):
    """Stands for a variable until its comparison is replaced. The argument is the mean of its score."""

    def __init__(self, variable: Quantile, mean: Expression, spread: float) -> None:
        self.variable, self._arguments, self.spread = variable, (mean,), spread

    def exceeds(self, other: Expression) -> Expression:
        """Whether the variable is greater, which is whether its score is greater than that of the other."""
        score = Apply(Operation("score", 1, ScoreFunction(self.variable.quantity)), [other])
        residual = Independent(Normal(mean=0, sd=self.spread))
        return Graded(residual, score - self._arguments[0], self.variable.name, Grades([[0, 1]]))


def _comparisons_solved(top: Expression) -> Expression:
    """The jump in a comparison would run across the panels of two sources, but its chance is smooth."""

    def change(node: Expression) -> Expression:
        if isinstance(node, Alias) and isinstance(node._arguments[0], _Marginalised):
            return node._arguments[0]
        if name_of(node) not in ORDERINGS:
            return node
        larger, smaller = node._arguments[:: 1 if name_of(node) in ("gt", "ge") else -1]
        if isinstance(larger, _Marginalised):
            return larger.exceeds(smaller)
        return 1 - smaller.exceeds(larger) if isinstance(smaller, _Marginalised) else node

    return rewritten([top], change)[0]


def _group_nodes(used: list[Quantile], matrix: Array, compared: set[Expression]) -> list[Expression]:
    names = [node.name for node in used]
    # If no other variable follows one of these, its chances have a closed form, and it needs no panels.
    simple = {row for row, node in enumerate(used) if node in compared or isinstance(node.quantity, UGF)}
    steps = regressions(matrix, simple)
    follow = {parent for step in steps for parent in step.parents}
    wants_factor = max(len(step.parents) for step in steps) > 1 or bool(simple & follow)
    if wants_factor and (with_factor := common_factor(matrix)) is not None:
        steps = regressions(with_factor, range(len(used)))
        follow = {parent for step in steps for parent in step.parents}
    closed = simple - follow
    if any(len(step.parents) > _MOST_PARENTS for step in steps):
        raise LimitError(
            f"the system is too large to integrate over the correlated variables {listing(names)}. Any three "
            "can be, and more if their correlations are all equal, or come from one common factor or a "
            "chain. Use `samples`."
        )
    # Both kinds are formulas in the scores of their parents.
    as_score = {x for step in steps if step.variance <= ROUNDING or step.row in closed for x in step.parents}
    made: dict[int, CorrelatedSource] = {}
    found: dict[int, Expression] = {}
    for row, rows, weights, variance in steps:
        parents = [made[each] for each in rows]
        if row == len(used):
            made[row] = CorrelatedSource(Normal(mean=0, sd=1), "", parents, weights)
            made[row].spread = math.sqrt(variance)
            continue
        node, is_discrete = used[row], isinstance(used[row].quantity, UGF)
        if variance > ROUNDING and row in closed:
            kind = CorrelatedLevels if is_discrete else _Marginalised
            found[row] = kind(node, weighted_sum(weights, parents), math.sqrt(variance))
            if variance > NARROW**2:
                continue
        elif variance > ROUNDING:
            is_score = is_discrete or row in as_score
            quantity = Normal(mean=0, sd=1) if is_score else node.quantity
            made[row] = source = CorrelatedSource(quantity, node.name, parents, weights)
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
