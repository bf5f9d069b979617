"""Random small networks against every state in turn, with networkx's own maximum flow."""

import itertools
import math
import random
from collections import defaultdict
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

import ugf
from ugf import UGF, Component, Variable, dist

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]
UNLIMITED = 10**9
"""Capacities are whole numbers of a unit here, so the reference adds them exactly."""
SEEDS = range(36)


def maximum_flow(directed, edges, nodes, sources, sinks):
    graph = nx.DiGraph()
    sizes = defaultdict(int)
    for tail, head, size in edges:
        for a, b in [(tail, head)] if directed else [(tail, head), (head, tail)]:
            sizes[(a, "out"), (b, "in")] += size
    sizes.update({((node, "in"), (node, "out")): size for node, size in nodes.items()})
    sizes.update({("start", (node, "in")): math.inf for node in sources})
    sizes.update({((node, "out"), "end"): math.inf for node in sinks})
    graph.add_edges_from((*arc, {"capacity": min(size, UNLIMITED)}) for arc, size in sizes.items())
    flow = nx.maximum_flow_value(graph, "start", "end", flow_func=nx.flow.edmonds_karp)
    return math.inf if flow >= UNLIMITED else flow


class Case:
    """A random system, with its performance and probability in every state of its components."""

    def __init__(self, seed, most_states=48):
        self.random = random.Random(seed)
        self.per_unit = self.random.choice([1, 10, 10, 3, 1e-9, 7e12])
        self.sizes = self.random.choice([[1], [1, 2, 3], [1, 2, 3, 7, 8], [1, 2, 5, math.inf]])
        self._make_load()
        self.components, self.values, self.chances = [], [], []
        while math.prod(map(len, self.values)) * 2 <= most_states:
            self._add_component()
        self.unused, self.fixed = list(range(len(self.components))), itertools.count()
        self.system, performance = self._network(KINDS[seed % 4])
        if self.random.random() < 0.3:
            self.system, performance = self._joined((self.system, performance), self._part())
        self.states = list(itertools.product(*(range(len(own)) for own in self.values)))
        self.flows = np.array(
            [
                performance([own[at] for own, at in zip(self.values, state, strict=True)])
                for state in self.states
            ]
        )

    def _make_load(self):
        if self.random.random() < 0.25:
            self.load = Variable("load", dist.normal(mean=90, sd=6))
            scores, weights = special.roots_hermitenorm(60)
            self.levels, self.weights = 90 + 6 * scores, weights / weights.sum()
        else:
            self.levels, self.weights = np.array([80.0, 90, 105]), np.array([0.2, 0.7, 0.1])
            self.load = Variable("load", UGF(self.levels, self.weights))

    def _add_component(self):
        name, size = f"part {len(self.components)}", self.random.choice(self.sizes)
        kind, values = self.random.choice(["binary", "rare", "states", "stressed"]), [0, size]
        if kind == "stressed":
            mean = self.random.uniform(95, 120)
            keys = {"stress": self.load, "strength": dist.normal(mean=mean, sd=10)}
            chances = [special.ndtr((self.levels - mean) / 10), special.ndtr((mean - self.levels) / 10)]
        elif kind == "states":
            values = sorted(self.random.sample([0, 4, *self.sizes], 3))
            chances = self.random.sample([0.1, 0.25, 0.65], 3)
            keys = {"performance": UGF([value / self.per_unit for value in values], chances)}
        else:
            down = 1e-9 if kind == "rare" else self.random.uniform(0.05, 0.6)
            keys, chances = {"unavailability": down}, [down, 1 - down]
        self.components.append(Component(name, **{"performance": size / self.per_unit, **keys}))
        self.values.append(values)
        self.chances.append(np.array([chance * np.ones(len(self.levels)) for chance in chances]))

    def _part(self):
        """Something with a capacity, and that capacity as a function of the components' values."""
        draw = self.random.random()
        if draw < 0.1:
            return self._joined(self._part(), self._part())
        if draw < 0.35:
            size = self.random.choice(self.sizes)
            return Component(f"fixed {next(self.fixed)}", performance=size / self.per_unit), lambda _: size
        at = self.unused.pop() if self.unused else self.random.randrange(len(self.components))
        return self.components[at], lambda values: values[at]

    def _joined(self, first, second):
        build, function = self.random.choice(
            [(ugf.series, min), (ugf.parallel, sum), (lambda *parts: ugf.k_out_of_n(1, *parts), max)]
        )
        return build(first[0], second[0]), lambda values: function([first[1](values), second[1](values)])

    def _network(self, kind):
        count = self.random.randint(5, 8)
        graph = kind()
        graph.add_nodes_from(self.random.sample(range(count), count))
        for _ in range(self.random.randint(count, 3 * count) + count * graph.is_directed()):
            graph.add_edge(self.random.randrange(count), self.random.randrange(count))
        edges, nodes = [], dict.fromkeys(graph, lambda _: math.inf)
        for tail, head, attributes in graph.edges(data=True):
            attributes["component"], size = self._part()
            edges.append((tail, head, size))
        for node in self.random.sample(range(count), self.random.choice([0, 0, 1, 3])):
            graph.nodes[node]["component"], nodes[node] = self._part()
        sources, sinks = self.random.choice([[0], [0], [0, 1]]), self.random.choice([[2], [2], [2, 3]])

        def performance(values):
            sized = [(tail, head, size(values)) for tail, head, size in edges]
            limits = {node: size(values) for node, size in nodes.items()}
            return maximum_flow(graph.is_directed(), sized, limits, sources, sinks)

        return ugf.network(graph, source=sources, sink=sinks), performance

    def masses(self, held=None, state=None):
        """The probability of each state, perhaps with one component held in one of its own."""
        chances = list(self.chances)
        if held is not None:
            chances[held] = np.eye(len(chances[held]))[state][:, None]
        columns = np.array(self.states).T
        return math.prod(own[at] for own, at in zip(chances, columns, strict=True)) @ self.weights

    def demands(self):
        """Each demand as it is given, with the chance that each state fails it and the mean shortfall."""
        yield None, 1.0 * (self.flows == 0), None
        levels = sorted({1, 2, *self.flows[np.isfinite(self.flows) & (self.flows > 0)].tolist()})
        middle = levels[len(levels) // 2]
        for pmf in ({middle: 1.0}, {0: 0.1, levels[0]: 0.6, levels[-1] + 0.5: 0.3}):
            given = UGF({level / self.per_unit: chance for level, chance in pmf.items()})
            fails = sum(chance * (self.flows < level) for level, chance in pmf.items())
            short = sum(chance * np.maximum(level - self.flows, 0) for level, chance in pmf.items())
            yield given if len(pmf) > 1 else middle / self.per_unit, fails, short / self.per_unit


case_of = cache(Case)


def close(expected, floor=0.0):
    return pytest.approx(expected, rel=1e-8, abs=floor)


@pytest.mark.parametrize("seed", SEEDS)
def test_distribution_of_the_flow(seed):
    case = case_of(seed)
    found, flows = case.system.performance(), np.unique(case.flows)
    assert found.values == pytest.approx(flows / case.per_unit, rel=1e-13, abs=0)
    assert found.probabilities == close([case.masses()[case.flows == flow].sum() for flow in flows])


@pytest.mark.parametrize("seed", SEEDS)
def test_failure_and_shortfall(seed):
    case = case_of(seed)
    for demand, fails, short in case.demands():
        result = case.system.evaluate(demand)
        assert result.failure == close(case.masses() @ fails)
        assert result.reliability == close(case.masses() @ (1 - fails))
        assert abs(result.failure - case.masses() @ fails) <= result.error
        if short is not None:
            assert result.expected_shortfall == close(case.masses() @ short)


@pytest.mark.parametrize("seed", SEEDS)
def test_importance(seed):
    case = case_of(seed)
    demand, fails, _ = list(case.demands())[seed % 3]
    failure = case.masses() @ fails
    for name, found in case.system.importance(demand).items():
        if name.startswith("fixed"):
            assert found.birnbaum == 0
            continue
        at = int(name.split()[1])
        worst, best = case.masses(at, 0) @ fails, case.masses(at, -1) @ fails
        assert found.birnbaum == close(worst - best, 1e-13 * worst)
        assert found.improvement == close(failure - best, 1e-13 * failure)
        if failure:
            assert found.criticality == close(1 - best / failure, 1e-13)
            assert found.raw == close(worst / failure)
            assert found.rrw == close(failure / best if best else math.inf)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_resolution_brackets_the_answer(seed):
    case = case_of(seed)
    for demand, fails, _ in case.demands():
        low, high = case.system.evaluate(demand, resolution=2 / case.per_unit).bracket.failure
        assert low <= case.masses() @ fails * (1 + 1e-14) <= high * (1 + 2e-14)
    # Every capacity is a multiple of this step, so nothing is lost.
    bracket = case.system.evaluate(demand, resolution=1 / case.per_unit).bracket
    assert bracket.failure == close((case.masses() @ fails,) * 2)


@pytest.mark.parametrize("seed", SEEDS[1::3])
def test_samples_agree_with_the_answer(seed):
    case, count = case_of(seed), 600
    for demand, fails, _ in case.demands():
        result = case.system.evaluate(demand, samples=count, rng=seed)
        low, high = stats.binom.interval(1 - 1e-6, count, min(case.masses() @ fails, 1))
        assert low <= round(result.failure * count) <= high
        assert result.error > 0
    for value in case.system.performance(samples=count, rng=seed).values:
        assert np.isclose(case.flows / case.per_unit, value, rtol=1e-13, atol=0).any()
