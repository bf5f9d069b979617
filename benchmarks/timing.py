"""Times two ways to one answer, in turn, and checks that they agree."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Race:
    """`ours` and `theirs` each build the model and answer. The aim is for their time over ours."""

    name: str
    ours: Callable[[], object]
    rival: str
    theirs: Callable[[], object]
    aim: float | None = None
    tolerance: float | None = 1e-9
    """How closely the answers must agree, or None when the two answer different questions."""


def seconds(*jobs: Callable[[], object], budget: float = 3.0) -> list[float]:
    """The median time of each job. They take turns, so that a busy machine slows them alike."""
    times: list[list[float]] = [[] for _ in jobs]
    start = time.perf_counter()
    while len(times[0]) < 3 or (time.perf_counter() - start < budget and len(times[0]) < 101):
        for job, own in zip(jobs, times, strict=True):
            gc.collect()
            before, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - before < 0.02:
                job()
                calls += 1
            own.append((time.perf_counter() - before) / calls)
    return [statistics.median(own) for own in times]


def peak_megabytes(job: Callable[[], object]) -> float:
    """The most that Python and NumPy hold at once."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def duration(value: float) -> str:
    return f"{value:.3g} s" if value >= 1 else f"{value * 1e3:.3g} ms"


def ratio(value: float) -> str:
    size = max(value, 1 / value)
    return f"{size:,.{0 if size >= 20 else 1}f}× {'faster' if value >= 1 else 'slower'}"


def print_races(races: list[Race]) -> None:
    print(
        "| Workload | ugf | Peak memory | Beside | Its time | ugf is | Aim |\n|---|---|---|---|---|---|---|"
    )
    for race in races:
        answers = race.ours(), race.theirs()  # which warms both up
        if race.tolerance is not None:
            np.testing.assert_allclose(*answers, rtol=race.tolerance, atol=1e-300, err_msg=race.name)
        ours, theirs = seconds(race.ours, race.theirs)
        aim = "" if race.aim is None else ratio(race.aim) + ("" if theirs / ours >= race.aim else ", missed")
        cells = (
            race.name,
            duration(ours),
            f"{peak_megabytes(race.ours):,.0f} MB",
            race.rival,
            duration(theirs),
        )
        print("|", " | ".join([*cells, ratio(theirs / ours), aim]), "|", flush=True)
