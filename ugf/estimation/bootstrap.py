"""Refits to samples like the observed one."""

import numpy as np
from scipy import special

from ugf.estimation.estimates import Estimates, estimate
from ugf.estimation.measures import Measure, of_fits
from ugf.estimation.samples import SIDES, Data, Sample, censored_like
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array

_MOST_BIAS = 1.0
"""In standard deviations. A larger correction would push both limits into one tail of the refits."""


def refits(
    found: Estimates, row: int, measure: Measure, rows: int, count: int, rng: np.random.Generator
) -> Array:
    """The table `of_fits` for `count` new samples like one of those that were fitted."""
    return of_fits(measure, estimate(found.plan, _redrawn(found, row, count, rng)), rows)


def limits_of(table: Array, centre: Array, tails: tuple[float, float]) -> Array:
    """Efron's bias-corrected percentiles of each row of refits, as (rows, 2), given the estimates.

    Plain percentiles would add an estimate's bias to it a second time.
    """
    below = (1 + np.sign(centre[:, None] - table).mean(axis=1)) / 2
    bias = np.clip(special.ndtri(below), -_MOST_BIAS, _MOST_BIAS)
    # The first two rows are reliability and failure, and only the smaller has the digits to compare.
    bias[:2] = np.array([1, -1]) * (bias[0] if centre[0] < centre[1] else -bias[1])
    scores = np.tile(special.ndtri(tails), (len(table), 1))
    scores[1] = -scores[1, ::-1]
    levels = special.ndtr(2 * bias[:, None] + scores)
    return np.array([np.quantile(row, own) for row, own in zip(table, levels, strict=True)])


def _redrawn(found: Estimates, row: int, count: int, rng: np.random.Generator) -> Data:
    """Draws from the fitted model; or from the data, pairs kept whole, where a margin is empirical."""
    data, members = {side: found.data[side].pick([row]) for side in SIDES}, found.members(np.array([row]))
    shapes = {side: (count, data[side].size) for side in SIDES}
    if "copula" in members and not found.plan.is_parametric:
        picks = rng.integers(data["stress"].size, size=shapes["stress"])
        return {side: _resampled(data[side], picks) for side in SIDES}
    ranks = {side: from_score(rng.standard_normal(shapes[side])) for side in SIDES}
    if "copula" in members:
        ranks["strength"] = members["copula"]._inverse(ranks["strength"], ranks["stress"])
    return {
        side: censored_like(data[side], members[side]._quantile(ranks[side]), rng)
        if side in members
        else _resampled(data[side], rng.integers(data[side].size, size=shapes[side]))
        for side in SIDES
    }


def _resampled(sample: Sample, picks: np.ndarray) -> Sample:
    return Sample(sample.values[0, picks], sample.censored[0, picks])
