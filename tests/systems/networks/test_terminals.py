"""Networks that must keep their terminals connected, against enumeration in fractions and closed forms."""

import itertools
import math
import random
from fractions import Fraction
from functools import cache

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import ugf
from ugf import UGF, Component, LimitError, ModelError, ModelWarning, Variable, dist
from ugf.expressions.tree import walk
from ugf.systems.networks.flow import Connection


def close(expected):
    return pytest.approx(float(expected), rel=1e-11, abs=0)


def alike(graph, terminals="all", **keys):
    for *_, attributes in graph.edges(data=True):
        attributes.update(keys)
    return ugf.network(graph, terminals=terminals)


@cache
def connected(n, q):
    """Gilbert's recursion for the complete graph (Random graphs, 1959)."""
    return 1 - sum(math.comb(n - 1, k - 1) * connected(k, q) * q ** (k * (n - k)) for k in range(1, n))


def is_joined(edges, nodes, terminals, works):
    down = {node for node, at in nodes.items() if not works[at]}
    blocks = nx.utils.UnionFind()
    for a, b, at in edges:
        if works[at] and down.isdisjoint((a, b)):
            blocks.union(a, b)
    return down.isdisjoint(terminals) and len({blocks[node] for node in terminals}) == 1


def random_network(seed):
    """Edges and failing nodes, each with the number of one of eight components, and the terminals."""
    rng = random.Random(seed)
    size = rng.randint(3, 8)
    ends = [(node, rng.randrange(node)) for node in range(1, size)]
    ends += [(rng.randrange(size), rng.randrange(size)) for _ in range(rng.randint(0, 9))]
    edges = [(a, b, at % 8) for at, (a, b) in enumerate(ends)]
    nodes = {node: rng.randrange(8) for node in range(size) if rng.random() < seed % 3 / 4}
    return edges, nodes, rng.sample(range(size), rng.randint(2, size))


def built(edges, nodes, terminals, parts):
    graph = nx.MultiGraph([(a, b, {"component": parts[at]}) for a, b, at in edges])
    graph.add_nodes_from((node, {"component": parts[at]}) for node, at in nodes.items())
    return ugf.network(graph, terminals=terminals)


@pytest.mark.parametrize("seed", range(45))
def test_random_networks_under_a_shared_load(seed):
    shape, rng = random_network(seed), random.Random(seed)
    load, levels = Variable("load", UGF({1: 0.75, 2: 0.25})), {1: Fraction(3, 4), 2: Fraction(1, 4)}
    scales = [rng.randint(3, 9) for _ in range(8)]
    parts = [
        Component(str(at), stress=load, strength=dist.uniform(low=0, high=scale))
        if at % 2
        else Component(str(at), unavailability=1 / scale)
        for at, scale in enumerate(scales)
    ]
    cuts = [works for works in itertools.product((0, 1), repeat=8) if not is_joined(*shape, works)]

    def failure(held):
        total = 0
        for level, weight in levels.items():
            q = [held.get(at, Fraction(level if at % 2 else 1, scale)) for at, scale in enumerate(scales)]
            total += weight * sum(
                math.prod(1 - p if up else p for p, up in zip(q, cut, strict=True)) for cut in cuts
            )
        return total

    system, expected = built(*shape, parts), failure({})
    result = system.evaluate()
    assert (result.failure, result.reliability) == (close(expected), close(1 - expected))
    birnbaum = system.importance()["1"].birnbaum
    assert birnbaum == pytest.approx(float(failure({1: 1}) - failure({1: 0})), abs=1e-14)
    estimate = system.evaluate(samples=1000, rng=seed)
    assert abs(estimate.failure - expected) <= 1.5 * estimate.error


@pytest.mark.parametrize("seed", range(40))
def test_the_diagram_of_a_wider_network_agrees_with_a_search(seed):
    rng = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(11, 4, 0.4, seed=seed)
    nx.set_node_attributes(graph, dict.fromkeys(rng.sample(range(11), seed % 5), 0.9), "reliability")
    system = alike(graph, rng.sample(range(11), rng.randint(2, 11)), reliability=0.9)
    (node,) = (each for each in walk([system]) if isinstance(each, Connection))
    diagram, (values, _) = node.diagram([(np.arange(2.0), np.zeros(2))] * len(node.links))
    variables = np.repeat(diagram.variables, [*map(len, diagram.children)])
    children = np.vstack(diagram.children)
    edges = [(*link, at) for at, link in enumerate(node.links) if not link.is_node]
    nodes = {link.tail: at for at, link in enumerate(node.links) if link.is_node}
    for _ in range(50):
        works, at = [int(rng.random() < 0.6) for _ in node.links], diagram.root
        while at >= 2:
            at = children[at - 2, works[variables[at - 2]]]
        assert values[at] == is_joined(edges, nodes, node.terminals, works)


@pytest.mark.parametrize("q", [Fraction(1, 10), Fraction(1, 10**9), Fraction(999_999, 10**6)])
def test_k10_keeps_the_digits_of_both_sides(q):
    result = alike(nx.complete_graph(10), unavailability=float(q)).evaluate()
    assert (result.reliability, result.failure) == (close(connected(10, q)), close(1 - connected(10, q)))


def test_a_grid_of_poor_edges_counts_its_spanning_trees():
    """The 6 × 6 grid has 32,565,539,635,200 of them (OEIS A007341)."""
    result = alike(nx.grid_2d_graph(6, 6), reliability=1e-8).evaluate()
    assert result.reliability == pytest.approx(32_565_539_635_200 * 1e-8**35, rel=1e-6, abs=0)


def test_times_are_many_models():
    times = np.arange(1, 11)
    found = alike(nx.complete_graph(5), mttf=20).evaluate(time=times).reliability
    assert found == pytest.approx([connected(5, -math.expm1(-time / 20)) for time in times], rel=1e-12)


def test_a_rare_failure_is_sampled():
    result = alike(nx.complete_graph(6), unavailability=1e-4).evaluate(samples=3000, rng=1)
    expected = float(1 - connected(6, Fraction(1, 10**4)))
    assert abs(result.failure - expected) < result.error < expected / 4


def test_any_capacity_above_zero_connects():
    wind = Variable("wind", UGF({0: 0.5, 3: 0.25, 7: 0.25}))
    graph = nx.Graph([("a", "b", {"capacity": 0.1 * wind})])
    graph.add_edges_from(["bc", "ca"], capacity=UGF({0: 0.1, 20: 0.4, 30: 0.5}))
    found = ugf.network(graph, terminals="all").performance()
    assert found.values.tolist() == [0, 1]
    assert found.probabilities[1] == close(0.5 * 0.81 + 0.5 * 0.99)


def test_a_network_without_limits_does_not_throttle_a_pump():
    control = alike(nx.cycle_graph(3), reliability=0.9, capacity=math.inf)
    plant = ugf.series(control, Component("pump", performance=50, reliability=0.5))
    assert plant.evaluate(demand=40).reliability == close(0.972 / 2)


def test_terminals_that_no_path_joins_give_a_warning():
    with pytest.warns(ModelWarning, match="no path joins"):
        system = alike(nx.Graph(["ab", "cd"]), reliability=0.9)
    assert system.evaluate().failure == 1


def test_a_wide_network_is_refused_with_a_remedy_that_works():
    system = alike(nx.complete_graph(17), reliability=0.3)
    with pytest.raises(LimitError, match="samples"):
        system.evaluate()
    result = system.evaluate(samples=2000, rng=1)
    assert abs(result.reliability - connected(17, 0.7)) < result.error


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (nx.DiGraph, {"terminals": "all"}, "directed"),
        (nx.Graph, {"terminals": "all", "source": "a"}, "either `terminals`"),
        (nx.Graph, {"source": "a"}, "or else `terminals`"),
        (nx.Graph, {"terminals": ["a", "a"]}, "two different nodes"),
        (nx.Graph, {"terminals": ["a", "z"]}, "the terminal 'z' is not a node"),
    ],
)
def test_what_has_no_meaning_is_refused(kind, keys, message):
    with pytest.raises(ModelError, match=message):
        ugf.network(kind([("a", "b", {"reliability": 0.9})]), **keys)


@pytest.mark.parametrize(
    "keys", [{"capacity": 30, "reliability": 0.9}, {"component": Variable("v", UGF({9: 1}))}]
)
@pytest.mark.parametrize("samples", [None, 100])
def test_a_demand_on_finite_capacities_is_refused(keys, samples):
    with pytest.raises(ModelError, match="`demand` cannot be compared with"):
        alike(nx.cycle_graph(3), **keys).evaluate(demand=5, samples=samples)


@pytest.mark.parametrize(
    ("graph", "terminals"), [(nx.complete_graph(5), "all"), (nx.path_graph(5), [0, 2, 3])]
)
def test_a_drawing_names_every_node_and_marks_chosen_terminals(graph, terminals):
    ax = Figure().subplots()
    ugf.plot(alike(graph, terminals, reliability=0.9), ax=ax)
    marked = [] if terminals == "all" else terminals
    expected = {f"{node}\n(terminal)" if node in marked else str(node) for node in graph}
    assert expected <= {text.get_text() for text in ax.texts}
