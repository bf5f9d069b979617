"""The steps of a sweep as a decision diagram, whose nodes are the states that differ in what follows."""

from collections.abc import Iterable, Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.numerics import limits
from ugf.systems.diagrams.diagram import Diagram, check_diagram
from ugf.systems.networks.graph import TOO_WIDE, Step, distinct_codes


def kept_steps(steps: Iterable[Step]) -> list[Step]:
    """All the steps at once, unless they would fill the memory."""
    kept, moves = [], 0
    for step in steps:
        kept.append(step)
        moves += step.to.size
        check_diagram(moves, limits.CELLS, "branches in the decision diagram of the network", TOO_WIDE)
    return kept


def reduced_diagram(
    order: Sequence[int], start: int, steps: Sequence[Step], final: Operand
) -> tuple[Diagram, Operand]:
    """The diagram from the state `start`, and the value of each outcome.

    `order` has the variable of each step, and `final` the value of each state after the last.
    """
    reached = [np.array([start])]
    for step in steps:
        reached.append(np.flatnonzero(np.bincount(step.to[:, reached[-1]].ravel())))
    states = reached.pop()
    values, first, nodes = np.unique(final[0][states], return_index=True, return_inverse=True)
    roundoff, size, layers = final[1][states[first]], len(values), []
    for step in reversed(steps):
        node_of = np.zeros(step.size, dtype=np.intp)
        node_of[states] = nodes
        states = reached.pop()
        children = node_of[step.to[:, states]]
        matters = (children != children[0]).any(axis=0)
        nodes, children = children[0], children[:, matters]
        kept, index = np.zeros(0, dtype=np.intp), np.zeros(children.shape[1], dtype=np.int32)
        for row in children:
            kept, index = distinct_codes(index.astype(np.int64) * size + row)
        nodes[matters] = size + index
        layers.append(np.ascontiguousarray(children[:, kept].T))
        size += len(kept)
    return Diagram(len(values), tuple(order[::-1]), tuple(layers), int(nodes[0])), (values, roundoff)
