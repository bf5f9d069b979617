"""An order of the links that keeps the frontier narrow.

The frontier is the nodes that have links both before and after a point of the sweep. The source and the
sink are never on it. Several orders of the nodes are tried, and the cheapest wins.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from itertools import chain

import networkx as nx
import numpy as np

from ugf.numerics import limits
from ugf.systems.networks.graph import SINK, SOURCE, Link

Neighbours = dict[int, list[int]]

_GROWTH = 3.0
"""Roughly how many times more states one more node on the frontier brings."""
_TRIALS, _PLANNED_TRIALS = 62, 9
"""The planned trials have one of each kind of start. The others mostly start at random."""


def best_order(
    links: Sequence[Link], shared: Sequence[Sequence[Hashable]], is_cheap: bool = False, one_way: bool = False
) -> list[int]:
    """The positions of the links, in the order to sweep them. `shared` lists the shared variables of each.

    A sweep whose every state `is_cheap` gets fewer trials at random. A sweep for a connection by `one_way`
    links has far fewer states in an order that follows them.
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
    holdings, ends = np.array(held).T, np.array(links)
    roles = [np.stack([np.arange(len(links)), nodes])[:, nodes > SINK] for nodes in ends.T if one_way]
    least, best = np.inf, np.arange(len(links))
    candidates = chain(_topological_orders(links) if one_way else (), _node_orders(around))
    for trial, nodes in enumerate(candidates):
        place = np.full(ends.max() + 1, -1)
        place[nodes] = np.arange(len(nodes))
        late, early = place[ends].max(axis=1), place[ends].min(axis=1)
        # A node's own link must come before its edges: whether it works is part of the state.
        for order in _link_orders(early, late, ends[:, 0] != ends[:, 1]):
            steps = np.argsort(order)
            width = _open_items(steps, holdings, holdings)
            cost = _one_way_cost(width, steps, *roles) if one_way else _bounded_power(_GROWTH, width).sum()
            if cost < least or (not trial and least == np.inf):
                least, best = cost, order
        price = 1500 if is_cheap and trial + 1 >= _PLANNED_TRIALS and not any(shared) else 300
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


def _open_items(steps: np.ndarray, opening: np.ndarray, closing: np.ndarray) -> np.ndarray:
    """After each step, how many items have had one `opening` link and still await a `closing` one.

    Both have a row of links and a row of their items. `steps` has the step of each link.
    """
    count = max(opening[1].max(initial=0), closing[1].max(initial=0)) + 1
    first, last = np.full(count, len(steps) - 1), np.zeros(count, dtype=int)
    np.minimum.at(first, opening[1], steps[opening[0]])
    np.maximum.at(last, closing[1], steps[closing[0]])
    opened, closed = (np.bincount(own, minlength=len(steps)) for own in (first, np.maximum(first, last)))
    return np.cumsum(opened - closed)


def _one_way_cost(width: np.ndarray, steps: np.ndarray, tails: np.ndarray, heads: np.ndarray) -> float:
    """Roughly how many states there are in all, when each says which nodes of the frontier reach which.

    A path that comes back into the swept part needs one node to enter by and one to leave by. With none of
    either kind, a state is only a set of nodes.
    """
    pairs = np.minimum(_open_items(steps, tails, heads), _open_items(steps, heads, tails))
    too_wide = 1e9 if width.max() >= limits.CUT_WIDTH else 1.0
    return too_wide * float(_bounded_power(2.0, width + 2 * pairs).sum())


def _bounded_power(base: float, exponents: np.ndarray) -> np.ndarray:
    return np.asarray(base ** np.minimum(exponents, 300))


def _topological_orders(links: Sequence[Link]) -> Iterator[list[int]]:
    """An order of the nodes in which all arcs point forward, if there is one."""
    graph = nx.DiGraph(links)
    if nx.is_directed_acyclic_graph(graph):
        yield [node for node in nx.topological_sort(graph) if node > SINK]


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
    freed = dict.fromkeys(inner, 0)  # how many placed nodes are waiting for this one alone
    for start in preferred:
        queue = [(0, 0, start)]
        while queue:
            node = heapq.heappop(queue)[2]
            if node in placed:
                continue
            placed[node] = None
            touched = set(waiting[node])
            for other in {node, *inner[node]}:
                waiting[other].discard(node)
                if other in placed and len(waiting[other]) == 1:
                    (last,) = waiting[other]
                    freed[last] += 1
                    touched.add(last)
            for other in touched:
                heapq.heappush(queue, (bool(waiting[other]) - freed[other], rank[other], other))
    return list(placed)
