"""The maximum flow of many sampled networks at once."""

import operator
from collections import deque
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ugf.systems.networks.graph import SINK, SOURCE, Arcs

_ARCS_AT_ONCE = 200_000
_BITS = 29
"""SciPy's flows are 32-bit integers."""


def maximum_flows(links: Sequence[Arcs], capacities: np.ndarray, cap: int) -> np.ndarray:
    """The flow of each sample, up to `cap`, for whole capacities shaped (links, samples)."""
    if cap == 1:
        return are_connected(links, (SOURCE, SINK), capacities > 0)
    owner = np.array([at for at, arcs in enumerate(links) for _ in arcs])
    nodes, ends = np.unique([(SOURCE, SINK), *(arc for arcs in links for arc in arcs)], return_inverse=True)
    arcs = ends.reshape(-1, 2)[1:]
    step = max(_ARCS_AT_ONCE // len(arcs), 1)
    starts = range(0, capacities.shape[1], step)
    return np.concatenate(
        [_batch_flows(arcs, len(nodes), capacities[owner, at : at + step], cap) for at in starts]
    )


def are_connected(links: Sequence[Arcs], terminals: Sequence[int], works: np.ndarray) -> np.ndarray:
    """Whether the first terminal reaches all the others in each sample. `works` is (links, samples)."""
    count, packed = works.shape[1], np.packbits(works, axis=1, bitorder="little")
    bits = [int.from_bytes(row.tobytes(), "little") for row in packed]
    nodes = max(*terminals, *(node for arcs in links for arc in arcs for node in arc)) + 1
    leaving: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    for arcs, passes in zip(links, bits, strict=True):
        for tail, head in arcs:
            leaving[tail].append((head, passes))
    # What is reached spreads until nothing changes, with one bit of a long integer for each sample.
    reached, is_waiting, queue = [0] * nodes, [False] * nodes, deque(terminals[:1])
    reached[terminals[0]] = (1 << count) - 1
    while queue:
        tail = queue.popleft()
        is_waiting[tail] = False
        for head, passes in leaving[tail]:
            if (more := reached[head] | reached[tail] & passes) != reached[head]:
                reached[head] = more
                if not is_waiting[head]:
                    is_waiting[head] = True
                    queue.append(head)
    everywhere = reduce(operator.and_, (reached[node] for node in terminals))
    as_bytes = np.frombuffer(everywhere.to_bytes(packed.shape[1], "little"), np.uint8)
    return np.unpackbits(as_bytes, count=count, bitorder="little")


def _batch_flows(arcs: np.ndarray, nodes: int, capacities: np.ndarray, cap: int) -> np.ndarray:
    """The samples lie side by side in one graph, between a common start and end."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    first = nodes * np.arange(capacities.shape[1])
    start, end = len(first) * nodes, len(first) * nodes + 1
    tails = np.vstack([arcs[:, :1] + first, np.full_like(first, start), first + SINK]).astype(np.int32)
    heads = np.vstack([arcs[:, 1:] + first, first + SOURCE, np.full_like(first, end)]).astype(np.int32)
    sizes = np.vstack([capacities, np.full((2, len(first)), cap)])
    left = csr_array((sizes.ravel(), (tails.ravel(), heads.ravel())), shape=(end + 1, end + 1))
    # The high bits are sent first. What is left then is less than one unit for each arc of a cut.
    shift = max(cap.bit_length() - _BITS, 0)
    while True:
        coarse = left.copy()
        coarse.data = np.minimum(coarse.data >> shift, 1 << _BITS).astype(np.int32)
        left = left - maximum_flow(coarse, start, end).flow.astype(np.int64) * (1 << shift)
        if not shift:
            return np.asarray(cap - left[[start]].toarray()[0, first + SOURCE])
        shift = max(shift - _BITS + (2 * len(arcs)).bit_length(), 0)
