"""Seeded work in chunks that do not depend on the number of workers, so neither does the answer."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.numerics.draws import generator_of
from ugf.numerics.jobs import run_all
from ugf.numerics.values import Array

Work = Callable[[int, np.random.Generator], Array]
"""From a number of samples and their generator to a table with a column for each."""

_CHUNK_VALUES = 10_000
_CHUNK_SAMPLES = 100
"""The most observations, and the most samples, that one task fits."""


def generator(rng: Any) -> np.random.Generator:
    """A generator of our own. One that the caller gave moves on, as it would for any other draw."""
    return np.random.default_rng(generator_of(rng).integers(2**63, size=4))


def in_chunks(work: Work, total: int, size: int, rng: Any, n_jobs: int | None, label: str) -> Array:
    """The columns of `total` samples of one `size`."""
    chunk = min(max(_CHUNK_VALUES // size, 1), _CHUNK_SAMPLES)
    counts = [min(chunk, total - start) for start in range(0, total, chunk)]
    tasks = list(zip(counts, generator(rng).spawn(len(counts)), strict=True))
    return np.hstack(run_all(work, tasks, n_jobs, label))
