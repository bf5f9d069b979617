"""The connection of a directed network: opposite arcs as one edge, and an order that follows the arcs."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import ugf
from ugf.numerics import limits

LEVELS, WEIGHTS = np.array([1.0, 2.0]), np.array([0.7, 0.3])


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


def enumerated_failure(parts, source, sink):
    """Each part is its arcs, and its chance of failing at each level of the load."""
    total = 0.0
    for works in itertools.product((False, True), repeat=len(parts)):
        graph = nx.DiGraph([arc for (arcs, _), own in zip(parts, works, strict=True) if own for arc in arcs])
        graph.add_nodes_from((source, sink))
        if not nx.has_path(graph, source, sink):
            chances = [1 - down if own else down for (_, down), own in zip(parts, works, strict=True)]
            total += np.prod(chances, axis=0) @ WEIGHTS
    return total


@pytest.mark.parametrize("odd_one", [None, "unequal", "missing"])
@pytest.mark.parametrize("seed", range(5))
def test_two_way_streets_against_every_state_of_their_arcs(seed, odd_one):
    rng, load = np.random.default_rng(seed), ugf.Variable("load", ugf.UGF(LEVELS, WEIGHTS))
    graph, parts = nx.DiGraph(), []
    for at, (a, b) in enumerate(["ab", "bc", "ac", "sa", "sb", "bt", "ct"]):
        kind, down = rng.choice(["plain", "loaded", "one part"]), rng.uniform(0.1, 0.6)
        keys, downs = {"unavailability": down}, np.full(2, down)
        if kind == "loaded":
            keys, downs = {"stress": load, "strength": ugf.UGF([1.5, 3], [down, 1 - down])}, downs * [0, 1]
        arcs = [(a, b), (b, a)] if at < 3 and (at != 2 or odd_one is None) else [(a, b)]
        if kind == "one part":
            graph.add_edges_from(arcs, component=ugf.Component(a + b, **keys))
            parts.append((arcs, downs))
        else:
            graph.add_edges_from(arcs, **keys)
            parts += [([arc], downs) for arc in arcs]
    if odd_one == "unequal":
        graph.add_edge("c", "a", unavailability=0.9)
        parts.append(([("c", "a")], np.full(2, 0.9)))
    if odd_one:  # so that the arcs between a and c matter in both directions
        graph.add_edges_from(["sc", "at"], unavailability=0.5)
        parts += [([arc], np.full(2, 0.5)) for arc in ("sc", "at")]
    system = ugf.network(graph, source="s", sink="t")
    assert system.evaluate().failure == close(enumerated_failure(parts, "s", "t"))


def test_opposite_arcs_keep_their_own_importances():
    graph = nx.DiGraph(["ab", "ba", "sb", "at"])
    nx.set_edge_attributes(graph, 0.5, "reliability")
    graph.add_edges_from(["sa", "bt"], reliability=0.9)
    found = ugf.network(graph, source="s", sink="t").importance()
    # An arc across the bridge decides only when the two arcs on its path work and the other two have failed.
    assert found["a-b"].birnbaum == close(0.9**2 * 0.5**2)
    assert found["b-a"].birnbaum == close(0.5**2 * 0.1**2)


def test_a_two_way_grid_is_swept_as_an_undirected_one(monkeypatch):
    monkeypatch.setattr(limits, "MOVES", 100)
    graph = nx.grid_2d_graph(6, 6)
    nx.set_edge_attributes(graph, 1e-4, "unavailability")
    edges, arcs = (ugf.network(own, source=(0, 0), sink=(5, 5)) for own in (graph, graph.to_directed()))
    assert arcs.evaluate().failure == close(edges.evaluate().failure)


def test_a_grid_of_forward_arcs_needs_one_state_for_each_set_of_a_row(monkeypatch):
    size, chance = 8, 0.7
    monkeypatch.setattr(limits, "MOVES", 4 * 2**size)
    edges = list(nx.grid_2d_graph(size, size).edges)
    shuffled = [edges[at] for at in np.random.default_rng(0).permutation(len(edges))]
    graph = nx.DiGraph([(*edge, {"reliability": chance}) for edge in shuffled])
    rows = {(True, *(False,) * (size - 1)): 1.0}  # which node of each column was reached, the last time
    for row, column in list(itertools.product(range(size), repeat=2))[1:]:
        before, rows = rows, {}
        for reached, mass in before.items():
            missed = (1 - chance) ** ((row > 0 and reached[column]) + (column > 0 and reached[column - 1]))
            for now, own in ((False, missed), (True, 1 - missed)):
                after = (*reached[:column], now, *reached[column + 1 :])
                rows[after] = rows.get(after, 0.0) + mass * own
    system = ugf.network(graph, source=(0, 0), sink=(size - 1, size - 1))
    assert system.evaluate().reliability == close(sum(mass for reached, mass in rows.items() if reached[-1]))


def test_a_two_way_network_too_wide_for_partitions_is_swept_as_arcs(monkeypatch):
    monkeypatch.setattr("ugf.systems.networks.partitions.widest", lambda links: 2)
    graph = nx.complete_graph(6)
    nx.set_edge_attributes(graph, 0.5, "reliability")
    failure = ugf.network(graph.to_directed(), source=0, sink=5).evaluate().failure
    # The source reaches k nodes in all. There are 1, 1, 4, 38 and 728 connected graphs on 1 to 5 nodes.
    chances = (
        math.comb(4, k - 1) * count / 2 ** (math.comb(k, 2) + k * (6 - k))
        for k, count in enumerate((1, 1, 4, 38, 728), start=1)
    )
    assert failure == close(sum(chances))
