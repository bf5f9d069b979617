"""A network as the solvers see it: numbered nodes, one source, one sink, and a list of links."""

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ugf.expressions.tree import Alias, Expression

SOURCE, SINK = 0, 1
TOO_WIDE = "Set `samples` to estimate it instead. `resolution` cannot help, since the network is too wide."
TOO_VARIED = (
    "Set `samples` to estimate it instead or, if the capacities have many values, a coarse `resolution` "
    "to bracket it."
)


class Topology(NamedTuple):
    """A network as its user gave it, for reports."""

    edges: Sequence[tuple[Hashable, Hashable, Expression]]
    nodes: Mapping[Hashable, Expression]
    sources: Sequence[Hashable]
    sinks: Sequence[Hashable]
    directed: bool
    terminals: Sequence[Hashable] = ()
    """The nodes that must stay connected, in a network that has no sources and sinks."""


def topology_of(node: Expression) -> Topology | None:
    """The topology, if this is a network, with or without options around it."""
    while not (topology := getattr(node, "_topology", None)) and isinstance(node, Alias):
        node = node._arguments[0]
    return topology


class Link(NamedTuple):
    """An element with one capacity: an edge, or the node `tail` itself when `head` is the same."""

    tail: int
    head: int

    @property
    def is_node(self) -> bool:
        return self.tail == self.head


class Step(NamedTuple):
    """One link of a sweep: its value number t takes state s to state `to[t, s]`, one of `size`."""

    to: np.ndarray
    size: int


Arcs = list[tuple[int, int]]
Edge = tuple[int, int, Expression]


def arcs_of(links: list[Link], directed: bool) -> list[Arcs]:
    """The one-way arcs that each link's capacity applies to. A node with a capacity gets a separate exit."""
    top = max(max(link) for link in links) + 1
    exits = {link.tail: top + at for at, link in enumerate(link for link in links if link.is_node)}
    found = []
    for tail, head in links:
        pairs = [(tail, head)] if directed else [(tail, head), (head, tail)]
        arcs = [(tail, exits[tail])] if tail == head else [(exits.get(a, a), b) for a, b in pairs]
        found.append([(a, b) for a, b in arcs if a != SINK and b != SOURCE])
    return found


def widths(links: Sequence[Arcs]) -> np.ndarray:
    """How many nodes are on the frontier while each link is taken in."""
    held = [(node, step) for step, arcs in enumerate(links) for arc in arcs for node in arc if node > SINK]
    first, last = (list(dict(pairs).values()) for pairs in (held[::-1], held))
    leaving = np.bincount(last, minlength=len(links))
    return np.asarray(np.cumsum(np.bincount(first, minlength=len(links)) - leaving) + leaving)


def distinct_codes(codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A position of each distinct code, and the number of each code among those."""
    order = np.argsort(codes)
    ordered = codes[order]
    starts = np.ones(len(codes), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    index = np.empty(len(codes), dtype=np.int32)
    index[order] = np.cumsum(starts, dtype=np.int32) - 1
    return order[starts], index
