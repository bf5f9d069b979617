"""A network's decision diagram, against networkx on every combination of capacities."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

from ugf.expressions.tree import Constant
from ugf.systems.networks.flow import Flow
from ugf.systems.networks.graph import SINK, SOURCE, Link

BRIDGE = [Link(0, 2), Link(0, 3), Link(2, 3), Link(2, 1), Link(3, 1)]


def outcome(diagram, states):
    rows = [
        (variable, row)
        for variable, layer in zip(diagram.variables, diagram.children, strict=True)
        for row in layer
    ]
    assert len({(variable, *row) for variable, row in rows}) == len(rows)
    assert all(len(set(row)) > 1 for _, row in rows)
    node = diagram.root
    while node >= diagram.outcomes:
        variable, row = rows[node - diagram.outcomes]
        node = row[states[variable]]
    return node


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("cap", [0.0, 3.0, math.inf])
@pytest.mark.parametrize("seed", range(3))
def test_each_path_ends_at_the_maximum_flow(seed, cap, directed):
    rng = np.random.default_rng(seed)
    values = [np.sort(rng.choice(4, rng.integers(1, 4), replace=False)).astype(float) for _ in BRIDGE]
    flow = Flow(BRIDGE, [Constant(1.0)] * 5, directed).capped(cap)
    diagram, (flows, _) = flow.diagram([(own, 0 * own) for own in values])
    seen = set()
    for states in itertools.product(*(range(len(own)) for own in values)):
        graph = nx.DiGraph() if directed else nx.Graph()
        for link, own, state in zip(BRIDGE, values, states, strict=True):
            graph.add_edge(*link, capacity=own[state])
        expected = nx.maximum_flow_value(graph, SOURCE, SINK)
        seen.add(expected := min(expected, cap) if cap else expected > 0)
        assert flows[outcome(diagram, states)] == expected
    assert flows.tolist() == sorted(seen)
