"""One step of a sweep, against adding each move in turn."""

import networkx as nx
import numpy as np
import pytest

from ugf import UGF, Variable, dist, network
from ugf.systems.networks import propagation
from ugf.systems.networks.graph import Step


@pytest.mark.parametrize("large", [1, 250_000])
@pytest.mark.parametrize("levels", [((), ()), ((7,), (7,)), ((1,), (7,)), ((3, 1), (1, 4)), ((3, 4), (3, 4))])
def test_every_way_forward_agrees_with_the_plain_one(monkeypatch, large, levels):
    monkeypatch.setattr(propagation, "_LARGE", large)
    rng = np.random.default_rng(1)
    step = Step(np.minimum(rng.integers(600, size=(3, 400)), 499), 500)  # the last state is crowded
    before, chances = rng.random((400, *levels[0])), rng.random((3, *levels[1]))
    expected = np.zeros((500, *np.broadcast_shapes(*levels)))
    np.add.at(expected, step.to, chances[:, None] * before)
    assert propagation.forward(step, before, chances) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("most_moves", [100, 10**6])
@pytest.mark.parametrize("is_compiled", [False, True])
def test_blocks_of_levels_agree_with_all_levels_at_once(monkeypatch, is_compiled, most_moves):
    wind, ice = (
        Variable(name, UGF.from_samples(range(90, 90 + size))) for name, size in (("w", 19), ("i", 3))
    )
    graph = nx.complete_graph(5)
    for at, (_, _, keys) in enumerate(graph.edges(data=True)):
        stressed = {"stress": ice if at in (4, 7) else wind, "strength": dist.normal(mean=110 + at, sd=10)}
        keys.update(stressed if at % 3 else {"reliability": 0.8})
    system = network(graph, terminals=[0, 2, 3])

    def answers():
        return [system.evaluate().failure, *(row.birnbaum for _, row in sorted(system.importance().items()))]

    expected = answers()
    settings = {"_LARGE": 1, "_TO_COMPILE": 0, "_MOST_MOVES": most_moves, "MANY_MOVES": 1}
    for name, value in settings.items():
        monkeypatch.setattr(propagation, name, value)
    if not is_compiled:
        monkeypatch.setattr(propagation, "compiled", lambda kernel: kernel)
    assert answers() == pytest.approx(expected, rel=1e-12, abs=0)
