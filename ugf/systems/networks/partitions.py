"""The sweep for whether the source reaches the sink in an undirected network.

A state is a partition of the frontier, packed in an integer with four bits for each slot. They hold the
label of the node's block: that of the source or the sink, or else the slot of the member that stays longest
on the frontier. So no label changes when a node leaves, and equal partitions are equal integers.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ugf.numerics import limits
from ugf.systems.networks.graph import SINK, SOURCE, TOO_WIDE, Link, Step, distinct_codes

_FAILED, _OF_SOURCE, _OF_SINK = 13, 14, 15
NIBBLE = 15
_CUT, _JOINED = 0, 1
"""The first two states are absorbing: the source is cut off from the sink, or joined to it."""


def transitions(links: Sequence[Link], passes: Sequence[Sequence[bool]]) -> Iterator[Step]:
    """The step of each link.

    `passes` says which values of each link carry anything. The sweep starts in the last of three states.
    """
    last = {node: step for step, link in enumerate(links) for node in link}
    slots = assign_slots(links, last, _FAILED if any(link.is_node for link in links) else _OF_SOURCE)
    width = max(slots.values(), default=0) + 1
    ones = sum(1 << 4 * slot for slot in range(width))
    states = np.array([sum(slot << 4 * slot for slot in range(width))], dtype=np.int64)
    stay = np.zeros(16)
    stay[_OF_SOURCE:] = np.inf

    def label(node: int) -> np.ndarray:
        if node <= SINK:
            return np.full(len(states), _OF_SOURCE + node)
        return states >> 4 * slots[node] & NIBBLE

    for step, link in enumerate(links):
        for node in link:
            if node > SINK:
                stay[slots[node]] = last[node] + slots[node] / 16
        a, b = label(link.tail), label(link.head)
        joined = np.zeros((2, len(states)), dtype=bool)
        if link.is_node:
            after = np.stack([states ^ (a ^ _FAILED) << 4 * slots[link.tail], states])
        else:
            change = a ^ b
            if width <= _FAILED:
                change[(a == _FAILED) | (b == _FAILED)] = 0
            joined[1] = a + b == _OF_SOURCE + _OF_SINK
            relabelled = holding(states, np.where(stay[a] < stay[b], a, b), ones)
            after = np.stack([states, states ^ relabelled * change])
        for node in set(link):
            if node > SINK and last[node] == step:
                after = after & ~(NIBBLE << 4 * slots[node]) | slots[node] << 4 * slots[node]
        ended = joined.copy()
        for end in (SOURCE, SINK):
            if last.get(end, -1) <= step:
                ended |= holding(after, _OF_SOURCE + end, ones) == 0
        states, taken = merged_step(after, ended, joined, passes[step])
        yield taken


def holding(packed: np.ndarray, labels: np.ndarray | int, ones: int) -> np.ndarray:
    """A 1 in each slot that has this label. `ones` has a 1 in every slot."""
    differ = packed ^ labels * ones
    differ |= differ >> 2
    return np.asarray(~(differ | differ >> 1) & ones)


def merged_step(
    after: np.ndarray, ended: np.ndarray, joined: np.ndarray, passes: Sequence[bool]
) -> tuple[np.ndarray, Step]:
    """The distinct states that go on, and the step to them. In row 0 the link fails; in 1 it works."""
    branches = np.array(passes, dtype=np.intp)
    ended[[branch for branch in (0, 1) if branch not in branches]] = True
    going = after[~ended]
    kept, index = distinct_codes(going, in_runs=True)
    limits.check(len(kept), limits.STATES, "states on the frontier of the network", TOO_WIDE)
    to = np.empty((2, after.shape[1] + 2), dtype=np.int32)
    to[:, :2], to[:, 2:] = (_CUT, _JOINED), joined
    to[:, 2:][~ended] = index + 2
    return going[kept], Step(to[branches], len(kept) + 2)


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
