"""A part of a structure as a list of gates, with the largest value of each that can matter."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.expressions.columns import ColumnNode
from ugf.expressions.ranges import Span, name_of
from ugf.expressions.tree import Apply, Constant, Expression, walk
from ugf.systems.networks.flow import Capacity, Flow
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.simplification import passes_cap

_BEYOND_ROUNDING = 1 + 1e-9


class GateList(NamedTuple):
    """The `inputs` are numbered from 0, and the `nodes` follow, each after its `arguments`."""

    inputs: list[Expression]
    nodes: list[Expression]
    arguments: list[tuple[int, ...]]
    caps: list[float]
    """For inputs and nodes. All values from the cap up are alike. At 0, it only matters if one is above 0."""

    @classmethod
    def below(
        cls, root: Expression, is_inner: Callable[[Expression], bool], caps: Mapping[Expression, float]
    ) -> "GateList":
        order = walk([root], lambda node: node is root or is_inner(node))
        inputs = [node for node in order[:-1] if not is_inner(node)]
        nodes = [*filter(is_inner, order[:-1]), root]
        number = {node: at for at, node in enumerate([*inputs, *nodes])}
        arguments = [tuple(number[each] for each in node._arguments) for node in nodes]
        return cls(inputs, nodes, arguments, [caps[node] for node in number])

    def key(self) -> object:
        """Equal for gates that are the same function, for as long as they exist."""
        return list(map(_gate_key, self.nodes)), self.arguments, self.caps


def _gate_key(node: Expression) -> object:
    if isinstance(node, Apply):
        return "operation", id(node.operation)
    if isinstance(node, Logic):
        return "circuit", id(node.circuit)
    if isinstance(node, Flow):
        return "network", id(node.links), node.cap
    return node.k if isinstance(node, KOutOfN) else type(node)


def caps_of(order: Sequence[Expression], spans: dict[Expression, Span]) -> dict[Expression, float]:
    """The cap of each node in the walk of a top event."""
    top = order[-1]
    assert isinstance(top, TopEvent)
    performance, demand = top._arguments
    cap = spans[demand][1] if spans[demand][1] > 0 else math.inf
    if any(isinstance(node, Apply) and not isinstance(node, ColumnNode) for node in walk([demand])):
        cap *= _BEYOND_ROUNDING
    caps = {performance: cap if top.has_demand else 0.0} | {demand: math.inf}
    for node in reversed(order[:-1]):
        factor, cap = constant_factor(node), caps[node]
        if isinstance(node, Logic):
            cap = 0.0
        elif factor is not None:
            cap = cap / factor.value * _BEYOND_ROUNDING
        elif not passes_cap(node, spans) or (isinstance(node, Capacity) and spans[node._arguments[0]][0] < 0):
            cap = math.inf
        for argument in node._arguments:
            caps[argument] = math.inf if argument is factor else max(cap, caps.get(argument, 0.0))
    return caps


def constant_factor(node: Expression) -> Constant | None:
    """The c of a product c × x, if it is a positive number."""
    if name_of(node) != "mul" or len(node._arguments) != 2:
        return None
    numbers = (each for each in node._arguments if isinstance(each, Constant) and 0 < each.value < math.inf)
    return next(numbers, None)


def limited(operand: Operand, cap: float) -> Operand:
    """The values that reach the cap become the least of them, which keeps them on any lattice."""
    values, roundoff = operand
    if cap == 0:
        return np.where(np.isnan(values), np.nan, values > roundoff), np.zeros(values.shape)
    reaches = values >= cap
    if not reaches.any():
        return operand
    least = np.flatnonzero(reaches)[values[reaches].argmin()]
    return np.where(reaches, values[least], values), np.where(reaches, roundoff[least], roundoff)
