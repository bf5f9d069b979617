"""Progress bars for work that keeps someone waiting at a terminal."""

import sys
import threading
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
def progress_shown(heading: str = "") -> Iterator[None]:
    """Show the progress of the work inside the block, and leave nothing of it on the screen.

    A `heading` appears by the clock, for work whose first step may take long.
    """
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    bars = _Bars()
    timer = threading.Timer(_DELAY, bars.announce, [heading])
    try:
        if heading:
            timer.start()
        with shown_by(bars.update):
            yield
    finally:
        timer.cancel()
        if timer.is_alive():
            timer.join()
        bars.close()


class _Bars:
    """One bar for each piece of work that is under way."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _DELAY
        self._progress: Progress | None = None
        self._tasks: dict[str, TaskID] = {}
        self._lock = threading.Lock()

    def announce(self, heading: str) -> None:
        self._started().add_task(heading, total=None)

    def _started(self) -> "Progress":
        with self._lock:
            self._progress = self._progress or _start_display()
            return self._progress

    def update(self, label: str, done: int, total: int) -> None:
        if time.monotonic() < self._due:
            return
        progress = self._started()
        if label not in self._tasks:
            self._tasks[label] = progress.add_task(label)
        progress.update(self._tasks[label], completed=done, total=total, visible=done < total)

    def close(self) -> None:
        if self._progress:
            self._progress.stop()


def _start_display() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    count = TaskProgressColumn("{task.completed}/{task.total}")  # it is blank for a heading
    columns = TextColumn("{task.description}", markup=False), BarColumn(), count
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    progress.start()
    return progress
