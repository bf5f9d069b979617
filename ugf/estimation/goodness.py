"""Tests of the margins' families, and of dependence."""

import functools
from typing import Any

import numpy as np

from ugf.estimation.bootstrap import child_generator, run_in_chunks
from ugf.estimation.family_estimate import FamilyEstimate, estimate_margin
from ugf.estimation.model_estimate import ModelEstimate
from ugf.estimation.newton import SearchStatus
from ugf.estimation.samples import FIRST_SAMPLE, SIDES, Sample, censored_like, kaplan_meier
from ugf.numerics.errors import warn
from ugf.numerics.jsonable import json_ready
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array

_MAX_SIMULATED_SIZE = 20_000
"""Past this size, samples of about a quarter of it are simulated: the distance falls as 1/√n."""


def goodness_tests(estimate: ModelEstimate, draws: int, rng: Any, n_jobs: int | None) -> list[dict[str, Any]]:
    rows: list[tuple[Any, ...]] = []
    method = estimate.spec.method
    for side, own_rng in zip(SIDES, child_generator(rng).spawn(2), strict=True):
        if side in estimate.empirical_sides or estimate.samples[side].upper is not None:
            continue
        sample = estimate.samples[side]
        margin = estimate_margin(estimate.spec.families[side], sample, method)
        thinned = sample
        if sample.size > _MAX_SIMULATED_SIZE:
            thinned = sample.ordered().pick(np.s_[:, :: 4 * sample.size // _MAX_SIMULATED_SIZE])
        work = functools.partial(_simulated_distances, margin, thinned, method)
        distances = run_in_chunks(work, draws, thinned.size, own_rng, n_jobs, f"Testing the {side}")[0]
        distances *= np.sqrt(thinned.size / sample.size)
        distances, distance = distances[~np.isnan(distances)], float(_kolmogorov_distances(margin, sample)[0])
        if failed := draws - len(distances):
            warn(f"{failed:,} of {draws:,} refits for the test of the {side} failed and are left out.")
        p_value = (1 + int((distances >= distance).sum())) / (1 + len(distances))
        usable = failed <= draws / 2 and not np.isnan(distance)
        rows.append(("kolmogorov_smirnov", side, distance, p_value if usable else np.nan))
    stress, strength = (estimate.samples[side] for side in SIDES)
    if stress.size == strength.size and stress.is_complete and strength.is_complete:
        from scipy import stats

        x, y = stress.values[0], strength.values[0]
        rows.append(("pearson", "dependence", *stats.pearsonr(*((v - v.mean()) / np.ptp(v) for v in (x, y)))))
        rows.append(("kendall", "dependence", *stats.kendalltau(x, y)))
    return [json_ready(dict(zip(("test", "of", "statistic", "p_value"), row, strict=True))) for row in rows]


def _kolmogorov_distances(margin: FamilyEstimate, sample: Sample) -> Array:
    """Return the largest distance between each fit and its sample's empirical (Kaplan–Meier) distribution."""
    ordered = sample.ordered()
    survival = kaplan_meier(~ordered.censored)
    fitted = margin.member(np.arange(len(survival)))._tails(ordered.values).q
    distance = np.maximum(np.abs(survival[:, :-1] - fitted), np.abs(survival[:, 1:] - fitted)).max(axis=1)
    return np.where(margin.status <= SearchStatus.NONSMOOTH, distance, np.nan)


def _simulated_distances(
    margin: FamilyEstimate, sample: Sample, method: str, count: int, rng: np.random.Generator
) -> Array:
    ranks = from_score(rng.standard_normal((count, sample.size)))
    drawn = censored_like(sample, margin.member(FIRST_SAMPLE)._quantile(ranks), rng)
    return _kolmogorov_distances(estimate_margin(margin.spec, drawn, method), drawn)[None]
