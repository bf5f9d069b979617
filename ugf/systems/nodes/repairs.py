"""How often a repaired leaf moves between its states, in the steady state."""

import numpy as np

from ugf.algebra.terms import Terms
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array
from ugf.systems.nodes.common_cause import FailureShare
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import Leaf, TimedEvent, TwoState


class Repairable(Leaf):
    """The states of a leaf, with its transitions. The backward pass reports its adjoint.

    `moves[a, b]` is the mean number of transitions in unit time between the states a < b, in both directions.
    """

    def __init__(self, leaf: Leaf, copies: int) -> None:
        self.terms, self.copies = leaf.states(), copies
        if isinstance(leaf, Markov):
            one_way = self.terms.mass[:, None] * leaf.rates
            self.moves: Array = np.triu(one_way + one_way.T)
        elif len(self.terms.mass) == 2:
            self.moves = np.array(((0.0, 2 * _failures_per_time(leaf)), (0.0, 0.0)))
        else:  # it delivers 0 even while it works
            self.moves = np.zeros((1, 1))

    def states(self) -> Terms:
        return self.terms

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        return space.watch(NodeTable(self.terms), self) if space.keep else super()._tabulate(space, tables)


def _failures_per_time(leaf: Leaf) -> float:
    if isinstance(leaf, FailureShare):  # each event of the group lasts as long as a failure of the part
        return float(leaf.shares[0]) * _failures_per_time(leaf.whole)
    if isinstance(leaf, TwoState):
        return 1 / (float(leaf.parameters["mttf"]) + float(leaf.parameters["mttr"]))
    rate = getattr(leaf.chances, "repair_rate", None) if isinstance(leaf, TimedEvent) else None
    if rate is None:
        raise ModelError(
            "its rates of failure and repair are not known. Give it `mttf` and `mttr`, or `transitions`; in "
            "a fault tree, one GLM or a constant share of one."
        )
    return float(leaf.states().mass[0] * rate)
