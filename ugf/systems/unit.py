"""The node that marks one named component in a system's tree."""

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms
from ugf.expressions.conditioning import Table, Workspace
from ugf.expressions.engine import Composite
from ugf.systems.states import drawn, table_of


class Unit(Composite):
    """Its performance is that of its one argument or, in the plainest case, its own `_states`."""

    _name: str
    _states: Terms | None = None
    _is_stated: bool | None = None
    """Whether its performance was stated or left to default. None for `inf`, which goes with either."""
    _is_increasing = True

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return (float(self._states.values[0]), float(self._states.values[-1])) if self._states else spans[0]

    def _label(self) -> str:
        return self._name

    def _tabulate(self, space: Workspace, tables: list[Table]) -> Table:
        if tables and not space.keep:
            return tables[0]
        table = table_of(self._states, space) if self._states else space.apply(_with_extremes, tables)
        table.watcher = self if space.keep else None
        return table

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        return drawn(self._states, rng, size) if self._states else operands[0]


def _with_extremes(operands: list[Terms]) -> tuple[Terms, Backward]:
    """Make the first and last terms the worst and best performance over all levels."""
    (terms,) = operands
    if not terms.ragged:
        return terms, lambda worth: [worth]
    worst, best = terms.values.argmin(), terms.values.argmax()
    edge = (1, *terms.values.shape[1:])
    values, slack = (
        np.concatenate([np.full(edge, array.flat[worst]), array, np.full(edge, array.flat[best])])
        for array in terms[:2]
    )
    none = np.zeros_like(terms.mass[:1])
    return Terms(values, slack, np.concatenate([none, terms.mass, none])), lambda worth: [worth[1:-1]]
