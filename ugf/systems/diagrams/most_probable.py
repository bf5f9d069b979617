"""The most probable minimal cut sets, by a best-first search of their diagrams.

Given the shared level, the chance of a set is a product. Each node has a vector: at each level, the largest
product of any set under it. Mixed over the levels, that bounds the joint probability of every such set. So
the sets are completed in the order of their probability.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import accumulate, count
from typing import NamedTuple

import numpy as np

from ugf.numerics import limits
from ugf.numerics.values import Array, Indices
from ugf.systems.diagrams.minimal_sets import MinimalSets

_TIE = 1 - 1e-12
"""Bounds this close are equal. Equal ones are searched depth first, since there may be billions of them."""
_KEPT = "numbers kept in the search for the most probable cut sets"
_REMEDY = "Ask for fewer sets, or give the shared loads fewer levels."


class EventGroup(NamedTuple):
    """Events that are independent of all others, with their chances at each level of what they share."""

    events: Indices
    occurs: Array
    weights: Array


class _Remainder(NamedTuple):
    """The nodes from each of which a set is still to be chosen, and the product of their bounds."""

    module: int
    node: int
    bound: Array
    rest: "_Remainder | None"


class _Partial(NamedTuple):
    """The events chosen so far, and at each level its weight times their chance."""

    events: tuple[int, ...]
    mass: Array
    pending: _Remainder | None


def most_probable_sets(sets: MinimalSets, groups: Sequence[EventGroup]) -> Iterator[tuple[int, ...]]:
    """The events of each set, the most probable first. Each event is in one of the `groups`."""
    if not sets.count:
        return
    search, order = _Search(sets, groups), count(0, -1)
    weights = np.concatenate([group.weights for group in groups])
    top = search.before(len(sets.families) - 1, sets.families[-1].root, None)
    heap = [(-math.inf, next(order), _Partial((), weights, top))]
    while heap:
        negated, _, partial = heapq.heappop(heap)
        if partial.pending is None:
            yield partial.events
            continue
        for each in search.branches(partial, partial.pending):
            bound = search.bound(each)
            heapq.heappush(heap, (negated if bound >= -negated * _TIE else -bound, next(order), each))
        limits.check(len(heap) * (len(weights) + 32), limits.CELLS, _KEPT, _REMEDY)


class _Search:
    """The levels of all the groups lie side by side in each vector."""

    def __init__(self, sets: MinimalSets, groups: Sequence[EventGroup]) -> None:
        *self._starts, levels = 0, *accumulate(len(group.weights) for group in groups)
        limits.check(sets.events * levels, limits.CELLS, _KEPT, _REMEDY)
        self._sets, self._occurs = sets, np.ones((sets.events, levels))
        # At the levels of another group, an event has no chance of its own, but is bounded by its largest.
        ceilings = np.empty(self._occurs.shape)
        for start, (events, occurs, weights) in zip(self._starts, groups, strict=True):
            own = slice(start, start + len(weights))
            ceilings[events] = occurs.max(axis=1, keepdims=True)
            ceilings[events, own] = self._occurs[events, own] = occurs
        nodes = sum(len(family.nodes) for family in sets.families)
        self._column, largest = _pooled_levels(ceilings, max(limits.CELLS // nodes, 1))
        factors = list(largest)
        self._bounds: list[Array] = []
        for family in sets.families:
            bounds = np.zeros((len(family.nodes), largest.shape[1]))
            bounds[1] = 1.0
            for event, rows in family.layers():
                low, high = family.nodes[rows, 1:].T
                bounds[rows] = np.maximum(bounds[low], factors[event] * bounds[high])
            self._bounds.append(bounds)
            factors.append(bounds[family.root])

    def bound(self, partial: _Partial) -> float:
        """No set that completes this one is more probable. Each group gives a bound, and all hold."""
        _, mass, pending = partial
        if len(self._starts) == 1:
            return float(mass @ pending.bound if pending else mass.sum())
        chosen = np.add.reduceat(mass, self._starts)
        so_far = float(chosen.prod())
        if not (pending and so_far):
            return so_far
        return so_far * float((np.add.reduceat(mass * pending.bound, self._starts) / chosen).min())

    def before(self, module: int, node: int, rest: _Remainder | None) -> _Remainder | None:
        if node == 1:
            return rest
        bound = self._bounds[module][node, self._column]
        return _Remainder(module, node, bound * rest.bound if rest else bound, rest)

    def branches(self, partial: _Partial, pending: _Remainder) -> Iterator[_Partial]:
        """The sets without the event of the next node, if there are any, and those with it."""
        (module, node, _, rest), families = pending, self._sets.families
        layer, low, high = families[module].nodes[node].tolist()
        if low:
            yield partial._replace(pending=self.before(module, low, rest))
        event, rest = families[module].events[layer], self.before(module, high, rest)
        if (inner := event - self._sets.events) >= 0:
            yield partial._replace(pending=self.before(inner, families[inner].root, rest))
        else:
            yield _Partial((*partial.events, event), partial.mass * self._occurs[event], rest)


def _pooled_levels(occurs: Array, most: int) -> tuple[Indices | slice, Array]:
    """The pool of each level, and the largest chances in each. Like levels share a bound, to save memory."""
    levels = occurs.shape[1]
    if levels <= most:
        return slice(None), occurs
    order, size = np.argsort(occurs.sum(axis=0)), math.ceil(levels / most)
    return np.argsort(order) // size, np.maximum.reduceat(
        occurs[:, order], np.arange(0, levels, size), axis=1
    )
