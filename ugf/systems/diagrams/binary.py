"""Diagrams over binary events, from which cut sets are read, and the store in which new ones are made."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ugf.numerics import limits
from ugf.numerics.compiled import suited
from ugf.numerics.values import Array
from ugf.systems.diagrams import cut_set_kernels as kernels
from ugf.systems.diagrams.cut_set_kernels import Integers

_STEPS_PER_NODE = 32
"""After so many steps for each node that it has room for, a store grows, since its cache is too small."""


class BinaryDiagram(NamedTuple):
    """A function or a family of sets. `nodes` has a row (layer, low, high) for each node, sorted by layer.

    The first two rows are the terminals. The high edge is taken when the event of the layer occurs.
    """

    events: tuple[int, ...]
    """The event of each layer."""
    nodes: Integers
    root: int

    def layers(self) -> Iterator[tuple[int, slice]]:
        """The event and the nodes of each layer that has any, from the terminals up."""
        starts = (np.flatnonzero(np.diff(self.nodes[:, 0])) + 1).tolist()
        for start, stop in zip(starts, [*starts[1:], len(self.nodes)], strict=False):
            yield self.events[self.nodes[start, 0]], slice(start, stop)

    def probability(self, occurs: Array, absent: Array, outcome: int = 1) -> Array:
        """The chance of an outcome at each level, from those of the events and of their absence."""
        layers = [(event, rows, self.nodes[rows, 1], self.nodes[rows, 2]) for event, rows in self.layers()]
        found, width = np.empty(occurs.shape[1]), max(limits.CELLS // (8 * len(self.nodes)), 1)
        for start in range(0, len(found), width):
            levels = slice(start, start + width)
            values = np.zeros((len(self.nodes), len(found[levels])))
            values[outcome] = 1.0
            for event, rows, low, high in layers:
                values[rows] = absent[event, levels] * values[low] + occurs[event, levels] * values[high]
            found[levels] = values[self.root]
        return found


class NodeStore:
    """Makes diagrams in the layers of `source`, by sweeps over its nodes. It grows as they need."""

    def __init__(self, source: BinaryDiagram, what: str, remedy: str) -> None:
        self._source, self._what, self._remedy = source, what, remedy
        self._nodes = source.nodes[:2]
        self._state = np.array([2, 0, 0], dtype=np.int64)
        self._stack = np.zeros((len(source.events) + 2, 4), dtype=np.int32)
        self._resize(1 << (2 * min(len(source.nodes), limits.CUT_SET_NODES // 4)).bit_length())

    @property
    def size(self) -> int:
        return int(self._state[kernels.SIZE])

    def truncate(self, size: int) -> None:
        """Forget all but the first nodes."""
        self._state[kernels.SIZE] = size
        self._resize(len(self._nodes))

    def sweep(self, rule: int, first: Integers | None = None) -> Integers | None:
        """The result for each node of the source, of which the `first` are given. None if a CHECK fails."""
        source, state = self._source.nodes, self._state
        first = np.arange(2) if first is None else first
        results = np.zeros(len(source), dtype=np.int32)
        results[: len(first)], state[kernels.POSITION] = first, len(first)
        steps = _STEPS_PER_NODE * (len(source) - len(first))
        while True:
            state[kernels.STEPS] = _STEPS_PER_NODE * len(self._nodes)
            status = suited(kernels.sweep_up, steps)(
                rule, source, results, self._nodes, self._table, self._cache, self._stack, state
            )
            if status != kernels.FULL:
                return None if status == kernels.FALLS else results
            limits.check(2 * len(self._nodes), limits.CUT_SET_NODES, self._what, self._remedy)
            self._resize(2 * len(self._nodes))
            steps = _STEPS_PER_NODE * len(self._nodes)

    def diagram(self, root: int) -> BinaryDiagram:
        """A copy of what lies under one node."""
        kept = np.flatnonzero(suited(kernels.reachable, root / 8)(self._nodes, int(root)))
        kept = kept[np.argsort(self._nodes[kept, 0], kind="stable")]
        numbers = np.zeros(max(root + 1, 2), dtype=np.int32)
        numbers[kept] = np.arange(len(kept))
        nodes = self._nodes[kept]
        nodes[:, 1:] = numbers[nodes[:, 1:]]
        return BinaryDiagram(self._source.events, nodes, int(numbers[root]))

    def _resize(self, capacity: int) -> None:
        used, self._nodes = self._nodes[: self.size], np.zeros((capacity, 3), dtype=np.int32)
        self._nodes[: len(used)] = used
        self._table = np.zeros(2 * capacity, dtype=np.int32)
        self._cache = np.zeros((capacity, 4), dtype=np.int32)
        suited(kernels.fill_table, len(used))(self._nodes, len(used), self._table)
