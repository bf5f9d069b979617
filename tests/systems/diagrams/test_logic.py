"""Decision diagrams of circuits, held to enumeration in fractions."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

from ugf.numerics import compiled
from ugf.systems.diagrams.building import modules_of
from ugf.systems.diagrams.circuit import CircuitBuilder, event_literal
from ugf.systems.diagrams.probability import outcome_masses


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
