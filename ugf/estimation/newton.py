"""Damped Newton minimisation of many small problems at once.

One call of the objective gives every finite difference of every problem. The differences are taken along
axes that follow the curvature, each about a standard error long, so neither units nor ridges cost digits.

A small problem spends its time on calls, not on arithmetic. So near a minimum the next differences are taken
at the end of Newton's whole step, with no search along it, and the value at their centre checks the step.
"""

import functools
import itertools
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ugf.numerics.values import EPSILON, Array, Flags, Indices

BatchObjective = Callable[[Array, Indices], Array]
"""From points shaped (trials, problems, k), and the numbers of those problems, to (trials, problems)."""

DIFFERENCE_STEP = 2e-3
"""The step of a finite difference, as a share of an axis."""
_MIN_GAIN = 1e-7
"""A search has converged when its next step is predicted to gain less log-likelihood than this."""
_MAX_ITERATIONS = 150
_NEAR = 5.0
"""In standard errors. A step shorter than this is tried whole, until one gains other than it predicted."""
_STEP_LENGTHS = np.array([2.0, 1.0, 0.4])
"""Multiples of Newton's step to try. If none gains, `_SHORT_LENGTHS` follow, and then `_PROBE_LENGTHS`."""
_SHORT_LENGTHS = 0.2 ** np.arange(1.0, 9.0)
_PROBE_LENGTHS = 0.1 ** np.arange(-1.0, 5.0)
_VALUES_AT_ONCE = 16_000
"""Numbers in one evaluation. Arrays below 128 KiB stay in the cache, and need no fresh pages of memory."""


class SearchStatus(IntEnum):
    """How a search ended, from best to worst."""

    CONVERGED = 0
    NONSMOOTH = 1
    """No step gains anything, but the point is on a kink, or beside a region of infinite values."""
    NOT_CONVERGED = 2
    INFEASIBLE = 3
    """The objective is infinite at the start."""
    UNBOUNDED = 4
    OVERFLOW = 5


class SearchResult(NamedTuple):
    """Each field has a row for each problem."""

    point: Array
    value: Array
    status: Indices
    axes: Array
    """Columns along which the objective rises by about ½, or less where it is flat."""
    variance: Array
    """The diagonal of the inverse Hessian."""


def newton_minimize(objective: BatchObjective, starts: Array, axes: Array, max_step: Array) -> SearchResult:
    """Return the best minimum found from `starts`, shaped (starts, problems, k).

    `axes` is a first guess at those of the answer, and `max_step` limits the first steps in each coordinate.
    """
    tries, count, size = starts.shape
    owner = np.arange(tries * count) % count

    def finite_or_inf(points: Array, index: Indices) -> Array:
        values = objective(points, owner[index])
        return np.where(np.isfinite(values), values, np.inf)

    start = starts.reshape(len(owner), size)
    with np.errstate(all="ignore"):
        if size:
            result = _NewtonSearch(finite_or_inf, start, axes[owner], max_step[owner]).run()
        else:
            value = finite_or_inf(start[None], np.arange(len(owner)))[0]
            status = np.where(value < np.inf, SearchStatus.CONVERGED, SearchStatus.INFEASIBLE)
            result = SearchResult(start, value, status, axes[owner], start)
    if tries == 1:
        return result
    # A search that converged is preferred to one that ended only slightly lower.
    best = (result.value + 1e-4 * result.status).reshape(tries, count).argmin(axis=0)
    return SearchResult._make(field[best * count + np.arange(count)] for field in result)


def cache_sized(objective: BatchObjective, observations: int) -> BatchObjective:
    """Wrap an objective so that it is given a few trials at a time."""

    def in_blocks(points: Array, index: Indices) -> Array:
        count = max(1, _VALUES_AT_ONCE // (len(index) * observations))
        values = np.empty(points.shape[:2])
        for at in range(0, len(points), count):
            values[at : at + count] = objective(points[at : at + count], index)
        return values

    return in_blocks


def gradient_and_hessian(
    objective: BatchObjective, point: Array, axes: Array, index: Indices
) -> tuple[Array, Array]:
    """Take central differences along the axes."""
    return _differences(objective, point, axes, index)[1:]


def along_axes(axes: Array, steps: Array) -> Array:
    """Turn steps (trials, k) along each problem's axes into coordinates (trials, problems, k)."""
    return (axes @ steps.T).transpose(2, 0, 1)


def unit_steps(size: int) -> Array:
    """Return a step forwards along each axis, and then one backwards."""
    return np.concatenate([np.eye(size), -np.eye(size)])


@functools.cache
def _difference_stencil(size: int) -> Array:
    single = list(np.eye(size))
    ahead = np.array(single + [first + second for first, second in itertools.combinations(single, 2)])
    return np.vstack([np.zeros(size), ahead, -ahead])


@functools.cache
def _hessian_weights(size: int) -> Array:
    """The matrix that turns second differences along the stencil's directions into a flattened Hessian."""
    weights = np.zeros((size * (size + 1) // 2, size, size))
    weights[np.diag_indices(size, 3)] = 1.0
    for at, (i, j) in enumerate(itertools.combinations(range(size), 2), start=size):
        weights[[at, i, j], i, j] = weights[[at, i, j], j, i] = 0.5, -0.5, -0.5
    return weights.reshape(len(weights), size * size) / DIFFERENCE_STEP**2


def _differences(
    objective: BatchObjective, point: Array, axes: Array, index: Indices
) -> tuple[Array, Array, Array]:
    """Return the value, the gradient and the Hessian."""
    count, size = point.shape
    values = objective(point + along_axes(DIFFERENCE_STEP * axes, _difference_stencil(size)), index)
    ahead, behind = (values[1:] - values[0]).reshape(2, -1, count)
    hessian = ((ahead + behind).T @ _hessian_weights(size)).reshape(count, size, size)
    return values[0], (ahead - behind)[:size].T / (2 * DIFFERENCE_STEP), hessian


class _NewtonSearch:
    """Searches in progress. Each array has a row for each search, and `rows` names some of them."""

    def __init__(self, objective: BatchObjective, start: Array, axes: Array, max_step: Array) -> None:
        self.objective, self.start, self.max_step = objective, start, max_step
        self.point, self.axes = start.copy(), axes
        self.value, self.gradient, self.hessian = _differences(objective, start, axes, np.arange(len(start)))
        self.active = self.value < np.inf
        self.status = np.where(self.active, SearchStatus.NOT_CONVERGED.value, SearchStatus.INFEASIBLE.value)
        self.step, self.variance = np.zeros(start.shape), np.zeros(start.shape)
        self.trusted = self.active.copy()

    def run(self) -> SearchResult:
        for _ in range(_MAX_ITERATIONS):
            if not len(rows := self.active.nonzero()[0]):
                break
            predicted, convex, whole = self._plan_step(rows)
            least = _MIN_GAIN + 100 * EPSILON * np.abs(self.value[rows])
            settled = convex & (predicted < least)
            self._stop(rows[settled], SearchStatus.CONVERGED)
            near = convex & whole & ~settled & (predicted < _NEAR**2) & self.trusted[rows]
            if near.any():
                settled[near] = self._take_whole_step(rows[near], predicted[near] / 2)
            if not settled.all():
                rest = ~settled
                self._search(rows[rest], least[rest], (convex & (predicted < 1e-3))[rest])
        if len(rows := (self.status == SearchStatus.CONVERGED.value).nonzero()[0]):
            self._confirm(rows)
        return SearchResult(self.point, self.value, self.status, self.axes, self.variance)

    def _plan_step(self, rows: Indices) -> tuple[Array, Flags, Flags]:
        """Set the step and the new axes from the derivatives.

        Return the squared length of Newton's step in standard errors, whether the objective is convex, and
        whether the step is that whole step.
        """
        gradient, hessian, max_step = self.gradient[rows], self.hessian[rows], self.max_step[rows]
        smooth = np.isfinite(hessian).all(axis=(1, 2))
        if not smooth.all():
            # A difference reached an infinite value. A large curvature shortens the axes for the next try.
            gradient[~smooth], hessian[~smooth] = 0.0, 1e4 * np.eye(gradient.shape[1])
        curvatures, rotation = np.linalg.eigh(hessian)
        whitening = rotation / np.sqrt(np.maximum(np.abs(curvatures), _MIN_GAIN))[:, None]
        errors, slope = self.axes[rows] @ whitening, gradient[:, None] @ whitening
        self.variance[rows], self.axes[rows] = np.vecdot(errors, errors), _shortened(errors, max_step)
        # The longest step grows with the distance covered, so that a distant minimum takes few iterations.
        longest = np.maximum(1.5 * max_step, np.abs(self.point[rows] - self.start[rows]) / 2)
        uphill = np.vecdot(errors, slope)
        excess = np.abs(uphill / longest).max(axis=1, initial=1.0)
        self.step[rows] = uphill / -excess[:, None]
        return np.vecdot(slope, slope)[:, 0], smooth & (curvatures[:, 0] > -1e-4), excess == 1

    def _take_whole_step(self, rows: Indices, predicted_gain: Array) -> Flags:
        """Move where the step gains about what was predicted, and return where that is."""
        trial = self.point[rows] + self.step[rows]
        value, gradient, hessian = _differences(self.objective, trial, self.axes[rows], rows)
        kept = self.trusted[rows] = np.abs(self.value[rows] - value - predicted_gain) < predicted_gain / 5
        moved = rows[kept]
        self.point[moved], self.value[moved] = trial[kept], value[kept]
        self.gradient[moved], self.hessian[moved] = gradient[kept], hessian[kept]
        return np.asarray(kept)

    def _search(self, rows: Indices, least: Array, almost_converged: Flags) -> None:
        """Move to the best point along the step, or failing that in any direction. Stop if there is none."""
        stuck = ~(self._take_best(rows, _STEP_LENGTHS[:, None, None] * self.step[rows]) > least / 4)
        if len(at := rows[stuck]):
            stuck[stuck] = ~(
                self._take_best(at, _SHORT_LENGTHS[:, None, None] * self.step[at]) > least[stuck] / 4
            )
        if len(at := rows[stuck]):  # Newton's direction fails on a saddle or a kink
            directions = _difference_stencil(self.point.shape[1])[1:]
            around = np.concatenate([length * directions for length in _PROBE_LENGTHS])
            stuck[stuck] = ~(self._take_best(at, along_axes(self.axes[at], around)) > 10 * least[stuck])
            self.step[rows[stuck]] = 0.0
            self._stop(rows[stuck], SearchStatus.NONSMOOTH)
            self._stop(rows[stuck & almost_converged], SearchStatus.CONVERGED)
        if len(at := rows[~stuck]):
            _, self.gradient[at], self.hessian[at] = _differences(
                self.objective, self.point[at], self.axes[at], at
            )

    def _confirm(self, rows: Indices) -> None:
        """Take the last step. Rounding errors can look like a minimum, so longer steps must gain nothing."""
        last = _STEP_LENGTHS[:, None, None] * self.step[rows]
        around = along_axes(self.axes[rows], 0.2 * unit_steps(self.point.shape[1]))
        trials = self.point[rows] + np.concatenate([last, around])
        values = self.objective(trials, rows)
        self._move_to_best(rows, trials[: len(last)], values[: len(last)])
        self._stop(rows[values.min(axis=0) < self.value[rows] - 1e-3], SearchStatus.NONSMOOTH)

    def _take_best(self, rows: Indices, steps: Array) -> Array:
        trials = self.point[rows] + steps
        return self._move_to_best(rows, trials, self.objective(trials, rows))

    def _move_to_best(self, rows: Indices, trials: Array, values: Array) -> Array:
        """Move where a trial is lower, and return the gain of the best one."""
        best = values.argmin(axis=0), np.arange(len(rows))
        gain = self.value[rows] - values[best]
        moved = gain > 0
        self.point[rows[moved]], self.value[rows[moved]] = trials[best][moved], values[best][moved]
        return np.asarray(gain)

    def _stop(self, rows: Indices, status: SearchStatus) -> None:
        self.status[rows], self.active[rows] = status.value, False


def _shortened(axes: Array, max_step: Array) -> Array:
    """Shorten the axes where the objective is so flat that they would pass the longest step."""
    rotation, lengths, _ = np.linalg.svd(axes / max_step[..., None])
    return np.asarray(max_step[..., None] * rotation * lengths.clip(1e-13, 1.0)[:, None])
