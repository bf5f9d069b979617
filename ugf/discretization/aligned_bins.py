"""The bins of a strength under method "aligned": none straddles a cut, and the mean and variance are kept."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ugf.algebra.terms import REMEDY, Terms, between
from ugf.discretization.pieces import piece_nodes
from ugf.numerics import limits
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, to_score
from ugf.numerics.values import EPSILON, LARGEST, Array, Flags

Quantile = Callable[[Rank], Array]
"""Takes ranks with the levels along the last axis, and gives the value at each."""

_CHUNK = 500_000


@np.errstate(all="ignore")  # a piece with no mass or no spread has no skewness
def bins_around(
    quantile: Quantile, cuts: Array, roundoff: Array, ranks: Rank, bins: int
) -> tuple[Terms, float]:
    """Terms shaped (at most `bins`, levels) with the true `ranks` at the `cuts`, which are (cuts, levels).

    Each piece has its two Gauss points or, where the bins do not suffice, its mean. Also gives the largest
    share of a level's variance that is lost in that way.
    """
    levels, count = ranks.p.shape[1], max(len(cuts) + 1, (bins + 1) // 2)
    limits.check(2 * count * levels, limits.CELLS, "bins times levels", REMEDY)
    more = count - len(cuts) - 1
    # Scores with the variance 3 give the least squared error for a normal distribution.
    even = from_score(3**0.5 * special.ndtri(np.arange(1, more + 1) / (more + 1))[:, None] * np.ones(levels))
    below, above = (
        np.sort(np.vstack([ranks.p, even.p]), axis=0),
        -np.sort(-np.vstack([ranks.q, even.q]), axis=0),
    )
    mass, scores = between(below, above), to_score(Rank(below, above))
    scores = np.pad(scores, ((1, 1), (0, 0)), constant_values=((-np.inf, np.inf), (0, 0)))
    by_score = ~_has_variance(quantile, levels)
    size = 48 if count < 100 else 24
    step = max(1, _CHUNK // (size * levels))
    chunks = [_moments(quantile, scores[at : at + step + 1], size, by_score) for at in range(0, count, step)]
    mean, sd, skewness = np.concatenate(chunks, axis=1)

    spread = np.where(mass > 0, np.sqrt(mass) * sd, 0.0)
    doubled = np.argsort(np.argsort(-spread, axis=0), axis=0) < bins - count
    outer = np.abs(skewness) / 2 + np.hypot(1, skewness / 2)
    up = np.where(skewness > 0, outer, 1 / outer)  # the two points lie at −1 / up and up, in units of sd
    values = mean + np.where(doubled, sd * np.array([-1 / up, up]), 0.0)
    masses = mass * np.where(doubled, 1 / (1 + np.array([up**-2.0, up**2])), [[[1.0]], [[0.0]]])
    if by_score.any():
        values = np.where(by_score, quantile(from_score(values.clip(-LAST_SCORE, LAST_SCORE))), values)

    # Rounding must not carry the value of a very narrow bin across a cut.
    own = to_score(ranks)
    place = np.arange(len(cuts))[:, None] + np.searchsorted(to_score(even)[:, 0], own)
    clear = np.nextafter(cuts + 2 * roundoff + 8 * EPSILON * np.minimum(np.abs(cuts), LARGEST), np.inf)
    floor, ceiling = np.full((count, levels), -np.inf), np.full((count, levels), np.inf)
    np.put_along_axis(ceiling, place, cuts, axis=0)
    np.put_along_axis(floor, place + 1, np.where(np.isnan(clear), -LARGEST, clear), axis=0)
    values = np.clip(values, np.maximum.accumulate(floor), np.minimum.accumulate(ceiling[::-1])[::-1])
    values, masses = (each.swapaxes(0, 1).reshape(-1, levels) for each in (values, masses))

    offsets = np.sqrt(mass) * (mean - (mass * mean).sum(axis=0))
    lost = np.hypot.reduce(np.where(doubled, 0.0, spread)) / np.hypot.reduce(np.hypot(spread, offsets))
    terms = Terms(np.maximum.accumulate(values), np.zeros(values.shape), masses)
    return terms, float(np.nan_to_num(lost).max() ** 2)


def _has_variance(quantile: Quantile, levels: int) -> Flags:
    """Whether what each tail adds to the variance dies away."""
    ranks = from_score(np.array([0.0, -8, 8, -12, 12])[:, None] * np.ones(levels))
    values = quantile(ranks)
    added = np.abs(values - values[0]) * np.sqrt(np.minimum(*ranks))
    return np.asarray(np.isfinite(added).all(axis=0) & (added[3:].max(axis=0) <= added[1:3].max(axis=0) / 2))


def _moments(quantile: Quantile, ends: Array, size: int, by_score: Flags) -> Array:
    """The mean, sd and skewness of each piece: of its normal score if `by_score`, and else of its value."""
    scores, weights = piece_nodes(ends[:-1], ends[1:], size)
    values = np.where(by_score, scores, quantile(from_score(scores)).clip(-LARGEST, LARGEST))
    origin = np.take_along_axis(values, weights.argmax(axis=0)[None], axis=0)[0]
    mean = origin + (weights * (values - origin)).sum(axis=0)
    unit = np.abs(values - mean).max(axis=0)
    second, third = ((weights * ((values - mean) / unit) ** power).sum(axis=0) for power in (2, 3))
    return np.nan_to_num([mean, unit * np.sqrt(second), third / second**1.5])
