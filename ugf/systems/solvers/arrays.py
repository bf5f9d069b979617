"""Array parameters make a system many models. Each can be picked out, or all put on an axis of levels."""

import math
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np

from ugf.algebra.terms import Terms, certain
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Expression, Source, has_kind, walk
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Indices, roundoff_of
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.lifetime import (
    DifferentiatedLife,
    LifetimeLeaf,
    by_family,
)
from ugf.systems.nodes.states import Leaf, Numbers, PerModel, Timed
from ugf.systems.nodes.stressed import Graded, StressDependent, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.over_time.density import with_slopes

_CACHED = 12_000
"""So many numbers stay in the processor's cache from one step of a formula to the next."""


class Models:
    """The models of a system whose parameters, with any `time`, have this shape.

    `with_density` puts the derivative of the failure probability by the time in place of the shortfall.
    """

    def __init__(self, top: TopEvent, shape: Shape, time: Array | None, with_density: bool = False) -> None:
        self._top, self._shape, self._time, self.count = top, shape, time, math.prod(shape)
        self._has_times = time is not None and time.ndim > 0
        self._with_density = with_density

    @cached_property
    def _order(self) -> list[Expression]:
        return walk([self._top])

    def one(self, number: int) -> TopEvent:
        if not self._shape and self._time is None:
            return self._top
        known: dict[object, Expression] = {}
        return self._top.rewritten(lambda node: self._of_model(node, number, known))

    def _share_their_values(self) -> bool:
        """Whether the models differ only in probabilities, stresses and demands."""
        if has_kind(self._order, CopulaGraded | Quantile):
            return False
        if not any(node._shape for node in self._order):
            return True
        outer = walk(self._top._arguments[:1], lambda node: not isinstance(node, Graded))
        return not any(isinstance(node, Numbers | StressedPerformance) and node._shape for node in outer)

    def _of_model(self, node: Expression, number: int, known: dict[object, Expression]) -> Expression:
        """The node in one model. Copies of a component keep what they share, so it is worked out once."""
        if not (node._shape or self._is_timed(node)):
            return node
        key = _identity(node)
        if key not in known:
            found = node._pick(number, self._shape) if node._shape else node
            if self._is_timed(found):
                found = found.at(float(of_models(self._time, number, self._shape)))
            known[key] = found
        return known[key]._rebuilt(node._arguments)

    def _is_timed(self, node: Expression) -> TypeGuard[Timed]:
        return isinstance(node, Timed) and node.is_timed and self._time is not None

    def _on_axes(self, numbers: Indices, source: Source | None, ranks: Rank | None) -> TopEvent:
        """The system with the models along the axis 0, and the ranks of any source along the axis 1."""
        positions = PerModel(certain(np.arange(float(len(numbers))), np.zeros(len(numbers))))
        times = None if self._time is None else of_models(self._time, numbers, self._shape)
        known: dict[object, Any] = {}
        is_curve = self._has_times and not self._with_density
        lives = _of_lives(self._order, times) if is_curve and times is not None else {}

        def change(node: Expression) -> Expression:
            if node in lives:
                return PerModel(lives[node])
            if node is source and ranks:
                values = source.quantity._pick(numbers[:, None], self._shape)._quantile(ranks)
                return PerModel(certain(values, np.zeros(values.shape)), (0, 1)[-values.ndim :])
            if not (node._shape or (self._is_timed(node) and self._has_times)):
                return self._of_model(node, 0, known)
            key = _identity(node)  # copies of a component are worked out once
            if isinstance(node, StressDependent):
                if key not in known:
                    known[key] = node.at(self._time) if self._is_timed(node) else node  # type: ignore[arg-type]
                dated: StressDependent = known[key]._rebuilt(node._arguments)
                dated = dated.for_models(numbers, self._shape, positions)
                is_differentiated = self._with_density and isinstance(dated, Graded) and dated.is_timed
                return DifferentiatedLife(dated) if is_differentiated else dated  # type: ignore[arg-type]
            if key not in known:
                known[key] = PerModel(self._terms(node, numbers, times if self._is_timed(node) else None))
                if self._with_density and times is not None:
                    known[key] = with_slopes(known[key].terms, node, times)
            copy: PerModel = known[key]._rebuilt(())
            return copy

        return self._top.rewritten(change)

    def _terms(self, node: Expression, numbers: Indices, times: Array | None) -> Terms:
        if isinstance(node, Numbers):
            values = of_models(node.values, numbers, self._shape)
            return certain(values, roundoff_of(values))
        assert isinstance(node, Leaf)
        return node.of_models(numbers, self._shape, times)


def _of_lives(order: list[Expression], times: Array) -> dict[Expression, Terms]:
    """The terms of the leaves that have parametric lives, from one call for many of a family."""
    terms: dict[object, Terms] = {}
    for leaves, family in by_family(order):
        for rows in np.array_split(np.arange(len(leaves)), -(-len(leaves) * len(times) // _CACHED)):
            masses = np.stack(family._pick(rows[:, None], family._shape)._tails(times), axis=1)
            for at, mass in zip(rows.tolist(), masses, strict=True):
                terms[id(leaves[at].life), id(leaves[at].level)] = leaves[at].columns(mass)
    keys = {node: (id(node.life), id(node.level)) for node in order if type(node) is LifetimeLeaf}
    return {node: terms[key] for node, key in keys.items() if key in terms}


def _identity(node: Expression) -> object:
    """The same for nodes that differ at most in their arguments."""
    return type(node), *[id(value) for name, value in vars(node).items() if name != "_arguments"]
