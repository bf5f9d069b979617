"""Kernels for one step of a sweep: where its states go, and their masses. Levels lie along the last axis."""

import numpy as np

from ugf.numerics.values import Array

BLOCK = 8
"""Levels in a block: one line of the cache."""
NIBBLE = 15
FAILED, OF_SOURCE, OF_SINK = 13, 14, 15
"""The labels of a partition that are not slots."""
CUT, JOINED = -2, -1
"""The codes of the absorbing states, which are numbered 0 and 1. No partition has a negative code."""
MANY_MOVES, PARTIAL_SUMS = 128, 1024
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
"""2**64 over the golden ratio, for multiplicative hashing."""
_AHEAD = 256


def join_blocks(
    states: np.ndarray, tail: tuple[int, int], head: tuple[int, int], stay: Array, ones: int, failed: int
) -> np.ndarray:
    """The partitions once an edge works. Each end is the shift of its slot, and its label if it has none."""
    # How many labels stay longer than each. In an integer, unlike an array, vector code can look them up.
    after, ranks = np.empty_like(states), 0
    for label in range(OF_SOURCE):
        for other in stay:
            ranks += int(other > stay[label]) << 4 * label
    for at in range(len(states)):
        state = states[at]
        a, b = tail[1] or state >> tail[0] & NIBBLE, head[1] or state >> head[0] & NIBBLE
        differ = state ^ (a if ranks >> 4 * a & NIBBLE > ranks >> 4 * b & NIBBLE else b) * ones
        differ |= differ >> 2
        change = 0 if (a == failed) | (b == failed) else a ^ b
        united = state ^ (~(differ | differ >> 1) & ones) * change
        after[at] = JOINED if a + b == OF_SOURCE + OF_SINK else united
    return after


def drop_nodes(codes: np.ndarray, leaving: int, alone: int, needed: tuple[int, int], ones: int) -> np.ndarray:
    """The codes once the slots in the mask `leaving` are as in `alone`. Without a `needed` label, `CUT`."""
    after = np.empty_like(codes)
    for at in range(len(codes)):
        code = codes[at] & ~leaving | alone & leaving
        for label in needed:
            differ = code ^ label * ones
            differ |= differ >> 2
            code = CUT if (label > 0) & (~(differ | differ >> 1) & ones == 0) else code
        after[at] = codes[at] if codes[at] < 0 else code
    return after


def number_codes(
    codes: np.ndarray, table: np.ndarray, bits: int, found: np.ndarray, count: int, numbers: np.ndarray
) -> int:
    """Fill in the `numbers` of the codes, and add new ones to the `count` that are `found`. Gives the count.

    `table` is a hash table of 2**bits numbers with linear probing, in which 0 is an empty place.
    """
    shift, mask = np.uint64(64 - bits), np.uint64(len(table) - 1)
    places = np.empty(_AHEAD, dtype=np.uint64)
    for start in range(0, len(codes), _AHEAD):
        own, own_numbers = codes[start : start + _AHEAD], numbers[start : start + _AHEAD]
        for at in range(len(own)):
            mixed = np.uint64(own[at]) * _MULTIPLIER
            places[at] = (mixed ^ mixed >> np.uint64(32)) * _MULTIPLIER >> shift
        for at in range(len(own)):  # With no branch between them, these reads wait for memory together.
            own_numbers[at] = table[places[at]]
        for at in range(len(own)):
            code, place = own[at], places[at]
            if code < 0:
                own_numbers[at] = code - CUT
            elif found[np.uint32(own_numbers[at])] != code:
                while table[place] and found[table[place]] != code:
                    place = place + np.uint64(1) & mask
                if not table[place]:
                    table[place], found[count] = count, code
                    count += 1
                own_numbers[at] = table[place]
    return count


def move_one_level(to: np.ndarray, before: Array, chances: Array, size: int) -> tuple[Array, np.ndarray]:
    """The masses after a step, then the partial sums of the states that receive many; and those states."""
    arrivals = np.zeros(size, dtype=np.int32)
    for row in to:
        for state in range(len(row)):
            arrivals[np.uint32(row[state])] += 1
    long_sums = np.flatnonzero(arrivals > MANY_MOVES)
    sums = min(PARTIAL_SUMS, arrivals[long_sums].sum() // max(4 * len(long_sums), 1) + 1)
    for at, target in enumerate(long_sums):
        arrivals[target] = -size - sums * at
    after, turn = np.zeros(size + sums * len(long_sums)), 0
    for value in range(len(to)):
        for state in range(to.shape[1]):
            place = np.uint32(to[value, state])
            if arrivals[place] < 0:
                place = np.uint32(turn - arrivals[place])
                turn = turn + 1 if turn + 1 < sums else 0
            after[place] += chances[value] * before[state]
    return after, long_sums


def move_forward(to: np.ndarray, before: Array, chances: Array, after: Array) -> None:
    """Add to `after` the masses that each value of the link moves there."""
    for state in range(to.shape[1]):
        for value in range(to.shape[0]):
            target = to[value, state]
            for level in range(BLOCK):
                after[target, level] += chances[value, level] * before[state, level]


def move_backward(
    to: np.ndarray, before: Array, chances: Array, adjoint: Array, of_states: Array, of_link: Array
) -> None:
    """Add to the adjoints of the states before the step, and to those of the values of its link."""
    for state in range(to.shape[1]):
        for value in range(to.shape[0]):
            target = to[value, state]
            for level in range(BLOCK):
                of_states[state, level] += chances[value, level] * adjoint[target, level]
                of_link[value, level] += before[state, level] * adjoint[target, level]
