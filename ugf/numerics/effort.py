"""A count of the work done, for the parts of a report that are left out when they cost too much.

A clock would make a report differ between machines, and between runs. This count does not. Its unit is one
number computed, and an ordinary core does some 20 million in a second.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar, cast

_Cached = TypeVar("_Cached", bound=Callable[..., Any])

_PER_CALL = 2_000
"""What a step costs in Python before it computes anything."""


class OverBudgetError(BaseException):
    """Like an interrupt, it is no `Exception`, which a solver may catch in order to try another way."""


@dataclass
class Effort:
    budget: float
    spent: float = 0.0


_counts: ContextVar[tuple[Effort, ...]] = ContextVar("counts", default=())
_cache_clearers: list[Callable[[], None]] = []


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


def counted_cache(size: int) -> Callable[[_Cached], _Cached]:
    """An `lru_cache` for counted work that different models may share, which `forget_work` empties."""

    def decorate(function: _Cached) -> _Cached:
        cached = lru_cache(maxsize=size)(function)
        _cache_clearers.append(cached.cache_clear)
        return cast(_Cached, cached)

    return decorate


def forget_work() -> None:
    """Let the next model cost what it would in a new process, so that it gets the same report."""
    for clear in _cache_clearers:
        clear()
