"""Gates as a Boolean circuit, where each of them delivers either nothing or one fixed level."""

from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Alias, Expression
from ugf.numerics.values import Indices
from ugf.systems.diagrams.circuit import FALSE, TRUE, Circuit, CircuitBuilder, event_literal
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.logic import Logic
from ugf.systems.solvers.compilation.gates import GateList, constant_factor

Level = tuple[float, float]
"""A value above 0, and its roundoff."""


class TwoStateFunction(NamedTuple):
    """Event i is that input i delivers nothing. `states` are 0 for that value, and 1 for the other."""

    circuit: Circuit
    states: list[Indices]
    outcomes: Operand


def two_state_function(gates: GateList, values: list[Operand]) -> TwoStateFunction | None:
    """The circuit for inputs with these capped values, or None if some gate has more than two."""
    builder = CircuitBuilder(len(values))
    fails: list[int] = []
    levels: list[Level] = []
    for event, (own, roundoff) in enumerate(values):
        is_zero = own[0] == 0 and roundoff[0] == 0
        if len(own) > 1 + is_zero or not (own[-1] > roundoff[-1] or (is_zero and len(own) == 1)):
            return None
        fails.append(event_literal(event) if len(own) == 2 else TRUE if is_zero else FALSE)
        levels.append((float(own[-1]) or 1.0, float(roundoff[-1])))
    for node, arguments, cap in zip(gates.nodes, gates.arguments, gates.caps[len(values) :], strict=False):
        own_levels = [levels[at] for at in arguments if fails[at] != TRUE] or [(1.0, 0.0)]
        literals = [fails[at] for at in arguments]
        if isinstance(node, Logic):
            fails.append(_copied(node.circuit, literals, builder))
            levels.append((1.0, 0.0))
        elif found := _vote(node, own_levels, cap):
            fails.append(builder.at_least(len(literals) - found[0] + 1, literals))
            levels.append(found[1])
        else:
            return None
    value, error = levels[-1]
    states = [np.arange(len(own)) for own, _ in values]
    return TwoStateFunction(builder.circuit(fails[-1]), states, (np.array([0, value]), np.array([0, error])))


def threshold_circuit(gates: GateList) -> Circuit | None:
    """For gates that only select among their arguments: the circuit by which any one threshold is missed."""
    for node in gates.nodes:
        if name_of(node) not in ("min", "max") and not isinstance(node, KOutOfN | Alias):
            return None
    found = two_state_function(gates, [(np.arange(2.0), np.zeros(2))] * len(gates.inputs))
    return found.circuit if found else None


def _vote(node: Expression, levels: list[Level], cap: float) -> tuple[int, Level] | None:
    """How many of its arguments a gate needs, and what it then delivers."""
    name, count = name_of(node), len(node._arguments)
    if constant_factor(node) is not None:
        product = OPERATIONS["mul"](*((np.array([value]), np.array([error])) for value, error in levels))
        return count, (float(product[0][0]), float(product[1][0]))
    if name == "min" or isinstance(node, Alias) or (name == "add" and count == 1):
        return count, min(levels)
    reach_cap = min(levels)[0] >= cap
    if isinstance(node, KOutOfN) or name == "max":
        needed = node.k if isinstance(node, KOutOfN) else 1
        return (needed, min(levels)) if reach_cap or len(set(levels)) == 1 else None
    return (1, min(levels)) if name == "add" and reach_cap else None


def _copied(circuit: Circuit, events: list[int], builder: CircuitBuilder) -> int:
    """The literal of the top event of a circuit, whose events are these literals."""
    nodes = [FALSE, *events]
    for least, inputs in circuit.gates:
        nodes.append(builder.at_least(least, [nodes[each >> 1] ^ (each & 1) for each in inputs]))
    return nodes[circuit.top >> 1] ^ (circuit.top & 1)
