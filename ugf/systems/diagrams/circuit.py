"""A structure function as Boolean gates over numbered events. It holds no probabilities.

A *literal* is an integer: twice the number of a node, plus 1 for its negation. So `literal ^ 1` negates.
Node 0 is the constant false, the nodes 1 to `events` are the events, and the gates follow.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ugf.numerics.values import Flags

FALSE, TRUE = 0, 1


class Gate(NamedTuple):
    """True when at least `least` of its inputs are: 1 makes it OR, and all of them AND."""

    least: int
    inputs: tuple[int, ...]


class Circuit(NamedTuple):
    """Each gate comes after its inputs. `top` is the literal of the top event."""

    events: int
    gates: tuple[Gate, ...]
    top: int

    def occurs(self, events: Sequence[Flags]) -> Flags:
        """Whether the top event occurs in each sample, from whether each event does."""
        nodes = [np.zeros(np.shape(events[0]) if events else (), dtype=bool), *events]

        def value(literal: int) -> Flags:
            return ~nodes[literal >> 1] if literal & 1 else nodes[literal >> 1]

        for least, inputs in self.gates:
            nodes.append(np.sum([value(literal) for literal in inputs], axis=0) >= least)
        return value(self.top)


def event_literal(event: int) -> int:
    """The literal of an event, counted from 0."""
    return 2 * (event + 1)


class CircuitBuilder:
    """Makes gates from literals. It folds constants, and makes equal gates one."""

    def __init__(self, events: int) -> None:
        self._events = events
        self._literals: dict[Gate, int] = {}

    def at_least(self, least: int, inputs: Iterable[int]) -> int:
        given = list(inputs)
        least -= given.count(TRUE)
        given = [literal for literal in given if literal > TRUE]
        if least <= 0 or least > len(given):
            return TRUE if least <= 0 else FALSE
        if least in (1, len(given)):  # a repeated input counts twice only in a vote
            given = list(dict.fromkeys(given))
            least = min(least, len(given))
        if len(given) == 1:
            return given[0]
        fresh = event_literal(self._events + len(self._literals))
        return self._literals.setdefault(Gate(least, tuple(given)), fresh)

    def any_of(self, inputs: Iterable[int]) -> int:
        return self.at_least(1, inputs)

    def all_of(self, inputs: Iterable[int]) -> int:
        given = list(inputs)
        return self.at_least(len(given), given)

    def either(self, first: int, second: int) -> int:
        """Exclusive or."""
        return self.any_of([self.all_of([first, second ^ 1]), self.all_of([first ^ 1, second])])

    def circuit(self, top: int) -> Circuit:
        return Circuit(self._events, tuple(self._literals), top)
