"""Nodes whose chances depend on a stress. Each sees one sure stress at every level."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms, between, group, scatter, split
from ugf.conditional.bounds import ChanceBounds, StressBins, with_margin
from ugf.conditional.distributions import Conditional, Ranks, Tabulated
from ugf.discretization.settings import Settings
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.ranges import Span
from ugf.expressions.sampling import chosen
from ugf.expressions.tree import Constant, Expression, apply
from ugf.interference.results import Result
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.errors import ModelError, place
from ugf.numerics.intervals import WHOLE_LINE
from ugf.numerics.values import Array, Indices, floats, roundoff_of
from ugf.systems.nodes.states import Leaf, Timed

MASSES = "masses"
"""The key under which a workspace lists the axes and the masses of each node that follows a stress."""


class StressDependent(Timed):
    """Has a `conditional` distribution given the stress, which is discretised when there are `settings`."""

    settings: Settings | None = None
    side = "point"
    models: tuple[Indices, Shape] | None = None
    """The numbers of the models that are solved together. The last argument then says which one is meant."""

    def __init__(self, conditional: Conditional, stress: Expression, owner: str) -> None:
        self.conditional, self.owner, self._arguments, self._shape = (
            conditional,
            owner,
            (stress,),
            conditional.shape,
        )

    def changed(self, **attributes: Any) -> Self:
        result = self._rebuilt(self._arguments)
        vars(result).update(attributes)
        return result

    def _pick(self, index: int, shape: tuple[int, ...]) -> Self:
        return self.changed(conditional=self.conditional.pick(index, shape), _shape=())

    def for_models(self, numbers: Indices, shape: Shape, position: Expression) -> Self:
        return self.changed(models=(numbers, shape), _arguments=(*self._arguments, position), _shape=())

    def given(self, *stresses: Operand) -> Terms:
        """The terms at each of a flat list of stresses."""
        raise NotImplementedError

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        tables = [space.sure(table) for table in tables]
        key = (id(self.conditional), self.side, *tables)  # copies under one stress are worked out once

        def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
            if key not in space.memory:
                space.memory[key] = self._at_levels(operands)
                axes = sorted({axis for table in tables for axis in table.axes})
                space.memory.setdefault(MASSES, []).append((axes, space.memory[key].mass))
            terms = space.memory[key]
            return terms, lambda adjoint: [(adjoint * terms.mass).sum(axis=0, keepdims=True)] * len(operands)

        return space.apply(kernel, tables)

    def _at_levels(self, operands: list[Terms]) -> Terms:
        arrays = np.broadcast_arrays(*(array for operand in operands for array in operand[:2]))
        levels, flat = arrays[0].shape[1:], [array.ravel() for array in arrays]
        node = self
        if self.models:
            numbers, shape = self.models
            node = self.changed(conditional=self.conditional.pick(numbers[flat[-2].astype(np.intp)], shape))
        with place(self.owner):
            terms = node.given(*zip(flat[::2], flat[1::2], strict=True))
        return terms.reshaped(lambda shape: (shape[0], *(levels if shape[1] > 1 else (1,) * len(levels))))


class StressedPerformance(StressDependent):
    """A performance that depends on the stress."""

    cut = 0.0
    """The value that no bin of method "aligned" straddles."""

    def _span(self, spans: list[Span]) -> Span:
        if not isinstance(self.conditional, Tabulated):
            return WHOLE_LINE
        values = self.conditional.table._terms.values
        return float(values.min()), float(values.max())

    def given(self, *stresses: Operand) -> Terms:
        given = self.conditional.at(*_checked(stresses[0]))
        if self.settings and self.settings.bins and self.settings.is_aligned:
            cuts = np.full(len(stresses[0][0]), self.cut)
            return given.aligned(cuts, roundoff_of(cuts), self.settings.bins)
        return given.terms(self.settings, self.side)

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        with place(self.owner):
            return self.conditional.at(*_checked(operands[0])).sample(size, rng)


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

    def formula(self, strength: Expression, stress: Expression) -> Expression:
        """The performance of a component whose strength is an expression."""
        node: Expression = Constant(0.0)
        for margin, level in zip(self.margins.tolist(), self.levels[1:].tolist(), strict=True):
            node = apply("where", strength > (stress + margin if margin else stress), level, node)
        return node

    def extreme_terms(self, bounds: Sequence[ChanceBounds], side: str) -> Terms:
        """The worst case ("low") or the best case ("high"), from bounds on the chance of each margin."""
        least, most = np.array(bounds).transpose(1, 2, 0, 3)  # each is (2, margins, bins)
        # A wider margin is missed at least as often, which bounds that were found apart need not show.
        if side == "low":
            return self.terms(np.maximum.accumulate(most[0]), np.minimum.accumulate(least[1]))
        return self.terms(
            np.minimum.accumulate(least[0, ::-1])[::-1], np.maximum.accumulate(most[1, ::-1])[::-1]
        )


class Graded(StressDependent):
    """A performance set by the margin, strength − stress. The `conditional` is that of the strength."""

    is_worst_case = False
    """Whether every chance is moved towards failure, as far as rounding may have moved it the other way."""

    def __init__(self, conditional: Conditional, stress: Expression, owner: str, grades: Grades) -> None:
        super().__init__(conditional, stress, owner)
        self.grades = grades

    def _span(self, spans: list[Span]) -> Span:
        return float(self.grades.values[0]), float(self.grades.values[-1])

    def given(self, *stresses: Operand) -> Terms:
        return self.grades.terms(*self.sides(stresses[0]))

    def under_constant(self, stress: Constant) -> Terms:
        return self.given((np.array([stress.value]), np.array([stress.roundoff]))).reshaped(lambda x: x[:1])

    def sides(self, stress: Operand, ranks: Ranks | None = None) -> tuple[Array, Array]:
        """The chances that the margin is, and is not, within each of the margins of the grades."""
        given = self.conditional.at(*_checked(stress), ranks)
        coarse = given.terms(self.settings, "point") if self.settings else None
        found = []
        for margin in self.grades.margins.tolist():
            needed, roundoff = with_margin(stress, margin)
            if coarse:
                found.append(
                    [side[0] for side in split(coarse, needed[None], roundoff[None], ties_below=True)]
                )
            elif self.is_worst_case:
                fails, holds = given.tails(needed, roundoff)
                moved = np.minimum(np.minimum(*given.tail_errors(needed, roundoff)), holds)
                found.append([fails + moved, holds - moved])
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


class TimedGraded(Graded):
    """A `Graded` whose conditional has a method `at_time`, which makes the time one of its parameters."""

    is_timed = True

    @property
    def relative_error(self) -> float:
        return getattr(self.conditional, "relative_error", 0.0)

    def at(self, time: float | Array) -> Self:
        conditional = self.conditional.at_time(np.asarray(time))  # type: ignore[attr-defined]
        return self.changed(conditional=conditional, _shape=conditional.shape)


class GradedInBin(Graded):
    """The worst or best case of `Graded` for a stress that lies between its two arguments."""

    def __init__(self, graded: Graded, bins: list[StressBins], ends: Sequence[Expression], side: str) -> None:
        """`bins` bound the chance of each grade."""
        vars(self).update(vars(graded), _arguments=tuple(ends), bins=bins, side=side)

    bins: list[StressBins]

    def given(self, *stresses: Operand) -> Terms:
        (low, _), (high, _) = stresses
        return self.grades.extreme_terms([each.within(low, high)[0] for each in self.bins], self.side)


class SolvedPart(Leaf):
    """A `Graded` whose chances the part's solver has found, with one result for each margin of its grades."""

    def __init__(self, grades: Grades, results: Sequence[Result]) -> None:
        self.grades, self.method = grades, max((each.method for each in results), key=len)
        self.below, self.above, self.errors = (
            np.array([getattr(each, key) for each in results]) for key in ("failure", "reliability", "error")
        )
        self._shape = self.below.shape[1:]

    def _span(self, spans: list[Span]) -> Span:
        return float(self.grades.values[0]), float(self.grades.values[-1])

    def masses(self) -> Array:
        """The chance of each grade, from the least margin up."""
        return between(self.below, self.above)

    def of_models(self, numbers: Indices, shape: Shape, times: Array | None = None) -> Terms:
        return self.grades.terms(*self._sides(numbers, shape))

    def _pick(self, index: int, shape: Shape) -> "SolvedPart":
        result = self._rebuilt(())
        result.below, result.above = self._sides(index, shape)
        result._shape = ()
        return result

    def _sides(self, index: Any, shape: Shape) -> list[Array]:
        return [np.array([of_models(row, index, shape) for row in side]) for side in (self.below, self.above)]

    def states(self) -> Terms:
        return self.grades.terms(self.below[:, None], self.above[:, None]).reshaped(lambda shape: shape[:1])


def _checked(stress: Operand) -> Operand:
    if np.isnan(stress[0]).any():
        raise ModelError("the stress is NaN for some values. Guard its formula with where(), min() or max().")
    return stress
