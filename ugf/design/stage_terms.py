"""The stages of a system in series, with the terms of their parts at each level of what they share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.terms import Backward, Terms, align, defined
from ugf.design.problem import Problem
from ugf.dist.base import Distribution
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite, tabulate
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Alias, Constant, Expression, Source, apply, sources, walk
from ugf.numerics.values import Array
from ugf.systems.model.choice import Choice
from ugf.systems.nodes.in_service import InService
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.parts import needs_part_solver, reduce_parts
from ugf.systems.solvers.quadrature import Solution, solve_on_nodes

_NEGLIGIBLE = 1e-30
"""A probability below this need not keep its digits in the quadrature."""


class Stage(NamedTuple):
    """The sum of some `choices` and of a `fixed` part. All terms have the same number of axes."""

    choices: list[Choice]
    versions: list[list[Terms]]
    fixed: Terms


class Series(NamedTuple):
    """Stages with choices, in series with a `fixed` part. Levels lie along all axes but the first."""

    stages: list[Stage]
    fixed: Terms
    demand: Terms | Distribution
    weights: Array
    """The probability of each level."""
    is_integrated: bool
    """Whether some probabilities come from a quadrature."""


def series_of(problem: Problem) -> Series | None:
    """None unless each choice stands once, in a sum that is in series with all the rest."""
    demand = Constant(0.0) if problem.options.demand is None else problem.options.demand
    sums, others = [], []
    for part in _nested_operands(problem.system, "min"):
        summands = _nested_operands(part, "add")
        if choices := [each for each in summands if isinstance(each, Choice)]:
            sums.append((choices, _in_one("add", [x for x in summands if not isinstance(x, Choice)], 0.0)))
        else:
            others.append(part)
    placed = [choice for choices, _ in sums for choice in choices]
    if not len(placed) == len(set(placed)) == len(problem.choices):
        return None

    curve = _continuous_demand(demand, problem.system)
    parts = [_in_one("min", others, math.inf), Constant(0.0) if curve else demand, *(own for _, own in sums)]
    twins = []
    for choice in placed:
        for version in choice.versions:
            # A second copy makes the engine condition on whatever the copies share.
            first, *more = version.copies(min(choice.at_most, 2) if version._arguments else 1)
            parts.append(first)
            twins += more
    root = _Collector(parts, twins, max(choice.at_most for choice in placed))
    if any(isinstance(node, Choice | InService) for node in walk([root])):
        return None

    (fixed, levels, *terms), weights, is_integrated = _collected(root, problem)
    rest = map(_on_one_list, terms[len(sums) :])
    stages = [
        Stage(choices, [[next(rest) for _ in choice.versions] for choice in choices], _on_one_list(own))
        for (choices, _), own in zip(sums, terms, strict=False)
    ]
    return Series(stages, fixed, curve or levels, weights, is_integrated)


def _on_one_list(terms: Terms) -> Terms:
    return align(terms)[0] if terms.ragged else terms


def _nested_operands(root: Expression, operation: str) -> list[Expression]:
    """The operands of a nest of one operation."""
    found, waiting = [], [root]
    while waiting:
        inner = node = waiting.pop()
        while isinstance(inner, Alias) or (name_of(inner) in ("add", "min") and len(inner._arguments) == 1):
            inner = inner._arguments[0]
        if name_of(inner) == operation and any(isinstance(each, Choice) for each in walk([inner])):
            waiting += reversed(inner._arguments)
        else:
            found.append(inner if isinstance(inner, Choice) else node)
    return found


def _in_one(operation: str, parts: Sequence[Expression], empty: float) -> Expression:
    return apply(operation, *parts) if len(parts) > 1 else parts[0] if parts else Constant(empty)


def _continuous_demand(demand: Expression, system: Expression) -> Distribution | None:
    """The distribution of a demand that is continuous, and independent of the system."""
    while isinstance(demand, Alias):
        demand = demand._arguments[0]
    is_plain = type(demand) is Source and demand.is_continuous and demand not in sources(system)
    return demand.quantity if is_plain else None  # type: ignore[attr-defined]


def _collected(root: "_Collector", problem: Problem) -> tuple[list[Terms], Array, bool]:
    """The terms of each part, the probability of each level, and whether there was a quadrature."""
    top = TopEvent(root, None)
    if is_integrated := any(map(needs_part_solver, order := walk([top]))):
        top = reduce_parts(top, order, at_any_accuracy=True).top
    top = Models(top, (), problem.options.time).one(0)

    def solve(discrete: Expression) -> Solution:
        space = Workspace(keep=True, gives_up=True)
        table = tabulate(discrete, space)
        moments = table.terms.mass
        # Each moment counts in proportion to itself, and unevenly, so that their errors do not cancel.
        seed = np.random.default_rng(0).uniform(1, 2, len(moments)) / np.maximum(moments, _NEGLIGIBLE)
        seed /= seed[2:] @ moments[2:] or 1.0
        seed[:2] = 0.0
        adjoints = dict(space.adjoints(table, seed)) if is_integrated else {}
        # The sensitivity of the first moment to its value at one level is the probability of that level.
        list(space.adjoints(table, (np.arange(len(moments)) == 0).astype(float)))
        return moments, adjoints

    solve_on_nodes(top, solve)
    return root.found.terms, root.found.weights, is_integrated


class _Found:
    terms: list[Terms]
    weights: Array


class _Collector(Composite):
    """Records the terms of its parts given all that they share, before the engine mixes them.

    Its own rows are 1, 0, and powers of each mass, up to the `most` copies in a stage. The probabilities of
    a stage are sums of products of these masses, so a quadrature that resolves the powers suits every design.
    """

    def __init__(self, parts: Sequence[Expression], twins: Sequence[Expression], most: int) -> None:
        self._arguments, self._count, self.found = (*parts, *twins), len(parts), _Found()
        self._powers = sorted({most, *(2**at for at in range(most.bit_length()))})

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        is_integrated = any(table.is_watched for table in [*tables, *space._shared.values()])
        probed = [
            (at, power)
            for at, table in enumerate(tables[: self._count])
            if is_integrated and (table.axes or table.is_watched)
            for power in self._powers
        ]

        def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
            self.found.terms = [defined(each) for each in operands[: self._count]]
            levels = np.broadcast_shapes(*{each.mass.shape[1:] for each in operands})
            rows = [np.array([1.0, 0.0]).reshape(2, *(1,) * len(levels))]
            rows += [operands[at].mass ** power for at, power in probed]
            mass = np.concatenate([np.broadcast_to(row, (len(row), *levels)) for row in rows])
            values = np.arange(len(mass), dtype=float).reshape(-1, *(1,) * len(levels))

            def backward(adjoint: Array) -> list[Array]:
                self.found.weights = adjoint[0]
                found = [np.zeros((len(each.mass), *(1,) * len(levels))) for each in operands]
                pieces = np.split(adjoint, np.cumsum([len(row) for row in rows]))[1:]
                for (at, power), piece in zip(probed, pieces, strict=False):
                    found[at] = found[at] + piece * power * operands[at].mass ** (power - 1)
                return found

            return Terms(values, np.zeros(values.shape), mass), backward

        # The backward pass only comes this way if some input is watched.
        watched = space.watch(NodeTable(Terms(np.zeros(1), np.zeros(1), np.ones(1))), self)
        return space.apply(kernel, [*tables, watched])
