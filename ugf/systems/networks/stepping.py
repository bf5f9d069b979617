"""Carry the probabilities of a sweep's states through its links, forwards and backwards."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce

import numpy as np

from ugf.algebra.terms import Backward, Terms
from ugf.expressions.conditioning import REMEDY, Table, Workspace
from ugf.numerics import limits
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.networks.graph import Step

_LARGE = 250_000
"""Numbers in a step, past which the backward pass computes them again rather than keep them."""
_SMALL = 4096
_CROWD, _LANES = 128, 1024


def swept(space: Workspace, start: Array, steps: Iterable[Step], tables: Sequence[Table]) -> Table:
    """The probability of each final state. The steps owe nothing to the levels, so each serves them all."""
    state = Table(_states(start))
    run: list[Step] = []
    held: list[Table] = []
    for at, (table, step) in enumerate(zip(track(tables, "network", len(tables)), steps, strict=True), 1):
        run.append(step)
        held.append(table)
        if space.keep and at < len(tables) and tables[at].uses.keys() == table.uses.keys():
            cells = step.size * space.levels(tuple({*state.axes, *table.axes}))
            if cells > _LARGE and cells * len(run) < 2 * limits.CELLS:
                continue
        state = space.apply(partial(_taken, run), [state, *held])
        run, held = [], []
    return state


def _states(mass: Array) -> Terms:
    """The states of a sweep as terms. Their values mean nothing until the end."""
    blank = np.zeros((len(mass), *(1,) * (mass.ndim - 1)))
    return Terms(blank, blank, mass)


def _taken(run: list[Step], operands: list[Terms]) -> tuple[Terms, Backward]:
    masses = [terms.mass for terms in operands]
    mass = masses[0]
    for step, own in zip(run, masses[1:], strict=True):
        mass = forward(step, mass, own)
    return _states(mass), partial(through, run, masses)


def through(run: list[Step], masses: list[Array], worth: Array) -> list[Array]:
    """Back through the steps. `masses`, and the worths found, are of the first states and of each link."""
    befores, chances = masses[:1], masses[1:]
    for step, own in zip(run[:-1], chances, strict=False):
        befores.append(forward(step, befores[-1], own))
    found = []
    for step, own in zip(run[::-1], chances[::-1], strict=True):
        worth, of_link = _backward(step, befores.pop(), own, worth)
        found.append(of_link)
    return [worth, *found[::-1]]


def forward(step: Step, before: Array, chances: Array) -> Array:
    """The masses of the states after the step, from those before it and those of its link."""
    levels = np.broadcast_shapes(before.shape[1:], chances.shape[1:])
    width = math.prod(levels)
    to, count, crowded = _spread(step)
    limits.check(max(len(before), count) * width, limits.CELLS, "network states times levels", REMEDY)
    mass: np.ndarray
    if width == 1:
        mass = np.bincount(to.ravel(), np.multiply.outer(chances, before).ravel(), count)
    elif to.size * width < _SMALL:  # too few to repay building a matrix
        cells = to[..., None] * width + np.arange(width)
        mass = np.bincount(cells.ravel(), (chances[:, None] * before).ravel(), count * width)
    else:
        parts = (_moved(to[rows], count, before, chances[rows]) for rows in _batches(step, width))
        mass = reduce(operator.iadd, parts)
    mass = mass.reshape(count, *levels)
    if len(crowded):
        mass[crowded] = np.sort(mass[step.size :].reshape(len(crowded), -1, *levels), axis=1).sum(axis=1)
    return np.asarray(mass[: step.size], dtype=float)


def _moved(to: np.ndarray, count: int, before: Array, chances: Array) -> Array:
    """What some values of a link send to each of `count` states, with the levels along one axis."""
    from scipy.sparse import csc_array

    moves = csc_array((np.ones(to.size), to.ravel(), np.arange(to.size + 1)), shape=(count, to.size))
    if len(to) > 1 or before.shape[1:] != chances.shape[1:]:
        return np.asarray(moves @ (chances[:, None] * before).reshape(to.size, -1))
    # Fresh memory costs more than the arithmetic, so a single value's chance is applied in place.
    mass: Array = moves @ before.reshape(to.size, -1)
    mass *= chances.ravel()
    return mass


def _backward(step: Step, before: Array, chances: Array, worth: Array) -> tuple[Array, Array]:
    """What the states before the step are worth, and what the values of its link are."""
    of_states = np.zeros((len(before), *worth.shape[1:]))
    of_link = np.zeros((len(chances), *worth.shape[1:]))
    for rows in _batches(step, worth[0].size):
        reached = worth[step.to[rows]]
        of_states += np.einsum("ts...,t...->s...", reached, chances[rows])
        of_link[rows] = np.einsum("ts...,s...->t...", reached, before)
    return of_states, of_link


def _batches(step: Step, width: int) -> Iterator[slice]:
    """As many values of the link at a time as need no more memory than the states after it."""
    values, states = step.to.shape
    size = max(max(step.size, _LARGE // width) // states, 1)
    return (slice(at, at + size) for at in range(0, values, size))


def _spread(step: Step) -> tuple[np.ndarray, int, np.ndarray]:
    """Send what goes to each crowded state into lanes of its own, after the real states.

    A million small masses added in turn to one large one would lose the last four digits of the sum.
    """
    to, count = step
    if to.size <= 8 * _CROWD:
        return to, count, to[0, :0]
    is_crowded = np.bincount(to.ravel(), minlength=count) > _CROWD
    crowded, moved = np.flatnonzero(is_crowded), np.flatnonzero(is_crowded[to])
    lanes = min(_LANES, len(moved) // max(4 * len(crowded), 1) + 1)
    spread = to.flatten()
    spread[moved] = count + lanes * np.searchsorted(crowded, spread[moved]) + np.arange(len(moved)) % lanes
    return spread.reshape(to.shape), count + lanes * len(crowded), crowded
