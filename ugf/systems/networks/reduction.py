"""Prune what cannot carry flow, and fold series and parallel parts into single edges."""

from collections import defaultdict
from collections.abc import Iterable

import networkx as nx

from ugf.expressions.tree import Constant, Expression, apply
from ugf.systems.networks.flow import Flow
from ugf.systems.networks.graph import SINK, SOURCE, Link

Edge = tuple[int, int, Expression]


def reduce_network(edges: list[Edge], nodes: dict[int, Expression], directed: bool) -> Expression:
    """The maximum flow, as an expression. In a directed network, no `nodes` may have a capacity."""
    network = _Network(directed, nodes)
    for edge in _relevant_edges(edges, directed):
        network.join(*edge)
    network.fold()
    left = [(a, b, part) for a, row in network.out.items() for b, part in row.items() if directed or a < b]
    if len(left) < 2:
        return left[0][2] if left else Constant(0.0)
    left += [(node, node, part) for node, part in nodes.items() if network.out.get(node)]
    return Flow([Link(a, b) for a, b, _ in left], [part for _, _, part in left], directed)


def _relevant_edges(edges: Iterable[Edge], directed: bool) -> list[Edge]:
    """The edges that may lie on a simple path from the source to the sink."""
    kept = [edge for edge in edges if edge[0] != edge[1]]
    if directed:
        kept = [edge for edge in kept if edge[0] != SINK and edge[1] != SOURCE]
        graph = nx.DiGraph([edge[:2] for edge in kept])
        graph.add_nodes_from((SOURCE, SINK))
        fed, drained = nx.descendants(graph, SOURCE) | {SOURCE}, nx.ancestors(graph, SINK) | {SINK}
        kept = [edge for edge in kept if edge[0] in fed and edge[1] in drained]
    # Such a path and an edge back from the sink make a cycle, so they lie in one biconnected block.
    blocks = nx.biconnected_components(nx.Graph([(SOURCE, SINK), *(edge[:2] for edge in kept)]))
    block = next(block for block in blocks if SOURCE in block and SINK in block)
    return [edge for edge in kept if edge[0] in block and edge[1] in block]


class _Network:
    """Edges by their tails and by their heads. Undirected, the two are one table."""

    def __init__(self, directed: bool, nodes: dict[int, Expression]) -> None:
        self.out: dict[int, dict[int, Expression]] = defaultdict(dict)
        self.into = defaultdict(dict) if directed else self.out
        self.directed, self.nodes = directed, nodes

    def join(self, tail: int, head: int, part: Expression) -> None:
        if head in self.out[tail]:
            part = apply("add", self.out[tail][head], part)
        self.out[tail][head] = self.into[head][tail] = part

    def fold(self) -> None:
        """Remove each node with two neighbours, and then look at those neighbours again."""
        waiting = list({**self.out, **self.into})
        while waiting:
            node = waiting.pop()
            around = list({**self.out[node], **self.into[node]})
            if node in (SOURCE, SINK) or not 0 < len(around) <= 2:
                continue
            leaving, entering = self.out[node], self.into[node]
            own = [self.nodes[node]] if node in self.nodes else []
            ways = [(a, b) for a in entering for b in leaving if (a != b if self.directed else a < b)]
            parts = [apply("min", entering[a], *own, leaving[b]) for a, b in ways]
            for other in around:
                self.out[other].pop(node, None)
                self.into[other].pop(node, None)
            leaving.clear()
            entering.clear()
            for (a, b), part in zip(ways, parts, strict=True):
                self.join(a, b, part)
            waiting += around
