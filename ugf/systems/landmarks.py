"""Normal scores of a continuous source at which something in a system changes abruptly.

A quadrature sees only its nodes. A system may fail just between two abrupt changes, as when one component has
given way and another has not yet taken hold, and then every node on either side agrees that nothing happens.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.expressions.shapes import Curve, crossings, curve_of, turns_of
from ugf.expressions.tree import Expression, Source, apply, sources
from ugf.interference.reach import Reach
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.linked import Linked
from ugf.systems.stressed import Graded, Stressed

_GRID = np.concatenate([np.arange(-40.0, -9), np.linspace(-9, 9, 289), np.arange(10.0, 41)])
_CHANCES = np.array([-5.0, 0.0, 5.0])
"""The normal scores of a chance of failure at the start, the middle and the end of its rise."""
_ABRUPT = 1.25
"""The rise in that score across one cell of the grid that the first nodes could step over."""
_ENDS = from_score(np.array([[-8.0], [8.0]]))
"""The levels of another continuous variable. At one, it leaves a minimum or a maximum to the source."""
_MOST_LEVELS = 16
"""Combinations of the variables beside the source, each of which has landmarks of its own."""


class Scan:
    """Looks along one source, within its reach."""

    def __init__(self, source: Source, reach: Reach) -> None:
        self.source, self.grid = source, np.unique(np.clip(_GRID, reach.low, reach.high))

    def landmarks(self, users: Sequence[Stressed], tests: Sequence[Expression], demand: Expression) -> Array:
        """Where a comparison changes, a stress or the demand turns, or a component gives way abruptly."""
        found = [np.empty(0)]
        for test in tests:
            for gap in self._curves(apply("sub", *test._arguments)):
                found.append(crossings(gap, np.union1d(self.grid, turns_of(gap, self.grid)), np.zeros(1)))
        found += (turns_of(curve, self.grid) for curve in self._curves(demand))
        stresses: dict[Expression, list[tuple[Curve, Array]]] = {}
        for user in users:
            formula = user._arguments[0]
            if formula not in stresses:
                stresses[formula] = [
                    (stress, turns_of(stress, self.grid)) for stress in self._curves(formula)
                ]
            for stress, turns in stresses[formula] if isinstance(user, Graded) else ():
                assert isinstance(user, Graded)
                with suppress(ModelError):  # the integral says what is wrong, if it can occur
                    turns = np.append(turns, user.law.features(stress, np.union1d(self.grid, turns)))
                    found += [turns, *_changes(user, stress, np.union1d(self.grid, turns))]
        return np.concatenate(found)

    def _curves(self, formula: Expression) -> list[Curve]:
        """The formula against the score, at each level of the other variables in it.

        There are none if those are too many, and then refinement must find what it can.
        """
        own = sources(formula)
        if self.source not in own:
            return []
        levels: list[dict[Expression, Operand]] = [{}]
        for other in own:
            if other is self.source:
                continue
            values = (
                other.quantity._quantile(_ENDS) if other.is_continuous else other.quantity.values[:, None]
            )
            if len(levels) * len(values) > _MOST_LEVELS:
                return []
            levels = [level | {other: (value, roundoff_of(value))} for level in levels for value in values]
        curves = [curve_of(formula, self.source, self._value, level) for level in levels]
        try:
            curves[0](np.zeros(1))
        except ModelError:  # a component is part of it
            return []
        return curves

    def _value(self, scores: Array) -> Array:
        return np.asarray(self.source.quantity._quantile(from_score(scores)))


def _changes(user: Graded, stress: Curve, grid: Array) -> list[Array]:
    """Where the chances of a component's grades jump, or rise too fast for the grid."""
    found, margin = [], user.law.margin
    if margin and isinstance(margin.quantity, UGF):
        found.append(crossings(stress, grid, (margin.quantity.values[:, None] - user.grades.margins).ravel()))
        if not user.law.varies:
            return found

    def chance(grade: int, scores: Array) -> Array:
        values = stress(scores)
        ranks = user.at_score(scores) if isinstance(user, Linked) else None
        below, above = user.sides((values, roundoff_of(values)), ranks)
        return np.clip(to_score(Rank(below[grade], above[grade])), -8.0, 8.0)

    grades = range(len(user.grades.margins))
    return found + [crossings(partial(chance, grade), grid, _CHANCES, _ABRUPT) for grade in grades]
