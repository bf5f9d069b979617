"""Work on several processes, with the same results and the same error as on one."""

import sys
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeVar

from ugf.numerics.errors import ModelError, quote
from ugf.numerics.progress import track

Found = TypeVar("Found")


def check_jobs(n_jobs: Any) -> None:
    whole = isinstance(n_jobs, Integral) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (whole and (n_jobs >= 1 or n_jobs == -1)):
        raise ModelError(f"the number of jobs must be 1 or more, or -1 for all cores, not {quote(n_jobs)}.")


def run_all(
    work: Callable[..., Found], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None, label: str
) -> list[Found]:
    """`work(*task)` for each task, in order. `n_jobs=None` leaves the choice to joblib's settings."""
    workers = _workers(n_jobs)
    if workers == 1:
        return [work(*task) for task in track(tasks, label, len(tasks))]
    from joblib import Parallel, delayed

    # At least two, since joblib would keep a single job from the backend that was chosen.
    parallel = Parallel(min(workers, max(len(tasks), 2)), return_as="generator")
    # Workers are heard out, since joblib warns of results that are dropped at an error.
    outcomes = list(track(parallel(delayed(_outcome)(work, task) for task in tasks), label, len(tasks)))
    for outcome in outcomes:
        if isinstance(outcome, ModelError):
            raise outcome
    return outcomes


def _workers(n_jobs: int | None) -> int:
    check_jobs(n_jobs)
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):  # then it has no settings either
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs and int(n_jobs)))


def _outcome(work: Callable[..., Found], task: tuple[Any, ...]) -> Found | ModelError:
    """An error is handed back, so that the first in order is raised however the workers finish."""
    try:
        return work(*task)
    except ModelError as error:
        return error
