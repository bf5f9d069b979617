"""A count of the work done, for the parts of a report that are left out when they cost too much.

A clock would make a report differ between machines, and between runs. This count does not. Its unit is one
number computed, and an ordinary core does some 20 million in a second.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_PER_CALL = 2_000
"""What a step costs in Python before it computes anything."""


class OverBudgetError(Exception):
    """It is no `ModelError`, which a solver may catch in order to try another way."""


@dataclass
class Effort:
    budget: float
    spent: float = 0.0


_counts: ContextVar[tuple[Effort, ...]] = ContextVar("counts", default=())


@contextmanager
def metered(budget: float = math.inf) -> Iterator[Effort]:
    """Count the work of the block, and raise `OverBudgetError` inside it once that passes the `budget`."""
    effort = Effort(budget)
    token = _counts.set((*_counts.get(), effort))
    try:
        yield effort
    finally:
        _counts.reset(token)


def spend(numbers: float) -> None:
    """Record a step that computes so many numbers."""
    for effort in _counts.get():
        effort.spent += _PER_CALL + numbers
        if effort.spent > effort.budget:
            raise OverBudgetError
