"""The sweep for the maximum flow, which is the minimum cut.

A state is the least value of a cut through the links so far, for each of the 2^w ways to put the w nodes
of the frontier on the side of the source or of the sink. It is a term with a vector for its exponent, and
like terms merge.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ugf.numerics import limits
from ugf.numerics.values import Indices
from ugf.systems.networks.graph import REMEDY, SINK, SOURCE, Arcs


class CutSweep:
    """`capacities` are the values of each link, and nothing above `cap` matters. All are whole numbers."""

    def __init__(self, links: Sequence[Arcs], capacities: Sequence[np.ndarray], cap: int) -> None:
        self.links, self.capacities, self.cap = links, capacities, cap
        self.states = np.zeros((1, 1), dtype=np.min_scalar_type(2 * cap))

    @property
    def flows(self) -> np.ndarray:
        """The flow in each state, once the sweep is over."""
        return self.states[:, 0]

    def __iter__(self) -> Iterator[tuple[Indices, int]]:
        """For each link: where each of its values takes each state, and how many states there are then."""
        last = {node: step for step, arcs in enumerate(self.links) for arc in arcs for node in arc}
        frontier: list[int] = []  # The first node is the highest bit of an entry's position.
        for step, arcs in enumerate(self.links):
            inner = [node for node in dict.fromkeys(node for arc in arcs for node in arc) if node > SINK]
            fresh = [node for node in inner if node not in frontier]
            frontier = fresh + frontier
            values = self.capacities[step].astype(self.states.dtype)
            size = len(values) * len(self.states) * self.states.itemsize << len(frontier)
            limits.check(size, limits.CUT_BYTES, "bytes of cut tables for the network", REMEDY)

            before = np.tile(self.states, (1, 1 << len(fresh))) if fresh else self.states
            after = before + values[:, None, None] * _crossing(arcs, frontier)
            for node in inner:
                if last[node] == step:
                    halves = after.reshape(-1, 2, 1 << len(frontier) - 1 - frontier.index(node))
                    after = np.minimum(halves[:, 0], halves[:, 1])
                    frontier.remove(node)
            after = after.reshape(-1, 1 << len(frontier))
            # When one end has no links left, putting all the rest on the other's side is already a whole
            # cut, and the flow cannot exceed it.
            most = np.full((len(after), 1), self.cap, dtype=after.dtype)
            for end, entry in ((SOURCE, -1), (SINK, 0)):
                if last.get(end, -1) <= step:
                    np.minimum(most, after[:, [entry]], out=most)
            self.states, index = _distinct(np.minimum(after, most, out=after))
            limits.check(len(self.states), limits.STATES, "states on the frontier of the network", REMEDY)
            yield index.reshape(len(values), -1), len(self.states)


def _crossing(arcs: Arcs, frontier: list[int]) -> np.ndarray:
    """For each entry, whether an arc leads from the source's side (bit 0) to the sink's (bit 1)."""
    entries = np.arange(1 << len(frontier))

    def side(node: int) -> np.ndarray | int:
        return node if node <= SINK else entries >> len(frontier) - 1 - frontier.index(node) & 1

    count = np.zeros(len(entries), dtype=np.uint8)
    for tail, head in arcs:
        count |= np.less(side(tail), side(head))
    return count


def _distinct(rows: np.ndarray) -> tuple[np.ndarray, Indices]:
    """The distinct rows, and the position of each row among them. Rows are hashed, and then compared."""
    size = rows.shape[1] * rows.itemsize
    words = rows.view(f"u{min(size, 8)}")
    if words.shape[1] == 1:
        hashes = words[:, 0]
    else:
        # A change in the high bytes alone would be lost in a product, so they are folded down first.
        odd = np.random.default_rng(0).integers(2**63, size=words.shape[1], dtype=np.uint64) * 2 + 1
        hashes = np.einsum("ij,j->i", words ^ words >> 29, odd)
    _, first, index = np.unique(hashes, return_index=True, return_inverse=True)
    if not np.array_equal(words[first][index], words):
        _, first, index = np.unique(words, axis=0, return_index=True, return_inverse=True)
    return rows[first], index.ravel()
