"""How often a repaired leaf moves between its states, in the steady state."""

from typing import Any

import numpy as np

from ugf.algebra.terms import Terms
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import Indices
from ugf.systems.nodes.common_cause import FailureShare
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import Leaf, TimedEvent, TwoState

Move = tuple[int, int, Any]
"""Two states, and the mean number of transitions between them in unit time, in both directions."""


class Repairable(ComponentNode):
    """Stands for a leaf of the named component, in so many `copies`. The backward pass reports its adjoint.

    `models` are the numbers of some models and the shape of them all. They then lie along the axis 0.
    """

    _states: Terms

    def __init__(self, leaf: Leaf, name: str, copies: int, models: tuple[Indices, Shape] | None) -> None:
        self._name, self.copies, self._axes = name, copies, (0,) if models else ()
        if models and leaf._shape:
            self._states = leaf.of_models(*models)
            leaf = leaf._pick(*models)  # type: ignore[arg-type, assignment]
        else:
            self._states = leaf.states().reshaped(lambda shape: (*shape, 1)) if models else leaf.states()
        self.moves = self._moves(leaf)

    def _moves(self, leaf: Leaf) -> list[Move]:
        if isinstance(leaf, Markov):
            one_way = leaf.states().mass[:, None] * leaf.rates
            both = np.triu(one_way + one_way.T)
            return [(low, high, both[low, high]) for low, high in np.argwhere(both).tolist()]
        # A part that delivers 0 even while it works has one state.
        return [(0, 1, 2 * self._failures_per_time(leaf))] if len(self._states.mass) > 1 else []

    def _failures_per_time(self, leaf: Leaf) -> Any:
        if isinstance(leaf, TwoState):
            return 1 / (leaf.parameters["mttf"] + leaf.parameters["mttr"])
        if isinstance(leaf, FailureShare):  # each event of the group lasts as long as a failure of the part
            return leaf.shares[0] * self._failures_per_time(leaf.whole)
        rate = getattr(leaf.chances, "repair_rate", None) if isinstance(leaf, TimedEvent) else None
        if rate is None:
            raise ModelError(
                f"component {quote(self._name)}: its rates of failure and repair are not known. Give it "
                "`mttf` and `mttr`, or `transitions`; in a fault tree, one GLM or a constant share of one."
            )
        return leaf.states().mass[0] * rate

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return self._states.values.item(0), self._states.values.item(-1)

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        table = NodeTable(self._states, self._axes)
        return space.watch(table, self) if space.keep else table
