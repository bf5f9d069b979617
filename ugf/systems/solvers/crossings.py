"""Which way the top event moves with each node, and whether it differs between two states of the system."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ugf.conditional.distributions import Independent
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span, name_of, slopes, spans_of
from ugf.expressions.tree import Alias, Expression, apply, rewritten, walk
from ugf.numerics.errors import ModelError
from ugf.systems.diagrams.circuit import Circuit, CircuitBuilder, event_literal
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.stressed import Graded, StressDependent
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.quadrature import integrate_system

_HELPS, _HARMS, _EITHER = 1, 2, 3
"""What a rise of a node may do to the system, as bits."""
_ALONG = {1: (0, _HELPS, _HARMS, _EITHER), -1: (0, _HARMS, _HELPS, _EITHER), 0: (0, *[_EITHER] * 3)}
"""For the slope of a node in an argument: the effect of the argument, by the effect of the node."""


def not_monotone(order: Sequence[Expression]) -> set[Expression]:
    """The nodes in the walk of a top event whose rise may both end a failure and start one."""
    performance, demand = order[-1]._arguments
    if not demand._arguments and all(map(_is_rising, order[:-1])) and not isinstance(demand, Composite):
        return set()
    spans = spans_of(order[:-1])
    effects: dict[Expression, int] = defaultdict(int, {performance: _HELPS})
    effects[demand] |= _HARMS
    for node in reversed(order[:-1]):
        if node._arguments:
            for argument, slope in zip(node._arguments, _slopes_in(node, spans), strict=True):
                effects[argument] |= _ALONG[slope][effects[node]]
    return {node for node, effect in effects.items() if effect == _EITHER}


def _is_rising(node: Expression) -> bool:
    if not node._arguments or getattr(node, "_is_increasing", False):
        return True
    return isinstance(node, Alias) or name_of(node) in ("add", "min", "max")


def _slopes_in(node: Expression, spans: Mapping[Expression, Span]) -> Sequence[int]:
    if isinstance(node, Logic) and not node._is_increasing:
        return _polarities(node.circuit)
    if type(node) is Graded and isinstance(node.conditional, Independent) and node.grades.rise:
        return [-1] * len(node._arguments)  # the part keeps its strength when its stress changes
    return slopes(node, [spans[argument] for argument in node._arguments])


def _polarities(circuit: Circuit) -> list[int]:
    """For each event: 1 if it is under an even number of negations on every path, -1 if odd, and else 0."""
    effects = [0] * (1 + circuit.events + len(circuit.gates))
    effects[circuit.top >> 1] = _HARMS if circuit.top & 1 else _HELPS
    for at, gate in reversed(list(enumerate(circuit.gates, 1 + circuit.events))):
        for literal in gate.inputs:
            effects[literal >> 1] |= _ALONG[-1 if literal & 1 else 1][effects[at]]
    return [(1, 1, -1, 0)[effect] for effect in effects[1 : 1 + circuit.events]]


def with_replaced(top: TopEvent, new: Mapping[Expression, Expression]) -> TopEvent:
    """The system in another state. What does not depend on the `new` nodes is shared with `top`."""
    original = set(walk([top]))

    def change(node: Expression) -> Expression:
        if isinstance(node, StressDependent) and node not in original:
            raise ModelError(
                f"the stress of {node.owner} changes over time, and the model does not say how the part then "
                "changes. Write its strength or its performance as a formula of variables."
            )
        return new.get(node, node)

    return top._rebuilt(rewritten(top._arguments, change, lambda node: node not in new))


def chance_of_change(first: TopEvent, second: TopEvent, *, either_way: bool) -> float:
    """The probability that the first state works and the second has failed, or `either_way` the reverse."""
    builder, before, after = CircuitBuilder(2), event_literal(0), event_literal(1)
    changes = builder.either(before, after) if either_way else builder.all_of([before ^ 1, after])
    works = [apply("ge", *top._arguments) if top.has_demand else top._arguments[0] for top in (first, second)]
    return integrate_system(TopEvent(Logic(builder.circuit(changes), works), None)).failure
