"""Progress bars for work that keeps someone waiting at a terminal."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ugf.numerics.progress import shown_by

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_DELAY = 1.0
"""Seconds of work before a bar appears."""


@contextmanager
def progress_shown() -> Iterator[None]:
    """Show the progress of the work inside the block, and leave nothing of it on the screen."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    bars = _Bars()
    try:
        with shown_by(bars.update):
            yield
    finally:
        bars.close()


class _Bars:
    """One bar for each piece of work that is under way."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _DELAY
        self._progress: Progress | None = None
        self._tasks: dict[str, TaskID] = {}

    def update(self, label: str, done: int, total: int) -> None:
        if time.monotonic() < self._due:
            return
        progress = self._progress = self._progress or _start_display()
        if label not in self._tasks:
            self._tasks[label] = progress.add_task(label)
        progress.update(self._tasks[label], completed=done, total=total, visible=done < total)

    def close(self) -> None:
        if self._progress:
            self._progress.stop()


def _start_display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    progress.start()
    return progress
