"""Damped Newton minimisation of many small problems at once.

One call of the criterion gives every finite difference of every problem. The differences are taken along
axes that follow the curvature, each about a standard error long, so neither units nor ridges cost digits.
"""

import functools
import itertools
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ugf.numerics.values import EPSILON, Array, Indices

Criterion = Callable[[Array, Indices], Array]
"""From points shaped (trials, problems, k), and the numbers of those problems, to (trials, problems)."""

STEP = 2e-3
"""Of a finite difference, as a share of an axis."""
_GAIN = 1e-7
"""A problem is solved when the next step promises less than this, in units of log-likelihood."""
_ROUNDS = 150
_LENGTHS = np.array([2.0, 1.0, 0.4])
"""Multiples of Newton's step to try. If none gains, `_SHORTER` follow, and then `_PROBES` on all sides."""
_SHORTER = 0.2 ** np.arange(1.0, 9.0)
_PROBES = 0.1 ** np.arange(-1.0, 5.0)


class Status(IntEnum):
    """How a search ended, from best to worst."""

    SOLVED = 0
    ROUGH = 1
    """No step gains anything, but the point is on a kink or against a wall."""
    UNFINISHED = 2
    IMPOSSIBLE = 3
    """The criterion is infinite at the start."""
    UNBOUNDED = 4
    OVERFLOW = 5


class Minimum(NamedTuple):
    """Each field has a row for each problem."""

    point: Array
    value: Array
    status: Indices
    axes: Array
    """Columns along which the criterion rises by about ½, or less where it is flat."""
    variance: Array
    """The diagonal of the inverse curvature."""


def minimize(criterion: Criterion, starts: Array, axes: Array, reach: Array) -> Minimum:
    """The best minimum found from `starts`, shaped (starts, problems, k).

    `axes` is a first guess at those of the answer, and `reach` is a long step in each coordinate.
    """
    tries, count, size = starts.shape
    owner = np.tile(np.arange(count), tries)

    def own(points: Array, index: Indices) -> Array:
        values = criterion(points, owner[index])
        return np.where(np.isfinite(values), values, np.inf)

    with np.errstate(all="ignore"):
        found = _descend(own, starts.reshape(len(owner), size), axes[owner], reach[owner])
    # A search that has finished beats one that is lower by a trifle.
    best = (found.value + 1e-4 * found.status).reshape(tries, count).argmin(axis=0)
    return Minimum._make(field[best * count + np.arange(count)] for field in found)


def derivatives(criterion: Criterion, point: Array, axes: Array, index: Indices) -> tuple[Array, Array]:
    """The gradient and the Hessian along the axes."""
    size = point.shape[1]
    values = criterion(point + STEP * along(axes, _stencil(size)), index)
    ahead, behind = np.split(values[1:] - values[0], 2)
    bend = (ahead + behind).T / STEP**2
    hessian = bend[:, :size, None] * np.eye(size)
    for at, (i, j) in enumerate(itertools.combinations(range(size), 2), start=size):
        hessian[:, i, j] = hessian[:, j, i] = (bend[:, at] - bend[:, i] - bend[:, j]) / 2
    return (ahead - behind)[:size].T / (2 * STEP), hessian


def along(axes: Array, steps: Array) -> Array:
    """Steps (trials, k) along each problem's axes, as (trials, problems, k)."""
    return (axes @ steps.T).transpose(2, 0, 1)


def both_ways(size: int) -> Array:
    """A step forwards along each axis, and then one backwards."""
    return np.vstack([np.eye(size), -np.eye(size)])


@functools.cache
def _stencil(size: int) -> Array:
    single = list(np.eye(size))
    ahead = np.array(single + [first + second for first, second in itertools.combinations(single, 2)])
    return np.vstack([np.zeros(size), ahead, -ahead])


def _descend(criterion: Criterion, start: Array, axes: Array, reach: Array) -> Minimum:
    point, live = start.copy(), np.arange(len(start))
    value = criterion(point[None], live)[0]
    status = np.where(value < np.inf, Status.UNFINISHED if start.size else Status.SOLVED, Status.IMPOSSIBLE)
    variance = np.zeros(point.shape)
    live = live[status == Status.UNFINISHED]

    def advance(index: Indices, steps: Array) -> Array:
        trials = point[index] + steps
        values = criterion(trials, index)
        best = values.argmin(axis=0), np.arange(len(index))
        gain = value[index] - values[best]
        moved = gain > 0
        point[index[moved]], value[index[moved]] = trials[best][moved], values[best][moved]
        return np.asarray(gain)

    for _ in range(_ROUNDS):
        if not len(live):
            break
        gradient, hessian = derivatives(criterion, point[live], axes[live], live)
        walled = ~np.isfinite(hessian).all(axis=(1, 2))
        # Shorter axes may fit between the point and the wall.
        gradient[walled], hessian[walled] = 0.0, 1e4 * np.eye(point.shape[1])
        bends, turn = np.linalg.eigh(hessian)
        lengths = np.maximum(np.abs(bends), _GAIN) ** -0.5
        whitened = axes[live] @ turn * lengths[:, None]
        slope = (gradient[:, None] @ turn)[:, 0] * lengths
        step, promise = -(whitened @ slope[..., None])[..., 0], (slope**2).sum(axis=1)
        variance[live], axes[live] = (whitened**2).sum(axis=2), _within(whitened, reach[live])
        # The longest step grows with the way already come, so that a distant minimum takes few rounds.
        longest = np.maximum(1.5 * reach[live], np.abs(point[live] - start[live]) / 2)
        step /= np.maximum(np.abs(step / longest).max(axis=1, keepdims=True), 1.0)
        gain = advance(live, _LENGTHS[:, None, None] * step)
        least = _GAIN + 100 * EPSILON * np.abs(value[live])
        bowl = ~walled & (bends[:, 0] > -1e-4)
        solved = bowl & (promise < least)
        stuck = ~solved & ~(gain > least / 4)
        if stuck.any():
            gain[stuck] = advance(live[stuck], _SHORTER[:, None, None] * step[stuck])
            stuck &= ~(gain > least / 4)
        if stuck.any():  # on a saddle, a kink or a wall, where only looking around helps
            around = np.concatenate([length * _stencil(point.shape[1])[1:] for length in _PROBES])
            gain[stuck] = advance(live[stuck], along(axes[live[stuck]], around))
            stuck &= ~(gain > 10 * least)
            solved |= stuck & bowl & (promise < 1e-3)
        status[live[stuck]] = Status.ROUGH
        status[live[solved]] = Status.SOLVED
        live = live[~(stuck | solved)]
    # Rounding in a criterion can pass for a minimum between points as close as the differences are.
    if len(done := np.flatnonzero(status == Status.SOLVED)) and start.size:
        around = 0.2 * both_ways(point.shape[1])
        lowest = criterion(point[done] + along(axes[done], around), done).min(axis=0)
        status[done[lowest < value[done] - 1e-3]] = Status.ROUGH
    return Minimum(point, value, status, axes, variance)


def _within(axes: Array, reach: Array) -> Array:
    """The axes, shortened where the criterion is so flat that they would pass the reach."""
    turn, lengths, _ = np.linalg.svd(axes / reach[..., None])
    return np.asarray(reach[..., None] * turn * np.clip(lengths, 1e-13, 1.0)[:, None])
