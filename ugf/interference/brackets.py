"""Bounds that hold the true answer: each bin's mass is pushed to its best end, and to its worst."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.terms import between
from ugf.discretization.bins import to_terms
from ugf.discretization.settings import Settings
from ugf.interference.breakpoints import from_formulas, grid
from ugf.interference.given import Continuous, Discrete, Given
from ugf.interference.laws import Shape
from ugf.interference.pair import Pair, shaped
from ugf.interference.reach import UNSEEN, Reach, reach_of
from ugf.interference.results import Bracket
from ugf.interference.sums import summing_error
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import from_score, to_score
from ugf.numerics.values import Array, Flags

METHOD = "each bin's mass at its best and at its worst end"
_ASSUMPTION = "; assumes that the chance of failure is monotone within each stress bin, as checked on a grid"


class Bounds(NamedTuple):
    """For each bin or level of the stress: its mass, and the least and the most of (failure, reliability).

    `doubt` is what the rounding of the masses may be worth to each of the two.
    """

    mass: Array
    least: Array
    most: Array
    doubt: Array | float = 0.0

    @property
    def gaps(self) -> Array:
        """What each adds to the width of the bracket on failure."""
        return np.asarray(self.mass * (self.most[0] - self.least[0]))

    def bracket(self, method: str, unknown: float = 0.0) -> Bracket:
        """The sums, widened by their rounding and by a mass of which nothing is known."""
        rounding = summing_error(len(self.mass))
        low = np.clip((self.least * self.mass).sum(axis=1) * (1 - rounding) - self.doubt, 0, 1)
        high = np.clip((self.most * self.mass).sum(axis=1) * (1 + rounding) + self.doubt + unknown, 0, 1)
        return Bracket((float(low[1]), float(high[1])), (float(low[0]), float(high[0])), method)


class Survey(NamedTuple):
    """The bins of a continuous stress, and those in which the chance of failure rises and also falls."""

    bounds: Bounds
    turning: Flags


def with_bins(pair: Pair, settings: Settings) -> Bracket:
    """The bracket of one model, with everything continuous in the bins of `settings`."""
    if not pair.continuous:
        return at_levels(pair, settings)
    inner = to_terms(pair.distribution, settings, "high").values[:-1]
    reach = reach_of(pair)
    scores = np.clip(to_score(pair.distribution._tails(inner)), reach.low, reach.high)
    found = survey(pair, np.unique([reach.low, *scores, reach.high]), reach, settings)
    gaps = found.bounds.gaps
    if gaps[found.turning].sum() > gaps[~found.turning].sum():
        raise ModelError(
            "no bracket can be given: the chance of failure is not monotone within a bin of the stress, "
            "so its ends do not bound it. Use tolerance instead of bins."
        )
    return concluded(pair, found, reach)


def at_levels(pair: Pair, settings: Settings | None) -> Bracket:
    """For a discrete stress. With no settings, a bin of the strength ends at each level."""
    stress, roundoff, mass = pair.levels
    strength = pair.at_levels()
    method = METHOD if strength.continuous else "exact sum, widened by its rounding"
    return Bounds(mass, *_extremes(strength, stress, roundoff, settings)).bracket(method)


def survey(pair: Pair, edges: Array, reach: Reach, settings: Settings | None) -> Survey:
    """Bound the chances in each bin by those at its two `edges`, which are normal scores of the stress."""
    stress, strength = pair.at_scores(edges)
    exact = np.zeros(len(edges) - 1)
    if pair.law.varies and pair.law.margin:
        # A copula gives the strength within each whole bin, and only the stress is left to push.
        strength = pair.law.given(stress[1:], exact, (from_score(edges[:-1]), from_score(edges[1:])))
        first, last = (_extremes(strength, end, exact, settings) for end in (stress[:-1], stress[1:]))
        least, most = np.minimum(first[0], last[0]), np.maximum(first[1], last[1])
    else:
        least, most = _extremes(strength, stress, np.zeros(stress.shape), settings)
        least, most = np.minimum(least[:, :-1], least[:, 1:]), np.maximum(most[:, :-1], most[:, 1:])
    turning = exact.astype(bool) if pair.law.margin else _turning(pair, edges, reach)
    # Nothing is assumed of a bin whose ends do not bound it.
    least[:, turning], most[:, turning] = 0.0, 1.0
    mass = between(*pair.distribution._tails(stress))[1:-1]
    # Rounding moves a little mass across each edge, which matters as far as the chances change nearby.
    sway = np.minimum(*Continuous(pair.distribution).rounding(stress, np.zeros(stress.shape)))
    return Survey(Bounds(mass, least, most, 2 * (most - least) @ np.minimum(sway[:-1], sway[1:])), turning)


def concluded(pair: Pair, found: Survey, reach: Reach) -> Bracket:
    """The bracket of a survey, with what it assumes."""
    bounds, method = found.bounds, METHOD
    if pair.law.margin is None:
        method += _ASSUMPTION
        if found.turning.any():
            method += f" (where it is not, in {found.turning.sum():,} of them, nothing is assumed)"
        method += reach.remark(float(bounds.mass @ bounds.most[0]))
    ends = pair.at_scores(np.array([reach.low, reach.high]))[0]
    below, above = pair.distribution._tails(ends)
    return bounds.bracket(method, float(below[0] + above[1]))


def stacked(brackets: Sequence[Bracket], shape: Shape) -> Bracket:
    """The brackets of many models as one, of arrays."""
    columns = zip(*((*each.reliability, *each.failure) for each in brackets), strict=True)
    ends = [shaped(column, shape) for column in columns]
    return Bracket((ends[0], ends[1]), (ends[2], ends[3]), max((each.method for each in brackets), key=len))


def _extremes(
    strength: Given, stress: Array, roundoff: Array, settings: Settings | None
) -> tuple[Array, Array]:
    """The least and the most that (failure, reliability) can be at each stress."""
    best = worst = strength
    rounding = np.array(strength.rounding(stress, roundoff))
    if settings and strength.continuous:
        best, worst = Discrete(strength.terms(settings, "high")), Discrete(strength.terms(settings, "low"))
        rounding += worst.rounding(stress, roundoff)[0], best.rounding(stress, roundoff)[1]
    hopes, fears = best.tails(stress, roundoff), worst.tails(stress, roundoff)
    least, most = np.array([hopes[0], fears[1]]), np.array([fears[0], hopes[1]])
    return np.maximum(least - rounding, 0.0), np.minimum(most + rounding, 1.0)


def _turning(pair: Pair, edges: Array, reach: Reach) -> Flags:
    """Look at the ends and the middle of each bin, and at a fine grid across them all."""
    middles = (edges[:-1] + edges[1:]) / 2
    scores = np.unique(np.concatenate([edges, middles, grid(reach, 1 / 64), from_formulas(pair, reach)]))
    stress, strength = pair.at_scores(scores)
    least, most = _extremes(strength, stress, np.zeros(stress.shape), None)
    rises = (least[0, 1:] > most[0, :-1] + UNSEEN) | (most[1, 1:] + UNSEEN < least[1, :-1])
    falls = (most[0, 1:] + UNSEEN < least[0, :-1]) | (least[1, 1:] > most[1, :-1] + UNSEEN)
    starts = np.searchsorted(scores, edges)
    # A turn close to an edge shows only beside the step on the other side of that edge.
    turns = np.zeros(len(rises), dtype=bool)
    adjacent = (rises[:-1] & falls[1:]) | (falls[:-1] & rises[1:])
    turns[:-1] |= adjacent
    turns[1:] |= adjacent
    has = [np.logical_or.reduceat(flags, starts[:-1]) for flags in (rises, falls, turns)]
    return np.asarray((has[0] & has[1]) | has[2])
