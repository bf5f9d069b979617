"""Whether a system meets a fixed demand, as decision diagrams over the levels of its components."""

from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import group
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import COMPARISONS, name_of, spans_of
from ugf.expressions.tree import Alias, Constant, Expression, sources, walk
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Flags, exceeds, roundoff_of
from ugf.systems.diagrams.building import modules_of
from ugf.systems.diagrams.diagram import Diagram, Modules
from ugf.systems.diagrams.layered import as_diagram, relabelled
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.states import Leaf, UpOrDown, two_states
from ugf.systems.nodes.stressed import Graded
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.compilation.gates import GateList, caps_of, limited
from ugf.systems.solvers.compilation.multistate import multistate_function
from ugf.systems.solvers.compilation.sharing import is_gate
from ugf.systems.solvers.compilation.two_state import two_state_function


class Input(NamedTuple):
    """A component, or another random node of the structure. State s of its variable is `levels[s]`."""

    node: Expression
    levels: Array


def structure_function(top: TopEvent) -> tuple[Modules, list[Input]]:
    """Diagrams with two outcomes each, of which 0 is failure, and their inputs. No probability is used."""
    performance, demand = top._arguments
    if not isinstance(demand, Constant):
        raise ModelError(f"the demand must be one fixed number here, not {demand}.")
    root = object.__new__(Alias)._rebuilt([performance])  # a gate, even above a lone component
    order = walk([top._rebuilt((root, demand))])
    gates = GateList.below(root, is_gate, caps_of(order, spans_of(order)))
    levels = [_possible_values(node) for node in gates.inputs]
    grouped = [group(*limited(own, cap)) for own, cap in zip(levels, gates.caps, strict=False)]
    values = [each[:2] for each in grouped]

    def works(outcomes: Operand) -> Flags:
        if np.isnan(outcomes[0]).any():
            raise ModelError("the performance is NaN for some levels. Guard it with where(), min() or max().")
        wanted = demand.value, demand.roundoff
        return ~exceeds(*wanted, *outcomes) if top.has_demand else exceeds(*outcomes, *wanted)

    if found := two_state_function(gates, values):
        met = works(found.outcomes)
        diagrams = modules_of(found.circuit).diagrams if met.any() and not met.all() else ()
    else:
        function, positions = multistate_function(gates, values)
        met, diagrams = works(function.outcomes), ()
        if met.any() and not met.all():
            diagrams = (as_diagram(relabelled(function.layers, met.astype(np.intp)), positions),)

    kept = [at for at, node in enumerate(gates.inputs) if not isinstance(node, Constant)]
    number = {old: new for new, old in enumerate([*kept, *range(len(values), len(values) + len(diagrams))])}

    def on_levels(diagram: Diagram) -> Diagram:
        layers = zip(diagram.variables, diagram.children, strict=True)
        children = tuple(own[:, grouped[at][2]] if at < len(values) else own for at, own in layers)
        return diagram._replace(variables=tuple(number[at] for at in diagram.variables), children=children)

    modules = Modules(len(kept), tuple(map(on_levels, diagrams)) or (Diagram(2, (), (), int(met[0])),))
    return modules, [Input(gates.inputs[at], levels[at][0]) for at in kept]


def _possible_values(node: Expression) -> Operand:
    """All the values that a node has by its nature, even those that never occur."""
    if isinstance(node, ComponentNode | Alias):
        states = getattr(node, "_states", None)
        return states[:2] if states else _possible_values(node._arguments[0])
    if isinstance(node, Graded):
        return node.grades.values, node.grades.roundoff
    if isinstance(node, UpOrDown):
        return two_states(node.level, 0.5, 0.5)[:2]
    if isinstance(node, Leaf):
        return node.states()[:2]
    if name_of(node) in COMPARISONS:
        return np.arange(2.0), np.zeros(2)
    if name_of(node) == "where":
        values = np.concatenate([_possible_values(each)[0] for each in node._arguments[1:]])
        return group(values, roundoff_of(values))[:2]
    if any(source.is_continuous for source in sources(node)):
        raise ModelError(f"a performance depends on {node}, which is continuous, so it has no levels.")
    return distribution(node)._terms[:2]
