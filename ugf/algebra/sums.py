"""Sums on a common lattice, by shifting and adding.

Every step adds products of probabilities, so the far tails keep their digits. An FFT would not.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ugf.algebra.terms import REMEDY, Backward, Terms, levels_of, scatter
from ugf.numerics import limits
from ugf.numerics.values import LARGEST_INTEGER, SMALLEST, Array, Flags, lattice

_DENSE = 6
"""An operand with a term at one lattice point in this many is cheaper to treat as having them all."""
_MANY = 16
"""With more terms than this, one convolution is quicker than a step for each term."""
_SORTING = 100
"""About how many multiplications it costs to sort and merge one term instead."""
_RUN = 16
"""Operands added in one go. The backward pass keeps one partial sum for each such run."""
_LARGE = 1000
"""From this many numbers on, a partial sum costs more to allocate than to update in place."""


class _LatticeTerms(NamedTuple):
    shifts: list[int]
    mass: Array

    @property
    def is_dense(self) -> bool:
        return self.shifts[-1] < _DENSE * len(self.shifts)

    def filled(self) -> Array:
        if self.shifts == [0, 1]:
            return self.mass
        if self.mass.ndim == 1:
            return np.asarray(np.bincount(self.shifts, self.mass), dtype=float)
        rows = np.array(self.shifts).reshape(-1, *(1,) * (self.mass.ndim - 1))
        return scatter(rows, self.mass, self.shifts[-1] + 1)


class _Lattice(NamedTuple):
    """Point k stands for the value (origin + k step) / power."""

    origin: int
    step: int
    power: float
    length: int


def lattice_sum(operands: Sequence[Terms], keep: bool) -> tuple[Terms, Backward] | None:
    """The sum of aligned operands, or None when they share no lattice that is dense enough."""
    copies = Counter(map(id, operands))
    distinct = list({id(operand): operand for operand in operands}.values())
    width = math.prod(levels_of(distinct)) if operands[0].mass.ndim > 1 else 1
    found = _on_lattice(distinct, list(copies.values()))
    if not found or found[0].length * width > limits.CELLS:
        return None
    grid, parts = found[0], dict(zip(copies, found[1], strict=True))

    skipped, sequence = 0, [parts[id(operand)] for operand in operands] if keep else []
    for key, part in () if keep else parts.items():
        if copies[key] > 3 and part.is_dense:
            lost, dense = _convolution_power(part.filled(), copies[key])
            skipped += lost
            sequence.append(_dense_terms(dense))
        else:
            sequence += [part] * copies[key]
    sequence, order = _sparsest_last(sequence)
    lengths = list(accumulate([part.shifts[-1] for part in sequence[:-1]], initial=1.0))
    work = sum([length * len(part.shifts) for length, part in zip(lengths, sequence, strict=True)])
    if len(operands) == 2 and work > _SORTING * len(operands[0].values) * len(operands[1].values):
        return None
    limits.check(work * width, limits.WORK, "multiplications in one sum", REMEDY)
    if keep:
        limits.check(sum(lengths) * width, limits.KEPT, "numbers kept for importance", REMEDY)

    mass, partial = np.ones((1,) * operands[0].mass.ndim), []
    for start in range(0, len(sequence), _RUN):
        if start:
            lost, mass = _without_underflow(mass)
            skipped += lost
        if keep:
            partial.append((skipped, mass))
        mass = _added_in_turn(mass, sequence[start : start + _RUN])
    if keep and len(mass) < grid.length:
        whole = np.zeros((grid.length, *mass.shape[1:]))
        whole[skipped : skipped + len(mass)] = mass
        skipped, mass = 0, whole

    occupied = mass.reshape(len(mass), -1).any(axis=1)
    rows = np.flatnonzero(_reachable(sequence) if keep and not occupied.all() else occupied)
    limits.check(len(rows), limits.TERMS, "distinct values", REMEDY)
    sums = ((grid.origin + (skipped + rows) * grid.step) / grid.power).reshape(-1, *(1,) * (mass.ndim - 1))

    def backward(adjoint: Array) -> list[Array]:
        dense = np.zeros((grid.length, *adjoint.shape[1:]))
        dense[rows] = adjoint
        adjoints = _operand_adjoints(dense, sequence, partial)
        return [adjoints[at] for at in np.argsort(order).tolist()]

    return Terms(sums, np.zeros(sums.shape), mass if len(rows) == len(mass) else mass[rows]), backward


def _sparsest_last(parts: list[_LatticeTerms]) -> tuple[list[_LatticeTerms], list[int]]:
    """The operands in the cheapest order to add, and where each came from.

    Adding an operand costs its terms times the length so far.
    """
    gaps = [part.shifts[-1] / len(part.shifts) for part in parts]
    order = sorted(range(len(parts)), key=gaps.__getitem__)
    return [parts[at] for at in order], order


def _on_lattice(operands: Sequence[Terms], counts: list[int]) -> tuple[_Lattice, list[_LatticeTerms]] | None:
    """The lattice of the sum of so many copies of each operand, and the operands on it."""
    values = np.concatenate([operand.values for operand in operands]).ravel()
    found = lattice(values, np.concatenate([operand.roundoff for operand in operands]))
    if not found:
        return None
    whole, power = found
    sizes, copies = np.array([len(operand.values) for operand in operands]), np.array(counts)
    ends = sizes.cumsum()
    lowest, highest = whole[ends - sizes], whole[ends - 1]
    if np.maximum(-lowest, highest).astype(float) @ copies >= (LARGEST_INTEGER if power == 1 else 1e15):
        return None
    shifts = whole - lowest.repeat(sizes)
    step = max(int(np.gcd.reduce(shifts)), 1)
    length = int((highest - lowest) @ copies) // step + 1
    # n copies of T terms have at most C(n + T − 1, n) sums. When those are few, the lattice stays empty.
    log_sums = sum(
        math.lgamma(count + size) - math.lgamma(count + 1) - math.lgamma(size)
        for count, size in zip(counts, sizes.tolist(), strict=True)
    )
    if math.log(length / _SORTING) > log_sums:
        return None
    flat = (shifts // step).tolist()
    return _Lattice(int(lowest @ copies), step, power, length), [
        _LatticeTerms(flat[end - len(operand.mass) : end], operand.mass)
        for operand, end in zip(operands, ends.tolist(), strict=True)
    ]


def _dense_terms(mass: Array) -> _LatticeTerms:
    return _LatticeTerms(list(range(len(mass))), mass)


def _convolved(mass: Array, part: _LatticeTerms) -> Array:
    size, terms = len(mass), len(part.shifts)
    # np.convolve has an overhead for each point, so it is faster only for many terms or a short sum.
    if mass.ndim == 1 and part.is_dense and (terms > _MANY or size < 500):
        return np.convolve(mass, part.filled())
    if size == 1 or (size * _DENSE < terms and part.is_dense):  # loop over the shorter of the two
        mass, part, size = part.filled(), _dense_terms(mass), part.shifts[-1] + 1
    first = mass * part.mass[0]
    total = np.zeros((size + part.shifts[-1], *first.shape[1:]))
    total[:size] = first
    for shift, weight in zip(part.shifts[1:], part.mass[1:], strict=True):
        total[shift : shift + size] += np.multiply(mass, weight, out=first)
    return total


def _added_in_turn(mass: Array, parts: Sequence[_LatticeTerms]) -> Array:
    levels = mass.shape[1:] and np.broadcast_shapes(mass.shape[1:], *{part.mass.shape[1:] for part in parts})
    if len(mass) * math.prod(levels) < _LARGE or any(len(part.shifts) != 2 for part in parts):
        return reduce(_convolved, parts, mass)
    size = len(mass)
    total = np.zeros((size + sum(part.shifts[1] for part in parts), *levels))
    total[:size], moved = mass, np.empty(total.shape)
    for (_, shift), (stays, moves) in parts:
        np.multiply(total[:size], moves, out=moved[:size])
        total[:size] *= stays
        total[shift : shift + size] += moved[:size]
        size += shift
    return total


def _without_underflow(mass: Array) -> tuple[int, Array]:
    """Cut the ends that have underflowed, where arithmetic is slow. Also counts the leading points cut."""
    matters = np.asarray((mass >= SMALLEST).reshape(len(mass), -1).any(axis=1))
    first = int(matters.argmax())
    return first, mass[first : len(mass) - int(matters[::-1].argmax())]


def _convolution_power(mass: Array, count: int) -> tuple[int, Array]:
    """The sum of `count` copies by repeated squaring, and how many leading points underflowed."""
    skipped, result = 0, mass
    for bit in bin(count)[3:]:
        limits.check(len(result) * result.size, limits.WORK, "multiplications in one sum", REMEDY)
        result = _convolved(result, _dense_terms(result))
        if bit == "1":
            result = _convolved(result, _dense_terms(mass))
        lost, result = _without_underflow(result)
        skipped = 2 * skipped + lost
    return skipped, result


def _operand_adjoints(
    adjoint: Array, sequence: Sequence[_LatticeTerms], partial: Sequence[tuple[int, Array]]
) -> list[Array]:
    """The adjoint of each operand, from that of the lattice points and the partial sum before each run."""
    found = []
    for part, (skipped, before) in zip(sequence[:0:-1], _sums_before(sequence, partial), strict=False):
        size, occurring = len(adjoint) - part.shifts[-1], slice(skipped, skipped + len(before))
        if adjoint.ndim == 1 and len(part.shifts) > max(_MANY, part.shifts[-1] / 2):  # few gaps
            reached = adjoint[skipped : skipped + len(before) + part.shifts[-1]]
            found.append(np.correlate(reached, before)[part.shifts])
            adjoint = np.correlate(adjoint, part.filled())
            continue
        windows = [adjoint[shift : shift + size] for shift in part.shifts]
        if adjoint.ndim == 1:
            found.append(np.array([window[occurring] @ before for window in windows]))
        else:
            found.append(np.array([(window[occurring] * before).sum(axis=0) for window in windows]))
        adjoint = windows[0] * part.mass[0]
        for window, weight in zip(windows[1:], part.mass[1:], strict=True):
            adjoint += window * weight
    # Nothing comes before the first operand, which may be a whole sum of many terms.
    return [adjoint[sequence[0].shifts], *found[::-1]]


def _sums_before(
    sequence: Sequence[_LatticeTerms], partial: Sequence[tuple[int, Array]]
) -> Iterator[tuple[int, Array]]:
    """The partial sum before each operand, the last first, and how many of its leading points underflowed.

    To keep them all would cost more than to work them out again.
    """
    for run, (skipped, first) in reversed(list(enumerate(partial))):
        parts = sequence[run * _RUN : (run + 1) * _RUN]
        for mass in reversed(list(accumulate(parts[:-1], _convolved, initial=first))):
            yield skipped, mass


def _reachable(sequence: Sequence[_LatticeTerms]) -> Flags:
    """Which lattice points some choice of terms adds up to, whatever their masses."""
    first = np.bincount(sequence[0].shifts) > 0
    bits = int.from_bytes(np.packbits(first, bitorder="little").tobytes(), "little")
    for part in sequence[1:]:
        before, bits = bits, 0
        for shift in part.shifts:
            bits |= before << shift
    return np.equal(np.frombuffer(bin(bits)[:1:-1].encode(), dtype=np.uint8), ord("1"))
