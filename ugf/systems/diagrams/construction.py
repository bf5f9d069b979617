"""The diagram of one module under one order of its variables, built a portion of work at a time."""

from functools import reduce

import numpy as np

from ugf.numerics import limits
from ugf.numerics.compiled import suited
from ugf.numerics.values import Flags, Indices
from ugf.systems.diagrams.circuit import FALSE, TRUE, Circuit
from ugf.systems.diagrams.conjunction import (
    COUNT,
    DONE,
    EARLIER,
    WORK,
    lay_out,
    mark_edges,
    move_cache,
    move_nodes,
    run_program,
)
from ugf.systems.diagrams.diagram import Diagram

_LARGEST_CACHE = 2**22
_COLLECTED_FROM = 2**20
"""Smaller tables grow fourfold, however many of their nodes are dead."""


class Construction:
    """`order` lists the events of the circuit, counted from 0, from the root of the diagram down."""

    def __init__(self, circuit: Circuit, order: list[int]) -> None:
        self._order, first = order, len(order) + 1
        program, self._top = _program(circuit, order)
        self._program = np.array(program, np.intp)
        self._last_use = np.zeros(len(program), np.intp)
        np.maximum.at(self._last_use, self._program >> 1, np.arange(len(program))[:, None])
        self._last_use[self._top >> 1] = len(program)
        self._results = 2 * np.arange(len(program))
        self._nodes = np.zeros((first, 4), np.int32)
        self._nodes[:, 0], self._nodes[1:, 2] = np.arange(first), TRUE
        self._stack = np.zeros((first, 6), np.intp)
        self._state = np.array([first, first, 0, first], np.intp)
        self._cache = np.zeros((0, 4), np.int32)
        self._move(np.ones(2 * first, bool), min(1 << (2 * len(program)).bit_length(), limits.DIAGRAM_NODES))

    @property
    def is_done(self) -> bool:
        return bool(self._state[DONE] == len(self._program))

    @property
    def progress(self) -> float:
        """The share of the steps that are done."""
        first = len(self._order)
        return float((self._state[DONE] - first) / (len(self._program) - first))

    @property
    def work(self) -> int:
        return int(self._state[WORK])

    def advance(self, most_work: float) -> bool:
        """Go on until it is done or has done this much work in all. False if it outgrows the limit."""
        while not self.is_done and self.work < most_work:
            before, size = self.work, len(self._nodes)
            # Much work on few nodes needs a larger computed table, or it is done again and again.
            is_cramped = self._state[COUNT] == size or size < min(before / 16, _COLLECTED_FROM)
            if before >= limits.DIAGRAM_WORK or (is_cramped and not self._make_room()):
                return False
            portion = int(min(most_work, 2 * before + 1000, limits.DIAGRAM_WORK))
            tables = self._nodes, self._buckets, self._cache, self._stack
            suited(run_program, 0)(self._program, self._results, *tables, self._state, portion)
            suited(run_program, 10 * (self.work - before))
        return True

    def diagram(self) -> Diagram:
        """The finished diagram. Its variables are the events of the circuit."""
        root = int(self._results[self._top >> 1] ^ (self._top & 1))
        reached = self._reached([root])
        heights = self._nodes[np.flatnonzero(reached) >> 1, 0]
        sizes = np.bincount(heights, minlength=len(self._order) + 1)
        sizes[0] = 2
        ends = np.cumsum(sizes)
        numbers, children = np.empty(len(reached), np.int32), np.empty((ends[-1], 2), np.intp)
        suited(lay_out, len(reached))(self._nodes, reached, ends - sizes, numbers, children)
        layers = [(self._order[-at], children[ends[at - 1] : ends[at]]) for at in range(1, len(ends))]
        layers = [layer for layer in layers if len(layer[1])]
        return Diagram(
            2, tuple(at for at, _ in layers), tuple(rows for _, rows in layers), int(numbers[root])
        )

    def _reached(self, edges: Indices | list[int], newest: int = 0) -> Flags:
        """The edges at or below these, and below the `newest` nodes."""
        reached = np.zeros(2 * self._state[COUNT], bool)
        reached[edges] = reached[len(reached) - 2 * newest :: 2] = True
        suited(mark_edges, len(reached))(self._nodes, reached)
        return reached

    def _make_room(self) -> bool:
        """Drop the nodes that neither this step nor a later one needs, and grow."""
        done, size = self._state[DONE], len(self._nodes)
        self._results[:done][self._last_use[:done] < done] = FALSE
        newest = self._state[COUNT] - self._state[EARLIER]
        reached = self._reached(self._results[:done], newest)
        live = np.count_nonzero(reached.view(np.uint16))  # a node has two edges
        if live > 0.8 * limits.DIAGRAM_NODES:
            return False
        wanted = 4 * size if size < _COLLECTED_FROM else 2 * size if live > size / 3 else size
        self._move(reached, min(wanted, limits.DIAGRAM_NODES))
        self._state[EARLIER] = self._state[COUNT] - newest
        return True

    def _move(self, reached: Flags, size: int) -> None:
        old, cache, done = self._nodes, self._cache, self._state[DONE]
        self._buckets = np.zeros(1 << (size - 1).bit_length(), np.int32)
        self._nodes = np.zeros((size, 4), np.int32)
        self._cache = np.zeros((min(len(self._buckets) // 2, _LARGEST_CACHE), 4), np.int32)
        self._state[COUNT] = suited(move_nodes, len(reached))(old, reached, self._nodes, self._buckets)
        suited(move_cache, len(cache))(old, cache, self._cache)
        self._results[:done] = 2 * old[self._results[:done] >> 1, 3] + (self._results[:done] & 1)


def _program(circuit: Circuit, order: list[int]) -> tuple[list[tuple[int, int]], int]:
    """The circuit as ANDs of two literals, and its top literal. The first places stand for the heights."""
    program = [(FALSE, FALSE)] * (len(order) + 1)
    literals, heights = [FALSE] * len(program), [0] * len(program)
    for height, event in enumerate(reversed(order), start=1):
        literals[event + 1], heights[event + 1] = 2 * height, height

    def both(first: int, second: int) -> int:
        if min(first, second) <= TRUE:
            return max(first, second) if min(first, second) else FALSE
        program.append((first, second))
        return 2 * len(program) - 2

    for least, inputs in circuit.gates:
        # From the lowest input up, each step mostly adds nodes on top of what is there.
        rising = sorted(inputs, key=lambda literal: heights[literal >> 1])
        heights.append(heights[rising[-1] >> 1])
        if least == len(inputs):
            literals.append(reduce(both, [literals[each >> 1] ^ (each & 1) for each in rising]))
            continue
        reaches = {0: TRUE}  # whether at least so many of the inputs so far are true
        for seen, literal in enumerate(rising, start=1):
            own = literals[literal >> 1] ^ (literal & 1)
            for votes in range(min(seen, least), max(0, least - len(rising) + seen - 1), -1):
                reaches[votes] = both(both(own, reaches[votes - 1]) ^ 1, reaches.get(votes, FALSE) ^ 1) ^ 1
        literals.append(reaches[least])
    return program, literals[circuit.top >> 1] ^ (circuit.top & 1)
