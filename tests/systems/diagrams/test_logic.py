"""Decision diagrams of circuits, held to enumeration in fractions."""

import itertools
import math
import pickle
import random
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import ugf
from ugf.numerics import compiled, limits
from ugf.systems.diagrams import building, construction, probability, tables
from ugf.systems.diagrams.building import modules_of
from ugf.systems.diagrams.circuit import CircuitBuilder, event_literal
from ugf.systems.diagrams.diagram import Diagram, Modules
from ugf.systems.diagrams.probability import outcome_masses
from ugf.systems.nodes.logic import Logic


@pytest.fixture(params=["plain", "compiled"])
def kernels(request, monkeypatch):
    monkeypatch.setattr(compiled, "_plain_steps", {})
    monkeypatch.setattr(compiled, "_STEPS_TO_LOAD", math.inf if request.param == "plain" else 0)


def random_circuit(rng, events, negations):
    builder = CircuitBuilder(events)
    leaves = [event_literal(event) for event in range(events)]
    made = []

    def gate(depth):
        if not depth or rng.random() < 0.15:
            literal = rng.choice(made if made and rng.random() < 0.2 else leaves)
        else:
            inputs = [gate(depth - 1) for _ in range(rng.randint(2, 4))]
            literal = builder.at_least(rng.choice([1, 1, 2, len(inputs), len(inputs)]), inputs)
            made.append(literal)
        return literal ^ (negations and rng.random() < 0.2)

    return builder.circuit(gate(rng.randint(1, 3)))


def occurs(circuit, failed):
    nodes = [False, *failed]
    for least, inputs in circuit.gates:
        nodes.append(sum(nodes[each >> 1] ^ (each & 1) for each in inputs) >= least)
    return bool(nodes[circuit.top >> 1] ^ (circuit.top & 1))


def failure(circuit, chances):
    cases = itertools.product(*([(x, p) for x, p in [(True, q), (False, 1 - q)] if p] for q in chances))
    return sum(math.prod(p for _, p in case) for case in cases if occurs(circuit, [x for x, _ in case]))


def close(expected, rel=1e-12):
    return pytest.approx(float(expected), rel=rel, abs=0)


@pytest.mark.slow
def test_diagrams_have_the_truth_table_of_their_circuit(kernels):
    rng = random.Random(1)
    for trial in range(400):
        circuit = random_circuit(rng, rng.randint(1, 9), trial % 2)
        modules = modules_of(circuit)
        cases = np.array(list(itertools.product([0, 1], repeat=circuit.events)))
        states = list(cases.T)
        for diagram in modules.diagrams:
            nodes = [np.full(len(cases), outcome) for outcome in (0, 1)]
            for variable, children in zip(diagram.variables, diagram.children, strict=True):
                nodes += [
                    np.where(states[variable], nodes[works], nodes[failed]) for failed, works in children
                ]
            states.append(nodes[diagram.root])
        assert (states[-1] == 0).tolist() == [occurs(circuit, case) for case in (cases == 0).tolist()]
        tested = [variable for diagram in modules.diagrams for variable in diagram.variables]
        assert len(tested) == len(set(tested))


@pytest.mark.slow
def test_masses_and_adjoints_keep_their_digits(kernels):
    rng = random.Random(2)
    for trial in range(60):
        circuit = random_circuit(rng, rng.randint(2, 6), trial % 2)
        chances = [Fraction(rng.randint(1, 9), 10 ** rng.choice([1, 1, 5])) for _ in range(circuit.events)]
        masses = [np.array([float(q), float(1 - q)]) for q in chances]
        found, backward = outcome_masses(modules_of(circuit), masses)
        expected = failure(circuit, chances)
        assert found.tolist() == [close(expected), close(1 - expected)]
        for at, (excess, offset) in enumerate(zip(*backward(np.array([1.0, 0.0])), strict=True)):
            worst, best = (failure(circuit, [*chances[:at], q, *chances[at + 1 :]]) for q in (1, 0))
            assert (excess + offset).tolist() == [close(worst), close(best)]
            assert trial % 2 or excess[0] - excess[1] == close(worst - best, 1e-10)


def test_birnbaum_survives_beside_a_far_likelier_cause():
    # a, b and c are one module, and b matters only with c: its measure is q(c) (1 − q(a)) (1 − q(d)).
    builder, (a, b, c, d) = CircuitBuilder(4), map(event_literal, range(4))
    top = builder.any_of([builder.at_least(2, [a, a, b, c]), d])
    parts = [
        ugf.Component(name, performance=ugf.UGF([0, 1], [q, 1 - q]))
        for name, q in zip("abcd", [0.1, 0.3, 1e-19, 0.25], strict=True)
    ]
    found = ugf.series(Logic(builder.circuit(top), parts)).importance()
    assert found["b"].birnbaum == close(1e-19 * 0.9 * 0.75, 1e-11)


def test_many_states_and_outcomes_with_skipped_and_empty_layers(kernels):
    rng = np.random.default_rng(3)
    for _ in range(20):
        states, size, layers = rng.integers(2, 4, 5).tolist(), 3, []
        for count in states:
            layers.append(rng.integers(0, size, (rng.integers(0, 4), count)))
            size += len(layers[-1])
        diagram = Diagram(3, tuple(range(5)), tuple(layers), int(rng.integers(size // 2, size)))
        masses, seed = [rng.dirichlet(np.ones(count), 4).T for count in states], rng.random((3, 4))
        expected, adjoints = np.zeros((3, 4)), [np.zeros(mass.shape) for mass in masses]
        for case in itertools.product(*map(range, states)):
            ends = [0, 1, 2]
            for state, children in zip(case, layers, strict=True):
                ends += [ends[child] for child in children[:, state]]
            chance = math.prod(mass[state] for mass, state in zip(masses, case, strict=True))
            expected[ends[diagram.root]] += chance
            for adjoint, mass, state in zip(adjoints, masses, case, strict=True):
                adjoint[state] += seed[ends[diagram.root]] * chance / mass[state]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(probability, "_WIDEST", 3)
            found, backward = outcome_masses(Modules(5, (diagram,)), masses)
            excesses, offsets = backward(seed)
        np.testing.assert_allclose(found, expected, rtol=1e-12)
        for excess, offset, adjoint in zip(excesses, offsets, adjoints, strict=True):
            np.testing.assert_allclose(excess + offset, adjoint, rtol=1e-12)


@pytest.mark.parametrize("few_levels", [0, 64], ids=["module by module", "at once"])
def test_shared_loads_and_importance(few_levels, monkeypatch):
    monkeypatch.setattr(tables, "_FEW_LEVELS", few_levels)
    rng, levels = random.Random(4), {1: Fraction(3, 4), 6: Fraction(1, 4)}
    for trial in range(30):
        circuit = random_circuit(rng, rng.randint(2, 5), trial % 2)
        loads = [ugf.Variable(f"load{at}", ugf.UGF([1, 6], [0.75, 0.25])) for at in range(2)]
        borne = [(rng.randrange(2), rng.randint(7, 20)) for _ in range(circuit.events)]
        parts = [
            ugf.Component(f"c{at}", stress=loads[load], strength=ugf.dist.uniform(low=0, high=most))
            for at, (load, most) in enumerate(borne)
        ]

        def expected(held, circuit=circuit, borne=borne):
            total = 0
            for case in itertools.product(levels, repeat=2):
                chances = [held.get(at, Fraction(case[load], most)) for at, (load, most) in enumerate(borne)]
                total += levels[case[0]] * levels[case[1]] * failure(circuit, chances)
            return total

        system, whole = ugf.series(Logic(circuit, parts)), expected({})
        result, ranking = system.evaluate(), system.importance()
        assert (result.failure, result.reliability) == (close(whole), close(1 - whole))
        for at in range(circuit.events):
            worst, best, found = expected({at: 1}), expected({at: 0}), ranking[f"c{at}"]
            assert found.birnbaum == pytest.approx(float(worst - best), abs=1e-14)
            assert not whole or found.raw == close(worst / whole)
            assert not best or found.rrw == close(whole / best)


def test_loads_that_few_events_share_do_not_multiply():
    builder, parts = CircuitBuilder(90), []
    for at in range(30):
        load = ugf.Variable(f"load{at}", ugf.UGF([1, 5], [0.5, 0.5]))
        parts += ugf.Component(f"c{at}", stress=load, strength=ugf.dist.uniform(low=0, high=10)).copies(3)
    trains = [builder.at_least(2, map(event_literal, range(at, at + 3))) for at in range(0, 90, 3)]
    train = (3 * 0.1**2 - 2 * 0.1**3 + 0.5) / 2
    result = ugf.series(Logic(builder.circuit(builder.any_of(trains)), parts)).evaluate()
    assert result.reliability == close((1 - train) ** 30)


def grid_tree(side, q):
    """It fails when some row and some column of a grid are lost whole. No order gives a small diagram."""
    builder = CircuitBuilder(side * side)
    cells = np.array([event_literal(at) for at in range(side * side)]).reshape(side, side)
    lost = [builder.any_of([builder.all_of(line) for line in lines.tolist()]) for lines in (cells, cells.T)]
    expected = sum(  # by inclusion and exclusion
        (-1) ** (i + j) * math.comb(side, i) * math.comb(side, j) * q ** (side * (i + j) - i * j)
        for i, j in itertools.product(range(1, side + 1), repeat=2)
    )
    parts = ugf.Component("cell", reliability=float(1 - q)).copies(side * side)
    return Logic(builder.circuit(builder.all_of(lost)), parts), expected


def test_orders_race_and_dead_nodes_are_collected(kernels, monkeypatch):
    monkeypatch.setattr(building, "_FIRST_WORK", 0)
    monkeypatch.setattr(construction, "_COLLECTED_FROM", 0)
    logic, expected = grid_tree(7, Fraction(1, 10))
    assert ugf.series(logic).evaluate().failure == close(expected)


@pytest.mark.parametrize("limit", ["DIAGRAM_NODES", "DIAGRAM_WORK", "DIAGRAM_GATES"])
def test_past_a_limit_the_remedy_works(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 100 if limit == "DIAGRAM_GATES" else 512)
    logic, expected = grid_tree(8, Fraction(3, 4))
    with pytest.raises(ugf.LimitError, match="Set `samples`"):
        ugf.series(logic).evaluate()
    result = ugf.series(logic).evaluate(samples=5000)
    assert abs(result.failure - expected) <= result.error < 0.05


def test_depth_needs_no_recursion():
    # Each gate has the one before it and two events, one of which the next gate has too.
    builder, top = CircuitBuilder(2001), event_literal(0)
    for at in range(1, 2000):
        top = builder.at_least(2, [top, event_literal(at), event_literal(at + 1)])
    found, _ = outcome_masses(modules_of(builder.circuit(top)), [np.full(2, 0.5)] * 2001)
    assert found[0] == close(0.5)  # a majority of majorities treats failing and working alike


def test_the_diagram_is_built_once_and_not_pickled():
    logic, expected = grid_tree(3, Fraction(1, 10))
    before = len(pickle.dumps(logic))
    assert logic._rebuilt(logic._arguments).modules() is logic.modules()
    assert len(pickle.dumps(logic)) == before
    assert ugf.series(pickle.loads(pickle.dumps(logic))).evaluate().failure == close(expected)


def test_a_small_tree_does_not_load_numba():
    code = (
        "import sys, ugf; ugf.fault_tree(sys.argv[1]).importance(time=24); assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code, Path(__file__).parents[3] / "models/plant.xml"], check=True)
