"""What each method minimises, scaled to be about as curved as a negative log-likelihood.

Members have parameters shaped (trials, samples, 1), and observations are shaped (samples, size).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.copulas.base import Copula
from ugf.dist.base import Distribution
from ugf.estimation.likelihood import copula_log_likelihoods, margin_log_likelihoods
from ugf.estimation.samples import Sample, Ties, find_ties, midranks
from ugf.estimation.specification import LEAST_SQUARES, FamilySpec
from ugf.numerics import limits
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Indices

MarginLoss = Callable[[Any, Indices], Array]
"""From members, and the numbers of their samples, to (trials, samples)."""
CopulaLoss = Callable[[Copula, Rank, Rank, Indices], Array]
"""The same for a copula, which also takes the ranks of the distinct pairs."""

MOMENT_WEIGHT = 1e4
"""Makes an error of 0.01 in tau cost as much as one unit of log-likelihood."""
_COMPARISONS_AT_ONCE = 4_000_000


def margin_loss(method: str, spec: FamilySpec, sample: Sample, ties: Ties) -> MarginLoss:
    distinct = sample.pick(np.s_[:, ties.columns])
    if method in LEAST_SQUARES:
        target, weights = (each[:, ties.columns] for each in margin_targets(method, sample.values))
        return lambda margin, at: ties.total(
            weights[at] * (margin._tails(distinct.values[at]).p - target[at]) ** 2
        )
    if method == "mps":
        return _spacings_loss(distinct.values, ties.counts, spec)
    return lambda margin, at: -ties.total(margin_log_likelihoods(margin, distinct.pick(at)))


def copula_loss(method: str, spec: FamilySpec, stress: Sample, strength: Sample, ties: Ties) -> CopulaLoss:
    if method == "moments":
        return _moments_loss(stress.values, strength.values, len(spec.free))
    if method in LEAST_SQUARES:
        target, weights = (each[:, ties.columns] for each in copula_targets(method, stress, strength))
        return lambda copula, u, v, at: ties.total(weights[at] * (copula._cdf(u, v) - target[at]) ** 2)
    first, second = (sample.censored[:, ties.columns] for sample in (stress, strength))
    return lambda copula, u, v, at: -ties.total(copula_log_likelihoods(copula, u, v, first[at], second[at]))


def margin_targets(method: str, values: Array) -> tuple[Array, Array]:
    """Return Benard's plotting position of each value, and its weight."""
    place = midranks(values)
    return (place - 0.3) / (values.shape[1] + 0.4), _rank_weights(method, place)


def copula_targets(method: str, stress: Sample, strength: Sample) -> tuple[Array, Array]:
    """Return the empirical joint cdf at each pair, and its weight."""
    count = sum_below(stress.values, strength.values, np.ones(stress.values.shape))
    return count / stress.size, 10 * _rank_weights(method, count)


def sum_below(x: Array, y: Array, amounts: Array) -> Array:
    """For each pair, sum the amounts of the pairs that are at or below it in both values."""
    if find_ties(x, y).counts is not None:
        pairs, groups = np.unique(x[0] + 1j * y[0], return_inverse=True)
        totals = np.bincount(groups, amounts[0]).astype(float)
        return sum_below(pairs.real[None], pairs.imag[None], totals[None])[:, groups]
    size = x.shape[1]
    limits.check(size, limits.RANKED_PAIRS, "pairs to compare with each other", "Use the method 'two_step'.")
    blocks = np.array_split(np.arange(size), -(-x.size * size // _COMPARISONS_AT_ONCE))
    below = ((x[:, None] <= x[:, at, None]) & (y[:, None] <= y[:, at, None]) for at in blocks)
    return np.hstack([(flags @ amounts[..., None])[..., 0] for flags in below])


def _rank_weights(method: str, place: Array) -> Array:
    """For "wlse", (n + 1)² (n + 2) / (i (n − i + 1)), the inverse variance of the i-th rank, over n."""
    size = place.shape[1]
    if method == "lse":
        return np.full(place.shape, 10.0)
    return np.asarray((size + 1.0) ** 2 * (size + 2) / (place * (size - place + 1)) / size)


def _spacings_loss(values: Array, counts: Array | None, spec: FamilySpec) -> MarginLoss:
    """The density replaces a spacing that is 0 because of a tie, or that is lost in rounding."""
    ordered = np.sort(values)
    repeats = np.zeros(ordered.shape[1]) if counts is None else counts[values[0].argsort()] - 1
    repeated = np.flatnonzero(repeats)
    # A free location and shape can make the density infinite at the least value, so ties share its spacing.
    shares_first = (ordered == ordered[:, :1]) & (spec.has_free_end and "shape" in spec.free)
    gaps = np.diff(ordered)
    beside = np.maximum(np.roll(gaps, 1, axis=1), np.roll(gaps, -1, axis=1))
    tied = gaps <= 1e-4 * np.minimum(beside, np.abs(ordered[:, 1:]))

    def loss(margin: Distribution, index: Indices) -> Array:
        x = ordered[index]
        p, q = margin._tails(x)
        first, logs = np.log(p[..., :1]), np.log(np.where(p[..., 1:] < 0.5, np.diff(p), -np.diff(q)))
        if tied[index].any():
            logs = np.where(tied[index], margin._log_pdf(x[:, 1:] - gaps[index] / 2), logs)
            logs = np.where(shares_first[index, 1:], first, logs)
        if not spec.has_free_end and (on_end := x[:, :1] == margin._ends()[0]).any():
            first = np.where(on_end, margin._log_pdf(x[:, :1]), first)
        total = logs.sum(axis=-1) + first[..., 0] + np.log(q[..., -1])
        if repeated.size:
            each = np.where(shares_first[:, repeated], first, margin._log_pdf(x[:, repeated]))
            total = total + (repeats[repeated] * each).sum(axis=-1)
        return np.asarray(-total)

    return loss


def _moments_loss(x: Array, y: Array, free: int) -> CopulaLoss:
    """The distance from the sample's Kendall's tau, and for two parameters from its Blomqvist's beta."""
    from scipy import stats

    tau = np.array(
        [[stats.kendalltau(*pair, method="asymptotic").statistic] for pair in zip(x, y, strict=True)]
    )
    signs = np.sign(x - np.median(x, axis=1)[:, None]) * np.sign(y - np.median(y, axis=1)[:, None])
    beta = (signs.sum(axis=1) / np.maximum(np.abs(signs).sum(axis=1), 1))[:, None]

    def loss(copula: Copula, u: Rank, v: Rank, index: Indices) -> Array:
        distance = (copula.kendall_tau() - tau[index]) ** 2
        if free > 1:
            distance = distance + (copula.blomqvist_beta() - beta[index]) ** 2
        return np.asarray(MOMENT_WEIGHT * distance[..., 0])

    return loss
