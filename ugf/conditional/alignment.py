"""Method "aligned" for one stress and one strength: the levels of the stress, and the strength at each."""

from functools import lru_cache

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, merge
from ugf.conditional.breakpoints import breakpoints_of
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.distributions import beside_poles
from ugf.conditional.domain import domain_of
from ugf.conditional.integration import Panels
from ugf.conditional.pair import Pair
from ugf.discretization.aligned_levels import Levels, Profile, aligned_levels, moment_profiles
from ugf.discretization.bins import cuts_for
from ugf.numerics.quadrature import ORDER
from ugf.numerics.ranks import from_score, to_score
from ugf.numerics.values import Array, roundoff_of

_FIRST_EDGES = np.array([-28.0, -20, -14, -10, -7, -4, -2, 0, 2, 4, 7, 10, 14, 20, 28])
_COARSE_SCORES = np.union1d(np.arange(-14, 14.1, 0.25), np.arange(-3, 3, 1 / 16))
_MOST_PANELS = 1500
_NEGLIGIBLE = 1e-9


def aligned_table(pair: Pair, bins: int) -> tuple[UGF, Terms]:
    """The discrete stress, and the terms of the strength, which have one column if the levels share them."""
    if not pair.continuous:
        return UGF._from_terms(pair.levels), pair.at_levels().aligned(*pair.levels[:2], bins)
    scores, mass = stress_levels(pair, bins)
    values = pair.stress_at(scores)
    stress, index = merge(Terms(values, roundoff_of(values), mass))
    # A copula sees the rank of the level itself. The mean over its bin would undo the Gauss rule.
    rank = from_score(np.bincount(index, scores * mass) / stress.mass)
    strength = beside_poles(lambda x: pair.conditional.at(x, stress.roundoff, (rank, rank)), stress.values)
    return UGF._from_terms(stress), strength.aligned(stress.values, stress.roundoff, bins)


def aligned_cuts(pair: Pair, bins: int) -> Array:
    """The cuts between the bins of a continuous stress that have the masses of its levels."""
    return cuts_for(pair.distribution, stress_levels(pair, bins).mass)


@lru_cache(maxsize=1)  # a table and its bracket have the same levels
def stress_levels(pair: Pair, bins: int) -> Levels:
    """The levels of a continuous stress."""
    return aligned_levels(pair.distribution, _profile_of(pair), bins)


@lru_cache(maxsize=1)  # a comparison asks for many numbers of bins
def _profile_of(pair: Pair) -> Profile:
    panels, marginal = Panels(domain_of(pair)), pair.conditional.marginal
    panels.cut(_FIRST_EDGES)
    if marginal and isinstance(marginal.quantity, UGF):
        panels.cut(to_score(pair.distribution._tails(marginal.quantity.values)))
    else:
        panels.cut(breakpoints_of(pair, panels.domain)[0])
    panels.edges = panels.edges[np.diff(panels.edges, append=np.inf) > 1e-11]  # the sides of a jump are one
    for rounds_left in reversed(range(25)):
        scores, mass = panels.levels()
        inside = np.minimum(1e-10, 1e-3 * np.diff(panels.edges))  # clear of a jump, despite rounding
        scores = scores.reshape(ORDER, -1).clip(panels.edges[:-1] + inside, panels.edges[1:] - inside)
        stress, strength = pair.at_scores(scores.ravel())
        rarer = min(strength.tails(stress, np.zeros(stress.shape)), key=lambda side: float(side @ mass))
        rough = (panels.errors(rarer) > _NEGLIGIBLE * (rarer @ mass)) & (np.diff(panels.edges) > 1e-9)
        if not (rough.any() and rounds_left and len(rough) + 2 * rough.sum() < _MOST_PANELS):
            break
        panels.split(rough)
    moments = moment_profiles(panels.edges, *_margin_at(pair, scores))
    return Profile(panels.edges, [rarer.reshape(ORDER, -1)], moments)


@np.errstate(all="ignore")  # moments that are not finite are not kept
def _margin_at(pair: Pair, scores: Array) -> list[Array]:
    """The mean and the sd of strength − stress at these scores of the stress."""
    # Under a copula they are costly, and smooth enough to interpolate.
    is_coarse = isinstance(pair.conditional, CopulaDependent)
    known = _COARSE_SCORES if is_coarse else scores.ravel()
    stress, strength = pair.at_scores(known)
    cuts = stress if pair.conditional.varies else stress[[len(stress) // 2]]
    values, _, mass = strength.aligned(cuts, np.zeros(cuts.shape), 4)
    mean = np.where(mass > 0, mass * values, 0.0).sum(axis=0)
    sd = np.hypot.reduce(np.where(mass > 0, np.sqrt(mass) * (values - mean), 0.0), axis=0)
    return [
        np.interp(scores, known, each) if is_coarse else each.reshape(scores.shape)
        for each in np.broadcast_arrays(mean - stress, sd)
    ]
