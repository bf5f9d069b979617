"""The least that the remaining stages can add to a sum, for what is left of the budgets.

This is the dynamic programme of the knapsack problem. Amounts are rounded down to a grid, so every design
within the budgets is within the grid's, and the table is a true lower bound whatever the amounts are.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ugf.numerics.values import Array, Indices

_NUDGE = 1e-9
"""Added to what is left, in steps of the grid, so that rounding cannot take a step from it."""


class KnapsackTable:
    """For each stage and each column of `values`, the least sum over that stage and those after it.

    `amounts` has each stage's rows of resources, whose totals may not pass `room`. Each column has a best
    design of its own. The grid has about as many `cells` as are asked for, or fewer if it is then exact.
    """

    def __init__(
        self,
        amounts: Sequence[Array],
        values: Sequence[Array],
        room: Array,
        cells: int,
        check: Callable[[], None],
    ) -> None:
        self._steps = _grid_steps(np.concatenate(amounts), room, cells)
        self._shape = shape = tuple((np.floor(room / self._steps + _NUDGE).astype(int) + 1).tolist())
        width = values[0].shape[1]
        tables = [np.zeros((*shape, width))]
        for own, value in zip(amounts[::-1], values[::-1], strict=True):
            check()
            tables.append(_with_stage(tables[-1], *self._by_cell(own, value)))
        self._tables = [table.reshape(-1, width) for table in reversed(tables)]

    def least(self, stage: int, left: Array) -> Array:
        """A row for each row of resources `left`. It is infinite if the stages do not fit."""
        cells = (left / self._steps + _NUDGE).astype(np.intp)
        flat = np.ravel_multi_index(tuple(cells.T), self._shape, mode="clip")
        return np.asarray(self._tables[stage][flat])

    def _by_cell(self, amounts: Array, values: Array) -> tuple[list[list[int]], Array]:
        """The cells in which candidates lie, in ascending order, and the least values in each."""
        cells: Indices = np.minimum(amounts / self._steps, self._shape).astype(np.intp)
        inside = np.flatnonzero((cells < self._shape).all(axis=1))
        if not len(inside):
            return [], values[:0]
        flat = np.ravel_multi_index(tuple(cells[inside].T), self._shape)
        order = np.argsort(flat)
        heads = np.flatnonzero(np.diff(flat[order], prepend=-1))
        cells, least = cells[inside[order[heads]]], np.minimum.reduceat(values[inside[order]], heads)
        if len(self._shape) == 1:
            gains = np.append(True, (least[1:] < np.minimum.accumulate(least)[:-1]).any(axis=1))
            cells, least = cells[gains], least[gains]
        return cells.tolist(), least


def _with_stage(after: Array, cells: list[list[int]], values: Array) -> Array:
    """The table for one more stage, from the cells and the values of its candidates."""
    best, rows = np.full(after.shape, np.inf), len(after)
    groups: dict[tuple[int, ...], list[tuple[int, Array]]] = {}
    for cell, value in zip(cells, values, strict=True):
        groups.setdefault(tuple(cell[1:]), []).append((cell[0], value))
    # Candidates that differ only in the first resource shift whole rows, which lie together in memory.
    for others, ((lowest, value), *more) in groups.items():
        spans = (slice(size - at) for size, at in zip(after.shape, (lowest, *others), strict=False))
        source = np.ascontiguousarray(after[tuple(spans)])
        least = source + value
        for first, value in more:
            target = least[first - lowest :]
            np.minimum(target, source[: rows - first] + value, out=target)
        target = best[tuple(slice(at, None) for at in (lowest, *others))]
        np.minimum(target, least, out=target)
    return best


def _grid_steps(amounts: Array, room: Array, cells: int) -> Array:
    """The step of each resource. One that needs few cells to be exact leaves more to the others."""
    steps, left = np.ones(len(room)), float(cells)
    whole = ((amounts == np.rint(amounts)) & (amounts < 2.0**53)).all(axis=0)
    for resource in np.flatnonzero(whole):
        steps[resource] = np.gcd.reduce(amounts[:, resource].astype(np.int64)) or max(room[resource], 1) * 2
    needed = np.where(whole, np.floor(room / steps) + 1, np.inf)
    for done, resource in enumerate(np.argsort(needed)):
        size = max(math.floor(left ** (1 / (len(room) - done))), 1)
        if needed[resource] > size:
            steps[resource] = room[resource] / (size - 0.5) or 1.0
        left /= min(size, needed[resource])
    return steps
