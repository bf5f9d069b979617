"""The sweep for whether many terminals are all connected in an undirected network.

A state is a partition of the frontier, packed as in `partitions`: each slot holds the slot of its block's
leader, the member that stays longest on the frontier. But the leader of a block that has reached a terminal
holds a mark instead. The terminals are connected once all have been met and one marked block is left. They
are cut if a marked block leaves the frontier before that.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ugf.systems.networks.graph import Link, Step
from ugf.systems.networks.moves import CUT, JOINED, NIBBLE
from ugf.systems.networks.partitions import assign_slots, holding, merged_step, repays_kernels

_DOWN, _MARKED = 14, 15
"""What the slot of a failed node holds, and that of a marked leader."""


def terminal_transitions(
    links: Sequence[Link], terminals: Collection[int], passes: Sequence[Sequence[bool]]
) -> Iterator[Step]:
    """The step of each link, with the same absorbing states and start as `partitions.transitions`.

    Every terminal is on some edge, and has no link of its own. No node is the source or the sink.
    """
    last = {node: step for step, link in enumerate(links) for node in link}
    slots = assign_slots(links, last, _DOWN)
    width = max(slots.values()) + 1
    ones = sum(1 << 4 * slot for slot in range(width))
    states = np.array([sum(slot << 4 * slot for slot in range(width))], dtype=np.int64)
    unmet, stay = set(terminals), np.zeros(16)
    for step, link in enumerate(links):
        for node in link:
            stay[slots[node]] = last[node] + slots[node] / 16
            if node in unmet:
                unmet.remove(node)
                states = states | _MARKED << 4 * slots[node]
        tail, head = slots[link.tail], slots[link.head]
        if link.is_node:
            after = np.stack([states ^ (tail ^ _DOWN) << 4 * tail, states])
        else:
            after = np.stack([states, _united(states, tail, head, stay, ones)])
        joined = np.zeros(after.shape, dtype=bool)
        if not unmet:
            marks = holding(after, _MARKED, ones)
            joined = marks & marks - 1 == 0
        ended = np.zeros(after.shape, dtype=bool)
        for node in set(link):
            if last[node] == step:
                shift = 4 * slots[node]
                ended |= after >> shift & NIBBLE == _MARKED
                after = after & ~(NIBBLE << shift) | slots[node] << shift
        after[ended] = CUT
        after[joined] = JOINED
        states, taken = merged_step(list(after), passes[step], repays_kernels(len(states)))
        yield taken


def _united(states: np.ndarray, tail: int, head: int, stay: np.ndarray, ones: int) -> np.ndarray:
    """The states with the blocks of two slots as one, unless either node has failed."""
    a, b = (states >> 4 * slot & NIBBLE for slot in (tail, head))
    a[a == _MARKED], b[b == _MARKED] = tail, head
    changed = np.flatnonzero((a != b) & (a != _DOWN) & (b != _DOWN))
    own, a, b = states[changed], a[changed], b[changed]
    follower = np.where(stay[a] < stay[b], a, b)
    leader = a ^ b ^ follower
    is_marked = own >> 4 * follower & NIBBLE == _MARKED
    own ^= is_marked * (_MARKED ^ follower) << 4 * follower
    own ^= holding(own, follower, ones) * (a ^ b)
    result = states.copy()
    result[changed] = own | is_marked * _MARKED << 4 * leader
    return result
