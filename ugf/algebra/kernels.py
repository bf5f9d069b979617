"""Composition of independent terms, level by level.

`outer` is the definition. The other kernels are shortcuts to the same answer, and `compose_terms` chooses.
Each returns its result with a `Backward` function. That may be called only when `keep` was set, which
also keeps terms of zero mass: holding a component at one level can make them matter.
A result may hold NaN, for a later `where` to discard. `defined` refuses one that is left at the end.
"""

import math
from collections.abc import Sequence

import numpy as np

from ugf.algebra.extremes import extreme_terms, two_state_extreme
from ugf.algebra.operations import OPERATIONS, Operation
from ugf.algebra.sums import lattice_sum
from ugf.algebra.terms import (
    REMEDY,
    Backward,
    Terms,
    align,
    compact,
    gather,
    levels_of,
    merge_undefined,
    scatter,
)
from ugf.numerics import limits
from ugf.numerics.values import Array, Indices

_CHUNK = 4_000_000
"""Numbers taken from all the operands together for one chunk of an outer product."""


def compose_terms(
    operation: Operation, operands: Sequence[Terms], keep: bool = False
) -> tuple[Terms, Backward]:
    """The terms of `operation` applied to independent operands."""
    if operation.arity is None and len(operands) == 1:
        return operands[0], lambda adjoint: [adjoint]
    if all(len(operand.values) == 1 for operand in operands):
        return _term_by_term(operation, operands)
    found = _fast_kernel(operation, operands, keep)
    if not found:
        many = operation.arity is None and len(operands) > 2
        found = (_in_pairs if many else outer)(operation, operands, keep)
    result, backward = found
    shape = result.mass.shape
    return result, lambda adjoint: backward(_broadcast_up(adjoint, shape))


def outer(operation: Operation, operands: Sequence[Terms], keep: bool = False) -> tuple[Terms, Backward]:
    """Apply `operation` to every choice of one term from each operand, a chunk at a time."""
    sizes = [len(operand.values) for operand in operands]
    count, width = math.prod(sizes), math.prod(levels_of(operands))
    limits.check(count * width, limits.PAIRS, "combinations of terms", REMEDY)
    step = max(_CHUNK // (width * len(operands)), 1)
    chunks: list[tuple[range, Indices]] = []
    result: Terms | None = None
    chunk, kept = range(0), 0
    while chunk.stop < count:
        # Chunks grow with the result, so that merging into it again and again stays linear in all.
        chunk = range(
            chunk.stop, min(count, chunk.stop + max(step, len(result.values) // 4 if result else 0))
        )
        chosen = [
            operand.rows(rows) for operand, rows in zip(operands, _term_indices(chunk, sizes), strict=True)
        ]
        raw = _term_by_term(operation, chosen)[0]
        if result:
            raw = Terms(*(np.concatenate(pair) for pair in zip(result, raw, strict=True)))
        result, index = merge_undefined(raw)
        limits.check(len(result.values), limits.TERMS, "distinct values", REMEDY)
        limits.check(result.values.size, limits.CELLS // 4, "values over all levels", REMEDY)
        if keep:
            chunks.append((chunk, index))
            kept += index.size
            limits.check(kept, limits.KEPT, "numbers kept for importance", REMEDY)

    def backward(adjoint: Array) -> list[Array]:
        totals = [np.zeros((size, *adjoint.shape[1:])) for size in sizes]
        for chunk, index in reversed(chunks):
            adjoint, own = np.split(gather(adjoint, index), [len(index) - len(chunk)])
            choice = _term_indices(chunk, sizes)
            masses = [operand.mass[rows] for operand, rows in zip(operands, choice, strict=True)]
            for at, rows in enumerate(choice):
                shares = math.prod(masses[:at] + masses[at + 1 :], start=own)
                totals[at] += scatter(rows.reshape(-1, *(1,) * (own.ndim - 1)), shares, sizes[at])
        return totals

    assert result
    occurring = np.flatnonzero(result.mass.reshape(len(result.mass), -1).any(axis=1))
    if not keep and 0 < len(occurring) < len(result.mass):
        result = result.rows(occurring)
    return result, backward


def summed_to(array: Array, shape: tuple[int, ...]) -> Array:
    """Undo broadcasting: add `array` up along each axis where `shape` has length 1."""
    if array.shape == shape:
        return array
    axes = tuple(axis for axis, size in enumerate(shape) if size == 1)
    return np.asarray(array.sum(axis=axes, keepdims=True))


def _full_shape(terms: Terms) -> tuple[int, ...]:
    return np.broadcast_shapes(terms.values.shape, terms.mass.shape)


def _broadcast_up(array: Array, shape: tuple[int, ...]) -> Array:
    return array if array.shape == shape else np.broadcast_to(array, np.broadcast_shapes(array.shape, shape))


def _term_indices(chunk: range, sizes: list[int]) -> list[Indices]:
    """Which term of each operand these combinations take."""
    rest, rows = np.arange(chunk.start, chunk.stop), {}
    # The longest operand varies fastest, so that the results come in long runs, which sort quickly.
    for at in sorted(range(len(sizes)), key=lambda at: -sizes[at]):
        rest, rows[at] = np.divmod(rest, sizes[at])
    return [rows[at] for at in range(len(sizes))]


def _term_by_term(operation: Operation, operands: Sequence[Terms]) -> tuple[Terms, Backward]:
    limits.check(math.prod(levels_of(operands)), limits.CELLS, "combinations of shared levels", REMEDY)
    values, roundoff = operation(*(operand[:2] for operand in operands))
    mass = _broadcast_up(
        math.prod((operand.mass for operand in operands[1:]), start=operands[0].mass), values.shape
    )
    return Terms(values, roundoff, mass), lambda adjoint: [_broadcast_up(adjoint, mass.shape)] * len(operands)


def _fast_kernel(
    operation: Operation, operands: Sequence[Terms], keep: bool
) -> tuple[Terms, Backward] | None:
    if operation.name == "sub":
        return _lattice_difference(*operands, keep=keep)
    if operation.name not in ("add", "min", "max"):
        return None
    if operation.name != "add" and (found := two_state_extreme(operands, operation.name == "max")):
        return found
    ragged = {id(operand): operand for operand in operands if operand.ragged}
    shared = {key: align(operand) for key, operand in ragged.items() if compact(operand)}
    aligned = [shared[id(operand)][0] if id(operand) in shared else operand for operand in operands]
    if operation.name != "add":
        found = extreme_terms(aligned, operation.name == "max")
    else:
        found = lattice_sum(aligned, keep) if len(shared) == len(ragged) else None
        if not found:
            return _binomial_sum(operands, keep)
    if not found or not shared:
        return found
    result, inner = found
    indices = [shared[id(operand)][1] if id(operand) in shared else None for operand in operands]
    return result, lambda adjoint: [
        each if index is None else gather(each, index)
        for each, index in zip(inner(adjoint), indices, strict=True)
    ]


def _lattice_difference(a: Terms, b: Terms, *, keep: bool) -> tuple[Terms, Backward] | None:
    if np.isnan(b.values[-1]).any():
        return None
    negated = b._replace(values=0.0 - b.values).rows(slice(None, None, -1))
    found = _fast_kernel(OPERATIONS["add"], [a, negated], keep)
    if not found:
        return None

    def backward(adjoint: Array) -> list[Array]:
        first, second = found[1](adjoint)
        return [first, second[::-1]]

    return found[0], backward


def _binomial_sum(operands: Sequence[Terms], keep: bool) -> tuple[Terms, Backward] | None:
    """The sum of copies of a two-state operand, from the binomial count of copies at the upper value."""
    part, count = operands[0], len(operands)
    if count < 3 or len(part.values) != 2 or any(operand is not part for operand in operands):
        return None
    flags = np.arange(2.0).reshape(2, *(1,) * (part.mass.ndim - 1))
    found = lattice_sum([Terms(flags, np.zeros(flags.shape), part.mass)] * count, keep)
    if not found:
        return None
    (upper, exact, mass), inner = found
    shares = [
        # Zero copies of a value add 0, even if the value is inf.
        OPERATIONS["mul"]((number, exact), (np.where(number > 0, value, 0.0), roundoff))
        for number, value, roundoff in zip((count - upper, upper), part.values, part.roundoff, strict=True)
    ]
    result, index = merge_undefined(Terms(*OPERATIONS["add"](*shares), mass))
    return result, lambda adjoint: inner(gather(adjoint, index))


def _in_pairs(operation: Operation, operands: Sequence[Terms], keep: bool) -> tuple[Terms, Backward]:
    """Combine each of some groups of operands, and the groups' results two at a time."""
    groups = _operand_groups(operation, operands)
    result: Terms | None = None
    steps, made = [], 0
    for members in groups:
        part, inner = compose_terms(operation, [operands[at] for at in members], keep)
        result, step = compose_terms(operation, [result, part] if result else [part], keep)
        made += result.mass.size
        limits.check(made, limits.PAIRS, "terms in all partial results", REMEDY)
        if keep:
            steps.append((members, inner, _full_shape(part), step, _full_shape(result)))
            limits.check(8 * made, limits.KEPT, "numbers kept for importance", REMEDY)

    def backward(adjoint: Array) -> list[Array]:
        found: dict[int, Array] = {}
        for members, inner, part_shape, step, shape in reversed(steps):
            adjoints = step(summed_to(adjoint, shape))
            found.update(zip(members, inner(summed_to(adjoints[-1], part_shape)), strict=True))
            adjoint = adjoints[0]
        return [found[at] for at in range(len(operands))]

    assert result
    return result, backward


def _operand_groups(operation: Operation, operands: Sequence[Terms]) -> list[list[int]]:
    """The positions of the operands, in two or more groups for which a fast kernel may exist."""
    positions = list(range(len(operands)))
    if operation.name in ("min", "max"):
        return [positions[: len(positions) // 2], positions[len(positions) // 2 :]]
    if operation.name == "add":
        # Operands on the lattice form a group of their own, so that they still get the fast kernel.
        exact: list[int] = []
        others: dict[int, list[int]] = {}
        for at, operand in enumerate(operands):
            fits = not operand.roundoff.any() and np.isfinite(operand.values).all()
            if fits and (not operand.ragged or compact(operand)):
                exact.append(at)
            else:
                others.setdefault(id(operand) if len(operand.values) == 2 else -at, []).append(at)
        groups = [members for members in (exact, *others.values()) if members]
        if len(groups) > 1:
            return groups
    return [[at] for at in positions]
