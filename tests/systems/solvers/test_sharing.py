"""Systems with much sharing, against enumeration of every state and against closed forms."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest

import ugf
from ugf import UGF, Component, Variable, dist
from ugf.expressions.conditioning import Workspace
from ugf.expressions.tree import Constant
from ugf.numerics import limits
from ugf.systems.diagrams.building import modules_of
from ugf.systems.diagrams.circuit import CircuitBuilder, event_literal
from ugf.systems.model.system import as_system
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.cut_sets.structure_function import structure_function

LOADS = {1: 0.7, 2: 0.3}


@pytest.fixture
def always_diagrams(monkeypatch):
    """Models that are small enough to enumerate would otherwise be conditioned."""
    monkeypatch.setattr(Workspace, "_is_much", lambda self, axes: True)


class RandomSystem:
    """A system, with its performance in tenths at every combination of states, by integer arithmetic."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.is_boolean, load = seed % 3 == 0, Variable("load", UGF(LOADS))
        self.kinds = range(6) if self.is_boolean else range(1, 5) if seed % 6 == 1 else range(10)
        self.levels, self.chances, self.components = [], [], []
        for at in range(6):
            levels = [0, 10] if self.is_boolean else [0, *sorted(rng.choice([1, 2, 7, 8], 1 + at % 2, False))]
            chances = rng.dirichlet(np.ones(len(levels)), 2)
            tables = {s: UGF(np.array(levels) / 10, own) for s, own in zip(LOADS, chances, strict=True)}
            if rng.random() < 0.4:
                keys = {"stress": load, "performance": ugf.ConditionalUGF(tables)}
            else:
                keys, chances[1] = {"performance": tables[1]}, chances[0]
            self.components.append(Component(f"c{at}", **keys))
            self.levels.append(np.array(levels))
            self.chances.append(chances)
        self.states = np.array(list(itertools.product(*(range(len(own)) for own in self.levels)))).T
        pool = [(c, own[at]) for c, own, at in zip(self.components, self.levels, self.states, strict=True)]
        for _ in range(5):
            pool.append(self.gate([pool[at] for at in rng.choice(len(pool), 4)]))
        self.system, self.tenths = self.gate(pool[-4:])

    def gate(self, parts):
        nodes, (a, b, c, d) = [part for part, _ in parts], (values := np.array([own for _, own in parts]))
        kind = self.rng.choice(self.kinds)
        if kind < 2:
            return (ugf.series(*nodes), values.min(0)) if kind else (ugf.parallel(*nodes), values.sum(0))
        if kind < 5:
            return ugf.k_out_of_n(int(kind) - 1, *nodes), np.sort(values, axis=0)[1 - kind]
        if kind == 5:
            builder, events = CircuitBuilder(4), [event_literal(at) for at in range(4)]
            top = builder.at_least(2, [builder.either(*events[:2]), events[2], events[3] ^ 1])
            occurs = ((a <= 0) ^ (b <= 0)).astype(int) + (c <= 0) + (d > 0) >= 2
            return as_system(Logic(builder.circuit(top), nodes)), np.where(occurs, 0, 10)
        if kind == 6:
            return ugf.combine(lambda w, x, y, z: abs(w - x) + np.maximum(y, z), *nodes), abs(
                a - b
            ) + np.maximum(c, d)
        if kind == 7:
            return ugf.series(2 * nodes[0] + nodes[1], nodes[2] + 0.3), np.minimum(2 * a + b, c + 3)
        if kind == 8:
            return as_system(np.where(nodes[0] > nodes[1], *nodes[2:])), np.where(a > b, c, d)
        links = zip(("sa", "sb", "at", "bt", "ab"), [*nodes, nodes[0]], strict=True)
        graph = nx.Graph([(*ends, {"component": node}) for ends, node in links])
        return ugf.network(graph, source="s", sink="t"), np.min([a + b, c + d, 2 * a + d, a + b + c], axis=0)

    def weights(self, held=None, state=None):
        total = 0
        for at, chance in enumerate(LOADS.values()):
            own = [chances[at][states] for chances, states in zip(self.chances, self.states, strict=True)]
            if held is not None:
                own[held] = self.states[held] == state
            total = total + chance * np.prod(own, axis=0)
        return total

    def demand(self):
        """A demand, or None, and where it is missed."""
        if self.rng.random() < 0.3:
            return None, self.tenths <= 0
        tenths = max(self.rng.choice(self.tenths), 1)
        return tenths / 10, self.tenths < tenths


@pytest.mark.mostly_slow
@pytest.mark.usefixtures("always_diagrams")
@pytest.mark.parametrize("seed", range(60))
def test_diagrams_agree_with_enumeration(seed):
    model = RandomSystem(seed)
    weights, (demand, fails) = model.weights(), model.demand()
    result = model.system.evaluate(demand=demand)
    assert result.failure == pytest.approx(weights @ fails, rel=1e-12, abs=0)
    assert result.reliability == pytest.approx(weights @ ~fails, rel=1e-12, abs=0)
    if demand:
        assert result.expected_shortfall == pytest.approx(weights @ np.maximum(demand - model.tenths / 10, 0))

    performance, (tenths, index) = model.system.performance(), np.unique(model.tenths, return_inverse=True)
    assert performance.values == pytest.approx(tenths / 10, abs=1e-14)
    assert performance.probabilities == pytest.approx(np.bincount(index, weights), rel=1e-10)

    for name, row in model.system.importance(demand=demand).items():
        at = int(name[1:])
        worst, best = (model.weights(at, state) @ fails for state in (0, len(model.levels[at]) - 1))
        assert row.birnbaum == pytest.approx(worst - best, abs=1e-13)
        assert row.raw * result.failure == pytest.approx(worst if result.failure else 0, abs=1e-13)


@pytest.mark.parametrize("seed", range(30))
def test_structure_function_agrees_with_enumeration(seed):
    model = RandomSystem(seed)
    demand, fails = model.demand()
    modules, inputs = structure_function(TopEvent(model.system, demand and Constant(float(demand))))
    numbers = [int(each.node.name[1:]) for each in inputs]
    assert [each.levels.tolist() for each in inputs] == [(model.levels[at] / 10).tolist() for at in numbers]
    states = list(model.states[numbers])
    for diagram in modules.diagrams:
        outcomes = [np.full(len(fails), at) for at in range(2)]
        for variable, children in zip(diagram.variables, diagram.children, strict=True):
            outcomes += [np.choose(states[variable], [outcomes[each] for each in row]) for row in children]
        states.append(outcomes[diagram.root])
    assert (states[-1] == ~fails).all()


def all_pairs(parts):
    """A 2-out-of-n failure, written so that every part is shared with every other."""
    return ugf.series(*(ugf.k_out_of_n(1, a, b) for a, b in itertools.combinations(parts, 2)))


def two_or_more(count, q):
    return sum(math.comb(count, k) * q**k * (1 - q) ** (count - k) for k in range(2, count + 1))


def test_a_rare_failure_keeps_its_digits_and_names_the_diagram():
    result = all_pairs(Component("c", unavailability=1e-20).copies(26)).evaluate()
    assert result.failure == pytest.approx(325e-40, rel=1e-12, abs=0)
    assert result.method == "exact UGF with a decision diagram"
    assert all_pairs(Component("c", unavailability=0.1).copies(4)).evaluate().method == "exact UGF"


def test_two_trains_on_overlapping_sums():
    chances = [0.05, 0.15, 0.8]
    units = Component("u", performance=UGF([0, 1, 2], chances)).copies(90)
    own = np.polynomial.polynomial.polypow(chances, 30)
    a, both, b = np.ix_(*[np.arange(61)] * 3)
    weights = own[a] * own[both] * own[b]
    plain = ugf.series(ugf.parallel(*units[:60]), ugf.parallel(*units[30:]))
    scaled = ugf.series(ugf.parallel(*units[:60]), ugf.parallel(*(0.9 * unit for unit in units[30:])))
    for system, tenths in ((plain, 10), (scaled, 9)):
        lack = np.maximum(900 - np.minimum(10 * (a + both), tenths * (both + b)), 0) / 10
        result = system.evaluate(demand=90)
        assert result.failure == pytest.approx(weights[lack > 0].sum(), rel=1e-11)
        assert result.expected_shortfall == pytest.approx((weights * lack).sum(), rel=1e-11)


def test_one_diagram_serves_every_round_of_a_quadrature_and_every_model(monkeypatch):
    built = []
    monkeypatch.setattr(
        "ugf.systems.solvers.compilation.modules.modules_of",
        lambda each: built.append(each) or modules_of(each),
    )
    load = Variable("load", dist.uniform(low=0, high=1))
    system = all_pairs(Component("c", stress=load, strength=dist.uniform(low=0, high=1)).copies(24))
    # The load is equally likely to have any rank among the 24 strengths.
    assert system.evaluate().reliability == pytest.approx(2 / 25, rel=1e-8)
    timed = all_pairs(Component("c", mttf=100).copies(24)).evaluate(time=[1, 2, 3])
    assert timed.failure == pytest.approx(two_or_more(24, -np.expm1(-np.arange(1, 4) / 100)), rel=1e-12)
    assert len(built) == 2


@pytest.mark.slow
def test_many_models_and_a_random_demand():
    q = np.linspace(0.001, 0.02, 9)
    system = all_pairs(Component("c", performance=5, unavailability=q).copies(24))
    assert system.evaluate(demand=5).failure == pytest.approx(two_or_more(24, q), rel=1e-12)
    for demand in (UGF({2: 0.5, 8: 0.5}), dist.uniform(low=0, high=10)):
        assert system.evaluate(demand=demand).failure == pytest.approx((1 + two_or_more(24, q)) / 2)


def test_a_demand_that_is_made_of_the_same_components():
    parts = Component("c", reliability=0.5).copies(30)
    result = ugf.parallel(*(2 * part for part in parts)).evaluate(demand=ugf.parallel(*parts) + 15)
    assert result.failure == pytest.approx(sum(math.comb(30, k) for k in range(15)) / 2**30, rel=1e-12)


def test_past_the_limit_the_remedy_works(monkeypatch):
    parts = Component("c", performance=UGF({0: 0.01, 1: 0.49, 2: 0.5})).copies(24)
    system = ugf.series(*(a + b for a, b in itertools.combinations(parts, 2)))
    with monkeypatch.context() as patch:
        patch.setattr(limits, "PAIRS", 500)
        with pytest.raises(ugf.LimitError, match=r"decision diagrams.*`samples`"):
            system.evaluate(demand=3)
    exact = system.evaluate(demand=3)
    sampled = system.evaluate(demand=3, samples=500, rng=1)
    assert exact.reliability == pytest.approx((1 + 24 * 0.98) / 2**24, rel=1e-12)
    assert abs(sampled.failure - exact.failure) <= sampled.error


def test_importance_of_different_fragilities_under_one_continuous_load():
    """At the load s, part i fails with probability s / a[i], so every integral is of a polynomial."""
    load, a = Variable("load", dist.uniform(low=0, high=1)), np.arange(10.0, 34.0)
    parts = [
        Component(f"c{n}", stress=load, strength=dist.uniform(low=0, high=top)) for n, top in enumerate(a)
    ]
    points, weights = np.polynomial.legendre.leggauss(20)
    q = (points + 1) / 2 / a[:, None]

    def failure(q):
        one = sum(q[n] * np.delete(1 - q, n, axis=0).prod(axis=0) for n in range(len(q)))
        return (1 - (1 - q).prod(axis=0) - one) @ weights / 2

    ranking = all_pairs(parts).importance()
    for n in (0, 23):
        worst, best = (failure(np.where(np.arange(24)[:, None] == n, held, q)) for held in (1, 0))
        assert ranking[f"c{n}"].birnbaum == pytest.approx(worst - best, rel=1e-8)
        assert ranking[f"c{n}"].rrw == pytest.approx(failure(q) / best, rel=1e-8)


def test_a_chain_of_local_loads_is_conditioned_when_a_diagram_would_need_them_all():
    loads = [Variable(f"load {n}", UGF({1: 0.5, 2: 0.5})) for n in range(30)]
    strength = dist.uniform(low=0, high=4)
    parts = [Component(f"c{n}", stress=load, strength=strength) for n, load in enumerate(loads)]
    twins = [Component(f"d{n}", stress=load, strength=strength) for n, load in enumerate(loads)]
    pairs = [ugf.parallel(*pair) for pair in zip(parts, twins, strict=True)]
    result = ugf.series(*(ugf.parallel(*pairs[n : n + 7]) for n in range(24))).evaluate()
    # No 7 pairs in a row may fail: a Markov chain on the length of the current run.
    q, step = (1 / 16 + 1 / 4) / 2, np.zeros((8, 8))
    step[:7, 0], step[range(7), range(1, 8)], step[7, 7] = 1 - q, q, 1
    assert result.failure == pytest.approx(np.linalg.matrix_power(step, 30)[0, 7], rel=1e-12)


def test_an_infinite_shortfall_at_a_level_that_cannot_occur_counts_for_nothing():
    breaker = Component("breaker", performance=2, reliability=1.0)
    supply = Component("supply", performance=5, reliability=0.9)
    ranking = (supply + breaker).importance(demand=np.where(breaker > 0, 3, np.inf))
    assert ranking["supply"].birnbaum == pytest.approx(1.0)
    assert ranking["breaker"].birnbaum == pytest.approx(0.9)
