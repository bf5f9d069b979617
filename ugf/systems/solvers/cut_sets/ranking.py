"""The most probable cut sets with their joint probabilities, under whatever the components share."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from ugf.expressions.tree import Constant, Expression, walk
from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.diagrams.minimal_sets import Chances, MinimalSets
from ugf.systems.diagrams.most_probable import EventGroup, most_probable_sets
from ugf.systems.solvers.cut_sets.joint_chances import JointChances

Events = tuple[int, ...]

_JOINT_LEVELS = 100_000
"""Up to so many combinations, separate loads are searched together, which gives the tightest bounds."""
_SEARCHES = 4


def ranked_sets(
    sets: MinimalSets, components: Sequence[Expression], levels: Sequence[Array], n: int
) -> list[tuple[Events, float]]:
    """The ascending events and the probability of each of the first `n` sets."""

    def group(members: Sequence[int]) -> _Integrator:
        events = [event for at in members for event in range(*sets.first_event[at : at + 2])]
        return _Integrator(
            JointChances([components[at] for at in members], [levels[at] for at in members]), events
        )

    apart = [group(members) for members in _independent_groups(components)]
    if len(apart) > 1 and math.prod(len(each.group.weights) for each in apart) <= _JOINT_LEVELS:
        with suppress(LimitError):
            return _settled(sets, [group(range(len(components)))], n)
    return _settled(sets, apart, n)


def _settled(sets: MinimalSets, integrators: Sequence["_Integrator"], n: int) -> list[tuple[Events, float]]:
    """Search, fit the nodes of any quadrature to the sets found, and search again until none is new."""
    known: dict[Events, float] = {}
    for _ in range(_SEARCHES):
        search = islice(most_probable_sets(sets, [each.group for each in integrators]), n)
        found = [tuple(sorted(events)) for events in track(search, "cut sets", n)]
        if known.keys() >= set(found):
            break
        found = list(dict.fromkeys([*known, *found]))
        means = np.prod([each.means(found) for each in integrators], axis=0)
        known = dict(zip(found, means.tolist(), strict=True))
        if not any(each.is_continuous for each in integrators):
            break
    return sorted(known.items(), key=lambda pair: -pair[1])[:n]


class _Integrator:
    """One independent group of events. Its `group` has the levels of the latest integral."""

    group: EventGroup

    def __init__(self, chances: JointChances, events: Sequence[int]) -> None:
        self._chances, self._rows = chances, {event: row for row, event in enumerate(events)}
        self.is_continuous = chances.analysis.continuous
        self.means([])

    def means(self, sets: Sequence[Events]) -> Array:
        """For each set, the probability of those of its events that are in this group."""
        own = [tuple(self._rows[event] for event in events if event in self._rows) for events in sets]
        distinct = list(dict.fromkeys(own))
        found = dict(zip(distinct, self._chances.means(partial(self._products, distinct)), strict=True))
        return np.array([found[rows] if rows else 1.0 for rows in own])

    def _products(self, sets: Sequence[Events], chances: Chances, weights: Array) -> Array:
        limits.check(len(sets) * len(weights), limits.CELLS, "cut sets times shared levels", "Ask for fewer.")
        self.group = EventGroup(np.fromiter(self._rows, np.intp), chances.occurs, weights)
        return np.reshape([chances.occurs[list(rows)].prod(axis=0) for rows in sets], (-1, len(weights)))


def _independent_groups(components: Sequence[Expression]) -> list[list[int]]:
    """Components that share anything are in one group. Those that share nothing join the first."""
    leader: dict[Expression, Expression] = {}

    def leader_of(node: Expression) -> Expression:
        while (above := leader.get(node, node)) is not node:
            leader[node] = node = leader.get(above, above)
        return node

    for node in walk(components):
        for argument in node._arguments:
            if not isinstance(argument, Constant):
                leader[leader_of(argument)] = leader_of(node)
    leaders = list(map(leader_of, components))
    sizes = Counter(leaders)
    first = next((each for each in leaders if sizes[each] > 1), None)
    groups: dict[Expression | None, list[int]] = {first: []}
    for at, own in enumerate(leaders):
        groups.setdefault(own if sizes[own] > 1 else first, []).append(at)
    return list(groups.values())
