"""Propagate the probabilities of a sweep's states through its links, forwards and backwards."""

import math
import operator
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce

import numpy as np

from ugf.algebra.terms import Backward, Terms
from ugf.expressions.conditioning import REMEDY, NodeTable, Workspace
from ugf.numerics import limits
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.networks.graph import Step

_LARGE = 250_000
"""If a step has more numbers than this, the backward pass computes them again instead of storing them."""
_SMALL = 4096
_MANY_MOVES, _PARTIAL_SUMS = 128, 1024


def propagate(
    space: Workspace, start: Array, steps: Iterable[Step], tables: Sequence[NodeTable]
) -> NodeTable:
    """The probability of each final state. The steps are the same at every level of a shared variable."""
    state = NodeTable(_state_terms(start))
    batch: list[Step] = []
    link_tables: list[NodeTable] = []
    for at, (table, step) in enumerate(zip(track(tables, "network", len(tables)), steps, strict=True), 1):
        batch.append(step)
        link_tables.append(table)
        if space.keep and at < len(tables) and tables[at].uses.keys() == table.uses.keys():
            cells = step.size * space.levels(tuple({*state.axes, *table.axes}))
            if cells > _LARGE and cells * len(batch) < 2 * limits.CELLS:
                continue
        state = space.apply(partial(_take_steps, batch), [state, *link_tables])
        batch, link_tables = [], []
    return state


def _state_terms(mass: Array) -> Terms:
    """The states of a sweep as terms. Their values mean nothing until the end."""
    blank = np.zeros((len(mass), *(1,) * (mass.ndim - 1)))
    return Terms(blank, blank, mass)


def _take_steps(batch: list[Step], operands: list[Terms]) -> tuple[Terms, Backward]:
    masses = [terms.mass for terms in operands]
    mass = masses[0]
    for step, own in zip(batch, masses[1:], strict=True):
        mass = forward(step, mass, own)
    return _state_terms(mass), partial(backpropagate, batch, masses)


def backpropagate(batch: list[Step], masses: list[Array], adjoint: Array) -> list[Array]:
    """The adjoints of `masses` (of the first states and of each link), from that of the final states."""
    state_masses, chances = masses[:1], masses[1:]
    for step, own in zip(batch[:-1], chances, strict=False):
        state_masses.append(forward(step, state_masses[-1], own))
    found = []
    for step, own in zip(batch[::-1], chances[::-1], strict=True):
        adjoint, of_link = _backward_step(step, state_masses.pop(), own, adjoint)
        found.append(of_link)
    return [adjoint, *found[::-1]]


def forward(step: Step, before: Array, chances: Array) -> Array:
    """The masses of the states after the step, from those before it and those of its link."""
    levels = np.broadcast_shapes(before.shape[1:], chances.shape[1:])
    width = math.prod(levels)
    to, count, long_sums = _split_long_sums(step)
    limits.check(max(len(before), count) * width, limits.CELLS, "network states times levels", REMEDY)
    mass: np.ndarray
    if width == 1:
        mass = np.bincount(to.ravel(), np.multiply.outer(chances, before).ravel(), count)
    elif to.size * width < _SMALL:  # too few for a sparse matrix to be faster
        cells = to[..., None] * width + np.arange(width)
        mass = np.bincount(cells.ravel(), (chances[:, None] * before).ravel(), count * width)
    else:
        parts = (_sparse_forward(to[rows], count, before, chances[rows]) for rows in _batches(step, width))
        mass = reduce(operator.iadd, parts)
    mass = mass.reshape(count, *levels)
    if len(long_sums):
        mass[long_sums] = np.sort(mass[step.size :].reshape(len(long_sums), -1, *levels), axis=1).sum(axis=1)
    return np.asarray(mass[: step.size], dtype=float)


def _sparse_forward(to: np.ndarray, count: int, before: Array, chances: Array) -> Array:
    """The mass that some values of a link move to each of `count` states, with the levels along one axis."""
    from scipy.sparse import csc_array

    moves = csc_array((np.ones(to.size), to.ravel(), np.arange(to.size + 1)), shape=(count, to.size))
    if len(to) > 1 or before.shape[1:] != chances.shape[1:]:
        return np.asarray(moves @ (chances[:, None] * before).reshape(to.size, -1))
    # Fresh memory costs more than the arithmetic, so a single value's chance is applied in place.
    mass: Array = moves @ before.reshape(to.size, -1)
    mass *= chances.ravel()
    return mass


def _backward_step(step: Step, before: Array, chances: Array, adjoint: Array) -> tuple[Array, Array]:
    """The adjoints of the states before the step, and of the values of its link."""
    of_states = np.zeros((len(before), *adjoint.shape[1:]))
    of_link = np.zeros((len(chances), *adjoint.shape[1:]))
    for rows in _batches(step, adjoint[0].size):
        reached = adjoint[step.to[rows]]
        of_states += np.einsum("ts...,t...->s...", reached, chances[rows])
        of_link[rows] = np.einsum("ts...,s...->t...", reached, before)
    return of_states, of_link


def _batches(step: Step, width: int) -> Iterator[slice]:
    """Batches of the link's values, each needing no more memory than the states after the step."""
    values, states = step.to.shape
    size = max(max(step.size, _LARGE // width) // states, 1)
    return (slice(at, at + size) for at in range(0, values, size))


def _split_long_sums(step: Step) -> tuple[np.ndarray, int, np.ndarray]:
    """Redirect the moves into each state that receives many to partial sums, placed after the real states.

    A million small masses added in turn to one large one would lose the last four digits of the sum.
    """
    to, count = step
    if to.size <= 8 * _MANY_MOVES:
        return to, count, to[0, :0]
    is_long = np.bincount(to.ravel(), minlength=count) > _MANY_MOVES
    long_sums, moved = np.flatnonzero(is_long), np.flatnonzero(is_long[to])
    sums = min(_PARTIAL_SUMS, len(moved) // max(4 * len(long_sums), 1) + 1)
    targets = to.flatten()
    targets[moved] = count + sums * np.searchsorted(long_sums, targets[moved]) + np.arange(len(moved)) % sums
    return targets.reshape(to.shape), count + sums * len(long_sums), long_sums
