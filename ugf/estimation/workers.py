"""Seeded work in chunks that do not depend on the number of workers, so neither does the answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.progress import track
from ugf.numerics.values import Array

Work = Callable[[int, np.random.Generator], Array]
"""From a number of samples and their generator to a table with a column for each."""

_VALUES = 10_000
_MOST = 100


def counted(value: Any, name: str, least: int, limit: int = limits.REFITS) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, not {quote(value)}.")
    limits.check(int(value), limit, name)
    return int(value)


def generator(rng: Any) -> np.random.Generator:
    """A generator of our own. One that the caller gave moves on, as it would for any other draw."""
    try:
        return np.random.default_rng(np.random.default_rng(rng).integers(2**63, size=4))
    except (TypeError, ValueError):
        raise ModelError(f"rng must be a seed of at least 0 or a generator, not {quote(rng)}.") from None


def check_jobs(n_jobs: Any) -> None:
    whole = isinstance(n_jobs, int | np.integer) and not isinstance(n_jobs, bool)
    if n_jobs is not None and not (whole and (n_jobs >= 1 or n_jobs == -1)):
        raise ModelError(f"the number of jobs must be 1 or more, or -1 for all cores, not {quote(n_jobs)}.")


def in_chunks(work: Work, total: int, size: int, rng: Any, n_jobs: int | None, label: str) -> Array:
    """The columns of `total` samples of one `size`. `n_jobs=None` leaves the choice to joblib's settings."""
    check_jobs(n_jobs)
    chunk = min(max(_VALUES // size, 1), _MOST)
    counts = [min(chunk, total - start) for start in range(0, total, chunk)]
    tasks = zip(counts, generator(rng).spawn(len(counts)), strict=True)
    if n_jobs == 1:
        results = (work(*task) for task in tasks)
    else:
        from joblib import Parallel, delayed

        # Two, since joblib would keep a single job from the backend that was chosen.
        workers = n_jobs and min(int(n_jobs), max(len(counts), 2))
        results = Parallel(workers, return_as="generator")(delayed(work)(*task) for task in tasks)
    return np.hstack(list(track(results, label, len(counts))))
