"""An order of the links that keeps the frontier narrow.

The frontier is the nodes that have links both before and after a point of the sweep. The source and the
sink are never on it. Several orders of the nodes are tried, and the cheapest wins.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from ugf.systems.networks.graph import SINK, SOURCE, Link

Neighbours = dict[int, list[int]]

_GROWTH = 3.0
"""Roughly how many times more states one more node on the frontier brings."""
_TRIALS, _PLANNED_TRIALS = 62, 9
"""The planned trials have one of each kind of start. The others mostly start at random."""


def best_order(
    links: Sequence[Link], shared: Sequence[Sequence[Hashable]], is_connection: bool = False
) -> list[int]:
    """The positions of the links, in the order to sweep them. `shared` lists the shared variables of each.

    The states of a mere connection are cheap, so they repay fewer trials at random.
    """
    if len(links) == 1:
        return [0]
    around: Neighbours = defaultdict(list)
    for tail, head in links:
        if tail != head:
            around[tail].append(head)
            around[head].append(tail)
    names: dict[Hashable, int] = {}
    held = [
        (at, names.setdefault(item, len(names)))
        for at, link in enumerate(links)
        for item in (*(node for node in link if node > SINK), *((key,) for key in shared[at]))
    ]
    holder, item = np.array(held).T
    ends = np.array(links)
    least, best = np.inf, np.arange(len(links))
    for trial, nodes in enumerate(_node_orders(around)):
        place = np.full(ends.max() + 1, -1)
        place[nodes] = np.arange(len(nodes))
        late, early = place[ends].max(axis=1), place[ends].min(axis=1)
        # A node's own link must come before its edges: whether it works is part of the state.
        for order in _link_orders(early, late, ends[:, 0] != ends[:, 1]):
            cost = _order_cost(order, holder, item)
            if cost < least or (not trial and least == np.inf):
                least, best = cost, order
        price = 1500 if is_connection and trial + 1 >= _PLANNED_TRIALS and not any(shared) else 300
        if trial >= _TRIALS or least < price * len(links) * (trial + 1) or len(links) * trial > 300_000:
            break  # the search would cost more than it could save
    return [int(at) for at in best]


def _link_orders(early: np.ndarray, late: np.ndarray, is_edge: np.ndarray) -> Iterator[np.ndarray]:
    """Orders of the links, given the places of their ends in an order of the nodes."""
    latest = np.full(late.max() + 2, -1)
    np.maximum.at(latest, early, late)
    # A new node first takes the edges that finish other nodes, so it replaces them on the frontier at once.
    stays = (early < 0) | (latest[early] > late)
    yield np.lexsort((early, stays, is_edge, late))
    if is_edge.all():
        yield np.lexsort((late, np.where(early < 0, late, early)))


def _order_cost(order: np.ndarray, holder: np.ndarray, item: np.ndarray) -> float:
    step = np.argsort(order)[holder]
    first, last = np.full(item.max() + 1, len(order)), np.zeros(item.max() + 1, dtype=int)
    np.minimum.at(first, item, step)
    np.maximum.at(last, item, step)
    width = np.cumsum(np.bincount(first, minlength=len(order)) - np.bincount(last, minlength=len(order)))
    return float((_GROWTH ** np.minimum(width, 300)).sum())


def _node_orders(around: Neighbours) -> Iterator[list[int]]:
    inner = {node: [x for x in others if x > SINK] for node, others in around.items() if node > SINK}
    from_source, from_sink = _by_distance(around, [SOURCE]), _by_distance(around, [SINK])
    far = _by_distance(inner, from_source[::-1])
    spread = np.random.default_rng(0).permutation(from_source).tolist()
    for starts in (from_source, from_sink, from_source[::-1], far[::-1]):
        yield _greedy(inner, starts)
        yield starts
    for start in (*_side_starts(inner, from_source, from_sink), *spread):
        yield _greedy(inner, _by_distance(inner, [start, *far]))


def _side_starts(inner: Neighbours, from_source: list[int], from_sink: list[int]) -> Iterator[int]:
    """Two nodes far apart, about midway between the source and the sink.

    A sweep from there meets both where the network is widest, and they take no room on the frontier.
    """
    rank = {node: at for at, node in enumerate(from_sink)}
    gaps = {node: abs(at - rank[node]) for at, node in enumerate(from_source)}
    middle = sorted(gaps, key=gaps.__getitem__)[: len(gaps) // 4 + 1]
    side, among = middle[0], set(middle)
    for _ in range(2):
        yield (side := next(node for node in _by_distance(inner, [side])[::-1] if node in among))


def _by_distance(around: Neighbours, starts: list[int]) -> list[int]:
    """The nodes in breadth-first order from the first start, and then from each start not yet reached."""
    seen: dict[int, None] = {}
    for start in (*starts, *around):
        queue = [] if start in seen else [start]
        seen[start] = None
        for node in queue:
            fresh = [other for other in dict.fromkeys(around[node]) if other not in seen]
            seen.update(dict.fromkeys(fresh))
            queue += fresh
    return [node for node in seen if node > SINK]


def _greedy(inner: Neighbours, preferred: list[int]) -> list[int]:
    """Take next the node that widens the frontier least. Ties go by the `preferred` order."""
    rank = {node: at for at, node in enumerate(preferred)}
    waiting = {node: set(others) for node, others in inner.items()}
    placed: dict[int, None] = {}

    def key(node: int) -> tuple[int, int, int]:
        freed = sum(other in placed and len(waiting[other]) == 1 for other in inner[node])
        return bool(waiting[node]) - freed, rank[node], node

    for start in preferred:
        queue = [key(start)] if start not in placed else []
        while queue:
            node = heapq.heappop(queue)[2]
            if node in placed:
                continue
            placed[node] = None
            for other in inner[node]:
                waiting[other].discard(node)
            touched = set(waiting[node])
            for other in inner[node]:
                if other in placed and len(waiting[other]) == 1:
                    touched |= waiting[other]
            for other in touched:
                heapq.heappush(queue, key(other))
    return list(placed)
