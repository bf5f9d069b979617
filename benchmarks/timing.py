"""Times two ways to one answer, in turn, and checks that they agree."""

import gc
import importlib
import multiprocessing
import resource
import statistics
import sys
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

Job = Callable[[], object]
_PATIENCE = 20.0
"""Seconds after which even fewer than three turns will do."""


@dataclass(frozen=True)
class Race:
    """`ours` and `theirs` each build the model and answer. The aim is for their time over ours."""

    name: str
    ours: Job
    rival: str
    theirs: Job | None
    aim: float | None = None
    tolerance: float | None = 1e-9
    """How closely the answers must agree, relatively, or None when the two answer different questions."""
    known: float | None = None
    """The answer, when there is no rival to give it."""


def seconds(*jobs: Job, budget: float = 3.0) -> list[float]:
    """The median time of each job. They take turns, so that a busy machine slows them alike."""
    times: list[list[float]] = [[] for _ in jobs]
    start = time.perf_counter()
    while len(times[0]) < 101 and time.perf_counter() - start < (budget if len(times[0]) >= 3 else _PATIENCE):
        for job, own in zip(jobs, times, strict=True):
            gc.collect()
            before, calls = time.perf_counter(), 0
            while not calls or time.perf_counter() - before < 0.02:
                job()
                calls += 1
            own.append((time.perf_counter() - before) / calls)
    return [statistics.median(own) for own in times]


def allocated(job: Job) -> float:
    """The most bytes that Python and NumPy hold at once for the job."""
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def resident(suite: str, index: int, side: str) -> float:
    """The peak resident bytes of a new process that runs one side of a race, so C++ and Rust count too."""
    # A process started directly would report this one's peak as its own.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_run_once, suite, index, side).result()


def _run_once(suite: str, index: int, side: str) -> float:
    getattr(races_of(suite)[index], side)()
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak * (1 if sys.platform == "darwin" else 1024)


def races_of(suite: str) -> list[Race]:
    return list(importlib.import_module(suite).races())


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(value: float) -> str:
    return f"{_figure(value)} s" if value >= 1 else f"{_figure(value * 1e3)} ms"


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.{0 if size >= 1e7 else 2}f} MB"


def ratio(value: float) -> str:
    if value == 1:
        return "as fast"
    size = max(value, 1 / value)
    return f"{size:,.{0 if size >= 20 else 1}f}× {'faster' if value >= 1 else 'slower'}"


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_heading(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_races(suite: str, word: str) -> None:
    print_heading("Workload", "ugf", "Memory", "Beside", "Its time", "Its memory", "ugf is", "Aim")
    for index, race in enumerate(races_of(suite)):
        if word not in race.name.lower():
            continue
        jobs = {side: job for side in ("ours", "theirs") if (job := getattr(race, side))}
        answers = [job() for job in jobs.values()]  # which warms them up
        if race.tolerance is not None:
            expected = answers[1] if race.theirs else race.known
            np.testing.assert_allclose(answers[0], expected, rtol=race.tolerance, err_msg=race.name)
        start = time.perf_counter()
        for _ in range(5):  # kernels are loaded only once they have repaid it
            if time.perf_counter() - start < 2:
                race.ours()
        times = seconds(*jobs.values())
        ours, *theirs = (
            (duration(own), megabytes(resident(suite, index, side)))
            for side, own in zip(jobs, times, strict=True)
        )
        if not theirs:
            print_row(race.name, *ours, race.rival, "", "", "", "")
            continue
        gain = times[1] / times[0]
        aim = "" if race.aim is None else ratio(race.aim) + ("" if gain >= race.aim else ", missed")
        print_row(race.name, *ours, race.rival, *theirs[0], ratio(gain), aim)
