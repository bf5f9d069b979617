"""Refits to samples like the observed one, in seeded chunks that can be shared among workers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ugf.estimation.estimands import estimands_of_fits
from ugf.estimation.model_estimate import ModelEstimate, estimate_model
from ugf.estimation.samples import SIDES, Samples, censored_like
from ugf.numerics.draws import generator_of
from ugf.numerics.jobs import run_all
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array

_MAX_BIAS = 1.0
"""In standard deviations. A larger correction would push both limits into one tail of the refits."""
_CHUNK_VALUES = 10_000
_CHUNK_SAMPLES = 100
"""The most observations, and the most samples, that one task fits."""


def child_generator(rng: Any) -> np.random.Generator:
    """Seed a new generator. One that the caller gave moves on, as it would for any other draw."""
    return np.random.default_rng(generator_of(rng).integers(2**63, size=4))


def run_in_chunks(
    work: Callable[[int, np.random.Generator], Array],
    total: int,
    size: int,
    rng: Any,
    n_jobs: int | None,
    label: str,
) -> Array:
    """Join the columns of `work(count, rng)` for `total` samples, in the same chunks on any workers."""
    chunk = min(max(_CHUNK_VALUES // size, 1), _CHUNK_SAMPLES)
    counts = [min(chunk, total - start) for start in range(0, total, chunk)]
    tasks = list(zip(counts, child_generator(rng).spawn(len(counts)), strict=True))
    return np.hstack(run_all(work, tasks, n_jobs, label))


def bootstrap_refits(
    estimate: ModelEstimate, row: int, mttf: bool, count: int, rng: np.random.Generator
) -> Array:
    """Return the table of estimands for `count` new samples like the one in this row."""
    samples = _bootstrap_samples(estimate, row, count, rng)
    return estimands_of_fits(estimate_model(estimate.spec, samples), mttf)


def percentile_limits(refits: Array, estimands: Array, tails: tuple[float, float]) -> Array:
    """Return Efron's bias-corrected percentiles of each row of refits, as (rows, 2).

    Plain percentiles would add an estimate's bias to it a second time.
    """
    below = (1 + np.sign(estimands[:, None] - refits).mean(axis=1)) / 2
    bias = np.clip(special.ndtri(below), -_MAX_BIAS, _MAX_BIAS)
    # The first two rows are reliability and failure, and only the smaller is accurate enough.
    bias[:2] = np.array([1, -1]) * (bias[0] if estimands[0] < estimands[1] else -bias[1])
    scores = np.tile(special.ndtri(tails), (len(refits), 1))
    scores[1] = -scores[1, ::-1]
    levels = special.ndtr(2 * bias[:, None] + scores)
    return np.array([np.quantile(row, own) for row, own in zip(refits, levels, strict=True)])


def _bootstrap_samples(estimate: ModelEstimate, row: int, count: int, rng: np.random.Generator) -> Samples:
    """Draw from the fitted model. Where it has no likelihood, resample the data, keeping pairs whole.

    Intervals are resampled too, since the data do not say when a new specimen would have been inspected.
    """
    members, samples = estimate.members(np.array([row])), estimate.samples
    shapes = {side: (count, samples[side].size) for side in SIDES}
    if "copula" in members and (estimate.has_intervals or not estimate.spec.has_likelihood):
        picks = rng.integers(estimate.size, size=shapes["stress"])
        return {side: samples[side].pick((row, picks)) for side in SIDES}
    ranks = {side: from_score(rng.standard_normal(shapes[side])) for side in SIDES}
    if "copula" in members:
        ranks["strength"] = members["copula"]._inverse(ranks["strength"], ranks["stress"])
    return {
        side: censored_like(samples[side].pick([row]), members[side]._quantile(ranks[side]), rng)
        if side in members and samples[side].upper is None
        else samples[side].pick((row, rng.integers(samples[side].size, size=shapes[side])))
        for side in SIDES
    }
