"""The sweep for whether the source reaches the sink in an undirected network.

A state is a partition of the frontier, packed in an integer with four bits for each slot. They hold the
label of the node's block: that of the source or the sink, or else the slot of the member that stays longest
on the frontier. So no label changes when a node leaves, and equal partitions are equal integers.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ugf.numerics import limits
from ugf.numerics.compiled import compiled, suited
from ugf.systems.networks.graph import SINK, SOURCE, TOO_WIDE, Link, Step
from ugf.systems.networks.moves import (
    CUT,
    FAILED,
    JOINED,
    NIBBLE,
    OF_SINK,
    OF_SOURCE,
    drop_nodes,
    join_blocks,
    number_codes,
)

_STATES_A_STEP = 30
"""On this many states, NumPy is slower than the kernels by the time of one step of plain Python."""
_CACHED_BITS = 18
"""A hash table of this size fits in the cache. A smaller one is doubled, so that fewer codes collide."""


def widest(links: Sequence[Link]) -> int:
    """The most nodes on the frontier that the code of a state can hold."""
    return FAILED if any(link.is_node for link in links) else OF_SOURCE


def transitions(links: Sequence[Link], passes: Sequence[Sequence[bool]]) -> Iterator[Step]:
    """The step of each link.

    `passes` says which values of each link carry anything. The sweep starts in the last of three states.
    The first two are absorbing: the source is cut off from the sink, or joined to it.
    """
    last = {node: step for step, link in enumerate(links) for node in link}
    slots = assign_slots(links, last, widest(links))
    width = max(slots.values(), default=0) + 1
    ones = sum(1 << 4 * slot for slot in range(width))
    alone = sum(slot << 4 * slot for slot in range(width))
    failed = FAILED if width <= FAILED else -1
    states = np.array([alone], dtype=np.int64)
    stay = np.zeros(16)
    stay[OF_SOURCE:] = np.inf
    for step, link in enumerate(links):
        is_compiled = repays_kernels(len(states))
        join, drop = (
            (compiled(join_blocks), compiled(drop_nodes)) if is_compiled else (_join_arrays, _drop_arrays)
        )
        leaving = 0
        for node in link:
            if node > SINK:
                stay[slots[node]] = last[node] + slots[node] / 16
                leaving |= (last[node] == step) * NIBBLE << 4 * slots[node]
        tail, head = ((4 * slots[node], 0) if node > SINK else (0, OF_SOURCE + node) for node in link)
        if link.is_node:
            after = [states & ~(NIBBLE << tail[0]) | FAILED << tail[0], states]
        else:
            after = [states, join(states, tail, head, stay, ones, failed)]
        source, sink = (OF_SOURCE + end if last.get(end, -1) <= step else 0 for end in (SOURCE, SINK))
        if leaving or min(link) <= SINK or not step:
            after = [drop(codes, leaving, alone, (source, sink), ones) for codes in after]
        states, taken = merged_step(after, passes[step], is_compiled)
        yield taken


def repays_kernels(states: int) -> bool:
    """Whether to take a step from this many states by the kernels. NumPy gives the very same step."""
    return suited(number_codes, states / _STATES_A_STEP) is not number_codes


def _join_arrays(
    states: np.ndarray, tail: tuple[int, int], head: tuple[int, int], stay: np.ndarray, ones: int, failed: int
) -> np.ndarray:
    """`join_blocks` in NumPy."""
    a, b = (
        np.full(len(states), label) if label else states >> shift & NIBBLE for shift, label in (tail, head)
    )
    change = a ^ b
    change[(a == failed) | (b == failed)] = 0
    after: np.ndarray = states ^ holding(states, np.where(stay[a] < stay[b], a, b), ones) * change
    after[a + b == OF_SOURCE + OF_SINK] = JOINED
    return after


def _drop_arrays(
    codes: np.ndarray, leaving: int, alone: int, needed: tuple[int, int], ones: int
) -> np.ndarray:
    """`drop_nodes` in NumPy."""
    after = codes & ~leaving | alone & leaving
    for label in filter(None, needed):
        after[holding(after, label, ones) == 0] = CUT
    return np.where(codes < 0, codes, after)


def holding(packed: np.ndarray, labels: np.ndarray | int, ones: int) -> np.ndarray:
    """A 1 in each slot that has this label. `ones` has a 1 in every slot."""
    differ = packed ^ labels * ones
    differ |= differ >> 2
    return np.asarray(~(differ | differ >> 1) & ones)


def merged_step(
    after: Sequence[np.ndarray], passes: Sequence[bool], is_compiled: bool
) -> tuple[np.ndarray, Step]:
    """The distinct states that go on, in the order first met, and the step to them.

    `after` has the codes of the states if the link fails, and if it works.
    """
    branches = sorted(set(passes))
    to = np.empty((len(branches), len(after[0]) + 2), dtype=np.int32)
    to[:, :2] = 0, 1
    number = _number_by_hash if is_compiled else _number_by_sort
    states = number([after[branch] for branch in branches], to[:, 2:])
    limits.check(len(states), limits.PARTITIONS, "states on the frontier of the network", TOO_WIDE)
    if list(passes) != branches:
        to = to[[branches.index(own) for own in passes]]
    return states, Step(to, len(states) + 2)


def _number_by_hash(rows: list[np.ndarray], numbers: np.ndarray) -> np.ndarray:
    """The distinct states among the codes, by a hash table. It fills in the `numbers` of the codes."""
    bits = (3 * len(rows[0]) + 1).bit_length()
    bits += bits < _CACHED_BITS
    table, found = np.zeros(1 << bits, dtype=np.uint32), np.empty(numbers.size + 2, dtype=np.int64)
    found[:2], count = (CUT, JOINED), 2
    for codes, own in zip(rows, numbers, strict=True):
        count = compiled(number_codes)(codes, table, bits, found, count, own)
    return found[2:count]


def _number_by_sort(rows: list[np.ndarray], numbers: np.ndarray) -> np.ndarray:
    """The same by sorting."""
    codes = np.concatenate([(CUT, JOINED), *rows])
    bits = len(codes).bit_length()
    if int(codes.max()).bit_length() + bits < 64:  # A sort with the positions packed in is much faster.
        ordered = np.sort(codes << bits | np.arange(len(codes)))
        order = ordered & (1 << bits) - 1
        ordered >>= bits
    else:
        order = np.argsort(codes, kind="stable")
        ordered = codes[order]
    starts = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    first = order[starts[:-1]]
    met, index = np.sort(first), np.empty(len(codes), dtype=np.int32)
    index[met] = np.arange(len(met))
    index[order] = np.repeat(index[first], starts[1:] - starts[:-1])
    numbers[:] = index[2:].reshape(numbers.shape)
    return np.asarray(codes[met[2:]])


def assign_slots(links: Sequence[Link], last: dict[int, int], most: int) -> dict[int, int]:
    slots: dict[int, int] = {}
    taken: set[int] = set()
    for step, link in enumerate(links):
        inner = [node for node in link if node > SINK]
        for node in inner:
            if node not in slots:
                slots[node] = min(set(range(len(taken) + 1)) - taken)
                taken.add(slots[node])
        limits.check(len(taken), most, "nodes on the frontier of the network", TOO_WIDE)
        taken -= {slots[node] for node in inner if last[node] == step}
    return slots
