"""The terms of a generating function, and the one way in which like terms merge."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Flags, Indices, all_true, exceeds, roundoff_of

REMEDY = "Use fewer levels or coarser values; in a system, set `resolution` or `samples`."


class Terms(NamedTuple):
    """Values, their roundoff and their masses, with the terms along the first axis and levels along the rest.

    The three arrays have the same number of axes, and values ascend along the first. *Aligned* terms
    have one list of values for all levels. *Ragged* terms have a list for each, padded with zero mass,
    so levels that share no values cost no more than their own terms.
    """

    values: Array
    roundoff: Array
    mass: Array

    @property
    def ragged(self) -> bool:
        return self.values.size > len(self.values)

    def reshaped(self, shape: Callable[[tuple[int, ...]], tuple[int, ...]]) -> "Terms":
        """The same terms, with `shape` applied to the shape of each array."""
        return Terms(*(array.reshape(shape(array.shape)) for array in self))

    def rows(self, which: slice | Indices) -> "Terms":
        return Terms(self.values[which], self.roundoff[which], self.mass[which])


Backward = Callable[[Array], Sequence[Array]]
"""Maps the adjoint of a result to that of each operand. An adjoint is the derivative by each term's mass."""


def levels_of(operands: Sequence[Terms]) -> tuple[int, ...]:
    """The shape to which the levels of all operands broadcast."""
    shapes = {array.shape[1:] for operand in operands for array in (operand.values, operand.mass)}
    return np.broadcast_shapes(*shapes)


def certain(values: Array, roundoff: Array) -> Terms:
    """One certain value at each level."""
    return Terms(values[None], roundoff[None], np.ones((1, *values.shape)))


def collect(values: Array, mass: Array, roundoff: Array | None = None) -> Terms:
    """Sort raw terms, and merge the like ones."""
    raw = Terms(values, roundoff_of(values) if roundoff is None else roundoff, mass)
    if len(mass) == len(values) > 1 and _apart(values, raw.roundoff):
        return Terms(values + 0.0, raw.roundoff, mass)
    return merge(raw)[0]


def _apart(values: Array, roundoff: Array) -> bool:
    """Whether each value exceeds the one before by more than rounding, so that nothing moves or merges."""
    if not all_true(values[1:] > values[:-1]):
        return False
    return not roundoff.any() or bool(exceeds(values[1:], roundoff[1:], values[:-1], roundoff[:-1]).all())


def merge(raw: Terms) -> tuple[Terms, Indices]:
    """Sort and merge terms level by level. Also says where each raw term went."""
    return merge_undefined(defined(raw))


def merge_undefined(raw: Terms) -> tuple[Terms, Indices]:
    """Like `merge`, but NaN is kept, as the last value: a later `where` may discard it."""
    values, roundoff, index = group(raw.values, raw.roundoff)
    return Terms(values, roundoff, scatter(index, raw.mass, len(values))), index


def defined(terms: Terms) -> Terms:
    """Refuse a value that is NaN, unless it cannot occur."""
    missing = np.isnan(terms.values)
    if not missing.any():
        return terms
    if (missing & (terms.mass > 0)).any():
        raise ModelError(
            "a result is NaN for values that can occur, as with 0 / 0, inf - inf, or the root or "
            "logarithm of a negative number. Guard the expression with where(), min() or max()."
        )
    # It becomes padding: a copy of the largest value of its level, so that values still ascend.
    largest = np.fmax.reduce(terms.values, axis=0)
    values = np.where(missing, np.where(np.isnan(largest), 0.0, largest), terms.values)
    return Terms(values, np.where(missing, 0.0, terms.roundoff), terms.mass)


def group(values: Array, roundoff: Array) -> tuple[Array, Array, Indices]:
    """The distinct values along the first axis, their roundoff, and the position of each input among them."""
    count, levels = len(values), values.shape[1:]
    by_level = values.reshape(count, -1).T
    width = len(by_level)
    order = (np.argsort(by_level, axis=1, kind="stable") + count * np.arange(width)[:, None]).ravel()
    ordered = by_level.ravel()[order]
    errors = roundoff.reshape(count, -1).T.ravel()[order]

    starts = np.ones(len(order), dtype=bool)
    starts[1:] = exceeds(ordered[1:], errors[1:], ordered[:-1], errors[:-1])
    starts[1:] |= np.isnan(ordered[1:]) > np.isnan(ordered[:-1])
    starts[::count] = True
    if errors.any() and not starts.all():
        distinct, distinct_roundoff = _representatives(ordered, errors, starts)
    else:
        distinct, distinct_roundoff = ordered[starts], errors[starts]

    label = (np.cumsum(starts) - 1).reshape(width, count)
    first, last = label[:, :1], label[:, -1:]
    index = np.empty(len(order), dtype=np.intp)
    index[order] = (label - first).ravel()
    # A short level repeats its last value, so that padding is always a value that the level has.
    padded = np.minimum(first + np.arange((last - first).max() + 1), last).T
    return (
        distinct[padded].reshape(-1, *levels) + 0.0,
        distinct_roundoff[padded].reshape(-1, *levels),
        index.reshape(width, count).T.reshape(values.shape),
    )


def _representatives(values: Array, roundoff: Array, starts: Flags) -> tuple[Array, Array]:
    """Split chains of nearly equal values in `starts`, then choose the most exact member of each group."""
    low, high = values - roundoff, values + roundoff
    heads = np.flatnonzero(starts)
    chained = np.maximum.reduceat(low, heads) > np.minimum.reduceat(high, heads)
    ends = np.append(heads[1:], len(values))
    for head, end in zip(heads[chained].tolist(), ends[chained].tolist(), strict=True):
        # Neighbours are equal up to roundoff, but the whole chain is not, so it is split.
        upper = math.inf
        for at, (bottom, top) in enumerate(zip(low[head:end].tolist(), high[head:end].tolist(), strict=True)):
            if bottom > upper:
                starts[head + at], upper = True, math.inf
            upper = min(upper, top)
    heads, label = np.flatnonzero(starts), np.cumsum(starts) - 1
    least = np.minimum.reduceat(roundoff, heads)
    chosen = np.minimum.reduceat(np.where(roundoff == least[label], values, np.inf), heads)
    return chosen, least


def scatter(index: Indices, mass: Array, size: int) -> Array:
    """Add up `mass` at `index` along the first axis, level by level."""
    levels = np.broadcast_shapes(index.shape[1:], mass.shape[1:])
    width = math.prod(levels)
    limits.check(size * width, limits.CELLS, "terms times levels", REMEDY)
    if width > 256 and index.size == len(index) == len(mass):  # whole rows move: no index per cell
        total = np.zeros((size, *levels))
        for row, own in zip(index.ravel().tolist(), mass, strict=True):
            total[row] += own
        return total
    if width > 1:
        index, mass = np.broadcast_arrays(index * width + np.arange(width).reshape(levels), mass)
    return (
        np.bincount(index.ravel(), mass.ravel(), size * width)
        .astype(float, copy=False)
        .reshape(size, *levels)
    )


def gather(array: Array, index: Indices) -> Array:
    """Read `array` at `index` along the first axis, level by level: the reverse of `scatter`."""
    if index.size == len(index):
        return array[index.ravel()]
    return np.take_along_axis(array, index, axis=0)


def align(terms: Terms) -> tuple[Terms, Indices]:
    """The same terms on one list of values, and where each went."""
    terms = defined(terms)
    values, roundoff, index = group(terms.values.ravel(), terms.roundoff.ravel())
    shape = (-1,) + (1,) * (terms.mass.ndim - 1)
    index = index.reshape(terms.values.shape)
    return Terms(
        values.reshape(shape), roundoff.reshape(shape), scatter(index, terms.mass, len(values))
    ), index


def compact(terms: Terms) -> bool:
    """Whether the levels of ragged terms share so many values that aligning them costs little."""
    most = 4 * len(terms.values) + 12
    some = terms.values.ravel()[:: max(1, terms.values.size // (8 * most))]
    if len(np.unique(some)) > most or np.isnan(terms.values[-1]).any():
        return False
    return len(np.unique(terms.values)) <= most


def stack(levels: Sequence[Terms]) -> Terms:
    """Terms with one level for each of the plain `levels`."""
    sizes = np.array([len(level.values) for level in levels])
    limits.check(int(sizes.max()) * len(levels), limits.CELLS, "terms times levels", REMEDY)
    if sizes.min() == sizes.max():
        shared = _one_list_of_values(levels)
        if shared is not None:
            return shared
        values, roundoff, mass = (np.array(arrays).T for arrays in zip(*levels, strict=True))
    else:
        row = np.arange(sizes.max())[:, None]
        index = np.minimum(row, sizes - 1) + (np.cumsum(sizes) - sizes)
        values, roundoff, mass = (np.concatenate(arrays)[index] for arrays in zip(*levels, strict=True))
        mass = np.where(row < sizes, mass, 0.0)
    if (values == values[:, :1]).all():
        values, roundoff = values[:, :1].copy(), roundoff.max(axis=1, keepdims=True)
    return Terms(values, roundoff, mass)


def _one_list_of_values(levels: Sequence[Terms]) -> Terms | None:
    """The levels as aligned terms, if all have the same values and roundoff. Only the masses are copied."""
    values, roundoff, _ = levels[0]
    first_values, first_roundoff = values.tobytes(), roundoff.tobytes()
    for own, errors, _ in levels:
        if own.tobytes() != first_values or (errors is not roundoff and errors.tobytes() != first_roundoff):
            return None
    return Terms(values[:, None], roundoff[:, None], np.array([level.mass for level in levels]).T)


def count_below(terms: Terms, x: Array, roundoff: Array, *, ties_below: bool) -> Indices:
    """How many terms lie below each x, level by level."""
    if not terms.ragged:
        values, errors = terms.values.ravel(), terms.roundoff.ravel()
        if ties_below:
            return np.searchsorted(
                np.minimum.accumulate((values - errors)[::-1])[::-1], x + roundoff, "right"
            )
        return np.searchsorted(np.maximum.accumulate(values + errors), x - roundoff, "left")
    size = len(terms.values)
    count = np.zeros(np.broadcast_shapes(x.shape, (1, *terms.values.shape[1:])), dtype=np.intp)
    for bit in reversed(range(size.bit_length())):  # one binary search for all levels at once
        trial = np.minimum(count + (1 << bit), size)
        value, errors = gather(terms.values, trial - 1), gather(terms.roundoff, trial - 1)
        below = ~exceeds(value, errors, x, roundoff) if ties_below else exceeds(x, roundoff, value, errors)
        count = np.where(below, trial, count)
    return count


def cumulative(mass: Array) -> tuple[Array, Array]:
    """For k = 0 … T, the mass of the first k terms and that of the rest, each summed from its own end."""
    below, above = np.zeros((2, len(mass) + 1, *mass.shape[1:]))
    if mass.size > 512 * len(mass):  # NumPy's running sum is slow across a few long rows
        for at in range(len(mass)):
            np.add(below[at], mass[at], out=below[at + 1])
            np.add(above[-1 - at], mass[-1 - at], out=above[-2 - at])
        return below, above
    np.cumsum(mass, axis=0, out=below[1:])
    np.cumsum(mass[::-1], axis=0, out=above[-2::-1])
    return below, above


def split(terms: Terms, x: Array, roundoff: Array, *, ties_below: bool) -> tuple[Array, Array]:
    """The mass below and the mass above each x, which is shaped (points, *levels)."""
    count = count_below(defined(terms), x, roundoff, ties_below=ties_below)
    if count.shape == (1, *terms.mass.shape[1:]):  # one point at each level needs no running sums
        below, above = _sums_either_side(terms.mass, count)
    else:
        below, above = (gather(side, count) for side in cumulative(terms.mass))
    return np.minimum(below, 1.0), np.minimum(above, 1.0)


def _sums_either_side(mass: Array, count: Indices) -> tuple[Array, Array]:
    """The mass of the first `count` terms of each level, and that of the rest."""
    size, by_level = len(mass), np.moveaxis(mass, 0, -1)
    if not (by_level.flags.c_contiguous and mass.size):
        lower = np.arange(size) < count[0, ..., None]
        return by_level.sum(axis=-1, where=lower)[None], by_level.sum(axis=-1, where=~lower)[None]
    # Each level is one run in memory, so one pass adds up both parts of all runs.
    starts = np.arange(0, mass.size, size)
    cuts = np.column_stack([starts, starts + count.ravel()]).ravel()
    filled, sums = cuts < np.append(cuts[1:], mass.size), np.zeros(len(cuts))
    sums[filled] = np.add.reduceat(by_level.ravel(), cuts[filled])
    return sums[::2].reshape(count.shape), sums[1::2].reshape(count.shape)


def between(below: Array, above: Array) -> Array:
    """The masses before, between and after some cuts, from the two tails at each cut."""
    # Differences of the smaller tail keep the digits that differences of numbers near 1 would lose.
    inner = np.where(below[1:] < above[:-1], below[1:] - below[:-1], above[:-1] - above[1:])
    return np.concatenate([below[:1], np.maximum(inner, 0.0), above[-1:]])
