"""Propagate the probabilities of a sweep's states through its links, forwards and backwards."""

import math
import operator
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ugf.algebra.terms import Backward, Terms
from ugf.expressions.conditioning import REMEDY, NodeTable, Workspace
from ugf.numerics import limits
from ugf.numerics.compiled import compiled, suited
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.networks.graph import TOO_WIDE, Step
from ugf.systems.networks.moves import (
    BLOCK,
    MANY_MOVES,
    PARTIAL_SUMS,
    move_backward,
    move_forward,
    move_one_level,
)

_LARGE = 250_000
"""If a step has more numbers than this, the backward pass computes them again instead of storing them."""
_SMALL = 4096
_MOVES_A_STEP = 500
"""On this many moves at one level, NumPy is slower than the kernel by one step of plain Python."""
_MANY_LEVELS = 2 * BLOCK
_TO_COMPILE = 80_000_000
"""States times levels in a run of steps, which NumPy moves in about the time that Numba takes to load."""
_MOST_MOVES = 24_000_000
"""Moves in a run of steps. The backward pass keeps one block of masses for all their states."""

_Split = tuple[np.ndarray, int, np.ndarray]


def propagate(
    space: Workspace, start: Array, steps: Iterable[Step], tables: Sequence[NodeTable]
) -> NodeTable:
    """The probability of each final state. The steps are the same at every level of a shared variable.

    Steps are taken in runs, of which only the last states are kept: large ones to save memory, and small ones
    to save calls. A run ends where a shared variable comes in or can be mixed.
    """
    state = NodeTable(_state_terms(start))
    batch: list[Step] = []
    link_tables: list[NodeTable] = []
    axes: set[int] = set()
    uses, moves = Counter[int](), 0
    keeps, kept = space.keeps(tables), 0
    for at, (table, step) in enumerate(zip(track(tables, "network", len(tables)), steps, strict=True), 1):
        kept += step.to.size // 2  # A move takes half the room of a mass.
        # A narrower network may have any length, since programs rely on that.
        if keeps and step.size > limits.STATES:
            limits.check(kept, limits.KEPT, "numbers kept for importance", TOO_WIDE)
        batch.append(step)
        link_tables.append(table)
        axes.update(table.axes)
        levels, moves = space.levels(tuple(axes)), moves + step.to.size
        if not (keeps or axes or table.uses) and moves < _LARGE and at < len(tables):
            continue
        if step.size * levels > _LARGE and at < len(tables):
            is_alike = tables[at].uses.keys() == table.uses.keys()
            if levels >= _MANY_LEVELS:
                uses.update(table.uses)
                can_mix = any(uses[key] + state.uses.get(key, 0) == space.total_uses[key] for key in uses)
                if not can_mix and axes.issuperset(tables[at].axes) and moves < _MOST_MOVES:
                    continue
            elif space.keep and is_alike and step.size * levels * len(batch) < 2 * limits.CELLS:
                continue
        state = space.apply(partial(_take_steps, batch), [state, *link_tables])
        batch, link_tables, axes, moves = [], [], set(state.axes), 0
        uses.clear()
    return state


def _state_terms(mass: Array) -> Terms:
    """The states of a sweep as terms. Their values mean nothing until the end."""
    blank = np.zeros((len(mass), *(1,) * (mass.ndim - 1)))
    return Terms(blank, blank, mass)


def _take_steps(batch: list[Step], operands: list[Terms]) -> tuple[Terms, Backward]:
    masses = [terms.mass for terms in operands]
    levels = math.prod(np.broadcast_shapes(*(mass.shape[1:] for mass in masses)))
    if levels >= _MANY_LEVELS and levels * sum(step.size for step in batch) > _TO_COMPILE:
        blocks = _LevelBlocks(batch, masses)
        return _state_terms(blocks.final_masses()), blocks.adjoints
    mass = masses[0]
    for step, own in zip(batch, masses[1:], strict=True):
        mass = forward(step, mass, own)
    return _state_terms(mass), partial(backpropagate, batch, masses)


class _LevelBlocks:
    """Takes all the steps for one block of levels after another, so its memory does not grow with them."""

    def __init__(self, batch: list[Step], masses: list[Array]) -> None:
        self._batch, self._masses = batch, masses
        self._shape = np.broadcast_shapes(*(mass.shape[1:] for mass in masses))
        self._width = math.prod(self._shape)
        limits.check(batch[-1].size * self._width, limits.CELLS, "network states times levels", REMEDY)

    def final_masses(self) -> Array:
        found, split = np.empty((self._batch[-1].size, self._width)), [*map(_split_long_sums, self._batch)]
        for levels, (start, *chances) in self._blocks(self._masses):
            (last,) = deque(self._state_masses(split, start, chances), maxlen=1)
            found[:, levels] = last
        return found.reshape(-1, *self._shape)

    def adjoints(self, final: Array) -> list[Array]:
        """Like `backpropagate`."""
        found = [np.empty((len(mass), self._width)) for mass in self._masses]
        split, move = [*map(_split_long_sums, self._batch)], compiled(move_backward)
        for levels, (adjoint, start, *chances) in self._blocks([final, *self._masses]):
            masses = [start, *self._state_masses(split, start, chances)][:-1]
            for step, own, whole in zip(self._batch[::-1], chances[::-1], found[:0:-1], strict=True):
                before = masses.pop()
                of_states, of_link = np.zeros(before.shape), np.zeros(own.shape)
                move(step.to, before, own, adjoint, of_states, of_link)
                adjoint, whole[:, levels] = of_states, of_link
            found[0][:, levels] = adjoint
        return [own.reshape(-1, *self._shape) for own in found]

    def _blocks(self, arrays: list[Array]) -> Iterator[tuple[np.ndarray, list[Array]]]:
        """The levels of each block, and the arrays at them. The last level fills up the last block."""
        spread = [np.broadcast_to(own, (len(own), *self._shape)) for own in arrays]
        starts = range(0, self._width, BLOCK)
        for start in track(starts, "levels", len(starts)):
            levels = np.minimum(np.arange(start, start + BLOCK), self._width - 1)
            index: Any = (slice(None), *np.unravel_index(levels, self._shape))
            yield levels, [np.ascontiguousarray(own[index]) for own in spread]

    def _state_masses(self, split: list[_Split], mass: Array, chances: list[Array]) -> Iterator[Array]:
        move = compiled(move_forward)
        for step, (to, count, long_sums), own in zip(self._batch, split, chances, strict=True):
            after = np.zeros((count, BLOCK))
            move(to, mass, own, after)
            yield (mass := _with_long_sums(after, step.size, long_sums))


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
    mass: np.ndarray
    if width == 1 and step.to.size > 8 * MANY_MOVES:
        move = suited(move_one_level, step.to.size / _MOVES_A_STEP)
        if move is not move_one_level:
            limits.check(max(len(before), step.size), limits.CELLS, "network states times levels", REMEDY)
            mass, long_sums = move(step.to, before.ravel(), chances.flatten(), step.size)
            return _with_long_sums(mass.reshape(-1, *levels), step.size, long_sums)
    to, count, long_sums = _split_long_sums(step)
    limits.check(max(len(before), count) * width, limits.CELLS, "network states times levels", REMEDY)
    if width == 1:
        mass = np.bincount(to.ravel(), np.multiply.outer(chances, before).ravel(), count)
    elif to.size * width < _SMALL:  # too few for a sparse matrix to be faster
        cells = to[..., None] * width + np.arange(width)
        mass = np.bincount(cells.ravel(), (chances[:, None] * before).ravel(), count * width)
    else:
        parts = (_sparse_forward(to[rows], count, before, chances[rows]) for rows in _batches(step, width))
        mass = reduce(operator.iadd, parts)
    return _with_long_sums(mass.reshape(count, *levels), step.size, long_sums)


def _with_long_sums(mass: np.ndarray, size: int, long_sums: np.ndarray) -> Array:
    """The masses of the real states, once the partial sums after them have been added up."""
    if len(long_sums):
        partial_sums = mass[size:].reshape(len(long_sums), -1, *mass.shape[1:])
        mass[long_sums] = np.sort(partial_sums, axis=1).sum(axis=1)
    return np.asarray(mass[:size], dtype=float)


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


def _split_long_sums(step: Step) -> _Split:
    """Redirect the moves into each state that receives many to partial sums, placed after the real states.

    A million small masses added in turn to one large one would lose the last four digits of the sum.
    """
    to, count = step
    if to.size <= 8 * MANY_MOVES:
        return to, count, to[0, :0]
    is_long = np.bincount(to.ravel(), minlength=count) > MANY_MOVES
    long_sums, moved = np.flatnonzero(is_long), np.flatnonzero(is_long[to])
    sums = min(PARTIAL_SUMS, len(moved) // max(4 * len(long_sums), 1) + 1)
    targets = to.flatten()
    targets[moved] = count + sums * np.searchsorted(long_sums, targets[moved]) + np.arange(len(moved)) % sums
    return targets.reshape(to.shape), count + sums * len(long_sums), long_sums
