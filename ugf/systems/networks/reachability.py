"""The states of a sweep that asks only whether a directed path leads from the source to the sink.

A state has a bit set for the source and for each node of the frontier: the nodes that it reaches by the
working links so far. Whatever cannot affect the answer is cleared, so that more states are equal.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ugf.systems.networks.graph import SINK, SOURCE, Arcs

SINK_BIT = 1 << SINK


class PlacedLink(NamedTuple):
    """A link whose nodes are numbered by their places in a state, and the places that later links use."""

    arcs: Arcs
    later_tails: list[int]
    later_heads: list[int]

    def advanced(self, before: np.ndarray, works: bool) -> np.ndarray:
        """The states after this link. Each row is one state."""
        reach = before.T.copy()
        own = (1 << np.arange(len(reach))).astype(reach.dtype)[:, None]
        if works:
            for tail, head in self.arcs:
                reach |= ((reach | own) & own[tail] != 0) * (reach[head] | own[head])
            # Once the source reaches a node, or a node reaches the sink, its other paths do not matter.
            fed = reach[SOURCE].copy()
            reach &= ~(own | fed)
            reach *= fed & own == 0
            reach[SOURCE] = fed
            drained = reach & own[SINK]
            reach *= drained == 0
            reach |= drained
        is_joined = reach[SOURCE] & own[SINK]
        kept = np.zeros_like(own)
        kept[[SOURCE, *self.later_heads]] = sum(1 << place for place in {SINK, *self.later_tails})
        reach &= kept
        is_open = is_joined == 0
        if SOURCE not in self.later_tails:
            is_open &= reach[SOURCE] != 0
        if SINK not in self.later_heads:
            is_open &= np.bitwise_or.reduce(reach) & own[SINK] != 0
        reach *= is_open
        reach[SOURCE] |= is_joined
        return reach.T


def first_state(width: int) -> np.ndarray:
    """The state in which nothing is reached, with room for `width` nodes and both ends, in fours."""
    places = (int(width) + 5) // 4 * 4
    return np.zeros((1, places), dtype=np.min_scalar_type(2**places - 1))


def placed_links(links: Sequence[Arcs]) -> Iterator[PlacedLink]:
    """Each link in turn. A node that enters the frontier takes the first free place."""
    last_out = {tail: step for step, arcs in enumerate(links) for tail, _ in arcs}
    last_in = {head: step for step, arcs in enumerate(links) for _, head in arcs}
    places = {SOURCE: SOURCE, SINK: SINK}
    for step, arcs in enumerate(links):
        for node in (node for arc in arcs for node in arc if node not in places):
            places[node] = min(set(range(len(places) + 1)).difference(places.values()))
        tails, heads = (
            [place for node, place in places.items() if last.get(node, -1) > step]
            for last in (last_out, last_in)
        )
        yield PlacedLink([(places[tail], places[head]) for tail, head in arcs], tails, heads)
        places = {node: place for node, place in places.items() if place in (SOURCE, SINK, *tails, *heads)}
