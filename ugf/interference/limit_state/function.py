"""The limit-state function: strength − stress, at independent normal scores, one for each source."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.algebra.terms import cumulative
from ugf.conditional.breakpoints import source_points
from ugf.conditional.distributions import Conditional
from ugf.expressions.critical_points import parts_in
from ugf.expressions.ranges import COMPARISONS, name_of
from ugf.expressions.tree import Constant, Expression, Source, apply, rewritten, walk
from ugf.interference.limit_state.pointwise import Pointwise
from ugf.interference.limit_state.transformed import Restricted
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import EPSILON, Array

LAST_SEARCHED = 12.0
UNSEARCHED = 4e-33
"""The mass of one variable beyond that normal score."""
TIE = 2
"""Sides that differ by no more than this many units in the last place are equal."""
_PER_UNIT = 256
"""Entries in a table of quantiles, for each unit of the score."""
_GRID = np.linspace(-LAST_SEARCHED, LAST_SEARCHED, 49)
_WINDOW = 0.05
_PROBES = np.repeat([1.0, 2.5], 200)
"""The spreads of the scores at which to look for ties."""


class Estimate(NamedTuple):
    failure: float
    reliability: float
    error: float
    undefined: float
    method: str


class LimitState:
    """The part fails where the margin, strength − stress, is at most 0. NaN means undefined."""

    def __init__(self, roots: Sequence[Expression], written: Sequence[Expression] = ()) -> None:
        """`written` are formulas that turn where the margin does, if the `roots` call a Python function."""
        self._pointwise, self._written = Pointwise(roots), written or [apply("sub", *roots)]
        self.quantities = [source.quantity for source in self._pointwise.sources]

    def breakpoints(self, column: int) -> Array:
        """The scores of one continuous quantity at which the margin turns or switches, and one between."""
        source = self._pointwise.sources[column]
        points = np.unique(np.concatenate([source_points(each, source, _GRID) for each in self._written]))
        return np.union1d(points, (points[:-1] + points[1:]) / 2)

    def windows(self, column: int) -> Array:
        """The ends of the ranges of one score that are too narrow for samples to find, shaped (ranges, 2)."""
        return windows_of(self._written, self._pointwise.sources[column])

    def given(self, column: int, low: Array, high: Array) -> "LimitState":
        """The same function, given that one score lies in one of these ranges."""
        source = self._pointwise.sources[column]
        restricted = Source(Restricted(source.quantity, low, high))
        stress, strength, *written = _replaced([*self._pointwise.roots, *self._written], source, restricted)
        return LimitState([stress, strength], written)

    def margin(self, values: Sequence[Array], bits: int) -> Array:
        """From values of the `quantities`, which broadcast. Sides within so many last `bits` are a tie."""
        return self._margin(self._pointwise, dict(zip(self._pointwise.sources, values, strict=True)), bits)

    def at(self, scores: Array, pointwise: Pointwise | None = None) -> Array:
        """The margin at scores shaped (points, quantities). Quantiles come from tables, for speed."""
        pointwise, values = pointwise or self._pointwise, {}
        for source in pointwise.sources:
            column, table = self._tables[source]
            if isinstance(source.quantity, UGF):
                values[source] = source.quantity.values[np.searchsorted(table, scores[:, column])]
            elif isinstance(source.quantity, Restricted):  # a table would smooth over its gaps
                values[source] = source.quantity._quantile(from_score(scores[:, column]))
            else:
                position = (
                    np.clip(scores[:, column], -LAST_SEARCHED, LAST_SEARCHED) + LAST_SEARCHED
                ) * _PER_UNIT
                cell = position.astype(np.intp)
                values[source] = table[cell] + (table[cell + 1] - table[cell]) * (position - cell)
        return np.broadcast_to(self._margin(pointwise, values, TIE, quick=True), len(scores))

    def modes(self) -> Iterator[Callable[[Array], Array]]:
        """The margin with one minimum, maximum or choice held at one operand, which another could hide."""
        for node in walk(self._pointwise.roots):
            operands = {"min": node._arguments, "max": node._arguments, "where": node._arguments[1:]}
            for operand in operands.get(name_of(node), ()):
                if not isinstance(operand, Constant):
                    yield partial(
                        self.at, pointwise=Pointwise(_replaced(self._pointwise.roots, node, operand))
                    )

    def _margin(
        self, pointwise: Pointwise, values: Mapping[Source, Array], bits: int, quick: bool = False
    ) -> Array:
        if self._rounding_decides:
            return _tracked_margin(pointwise, values, bits)
        return _plain_margin(pointwise, values, bits, quick)

    @cached_property
    def _rounding_decides(self) -> bool:
        """Whether rounding inside the formulas hides a tie that has mass, as x + 0.1 + 0.7 has with x + 0.8.

        Random points meet no other tie, and for those others the quick plain arithmetic is enough.
        """
        scores = np.random.default_rng(0).standard_normal((len(self.quantities), len(_PROBES))) * _PROBES
        values = {}
        for source, each, row in zip(self._pointwise.sources, self.quantities, scores, strict=True):
            rank = from_score(row)
            values[source] = each.ppf(rank.p) if isinstance(each, UGF) else each._quantile(rank)
        plain, tracked = (
            np.sign(way(self._pointwise, values, TIE)) for way in (_plain_margin, _tracked_margin)
        )
        return not np.array_equal(plain, tracked, equal_nan=True)

    @cached_property
    def _tables(self) -> dict[Source, tuple[int, Array]]:
        """The column of each source, with the scores between its levels or its quantiles on a grid."""
        grid = from_score(np.arange(2 * LAST_SEARCHED * _PER_UNIT + 2) / _PER_UNIT - LAST_SEARCHED)
        tables = (
            to_score(Rank(*cumulative(each.probabilities)))[1:-1]
            if isinstance(each, UGF)
            else np.clip(each._quantile(grid), -1e300, 1e300)
            for each in self.quantities
        )
        return dict(zip(self._pointwise.sources, enumerate(tables), strict=True))


def windows_of(written: Sequence[Expression], source: Source) -> Array:
    """The narrow ranges of a source's score between the points at which these formulas turn or switch."""
    if isinstance(source.quantity, UGF | Restricted):
        return np.empty((0, 2))
    parts = [part for each in written for part in parts_in(each, source) if part._arguments]
    points = np.unique(np.concatenate([[], *(source_points(part, source, _GRID) for part in parts)]))
    # A smooth turn is located to only half the digits, so points that close make no window.
    jumps = any(name_of(node) in COMPARISONS for node in walk(parts))
    found = [(a, b) for a, b in pairwise(points) if (1e-12 if jumps else 1e-6) < b - a < _WINDOW]
    return np.reshape(found, (-1, 2))


def _plain_margin(
    pointwise: Pointwise, values: Mapping[Source, Array], bits: int, quick: bool = False
) -> Array:
    stress, strength = pointwise(values, quick)
    return _beyond(stress, strength, bits * EPSILON * np.abs(stress))


def _tracked_margin(pointwise: Pointwise, values: Mapping[Source, Array], bits: int) -> Array:
    (stress, stress_roundoff), (strength, strength_roundoff) = pointwise.with_roundoff(values)
    inside = (stress_roundoff + strength_roundoff) / TIE
    return _beyond(stress, strength, bits * (EPSILON * np.abs(stress) + inside))


def _beyond(stress: Array, strength: Array, rounding: Array) -> Array:
    """strength − stress, or 0 where that is within the rounding."""
    with np.errstate(all="ignore"):
        margin = np.where(strength == stress, 0.0, strength - stress)
        return np.where(np.abs(margin) < rounding, 0.0, margin)


def _replaced(roots: Sequence[Expression], old: Expression, new: Expression) -> list[Expression]:
    return rewritten(roots, lambda node: new if node is old else node)


@dataclass(frozen=True, eq=False)
class StressScore:
    """The score of the stress in a strength that depends on it. A lower score of the strength fails."""

    conditional: Conditional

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
                rank = Rank(*self.conditional.at(levels[at], exact).tails(levels[at], exact))
            except ModelError:
                size //= 2
            else:
                scores[at], outward = np.clip(to_score(rank), -40.0, 40.0), outward[size:]
