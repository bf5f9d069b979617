"""Puts a decision diagram in place of each module of a structure within which several things are shared."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms, defined, gather, group, scatter
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span, spans_of
from ugf.expressions.tree import Constant, Expression, apply, walk
from ugf.numerics.values import Array, Indices
from ugf.systems.diagrams.building import modules_of
from ugf.systems.diagrams.circuit import Circuit
from ugf.systems.diagrams.diagram import Modules
from ugf.systems.diagrams.layered import as_diagram
from ugf.systems.diagrams.tables import diagram_table, numbered_terms
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.k_out_of_n import counts_at_thresholds, value_reached
from ugf.systems.nodes.top_event import Plan, TopEvent
from ugf.systems.solvers.compilation.gates import GateList, caps_of, limited
from ugf.systems.solvers.compilation.multistate import multistate_function
from ugf.systems.solvers.compilation.sharing import Sharing, is_gate, separated
from ugf.systems.solvers.compilation.two_state import threshold_circuit, two_state_function


def with_diagrams(top: TopEvent) -> TopEvent | None:
    """The same top event, or None if no module has sharing enough."""
    top = separated(_on_margin(top))
    sharing, order = Sharing(top), walk([top])
    spans = spans_of(order)
    caps = caps_of(order, spans)
    new: dict[Expression, Expression] = {}
    count = 0
    for node in sharing.order:
        if node not in sharing.gates or not sharing.is_module(node):
            new[node] = node
            continue
        gates = GateList.below(node, lambda each: each in sharing.gates and not sharing.is_module(each), caps)
        inputs = [new[each] for each in gates.inputs]
        if sum(sharing.uses[each] > 1 for each in (*gates.inputs, *gates.nodes[:-1])) > 1:
            new[node], count = Compiled(gates, inputs, spans[node], top.plan, count), count + 1
        else:
            rebuilt = dict(zip(gates.inputs, inputs, strict=True))
            for gate in gates.nodes:
                rebuilt[gate] = gate._rebuilt(rebuilt[each] for each in gate._arguments)
            new[node] = rebuilt[node]
    return top._rebuilt((new[top._arguments[0]], top._arguments[1])) if count else None


def _on_margin(top: TopEvent) -> TopEvent:
    """A demand that is made of components joins the structure, as performance − demand ≥ 0."""
    performance, demand = top._arguments
    if not any(isinstance(node, ComponentNode) for node in walk([demand], is_gate)):
        return top
    if not all(map(math.isfinite, spans_of(walk([demand]))[demand])):
        return top
    return top._rebuilt((apply("sub", performance, demand), Constant(0.0)))


class _Solution(NamedTuple):
    """Diagrams, the state of each value of each input, and the value of each outcome."""

    modules: Modules
    states: list[Indices]
    outcomes: Operand
    is_by_threshold: bool = False
    """Whether the states are outcomes, and the diagrams only say if one threshold between them is reached."""


class Compiled(Composite):
    """The function that some gates are of their inputs, which are the arguments."""

    def __init__(
        self, gates: GateList, inputs: Sequence[Expression], span: Span, plan: Plan, number: int
    ) -> None:
        self._gates, self._arguments, self._plan, self._number = gates, tuple(inputs), plan, number
        self._bounds = min(span[0], 0.0), max(span[1], 1.0)  # capping may leave 0 or 1

    def _span(self, spans: list[Span]) -> Span:
        return self._bounds

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        caps = self._gates.caps
        grouped = [_values(table.terms, cap) for table, cap in zip(tables, caps, strict=False)]
        modules, states, outcomes, is_by_threshold = self._solution([each[:2] for each in grouped])
        inputs = [
            space.apply(partial(_in_states, own[index], int(own.max()) + 1), [table])
            for table, own, (*_, index) in zip(tables, states, grouped, strict=True)
        ]
        if is_by_threshold:
            scale, axis = numbered_terms(outcomes[0]), space.axis(len(outcomes[0]) - 1)
            inputs = [
                space.apply(partial(counts_at_thresholds, scale, True), [each], axis) for each in inputs
            ]
            found = space.apply(
                partial(value_reached, scale, 1), [diagram_table(space, modules, inputs)], axis
            )
        else:
            found = diagram_table(space, modules, inputs)
        return space.apply(partial(_with_outcomes, outcomes), [found])

    def _solution(self, values: list[Operand]) -> _Solution:
        """It is kept for the next model or round of quadrature, in which only the masses may differ."""
        known = self._plan.diagrams
        key = self._gates.key(), [array.tobytes() for own in values for array in own]
        if known.get(self._number, (None,))[0] != key:
            known[self._number] = (
                key,
                self._gates,
                self._solved(values),
            )  # the gates keep the key's ids in use
        found: _Solution = known[self._number][2]
        return found

    def _solved(self, values: list[Operand]) -> _Solution:
        if found := two_state_function(self._gates, values):
            return _Solution(self._modules(found.circuit), found.states, found.outcomes)
        if circuit := threshold_circuit(self._gates):
            every, errors = (np.concatenate(arrays) for arrays in zip(*values, strict=True))
            scale, roundoff, ranks = group(*limited((every, errors), self._gates.caps[-1]))
            if len(scale) > 1 and not np.isnan(scale[-1]):
                states = np.split(ranks, np.cumsum([len(own) for own, _ in values])[:-1])
                return _Solution(self._modules(circuit), states, (scale, roundoff), is_by_threshold=True)
        function, order = multistate_function(self._gates, values)
        modules = Modules(len(values), (as_diagram(function.layers, order),))
        return _Solution(modules, [np.arange(len(own)) for own, _ in values], function.outcomes)

    def _modules(self, circuit: Circuit) -> Modules:
        """They are kept too, since models with other levels or demands often have the same circuit."""
        known, key = self._plan.diagrams, ("circuit", self._number)
        if known.get(key, (None,))[0] != circuit:
            known[key] = circuit, modules_of(circuit)
        found: Modules = known[key][1]
        return found


def _values(terms: Terms, cap: float) -> tuple[Array, Array, Indices]:
    """The values of all levels that the cap leaves distinct, and which of them each term has."""
    values, roundoff, _ = defined(terms) if cap < math.inf else terms
    distinct, errors, index = group(*limited((values.ravel(), roundoff.ravel()), cap))
    return distinct, errors, index.reshape(values.shape)


def _in_states(index: Indices, count: int, operands: list[Terms]) -> tuple[Terms, Backward]:
    return numbered_terms(scatter(index, operands[0].mass, count)), lambda adjoint: [gather(adjoint, index)]


def _with_outcomes(outcomes: Operand, operands: list[Terms]) -> tuple[Terms, Backward]:
    """The rows of the table have the numbers of the outcomes as their values."""
    numbers, _, mass = operands[0]
    values, roundoff = (array[numbers.astype(np.intp)] for array in outcomes)
    return Terms(values, roundoff, mass), lambda adjoint: [adjoint]
