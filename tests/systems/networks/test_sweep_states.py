"""The states that the sweep merges, against a maximum flow for each combination of capacities."""

import itertools

import networkx as nx
import numpy as np
import pytest

import ugf
from ugf.systems.networks import cuts, solver
from ugf.systems.networks.graph import SINK, SOURCE, Link, arcs_of


def random_links(rng, directed):
    """Edges in no useful order, with a node that can fail."""
    nodes = int(rng.integers(4, 9))
    pairs = list(itertools.permutations(range(nodes), 2))
    edges = [Link(*pairs[at]) for at in rng.choice(len(pairs), min(len(pairs), 3 * nodes), replace=False)]
    return arcs_of([Link(2, 2), *edges], directed)


def plain_flow(links, values):
    graph = nx.DiGraph()
    graph.add_nodes_from((SOURCE, SINK))
    for arcs, value in zip(links, values, strict=True):
        for arc in arcs:
            graph.add_edge(*arc, capacity=graph.edges.get(arc, {}).get("capacity", 0) + int(value))
    return nx.maximum_flow_value(graph, SOURCE, SINK)


@pytest.mark.parametrize("cap", [1, 2, 5, 127])
@pytest.mark.parametrize("seed", range(12))
def test_each_path_through_the_states_ends_at_its_maximum_flow(seed, cap):
    rng = np.random.default_rng([seed, cap])
    links = random_links(rng, directed=seed % 3 > 0)[: 24 if cap < 5 else 14]
    capacities = [rng.integers(cap + 1, size=rng.integers(1, 4)) for _ in links]
    sweep = cuts.CutSweep(links, capacities, cap)
    steps = list(sweep)
    for _ in range(25):
        state, values = 0, []
        for step, own in zip(steps, capacities, strict=True):
            pick = rng.integers(len(own))
            state = step.to[pick, state]
            values.append(own[pick])
        assert sweep.flows[state] == min(plain_flow(links, values), cap)


@pytest.mark.parametrize("collides", [False, True])
def test_only_equal_rows_merge(collides, monkeypatch):
    monkeypatch.setattr(cuts, "_BLOCK", 200)
    if collides:
        monkeypatch.setattr(cuts, "_hashed", lambda words: words[:, 0] << np.uint64(40))
    rows = np.random.default_rng(0).integers(3, size=(500, 3), dtype=np.uint64)
    found, index = cuts._distinct_rows(rows)
    assert np.array_equal(found[index], rows)
    assert collides or len(found) == 27


def test_independent_arcs_both_ways_connect_as_often_as_one_edge(monkeypatch):
    """A search from the source tries at most one of the two arcs. Here the sweep is not told so."""
    monkeypatch.setattr(solver, "_as_undirected", lambda *_: {})
    graph = nx.grid_2d_graph(6, 6)
    for *_, keys in graph.edges(data=True):
        keys["unavailability"] = 1e-4
    edges, arcs = (ugf.network(own, source=(0, 0), sink=(5, 5)) for own in (graph, graph.to_directed()))
    assert arcs.evaluate().failure == pytest.approx(edges.evaluate().failure, rel=1e-12, abs=0)


def test_a_frontier_of_more_than_sixteen_nodes():
    middle = range(2, 20)
    links = [[(SOURCE, node)] for node in middle] + [[(node, SINK)] for node in middle]
    capacities = [np.array([int(node == 19)]) for node in middle] + [np.arange(2)] * len(middle)
    sweep = cuts.CutSweep(links, capacities, 1)
    *_, last = sweep
    assert sweep.flows[last.to].tolist() == [[0], [1]]
