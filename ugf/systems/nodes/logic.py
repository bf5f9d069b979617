"""The node for any Boolean structure, such as a fault tree. It is solved by a decision diagram."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Terms
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.tree import Expression
from ugf.systems.diagrams.circuit import Circuit

if TYPE_CHECKING:
    from ugf.systems.diagrams.diagram import Modules


class _Built:
    """Holds the diagrams for all the copies of a node. It is pickled empty."""

    modules: "Modules | None" = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Built, ()


class Logic(Composite):
    """0 if the top event occurs, or else 1. An event occurs when its argument is not above 0."""

    def __init__(self, circuit: Circuit, events: Iterable[Expression]) -> None:
        self.circuit, self._arguments, self._built = circuit, tuple(events), _Built()
        literals = [circuit.top, *(literal for gate in circuit.gates for literal in gate.inputs)]
        self._is_increasing = not any(literal & 1 for literal in literals if literal > 1)

    # The diagrams are imported on first use, since most systems need none.
    def modules(self) -> "Modules":
        """Its decision diagrams, which are built once."""
        from ugf.systems.diagrams.building import modules_of

        if self._built.modules is None:
            self._built.modules = modules_of(self.circuit)
        return self._built.modules

    def _written(self, arguments: list[str]) -> str:
        return f"fault tree of {len(self._arguments):,} events"

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return 0.0, 1.0

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        occurs = self.circuit.occurs([values <= roundoff for values, roundoff in operands])
        found = np.where(occurs, np.zeros(size), 1.0)
        for values, _ in operands:
            found[np.isnan(values)] = np.nan
        return found, np.zeros(size)

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        from ugf.systems.diagrams.tables import diagram_table, failed_or_works

        events = [each if _is_binary(each.terms) else space.apply(failed_or_works, [each]) for each in tables]
        return diagram_table(space, self.modules(), events)


def _is_binary(terms: Terms) -> bool:
    """Whether its two rows are "failed" and "works" already."""
    values, roundoff, mass = terms
    if not values.size == len(values) == len(mass) == 2:
        return False
    return values.item(0) <= roundoff.item(0) and values.item(1) > roundoff.item(1)
