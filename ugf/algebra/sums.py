"""Sums on a common lattice, by shifting and adding.

Every step adds products of probabilities, so the far tails keep their digits. An FFT would not.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.terms import REMEDY, Backward, Terms
from ugf.numerics import limits
from ugf.numerics.values import LARGEST_INTEGER, Array, lattice

_DENSE = 6
"""An operand with a term at one lattice point in this many is cheaper to treat as having them all."""


class _Operand(NamedTuple):
    shifts: list[int]
    mass: Array

    @property
    def is_dense(self) -> bool:
        return self.shifts[-1] < _DENSE * len(self.shifts)

    def filled(self) -> Array:
        if self.shifts[-1] + 1 == len(self.shifts):
            return self.mass
        dense = np.zeros((self.shifts[-1] + 1, *self.mass.shape[1:]))
        dense[self.shifts] = self.mass
        return dense


def lattice_sum(operands: Sequence[Terms], keep: bool) -> tuple[Terms, Backward] | None:
    """The sum of aligned operands, or None when they share no lattice that it pays to fill."""
    copies = Counter(map(id, operands))
    distinct = list({id(operand): operand for operand in operands}.values())
    counts = list(copies.values())
    values = np.concatenate([operand.values for operand in distinct]).ravel()
    found = lattice(values, np.concatenate([operand.slack for operand in distinct]))
    if not found:
        return None
    whole, power = found
    sizes = np.array([len(operand.values) for operand in distinct])
    ends = np.cumsum(sizes)
    lowest, highest = whole[ends - sizes], whole[ends - 1]
    if np.maximum(-lowest, highest).astype(float) @ counts > (LARGEST_INTEGER if power == 1 else 1e15):
        return None
    shifts = whole - np.repeat(lowest, sizes)
    if np.count_nonzero(np.diff(shifts) == 0) > np.count_nonzero(sizes[:-1] == 1):
        return None  # repeated values, from padding
    step = max(int(np.gcd.reduce(shifts)), 1)
    length = int((highest - lowest) @ counts) // step + 1
    levels = np.broadcast_shapes(*{operand.mass.shape[1:] for operand in distinct})
    cells = length * math.prod(levels)
    if cells > limits.CELLS or math.log(length / 64) > np.log1p((sizes - 1) * counts).sum() + (
        max(counts) > 1
    ):
        return None

    flat = (shifts // step).tolist()
    parts = {
        id(operand): _Operand(flat[end - len(operand.mass) : end], operand.mass)
        for operand, end in zip(distinct, ends.tolist(), strict=True)
    }
    unit = np.ones((1,) * operands[0].mass.ndim)
    partial, origin = [unit], int(lowest @ counts)
    if keep:
        limits.check(cells * len(operands) / 2, limits.KEPT, "numbers kept for importance", REMEDY)
        sequence = [parts[id(operand)] for operand in operands]
    else:
        sequence = []
        for key, part in parts.items():
            if copies[key] > 3 and part.is_dense:
                skipped, dense = _power(part.filled(), copies[key])
                origin += skipped * step
                sequence.append(_Operand(list(range(len(dense))), dense))
            else:
                sequence += [part] * copies[key]
    work = np.cumsum([0.0] + [part.shifts[-1] for part in sequence[:-1]]) @ [len(p.mass) for p in sequence]
    limits.check(work * math.prod(levels), limits.WORK, "multiplications in one sum", REMEDY)
    mass = unit
    for part in sequence:
        mass = _add(mass, part)
        if keep:
            partial.append(mass)

    occupied = mass.reshape(len(mass), -1).any(axis=1)
    if keep and not occupied.all():
        occupied = _reachable(sequence)
    rows = np.flatnonzero(occupied)
    limits.check(len(rows), limits.TERMS, "distinct values", REMEDY)
    sums = ((origin + rows * step) / power).reshape(-1, *unit.shape[1:])

    def backward(worth: Array) -> list[Array]:
        dense = np.zeros((length, *worth.shape[1:]))
        dense[rows] = worth
        found = []
        for part, before in zip(reversed(sequence), partial[-2::-1], strict=True):
            windows = [dense[shift : shift + len(before)] for shift in part.shifts]
            if dense.ndim == 1:
                found.append(np.array([window @ before for window in windows]))
            else:
                found.append(np.array([(window * before).sum(axis=0) for window in windows]))
            dense = windows[0] * part.mass[0]
            for window, weight in zip(windows[1:], part.mass[1:], strict=True):
                dense += window * weight
        return found[::-1]

    return Terms(sums, np.zeros(sums.shape), mass[rows]), backward


def _add(mass: Array, part: _Operand) -> Array:
    if mass.ndim == 1 and part.is_dense:
        return np.convolve(mass, part.filled())
    if len(mass) * _DENSE < len(part.shifts) and part.is_dense:  # loop over the shorter of the two
        mass, part = part.filled(), _Operand(list(range(len(mass))), mass)
    first = mass * part.mass[0]
    size = len(mass)
    total = np.zeros((size + part.shifts[-1], *first.shape[1:]))
    total[:size] = first
    for shift, weight in zip(part.shifts[1:], part.mass[1:], strict=True):
        total[shift : shift + size] += np.multiply(mass, weight, out=first)
    return total


def _power(mass: Array, count: int) -> tuple[int, Array]:
    """The sum of `count` copies by repeated squaring, and how many leading points underflowed to zero."""
    skipped, result = 0, mass
    for bit in bin(count)[3:]:
        limits.check(len(result) * result.size, limits.WORK, "multiplications in one sum", REMEDY)
        result = _add(result, _Operand(list(range(len(result))), result))
        if bit == "1":
            result = _add(result, _Operand(list(range(len(mass))), mass))
        rows = np.flatnonzero(result.reshape(len(result), -1).any(axis=1))
        skipped, result = 2 * skipped + int(rows[0]), result[rows[0] : rows[-1] + 1]
    return skipped, result


def _reachable(sequence: Sequence[_Operand]) -> np.ndarray:
    """Which lattice points some choice of terms adds up to, whatever their masses."""
    bits = 1
    for part in sequence:
        before, bits = bits, 0
        for shift in part.shifts:
            bits |= before << shift
    return np.frombuffer(bin(bits)[:1:-1].encode(), dtype=np.uint8) == ord("1")
