"""The sweep for the maximum flow, which is the minimum cut.

A state is the least value of a cut through the links so far, for each of the 2^w ways to put the w nodes
of the frontier on the side of the source or of the sink. It is a term with a vector for its exponent, and
like terms merge. When any flow at all is enough, the far smaller states of `reachability` take its place.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ugf.numerics import limits
from ugf.systems.networks.graph import SINK, SOURCE, TOO_VARIED, TOO_WIDE, Arcs, Step, distinct_codes, widths
from ugf.systems.networks.reachability import SINK_BIT, first_state, placed_links

_BLOCK = 1 << 18
"""Bytes worked on at a time, so that they stay in the cache."""
_TABLES = "bytes of cut tables for the network"
_MOVES = "network states times values of a capacity"

_Bound = tuple[int, int, int]
"""A node's stride in the table, a side, and the most that the links to come can save by its being there.

An entry that exceeds the one with the node on the other side by more than this is in no least cut. Lowering
it to that bound changes no flow, and makes more states equal.
"""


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
        return self._reachability_steps() if self.cap == 1 else self._table_steps()

    def _reachability_steps(self) -> Iterator[Step]:
        states = first_state(self.widths.max())
        for link, values in zip(placed_links(self.links), self.capacities, strict=True):
            limits.check(len(states) * len(values), limits.MOVES, _MOVES, TOO_WIDE)
            limits.check(2 * states.nbytes, limits.CUT_BYTES, _TABLES, TOO_WIDE)
            passes = (values > 0).tolist()
            cases = sorted(set(passes))
            after = np.empty((len(cases), *states.shape), dtype=states.dtype)
            for rows in _row_blocks(len(states), states[0].nbytes):
                for case, works in zip(after, cases, strict=True):
                    case[rows] = link.advanced(states[rows], works)
            states, index = _distinct_rows(after.reshape(-1, after.shape[2]))
            del after
            yield Step(index.reshape(len(cases), -1)[[*map(cases.index, passes)]], len(states))
        self.states = states[:, SOURCE, None] // SINK_BIT

    def _table_steps(self) -> Iterator[Step]:
        most = [int(values.max()) for values in self.capacities]
        to_leave, to_enter = Counter[int](), Counter[int]()  # the most that the links to come can carry
        for arcs, value in zip(self.links, most, strict=True):
            for tail, head in arcs:
                to_leave[tail] += value
                to_enter[head] += value
        last = {node: step for step, arcs in enumerate(self.links) for arc in arcs for node in arc}
        frontier: list[int] = []  # The first node is the highest bit of an entry's position.
        for step, arcs in enumerate(self.links):
            inner = [node for node in dict.fromkeys(node for arc in arcs for node in arc) if node > SINK]
            self._check(step, sum(last[node] == step for node in inner))
            frontier = [node for node in inner if node not in frontier] + frontier
            added = self.capacities[step].astype(self.states.dtype)[:, None] * _crossing(arcs, frontier)
            strides = []
            for node in inner:
                if last[node] == step:
                    strides.append(1 << len(frontier) - 1 - frontier.index(node))
                    frontier.remove(node)
            for tail, head in arcs:
                to_leave[tail] -= most[step]
                to_enter[head] -= most[step]
            bounds = [
                (1 << len(frontier) - 1 - frontier.index(node), side, spare)
                for node in inner
                for side, spare in ((SOURCE, to_enter[node]), (SINK, to_leave[node]))
                if last[node] > step and spare < self.cap
            ]
            # When the source or the sink has no links left, all remaining nodes can join the other one.
            # That completes a cut, whose value bounds the flow.
            whole = [entry for end, entry in ((SOURCE, -1), (SINK, 0)) if last.get(end, -1) <= step]
            after = np.empty((len(added), len(self.states), 1 << len(frontier)), dtype=added.dtype)
            for rows in _row_blocks(len(self.states), added.nbytes):
                after[:, rows] = self._advanced(self.states[rows], added, strides, bounds, whole)
            self.states, index = _distinct_rows(after.reshape(-1, after.shape[2]))
            del after
            yield Step(index.reshape(len(added), -1), len(self.states))

    def _advanced(
        self,
        before: np.ndarray,
        added: np.ndarray,
        strides: list[int],
        bounds: list[_Bound],
        whole: list[int],
    ) -> np.ndarray:
        """Add each value to the cuts that the link crosses, and minimise over the nodes that leave."""
        # With the entries along the first axis, each operation runs over long stretches of memory.
        cuts = np.ascontiguousarray(before.T)[:, None] + added.T.reshape(-1, before.shape[1], len(added), 1)
        each = len(added) * len(before)
        for stride in strides:
            halves = cuts.reshape(-1, 2, stride * each)
            cuts = np.minimum(halves[:, 0], halves[:, 1])
        cuts = cuts.reshape(-1, each)
        most = np.full(each, self.cap, dtype=cuts.dtype)
        if bounds:
            np.minimum(cuts, most, out=cuts)  # so that the sums below cannot overflow
        for stride, side, spare in bounds:
            halves = cuts.reshape(-1, 2, stride * each)
            np.minimum(halves[:, side], halves[:, 1 - side] + spare, out=halves[:, side])
        for entry in whole:
            np.minimum(most, cuts[entry], out=most)
        np.minimum(cuts, most, out=cuts)
        return np.asarray(cuts.T.reshape(len(added), len(before), -1))

    def _check(self, step: int, leaving: int) -> None:
        count, width = len(self.states), int(self.widths[step])
        moves = count * len(self.capacities[step])
        limits.check(count, limits.STATES, "states on the frontier of the network", TOO_VARIED)
        limits.check(moves, limits.MOVES, _MOVES, TOO_VARIED)
        # Only one block of states at a time has entries for the nodes that leave.
        entries = max(moves << width - leaving, len(self.capacities[step]) << width)
        limits.check(entries * self.states.itemsize, limits.CUT_BYTES, _TABLES, TOO_VARIED)
        if self.states.nbytes > _BLOCK:
            # The number of states seldom falls until the frontier narrows, so a later excess is refused now.
            ahead = self.widths[step:]
            widest = int(ahead[np.minimum.accumulate(ahead) >= width - 1].max())
            if widest > width + 2:
                limits.check(count << widest, limits.CUT_BYTES, _TABLES, TOO_VARIED)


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
    """The distinct rows, and the position of each row among them.

    Rows are sorted by a hash, and neighbours merge only if they are equal. So a collision may leave a row in
    twice, which costs a little time but no accuracy.
    """
    size = rows.shape[1] * rows.itemsize
    words = rows.view(f"u{min(size, 8)}")
    if words.shape[1] == 1:
        kept, index = distinct_codes(words[:, 0])
        return rows[kept], index
    blocks = _row_blocks(len(rows), size)
    # Each row's position replaces the low bits of its hash, since a sort is much faster than an argsort.
    low = np.uint64((1 << len(rows).bit_length()) - 1)
    keys = np.arange(len(rows), dtype=np.uint64)
    for block in blocks:
        keys[block] |= _hashed(words[block]) & ~low
    keys.sort()
    keys &= low
    order = keys.view(np.int64)
    found, index, count = np.empty_like(words), np.empty(len(rows), dtype=np.int32), 0
    for block in blocks:
        ordered = words.take(order[block], axis=0)
        is_new = np.empty(len(ordered), dtype=bool)
        is_new[0] = not count or (ordered[0] != found[count - 1]).any()
        np.ascontiguousarray((ordered[1:] != ordered[:-1]).T).any(axis=0, out=is_new[1:])
        index[order[block]] = is_new.cumsum(dtype=np.int32) + (count - 1)
        fresh = ordered.compress(is_new, axis=0)
        found[count : count + len(fresh)] = fresh
        count += len(fresh)
    return found[:count].view(rows.dtype), index


def _hashed(words: np.ndarray) -> np.ndarray:
    # A change in the high bytes alone would be lost in a product, so they are folded down first.
    return np.asarray(np.einsum("ij,j->i", words ^ words >> 29, _odd_numbers(words.shape[1])))


@cache
def _odd_numbers(count: int) -> np.ndarray:
    return np.random.default_rng(0).integers(2**63, size=count, dtype=np.uint64) * 2 + 1
