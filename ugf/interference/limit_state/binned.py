"""A distribution in bins whose edges carry normal scores, so that both tails keep their digits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ugf.dist.base import Distribution
from ugf.interference.limit_state.transformed import FormulaDistribution, Transformed
from ugf.numerics.ranks import Rank, from_score, normal_mass, to_score
from ugf.numerics.values import EPSILON, Array, Flags

LAST_EDGE = 10.0
"""The bins end at this normal score."""
LOST_MASS = 1e-22
"""More than the mass that one composition loses beyond its last edges."""

_EDGES = 6000
_MARKS = 200
_PARTS = np.arange(16) / 16
"""Each settled bin is cut up along its cubic, so that straight lines can be read between the edges."""


class Resolution(NamedTuple):
    tolerance: float
    """How far the score in the middle of a bin may be from what its neighbours predict."""
    step: float
    """The most that the score may rise across a bin, or across a panel of a sum."""


FINE, COARSE = Resolution(1e-4, 0.5), Resolution(1e-3, 0.9)


class BinnedDistribution(FormulaDistribution):
    """Ascending values and their scores, joined by straight lines. `marks` are values at sharp bends."""

    __slots__ = ("_edge_scores", "_edges", "_marks")

    def __init__(self, values: Array, scores: Array, marks: Array) -> None:
        self._edges, self._edge_scores, self._marks = values, scores, marks
        self._parameters = self._stated = {}
        self._shape, self._text = (), "a formula"

    def _score(self, x: Array) -> Array:
        return np.asarray(np.interp(x, self._edges, self._edge_scores, -np.inf, np.inf))

    def _at(self, z: Array) -> Array:
        return np.asarray(np.interp(z, self._edge_scores, self._edges))

    def _ends(self) -> tuple[float, float]:
        return self._edges[0], self._edges[-1]

    def _rank(self, x: Array) -> Rank:
        return from_score(self._score(x))

    def _value(self, rank: Rank) -> Array:
        return self._at(to_score(rank))

    def _about(self, centre: Array | float, power: int) -> Array:
        mass = normal_mass(self._edge_scores[:-1], self._edge_scores[1:])
        middles = (self._edges[1:] + self._edges[:-1]) / 2
        return np.asarray((mass @ (middles - centre) ** power) ** (1 / power))


def in_bins(distribution: Distribution, resolution: Resolution) -> BinnedDistribution:
    """One continuous distribution in bins."""
    if isinstance(distribution, BinnedDistribution):
        return distribution
    if isinstance(distribution, Transformed) and isinstance(inner := distribution._inner, BinnedDistribution):
        way = distribution._direction
        values = np.clip(distribution._image(inner._edges[::way]), -1e300, 1e300)
        return BinnedDistribution(values, way * inner._edge_scores[::way], distribution._image(inner._marks))
    scores = np.linspace(-LAST_EDGE, LAST_EDGE, 2 * round(LAST_EDGE / resolution.tolerance**0.5 * 1.5) + 1)
    values = np.maximum.accumulate(np.clip(distribution._quantile(from_score(scores)), -1e300, 1e300))
    return BinnedDistribution(values, scores, _bends(values, scores))


def binned_from_tails(
    tails: Callable[[Array], Rank], guesses: Array, resolution: Resolution
) -> BinnedDistribution:
    """The distribution with these tails. Bins start between the guesses, and are halved where they bend."""

    def scores_of(x: Array) -> Array:
        return np.clip(to_score(tails(x)), -LAST_EDGE, LAST_EDGE)

    values = np.unique(np.clip(guesses[~np.isnan(guesses)], -1e300, 1e300))
    scores = np.maximum.accumulate(scores_of(values))
    # Guesses that crowd together would only add noise to the slopes.
    kept = np.diff(np.floor(scores / resolution.step * 2), prepend=-np.inf) > 0
    kept[np.count_nonzero(scores == scores[0]) - 1] = kept[-1] = True
    values, scores = values[kept], scores[kept]
    unsettled = np.ones(len(values) - 1, dtype=bool)
    while len(values) < _EDGES:
        low, high, rise = values[:-1], values[1:], np.diff(scores)
        depth = np.minimum(np.abs(scores[:-1]), np.abs(scores[1:])) * (scores[:-1] * scores[1:] > 0)
        allowed = resolution.tolerance * np.exp(np.maximum(depth - 7.0, 0.0) ** 2)
        room = high - low > 8 * EPSILON * np.maximum(np.abs(low), np.abs(high)) + 1e-300
        at = np.flatnonzero((unsettled | (rise > resolution.step)) & (rise > allowed) & room)
        if not len(at):
            break
        middle, lopsided = _middle(low[at], high[at], rise[at] > resolution.step)
        expected = _cubic(values, scores, ((middle - low[at]) / (high - low)[at]), at)
        found = np.clip(scores_of(middle), scores[at], scores[at + 1])
        unsettled[:] = False
        unsettled[at] = (np.abs(found - expected) > allowed[at]) | lopsided
        unsettled = np.insert(unsettled, at, unsettled[at])
        values, scores = np.insert(values, at + 1, middle), np.insert(scores, at + 1, found)
    # Of the edges beyond the last score, only the innermost is of use.
    inside = np.append(scores[1:] > -LAST_EDGE, True) & np.append(True, scores[:-1] < LAST_EDGE)
    values, scores = values[inside], scores[inside]
    bins = np.arange(len(values) - 1)[:, None]
    fine_values = np.append(values[bins] + np.diff(values)[bins] * _PARTS, values[-1])
    fine_scores = np.append(_cubic(values, scores, _PARTS, bins), scores[-1])
    return BinnedDistribution(fine_values, np.maximum.accumulate(fine_scores), _bends(values, scores))


def _middle(low: Array, high: Array, steep: Flags) -> tuple[Array, Flags]:
    """Where to split each bin, and whether that is on a logarithmic scale, as suits one that nears 0."""
    small, large = np.sort(np.abs([low, high]), axis=0)
    wide = np.where(small > 0, (np.sign(low) == np.sign(high)) & (large > 4 * small), steep)
    geometric = np.sqrt(np.where(small > 0, small, 1e-6 * large)) * np.sqrt(large)
    return np.where(wide, np.copysign(geometric, low + high), low / 2 + high / 2), wide


def _cubic(values: Array, scores: Array, share: Array, at: np.ndarray) -> Array:
    """Scores at a share of the way across the bins `at`, by a cubic that never falls."""
    width, rise = np.diff(values), np.diff(scores)
    with np.errstate(all="ignore"):
        ratio = (rise[1:] / rise[:-1]) * (width[:-1] / width[1:])
        weight = width[1:] / (width[:-1] + width[1:])
        # The slopes of the parabola through three edges, as multiples of the slope of each bin's chord.
        start = np.append(1.0, weight / ratio + 1 - weight)
        end = np.append(weight + (1 - weight) * ratio, 1.0)
    start, end = (np.fmin(slope, 3.0)[at] for slope in (start, end))
    bow = share * (1 - share) * ((start - 1) * (1 - share) - (end - 1) * share)
    return np.asarray(scores[at] + rise[at] * (share + bow))


def _bends(values: Array, scores: Array) -> Array:
    """A value wherever the slope has changed severalfold, as it does around a gap between two peaks."""
    slope = np.log(np.maximum(np.diff(scores), 1e-6)) - np.log(np.maximum(np.diff(values), 1e-300))
    turned = np.cumsum(np.minimum(np.abs(np.diff(slope)), 3.0) * (np.abs(scores[1:-1]) < 7))
    unit = max(2.0, turned.max(initial=0.0) / _MARKS)
    return np.compress(np.diff(turned // unit, prepend=0.0) > 0, values[1:-1])
