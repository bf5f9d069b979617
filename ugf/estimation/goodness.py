"""Tests of the margins' families, and of dependence."""

import functools
from typing import Any

import numpy as np

from ugf.estimation.estimates import Estimate, Estimates, margin_alone
from ugf.estimation.newton import Status
from ugf.estimation.samples import ONLY, SIDES, Sample, censored_like, survival
from ugf.estimation.workers import generator, in_chunks
from ugf.numerics.errors import warn
from ugf.numerics.jsonable import json_ready
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array


def tests(found: Estimates, draws: int, rng: Any, n_jobs: int | None) -> list[dict[str, Any]]:
    rows, method = [], found.plan.method
    for side, own_rng in zip(SIDES, generator(rng).spawn(2), strict=True):
        if side not in found.parts:
            continue
        sample = found.data[side]
        alone = margin_alone(found.plan.parts[side], sample, method)
        work = functools.partial(_simulated, alone, sample, method)
        distances = in_chunks(work, draws, sample.size, own_rng, n_jobs, f"Testing the {side}")[0]
        distances, distance = distances[~np.isnan(distances)], float(_distances(alone, sample)[0])
        if failed := draws - len(distances):
            warn(f"{failed:,} of {draws:,} refits for the test of the {side} failed and are left out.")
        chance = (1 + int((distances >= distance).sum())) / (1 + len(distances))
        usable = failed <= draws / 2 and not np.isnan(distance)
        rows.append(_row("kolmogorov_smirnov", side, distance, chance if usable else np.nan))
    stress, strength = (found.data[side] for side in SIDES)
    if stress.size == strength.size and not (stress.censored.any() or strength.censored.any()):
        from scipy import stats

        x, y = ((values[0] - values.mean()) / np.ptp(values) for values, _ in (stress, strength))
        rows.append(_row("pearson", "dependence", *stats.pearsonr(x, y)))
        rows.append(_row("kendall", "dependence", *stats.kendalltau(stress.values[0], strength.values[0])))
    return rows


def _row(test: str, subject: str, statistic: float, chance: float) -> dict[str, Any]:
    return {"test": test, "of": subject, "statistic": json_ready(statistic), "p_value": json_ready(chance)}


def _distances(found: Estimate, sample: Sample) -> Array:
    """Kolmogorov's distance between each fit and its sample's empirical (Kaplan–Meier) distribution."""
    values, censored = sample.ordered()
    left, fitted = survival(~censored), found.member(np.arange(len(values)))._tails(values).q
    distance = np.maximum(np.abs(left[:, :-1] - fitted), np.abs(left[:, 1:] - fitted)).max(axis=1)
    return np.where(found.status <= Status.ROUGH, distance, np.nan)


def _simulated(found: Estimate, sample: Sample, method: str, count: int, rng: np.random.Generator) -> Array:
    ranks = from_score(rng.standard_normal((count, sample.size)))
    drawn = censored_like(sample, found.member(ONLY)._quantile(ranks), rng)
    return _distances(margin_alone(found.chart.part, drawn, method), drawn)[None]
