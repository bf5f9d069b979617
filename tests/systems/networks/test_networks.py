"""Networks with known answers, large networks, and what is refused."""

import itertools
import math
import pickle
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import special

import ugf
from ugf import UGF, Component, LimitError, ModelError, Variable, dist
from ugf.numerics import limits
from ugf.numerics.progress import shown_by
from ugf.systems.networks import cuts, propagation, solver
from ugf.systems.networks.graph import Step

THREE_STATES = UGF({0: 0.05, 1: 0.15, 2: 0.8})
BRIDGE = ["sa", "sb", "ab", "at", "bt"]


def built(edges, source, sink, kind=nx.Graph, **keys):
    edges = list(edges)
    random.Random(1).shuffle(edges)
    return ugf.network(kind([(*edge, keys) for edge in edges]), source=source, sink=sink)


def bridge(**keys):
    return built(BRIDGE, "s", "t", **keys)


def grid(size, **keys):
    return built(nx.grid_2d_graph(size, size).edges, (0, 0), (size - 1, size - 1), **keys)


def of_bridge(p):
    """The textbook polynomial. The bridge is its own dual, so it gives failure from unreliability too."""
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


def close(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def test_very_reliable_bridge_keeps_its_digits():
    system, q = bridge(unavailability=1e-15), 1e-15
    assert system.evaluate().failure == close(of_bridge(q))
    # The cross-connection matters only when a diagonal pair is down and the other pair is up.
    assert list(system.importance().values())[-1].birnbaum == close(2 * q**2 * (1 - q) ** 2)


def test_array_parameters_and_pickling():
    p = np.array([0.0, 0.3, 0.9, 1.0])
    system = pickle.loads(pickle.dumps(bridge(reliability=p)))
    assert system.evaluate().reliability == close(of_bridge(p))


def test_complete_graph():
    # Gilbert's recursion, on the size of the block that holds the source.
    size, q = 9, Fraction(7, 10)
    connected = {}
    for n in range(1, size):
        connected[n] = 1 - sum(
            math.comb(n - 1, k - 1) * connected[k] * q ** (k * (n - k)) for k in range(1, n)
        )
    failure = sum(math.comb(size - 2, k - 1) * connected[k] * q ** (k * (size - k)) for k in range(1, size))
    assert built(nx.complete_graph(size).edges, 0, 1, reliability=0.3).evaluate().failure == close(failure)


def test_long_chain_of_bridges():
    ends = [{"s": at, "t": at + 1, "a": (at, "a"), "b": (at, "b")} for at in range(100)]
    edges = [(own[tail], own[head]) for own in ends for tail, head in BRIDGE]
    assert built(edges, 0, 100, reliability=0.9).evaluate().reliability == close(of_bridge(0.9) ** 100)


@pytest.mark.parametrize("failing_nodes", [False, True])
def test_the_two_sweeps_agree(failing_nodes):
    graph = nx.grid_2d_graph(4, 4 if failing_nodes else 5)
    nx.set_edge_attributes(graph, 0.8, "reliability")
    if failing_nodes:
        nx.set_node_attributes(graph, 0.9, "reliability")
    both_ways, one_way = (
        ugf.network(each, source=(0, 0), sink=(3, 3)) for each in (graph, graph.to_directed())
    )
    # A search from the source tries each edge in one direction only, so the two have one answer.
    assert one_way.evaluate().failure == close(both_ways.evaluate().failure)
    assert both_ways.performance().cdf(0) == close(both_ways.evaluate().failure)


def test_many_levels_are_the_mean_of_each():
    loads = np.linspace(80, 100, 7)
    system = grid(7, stress=Variable("load", UGF.from_samples(loads)), strength=dist.normal(mean=110, sd=10))
    each = grid(7, reliability=special.ndtr((110 - loads) / 10)).evaluate().failure
    assert system.evaluate().failure == close(each.mean())


def test_small_masses_survive_beside_a_large_one():
    before = np.append(1.0, np.full(1_000_000, 1e-18))
    step = Step(np.zeros((1, len(before)), dtype=np.int32), 1)
    assert propagation.forward(step, before, np.ones(1))[0] == close(1 + 1e-12, 2e-15)


@pytest.mark.parametrize(
    ("module", "settings"),
    [
        (propagation, {"_LARGE": 1}),
        (propagation, {"MANY_MOVES": 3, "PARTIAL_SUMS": 2}),
        (cuts, {"_BLOCK": 64}),
        (cuts, {"_hashed": lambda words: words[:, 0]}),
        (solver, {"_WIDE": 0}),
        (solver, {"is_better_by_level": lambda *_: True}),
    ],
)
def test_paths_for_large_networks_agree_with_the_plain_one(module, settings, monkeypatch):
    load = Variable("load", UGF({80: 0.7, 100: 0.3}))
    graph = nx.complete_graph(6)
    twice = Component("twice", performance=THREE_STATES)
    for at, (_, _, keys) in enumerate(graph.edges(data=True)):
        if at in (2, 11):
            keys["component"] = twice
        elif at < 10:
            keys.update(performance=1 + at % 3, stress=load, strength=dist.normal(mean=100 + at, sd=10))
        else:
            keys.update(performance=2, reliability=0.8)
    system = ugf.network(graph, source=0, sink=5)

    def answers():
        rows = [row for demand in (None, 5) for _, row in sorted(system.importance(demand).items())]
        return [*system.performance().probabilities, *(x for row in rows for x in (row.birnbaum, row.raw))]

    plain = answers()
    for name, value in settings.items():
        monkeypatch.setattr(module, name, value)
    assert answers() == close(plain, 1e-10)


@pytest.mark.parametrize("by_level", [True, False])
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_capacities_that_follow_a_variable(kind, by_level, monkeypatch):
    monkeypatch.setattr(solver, "is_better_by_level", lambda *_: by_level)
    speeds, heats = [0.0, 0.7, 1.3, 2.9, 4.0], [1.0, 1.5]
    wind, heat = Variable("wind", UGF.from_samples(speeds)), Variable("heat", UGF.from_samples(heats))

    def system(wind, heat):
        sizes = [wind * wind, wind / 3, 2 / heat, 5 - wind, 3]
        edges = [(*edge, {"capacity": x, "reliability": 0.8}) for edge, x in zip(BRIDGE, sizes, strict=True)]
        return ugf.network(kind(edges), source="s", sink="t")

    whole, each = system(wind, heat), {at: system(*at) for at in itertools.product(speeds, heats)}
    assert whole.performance().mean() == close(np.mean([one.performance().mean() for one in each.values()]))
    for demand in (lambda _: None, lambda _: 1.5, lambda wind: 0.5 + wind / 2):
        failures = [one.evaluate(demand(at[0])).failure for at, one in each.items()]
        assert whole.evaluate(demand(wind)).failure == close(np.mean(failures))
        rows = [one.importance(demand(at[0])) for at, one in each.items()]
        for name in ("b-t", "s-a"):
            found = whole.importance(demand(wind))[name]
            # The best of a capacity that varies is over all the levels, so only its worst compares.
            worst = [row[name].raw * failure for row, failure in zip(rows, failures, strict=True)]
            assert found.raw * np.mean(failures) == close(np.mean(worst))


def test_a_capacity_for_each_of_many_levels():
    speeds = np.random.default_rng(0).uniform(1, 2, 150)
    wind = Variable("wind", UGF.from_samples(speeds))
    # Each capacity is the wind times that of a fixed network, and so is the flow.
    mean = bridge(capacity=1, reliability=0.8).performance().mean() * speeds.mean()
    assert bridge(capacity=wind, reliability=0.8).performance().mean() == close(mean)


def test_samples_of_a_capacity_that_comes_near_zero():
    graph = nx.Graph([(*edge, {"capacity": 5, "reliability": 1}) for edge in BRIDGE])
    graph.edges["s", "a"]["capacity"] = dist.gamma(shape=0.1, scale=1)
    result = ugf.network(graph, source="s", sink="t").evaluate(demand=5.5, samples=4000)
    assert abs(result.failure - special.gammainc(0.1, 0.5)) < result.error


def test_wide_network_with_few_parts_that_can_fail():
    graph = nx.complete_graph(25)
    nx.set_edge_attributes(graph, 1, "capacity")
    for node in (2, 3, 4):
        graph.edges[0, node]["reliability"] = 0.9
    found = ugf.network(graph, source=0, sink=1).performance()
    assert found.values.tolist() == [21, 22, 23, 24]
    assert found.probabilities == close([0.001, 0.027, 0.243, 0.729])


@pytest.mark.parametrize("huge", [1e9, 1e15, 1e300, math.inf])
def test_a_huge_capacity_costs_no_digits(huge):
    graph = nx.Graph([(*edge, {"capacity": huge}) for edge in ["sa", "sb", "ab", "cd", "ct", "dt"]])
    graph.add_edges_from(["ac", "bd"], capacity=1 / 3, reliability=0.5)
    assert ugf.network(graph, source="s", sink="t").performance().values == close([0, 1 / 3, 2 / 3], 1e-15)


@pytest.mark.parametrize("keys", [{"reliability": 0.9}, {"performance": THREE_STATES}])
def test_too_wide_names_samples_which_work(keys):
    for system in (grid(21, **keys), built(nx.complete_graph(24).edges, 0, 1, **keys)):
        with pytest.raises(LimitError, match=r"Set `samples`.*`resolution` cannot help"):
            system.evaluate(demand=1)
        result = system.evaluate(demand=1, samples=500)
        assert result.error > 0
        assert result.failure - result.error < 0.025


def test_too_varied_names_resolution_which_works(monkeypatch):
    system = bridge(performance=UGF.from_samples(np.random.default_rng(0).uniform(0, 100, 12)))
    exact = system.evaluate(demand=90).failure
    monkeypatch.setattr(limits, "MOVES", 2000)
    with pytest.raises(LimitError, match="a coarse `resolution`"):
        system.evaluate(demand=90)
    low, high = system.evaluate(demand=90, resolution=25).bracket.failure
    assert 0 < low < exact < high < 1


def test_progress_is_reported():
    seen = []
    with shown_by(lambda *call: seen.append(call)):
        bridge(reliability=0.9).evaluate()
    assert seen == [("network", done, 5) for done in range(1, 6)]


def test_terminals_may_be_any_collection():
    for sources in ({"a", "b"}, ("a", "b"), dict.fromkeys("ab").keys(), itertools.chain("ab")):
        assert built(BRIDGE, sources, "t", reliability=0.9).evaluate().reliability == close(0.99)


def test_capacity_may_be_a_variable_or_an_array():
    size = Variable("size", UGF({1: 0.25, 2: 0.75}))
    assert bridge(capacity=size).evaluate(demand=3).failure == close(0.25)
    assert bridge(capacity=np.array([1, 2])).evaluate(demand=3).failure.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "has no `component`"),
        ({"reliabilty": 0.9}, "Did you mean 'reliability'"),
        ({"capacity": 5, "availability": 0.9}, "Give it as `reliability`"),
        ({"capacity": 5, "MTBF": 100}, "Use `mttf`"),
        ({"capacity": 5, "failure rate": 0.1}, "reciprocal"),
        ({"capacity": 5, "performance": 6}, "the two differ"),
        ({"capacity": math.nan}, "has no `component`"),
        ({"capacity": -1}, "cannot be negative"),
        ({"capacity": Variable("x", UGF({1: 0.5, 3: 0.5})) - 2}, "cannot be negative"),
        ({"component": "pump"}, "must be a Component"),
        ({"component": Component("pump", reliability=0.9), "reliability": 0.5}, "would be ignored"),
    ],
)
def test_bad_edges(keys, message):
    with pytest.raises(ModelError, match=f"the edge from .*({message})"):
        bridge(**keys).evaluate()


@pytest.mark.parametrize(
    ("source", "message"),
    [([], "at least one"), ("t", "both a source and a sink"), ((9, 9), r"\(9, 9\) is not a node")],
)
def test_bad_terminals(source, message):
    with pytest.raises(ModelError, match=message):
        built(BRIDGE, source, "t", reliability=0.9)
