"""A system from a networkx graph."""

import inspect
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from difflib import get_close_matches
from functools import cache
from numbers import Real
from typing import Any

from ugf.expressions.tree import Constant, Expression, as_expression, walk
from ugf.numerics.errors import ModelError, place, quote, suggest
from ugf.systems.component import Component
from ugf.systems.networks.flow import Capacity
from ugf.systems.networks.graph import SINK, SOURCE, Wiring
from ugf.systems.system import System, as_part, as_system

_KEYS = [key for key in inspect.signature(Component).parameters if key != "name"]
_OTHER_WORDS = {
    "count": "For several alike, use parallel(*part.copies(n)).",
    "availability": "Give it as `reliability`.",
    "probability": "If it is the chance of working, give it as `reliability`.",
    "capacities": "Give them as `performance`.",
    "mtbf": "Use `mttf`.",
    "failure_rate": "Give its reciprocal as `mttf`.",
    "repair_rate": "Give its reciprocal as `mttr`.",
    **dict.fromkeys(("failure", "failure_probability", "unreliability"), "Give it as `unavailability`."),
}
"""Attributes that are surely meant to count, so that passing over them would give a wrong answer."""


def network(graph: Any, *, source: Any, sink: Any) -> System:
    """The system whose performance is the maximum flow from the `source` to the `sink`.

    `graph` is a networkx graph of any of the four kinds, and `source` and `sink` are each a node or a list
    of nodes. Every edge, and any node that can fail, has either the attribute `component` (a `Component`
    or a `System`) or the keys of a component. `capacity` means `performance`.

    >>> import networkx as nx
    >>> bridge = nx.Graph(["sa", "sb", "ab", "at", "bt"])
    >>> nx.set_edge_attributes(bridge, 0.9, "reliability")
    >>> round(network(bridge, source="s", sink="t").evaluate().reliability, 9)
    0.97848
    """
    import networkx as nx

    from ugf.systems.networks.reduction import Edge, reduced  # which imports networkx too

    if not isinstance(graph, nx.Graph):
        raise ModelError(f"network needs a networkx graph, not {quote(graph)}.")
    sources, sinks = _terminals(graph, source, "source"), _terminals(graph, sink, "sink")
    if both := [node for node in sources if node in sinks]:
        raise ModelError(f"the node {quote(both[0])} is both a source and a sink.")
    directed, parts = graph.is_directed(), _Parts()
    edges: list[Edge] = []
    nodes: dict[int, Expression] = {}
    entry, exit_, given_edges, given_nodes = {}, {}, [], {}
    for at, (node, attributes) in enumerate(graph.nodes(data=True), start=1):
        part = parts.of(attributes, f"node {node}", f"the node {quote(node)}")
        end = SOURCE if node in sources else SINK if node in sinks else None
        entry[node] = exit_[node] = end if part is None and end is not None else 2 * at
        if part is None:
            continue
        given_nodes[node] = _bare(part)
        if directed:
            exit_[node] += 1
            edges.append((entry[node], exit_[node], part))
        else:
            nodes[entry[node]] = part
        if end is not None:
            edges.append(
                (*((SOURCE, entry[node]) if end == SOURCE else (exit_[node], SINK)), Constant(math.inf))
            )
    for tail, head, attributes in graph.edges(data=True):
        where = f"the edge from {quote(tail)} to {quote(head)}"
        part = parts.of(attributes, f"{tail}-{head}", where)
        if part is None:
            raise ModelError(
                f"{where} has no `component`, `reliability` or `performance`. "
                "If it never fails, say reliability = 1."
            )
        edges.append((exit_[tail], entry[head], part))
        given_edges.append((tail, head, _bare(part)))
    flow = reduced(edges, nodes, directed)
    originals = set(parts.made)
    used = set(walk([flow], lambda node: node not in originals))
    system = as_system(flow, tuple(part for part in parts.made if part not in used), len(parts.made))
    vars(system)["_wiring"] = Wiring(given_edges, given_nodes, [*sources], [*sinks], directed)
    return system


def _bare(part: Expression) -> Expression:
    return part._arguments[0] if isinstance(part, Capacity) else part


def _terminals(graph: Any, typed: Any, role: str) -> dict[Hashable, None]:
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


class _Parts:
    """Turns the attributes of edges and nodes into capacities."""

    def __init__(self) -> None:
        self.made: list[Expression] = []
        self.names: Counter[str] = Counter()

    def of(self, attributes: Mapping[Any, Any], name: str, where: str) -> Expression | None:
        if not attributes:
            return None
        with place(where):
            keys = {key: value for key, value in attributes.items() if _is_key(key)}
            if "capacity" in keys:
                capacity = keys.pop("capacity")
                if not _is_same(keys.setdefault("performance", capacity), capacity):
                    raise ModelError("`capacity` means `performance`, and the two differ. Keep one.")
            if not keys:
                return None
            if "component" in keys:
                part = _given(keys)
            else:
                self.names[name] += 1
                suffix = f" ({self.names[name]})" if self.names[name] > 1 else ""
                part = Component(str(attributes.get("name", name + suffix)), **keys)
            self.made.append(Capacity.of(part, where))
        return self.made[-1]


def _is_same(first: Any, second: Any) -> bool:
    return first is second or (isinstance(first, Real) and isinstance(second, Real) and first == second)


def _given(keys: dict[str, Any]) -> Expression:
    part = keys.pop("component")
    if keys:
        raise ModelError(f"it has a `component`, so its `{next(iter(keys))}` would be ignored. Keep one.")
    if not isinstance(part, Expression):
        raise ModelError(f"its `component` must be a Component or a System, not {quote(part)}.")
    return as_expression(as_part(part), "component")


@cache
def _is_key(key: Hashable) -> bool:
    """Graphs carry other attributes, such as a weight or a colour. One that is nearly a key is a slip."""
    known = [*_KEYS, "component", "capacity"]
    if key in known:
        return True
    word = key.lower().replace(" ", "_") if isinstance(key, str) else ""
    if word in _OTHER_WORDS or get_close_matches(word, known, 1, 0.82):
        hint = _OTHER_WORDS.get(word) or suggest(word, known)
        raise ModelError(f"the attribute {quote(key)} is not a key of a component. {hint}")
    return False
