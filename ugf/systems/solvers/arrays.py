"""Array parameters make a system many models. They are solved one by one, or as one more axis of levels."""

import math

import numpy as np

from ugf.algebra.terms import Terms, certain, stack
from ugf.expressions.conditioning import Workspace
from ugf.expressions.engine import tabulate
from ugf.expressions.tree import Expression, walk
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.errors import LimitError
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices, roundoff_of
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.states import Leaf, Numbers, PerModel
from ugf.systems.nodes.stressed import Graded, SolvedPart, StressDependent, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.exact import checked_outcomes
from ugf.systems.solvers.simplification import simplified

_FEW = 8
"""Fewer models than this are quicker one by one, where every kernel takes its shortest way."""
_BATCH = 2048


class Models:
    """The models of a system whose parameters, with any `time`, have this shape."""

    def __init__(self, top: TopEvent, shape: Shape, time: Array | None) -> None:
        self._top, self._shape, self._time, self.count = top, shape, time, math.prod(shape)
        self._has_times = time is not None and time.ndim > 0

    def one(self, number: int) -> TopEvent:
        if not self._shape and self._time is None:
            return self._top
        return self._top.rewritten(lambda node: self._of_model(node, number))

    def fit_one_table(self) -> bool:
        """Whether the models of a discrete system differ only in probabilities, stresses and demands."""
        if self.count < _FEW or any(isinstance(node, CopulaGraded) for node in walk([self._top])):
            return False
        performances = walk(self._top._arguments[:1], lambda node: not isinstance(node, Graded))
        return not any(
            isinstance(node, Numbers | StressedPerformance) and node._shape for node in performances
        )

    def solve_together(self) -> Array:
        """The failure probability, reliability and shortfall of every model, shaped (3, models)."""
        self._solved(np.arange(1))  # a system that is past a limit shows it here, at the least cost
        batches = np.array_split(np.arange(self.count), math.ceil(self.count / _BATCH))
        return np.hstack([self._solved(batch) for batch in track(batches, "models", len(batches))])

    def _of_model(self, node: Expression, number: int) -> Expression:
        node = node._pick(number, self._shape) if node._shape else node
        if isinstance(node, Leaf) and node.is_timed and self._time is not None:
            return node.at(float(of_models(self._time, number, self._shape)))
        return node

    def _solved(self, numbers: Indices) -> Array:
        top = self.one(int(numbers[0])) if len(numbers) == 1 else self._on_one_axis(numbers)
        space = Workspace()
        space.axis(len(numbers))
        try:
            outcomes = checked_outcomes(tabulate(simplified(top), space).terms.mass)
        except LimitError:
            if len(numbers) == 1:
                raise
            return np.hstack([self._solved(half) for half in np.array_split(numbers, 2)])
        return np.broadcast_to(outcomes.reshape(3, -1), (3, len(numbers)))

    def _on_one_axis(self, numbers: Indices) -> TopEvent:
        positions = PerModel(certain(np.arange(float(len(numbers))), np.zeros(len(numbers))))
        known: dict[tuple[int, ...], Terms] = {}

        def change(node: Expression) -> Expression:
            if not (node._shape or (isinstance(node, Leaf) and node.is_timed and self._has_times)):
                return self._of_model(node, 0)
            if isinstance(node, StressDependent):
                return node.for_models(numbers, self._shape, positions)
            key = tuple(map(id, vars(node).values()))  # copies of a component are worked out once
            if key not in known:
                known[key] = self._terms(node, numbers)
            return PerModel(known[key])

        return self._top.rewritten(change)

    def _terms(self, node: Expression, numbers: Indices) -> Terms:
        if isinstance(node, Numbers):
            values = of_models(node.values, numbers, self._shape)
            return certain(values, roundoff_of(values))
        if isinstance(node, SolvedPart):
            return node.of_models(numbers, self._shape)
        leaves = (self._of_model(node, number) for number in numbers.tolist())
        return stack([leaf.states() for leaf in leaves if isinstance(leaf, Leaf)])
