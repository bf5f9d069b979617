"""Composition of independent terms, level by level.

`outer` is the definition. The other kernels are shortcuts to the same answer, and `combine` chooses.
Each returns its result with a `Backward` function. That may be called only when `keep` was set, which
also keeps terms of zero mass: holding a component at one level can make them matter.
"""

import math
from collections.abc import Sequence

import numpy as np

from ugf.algebra.extremes import extreme
from ugf.algebra.operations import Operation
from ugf.algebra.sums import lattice_sum
from ugf.algebra.terms import REMEDY, Backward, Terms, align, compact, gather, merge
from ugf.numerics import limits
from ugf.numerics.values import Array, Indices

_CHUNK = 2_000_000


def combine(operation: Operation, operands: Sequence[Terms], keep: bool = False) -> tuple[Terms, Backward]:
    """The terms of `operation` applied to independent operands."""
    if operation.arity is None and len(operands) == 1:
        return operands[0], lambda worth: [worth]
    if all(len(operand.values) == 1 for operand in operands):
        return _pointwise(operation, operands)
    found = _shortcut(operation, operands, keep)
    if found:
        return found
    if operation.arity is None and len(operands) > 2:
        return _in_pairs(operation, operands, keep)
    return outer(operation, operands, keep)


def outer(operation: Operation, operands: Sequence[Terms], keep: bool = False) -> tuple[Terms, Backward]:
    """Apply `operation` to every choice of one term from each operand, a chunk at a time."""
    sizes = [len(operand.values) for operand in operands]
    count, width = math.prod(sizes), math.prod(_levels(operands))
    limits.check(count * width, limits.PAIRS, "combinations of terms", REMEDY)
    chunks: list[tuple[tuple[Indices, ...], Indices]] = []
    result: Terms | None = None
    start = 0
    while start < count:
        # Chunks grow with the result, so that merging into it again and again stays linear in all.
        stop = min(count, start + max(_CHUNK // width, len(result.values) if result else 1, 1))
        choice = np.unravel_index(np.arange(start, stop), sizes)
        chosen = [operand.rows(rows) for operand, rows in zip(operands, choice, strict=True)]
        raw = _pointwise(operation, chosen)[0]
        if result:
            raw = Terms(*(np.concatenate(pair) for pair in zip(result, raw, strict=True)))
        result, index = merge(raw)
        limits.check(len(result.values), limits.TERMS, "distinct values", REMEDY)
        if keep:
            chunks.append((choice, index))
        start = stop

    def backward(worth: Array) -> list[Array]:
        totals = [np.zeros((size, *worth.shape[1:])) for size in sizes]
        for choice, index in reversed(chunks):
            worth, own = np.split(gather(worth, index), [len(index) - len(choice[0])])
            masses = [operand.mass[rows] for operand, rows in zip(operands, choice, strict=True)]
            for at, rows in enumerate(choice):
                np.add.at(totals[at], rows, math.prod(masses[:at] + masses[at + 1 :], start=own))
        return totals

    assert result
    return result, backward


def _levels(operands: Sequence[Terms]) -> tuple[int, ...]:
    return np.broadcast_shapes(*{operand.mass.shape[1:] for operand in operands})


def _pointwise(operation: Operation, operands: Sequence[Terms]) -> tuple[Terms, Backward]:
    limits.check(math.prod(_levels(operands)), limits.CELLS, "combinations of shared levels", REMEDY)
    values, slack = operation(*(operand[:2] for operand in operands))
    mass = math.prod((operand.mass for operand in operands[1:]), start=operands[0].mass)
    return Terms(values, slack, np.asarray(mass)), lambda worth: [worth] * len(operands)


def _shortcut(operation: Operation, operands: Sequence[Terms], keep: bool) -> tuple[Terms, Backward] | None:
    if operation.name not in ("add", "min", "max"):
        return None
    ragged = [at for at, operand in enumerate(operands) if operand.ragged]
    if not all(compact(operands[at]) for at in ragged):
        return None
    aligned, indices = list(operands), {}
    for at in ragged:
        aligned[at], indices[at] = align(operands[at])
    found = (
        lattice_sum(aligned, keep) if operation.name == "add" else extreme(aligned, operation.name == "max")
    )
    if not found or not ragged:
        return found
    result, inner = found
    return result, lambda worth: [
        gather(each, indices[at]) if at in indices else each for at, each in enumerate(inner(worth))
    ]


def _in_pairs(operation: Operation, operands: Sequence[Terms], keep: bool) -> tuple[Terms, Backward]:
    order = list(range(len(operands)))
    if operation.name == "add":  # an operand that is off the lattice must not take the others with it
        order.sort(key=lambda at: bool(operands[at].slack.any() or np.isinf(operands[at].values).any()))
    result, steps, kept = operands[order[0]], [], 0
    for at in order[1:]:
        result, step = combine(operation, [result, operands[at]], keep)
        if keep:
            steps.append((step, result.mass.shape))
            kept += 8 * result.mass.size
            limits.check(kept, limits.KEPT, "numbers kept for importance", REMEDY)

    def backward(worth: Array) -> list[Array]:
        found = {}
        for at, (step, shape) in zip(order[:0:-1], reversed(steps), strict=True):
            worth, found[at] = step(summed_to(worth, shape))
        found[order[0]] = worth
        return [found[at] for at in range(len(order))]

    return result, backward


def summed_to(array: Array, shape: tuple[int, ...]) -> Array:
    """Undo broadcasting: add `array` up along each axis where `shape` has length 1."""
    if array.shape == shape:
        return array
    return array.sum(axis=tuple(axis for axis, size in enumerate(shape) if size == 1), keepdims=True)
