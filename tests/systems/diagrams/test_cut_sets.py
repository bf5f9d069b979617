"""Minimal cut sets, their ranking and the Fussell–Vesely importance, against enumeration and closed forms."""

import itertools
import math
import pickle
import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, special

import ugf
from ugf import UGF, Component, LimitError, ModelError, Variable, dist, k_out_of_n, parallel, series
from ugf.numerics import limits
from ugf.systems.diagrams import binary, minimal_sets
from ugf.systems.diagrams.building import modules_of
from ugf.systems.diagrams.circuit import CircuitBuilder, event_literal
from ugf.systems.diagrams.minimal_sets import Chances, MinimalSets
from ugf.systems.diagrams.most_probable import EventGroup, most_probable_sets


def enumerated(levels, fails, chance):
    """The probability of each minimal cut set, and each component's Fussell–Vesely, by their definitions."""
    states = np.array(list(itertools.product(*levels)))
    best, mass = states.max(axis=0), np.array([chance(state) for state in states])
    failed = np.array([fails(state) for state in states], dtype=bool)
    cuts = [cut for cut in states[failed] if (states[failed] >= cut).all(axis=1).sum() == 1]
    occurs = np.array([(states <= cut).all(axis=1) for cut in cuts], dtype=bool).reshape(-1, len(states))
    sets = {
        frozenset((at, cut[at]) for at in np.flatnonzero(cut < best)): mass[row].sum()
        for cut, row in zip(cuts, occurs, strict=True)
    }
    unions = [mass[occurs[[cut[at] < top for cut in cuts]].any(axis=0)].sum() for at, top in enumerate(best)]
    return sets, np.array(unions) / (mass[failed].sum() or 1)


def ranked_events(sets, occurs, weights):
    return most_probable_sets(sets, [EventGroup(np.arange(len(occurs)), occurs, weights)])


def random_circuit(rng, events, negations):
    builder = CircuitBuilder(events)
    pool = [event_literal(event) for event in range(events)]
    used = []
    while len(pool) > 1:
        rng.shuffle(pool)
        inputs = [pool.pop() for _ in range(min(len(pool), rng.randint(2, 3)))]
        inputs += rng.sample(used, min(len(used), rng.choice([0, 0, 1, 2])))
        used += inputs
        signed = [literal ^ (rng.random() < negations) for literal in inputs]
        pool.append(builder.at_least(rng.randint(1, len(signed)), signed))
    return builder.circuit(pool[0])


@pytest.mark.parametrize("seed", range(80))
def test_circuits_with_modules_negations_and_levels_match_enumeration(seed, monkeypatch):
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    events = rng.randint(3, 8)
    circuit = random_circuit(rng, events, negations=0.3 * (seed % 2))
    occurs, weights = draws.uniform(size=(events, 4)) ** 3, draws.dirichlet(np.ones(4))
    expected, shares = enumerated(
        [(0, 1)] * events,
        lambda state: circuit.occurs(list(state == 0)),
        lambda state: np.where(state[:, None] == 0, occurs, 1 - occurs).prod(axis=0) @ weights,
    )
    if seed % 4 < 2:  # stores must grow, and drop what they no longer need
        monkeypatch.setattr(binary, "_STEPS_PER_NODE", 0.25)
        monkeypatch.setattr(minimal_sets, "_GARBAGE", -(10**6))
    sets = MinimalSets(modules_of(circuit), [2] * events)
    listed = [frozenset((event, 0) for event in each) for each in ranked_events(sets, occurs, weights)]
    assert sets.count == len(listed) == len(expected)
    assert set(listed) == set(expected)
    assert [expected[each] for each in listed] == pytest.approx(sorted(expected.values(), reverse=True))
    chances = Chances(occurs, 1 - occurs)
    assert sets.unions(chances) @ weights / (sets.failure(chances) @ weights or 1) == pytest.approx(shares)
    table = circuit.occurs(list(np.indices((2,) * events) == 1)) | np.zeros((2,) * events, dtype=bool)
    assert sets.is_coherent == all((np.diff(table * 1, axis=at) >= 0).all() for at in range(events))


def random_structure(rng, parts, depth, negations):
    """A system, and the same as a function of its components' levels."""
    if not depth:
        at = rng.randrange(len(parts))
        return parts[at], lambda state: state[at]
    below = [random_structure(rng, parts, rng.randrange(depth), negations) for _ in range(rng.randint(2, 3))]
    systems, functions = zip(*below, strict=True)
    if rng.random() < negations:
        return systems[0] - systems[1] + 3, lambda state: functions[0](state) - functions[1](state) + 3
    build, rule = rng.choice(
        [(series, min), (parallel, sum), (lambda *x: k_out_of_n(2, *x), lambda x: sorted(x)[-2])]
    )
    return build(*systems), lambda state: rule([each(state) for each in functions])


@pytest.mark.parametrize("seed", range(40))
def test_many_states_under_shared_loads_match_enumeration(seed, monkeypatch):
    if seed % 4 < 2:  # as if the loads had too many combinations of levels
        monkeypatch.setattr("ugf.systems.solvers.cut_sets.ranking._JOINT_LEVELS", 0)
    rng, draws = random.Random(seed), np.random.default_rng(seed)
    weights = draws.dirichlet(np.ones(3)), draws.dirichlet(np.ones(2))
    loads = [Variable(f"load{at}", UGF(np.arange(len(each)), each)) for at, each in enumerate(weights)]
    levels = [sorted(rng.sample(range(5), rng.randint(2, 3))) for _ in range(5)]
    masses = [draws.dirichlet(np.ones(len(own)), len(weights[at // 3])) for at, own in enumerate(levels)]
    parts = [
        Component(
            str(at),
            stress=loads[at // 3],
            performance=ugf.ConditionalUGF({load: UGF(own, row) for load, row in enumerate(masses[at])}),
        )
        for at, own in enumerate(levels)
    ]
    system, performance = random_structure(rng, parts, 3, negations=0.3 * (seed % 2))
    demand = rng.choice(sorted({performance(state) for state in itertools.product(*levels)}))

    def chance(state):
        own = [masses[at][:, levels[at].index(level)] for at, level in enumerate(state)]
        return (math.prod(own[:3]) @ weights[0]) * (math.prod(own[3:]) @ weights[1])

    expected, shares = enumerated(levels, lambda state: performance(state) < demand, chance)
    sets = system.cut_sets(demand)
    rows = sets.most_probable(100)
    assert sets.count == len(rows)
    found = {frozenset((int(x), y) for x, y in row["components"].items()): row["probability"] for row in rows}
    assert found == pytest.approx(expected)
    assert [row["probability"] for row in sets.most_probable(2)] == pytest.approx(
        sorted(expected.values(), reverse=True)[:2]
    )
    for name, measures in system.importance(demand).items():
        assert measures.fussell_vesely == pytest.approx(shares[int(name)])


def normal_mean(function):
    def integrand(x):
        return function(x) * math.exp(-x * x / 2) / math.sqrt(2 * math.pi)

    return integrate.quad(integrand, -12, 20, points=range(-3, 12), epsabs=0, epsrel=1e-11, limit=200)[0]


def test_a_continuous_load_lifts_a_pair_above_a_single_event():
    load = Variable("load", dist.normal(mean=0, sd=1))
    pair = Component("pair", stress=load, strength=dist.normal(mean=3, sd=0.3)).copies(2)
    rare = Component("rare", stress=load, strength=dist.normal(mean=9, sd=0.5))
    system = series(parallel(*pair), Component("single", unavailability=1e-4), rare)
    both = normal_mean(lambda x: special.ndtr((x - 3) / 0.3) ** 2)
    alone = special.ndtr(-9 / math.hypot(1, 0.5))
    rows = system.cut_sets().most_probable(3)
    assert [list(row["components"]) for row in rows] == [["pair[1]", "pair[2]"], ["single"], ["rare"]]
    assert [row["probability"] for row in rows] == pytest.approx([both, 1e-4, alone], rel=1e-8, abs=0)
    failure, ranking = both + 1e-4 - both * 1e-4, system.importance()
    assert ranking["pair[1]"].fussell_vesely == pytest.approx(both / failure, rel=1e-8)
    assert ranking["rare"].fussell_vesely == pytest.approx(alone / failure, rel=1e-8, abs=0)


def test_separate_continuous_loads_are_integrated_apart():
    pairs = []
    for at in range(6):
        load = Variable(f"load{at}", dist.normal(mean=0, sd=1))
        strength = dist.normal(mean=2 + at / 2, sd=0.5)
        pairs.append(parallel(*Component(f"p{at}", stress=load, strength=strength).copies(2)))
    both = [normal_mean(lambda x, at=at: special.ndtr(2 * x - 4 - at) ** 2) for at in range(6)]
    expected = sorted(map(math.prod, itertools.combinations(both, 2)), reverse=True)
    rows = k_out_of_n(5, *(ugf.combine(np.sign, pair) for pair in pairs)).cut_sets().most_probable(9)
    assert [row["probability"] for row in rows] == pytest.approx(expected[:9], rel=1e-8, abs=0)


def test_correlated_loads_count_as_shared():
    load = dist.normal(mean=0, sd=1)
    loads = ugf.correlated({"wind": load, "wave": load}, [[1, 0.5], [0.5, 1]])
    parts = [Component(f"part{at}", stress=each, strength=load) for at, each in enumerate(loads)]
    (row,) = parallel(*parts).cut_sets().most_probable(1)
    # Sheppard's formula, for two margins whose correlation is 0.25.
    assert row["probability"] == pytest.approx(0.25 + math.asin(0.25) / (2 * math.pi), rel=1e-8)


def test_a_load_of_its_own_beside_a_shared_one():
    load, own = (Variable(name, dist.normal(mean=0, sd=1)) for name in ("load", "own"))
    first = Component("first", stress=load + own, strength=dist.normal(mean=4, sd=0.2))
    second = Component("second", stress=load, strength=dist.normal(mean=3, sd=1))
    third = Component("third", stress=dist.normal(mean=0, sd=1), strength=dist.normal(mean=2, sd=1))
    both = normal_mean(lambda x: special.ndtr((x - 4) / math.hypot(1, 0.2)) * special.ndtr(x - 3))
    (row,) = parallel(first, second, third).cut_sets().most_probable(1)
    assert row["probability"] == pytest.approx(both * special.ndtr(-math.sqrt(2)), rel=1e-7)


def test_levels_that_share_a_bound_give_the_same_ranking(monkeypatch):
    draws = np.random.default_rng(0)
    builder = CircuitBuilder(9)
    sets = MinimalSets(
        modules_of(builder.circuit(builder.at_least(3, map(event_literal, range(9))))), [2] * 9
    )
    occurs, weights = draws.uniform(size=(9, 50)), draws.dirichlet(np.ones(50))
    ranked = sorted(
        itertools.combinations(range(9), 3), key=lambda x: -occurs[list(x)].prod(axis=0) @ weights
    )
    monkeypatch.setattr(limits, "CELLS", 200)
    monkeypatch.setattr(limits, "check", lambda *_: None)
    assert [tuple(sorted(each)) for each in ranked_events(sets, occurs, weights)] == ranked


def test_ties_among_countless_sets_are_not_searched():
    groups = [series(*Component(f"g{at}", unavailability=0.1).copies(10)) for at in range(30)]
    sets = parallel(*groups).cut_sets()
    assert sets.count == 10**30
    assert [row["probability"] for row in sets.most_probable(5)] == pytest.approx(
        [1e-30] * 5, rel=1e-12, abs=0
    )


def test_a_bridge_at_a_time():
    edges = [(a, b, {"component": Component(a + b, mttf=100)}) for a, b in ("sa", "sb", "ab", "at", "bt")]
    rows = ugf.network(nx.Graph(edges), source="s", sink="t").cut_sets(time=10).most_probable(9)
    q = -math.expm1(-0.1)
    assert [" ".join(row["components"]) for row in rows] == ["at bt", "sa sb", "ab at sb", "ab bt sa"]
    assert [row["probability"] for row in rows] == pytest.approx([q**2, q**2, q**3, q**3])


def test_a_demand_that_is_never_or_always_met():
    pump = Component("pump", performance=50, reliability=0.9)
    assert pump.cut_sets(60).most_probable(3) == [{"components": {}, "probability": 1.0}]
    assert pump.cut_sets(2 * Variable("need", 25)).most_probable(3)[0]["components"] == {"pump": 0}
    assert (pump.cut_sets(0).count, pump.cut_sets(0).most_probable(3)) == (0, [])
    assert pump.importance(60)["pump"].fussell_vesely == pump.importance(0)["pump"].fussell_vesely == 0


def test_fussell_vesely_of_many_models():
    q = np.array([0.1, 0.2])
    system = series(Component("a", unavailability=q), Component("b", unavailability=0.5))
    assert system.importance()["a"].fussell_vesely == pytest.approx(q / (0.5 + 0.5 * q))
    with pytest.raises(ModelError, match="one model, but array parameters make 2"):
        system.cut_sets()


def test_importance_keeps_its_five_fields_and_needs_no_cut_sets():
    measures = Component("a", performance=5, reliability=0.9).importance(UGF({1: 0.5, 2: 0.5}))["a"]
    assert list(vars(measures)) == ["birnbaum", "improvement", "criticality", "raw", "rrw"]
    assert pickle.loads(pickle.dumps(measures)) == measures
    with pytest.raises(ModelError, match="fixed `demand`"):
        _ = measures.fussell_vesely
    with pytest.raises(ModelError, match="a copy of an Importance"):
        _ = pickle.loads(pickle.dumps(measures)).fussell_vesely


def test_refusals_name_their_cause(monkeypatch):
    pump = Component("pump", performance=5, reliability=0.9)
    with pytest.raises(ModelError, match=r"the random .sun."):
        (pump * Variable("sun", UGF({0: 0.5, 1: 0.5}))).cut_sets(1)
    with pytest.raises(ModelError, match="continuous"):
        Component("unit", performance=dist.normal(mean=5, sd=1)).cut_sets(4)
    with pytest.raises(ModelError, match="whole number of at least 0"):
        pump.cut_sets().most_probable(-1)
    many = k_out_of_n(15, *pump.copies(30))
    with pytest.raises(LimitError, match="Ask for fewer"):
        many.cut_sets().most_probable(10**6)
    monkeypatch.setattr(limits, "CUT_SET_NODES", 16)
    with pytest.raises(LimitError, match="nodes for the minimal cut sets"):
        many.cut_sets()


def test_a_small_model_does_not_load_numba():
    code = (
        "import sys, ugf; system = ugf.k_out_of_n(3, *ugf.Component('a', reliability=0.9).copies(6));"
        "system.cut_sets().most_probable(5); system.importance()['a[1]'].fussell_vesely;"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
