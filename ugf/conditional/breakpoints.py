"""Normal scores of the stress between which the chance of failure is smooth.

A quadrature sees only its nodes, so it can step over a narrow strength, the end of a support, or a jump.
"""

from collections.abc import Callable

import numpy as np

from ugf.conditional.distributions import Conditional
from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.leads import greatest_leads
from ugf.conditional.pair import Pair
from ugf.dist.base import Distribution
from ugf.expressions.critical_points import critical_points
from ugf.expressions.tree import Expression, Source
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, normal_mass, to_score
from ugf.numerics.values import Array, Indices

Chances = Callable[[Indices, Array], Rank]
"""The chances of failure and of survival, at a row of scores for each of some models."""

_OUTWARD = np.array([2.0, 4, 6, 9, 14, 22, LAST_SCORE])
_SCORES = np.concatenate([-_OUTWARD[::-1], [0.0], _OUTWARD])
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
_SIGNIFICANT = 1e-13
"""A cell matters if it can change the rarer side of the answer by this share."""
_MOST_CELLS = 20_000


def breakpoints_of(pair: Pair, domain: IntegrationDomain) -> Array:
    """A row of ascending scores for each model."""
    if not pair.conditional.varies:
        return _from_quantiles(pair)
    models = pair.pick(np.arange(pair.size))
    if pair.conditional.marginal is None:
        # The formulas are read once, over the stresses of all the models.
        grid = np.unique(models.stress_at(domain.grid(0.25)[:, None]))
        stress = Source(pair.distribution._pick(0, pair.shape))
        thinned = np.append(grid[:: pair.size], grid[-1])
        points = written_points(pair.conditional, stress, stress, np.asarray, np.unique(thinned))
        known = np.broadcast_to(
            to_score(models.distribution._tails(points[:, None])), (len(points), pair.size)
        )
        return scan(pair.chances, domain, known.T)
    # Under a strong dependence, failure may be confined to where one margin barely overtakes the other.
    stress_margin = models.distribution
    turns = np.vstack(greatest_leads(stress_margin, models.strength_distribution, pair.size))
    scores = np.clip(to_score(stress_margin._tails(turns)), -LAST_SCORE, LAST_SCORE).T
    scanned = scan(pair.chances, domain, np.empty((pair.size, 0)))
    return np.sort(np.hstack([_from_quantiles(pair), scanned, scores]), axis=1)


def written_points(
    strength: Conditional,
    stress: Expression,
    source: Source,
    value_at: Callable[[Array], Array],
    grid: Array,
    margin: float = 0.0,
) -> Array:
    """The critical points of the formulas in which a strength is written, along the source of its stress."""
    formulas = strength.written(stress, margin).formulas
    return np.concatenate(
        [np.empty(0), *(critical_points(each, source, value_at, grid) for each in formulas)]
    )


def source_points(formula: Expression, source: Source, grid: Array) -> Array:
    """The normal scores of a continuous source at which a formula turns, jumps or has a kink."""
    distribution: Distribution = source.quantity
    return critical_points(formula, source, lambda scores: distribution._quantile(from_score(scores)), grid)


def _from_quantiles(pair: Pair) -> Array:
    """Quantiles of both margins, as a row of scores for each model."""
    strength_scores = np.concatenate([[-np.inf], _SCORES[2:-2], [np.inf]])
    models = pair.pick(np.arange(pair.size).repeat(len(strength_scores)))
    values = models.strength_distribution._quantile(from_score(np.tile(strength_scores, pair.size)))
    theirs = to_score(models.distribution._tails(values)).reshape(pair.size, -1)
    return np.sort(
        np.hstack([np.clip(theirs, -LAST_SCORE, LAST_SCORE), np.tile(_SCORES, (pair.size, 1))]), axis=1
    )


def scan(chances: Chances, domain: IntegrationDomain, known: Array) -> Array:
    """Halve every cell that matters until five points across it look like a cubic.

    `known` has a row of breakpoints for each model. The result has them too, with the ends of the cells.
    """
    count, known = len(known), np.clip(known, domain.low, domain.high)
    edges = np.sort(np.hstack([np.tile(domain.grid(0.25), (count, 1)), known]), axis=1)
    owner = np.arange(count).repeat(edges.shape[1] - 1)
    scores = np.linspace(edges[:, :-1].ravel(), edges[:, 1:].ravel(), 5, axis=1)
    fails, holds = chances(owner, scores)
    mass = _mass(scores)
    least = np.minimum(*(np.bincount(owner, mass * side.min(axis=1)) for side in (fails, holds)))
    # Cells far from where anything happens need no edges of their own.
    kept = (mass > _SIGNIFICANT * 1e-4 * least[owner]) & (scores[:, 0] % 1 == 0)
    found = [(owner[kept], scores[kept, 0]), (np.arange(count).repeat(known.shape[1]), known.ravel())]
    while len(owner):
        level = np.clip(to_score(Rank(fails, holds)), -LAST_SCORE - 2, LAST_SCORE + 2)
        rise = np.ptp(level, axis=1)
        change = _mass(scores) * np.where(
            holds.max(axis=1) > 0.5, np.ptp(fails, axis=1), np.ptp(holds, axis=1)
        )
        rough = (rise > 4) | (np.abs(level @ _FOURTH_DIFFERENCE) > 1e-5 * rise + 1e-9)
        matters = change > _SIGNIFICANT * least[owner]
        again = rough & matters & (np.ptp(scores, axis=1) > 1e-13) & (len(owner) < _MOST_CELLS * count)
        done = ~again & (change > 1e-4 * _SIGNIFICANT * least[owner])
        found += [(owner[done], scores[done, 0]), (owner[done], scores[done, -1])]
        owner, scores, fails, holds = owner[again], scores[again], fails[again], holds[again]
        if len(owner):
            middles = (scores[:, :-1] + scores[:, 1:]) / 2
            new_fails, new_holds = chances(owner, middles)
            scores, fails, holds = (
                _halved(scores, middles),
                _halved(fails, new_fails),
                _halved(holds, new_holds),
            )
            owner = np.tile(owner, 2)
    owners, cuts = zip(*found, strict=True)
    return _by_model(np.concatenate(owners), np.concatenate(cuts), count, domain)


def narrowest(edges: Array) -> Array:
    """The ends of the cells of a `scan` that are narrower than their neighbours, and than its first cells.

    A system pays for each panel with a whole solution, so it starts from these alone.
    """
    widths = np.diff(edges := np.unique(edges))
    neighbours = np.minimum(np.append(widths[1:], np.inf), np.append(np.inf, widths[:-1]))
    at = np.flatnonzero((widths < 0.03) & (widths <= 1.01 * neighbours))
    return np.union1d(edges[at], edges[at + 1])


def _mass(scores: Array) -> Array:
    return normal_mass(scores[:, 0], scores[:, -1])


def _halved(old: Array, new: Array) -> Array:
    nine = np.empty((len(old), 9))
    nine[:, ::2], nine[:, 1::2] = old, new
    return np.vstack([nine[:, :5], nine[:, 4:]])


def _by_model(owner: Indices, scores: Array, count: int, domain: IntegrationDomain) -> Array:
    """The distinct scores of each model in a row, from one end of the domain to the other."""
    order = np.lexsort((scores, owner))
    owner, scores = owner[order], scores[order]
    new = (np.diff(owner, prepend=-1) != 0) | (np.diff(scores, prepend=-np.inf) != 0)
    owner, scores = owner[new], scores[new]
    column = np.arange(len(owner)) - np.searchsorted(owner, owner)
    rows = np.full((count, column.max(initial=0) + 3), domain.high)
    rows[:, 0], rows[owner, column + 1] = domain.low, scores
    return rows
