"""Refits to samples like the observed one."""

import numpy as np

from ugf.estimation.estimates import Estimates, estimate
from ugf.estimation.measures import Measure, of_fits
from ugf.estimation.samples import SIDES, Data, Sample, censored_like
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array


def refits(
    found: Estimates, row: int, measure: Measure, rows: int, count: int, rng: np.random.Generator
) -> Array:
    """The table `of_fits` for `count` new samples like one of those that were fitted."""
    return of_fits(measure, estimate(found.plan, _redrawn(found, row, count, rng)), rows)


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
