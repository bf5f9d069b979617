"""Choose how to sweep a network whose links each have one list of values."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ugf.algebra.operations import Operand
from ugf.systems.networks import partitions
from ugf.systems.networks.cuts import CutSweep
from ugf.systems.networks.graph import Link, Step, arcs_of, widths
from ugf.systems.networks.samples import sampled_flows
from ugf.systems.networks.scale import Scale

_WIDE = 12
_FEW = 5_000_000
"""Combinations of capacities times links, up to which a wide network is solved for each in turn."""


class Sweep:
    """The masses of the states at the `start`, the `steps`, and the `flows` once those are all taken."""

    def __init__(self, links: list[Link], directed: bool, cap: float, capacities: Sequence[Operand]) -> None:
        counts = [len(values) for values, _ in capacities]
        values, roundoff = (np.concatenate(arrays, axis=None) for arrays in zip(*capacities, strict=True))
        starts = np.cumsum([0, *counts[:-1]])
        self._scale = Scale(values, roundoff, starts, links, cap)
        self._wholes, self._arcs = np.split(self._scale.whole, starts[1:]), arcs_of(links, directed)
        self.start = np.ones(1)
        is_few = sum(map(math.log, [len(links), *counts])) < math.log(_FEW)
        if is_few and len(links) > _WIDE and widths(self._arcs).max() > _WIDE:
            self.steps = self._enumerated()
        elif self._scale.cap == 1 and not directed:
            self.start, self._flows = np.array([0.0, 0.0, 1.0]), np.arange(2)
            self.steps = partitions.transitions(links, [(own > 0).tolist() for own in self._wholes])
        else:
            self.steps = self._cuts()

    @property
    def flows(self) -> Operand:
        return self._scale.measured(self._flows)

    def _cuts(self) -> Iterator[Step]:
        sweep = CutSweep(self._arcs, self._wholes, self._scale.cap)
        yield from sweep
        self._flows = sweep.flows

    def _enumerated(self) -> Iterator[Step]:
        """No states merge, and each final one is a combination of capacities."""
        states = np.arange(math.prod(map(len, self._wholes)))
        rows, size = [], 1
        for own in self._wholes:
            rows.append(own[states // size % len(own)])
            size *= len(own)
            yield Step(states[:size].reshape(len(own), -1), size)
        self._flows = sampled_flows(self._arcs, np.array(rows), self._scale.cap)
