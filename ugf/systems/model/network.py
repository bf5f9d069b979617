"""A system from a networkx graph."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from ugf.expressions.tree import Constant, Expression, Source, as_expression, walk
from ugf.numerics.errors import ModelError, place, quote, suggest, warn
from ugf.numerics.labelled import (
    frame_readers,
    is_frame,
)
from ugf.systems.model.component import Component
from ugf.systems.model.graph_attributes import LIFE_KEYS, component_keys, is_blank, stated_name
from ugf.systems.model.system import System, as_part, as_system
from ugf.systems.networks.flow import Capacity, Connection
from ugf.systems.networks.graph import SINK, SOURCE, Edge, Topology

_Nodes = dict[Hashable, None]
"""A set that keeps its order."""


def network(
    graph: Any, *, source: Any = None, sink: Any = None, terminals: Any = None, directed: bool | None = None
) -> System:
    """Make the system that carries the maximum flow through a graph, or that keeps its terminals connected.

    Parameters
    ----------
    graph : networkx.Graph, DiGraph, MultiGraph, MultiDiGraph or pandas.DataFrame
        Every edge, and any node that can fail, has either the attribute `component` (a `Component` or a
        `System`) or the keys of a `Component`. `capacity` means `performance`. A blank value (None, NaN,
        "") counts as not given. Unrelated attributes are ignored. A DataFrame is a table of edges.
    source, sink : node or list of nodes
        Where the flow enters and leaves.
    terminals : list of nodes, or "all"
        Instead of those two, in an undirected graph: it works while these nodes all work and are connected
        by parts whose performance is above 0. It then delivers 1, or no limit if no part has a limit.
    directed : bool, optional
        Whether the edges of a DataFrame carry flow one way only. By default they do not.

    Returns
    -------
    System
        Its components are named by their `name` attribute, or else by their ends, as in "s-a".

    Examples
    --------
    >>> import networkx as nx
    >>> bridge = nx.Graph(["sa", "sb", "ab", "at", "bt"])
    >>> nx.set_edge_attributes(bridge, 0.9, "reliability")
    >>> round(network(bridge, source="s", sink="t").evaluate().reliability, 9)
    0.97848
    >>> round(network(bridge, terminals="all").evaluate().reliability, 9)
    0.97686
    """
    import networkx as nx

    from ugf.systems.networks.reduction import reduce_network  # which imports networkx too

    if is_frame(graph):
        keys = {"source": source, "sink": sink, "terminals": terminals, "directed": directed}
        found: System = frame_readers().as_network(graph, **keys)
        return found
    if not isinstance(graph, nx.Graph):
        raise ModelError(f"network needs a networkx graph or a DataFrame of edges, not {quote(graph)}.")
    if directed is not None and directed != graph.is_directed():
        raise ModelError("`directed` contradicts the graph. Use a DiGraph for edges that go one way.")
    sources, sinks, joined = _node_roles(graph, source, sink, terminals)
    node_rows, edge_rows = [*graph.nodes(data=True)], [*iter(graph.edges(data=True))]
    directed, parts = graph.is_directed(), _Capacities([row[-1] for row in node_rows + edge_rows if row[-1]])
    edges: list[Edge] = []
    nodes: dict[int, Expression] = {}
    entry, exit_, given_edges, given_nodes = {}, {}, [], {}
    for at, (node, attributes) in enumerate(node_rows, start=1):
        if is_blank(node) and graph.degree(node):
            raise ModelError(f"an edge ends at the blank node {quote(node)}. Give every edge both its ends.")
        part = parts.of(attributes, f"node {node}", f"the node {quote(node)}")
        end = SOURCE if node in sources else SINK if node in sinks else None
        entry[node] = exit_[node] = end if part is None and end is not None else 2 * at
        if part is None:
            continue
        given_nodes[node] = _without_check(part)
        if directed:
            exit_[node] += 1
            edges.append((entry[node], exit_[node], part))
        else:
            nodes[entry[node]] = part
        if end is not None:
            edges.append(
                (*((SOURCE, entry[node]) if end == SOURCE else (exit_[node], SINK)), Constant(math.inf))
            )
    for tail, head, attributes in edge_rows:
        where = f"the edge from {quote(tail)} to {quote(head)}"
        part = parts.of(attributes, f"{tail}-{head}", where)
        if part is None:
            raise ModelError(
                f"{where} has no `component`, `reliability` or `performance`. "
                "If it never fails, say reliability = 1."
            )
        edges.append((exit_[tail], entry[head], part))
        given_edges.append((tail, head, _without_check(part)))
    for attribute, hint in parts.unused.items():
        cause = "does not apply" if attribute in LIFE_KEYS else "is not a key of a component"
        warn(f"the attribute {quote(attribute)} {cause}, so it is ignored. {hint}")
    if joined:
        flow = _connection(edges, nodes, [entry[node] for node in joined], parts.made)
    else:
        flow = reduce_network(edges, nodes, directed)
    originals = set(parts.made)
    used = set(walk([flow], lambda node: node not in originals))
    system = as_system(flow, tuple(part for part in parts.made if part not in used), len(parts.made))
    vars(system)["_topology"] = Topology(given_edges, given_nodes, [*sources], [*sinks], directed, [*joined])
    return system


def _node_roles(graph: Any, source: Any, sink: Any, terminals: Any) -> tuple[_Nodes, _Nodes, _Nodes]:
    """The sources, the sinks and the terminals."""
    if terminals is None:
        if source is None or sink is None:
            raise ModelError("a network needs both a `source` and a `sink`, or else `terminals`.")
        sources, sinks = _listed_nodes(graph, source, "source"), _listed_nodes(graph, sink, "sink")
        if both := [node for node in sources if node in sinks]:
            raise ModelError(f"the node {quote(both[0])} is both a source and a sink.")
        return sources, sinks, {}
    if source is not None or sink is not None:
        raise ModelError("a network has either `terminals`, or a `source` and a `sink`. Keep one.")
    if graph.is_directed():
        raise ModelError(
            "`terminals` need edges that work both ways, but this network is directed. Make it undirected, "
            "or give a `source` and a `sink`."
        )
    is_all = isinstance(terminals, str) and terminals == "all"
    joined = dict.fromkeys(graph) if is_all else _listed_nodes(graph, terminals, "terminal")
    if len(joined) < 2:
        raise ModelError('`terminals` must be at least two different nodes, or "all".')
    return {}, {}, joined


def _connection(
    edges: list[Edge], nodes: dict[int, Expression], terminals: list[int], parts: list[Expression]
) -> Expression:
    from ugf.systems.networks.reduction import reduce_connection

    if (reduced := reduce_connection(edges, nodes, terminals)) is None:
        warn("no path joins all the terminals, so the network never works. Look for a misspelt node.")
        return Constant(0.0)
    outer = walk(parts, lambda node: not isinstance(node, Component))
    components = [node for node in outer if isinstance(node, Component)]
    stated = (each for each in outer if isinstance(each, Source) or getattr(each, "_is_stated", None))
    rated = next((quote(str(each)) for each in stated), None)
    is_unlimited = components and all(each._is_stated is None for each in components)
    return Connection(*reduced, math.inf if is_unlimited else 1.0, rated)


def _without_check(part: Expression) -> Expression:
    return part._arguments[0] if isinstance(part, Capacity) else part


def _listed_nodes(graph: Any, typed: Any, role: str) -> _Nodes:
    several = typed not in graph and isinstance(typed, Iterable) and not isinstance(typed, str | bytes)
    if isinstance(typed, tuple) and not any(node in graph for node in typed):
        several = False  # more likely a slip in a node such as (9, 9) than a list
    nodes = list(typed) if several else [typed]
    if not nodes:
        raise ModelError(f"the network needs at least one {role}.")
    for node in nodes:
        if node not in graph:
            known = [quote(each) for each in graph if str(each) == str(node)]
            hint = f"Did you mean {known[0]}?" if known else suggest(str(node), map(str, graph))
            raise ModelError(f"the {role} {quote(node)} is not a node of the network. {hint}")
    return dict.fromkeys(nodes)


class _Capacities:
    """Turns the attributes of edges and nodes into capacities, each component with a name of its own."""

    def __init__(self, rows: list[Mapping[Any, Any]]) -> None:
        self.made: list[Expression] = []
        self.unused: dict[Hashable, str] = {}
        given = (row["component"] for row in rows if "component" in row)
        self._taken = Counter({part.name for part in given if isinstance(part, Component)})
        named = (row for row in rows if "name" in row and is_blank(row.get("component")))
        self._stated = Counter(map(stated_name, named)) + self._taken

    def of(self, attributes: Mapping[Any, Any], label: str, where: str) -> Expression | None:
        if not attributes:
            return None
        with place(where):
            keys = component_keys(attributes, self.unused)
            cost = keys.pop("cost", None)  # it alone makes no component: graphs have it for routing too
            if not keys:
                return None
            if "component" in keys:
                part = _stated_component(keys)
            else:
                part = Component(self._free_name(attributes, label), **keys, cost=cost)
            self.made.append(Capacity.of(part, where))
        return self.made[-1]

    def _free_name(self, attributes: Mapping[Any, Any], label: str) -> str:
        """The edges of one street have one `name` but fail separately, so each adds its ends to it."""
        stated = stated_name(attributes) if "name" in attributes else ""
        if stated and self._stated[stated] == 1:
            return stated
        name = stem = f"{stated} ({label})" if stated else label
        while name in self._taken or name in self._stated:
            self._taken[stem] = count = max(self._taken[stem], 1) + 1
            name = f"{stem} ({count})"
        self._taken[name] = 1
        return name


def _stated_component(keys: dict[str, Any]) -> Expression:
    part = keys.pop("component")
    if keys:
        raise ModelError(f"it has a `component`, so its `{next(iter(keys))}` would be ignored. Keep one.")
    if not isinstance(part, Expression):
        raise ModelError(f"its `component` must be a Component or a System, not {quote(part)}.")
    return as_expression(as_part(part), "component")
