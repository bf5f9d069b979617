"""The least and the most that R can be for two margins, whatever joins them.

With F and G the distribution functions of the stress and the strength, the part survives if
stress ≤ t < strength and fails if strength ≤ t ≤ stress. So R ≥ F(t) − G(t) and failure ≥ G(t) − F(t⁻)
for every t, and the best t gives bounds that no others improve.
"""

import math

import numpy as np

from ugf.algebra.terms import cumulative
from ugf.dist.base import Distribution
from ugf.interference.laws import Independent
from ugf.interference.pair import Pair, shaped
from ugf.interference.results import Bracket
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, gap
from ugf.numerics.values import LARGEST, Array

_METHOD = "sharp bounds over every copula"
_OUTWARD = np.concatenate([np.arange(1 / 32, 3, 1 / 32), np.arange(3, 8, 1 / 8), np.arange(8, 37.5, 1 / 2)])
_GRID = from_score(np.concatenate([[-np.inf], -_OUTWARD[::-1], [0.0], _OUTWARD, [np.inf]])[:, None])
_PEAKS = 8
"""So many of the highest peaks on the grid are climbed, since the best may look lower than it is."""
_ZOOM = np.linspace(0, 1, 33)[:, None, None]
_ROUNDS = 11
"""Each round narrows a peak 16 times, so these find even a corner to the last digits."""
_MODELS = 256


def dependence_bounds(pair: Pair) -> Bracket:
    survives, fails = sure_chances(pair)
    return Bracket((survives.p, fails.q), (fails.p, survives.q), _METHOD)


def sure_chances(pair: Pair) -> tuple[Rank, Rank]:
    """The least reliability and the least failure probability, each with its complement."""
    if pair.law.margin is None:
        raise ModelError(
            "dependence bounds are for two margins, but here the strength is already given for each stress."
        )
    apart = Pair(pair.stress, pair.law.margin)
    if apart.continuous and apart.law.margin and isinstance(apart.law.margin.quantity, Distribution):
        batches = np.array_split(np.arange(apart.size), math.ceil(apart.size / _MODELS))
        found = [_between_curves(apart.pick(batch)) for batch in batches]
    else:
        found = [_at_atoms(model) for model in apart.models()]
    ends = (
        np.broadcast_to(np.hstack(end).reshape(apart.shape), pair.shape) for end in zip(*found, strict=True)
    )
    least, rest, least_failure, other = (shaped(end.copy(), pair.shape) for end in ends)
    return Rank(least, rest), Rank(least_failure, other)


def peaks(first: Distribution, second: Distribution, count: int) -> tuple[Array, Array]:
    """Values at which each distribution function in turn leads the other by a local most, as (k, models)."""
    values = (np.broadcast_to(each._quantile(_GRID), (len(_GRID.p), count)) for each in (first, second))
    grid = np.sort(np.clip(np.vstack(list(values)), -LARGEST / 2, LARGEST / 2), axis=0)
    ranks = first._tails(grid), second._tails(grid)
    return _climbed(first, second, grid, _order(*ranks)), _climbed(second, first, grid, _order(*ranks[::-1]))


def _climbed(first: Distribution, second: Distribution, grid: Array, height: Array) -> Array:
    padded = np.pad(height, ((1, 1), (0, 0)), constant_values=-np.inf)
    is_peak = (height > padded[:-2]) & (height >= padded[2:])
    best = np.argsort(np.where(is_peak, -height, np.inf), axis=0, kind="stable")[:_PEAKS]
    best = best[: is_peak.sum(axis=0).max()]
    start = np.take_along_axis(grid, best, axis=0)
    # The margins may have a quantile in common, so the next value on a side may be two places away.
    low, high = (np.take_along_axis(grid, np.clip(best + step, 0, len(grid) - 1), axis=0) for step in (-2, 2))
    for _ in range(_ROUNDS):
        trial = low + _ZOOM * (high - low)
        at = _order(first._tails(trial), second._tails(trial)).argmax(axis=0)[None]
        low, high = (np.take_along_axis(trial, np.clip(at + step, 0, 32), axis=0)[0] for step in (-1, 1))
    return np.vstack([start, low, high])


def _between_curves(pair: Pair) -> tuple[Array, ...]:
    stress, strength = pair.distribution, pair.strength_distribution
    ahead, behind = peaks(stress, strength, pair.size)
    return (
        *_greatest(stress._tails(ahead), strength._tails(ahead)),
        *_greatest(strength._tails(behind), stress._tails(behind)),
    )


def _at_atoms(pair: Pair) -> tuple[Array, ...]:
    """Beside a step function, the best t is at one of its steps."""
    assert isinstance(pair.law, Independent)
    steps = Pair(pair.law, pair.stress) if pair.continuous else pair
    values, roundoff, mass = steps.levels
    below, above = cumulative(mass)
    before, after = Rank(below[:-1], above[:-1]), Rank(below[1:], above[1:])
    other = Rank(*steps.at_levels().tails(values, roundoff))
    steps_lead, other_leads = _greatest(after, other), _greatest(other, before)
    return (*other_leads, *steps_lead) if pair.continuous else (*steps_lead, *other_leads)


def _lead(first: Rank, second: Rank) -> Rank:
    """first − second and its complement, each from the sides that keep their digits."""
    return Rank(gap(second, first), first.q + second.p)


def _order(first: Rank, second: Rank) -> Array:
    """A number that rises with the lead, and tells apart leads close to 1."""
    lead = _lead(first, second)
    return np.where(lead.p < 0.5, lead.p, -np.log(np.maximum(lead.q, 1e-320)))


def _greatest(first: Rank, second: Rank) -> Rank:
    lead = _lead(first, second)
    most, rest = np.clip(lead.p.max(axis=0), 0, 1), np.minimum(lead.q.min(axis=0), 1)
    return Rank(np.where(rest == 0, 1.0, most), np.where(most == 0, 1.0, rest))
