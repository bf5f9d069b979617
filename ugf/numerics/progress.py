"""Progress of long work. Nothing is shown unless the caller asks."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Display = Callable[[str, int, int], None]

_display: ContextVar[Display | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Display) -> Iterator[None]:
    """Inside the block, call `display(label, done, total)` as work proceeds."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


def track(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield the items, reporting each one that is done."""
    display = _display.get()
    for done, item in enumerate(items, start=1):
        yield item
        if display:
            display(label, done, total)
