"""Bounds on the chance of failure over a whole bin of the stress. Every bracket is a sum of these.

The two ends of a bin bound that chance if it is monotone in between. For a strength that is written in
expressions, interval arithmetic finds every place where it is not. A Python function is checked on a grid.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand
from ugf.conditional.distributions import Conditional, beside_poles
from ugf.conditional.domain import PAST_LAST_SCORE, fault_of
from ugf.conditional.levels import AtLevels, Discrete
from ugf.discretization.settings import Settings
from ugf.expressions.critical_points import monotonicity
from ugf.expressions.tree import Expression
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array, Flags, Indices, roundoff_of

ASSUMPTION = "assumes that the chance of failure is monotone within each stress bin, as checked on a grid"
PROOF = "proved within each stress bin by interval arithmetic"
_PROBES = 5


class ChanceBounds(NamedTuple):
    """The least and the most that (failure, reliability) can be, each shaped (2, bins)."""

    least: Array
    most: Array

    def hull(self, other: "ChanceBounds") -> "ChanceBounds":
        return ChanceBounds(np.minimum(self.least, other.least), np.maximum(self.most, other.most))

    def take(self, index: Indices | slice) -> "ChanceBounds":
        return ChanceBounds(self.least[:, index], self.most[:, index])

    def except_at(self, unknown: Flags) -> "ChanceBounds":
        """With nothing assumed of the `unknown` bins."""
        return ChanceBounds(np.where(unknown, 0.0, self.least), np.where(unknown, 1.0, self.most))


def with_margin(stress: Operand, margin: float) -> Operand:
    """stress + margin, which the strength must exceed."""
    return (
        OPERATIONS["add"](stress, (np.array([margin]), roundoff_of(np.array([margin])))) if margin else stress
    )


def at_points(
    strength: AtLevels, x: Array, roundoff: Array, settings: Settings | None = None
) -> ChanceBounds:
    """Bounds on P(strength ≤ x), with the strength in the bins of any `settings`, and with its rounding."""
    best = worst = strength
    rounding = np.array(strength.tail_errors(x, roundoff))
    if settings and strength.continuous:
        best, worst = Discrete(strength.terms(settings, "high")), Discrete(strength.terms(settings, "low"))
        rounding += worst.tail_errors(x, roundoff)[0], best.tail_errors(x, roundoff)[1]
    at_best = best.tails(x, roundoff)
    at_worst = at_best if worst is best else worst.tails(x, roundoff)
    least, most = np.array([at_best[0], at_worst[1]]), np.array([at_worst[0], at_best[1]])
    return ChanceBounds(np.maximum(least - rounding, 0.0), np.minimum(most + rounding, 1.0))


class StressBins:
    """Bounds P(strength ≤ stress + margin) in any bins of the stress, for a strength with no copula.

    `grid` holds stresses that ascend, from one end of their range to the other. Nothing is assumed of a bin
    that reaches past it, or past the stresses at which the strength is defined.
    """

    def __init__(self, strength: Conditional, grid: Array, margin: float | None = None) -> None:
        """A component has a `margin`. A part has none, and the ends of its bins are exact."""
        self._strength, self._grid, self._margin, self._is_exact = (
            strength,
            grid,
            margin or 0.0,
            margin is None,
        )
        self._cells: tuple[Array, Array, ChanceBounds] | None = None
        """Where the chance is not proved to be monotone: the ends of the cells, and the bounds in them."""
        if not strength.varies:
            return
        self._grid = self._where_defined(grid)
        stress = Expression()
        formulas, cdf = strength.written(stress, self._margin)
        coarse = np.union1d(self._grid[::16], self._grid[-1:])
        for formula in formulas if len(coarse) > 1 else ():
            proof = monotonicity(formula, stress, np.asarray, coarse)
            if proof and cdf:
                low, high = cdf(proof.least), cdf(proof.most)
                bounds = ChanceBounds(np.array([low.p, high.q]), np.array([high.p, low.q]))
                self._cells = proof.low, proof.high, bounds
            elif proof:
                self._grid = np.union1d(self._grid, np.append(proof.points, _middles(proof.points)))

    @property
    def basis(self) -> str:
        """What the bounds rest on, in the words of `method`."""
        return "" if not self._strength.varies else PROOF if self._cells else ASSUMPTION

    def within(self, low: Array, high: Array, settings: Settings | None = None) -> tuple[ChanceBounds, Flags]:
        """The bounds in each bin, and the bins in which the grid shows that its ends do not bound it."""
        unknown = turning = np.zeros(len(low), dtype=bool)
        if self._strength.varies:
            unknown = ~((low >= self._grid[0]) & (high <= self._grid[-1]))
            low, high = (np.where(unknown, self._grid[len(self._grid) // 2], end) for end in (low, high))
        first: Indices | slice
        last: Indices | slice
        if np.array_equal(low[1:], high[:-1]):  # bins side by side need no sorting
            ends, first, last = np.append(low, high[-1]), slice(-1), slice(1, None)
        else:
            ends, index = np.unique([low, high], return_inverse=True)
            first, last = index.reshape(2, -1)
        at_ends = self._at(ends, settings)
        bounds = at_ends.take(first).hull(at_ends.take(last))
        if self._cells:
            bounds = self._with_cells(bounds, low, high)
        elif self._strength.varies:
            points = np.union1d(self._grid, np.append(ends, _middles(ends)))
            turning = _turning(self._at(points), *np.searchsorted(points, [low, high]))
        return bounds.except_at(unknown | turning), turning

    def _at(self, stress: Array, settings: Settings | None = None) -> ChanceBounds:
        operand = stress, np.zeros(stress.shape) if self._is_exact else roundoff_of(stress)
        return at_points(
            beside_poles(lambda x: self._strength.at(x, operand[1]), stress),
            *with_margin(operand, self._margin),
            settings,
        )

    def _where_defined(self, grid: Array) -> Array:
        """The grid, from its middle outwards as far as the strength is defined."""
        middle = len(grid) // 2
        self._at(grid[[middle]])

        def is_undefined(stress: float) -> bool:
            return bool(fault_of(self._strength.at, np.array([stress]), np.zeros(1)))

        below, above = (
            side[: bisect_left(side, True, key=is_undefined)] if is_undefined(side[-1]) else side
            for side in (grid[middle::-1], grid[middle:])
        )
        return np.union1d(below, above)

    def _with_cells(self, bounds: ChanceBounds, low: Array, high: Array) -> ChanceBounds:
        assert self._cells
        starts, ends, inside = self._cells
        first, last = np.searchsorted(ends, low), np.searchsorted(starts, high, "right")
        if len(bins := np.flatnonzero(first < last)):
            runs = np.column_stack([first[bins], last[bins]]).ravel()
            for extreme, own, cells in zip((np.minimum, np.maximum), bounds, inside, strict=True):
                padded = np.pad(cells, ((0, 0), (0, 1)))
                own[:, bins] = extreme(own[:, bins], extreme.reduceat(padded, runs, axis=1)[:, ::2])
        return bounds


def over_scores(chances: Callable[[Array], Rank], low: Array, high: Array) -> ChanceBounds:
    """Bounds in bins of the normal score, from `chances` at some points across each. A copula needs these."""
    # A wide bin is probed evenly both in score and in probability.
    by_rank = to_score(Rank(*np.linspace(from_score(low), from_score(high), _PROBES, axis=1)))
    probes = np.sort(np.vstack([np.linspace(low, high, _PROBES), by_rank[1:-1]]), axis=0)
    found = np.array(chances(probes)).swapaxes(1, 2)  # (2, bins, probes)
    first = np.arange(len(low)) * len(probes)
    flat = found.reshape(2, -1)
    widened = ChanceBounds(flat * (1 - 1e-10), flat * (1 + 1e-10))
    turning = _turning(widened, first, first + len(probes) - 1, across_edges=False)
    return ChanceBounds(found.min(axis=2), found.max(axis=2)).except_at(turning)


def _middles(points: Array) -> Array:
    return points[:-1] / 2 + points[1:] / 2


def _turning(bounds: ChanceBounds, first: Indices, last: Indices, across_edges: bool = True) -> Flags:
    """The bins, each from the point `first` to the point `last`, in which the chance rises and also falls."""
    least, most = bounds.least, bounds.most + PAST_LAST_SCORE
    rises = (least[0, 1:] > most[0, :-1]) | (most[1, 1:] < least[1, :-1])
    falls = (most[0, 1:] < least[0, :-1]) | (least[1, 1:] > most[1, :-1])
    if across_edges:  # a turn close to an edge shows only beside the step on the other side of that edge
        reverses = (rises[:-1] & falls[1:]) | (falls[:-1] & rises[1:])
        turns = np.append(reverses, False) | np.append(False, reverses)
        rises, falls = rises | turns, falls | turns
    counts = np.cumsum(np.pad([rises, falls], ((0, 0), (1, 0))), axis=1)
    return np.asarray((counts[:, last] > counts[:, first]).all(axis=0))
