"""Nodes whose chances depend on a stress. Each sees one sure stress at every level."""

from typing import Any, Self

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand
from ugf.algebra.terms import Backward, Terms, between, group, scatter, split
from ugf.discretization.settings import Settings
from ugf.expressions.conditioning import Table, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import ANYWHERE, Span
from ugf.expressions.sampling import chosen
from ugf.expressions.tree import Expression
from ugf.interference.laws import Law, Ranks, Tabulated
from ugf.numerics.errors import ModelError, place
from ugf.numerics.values import Array, Flags, floats, roundoff_of

PROBES = 5
"""Points across a bin of stress, at which a chance of failure is checked to move one way."""


class Stressed(Composite):
    """Follows a `law` of the stress, which is discretised when there are `settings`."""

    settings: Settings | None = None
    side = "point"

    def __init__(self, law: Law, stress: Expression, owner: str) -> None:
        self.law, self.owner, self._arguments, self._shape = law, owner, (stress,), law.shape

    def changed(self, **attributes: Any) -> Self:
        result = self._rebuilt(self._arguments)
        vars(result).update(attributes)
        return result

    def _pick(self, index: int, shape: tuple[int, ...]) -> Self:
        return self.changed(law=self.law.pick(index, shape), _shape=())

    def given(self, *stresses: Operand) -> Terms:
        """The terms at each of a flat list of stresses."""
        raise NotImplementedError

    def _tabulate(self, space: Workspace, tables: list[Table]) -> Table:
        tables = [space.sure(table) for table in tables]
        key = (id(self.law), self.side, *tables)  # copies under one stress are worked out once

        def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
            if key not in space.memory:
                space.memory[key] = self._at_levels(operands)
            terms = space.memory[key]
            return terms, lambda worth: [(worth * terms.mass).sum(axis=0, keepdims=True)] * len(operands)

        return space.apply(kernel, tables)

    def _at_levels(self, operands: list[Terms]) -> Terms:
        arrays = np.broadcast_arrays(*(array for operand in operands for array in operand[:2]))
        levels, flat = arrays[0].shape[1:], [array.ravel() for array in arrays]
        with place(self.owner):
            terms = self.given(*zip(flat[::2], flat[1::2], strict=True))
        return terms.reshaped(lambda shape: (shape[0], *(levels if shape[1] > 1 else (1,) * len(levels))))


class Dependent(Stressed):
    """A performance that depends on the stress."""

    def _span(self, spans: list[Span]) -> Span:
        if not isinstance(self.law, Tabulated):
            return ANYWHERE
        values = self.law.table._terms.values
        return float(values.min()), float(values.max())

    def given(self, *stresses: Operand) -> Terms:
        return self.law.terms(*_checked(stresses[0]), self.settings, self.side)

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        with place(self.owner):
            return self.law.sample(*_checked(operands[0]), rng)


class Grades:
    """The performance `levels[i + 1]` when the margin exceeds `margins[i]`, and `levels[0]` below all."""

    def __init__(self, rows: Any) -> None:
        table = floats(rows, "grades")
        if table.ndim != 2 or table.shape[1] != 2 or not len(table):
            raise ModelError("grades must be a list of [margin, performance].")
        self.margins, levels = table[table[:, 0].argsort()].T
        if not np.isfinite(self.margins).all() or (np.diff(self.margins) == 0).any():
            raise ModelError("the margins in grades must be finite, and differ from each other.")
        self.levels = np.append(0.0, levels)
        self.values, self.roundoff, self.index = group(self.levels, roundoff_of(self.levels))
        self.rise = bool((self.levels[1:] >= self.levels[:-1]).all())

    def terms(self, below: Array, above: Array) -> Terms:
        """From the chances that the margin is, and is not, within each of `margins`."""
        mass = scatter(self.index[:, None], between(below, above), len(self.values))
        return Terms(self.values[:, None], self.roundoff[:, None], mass)


class Graded(Stressed):
    """A performance set by the margin, strength − stress. The `law` is that of the strength."""

    is_blurred = False
    """Whether every chance is moved towards failure, as far as rounding may have moved it the other way."""

    def __init__(self, law: Law, stress: Expression, owner: str, grades: Grades) -> None:
        super().__init__(law, stress, owner)
        self.grades = grades

    def _span(self, spans: list[Span]) -> Span:
        return float(self.grades.values[0]), float(self.grades.values[-1])

    def given(self, *stresses: Operand) -> Terms:
        return self.grades.terms(*self.sides(stresses[0]))

    def sides(self, stress: Operand, ranks: Ranks | None = None) -> tuple[Array, Array]:
        """The chances that the margin is, and is not, within each of the margins of the grades."""
        given = self.law.given(*_checked(stress), ranks)
        coarse = given.terms(self.settings, "point") if self.settings else None
        found = []
        for margin in self.grades.margins[:, None]:
            needed, roundoff = (
                OPERATIONS["add"](stress, (margin, roundoff_of(margin))) if margin[0] else stress
            )
            if coarse:
                found.append(
                    [side[0] for side in split(coarse, needed[None], roundoff[None], ties_below=True)]
                )
            elif self.is_blurred:
                (fails, holds), doubt = (
                    given.tails(needed, roundoff),
                    np.minimum(*given.rounding(needed, roundoff)),
                )
                found.append([fails + np.minimum(doubt, holds), holds - np.minimum(doubt, holds)])
            else:
                found.append(list(given.tails(needed, roundoff)))
        below, above = np.moveaxis(np.array(found), 1, 0)
        return below, above

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        stress, first, which = np.unique(operands[0][0], return_index=True, return_inverse=True)
        with place(self.owner):
            mass = self.given((stress, operands[0][1][first])).mass
        rows = chosen(mass[:, which], rng, size)
        return self.grades.values[rows], self.grades.roundoff[rows]


class GradedWithin(Graded):
    """The worst or best case of `Graded` for a stress that lies between its two arguments."""

    def __init__(self, graded: Graded, low: Expression, high: Expression, side: str) -> None:
        super().__init__(graded.law, low, graded.owner, graded.grades)
        self._arguments, self.side = (low, high), side

    def given(self, *stresses: Operand) -> Terms:
        (low, _), (high, _) = stresses
        inside = np.isfinite(low) & np.isfinite(high)
        below = np.full((len(self.grades.margins), len(low)), float(self.side == "low"))
        above = 1 - below  # nothing is assumed of a bin without an end
        if inside.any():
            probes = np.linspace(low[inside], high[inside], PROBES).ravel()
            fails, holds = (
                side.reshape(len(below), PROBES, -1) for side in self.sides((probes, roundoff_of(probes)))
            )
            if (turns := turning(fails)).any():
                at = np.flatnonzero(inside)[turns][0]
                raise ModelError(
                    f"the failure probability rises and falls between the stresses {low[at]:g} and "
                    f"{high[at]:g}, so no bracket can be given. Leave out `discretize`, or set `samples`."
                )
            worst = self.side == "low"
            below[:, inside] = fails.max(axis=1) if worst else fails.min(axis=1)
            above[:, inside] = holds.min(axis=1) if worst else holds.max(axis=1)
        return self.grades.terms(below, above)


def turning(fails: Array) -> Flags:
    """The bins in which chances shaped (margins, probes, bins) both rise and fall."""
    steps, noise = np.diff(fails, axis=1), 1e-10 * fails[:, 1:]
    return np.asarray(((steps > noise).any(axis=1) & (steps < -noise).any(axis=1)).any(axis=0))


def _checked(stress: Operand) -> Operand:
    if np.isnan(stress[0]).any():
        raise ModelError("the stress is NaN for some values. Guard its formula with where(), min() or max().")
    return stress
