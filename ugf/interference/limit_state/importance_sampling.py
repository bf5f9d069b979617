"""The solver of last resort: quasi-random importance sampling, with a fixed seed."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ugf.interference.limit_state.failure_search import MarginAt, explored
from ugf.interference.limit_state.function import UNSEARCHED, Estimate, LimitState
from ugf.interference.limit_state.mixture import Mixture, fitted
from ugf.numerics import limits
from ugf.numerics.errors import warn
from ugf.numerics.ranks import normal_mass
from ugf.numerics.values import Array

_SEED = 0
_SPLITS = 3
_REPLICATES = 16
_STANDARD_ERRORS = 4.1
"""Student's t for 99.9 % with that many replicates."""
_TARGET = 4e-3
"""The half-width to aim for, as a share of the answer."""
_WORK = 25_000_000
"""Numbers drawn or compared with a centre, after which no further round starts."""
_PILOT = 16_000
_UNSEEN = 7 / _PILOT
"""A chance of more than this shows among the plain samples, 999 times in 1000."""
_KEPT = 0.12
"""The share of the samples that goes on covering every place found, however the fit turns out."""
_TABLE_ERROR = 1e-4
"""What reading quantiles from tables may cost, as a share of the answer."""


def by_sampling(states: Sequence[LimitState], splits: int = _SPLITS) -> Estimate:
    """The estimate for the first state. How far a second, coarser one is from it counts as error.

    Samples would miss a narrow window of one variable, so the windows and the rest are estimated apart.
    """
    for column in range(len(states[0].quantities)):
        if not len(windows := states[0].windows(column)):
            continue
        if not splits:
            warn(
                "the formula changes within narrow ranges of more variables than can be searched, so the "
                "failure probability may be too low."
            )
            break
        strata = windows.T, np.concatenate([[-np.inf], windows.ravel(), [np.inf]]).reshape(-1, 2).T
        found = [by_sampling([states[0].given(column, *ends)], splits - 1) for ends in strata]
        sums = np.array([normal_mass(*ends).sum() for ends in strata]) @ [each[:4] for each in found]
        return Estimate(sums[0], sums[1], sums[2], sums[3], found[1].method)
    return _sampled(states)


def _sampled(states: Sequence[LimitState]) -> Estimate:
    state, rng = states[0], np.random.default_rng(_SEED)
    dimension = len(state.quantities)
    limits.check(dimension, limits.SAMPLED_VARIABLES, "variables to sample", "Let fewer of them repeat.")
    plain = state.at(rng.standard_normal((_PILOT, dimension)))
    failing = np.mean(plain > 0) >= 0.5

    def rare_side(margin_at: MarginAt) -> MarginAt:
        def turned(points: Array) -> Array:
            """At most 0 on the rarer side, and where the margin is undefined."""
            margin = margin_at(points)
            return np.where(
                np.isnan(margin), -np.inf, margin if failing else np.where(margin == 0, 1e-300, -margin)
            )

        return turned

    rare = rare_side(state.at)
    found = explored(rare, map(rare_side, state.modes()), dimension, rng)
    if not found:
        method = "importance sampling, which found no " + ("failure" if failing else "survival")
        return Estimate(float(not failing), float(failing), _UNSEEN, 0.0, method)
    proposal = _proposal(rare, found, rng)
    means, count = _replicated(states, proposal, failing, rng)
    chance, undefined, coarse = means.mean(axis=0).tolist()
    spread = _STANDARD_ERRORS * float(means[:, 0].std(ddof=1)) / math.sqrt(_REPLICATES)
    error = spread + abs(chance - coarse) + _TABLE_ERROR * chance + dimension * UNSEARCHED
    sides = min(chance, 1.0), max(1 - chance - undefined, 0.0)
    failure, reliability = sides if failing else sides[::-1]
    method = (
        f"importance sampling with {count:,} quasi-random points (seeded; the error is a 99.9 % half-width)"
    )
    return Estimate(failure, reliability, error if chance else _UNSEEN, undefined, method)


def _proposal(rare: MarginAt, groups: list[Array], rng: np.random.Generator) -> Mixture:
    """A mixture fitted to the region, with a share kept for every place at which chains ended."""
    dimension = groups[0].shape[1]
    parts = [fitted(each, np.ones(len(each)), min(1 + len(each) // 250, 12), rng) for each in groups]
    found = parts[0]
    for count, part in enumerate(parts[1:], 2):
        found = found.joined(part, 1 / count)
    plain = Mixture(np.ones(1), np.zeros((1, dimension)), np.ones(1), np.ones(1))
    proposal = cover = found.joined(found.widened(), 0.5).joined(plain, 0.05)
    for _round in range(2):
        points = proposal.points(rng.random(_PILOT), rng.standard_normal((_PILOT, dimension)))
        points = points[rare(points) <= 0]
        if len(points) < 50:
            break
        weights = proposal.weights(points)
        # One lucky point must not draw a whole part of the mixture to itself.
        half = points[::2], np.minimum(weights, weights.sum() / math.sqrt(len(weights)) / 2)[::2]
        found = found.reweighted(*half)
        options = [found, found.refitted(*half), *(fitted(*half, count, rng) for count in (1, 2, 6, 20))]
        # The variance of each, from the points that it was not fitted to. Fewer parts suit Sobol's points.
        variances = [
            weights[1::2] @ option.joined(cover, _KEPT).weights(points[1::2]) * len(option.shares) ** 0.2
            for option in options
        ]
        proposal = options[int(np.argmin(variances))].joined(cover, _KEPT)
    return proposal


def _replicated(
    states: Sequence[LimitState], proposal: Mixture, failing: np.bool_, rng: np.random.Generator
) -> tuple[Array, int]:
    """For each replicate: the rare side, the undefined mass and the rare side of the last state."""
    from scipy.stats import qmc

    dimension = proposal.centres.shape[1]
    engine = qmc.Sobol(dimension + 1, bits=30, seed=rng)
    # A random digital shift of one sequence is as good a replicate as a new sequence, and far cheaper.
    shifts = rng.integers(2**30, size=(_REPLICATES, dimension + 1))
    sums, count = np.zeros((_REPLICATES, 3)), 0
    while True:
        size = max(count, 2048)
        digits = (engine.random(size) * 2**30).astype(np.int64)
        for total, shift in zip(sums, shifts, strict=True):
            uniform = ((digits ^ shift) + 0.5) / 2**30
            points = proposal.points(uniform[:, 0], special.ndtri(uniform[:, 1:]))
            margins = [state.at(points) for state in states]
            first, last = (margin <= 0 if failing else margin > 0 for margin in (margins[0], margins[-1]))
            hits = np.array([first, np.isnan(margins[0]), last])
            counted = hits.any(axis=0)
            total += hits[:, counted] @ proposal.weights(points[counted])
        count += size
        spread = _STANDARD_ERRORS * sums[:, 0].std(ddof=1) / math.sqrt(_REPLICATES)
        work = 2 * count * _REPLICATES * (dimension + len(proposal.shares) / 3)
        if spread <= _TARGET * sums[:, 0].mean() or work > _WORK:
            return sums / count, count * _REPLICATES
