"""What each method minimises, scaled to be about as curved as a negative log-likelihood.

Members have parameters shaped (trials, samples, 1), and observations are shaped (samples, size).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.copulas.base import Copula
from ugf.dist.base import Distribution
from ugf.estimation.plan import BY_SQUARES
from ugf.estimation.samples import Sample, positions
from ugf.numerics import limits
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags, Indices

Misfit = Callable[[Any, Indices], Array]
"""From members, and the numbers of their samples, to (trials, samples)."""
CopulaMisfit = Callable[[Copula, Rank, Rank, Indices], Array]

MOMENT_WEIGHT = 1e4
"""Makes a miss of 0.01 in tau cost as much as one unit of log-likelihood."""
_RAREST = 1e-300
_CELLS = 4_000_000


def margin_terms(margin: Distribution, sample: Sample) -> Array:
    """Each observation's log-likelihood."""
    terms = margin._log_pdf(sample.values)
    if sample.censored.any():
        return np.where(sample.censored, np.log(margin._tails(sample.values).q), terms)
    return terms


def ranks_of(margin: Distribution, values: Array) -> Rank:
    """Kept off 0 and 1, where a copula's density has only a limit."""
    return Rank(*(np.maximum(side, _RAREST) for side in margin._tails(values)))


def copula_terms(copula: Copula, u: Rank, v: Rank, beyond_u: Flags, beyond_v: Flags) -> Array:
    """What the copula adds to each pair's log-likelihood. The flags mark censored ranks."""
    terms = copula._log_pdf(u, v)
    if not (beyond_u.any() or beyond_v.any()):
        return terms
    terms = np.array(terms, order="C")
    for first, second in (True, False), (False, True), (True, True):
        at = np.flatnonzero(np.broadcast_to((beyond_u == first) & (beyond_v == second), terms.shape))
        if not at.size:
            continue
        own = copula._pick(at, terms.shape)
        x, y = (Rank(*(np.broadcast_to(side, terms.shape).flat[at] for side in rank)) for rank in (u, v))
        if first and second:
            terms.flat[at] = np.log(own._sf(x, y)) - np.log(x.q) - np.log(y.q)
        elif second:
            terms.flat[at] = np.log(own._conditional(y, x).q / y.q)
        else:
            terms.flat[at] = np.log(own._transposed()._conditional(x, y).q / x.q)
    return terms


def of_margin(method: str, sample: Sample) -> Misfit:
    if method in BY_SQUARES:
        target, weights = margin_targets(method, sample.values)

        def squares(margin: Distribution, at: Indices) -> Array:
            return np.asarray(
                (weights[at] * (margin._tails(sample.values[at]).p - target[at]) ** 2).sum(axis=-1)
            )

        return squares
    if method == "mps":
        return _spacings(np.sort(sample.values))
    return lambda margin, index: -margin_terms(margin, sample.pick(index)).sum(axis=-1)


def of_copula(method: str, free: int, stress: Sample, strength: Sample) -> CopulaMisfit:
    if method == "moments":
        return _moments(stress.values, strength.values, free)
    if method in BY_SQUARES:
        target, weights = copula_targets(method, stress.values, strength.values)
        return lambda copula, u, v, at: (weights[at] * (copula._cdf(u, v) - target[at]) ** 2).sum(axis=-1)
    return lambda copula, u, v, at: (
        -copula_terms(copula, u, v, stress.censored[at], strength.censored[at]).sum(-1)
    )


def margin_targets(method: str, values: Array) -> tuple[Array, Array]:
    """Benard's plotting position of each value, and its weight."""
    place, size = positions(values), values.shape[1]
    return (place - 0.3) / (size + 0.4), _weights(method, place)


def copula_targets(method: str, x: Array, y: Array) -> tuple[Array, Array]:
    """The empirical joint cdf at each pair, and its weight."""
    count = sum_below(x, y, np.ones(x.shape))
    return count / x.shape[1], 10 * _weights(method, count)


def sum_below(x: Array, y: Array, amounts: Array) -> Array:
    """For each pair, the sum of the amounts of the pairs that are at or below it in both values."""
    size = x.shape[1]
    limits.check(size, limits.RANKED_PAIRS, "pairs to compare with each other", "Use the method 'two_step'.")
    blocks = np.array_split(np.arange(size), -(-x.size * size // _CELLS))
    below = ((x[:, None] <= x[:, at, None]) & (y[:, None] <= y[:, at, None]) for at in blocks)
    return np.hstack([(flags @ amounts[..., None])[..., 0] for flags in below])


def _weights(method: str, place: Array) -> Array:
    """For "wlse", (n + 1)² (n + 2) / (i (n − i + 1)), the inverse variance of the i-th rank, over n."""
    size = place.shape[1]
    if method == "lse":
        return np.full(place.shape, 10.0)
    return np.asarray((size + 1.0) ** 2 * (size + 2) / (place * (size - place + 1)) / size)


def _spacings(ordered: Array) -> Misfit:
    """Between values that tie, or so nearly that their spacing is lost in rounding, the density stands in."""
    gaps = np.diff(ordered)
    beside = np.maximum(np.roll(gaps, 1, axis=1), np.roll(gaps, -1, axis=1))
    tied = gaps <= 1e-4 * np.minimum(beside, np.abs(ordered[:, 1:]))

    def misfit(margin: Distribution, index: Indices) -> Array:
        p, q = margin._tails(ordered[index])
        logs = np.log(np.where(p[..., 1:] < 0.5, np.diff(p), -np.diff(q)))
        if tied[index].any():
            logs = np.where(tied[index], margin._log_pdf(ordered[index, 1:] - gaps[index] / 2), logs)
        return np.asarray(-logs.sum(axis=-1) - np.log(p[..., 0]) - np.log(q[..., -1]))

    return misfit


def _moments(x: Array, y: Array, free: int) -> CopulaMisfit:
    """The distance from the sample's Kendall's tau, and for two parameters from its Blomqvist's beta."""
    from scipy import stats

    tau = np.array(
        [[stats.kendalltau(*pair, method="asymptotic").statistic] for pair in zip(x, y, strict=True)]
    )
    signs = np.sign(x - np.median(x, axis=1)[:, None]) * np.sign(y - np.median(y, axis=1)[:, None])
    beta = (signs.sum(axis=1) / np.maximum(np.abs(signs).sum(axis=1), 1))[:, None]

    def misfit(copula: Copula, u: Rank, v: Rank, index: Indices) -> Array:
        distance = (copula.kendall_tau() - tau[index]) ** 2
        if free > 1:
            distance = distance + (copula.blomqvist_beta() - beta[index]) ** 2
        return np.asarray(MOMENT_WEIGHT * distance[..., 0])

    return misfit
