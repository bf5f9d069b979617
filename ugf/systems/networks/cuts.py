"""The sweep for the maximum flow, which is the minimum cut.

A state is the least value of a cut through the links so far, for each of the 2^w ways to put the w nodes
of the frontier on the side of the source or of the sink. It is a term with a vector for its exponent, and
like terms merge.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ugf.numerics import limits
from ugf.systems.networks.graph import SINK, SOURCE, TOO_VARIED, TOO_WIDE, Arcs, Step, distinct_codes, widths

_BLOCK = 1 << 18
"""Bytes worked on at a time, so that they stay in the cache."""
_TABLES = "bytes of cut tables for the network"


class CutSweep:
    """`capacities` are the values of each link, and nothing above `cap` matters. All are whole numbers."""

    def __init__(self, links: Sequence[Arcs], capacities: Sequence[np.ndarray], cap: int) -> None:
        self.links, self.capacities, self.cap = links, capacities, cap
        self.states = np.zeros((1, 1), dtype=np.min_scalar_type(2 * cap))
        self.widths = widths(links)
        limits.check(self.widths.max(), limits.CUT_WIDTH, "nodes on the frontier of the network", TOO_WIDE)

    @property
    def flows(self) -> np.ndarray:
        """The flow in each state, once the sweep is over."""
        return self.states[:, 0]

    def __iter__(self) -> Iterator[Step]:
        last = {node: step for step, arcs in enumerate(self.links) for arc in arcs for node in arc}
        frontier: list[int] = []  # The first node is the highest bit of an entry's position.
        for step, arcs in enumerate(self.links):
            self._check(step)
            inner = [node for node in dict.fromkeys(node for arc in arcs for node in arc) if node > SINK]
            frontier = [node for node in inner if node not in frontier] + frontier
            added = self.capacities[step].astype(self.states.dtype)[:, None] * _crossing(arcs, frontier)
            strides = []
            for node in inner:
                if last[node] == step:
                    strides.append(1 << len(frontier) - 1 - frontier.index(node))
                    frontier.remove(node)
            # When the source or the sink has no links left, all remaining nodes can join the other one.
            # That completes a cut, whose value bounds the flow.
            whole = [entry for end, entry in ((SOURCE, -1), (SINK, 0)) if last.get(end, -1) <= step]
            after = np.empty((len(added), len(self.states), 1 << len(frontier)), dtype=added.dtype)
            for rows in _row_blocks(len(self.states), added.nbytes):
                after[:, rows] = self._advanced(self.states[rows], added, strides, whole)
            self.states, index = _distinct_rows(after.reshape(-1, after.shape[2]))
            yield Step(index.reshape(len(added), -1), len(self.states))

    def _advanced(
        self, before: np.ndarray, added: np.ndarray, strides: list[int], whole: list[int]
    ) -> np.ndarray:
        """Add each value to the cuts that the link crosses, and minimise over the nodes that leave."""
        after = np.tile(before, (1, added.shape[1] // before.shape[1])) + added[:, None]
        for stride in strides:
            halves = after.reshape(-1, 2, stride)
            after = np.minimum(halves[:, 0], halves[:, 1])
        after = after.reshape(len(added), len(before), -1)
        most = np.full((len(added), len(before), 1), self.cap, dtype=after.dtype)
        for entry in whole:
            np.minimum(most, after[..., entry, None], out=most)
        return np.asarray(np.minimum(after, most, out=after))

    def _check(self, step: int) -> None:
        remedy = TOO_VARIED if self.cap > 1 else TOO_WIDE
        count, width = len(self.states), int(self.widths[step])
        moves = count * len(self.capacities[step])
        limits.check(count, limits.STATES, "states on the frontier of the network", remedy)
        limits.check(moves, limits.MOVES, "network states times values of a capacity", remedy)
        limits.check(moves * self.states.itemsize << width, limits.CUT_BYTES, _TABLES, remedy)
        if self.states.nbytes > _BLOCK:
            # The number of states seldom falls until the frontier narrows, so a later excess is refused now.
            ahead = self.widths[step:]
            widest = int(ahead[np.minimum.accumulate(ahead) >= width - 1].max())
            if widest > width + 2:
                limits.check(count << widest, limits.CUT_BYTES, _TABLES, remedy)


def _row_blocks(count: int, bytes_each: int) -> list[slice]:
    size = max(_BLOCK // bytes_each, 1)
    return [slice(at, at + size) for at in range(0, count, size)]


def _crossing(arcs: Arcs, frontier: list[int]) -> np.ndarray:
    """For each entry, whether an arc leads from the source's side (bit 0) to the sink's (bit 1)."""
    entries = np.arange(1 << len(frontier), dtype=np.int32)

    def side(node: int) -> np.ndarray | int:
        return node if node <= SINK else entries >> len(frontier) - 1 - frontier.index(node) & 1

    count = np.zeros(len(entries), dtype=np.uint8)
    for tail, head in arcs:
        count |= np.less(side(tail), side(head))
    return count


def _distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and the position of each row among them. Rows are hashed, and then compared."""
    size = rows.shape[1] * rows.itemsize
    words = rows.view(f"u{min(size, 8)}")
    if words.shape[1] == 1:
        kept, index = distinct_codes(words[:, 0])
        return rows[kept], index
    blocks = _row_blocks(len(rows), size)
    kept, index = distinct_codes(np.concatenate([_hashed(words[block]) for block in blocks]))
    found = words.take(kept, axis=0)
    if not all(np.array_equal(found.take(index[block], axis=0), words[block]) for block in blocks):
        found, index = np.unique(words, axis=0, return_inverse=True)
    return found.view(rows.dtype), index


def _hashed(words: np.ndarray) -> np.ndarray:
    # A change in the high bytes alone would be lost in a product, so they are folded down first.
    return np.asarray(np.einsum("ij,j->i", words ^ words >> 29, _odd_numbers(words.shape[1])))


@cache
def _odd_numbers(count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64) * 2 + 1
