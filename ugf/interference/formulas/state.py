"""A stress and a strength as functions of independent normal scores, one for each source."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.algebra.terms import cumulative
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Constant, Expression, Source, rewritten, walk
from ugf.interference.formulas.pointwise import Program
from ugf.interference.laws import Law
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import EPSILON, Array

REACH = 12.0
OUTSIDE = 4e-33
"""The mass of one variable beyond the reach."""
TIE = 2
"""Sides that differ by no more than so many last bits are equal."""
_PER_UNIT = 256
"""Entries in a table of quantiles, for each unit of the score."""
_PROBES = np.repeat([1.0, 2.5], 200)
"""The spreads of the scores at which to look for ties."""


class Estimate(NamedTuple):
    failure: float
    reliability: float
    error: float
    undefined: float
    method: str


class LimitState:
    """The part fails where the gap, strength − stress, is at most 0. It is NaN where either is undefined."""

    def __init__(self, roots: Sequence[Expression]) -> None:
        self._program = Program(roots)
        self.quantities = [source.quantity for source in self._program.sources]

    def gap(self, values: Sequence[Array], bits: int) -> Array:
        """From values of the `quantities`, which broadcast. Sides within so many last `bits` are a tie."""
        return self._gap(self._program, dict(zip(self._program.sources, values, strict=True)), bits)

    def at(self, scores: Array, program: Program | None = None) -> Array:
        """The gap at scores shaped (points, quantities). Quantiles come from tables, since some are slow."""
        program, values = program or self._program, {}
        for source in program.sources:
            column, table = self._tables[source]
            if isinstance(source.quantity, UGF):
                values[source] = source.quantity.values[np.searchsorted(table, scores[:, column])]
            else:
                position = (np.clip(scores[:, column], -REACH, REACH) + REACH) * _PER_UNIT
                cell = position.astype(np.intp)
                values[source] = table[cell] + (table[cell + 1] - table[cell]) * (position - cell)
        return np.broadcast_to(self._gap(program, values, TIE), len(scores))

    def modes(self) -> Iterator[Callable[[Array], Array]]:
        """The gap with one minimum, maximum or choice held at one operand, which another could hide."""
        for node in walk(self._program.roots):
            operands = {"min": node._arguments, "max": node._arguments, "where": node._arguments[1:]}
            for operand in operands.get(name_of(node), ()):
                if not isinstance(operand, Constant):
                    yield partial(self.at, program=Program(_replaced(self._program.roots, node, operand)))

    def _gap(self, program: Program, values: Mapping[Source, Array], bits: int) -> Array:
        return (_tracked_gap if self._rounding_decides else _plain_gap)(program, values, bits)

    @cached_property
    def _rounding_decides(self) -> bool:
        """Whether rounding inside the formulas hides a tie that has mass, as x + 0.1 + 0.7 has with x + 0.8.

        Random points meet no other tie, and for those others the quick plain arithmetic is enough.
        """
        scores = np.random.default_rng(0).standard_normal((len(self.quantities), len(_PROBES))) * _PROBES
        values = {}
        for source, each, row in zip(self._program.sources, self.quantities, scores, strict=True):
            rank = from_score(row)
            values[source] = each.ppf(rank.p) if isinstance(each, UGF) else each._quantile(rank)
        plain, tracked = (np.sign(way(self._program, values, TIE)) for way in (_plain_gap, _tracked_gap))
        return not np.array_equal(plain, tracked, equal_nan=True)

    @cached_property
    def _tables(self) -> dict[Source, tuple[int, Array]]:
        """The column of each source, with the scores between its levels or its quantiles on a grid."""
        grid = from_score(np.arange(2 * REACH * _PER_UNIT + 2) / _PER_UNIT - REACH)
        tables = (
            to_score(Rank(*cumulative(each.probabilities)))[1:-1]
            if isinstance(each, UGF)
            else np.clip(each._quantile(grid), -1e300, 1e300)
            for each in self.quantities
        )
        return dict(zip(self._program.sources, enumerate(tables), strict=True))


def _plain_gap(program: Program, values: Mapping[Source, Array], bits: int) -> Array:
    stress, strength = program(values)
    return _beyond(stress, strength, bits * EPSILON * np.abs(stress))


def _tracked_gap(program: Program, values: Mapping[Source, Array], bits: int) -> Array:
    (stress, stress_roundoff), (strength, strength_roundoff) = program.with_roundoff(values)
    inside = (stress_roundoff + strength_roundoff) / TIE
    return _beyond(stress, strength, bits * (EPSILON * np.abs(stress) + inside))


def _beyond(stress: Array, strength: Array, rounding: Array) -> Array:
    """strength − stress, or 0 where that is within the rounding."""
    with np.errstate(all="ignore"):
        gap = np.where(strength == stress, 0.0, strength - stress)
        return np.where(np.abs(gap) < rounding, 0.0, gap)


def _replaced(roots: Sequence[Expression], old: Expression, new: Expression) -> list[Expression]:
    return rewritten(roots, lambda node: new if node is old else node)


@dataclass(frozen=True, eq=False)
class Demand:
    """The score of the stress in a strength that depends on it. A lower score of the strength fails."""

    law: Law

    def __call__(self, stress: Operand) -> Operand:
        levels, which = np.unique(stress[0], return_inverse=True)
        scores = np.full(len(levels), np.nan)
        finite = np.flatnonzero(np.isfinite(levels))
        if len(finite):
            middle = int(np.searchsorted(levels[finite], np.nanmedian(stress[0])).clip(0, len(finite) - 1))
            for side in finite[middle:], finite[:middle][::-1]:
                self._fill(scores, levels, side)
        return scores[which].reshape(stress[0].shape), np.zeros(stress[0].shape)

    def _fill(self, scores: Array, levels: Array, outward: np.ndarray) -> None:
        """Go outward as far as the strength is defined, which it may not be in a far tail of the stress."""
        size = len(outward)
        while size and len(outward):
            at = outward[:size]
            exact = np.zeros(len(at))
            try:
                rank = Rank(*self.law.tails(levels[at], exact, levels[at], exact))
            except ModelError:
                size //= 2
            else:
                scores[at], outward = np.clip(to_score(rank), -40.0, 40.0), outward[size:]
