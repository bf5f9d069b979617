"""The node that marks one named component in a system's tree."""

from functools import partial

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms, defined
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite, distribution
from ugf.expressions.ranges import spans_of
from ugf.expressions.tree import Source
from ugf.numerics.errors import ModelError
from ugf.numerics.values import roundoff_of
from ugf.systems.nodes.states import drawn, table_of


class ComponentNode(Composite):
    """Its performance is that of its one argument or, in the plainest case, its own `_states`."""

    _name: str
    _states: Terms | None = None
    _is_stated: bool | None = None
    """Whether its performance was stated or left to default. None for `inf`, which goes with either."""
    _levels: tuple[float, ...] | None = ()
    """Performances that it has by its nature, even if its stress never brings them about.

    None if its argument is where(it works, a random performance, 0), whose branches say what they are.
    """
    _batch: object = None
    """The same for all the copies that were made together."""
    _variables: tuple[str, ...] = ()
    """The variables that the life of a standby is averaged over, which nothing may share."""
    _inner: tuple[str, ...] = ()
    """The names of the components and variables that a standby has taken in, which nothing else may use."""
    _averaged: tuple[Source, ...] = ()
    """The random quantities that a standby has taken in, with or without a name."""
    _held: tuple[float, float] | None = None
    """The chance that it is held at its worst level, and that it is held at its best."""
    _is_increasing = True

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return (float(self._states.values[0]), float(self._states.values[-1])) if self._states else spans[0]

    def _label(self) -> str:
        return self._name

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        if self._held:
            own = [NodeTable(self._states)] if self._states else tables
            return space.apply(partial(_sometimes_held, self._own_levels(), *self._held), own)
        if self._name not in space.wanted:
            return table_of(self._states, space) if self._states else tables[0]
        if self._states:
            return space.watch(NodeTable(self._states), self)
        return space.watch(space.apply(partial(_with_extremes, self._own_levels()), tables), self)

    def _own_levels(self) -> tuple[float, ...]:
        if self._levels is not None:
            return self._levels
        working = self._arguments[0]._arguments[1]
        if not working._arguments:
            return 0.0, *spans_of([working])[working]
        try:
            return 0.0, *distribution(working).values[[0, -1]]
        except ModelError:  # it is undefined at some stress, at which the component may never work
            return (0.0,)

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        return drawn(self._states, rng, size) if self._states else operands[0]


def _sometimes_held(
    levels: tuple[float, ...], worst: float, best: float, operands: list[Terms]
) -> tuple[Terms, Backward]:
    terms, backward = _with_extremes(levels, operands)
    mass = terms.mass * (1 - worst - best)
    mass[0] += worst
    mass[-1] += best
    return terms._replace(mass=mass), lambda adjoint: backward(adjoint * (1 - worst - best))


def _with_extremes(levels: tuple[float, ...], operands: list[Terms]) -> tuple[Terms, Backward]:
    """Make the first and last terms the worst and best performance over all levels."""
    (terms,) = operands
    if not (terms.ragged or levels):
        return terms, lambda adjoint: [adjoint]
    terms = defined(terms)
    known = np.append(terms.values, levels), np.append(terms.roundoff, roundoff_of(np.array(levels)))
    worst, best, edge = known[0].argmin(), known[0].argmax(), (1, *terms.values.shape[1:])
    values, roundoff = (
        np.concatenate([np.full(edge, every[worst]), own, np.full(edge, every[best])])
        for own, every in zip(terms[:2], known, strict=True)
    )
    none = np.zeros_like(terms.mass[:1])
    return Terms(values, roundoff, np.concatenate([none, terms.mass, none])), lambda adjoint: [adjoint[1:-1]]
