"""The distribution of the greatest severity in a sequence of loads."""

from collections.abc import Callable

import numpy as np

from ugf.interference.limit_state.transformed import FormulaDistribution
from ugf.interference.service.exposure import severity_of
from ugf.numerics.bracketing import sign_change
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

_SHARE = 1e-12
"""How closely a quantile is found, as a share of its cell of the grid."""


class Peak(FormulaDistribution):
    """It is held between the ends of an ascending `grid`, past which its value does not matter.

    Its lower tail leaves out any mass at the value itself, since a tie fails.
    """

    __slots__ = ("_grid", "_grid_scores", "_known", "_reached")

    def __init__(self, reached: Callable[[Array], Rank], grid: Array, kinks: Array) -> None:
        # A root at a jump takes many steps to find, unless the jump already has a narrow cell.
        near = np.outer([1 - _SHARE, 1, 1 + _SHARE], kinks).ravel()
        grid = np.union1d(grid, near[(near > grid[0]) & (near < grid[-1])])
        self._reached, self._grid, self._text = reached, grid, "the worst load"
        self._parameters = self._stated = {}
        self._shape = ()
        self._grid_scores = np.maximum.accumulate(self._score(grid))
        self._known: dict[float, float] = {}

    def _score(self, x: Array) -> Array:
        return severity_of(self._reached(x).flipped())

    def _ends(self) -> tuple[float, float]:
        return float(self._grid[0]), float(self._grid[-1])

    def _rank(self, x: Array) -> Rank:
        low, high = self._ends()
        above, below = (side.reshape(np.shape(x)) for side in self._reached(np.clip(np.ravel(x), low, high)))
        outside = (x <= low) | (x > high)
        return Rank(np.where(outside, x > high, below), np.where(outside, x <= low, above))

    def _value(self, rank: Rank) -> Array:
        scores = severity_of(rank)
        asked = np.ravel(scores).tolist()
        # Each round of a quadrature asks again for most of its nodes.
        if new := list(set(asked) - self._known.keys()):
            self._known.update(zip(new, self._solved(np.array(new)).tolist(), strict=True))
        return np.reshape([self._known[score] for score in asked], np.shape(scores))

    def _solved(self, scores: Array) -> Array:
        cell = np.searchsorted(self._grid_scores, scores)
        values = np.where(cell > 0, self._grid[-1], self._grid[0])
        if (inside := (cell > 0) & (cell < len(self._grid))).any():
            cell, scores = cell[inside], scores[inside]
            ends = self._grid[cell - 1], self._grid[cell]
            at_ends = self._grid_scores[cell - 1] - scores, self._grid_scores[cell] - scores
            found = sign_change(lambda at: lambda x: self._score(x) - scores[at], ends, at_ends, _SHARE)
            # A value of a discrete strength is a point of the grid, which a milder load must not reach.
            values[inside] = np.clip(
                found, ends[0], ends[1] - np.minimum(_SHARE * np.abs(ends[1]), (ends[1] - ends[0]) / 2)
            )
        return np.asarray(values)
