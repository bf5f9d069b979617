"""Damped Newton minimisation of many small problems at once.

One call of the objective gives every finite difference of every problem. The differences are taken along
axes that follow the curvature, each about a standard error long, so neither units nor ridges cost digits.
"""

import functools
import itertools
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ugf.numerics.values import EPSILON, Array, Indices

BatchObjective = Callable[[Array, Indices], Array]
"""From points shaped (trials, problems, k), and the numbers of those problems, to (trials, problems)."""

DIFFERENCE_STEP = 2e-3
"""The step of a finite difference, as a share of an axis."""
_MIN_GAIN = 1e-7
"""A search has converged when its next step is predicted to gain less log-likelihood than this."""
_MAX_ITERATIONS = 150
_STEP_LENGTHS = np.array([2.0, 1.0, 0.4])
"""Multiples of Newton's step to try. If none gains, `_SHORT_LENGTHS` follow, and then `_PROBE_LENGTHS`."""
_SHORT_LENGTHS = 0.2 ** np.arange(1.0, 9.0)
_PROBE_LENGTHS = 0.1 ** np.arange(-1.0, 5.0)
_VALUES_AT_ONCE = 24_000
"""Numbers in one evaluation: few enough to stay in the processor's cache."""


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
    owner = np.tile(np.arange(count), tries)

    def finite_or_inf(points: Array, index: Indices) -> Array:
        values = objective(points, owner[index])
        return np.where(np.isfinite(values), values, np.inf)

    result = _newton_descent(finite_or_inf, starts.reshape(len(owner), size), axes[owner], max_step[owner])
    # A search that converged is preferred to one that ended only slightly lower.
    best = (result.value + 1e-4 * result.status).reshape(tries, count).argmin(axis=0)
    return SearchResult._make(field[best * count + np.arange(count)] for field in result)


def cache_sized(objective: BatchObjective, observations: int) -> BatchObjective:
    """Wrap an objective so that it is given a few trials at a time."""

    def in_blocks(points: Array, index: Indices) -> Array:
        count = max(1, _VALUES_AT_ONCE // (len(index) * observations))
        blocks = (points[at : at + count] for at in range(0, len(points), count))
        return np.concatenate([np.broadcast_to(objective(each, index), each.shape[:2]) for each in blocks])

    return in_blocks


def gradient_and_hessian(
    objective: BatchObjective, point: Array, axes: Array, index: Indices
) -> tuple[Array, Array]:
    """Take central differences along the axes."""
    size = point.shape[1]
    values = objective(point + DIFFERENCE_STEP * along_axes(axes, _difference_stencil(size)), index)
    ahead, behind = np.split(values[1:] - values[0], 2)
    second = (ahead + behind).T / DIFFERENCE_STEP**2
    hessian = second[:, :size, None] * np.eye(size)
    for at, (i, j) in enumerate(itertools.combinations(range(size), 2), start=size):
        hessian[:, i, j] = hessian[:, j, i] = (second[:, at] - second[:, i] - second[:, j]) / 2
    return (ahead - behind)[:size].T / (2 * DIFFERENCE_STEP), hessian


def along_axes(axes: Array, steps: Array) -> Array:
    """Turn steps (trials, k) along each problem's axes into coordinates (trials, problems, k)."""
    return (axes @ steps.T).transpose(2, 0, 1)


def unit_steps(size: int) -> Array:
    """Return a step forwards along each axis, and then one backwards."""
    return np.vstack([np.eye(size), -np.eye(size)])


@functools.cache
def _difference_stencil(size: int) -> Array:
    single = list(np.eye(size))
    ahead = np.array(single + [first + second for first, second in itertools.combinations(single, 2)])
    return np.vstack([np.zeros(size), ahead, -ahead])


@np.errstate(all="ignore")
def _newton_descent(objective: BatchObjective, start: Array, axes: Array, max_step: Array) -> SearchResult:
    point, active, size = start.copy(), np.arange(len(start)), start.shape[1]
    value = objective(point[None], active)[0]
    initial = SearchStatus.NOT_CONVERGED if size else SearchStatus.CONVERGED
    status = np.where(value < np.inf, initial, SearchStatus.INFEASIBLE)
    variance = np.zeros(point.shape)
    active = active[status == SearchStatus.NOT_CONVERGED]

    def take_best(index: Indices, steps: Array) -> Array:
        trials = point[index] + steps
        values = objective(trials, index)
        best = values.argmin(axis=0), np.arange(len(index))
        gain = value[index] - values[best]
        moved = gain > 0
        point[index[moved]], value[index[moved]] = trials[best][moved], values[best][moved]
        return np.asarray(gain)

    for _ in range(_MAX_ITERATIONS):
        if not len(active):
            break
        gradient, hessian = gradient_and_hessian(objective, point[active], axes[active], active)
        # A difference reached an infinite value. A large curvature shortens the axes for the next try.
        blocked = ~np.isfinite(hessian).all(axis=(1, 2))
        gradient[blocked], hessian[blocked] = 0.0, 1e4 * np.eye(size)
        curvatures, rotation = np.linalg.eigh(hessian)
        lengths = np.maximum(np.abs(curvatures), _MIN_GAIN) ** -0.5
        whitened = axes[active] @ rotation * lengths[:, None]
        slope = (gradient[:, None] @ rotation)[:, 0] * lengths
        step, predicted = -(whitened @ slope[..., None])[..., 0], (slope**2).sum(axis=1)
        variance[active], axes[active] = (whitened**2).sum(axis=2), _shortened(whitened, max_step[active])
        # The longest step grows with the distance covered, so that a distant minimum takes few iterations.
        longest = np.maximum(1.5 * max_step[active], np.abs(point[active] - start[active]) / 2)
        step /= np.maximum(np.abs(step / longest).max(axis=1, keepdims=True), 1.0)
        gain = take_best(active, _STEP_LENGTHS[:, None, None] * step)
        least = _MIN_GAIN + 100 * EPSILON * np.abs(value[active])
        convex = ~blocked & (curvatures[:, 0] > -1e-4)
        converged = convex & (predicted < least)
        stuck = ~converged & ~(gain > least / 4)
        if stuck.any():
            gain[stuck] = take_best(active[stuck], _SHORT_LENGTHS[:, None, None] * step[stuck])
            stuck &= ~(gain > least / 4)
        if stuck.any():  # Newton's direction fails on a saddle or a kink, so every direction is probed
            around = np.concatenate([length * _difference_stencil(size)[1:] for length in _PROBE_LENGTHS])
            gain[stuck] = take_best(active[stuck], along_axes(axes[active[stuck]], around))
            stuck &= ~(gain > 10 * least)
            converged |= stuck & convex & (predicted < 1e-3)
        status[active[stuck]] = SearchStatus.NONSMOOTH
        status[active[converged]] = SearchStatus.CONVERGED
        active = active[~(stuck | converged)]
    # Rounding errors can look like a minimum at the scale of the differences, so longer steps confirm it.
    if len(done := np.flatnonzero(status == SearchStatus.CONVERGED)) and size:
        lowest = objective(point[done] + along_axes(axes[done], 0.2 * unit_steps(size)), done).min(axis=0)
        status[done[lowest < value[done] - 1e-3]] = SearchStatus.NONSMOOTH
    return SearchResult(point, value, status, axes, variance)


def _shortened(axes: Array, max_step: Array) -> Array:
    """Shorten the axes where the objective is so flat that they would pass the longest step."""
    rotation, lengths, _ = np.linalg.svd(axes / max_step[..., None])
    return np.asarray(max_step[..., None] * rotation * np.clip(lengths, 1e-13, 1.0)[:, None])
