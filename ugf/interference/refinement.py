"""Bins of a continuous stress, placed where they matter until the bracket meets a tolerance."""

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import between, collect
from ugf.interference.brackets import at_levels, concluded, survey
from ugf.interference.given import Given
from ugf.interference.pair import Pair
from ugf.interference.reach import UNSEEN, reach_of
from ugf.interference.results import Bracket
from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.numerics.ranks import from_score, halfway
from ugf.numerics.values import Array, Indices

_START = np.array([-8.0, -4, -2, -1, 0, 1, 2, 4, 8])
_MOST_PIECES = 8
_NARROWEST = 1e-13
_ROUNDING = 1e-12
_MANY = 20_000
_PATIENCE = 4
"""A bracket that this many rounds have barely narrowed is made of rounding."""
_REMEDY = "Ask for a larger tolerance, or leave out the discretisation to get the continuous answer."


def refined(pair: Pair, tolerance: float) -> tuple[UGF, Bracket]:
    """The stress of one model as levels, and a bracket on failure narrower than tolerance × failure.

    The strength needs no refining: a bin that ends at the stress leaves no mass in doubt.
    """
    if not pair.continuous:
        bracket = at_levels(pair, None)
        if not (_meets(bracket, tolerance) or _never_fails(bracket, pair.at_levels(), *pair.levels[:2])):
            raise _out_of_reach(bracket, tolerance)
        return UGF._from_terms(pair.levels), bracket
    reach = reach_of(pair)
    edges = np.unique(np.clip([reach.low, *_START, reach.high], reach.low, reach.high))
    widths = [np.inf] * _PATIENCE
    while True:
        found = survey(pair, edges, reach, None)
        bracket = concluded(pair, found, reach)
        if _meets(bracket, tolerance):
            return _levels(pair, edges), bracket
        allowed = tolerance * bracket.failure[1] / (1 + tolerance) - reach.outside
        gaps = np.where(np.diff(edges) > _NARROWEST, found.bounds.gaps, 0.0)
        widths.append(bracket.failure[1] - bracket.failure[0])
        if allowed <= 0 or not gaps.any() or widths[-1] > 0.9 * widths[-1 - _PATIENCE]:
            stress, strength = pair.at_scores(edges)
            if _never_fails(bracket, strength, stress, np.zeros(stress.shape)):
                return _levels(pair, edges), bracket
            raise _out_of_reach(bracket, tolerance)
        # Cutting a bin in k pieces divides its gap by k, so the fewest bins in all have k ∝ √gap.
        roots = np.sqrt(gaps / allowed)
        wanted = np.ceil(1.1 * roots * roots.sum())
        # Until the bins are many, a wide gap may be one jump, which takes few bins to corner.
        if len(gaps) > _MANY:
            limits.check(wanted.sum() / 2, limits.BINS, f"bins for a tolerance of {tolerance:g}", _REMEDY)
        worst = gaps >= gaps.max() / _MOST_PIECES**2
        pieces = np.where(worst, np.clip(wanted, 1, _MOST_PIECES), 1).astype(np.intp)
        pieces[gaps.argmax()] = max(2, pieces[gaps.argmax()])
        limits.check(pieces.sum(), limits.BINS, f"bins for a tolerance of {tolerance:g}", _REMEDY)
        edges = _cut(edges, pieces)


def _meets(bracket: Bracket, tolerance: float) -> bool:
    low, high = bracket.failure
    return bool(high - low <= tolerance * low + UNSEEN)


def _never_fails(bracket: Bracket, strength: Given, stress: Array, roundoff: Array) -> bool:
    """Where the supports only touch, failure is 0, and no share of it covers the rounding of their ends."""
    return bool(bracket.failure[1] < _ROUNDING and not strength.tails(stress, roundoff)[0].any())


def _out_of_reach(bracket: Bracket, tolerance: float) -> LimitError:
    low, high = bracket.failure
    return LimitError(
        f"a tolerance of {tolerance:g} is past the limit for this model: more bins cannot narrow the bracket "
        f"on failure from [{low:.17g}, {high:.17g}]. {_REMEDY}"
    )


def _cut(edges: Array, pieces: Indices) -> Array:
    ends = np.concatenate([[0], np.cumsum(pieces)])
    return np.unique(np.interp(np.arange(ends[-1] + 1), ends, edges))


def _levels(pair: Pair, edges: Array) -> UGF:
    """Each bin's mass at its median, which in a far tail lies close to the likelier end."""
    stress = pair.distribution
    ranks = from_score(edges)
    medians = stress._quantile(halfway(ranks))
    inner = stress._quantile(ranks)[1:-1]
    return UGF._from_terms(collect(medians, between(*stress._tails(inner))))
