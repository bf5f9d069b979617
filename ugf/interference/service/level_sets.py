"""The probability that a function of a normal score reaches a level, whether or not it is monotone."""

from collections.abc import Callable

import numpy as np

from ugf.numerics.bracketing import sign_change
from ugf.numerics.ranks import Rank, normal_mass
from ugf.numerics.values import Array, Indices

_CELLS = 2_000_000
_MOST_KINKS = 200


class LevelSets:
    """A `curve` that only rises or only falls between the scores of a `grid`, and is flat past its ends."""

    def __init__(self, curve: Callable[[Array], Array], grid: Array) -> None:
        self.curve, self.grid, self.heights = curve, grid, curve(grid)
        # One more cell on each side holds the tail, at the height of the grid's end.
        self._edges = np.concatenate([[-np.inf], grid, [np.inf]])
        self._heights = np.pad(self.heights, 1, mode="edge")
        self._mass = normal_mass(self._edges[:-1], self._edges[1:])

    @property
    def turns(self) -> Indices:
        """The points of the grid at which the curve turns, or starts or ends a flat stretch."""
        rises = np.sign(np.diff(self.heights))
        return np.flatnonzero(rises[1:] != rises[:-1]) + 1

    @property
    def kinks(self) -> Array:
        """The main levels at which `reached` has a jump or a kink."""
        likeliest = self.turns[np.argsort(np.abs(self.grid[self.turns]))[:_MOST_KINKS]]
        return np.unique([*self.heights[likeliest], self.heights.min(), self.heights.max()])

    def crossings(self, levels: Array) -> tuple[Indices, Indices, Array]:
        """For each crossing of any of the levels: the level's number, its cell, and the score."""
        above = self._heights >= levels[:, None]
        which, cell = np.nonzero(above[:, 1:] != above[:, :-1])
        ends = self._edges[cell], self._edges[cell + 1]
        values = self._heights[cell] - levels[which], self._heights[cell + 1] - levels[which]
        return which, cell, sign_change(lambda at: lambda z: self.curve(z) - levels[which[at]], ends, values)

    def reached(self, levels: Array) -> Rank:
        """P(curve ≥ level) and P(curve < level), for a flat array of levels."""
        batches = np.array_split(levels, 1 + len(levels) * len(self.grid) // _CELLS)
        return Rank(*np.hstack([self._reached(batch) for batch in batches]))

    def _reached(self, levels: Array) -> Array:
        above = self._heights >= levels[:, None]
        which, cell, scores = self.crossings(levels)
        parts = normal_mass(self._edges[cell], scores), normal_mass(scores, self._edges[cell + 1])
        sides = [
            (side[:, 1:] & side[:, :-1]) @ self._mass
            + np.bincount(which, np.where(side[which, cell], *parts), len(levels))
            for side in (above, ~above)
        ]
        return np.minimum(sides, 1.0)
