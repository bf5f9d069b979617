"""A network as the solvers see it: numbered nodes, one source, one sink, and a list of links."""

from typing import NamedTuple

SOURCE, SINK = 0, 1
REMEDY = "Set `samples` to estimate it instead. For capacities with many values, try a coarse `resolution`."


class Link(NamedTuple):
    """Something with one capacity: an edge, or the node `tail` itself when `head` is the same."""

    tail: int
    head: int

    @property
    def is_node(self) -> bool:
        return self.tail == self.head


Arcs = list[tuple[int, int]]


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
