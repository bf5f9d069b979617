"""Prune what cannot carry flow, and fold series and parallel parts into single edges."""

from collections import defaultdict
from collections.abc import Iterable

import networkx as nx

from ugf.expressions.tree import Constant, Expression, apply
from ugf.systems.networks.flow import Flow
from ugf.systems.networks.graph import SINK, SOURCE, Edge, Link


def reduce_network(edges: list[Edge], nodes: dict[int, Expression], directed: bool) -> Expression:
    """The maximum flow, as an expression. In a directed network, no `nodes` may have a capacity."""
    network = _Network(directed, nodes, {SOURCE, SINK}, "add")
    for edge in _relevant_edges(edges, directed):
        network.join(*edge)
    network.fold()
    links, parts = network.links()
    if len(links) < 2:
        return parts[0] if parts else Constant(0.0)
    return Flow(links, parts, directed)


def reduce_connection(
    edges: list[Edge], nodes: dict[int, Expression], terminals: list[int]
) -> tuple[list[Link], list[Expression], list[int]] | None:
    """The links, their parts and the terminals of a network that is connected when this one is.

    None if no path joins the terminals. The source and the sink are not among the given nodes.
    """
    graph = nx.Graph([edge[:2] for edge in edges if edge[0] != edge[1]])
    graph.add_nodes_from(terminals)
    if not nx.node_connected_component(graph, terminals[0]).issuperset(terminals):
        return None
    # A path between two terminals makes a cycle with a hub that is joined to them all.
    graph.add_edges_from((SOURCE, node) for node in terminals)
    block = next(block for block in nx.biconnected_components(graph) if SOURCE in block)
    inner = {node: nodes[node] for node in nodes.keys() - terminals if node in block}
    network = _Network(False, inner, set(terminals), "max")
    for tail, head, part in edges:
        if tail != head and tail in block and head in block:
            network.join(tail, head, part)
    network.fold()
    if own := [nodes[node] for node in terminals if node in nodes]:
        # Every terminal must work, so their parts are in series on an edge to one more terminal.
        terminals = [*terminals, max(block) + 1]
        network.join(terminals[0], terminals[-1], apply("min", *own) if own[1:] else own[0])
        terminals = terminals[1:]
    links, parts = network.links()
    if len(terminals) > 2:
        return links, parts, terminals
    # As the source and the sink, two terminals take no room on the frontier.
    ends = dict(zip(terminals, (SOURCE, SINK), strict=True))
    return [Link(ends.get(a, a), ends.get(b, b)) for a, b in links], parts, [SOURCE, SINK]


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
    """Edges by their tails and by their heads. Undirected, the two are one table.

    The nodes `kept` are never folded away, and the operation `parallel` joins edges side by side.
    """

    def __init__(self, directed: bool, nodes: dict[int, Expression], kept: set[int], parallel: str) -> None:
        self.out: dict[int, dict[int, Expression]] = defaultdict(dict)
        self.into = defaultdict(dict) if directed else self.out
        self.directed, self.nodes, self.kept, self.parallel = directed, nodes, kept, parallel

    def links(self) -> tuple[list[Link], list[Expression]]:
        """The edges and the failing nodes that are left, and the part of each."""
        rows = self.out.items()
        left = {Link(a, b): part for a, row in rows for b, part in row.items() if self.directed or a < b}
        left |= {Link(node, node): part for node, part in self.nodes.items() if self.out.get(node)}
        return [*left], [*left.values()]

    def join(self, tail: int, head: int, part: Expression) -> None:
        if head in self.out[tail]:
            part = apply(self.parallel, self.out[tail][head], part)
        self.out[tail][head] = self.into[head][tail] = part

    def fold(self) -> None:
        """Remove each node with two neighbours, and then look at those neighbours again."""
        waiting = list({**self.out, **self.into})
        while waiting:
            node = waiting.pop()
            around = list({**self.out[node], **self.into[node]})
            if node in self.kept or not 0 < len(around) <= 2:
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
