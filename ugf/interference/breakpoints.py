"""Normal scores of the stress between which the chance of failure is smooth.

A quadrature sees only its nodes, so it can step over a narrow strength, the end of a support, or a jump.
"""

import numpy as np

from ugf.interference.bounds import peaks
from ugf.interference.pair import Pair
from ugf.interference.reach import Reach
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, normal_mass, to_score
from ugf.numerics.values import Array, Indices

_OUTWARD = np.array([2.0, 4, 6, 9, 14, 22, LAST_SCORE])
_SCORES = np.concatenate([-_OUTWARD[::-1], [0.0], _OUTWARD])
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
_SIGNIFICANT = 1e-13
"""A cell matters if it can change the rarer side of the answer by this share."""
_MOST_CELLS = 20_000


def edges_of(pair: Pair, reach: Reach) -> Array:
    """A row of ascending scores for each model."""
    if not pair.law.varies:
        return from_margins(pair)
    if pair.law.margin is None:
        edges = from_scan(pair, reach)
        return np.sort(np.hstack([edges, from_formulas(pair, reach)[None]])) if pair.size == 1 else edges
    # Under a strong dependence, failure may be confined to where one margin barely overtakes the other.
    models = pair.pick(np.arange(pair.size))
    stress, strength = models.distribution, models.strength_distribution
    turns = np.vstack(peaks(stress, strength, pair.size))
    scores = np.clip(to_score(stress._tails(turns)), -LAST_SCORE, LAST_SCORE).T
    return np.sort(np.hstack([from_margins(pair), from_scan(pair, reach), scores]), axis=1)


def grid(reach: Reach, step: float) -> Array:
    """Scores at this step where the stress is likely, and four times as far apart in its far tails."""
    scores = np.concatenate([np.arange(-6, 6, step), np.arange(-LAST_SCORE, LAST_SCORE, 4 * step)])
    return np.unique(np.clip(np.append(scores, LAST_SCORE), reach.low, reach.high))


def from_formulas(pair: Pair, reach: Reach) -> Array:
    """For one model: the scores at which the formulas of its strength turn or switch."""
    return pair.law.features(
        lambda scores: pair.distribution._quantile(from_score(scores)), grid(reach, 1 / 16)
    )


def from_margins(pair: Pair) -> Array:
    """Quantiles of both margins, as a row of scores for each model."""
    strength_scores = np.concatenate([[-np.inf], _SCORES[2:-2], [np.inf]])
    models = pair.pick(np.arange(pair.size).repeat(len(strength_scores)))
    values = models.strength_distribution._quantile(from_score(np.tile(strength_scores, pair.size)))
    theirs = to_score(models.distribution._tails(values)).reshape(pair.size, -1)
    return np.sort(
        np.hstack([np.clip(theirs, -LAST_SCORE, LAST_SCORE), np.tile(_SCORES, (pair.size, 1))]), axis=1
    )


def from_scan(pair: Pair, reach: Reach) -> Array:
    """For any strength: halve every cell that matters until five points across it look like a cubic."""
    edges = grid(reach, 0.25)
    owner = np.arange(pair.size).repeat(len(edges) - 1)
    scores = np.tile(np.linspace(edges[:-1], edges[1:], 5, axis=1), (pair.size, 1))
    fails, holds = _chances(pair, owner, scores)
    mass = _mass(scores)
    least = np.minimum(*(np.bincount(owner, mass * side.min(axis=1)) for side in (fails, holds)))
    # Cells far from where anything happens need no edges of their own.
    kept = (mass > _SIGNIFICANT * 1e-4 * least[owner]) & (scores[:, 0] % 1 == 0)
    found = [(owner[kept], scores[kept, 0])]
    while len(owner):
        level = np.clip(to_score(Rank(fails, holds)), -LAST_SCORE - 2, LAST_SCORE + 2)
        rise = np.ptp(level, axis=1)
        change = _mass(scores) * np.where(
            holds.max(axis=1) > 0.5, np.ptp(fails, axis=1), np.ptp(holds, axis=1)
        )
        rough = (rise > 4) | (np.abs(level @ _FOURTH_DIFFERENCE) > 1e-5 * rise + 1e-9)
        matters = change > _SIGNIFICANT * least[owner]
        again = rough & matters & (np.ptp(scores, axis=1) > 1e-13) & (len(owner) < _MOST_CELLS * pair.size)
        done = ~again & (change > 1e-4 * _SIGNIFICANT * least[owner])
        found += [(owner[done], scores[done, 0]), (owner[done], scores[done, -1])]
        owner, scores, fails, holds = owner[again], scores[again], fails[again], holds[again]
        if len(owner):
            middles = (scores[:, :-1] + scores[:, 1:]) / 2
            new_fails, new_holds = _chances(pair, owner, middles)
            scores, fails, holds = (
                _halved(scores, middles),
                _halved(fails, new_fails),
                _halved(holds, new_holds),
            )
            owner = np.tile(owner, 2)
    owners, cuts = zip(*found, strict=True)
    return _rows(np.concatenate(owners), np.concatenate(cuts), pair.size, reach)


def _chances(pair: Pair, owner: Indices, scores: Array) -> tuple[Array, Array]:
    stress, strength = pair.pick(owner.repeat(scores.shape[1])).at_scores(scores.ravel())
    fails, holds = strength.tails(stress, np.zeros(stress.shape))
    return fails.reshape(scores.shape), holds.reshape(scores.shape)


def _mass(scores: Array) -> Array:
    return normal_mass(scores[:, 0], scores[:, -1])


def _halved(old: Array, new: Array) -> Array:
    nine = np.empty((len(old), 9))
    nine[:, ::2], nine[:, 1::2] = old, new
    return np.vstack([nine[:, :5], nine[:, 4:]])


def _rows(owner: Indices, scores: Array, count: int, reach: Reach) -> Array:
    """The distinct scores of each model in a row, from one end of the reach to the other."""
    order = np.lexsort((scores, owner))
    owner, scores = owner[order], scores[order]
    new = (np.diff(owner, prepend=-1) != 0) | (np.diff(scores, prepend=-np.inf) != 0)
    owner, scores = owner[new], scores[new]
    column = np.arange(len(owner)) - np.searchsorted(owner, owner)
    rows = np.full((count, column.max(initial=0) + 3), reach.high)
    rows[:, 0], rows[owner, column + 1] = reach.low, scores
    return rows
