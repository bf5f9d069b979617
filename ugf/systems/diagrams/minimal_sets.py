"""The minimal cut sets of a structure, as one zero-suppressed diagram for each module.

A component with m states becomes m − 1 events, "its state is at most k". A set that holds it at state k has
all its events from k up, so that one set is milder than another exactly when it is a subset. Each event has
its chance given the one above, which makes the events independent.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ugf.numerics import limits
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.diagrams import cut_set_kernels as kernels
from ugf.systems.diagrams.binary import BinaryDiagram, NodeStore
from ugf.systems.diagrams.diagram import Diagram, Modules

_REMEDY = "Ask for the cut sets of a part of the system. `evaluate` and `importance` do not need them."
_UNIONS = "nodes for the Fussell-Vesely importance"
_UNION_REMEDY = "The criticality needs no cut sets, and is close to it when failures are rare."
_GARBAGE = 2_000_000
"""Nodes that are no longer needed, past which a store drops them."""


class Chances(NamedTuple):
    """The chance that each event occurs, and that it does not, with a column for each shared level."""

    occurs: Array
    absent: Array


class MinimalSets:
    """The events of the components come first. Then the event `events` + i is that module i has changed.

    A module has changed when its outcome is not the one it has with every component at its best. Under a
    negation that may be its repair, and so negated modules need no rule of their own.
    """

    def __init__(self, modules: Modules, states: Sequence[int]) -> None:
        """`states` has the number of states of each component."""
        self.first_event = [0, *accumulate(count - 1 for count in states)]
        self.events = self.first_event[-1]
        self.families: list[BinaryDiagram] = []
        self._functions: list[BinaryDiagram] = []
        self._is_monotone: list[bool] = []
        at_best: list[int] = []
        for number, diagram in enumerate(modules.diagrams, start=1):
            at_best.append(_outcome_at_best(diagram, modules.inputs, at_best))
            unchanged = 1 if number == len(modules.diagrams) else at_best[-1]
            self._add(self._binary(diagram, modules.inputs, at_best, unchanged))

    @cached_property
    def count(self) -> int:
        counts = [1] * self.events
        for family in self.families:
            found = np.zeros(len(family.nodes), dtype=object)
            found[1] = 1
            for event, rows in family.layers():
                found[rows] = found[family.nodes[rows, 1]] + counts[event] * found[family.nodes[rows, 2]]
            counts.append(int(found[family.root]))
        return counts[-1]

    @cached_property
    def is_coherent(self) -> bool:
        """Whether no failure of a component ever repairs the system."""
        used = {len(self.families) - 1}
        for module in reversed(range(len(self.families))):
            if module in used:
                used.update(event - self.events for event, _ in self._functions[module].layers())
        return all(self._is_monotone[module] for module in used if module >= 0)

    def failure(self, chances: Chances) -> Array:
        """The chance of the top event at each level."""
        return np.asarray(self._with_modules(self._functions, chances).occurs[-1])

    def unions(self, chances: Chances) -> Array:
        """For each component and level, the chance that some minimal cut set with it has failed."""
        occurs, absent = self._with_modules([whole for whole, _ in self._unions], chances)
        # Modules share no event, so the chance is a product down the modules that lead to the component.
        given = np.zeros(occurs.shape)
        given[-1] = 1.0
        for module in reversed(range(len(self.families))):
            for event, rest in self._unions[module][1].items():
                given[event] = given[self.events + module] * rest.probability(occurs, absent)
        found = np.zeros((len(self.first_event) - 1, occurs.shape[1]))
        for component, event in self._mildest_events():
            found[component] = given[event] * occurs[event]
        return found

    def _mildest_events(self) -> Iterator[tuple[int, int]]:
        """Each component that can fail, with the event that it is not at its best."""
        ends = self.first_event
        return ((at, ends[at + 1] - 1) for at in range(len(ends) - 1) if ends[at + 1] > ends[at])

    def _with_modules(self, functions: Sequence[BinaryDiagram], chances: Chances) -> Chances:
        occurs, absent = (np.pad(side, ((0, len(functions)), (0, 0))) for side in chances)
        for event, function in enumerate(functions, start=self.events):
            occurs[event] = function.probability(occurs, absent)
            absent[event] = function.probability(occurs, absent, outcome=0)
        return Chances(occurs, absent)

    @cached_property
    def _unions(self) -> list[tuple[BinaryDiagram, dict[int, BinaryDiagram]]]:
        """For each module, "some set has failed", and for each event, "the rest of some set with it has"."""
        mildest, found, kept = {event for _, event in self._mildest_events()}, [], 0
        for family in self.families:
            store, rests = NodeStore(family, _UNIONS, _UNION_REMEDY), {}
            whole, needed = store.sweep(kernels.UNION), store.size
            assert whole is not None
            layers = [each for each in family.layers() if each[0] >= self.events or each[0] in mildest]
            for event, rows in track(layers, "Fussell-Vesely", len(layers)):
                first = np.zeros(rows.stop, dtype=np.intp)
                first[rows] = whole[family.nodes[rows, 2]]
                results = store.sweep(kernels.UNION, first)
                assert results is not None
                rests[event] = store.diagram(results[family.root])
                kept += len(rests[event].nodes)
                limits.check(kept, limits.CUT_SET_NODES, _UNIONS, _UNION_REMEDY)
                if store.size > 2 * needed + _GARBAGE:
                    store.truncate(needed)
            found.append((store.diagram(whole[family.root]), rests))
        return found

    def _add(self, function: BinaryDiagram) -> None:
        store = NodeStore(function, "nodes for the minimal cut sets", _REMEDY)
        is_monotone = store.sweep(kernels.CHECK) is not None
        store.truncate(2)
        results = store.sweep(kernels.DIFFERENCE if is_monotone else kernels.WITHOUT)
        assert results is not None
        self.families.append(store.diagram(results[function.root]))
        self._functions.append(function)
        self._is_monotone.append(is_monotone)

    def _binary(self, diagram: Diagram, inputs: int, at_best: Sequence[int], unchanged: int) -> BinaryDiagram:
        """The function "the outcome is not `unchanged`", with a chain of binary nodes for each node."""
        numbers = np.zeros(diagram.size, dtype=np.int32)
        numbers[: diagram.outcomes] = np.arange(diagram.outcomes) != unchanged
        blocks, events = [np.array([[-1, 0, 0], [-1, 1, 1]])], list[int]()
        done, size = diagram.outcomes, 2
        for variable, children in zip(diagram.variables, diagram.children, strict=True):
            if not len(children):
                continue
            columns, module = numbers[children].T, variable - inputs
            if module >= 0:
                columns = columns if at_best[module] else columns[::-1]
                columns = columns if self.families[module].root else columns[-1:]  # it never changes
            first = self.events + module if module >= 0 else self.first_event[variable]
            worse = columns[0]
            for state, better in enumerate(columns[1:]):
                blocks.append(np.column_stack([np.full(len(children), len(events)), better, worse]))
                events.append(first + state)
                worse, size = np.arange(size, size + len(children)), size + len(children)
            numbers[done : done + len(children)] = worse
            done += len(children)
        nodes = np.concatenate(blocks, dtype=np.int32)
        return BinaryDiagram(tuple(events), nodes, int(numbers[diagram.root]))


def _outcome_at_best(diagram: Diagram, inputs: int, at_best: Sequence[int]) -> int:
    """The outcome with every component at its best. `at_best` has that of each earlier module."""
    node, start = diagram.root, diagram.size
    for variable, children in zip(diagram.variables[::-1], diagram.children[::-1], strict=True):
        start -= len(children)
        if node >= start:
            node = int(children[node - start, at_best[variable - inputs] if variable >= inputs else -1])
    return node
