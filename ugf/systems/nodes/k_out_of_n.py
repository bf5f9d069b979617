"""The k-th largest performance of several parts.

It reaches a threshold when at least k parts do. So the parts are counted at every threshold at once,
with the thresholds as one more axis of levels.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from ugf.algebra.extremes import spread
from ugf.algebra.kernels import compose_terms
from ugf.algebra.operations import OPERATIONS, Operand
from ugf.algebra.terms import (
    REMEDY,
    Backward,
    Terms,
    align,
    between,
    count_below,
    cumulative,
    defined,
    gather,
    group,
)
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.folding import fold, grouped
from ugf.expressions.tree import Expression
from ugf.numerics import limits
from ugf.numerics.values import EPSILON, Array, Indices

_BLOCK = 32
"""A power of two. Parts are added in blocks of this many, since each step of the sum has a fixed cost."""
_WIDE = 64
"""With this many levels, one part at a time is enough arithmetic for a step."""


class KOutOfN(Composite):
    _is_increasing = True

    def __init__(self, k: int, parts: Iterable[Expression]) -> None:
        self.k, self._arguments = k, tuple(parts)

    def _written(self, arguments: list[str]) -> str:
        return f"k_out_of_n({self.k}, {', '.join(arguments)})"

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        low, high = (sorted(ends)[-self.k] for ends in zip(*spans, strict=True))
        return low, high

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        values, roundoff = (np.stack(arrays) for arrays in zip(*operands, strict=True))
        which = np.argpartition(values, -self.k, axis=0)[-self.k], np.arange(size)
        return np.where(np.isnan(values).any(axis=0), np.nan, values[which]), roundoff[which]

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        terms = [table.terms for table in tables]
        values, roundoff = _all_values(terms[:1] if _share_values(terms) else terms)
        known = ~np.isnan(values)  # any other is refused, or is padding
        values, roundoff, _ = group(values[known], roundoff[known])
        if len(values) == 1:
            return fold(space, OPERATIONS["min"], tables)
        scale, axis = Terms(values, roundoff, values), space.axis(len(values) - 1)
        # Parts that the backward pass leaves alone are counted apart, where they may take every shortcut.
        watched = [table for table in tables if table.is_watched] if space.keep else []
        others = [table for table in tables if not table.is_watched] if watched else tables
        groups = grouped(others) + grouped(watched)
        vote = self.k, len(tables)
        parts = [
            space.apply(partial(counts_at_thresholds, scale, space.keeps(own), vote=vote), own, axis)
            for own in groups
        ]
        counts = fold(space, OPERATIONS["add"], parts)
        return space.apply(partial(value_reached, scale, self.k), [counts], axis)


def counts_at_thresholds(
    scale: Terms, keep: bool, operands: list[Terms], vote: tuple[int, int] | None = None
) -> tuple[Terms, Backward]:
    """How many of the operands reach each value of the scale but the first, along a new last axis.

    If they are among the n parts of a `vote` (k, n), counts that settle it alike may be one term.
    """
    distinct = dict(zip(map(id, operands), operands, strict=True))
    moves = {key: align(each) for key, each in distinct.items() if each.values.ndim > 1 and each.ragged}
    aligned = [moves[key][0] if key in moves else operand for key, operand in distinct.items()]
    values, roundoff = _all_values(aligned)
    if np.isnan(values).any():
        values, roundoff = _all_values([defined(each) for each in aligned])
    rank = count_below(scale, values, roundoff, ties_below=False)
    sides = _missed_and_reached(aligned, rank, len(scale.values))

    levels = sides.shape[2:]
    flat = levels == (1,)  # the sum is quickest with no axis of levels
    masses = sides[..., 0] if flat else sides
    are_unlike, is_wide = len(distinct) == len(operands), math.prod(levels) >= _WIDE
    of_parts: Callable[[Sequence[Array]], Array] = np.array
    if are_unlike and is_wide and vote and not keep:
        tallies = [_until_settled(masses, *vote)]
    elif are_unlike and len(operands) > _BLOCK and not (keep and is_wide):
        tallies, of_parts = _in_blocks(masses, keep)
    else:
        own = dict(zip(distinct, _tallies(masses), strict=True))
        tallies = [own[id(operand)] for operand in operands]
    counts, inner = compose_terms(OPERATIONS["add"], tallies, keep)

    def backward(adjoint: Array) -> list[Array]:
        found = of_parts(inner(adjoint.ravel() if flat else adjoint))
        found = np.moveaxis(found.reshape(len(operands), 2, *adjoint.shape[1:]), -1, 0)
        # A term falls short of the thresholds above it, and reaches the others.
        by_rank = cumulative(found[:, :, 0])[1] + cumulative(found[:, :, 1])[0]
        if not moves and _share_values(operands):
            return list(by_rank[rank[: len(operands[0].values)]].swapaxes(0, 1))
        ends = pairwise(accumulate((len(each.values) for each in aligned), initial=0))
        ranks = {key: rank[start:end] for key, (start, end) in zip(distinct, ends, strict=True)}
        rows = [by_rank[:, at][ranks[id(operand)]] for at, operand in enumerate(operands)]
        return [
            gather(row, moves[id(operand)][1]) if id(operand) in moves else row
            for row, operand in zip(rows, operands, strict=True)
        ]

    return counts.reshaped(lambda shape: (shape[0], *levels)) if flat else counts, backward


def _share_values(operands: list[Terms]) -> bool:
    """Whether they all have the very same arrays of values and roundoff, as plain two-state parts do."""
    values, roundoff, _ = operands[0]
    return all(each.values is values and each.roundoff is roundoff for each in operands)


def _all_values(operands: list[Terms]) -> Operand:
    """The values of all the operands in one row, and their roundoff."""
    if _share_values(operands):
        first, count = operands[0], len(operands)
        return np.tile(first.values.ravel(), count), np.tile(first.roundoff.ravel(), count)
    values, roundoff, _ = zip(*operands, strict=True)
    return np.concatenate(values, axis=None), np.concatenate(roundoff, axis=None)


def _missed_and_reached(operands: list[Terms], rank: Indices, size: int) -> Array:
    """The masses that miss and that reach each threshold, shaped (operands, 2, *levels, thresholds).

    `rank` is the position of each term on a scale of `size` values.
    """
    masses = [each.mass for each in operands]
    are_alike = size == len(masses[0]) == 2 and len({mass.shape for mass in masses}) == 1
    if are_alike and rank.tolist() == [0, 1] * len(operands):
        return np.array(masses)[..., None]
    owner = np.repeat(np.arange(len(operands)), [len(each.values) for each in operands])
    sides = np.stack(cumulative(spread(operands, rank, owner, size)))[:, 1:-1]
    return np.ascontiguousarray(np.moveaxis(sides, (2, 1), (0, -1)))


def _until_settled(masses: Array, k: int, n: int) -> Terms:
    """The count of votes, but only up to k for or n − k + 1 against, whichever is fewer."""
    against = n - k + 1 < k
    most = min(n - k + 1 if against else k, len(masses))
    limits.check(most * masses.size, limits.WORK, "multiplications in one sum", REMEDY)
    counts, moved = np.zeros((2, most + 1, *masses.shape[2:]))
    counts[0] = 1.0
    for done, (stays, moves) in enumerate(masses[:, ::-1] if against else masses):
        size = min(done + 1, most)
        np.multiply(counts[:size], moves, out=moved[:size])
        counts[:size] *= stays
        counts[most] *= stays + moves
        counts[1 : size + 1] += moved[:size]
    votes = np.arange(most + 1.0).reshape(-1, *(1,) * (counts.ndim - 1))
    if against:
        votes, counts = len(masses) - votes[::-1], counts[::-1]
    return Terms(votes, np.zeros(votes.shape), counts)


def _tallies(masses: Array) -> list[Terms]:
    """Terms for each row of `masses`, which holds the chances of 0, 1, … votes."""
    votes = np.arange(float(masses.shape[1])).reshape(-1, *(1,) * (masses.ndim - 2))
    none = np.zeros(votes.shape)
    return [Terms(votes, none, mass) for mass in masses]


def _in_blocks(masses: Array, keep: bool) -> tuple[list[Terms], Callable[[Sequence[Array]], Array]]:
    """Add the first half of the tallies to the second, all at once, until each is of `_BLOCK` parts.

    With `keep`, the function gives the adjoints of the parts from those of the blocks.
    """
    count, halves = len(masses), []
    blank = np.zeros((-len(masses) % _BLOCK, *masses.shape[1:]))
    blank[:, 0] = 1.0
    masses = np.concatenate([masses, blank])
    while (size := masses.shape[1]) <= _BLOCK:
        first, second = np.split(masses, 2)
        masses = np.zeros((len(first), 2 * size - 1, *first.shape[2:]))
        for votes in range(size):
            masses[:, votes : votes + size] += first * second[:, votes, None]
        if keep:
            halves.append((first, second))
    # Counts that only the padding could reach are left out, so that no adjoint is measured from them.
    blocks = [
        block.rows(slice(len(range(at, count, len(masses))) + 1)) for at, block in enumerate(_tallies(masses))
    ]

    def backward(adjoints: Sequence[Array]) -> Array:
        found = np.zeros((*masses.shape[:2], *adjoints[0].shape[1:]))
        for row, adjoint in zip(found, adjoints, strict=True):
            row[: len(adjoint)] = adjoint
        for first, second in reversed(halves):
            size, others = first.shape[1], np.concatenate([second, first])
            both = np.concatenate([found, found])
            found = both[:, :size] * others[:, :1]
            for votes in range(1, size):
                found += both[:, votes : votes + size] * others[:, votes, None]
        return found[:count]

    return blocks, backward


def value_reached(scale: Terms, k: int, operands: list[Terms]) -> tuple[Terms, Backward]:
    """The largest value of the scale that at least k reach, from their count at each threshold."""
    (counts,) = operands
    enough = counts.values.ravel() >= k
    below, above = (np.moveaxis(counts.mass[rows].sum(axis=0), -1, 0) for rows in (~enough, enough))
    mass = between(below, above)
    noise = 32 * EPSILON * np.minimum(below[1:], above[:-1])  # would show as values that cannot occur
    mass[1:-1] *= mass[1:-1] > noise

    def backward(adjoint: Array) -> list[Array]:
        # Each threshold that is missed adds its step to the adjoint of the best value.
        reached = np.zeros(adjoint[1:].shape)
        reached[0] = adjoint[-1]
        missed = np.moveaxis(reached + (adjoint[:-1] - adjoint[1:]), 0, -1)
        return [np.where(enough.reshape(-1, *(1,) * missed.ndim), np.moveaxis(reached, 0, -1), missed)]

    shape = (-1,) + (1,) * (mass.ndim - 1)
    return Terms(scale.values.reshape(shape), scale.roundoff.reshape(shape), mass), backward
