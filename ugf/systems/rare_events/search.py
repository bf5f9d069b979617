"""A random search for the cut sets of a rare event: the least departures from the median that bring it about.

For a rare success they are path sets. Nothing here must be complete or exact for the estimate to be unbiased.
"""

import numpy as np

from ugf.numerics.values import Array, Indices
from ugf.systems.rare_events.inputs import Inputs

Cut = tuple[int, ...]
"""The cells of the inputs that are not at their median. It holds wherever each is there, or farther out."""

_BISECTIONS = 10
_LOG_SCALES = -9.0, 12.0
_FEWEST_STEPS, _MOST_STEPS = 30, 400
_DEEPEST = 25.0
_FAVOUR = 1000.0


class CutSearch:
    """Makes all inputs worse together until the event holds, and then restores as many as it can."""

    def __init__(self, inputs: Inputs, rng: np.random.Generator) -> None:
        self._inputs, self._rng = inputs, rng
        self.has_cuts = not inputs.holds(inputs.median[:, None], rng)[0]
        """False if the event holds with every input at its median, as when a long series works."""
        self.evaluations = 0

    def run(self, count: int, known: list[Cut]) -> tuple[Indices, list[Cut]]:
        """Points on the edge of the event from `count` random starts, and the distinct cuts within them."""
        points, hazards = self._edge_points(count, known)
        if not (self.has_cuts and points.size):
            return points, []
        inputs = self._inputs
        cells = self._lowered(self._restored(points, hazards))
        return points, list(dict.fromkeys(tuple(point[point != inputs.median].tolist()) for point in cells.T))

    def _holds(self, cells: Indices) -> np.ndarray:
        self.evaluations += cells.shape[1]
        return self._inputs.holds(cells, self._rng)

    def _edge_points(self, count: int, known: list[Cut]) -> tuple[Indices, Array]:
        """Points at which the event only just holds, by bisection on one scale for all inputs.

        An input is at the rank exp(−scale × hazard) from its worse end, so a scale of 1 is the model.
        """
        inputs, rng = self._inputs, self._rng
        hazards = rng.standard_exponential((inputs.count, count))
        rising = np.repeat(inputs.direction[:, None] > 0, count, axis=1)
        # The directions are guesses, and an input may do harm at both of its ends.
        rising[:, ::4] ^= rng.random(rising[:, ::4].shape) < rng.random(len(rising[0, ::4]))
        rising[inputs.is_load, 1::4] ^= rng.random(rising[inputs.is_load, 1::4].shape) < 0.5
        # A third of the starts ignore the chances, or a small cut of very reliable parts would hide behind
        # the many large cuts of poor ones.
        worst = np.where(rising[:, ::3], (inputs.starts + inputs.sizes - 1)[:, None], inputs.starts[:, None])
        hazards[:, ::3] *= np.clip(-np.log(inputs.mass[worst]), 0.1, _DEEPEST)
        if known:
            self._favour(known, hazards[:, count // 2 :])
        low, high = (np.full(count, end) for end in _LOG_SCALES)
        points, reached = np.zeros(hazards.shape, np.intp), np.zeros(count, bool)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            cells = self._cells_at(hazards * np.exp(middle), rising)
            holds = self._holds(cells)
            points[:, holds], reached = cells[:, holds], reached | holds
            low, high = np.where(holds, low, middle), np.where(holds, middle, high)
        return points[:, reached], hazards[:, reached]

    def _favour(self, known: list[Cut], hazards: Array) -> None:
        """Let each start begin with most of a known cut, since likely cuts lie next to each other."""
        logs = log_chances(self._inputs, known)
        chances = np.exp((logs - logs.max()) / 2)
        chosen = np.asarray(self._rng.choice(len(known), hazards.shape[1], p=chances / chances.sum()))
        for start, at in enumerate(chosen.tolist()):
            rows = self._rng.permutation(self._inputs.owner[list(known[at])])
            hazards[rows[1 + self._rng.integers(len(rows) // 2 + 1) :], start] += _FAVOUR

    def _cells_at(self, hazards: Array, rising: np.ndarray) -> Indices:
        inputs = self._inputs
        cells = np.empty(hazards.shape, np.intp)
        up, down = -np.log(inputs.at_least), -np.log(inputs.at_most)
        for row, (start, end) in enumerate(zip(inputs.starts, inputs.starts + inputs.sizes, strict=True)):
            if end - start == 2:
                cells[row] = start + np.where(
                    rising[row], hazards[row] > up[end - 1], hazards[row] < down[start]
                )
                continue
            above = start + np.searchsorted(up[start + 1 : end], hazards[row])
            below = end - 1 - np.searchsorted(down[start : end - 1][::-1], hazards[row])
            cells[row] = np.where(rising[row], above, below)
        return cells

    def _restored(self, points: Indices, hazards: Array) -> Indices:
        """Return blocks of inputs to their median while the event holds. A block that is needed is halved."""
        inputs, median = self._inputs, self._inputs.median[:, None]
        moved = points != median
        margins = np.where(moved, hazards / np.maximum(-np.log(inputs.tail[points]), 1e-9), np.inf)
        margins[inputs.is_score] = np.where(moved, hazards, np.inf)[inputs.is_score]
        turn = margins.argsort(axis=0).argsort(axis=0).astype(np.int32)
        cells, total = points.copy(), moved.sum(axis=0)
        done, block = np.zeros_like(total), np.maximum(total // 2, 1)
        is_halving = np.zeros(len(total), bool)
        for steps in range(_MOST_STEPS):
            live = np.flatnonzero(done < total)
            # The last few have long and unlikely cuts, which would take most of the steps.
            if not len(live) or (steps >= _FEWEST_STEPS and len(live) < len(total) / 8):
                return cells[:, done >= total]
            turns, step = turn[:, live], block[live]
            trial = np.where((turns >= done[live]) & (turns < done[live] + step), median, cells[:, live])
            holds = self._holds(trial)
            cells[:, live[holds]] = trial[:, holds]
            done[live] += np.where(holds | (step == 1), step, 0)
            is_halving[live] = (is_halving[live] | ~holds) & (step > 1)
            block[live] = np.where(is_halving[live], (step + 1) // 2, np.where(holds, 4 * step, 1))
            block = np.clip(block, 1, np.maximum(total - done, 1))
        return cells

    def _lowered(self, cells: Indices) -> Indices:
        """Move each input of a cut towards its median as far as the event allows, by bisection."""
        inputs = self._inputs
        waiting = np.abs(cells - inputs.median[:, None]) > 1
        priority = np.where(waiting, self._rng.random(cells.shape), 0.0)
        steps = 0
        while steps < _MOST_STEPS // 5 and len(live := np.flatnonzero(priority.any(axis=0))):
            rows = priority[:, live].argmax(axis=0)
            priority[rows, live] = 0.0
            safe = inputs.median[rows]
            while len(at := np.flatnonzero(np.abs(cells[rows, live] - safe) > 1)):
                trial, middle = cells[:, live[at]], (cells[rows[at], live[at]] + safe[at]) // 2
                trial[rows[at], np.arange(len(at))] = middle
                holds = self._holds(trial)
                cells[:, live[at[holds]]], safe[at[~holds]] = trial[:, holds], middle[~holds]
                steps += 1
        return cells


def log_chances(inputs: Inputs, cuts: list[Cut]) -> Array:
    """The logarithm of the probability of each cut."""
    logs = np.log(inputs.tail)
    return np.array([logs[list(cut)].sum() for cut in cuts])


def points_of(inputs: Inputs, cuts: list[Cut]) -> Indices:
    """For each cut, the point at which all other inputs are at their median."""
    points = np.repeat(inputs.median[:, None], len(cuts), axis=1)
    for at, cut in enumerate(cuts):
        points[inputs.owner[list(cut)], at] = cut
    return points
