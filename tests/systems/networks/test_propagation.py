"""One step of a sweep, against adding each move in turn."""

import numpy as np
import pytest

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
