"""Gates of any kind as one decision diagram, built from the inputs up, with an outcome for each value."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand, Operation
from ugf.algebra.terms import REMEDY, group
from ugf.expressions.tree import Apply, Expression
from ugf.numerics import limits
from ugf.numerics.progress import track
from ugf.numerics.values import Indices
from ugf.systems.diagrams.circuit import Circuit
from ugf.systems.diagrams.diagram import check_diagram
from ugf.systems.diagrams.layered import Combiner, Layers, distinct_rows, numbered, of_variable, relabelled
from ugf.systems.networks.flow import Capacity, Flow
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.logic import Logic
from ugf.systems.solvers.compilation.gates import GateList, limited

_MOST_TO_COMPARE = 1000
"""Arguments of one gate, past which they are taken as written, since choosing costs their square."""


class Function(NamedTuple):
    """A diagram, and the value of each of its outcomes, ascending."""

    layers: Layers
    outcomes: Operand


def multistate_function(gates: GateList, values: list[Operand]) -> tuple[Function, list[int]]:
    """The last gate as a function of inputs with these values, and the order of the inputs."""
    order, builder = _input_order(gates), _Builder()
    found = {
        at: Function(of_variable(place, len(values[at][0])), values[at]) for place, at in enumerate(order)
    }
    uses = Counter(each for arguments in gates.arguments for each in arguments)
    steps = enumerate(zip(gates.nodes, gates.arguments, strict=True), start=len(values))
    for at, (node, arguments) in track(steps, "decision diagram", len(gates.nodes)):
        found[at] = builder.gate(node, [found[each] for each in arguments], gates.caps[at])
        uses.subtract(arguments)
        for each in {each for each in arguments if not uses[each]}:
            del found[each]
    return found[len(gates.caps) - 1], order


def _function_of(layers: Layers, values: Operand, cap: float = math.inf) -> Function:
    """The function whose outcome i has the value i of these."""
    distinct, roundoff, index = group(*limited(values, cap))
    return Function(relabelled(layers, index), (distinct, roundoff))


def _in_order(operands: Sequence[Function]) -> list[Function]:
    """Those that end highest come first, so that each of the others leaves the upper layers as they are."""
    return sorted(operands, key=lambda each: each.layers[-1][0] if each.layers else -1)


class _Builder:
    def __init__(self) -> None:
        self._combiner = Combiner()

    def gate(self, node: Expression, operands: list[Function], cap: float) -> Function:
        if isinstance(node, Apply):
            return self._applied(node.operation, operands, cap)
        if isinstance(node, KOutOfN):
            return self._kth_largest(node.k, operands, cap)
        if isinstance(node, Logic):
            return self._logic(node.circuit, operands)
        if isinstance(node, Flow):
            return self._flow(node.capped(min(node.cap, cap)), operands, cap)
        if isinstance(node, Capacity):
            node._check(*operands[0].outcomes)
        return operands[0]

    def _joined(self, layers: Layers, operand: Function, step: Any) -> tuple[Layers, Any]:
        """`step` maps pairs of outcomes to what the new outcomes stand for, and the new outcome of each."""
        meanings = []

        def outcome(left: Indices, right: Indices) -> Indices:
            check_diagram(len(left), limits.TERMS, "combinations of values in a decision diagram", REMEDY)
            meaning, index = step(left, right)
            meanings.append(meaning)
            return np.asarray(index)

        return self._combiner.combined(layers, operand.layers, outcome), meanings[0]

    def _applied(self, operation: Operation, operands: list[Function], cap: float) -> Function:
        if operation.arity is not None:
            layers: Layers = []
            rows = np.zeros((1, 0), dtype=np.intp)
            for operand in operands:
                layers, rows = self._joined(layers, operand, partial(_appended, rows))
            pairs = zip(operands, rows.T, strict=True)
            return _function_of(layers, operation(*(_chosen(each.outcomes, at) for each, at in pairs)), cap)
        is_known = OPERATIONS.get(operation.name) is operation
        result, *rest = _in_order(operands) if is_known else operands
        # A partial result may be capped only if nothing can bring it down again.
        only_grows = operation.name == "add" and all(each.outcomes[0][0] >= 0 for each in operands)
        early = cap if is_known and (only_grows or operation.name in ("min", "max")) else math.inf
        for operand in rest:
            step = partial(_operated, operation, result.outcomes, operand.outcomes, early)
            result = Function(*self._joined(result.layers, operand, step))
        return _function_of(*result, cap)

    def _kth_largest(self, k: int, operands: list[Function], cap: float) -> Function:
        """An outcome on the way stands for the ranks of the k largest so far, or of the smallest if fewer."""
        values, roundoff = (np.concatenate([each.outcomes[at] for each in operands]) for at in (0, 1))
        values, roundoff, ranks = group(*limited((values, roundoff), cap))
        count, last = len(operands), len(values) - 1
        undefined = last if np.isnan(values[-1]) else -1
        own = np.split(ranks, np.cumsum([len(each.outcomes[0]) for each in operands])[:-1])
        ranks_of = dict(zip(map(id, operands), own, strict=True))
        from_top = 2 * k <= count + 1
        layers: Layers = []
        rows = np.full((1, k), 0) if from_top else np.full((1, count - k + 1), last - (undefined > 0))
        for operand in _in_order(operands):
            step = partial(_extreme_ranks, rows, ranks_of[id(operand)], from_top, undefined)
            layers, rows = self._joined(layers, operand, step)
        return _function_of(layers, _chosen((values, roundoff), rows[:, 0 if from_top else -1]))

    def _logic(self, circuit: Circuit, operands: list[Function]) -> Function:
        """Each function here is 1 where its event does not occur."""
        nodes = [Function([], (np.ones(1), np.zeros(1))), *(_function_of(*each, 0.0) for each in operands)]

        def function(literal: int) -> Function:
            layers, (values, roundoff) = found = nodes[literal >> 1]
            return _function_of(layers, (1 - values, roundoff)) if literal & 1 else found

        for least, inputs in circuit.gates:
            nodes.append(self._kth_largest(len(inputs) - least + 1, list(map(function, inputs)), 0.0))
        return function(circuit.top)

    def _flow(self, node: Flow, operands: list[Function], cap: float) -> Function:
        """An outcome on the way stands for a node of the network's own diagram over its links."""
        diagram, flows = node.diagram([each.outcomes for each in operands])
        layers: Layers = []
        nodes, first = np.array([diagram.root]), diagram.size
        for variable, children in zip(diagram.variables[::-1], diagram.children[::-1], strict=True):
            first -= len(children)
            if len(children):
                layers, nodes = self._joined(
                    layers, operands[variable], partial(_one_layer_down, nodes, children, first)
                )
        return _function_of(layers, _chosen(flows, nodes), cap)


def _chosen(operand: Operand, rows: Indices) -> Operand:
    return operand[0][rows], operand[1][rows]


def _operated(
    operation: Operation, first: Operand, second: Operand, cap: float, left: Indices, right: Indices
) -> tuple[Operand, Indices]:
    values, roundoff, index = group(*limited(operation(_chosen(first, left), _chosen(second, right)), cap))
    return (values, roundoff), index


def _extended(rows: Indices, left: Indices, column: Indices) -> Indices:
    check_diagram(len(left) * (rows.shape[1] + 1), limits.CELLS, "values in a decision diagram", REMEDY)
    return np.column_stack([rows[left], column])


def _appended(rows: Indices, left: Indices, right: Indices) -> tuple[Indices, Indices]:
    return _extended(rows, left, right), np.arange(len(left))


def _extreme_ranks(
    rows: Indices, ranks: Indices, from_top: bool, undefined: int, left: Indices, right: Indices
) -> tuple[Indices, Indices]:
    longer = np.sort(_extended(rows, left, ranks[right]), axis=1)
    longer[longer[:, -1] == undefined] = undefined  # one NaN makes the result NaN
    return distinct_rows(longer[:, 1:] if from_top else longer[:, :-1])


def _one_layer_down(
    nodes: Indices, children: Indices, first: int, left: Indices, right: Indices
) -> tuple[Indices, Indices]:
    """The nodes from `first` on are in this layer. Any other waits for a lower one."""
    here = nodes[left]
    return numbered(np.where(here >= first, children[np.maximum(here - first, 0), right], here))


def _input_order(gates: GateList) -> list[int]:
    """Depth first, and always into the argument of which the largest share of inputs is in place."""
    count = len(gates.inputs)
    below = [1 << at for at in range(count)]
    for arguments in gates.arguments:
        below.append(0)
        for each in arguments:
            below[-1] |= below[each]
    order: list[int] = []
    placed = 0

    def in_turn(at: int) -> Iterator[int]:
        node, arguments = gates.nodes[at - count], gates.arguments[at - count]
        if isinstance(node, Flow | Logic):
            yield from (arguments[each] for each in _own_order(node))
        waiting = [each for each in arguments if below[each].bit_count() > 1]
        while 0 < len(waiting) <= _MOST_TO_COMPARE:
            best = max(waiting, key=lambda each: (below[each] & placed).bit_count() / below[each].bit_count())
            waiting.remove(best)
            yield best
        yield from arguments

    stack = [in_turn(len(below) - 1)]
    while stack:
        at = next((each for each in stack[-1] if below[each] & ~placed), None)
        if at is None:
            stack.pop()
        elif at < count:
            order.append(at)
            placed |= below[at]
        else:
            stack.append(in_turn(at))
    return order


def _own_order(node: Flow | Logic) -> Sequence[int]:
    """The arguments in the order of a network's sweep, or in that in which a circuit first uses them."""
    count = len(node._arguments)
    if isinstance(node, Flow):
        return node.capped(0.0).diagram([(np.ones(1), np.zeros(1))] * count)[0].variables[::-1]
    return [(each >> 1) - 1 for gate in node.circuit.gates for each in gate.inputs if 0 < each >> 1 <= count]
