"""The sweep over partitions: its kernels against NumPy, and both against trying every state of the links."""

import itertools

import networkx as nx
import numpy as np
import pytest

from ugf import LimitError, network
from ugf.numerics import limits
from ugf.numerics.compiled import compiled
from ugf.systems.networks import partitions, propagation, terminals
from ugf.systems.networks.graph import SINK, SOURCE, Link, Step

PASSES = [[False, True]] * 8 + [[True], [False], [False, True, True], [True, False]]


def random_links(rng, nodes, edges, failing):
    pairs = rng.permutation(list(itertools.combinations(nodes, 2)))[:edges].tolist()
    return [*(Link(node, node) for node in failing), *(Link(*pair) for pair in pairs)]


def steps_by(monkeypatch, is_compiled, sweep, *arguments):
    for module in (partitions, terminals):
        monkeypatch.setattr(module, "repays_kernels", lambda _: is_compiled)
    return list(sweep(*arguments))


@pytest.mark.parametrize("seed", range(20))
def test_the_kernels_take_the_very_steps_that_numpy_takes(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    failing = range(5, 5 + seed % 4)
    links = random_links(rng, range(seed % 2 * 2, 11), 26, failing)
    passes = [PASSES[at] for at in rng.integers(len(PASSES), size=len(links))]
    sweep = (
        (terminals.terminal_transitions, links, [2, 3, 4]) if seed % 2 else (partitions.transitions, links)
    )
    plain, fast = (steps_by(monkeypatch, is_compiled, *sweep, passes) for is_compiled in (False, True))
    for expected, step in zip(plain, fast, strict=True):
        assert step.size == expected.size
        assert np.array_equal(step.to, expected.to)


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_state_of_the_links_ends_where_a_search_says(monkeypatch, seed, is_compiled):
    links = random_links(np.random.default_rng(seed), range(6), 8, range(2, 2 + seed % 3))
    steps = steps_by(monkeypatch, is_compiled, partitions.transitions, links, [[False, True]] * len(links))
    for works in itertools.product((0, 1), repeat=len(links)):
        graph = nx.Graph([link for link, own in zip(links, works, strict=True) if own])
        graph.add_nodes_from((SOURCE, SINK))
        graph.remove_nodes_from(a for (a, b), own in zip(links, works, strict=True) if a == b and not own)
        state = 2
        for step, own in zip(steps, works, strict=True):
            state = step.to[own, state]
        assert state == nx.has_path(graph, SOURCE, SINK)


@pytest.mark.parametrize("is_compiled", [False, True])
def test_the_widest_frontier_uses_the_label_of_failed_nodes_as_a_slot(monkeypatch, is_compiled):
    links = [Link(end, node) for end in (SOURCE, SINK) for node in range(2, 16)]
    mass = np.array([0.0, 0.0, 1.0])
    for step in steps_by(monkeypatch, is_compiled, partitions.transitions, links, [[False, True]] * 28):
        mass = propagation.forward(step, mass, np.array([0.5, 0.5]))
    assert mass == pytest.approx([0.75**14, 1 - 0.75**14], rel=1e-14)


@pytest.mark.parametrize("crowded", [0, 1, 7])
def test_the_kernel_moves_masses_to_the_last_bit_as_numpy_does(monkeypatch, crowded):
    rng = np.random.default_rng(crowded)
    to = rng.integers(5000, size=(3, 4000), dtype=np.int32)
    to[:, : 300 * crowded] %= max(crowded, 1)
    arguments = Step(to, 5000), rng.random(4000), rng.random(3)
    monkeypatch.setattr(propagation, "suited", lambda kernel, _: kernel)
    expected = propagation.forward(*arguments)
    monkeypatch.setattr(propagation, "suited", lambda kernel, _: compiled(kernel))
    assert np.array_equal(propagation.forward(*arguments), expected)


def test_too_many_states_or_moves_to_keep_are_refused(monkeypatch):
    graph = nx.grid_2d_graph(7, 7)
    nx.set_edge_attributes(graph, 0.9, "reliability")
    system = network(graph, source=(0, 0), sink=(6, 6))
    monkeypatch.setattr(propagation, "_LARGE", 1)  # so that few masses are kept, but all the moves
    monkeypatch.setattr(limits, "KEPT", 5000)
    monkeypatch.setattr(limits, "STATES", 100)
    assert system.evaluate().reliability > 0.97
    with pytest.raises(LimitError, match=r"kept for importance.*`samples`"):
        system.importance()
    monkeypatch.setattr(limits, "PARTITIONS", 100)
    with pytest.raises(LimitError, match=r"states on the frontier.*`samples`"):
        network(graph, source=(0, 0), sink=(6, 6)).evaluate()
