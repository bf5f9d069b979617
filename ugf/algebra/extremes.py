"""Minimum and maximum, from cumulative sums on one list of values."""

import math
from collections.abc import Sequence

import numpy as np

from ugf.algebra.terms import Backward, Terms, cumulative, group, scatter
from ugf.numerics import limits
from ugf.numerics.values import Array, Indices


def common_values(operands: Sequence[Terms]) -> tuple[Array, Array, Indices, Indices]:
    """The values of all aligned operands with their slack, and each term's position and operand."""
    values, slack, index = group(
        np.concatenate([operand.values for operand in operands]).ravel(),
        np.concatenate([operand.slack for operand in operands]).ravel(),
    )
    return values, slack, index, np.repeat(np.arange(len(operands)), [len(each.mass) for each in operands])


def spread(operands: Sequence[Terms], index: Indices, owner: Indices, size: int) -> Array:
    """The masses of all operands on the common values, shaped (values, operands, *levels)."""
    shapes = {operand.mass.shape[1:] for operand in operands}
    levels = np.broadcast_shapes(*shapes)
    masses = [operand.mass for operand in operands]
    if len(shapes) > 1:
        masses = [np.broadcast_to(mass, (len(mass), *levels)) for mass in masses]
    cell = (index * len(operands) + owner).reshape(-1, *(1,) * len(levels))
    return scatter(cell, np.concatenate(masses), size * len(operands)).reshape(size, len(operands), *levels)


def extreme(operands: Sequence[Terms], largest: bool) -> tuple[Terms, Backward] | None:
    """The minimum or maximum of aligned operands, or None when they are too many to take at once."""
    values, slack, index, owner = common_values(operands)
    levels = np.broadcast_shapes(*{operand.mass.shape[1:] for operand in operands})
    if len(operands) > 2 and len(values) * len(operands) * math.prod(levels) > limits.CELLS / 8:
        return None
    order = slice(None, None, -1 if largest else 1)  # a maximum is a minimum with the values reversed
    if largest:
        index = len(values) - 1 - index
    own = spread(operands, index, owner, len(values))
    _, above = cumulative(own)
    all_above = np.cumprod(above[1:], axis=1)
    partial = [own[:, 0]]
    for at in range(1, len(operands)):
        # The minimum is v if it was v and the next is no less, or if the next is v and all before are more.
        partial.append(partial[-1] * above[:-1, at] + own[:, at] * all_above[:, at - 1])

    last = np.zeros(len(operands), dtype=np.intp)
    np.maximum.at(last, owner, index)
    size = int(last.min()) + 1

    def backward(worth: Array) -> list[Array]:
        running = np.zeros((len(values), *worth.shape[1:]))
        running[:size] = worth[order]
        found = []
        for at in range(len(operands) - 1, 0, -1):
            found.append(running * all_above[:, at - 1] + np.cumsum(running * partial[at - 1], axis=0))
            running = running * above[:-1, at] + cumulative(running * own[:, at])[0][:-1]
        rows = np.stack([running, *found[::-1]], axis=1)[index, owner]
        return np.split(rows, np.flatnonzero(np.diff(owner)) + 1)

    shape = (-1,) + (1,) * len(levels)
    result = Terms(values[order].reshape(shape), slack[order].reshape(shape), partial[-1])
    return result.rows(slice(size)).rows(order), backward
