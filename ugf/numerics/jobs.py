"""Work on several processes, with the same results and the same error as on one."""

import sys
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any, TypeVar

from ugf.numerics.errors import ModelError, quote
from ugf.numerics.progress import track

Returned = TypeVar("Returned")


def check_jobs(n_jobs: Any) -> None:
    """Refuse an `n_jobs` that joblib would not take."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or isinstance(n_jobs, bool) or n_jobs == 0):
        raise ModelError(
            "the number of jobs must be 1 or more, -1 for all cores, or -2 for all but one, "
            f"not {quote(n_jobs)}."
        )


def run_all(
    work: Callable[..., Returned], tasks: Sequence[tuple[Any, ...]], n_jobs: int | None, label: str
) -> list[Returned]:
    """Return `work(*task)` for each task, in order. `n_jobs=None` leaves the choice to joblib's settings."""
    workers = _worker_count(n_jobs)
    if workers == 1:
        return [work(*task) for task in track(tasks, label, len(tasks))]
    from joblib import Parallel, delayed

    # With a single job, joblib would work in this process and ignore the chosen backend.
    workers = min(workers, max(len(tasks), 2))
    try:
        parallel = Parallel(workers, return_as="generator")
    except ValueError:  # "multiprocessing" and some other backends return all results at once
        parallel = Parallel(workers)
    # Every result is collected before an error is raised, since joblib warns of unused results.
    calls = (delayed(_result_or_error)(work, task) for task in tasks)
    results = list(track(parallel(calls), label, len(tasks)))
    for result in results:
        if isinstance(result, ModelError):
            raise result
    return results


def _worker_count(n_jobs: int | None) -> int:
    check_jobs(n_jobs)
    if n_jobs == 1 or (n_jobs is None and "joblib" not in sys.modules):  # joblib has no settings yet
        return 1
    from joblib import effective_n_jobs

    return int(effective_n_jobs(n_jobs and int(n_jobs)))


def _result_or_error(work: Callable[..., Returned], task: tuple[Any, ...]) -> Returned | ModelError:
    """Return an error as a value, so that the first one in task order is raised."""
    try:
        return work(*task)
    except ModelError as error:
        return error
