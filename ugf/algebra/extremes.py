"""Minimum and maximum, from cumulative sums on one list of values."""

import math
from collections.abc import Sequence

import numpy as np

from ugf.algebra.terms import REMEDY, Backward, Terms, cumulative, gather, group, levels_of, scatter
from ugf.numerics import limits
from ugf.numerics.values import Array, Indices


def spread(operands: Sequence[Terms], index: Indices, owner: Indices, size: int) -> Array:
    """The masses of all operands on the common values, shaped (values, operands, *levels)."""
    levels = levels_of(operands)
    mass = _concatenated([operand.mass for operand in operands], levels)
    cells = _flat_rows(index, owner, len(operands), mass.ndim)
    return scatter(cells, mass, size * len(operands)).reshape(size, len(operands), *levels)


def extreme_terms(operands: Sequence[Terms], largest: bool) -> tuple[Terms, Backward] | None:
    """The minimum or maximum, or None when the operands hold NaN or are too many to take at once."""
    levels, count = levels_of(operands), len(operands)
    sizes = [len(operand.values) for operand in operands]
    most = (limits.CELLS / 8 if count > 2 else math.inf) / (count * math.prod(levels))
    own_levels = np.broadcast_shapes(*{operand.values.shape[1:] for operand in operands})
    if math.prod(own_levels) > 1 and sum(sizes) > most:
        return None
    limits.check(sum(sizes) * math.prod(own_levels), limits.CELLS // 2, "values over all levels", REMEDY)
    values, roundoff, index = group(
        _concatenated([operand.values for operand in operands], own_levels),
        _concatenated([operand.roundoff for operand in operands], own_levels),
    )
    if len(values) > most or np.isnan(values[-1]).any():
        return None
    order = slice(None, None, -1 if largest else 1)  # a maximum is a minimum with the values reversed
    if largest:
        index = len(values) - 1 - index
    owner, ends = np.repeat(np.arange(count), sizes), np.cumsum(sizes)
    own = spread(operands, index, owner, len(values))
    _, above = cumulative(own)
    all_above = np.cumprod(above[1:], axis=1)
    partial = [own[:, 0]]
    for at in range(1, count):
        # The minimum is v if it was v and the next is no less, or if the next is v and all before are more.
        partial.append(partial[-1] * above[:-1, at] + own[:, at] * all_above[:, at - 1])
    # The minimum never passes the last value of any operand.
    size = int(np.maximum.reduceat(index, ends - sizes).min(axis=0).max()) + 1

    def backward(adjoint: Array) -> list[Array]:
        running = np.zeros((len(values), *adjoint.shape[1:]))
        running[:size] = adjoint[order]
        found = []
        for at in range(count - 1, 0, -1):
            found.append(running * all_above[:, at - 1] + np.cumsum(running * partial[at - 1], axis=0))
            running = running * above[:-1, at] + cumulative(running * own[:, at])[0][:-1]
        table = np.stack([running, *found[::-1]], axis=1).reshape(-1, *running.shape[1:])
        return np.split(gather(table, _flat_rows(index, owner, count, table.ndim)), ends[:-1])

    return Terms(values[order], roundoff[order], partial[-1]).rows(slice(size)).rows(order), backward


def two_state_extreme(operands: Sequence[Terms], largest: bool) -> tuple[Terms, Backward] | None:
    """The minimum or maximum of operands that all have the same two values, or None if they do not.

    There is nothing to sort. The first half of the operands meets the second, until one is left.
    """
    values, roundoff, first = operands[0]
    if values.size != 2 or len(first) != 2 or len(operands) * first.size > limits.CELLS / 8:
        return None
    if len({(each.values.tobytes(), each.roundoff.tobytes(), each.mass.shape) for each in operands}) > 1:
        return None
    if len(values) != 2 or not values.item(1) - values.item(0) > 2 * (roundoff.item(0) + roundoff.item(1)):
        return None
    order = slice(None, None, -1 if largest else 1)
    # One operand in the first row decides the result. It takes all of them to give the second.
    masses = np.array([each.mass for each in operands])[:, order]
    halves = []
    while len(masses) > 1:
        half = len(masses) // 2
        left, right = masses[:half], masses[-half:]
        masses = masses[:-half].copy()  # an odd one in the middle waits for the next round
        masses[:half, 0] = left[:, 0] * (right[:, 0] + right[:, 1]) + left[:, 1] * right[:, 0]
        masses[:half, 1] *= right[:, 1]
        halves.append((left, right))

    def backward(adjoint: Array) -> list[Array]:
        found = adjoint[order][None]
        for left, right in reversed(halves):
            paired, odd = found[: len(left)], found[len(left) :]
            found = np.concatenate([_beside(right, paired), odd, _beside(left, paired)])
        return list(found[:, order])

    return Terms(values + 0.0, roundoff, masses[0, order]), backward


def _beside(other: Array, adjoint: Array) -> Array:
    """The adjoint of one operand in each pair, from the masses of the other and the adjoint of the pair."""
    decided = adjoint[:, 0] * other[:, 0]
    return np.stack([decided + adjoint[:, 0] * other[:, 1], decided + adjoint[:, 1] * other[:, 1]], axis=1)


def _concatenated(arrays: Sequence[Array], levels: tuple[int, ...]) -> Array:
    return np.concatenate(
        [each if each.shape[1:] == levels else np.broadcast_to(each, (len(each), *levels)) for each in arrays]
    )


def _flat_rows(index: Indices, owner: Indices, count: int, axes: int) -> Indices:
    """The row of each term in a table of values by operands, once that is flattened."""
    column = (-1,) + (1,) * (axes - 1)
    return (index.reshape(column) if index.ndim == 1 else index) * count + owner.reshape(column)
