"""Expected values under a copula C(u, v), where u ranks `margin`. Arrays are flat, one entry a model.

The integrals run over normal scores, so they need no density, and a far tail is as accurate as the middle.
"""

import math

import numpy as np

from ugf.algebra.plain import UGF
from ugf.copulas.arithmetic import ONE, ZERO, rank_where
from ugf.copulas.base import Copula
from ugf.dist.base import Distribution
from ugf.dist.scipy_continuous import Adapted
from ugf.interference.joint.margins import (
    RAREST,
    Margin,
    clip_rank,
    margin_width,
    pick_models,
    rank_slice,
    step_ranks,
)
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.quadrature import Integral, Integrand, integrate
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, mass_between, normal_density, to_score
from ugf.numerics.values import EPSILON, Array, Flags, Indices

_SCORES = np.array([-LAST_SCORE, -10, -5, -2, 2, 5, 10, LAST_SCORE])[:, None]
_LAST_TAIL = from_score(-LAST_SCORE).p
_QUANTILE_ROUNDOFF = 16 * EPSILON
"""The relative error of a quantile, which no number of nodes can reduce."""
_NEGLIGIBLE = 1e-8
_TERMS = 200_000


def chance_of_range(copula: Copula, u: Rank, low: Rank, high: Rank) -> Array:
    """P(low < V ≤ high | U = u) / (high − low)."""
    mass = mass_between(low, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = (
            np.maximum(mass_between(copula._conditional(low, u), copula._conditional(high, u)), 0.0) / mass
        )
    thin = mass < 1e-5 * np.minimum(low.p, high.q)
    if not (thin.any() and copula._has_density):
        return ratio
    # Across so thin a range the difference has lost its digits, and the density is as good as linear.
    middle = Rank((low.p + high.p) / 2, (low.q + high.q) / 2)
    return np.where(thin, np.exp(copula._log_pdf(u, middle)), ratio)


def moment_given_range(
    margin: Margin, copula: Copula, start: Rank, low: Rank, high: Rank, centre: Array, power: int = 1
) -> Array:
    """The power-th root of E[(X − centre)^power | U > start, low < V ≤ high]."""
    shape = centre.shape
    start, low, high = (Rank(*np.broadcast_arrays(*rank, centre)[:2]) for rank in (start, low, high))
    if isinstance(margin, UGF):
        return _discrete_mean(margin, copula, start, low, high, centre)
    unit = np.broadcast_to(margin_width(margin), shape)
    # Strong dependence confines U to a narrow range, so its conditional quantiles are made breakpoints.
    levels = from_score(np.array([-6.0, 0, 6])[:, None])
    quantiles = [
        to_score(copula._transposed()._inverse(levels, clip_rank(end, _LAST_TAIL))) for end in (low, high)
    ]
    first = np.maximum(to_score(start), -LAST_SCORE)
    edges = _score_edges(first, LAST_SCORE, *quantiles)

    def weight(z: Array, index: Indices) -> Array:
        chance = chance_of_range(
            copula._pick(index, shape), from_score(z), rank_slice(low, index), rank_slice(high, index)
        )
        return chance * (normal_density(z) / size[index])

    def integrand(z: Array, index: Indices) -> Array:
        deviation = (margin._pick(index, shape)._quantile(from_score(z)) - centre[index]) / unit[index]
        mass = weight(z, index)
        return np.stack([mass, _weighted_power(deviation, mass, power)])

    # Rare events are scaled up, so that their products do not underflow.
    size = np.where(start.p > 0, copula._sf(start, low) / np.maximum(mass_between(low, high), RAREST), 1.0)
    mass, moment = _mass_and_moment(integrand, edges, first <= -LAST_SCORE, np.abs(centre) / unit, power)
    if (np.abs(mass - 1) > 1e-6).any():
        raise ModelError("the condition is too narrow for its expected value to be computed.")
    return np.asarray(unit * (moment / mass) ** (1 / power))


def moment_given_rank(margin: Distribution, copula: Copula, v: Rank, centre: Array, power: int) -> Array:
    """The power-th root of E[(X − centre)^power | V = v]."""
    shape, transposed = centre.shape, copula._transposed()
    unit = np.broadcast_to(margin_width(margin), shape)
    ends = to_score(transposed._conditional(from_score(_SCORES[[0, -1]]), v))

    def integrand(w: Array, index: Indices) -> Array:
        x = _conditional_quantile(
            margin._pick(index, shape), transposed._pick(index, shape), rank_slice(v, index), w
        )
        mass = normal_density(w)
        return np.stack([mass, _weighted_power((x - centre[index]) / unit[index], mass, power)])

    edges = _score_edges(*np.clip(ends, -LAST_SCORE, LAST_SCORE))
    mass, moment = _mass_and_moment(integrand, edges, True, np.abs(centre) / unit, power)
    if (np.abs(mass - 1) > _NEGLIGIBLE).any():
        raise ModelError("the condition lies too far in a tail for its expected value to be computed.")
    return np.asarray(unit * moment ** (1 / power))


def product_moment(x: Margin, y: Margin, copula: Copula, centres: Array, units: Array) -> Array:
    """E[(X − a)(Y − b)] in `units`. The `centres` a and b are both means, or both lower ends."""
    if isinstance(y, UGF):
        return _product_by_steps(x, y, copula, centres, units)
    # The inner integral asks for far more quantiles of y than of x, and SciPy's can be slow.
    if isinstance(x, UGF) or (isinstance(y, Adapted) and not isinstance(x, Adapted)):
        return product_moment(y, x, copula._transposed(), centres[::-1], units[::-1])
    roundoff = _QUANTILE_ROUNDOFF * (np.abs(centres) / units).sum(axis=0)
    if (roundoff > 1e-3).any():
        raise ModelError("a margin is too narrow for its distance from 0 to be resolved. Shift it towards 0.")
    far = np.array([[-10.0], [10.0]])
    light = all(
        (np.abs(margin._quantile(from_score(far)) - centre) < 1e4 * unit).all()
        for margin, centre, unit in zip((x, y), centres, units, strict=True)
    )
    # By Cauchy–Schwarz, two light tails add less than 1e-14 beyond these scores, whatever the copula.
    scores = _SCORES[1:-1] if light else _SCORES
    integrand = _regression(x, y, copula, centres, units, roundoff, scores)
    found = integrate(integrand, scores + np.zeros(roundoff.shape), absolute=1e-9 + 8 * roundoff)
    if not light:
        mirrored = _regression(y, x, copula._transposed(), centres[::-1], units[::-1], roundoff, scores)
        ends, models = scores[[0, -1]] + np.zeros(roundoff.shape), np.arange(len(roundoff))
        for side in integrand, mirrored:
            _require_decay(side(ends, models), np.maximum(np.abs(found.value), 1e-3))
    return _converged_value(found)


def check_resolution(distance: Array, origin: Array) -> Array:
    """A distance measured from `origin`, with a warning if the doubles there are too coarse for it."""
    if (np.abs(distance) < 1e4 * EPSILON * np.abs(origin)).any():
        warn(
            "a result is the difference of two nearly equal numbers, so fewer than 4 of its digits are "
            "reliable."
        )
    return distance


def _regression(
    x: Distribution,
    y: Distribution,
    copula: Copula,
    centres: Array,
    units: Array,
    roundoff: Array,
    scores: Array,
) -> Integrand:
    """(x − a) E[Y − b | x] φ(z) against the score z of x."""
    shape = roundoff.shape

    def outer(z: Array, index: Indices) -> Array:
        model, u = np.tile(index, len(z)), from_score(z.ravel())
        deviation = (x._pick(model, shape)._quantile(u) - centres[0, model]) / units[0, model]
        weight = _weighted_power(deviation, normal_density(z.ravel()), 1)

        def inner(w: Array, at: Indices) -> Array:
            which = model[at]
            drawn = _conditional_quantile(
                y._pick(which, shape), copula._pick(which, shape), rank_slice(u, at), w
            )
            return _weighted_power(
                (drawn - centres[1, which]) / units[1, which], normal_density(w) * weight[at], 1
            )

        edges = scores + np.zeros(model.shape)
        found = integrate(inner, edges, absolute=1e-11 + roundoff[model] * np.abs(weight))
        return _converged_value(found).reshape(z.shape)

    return outer


def _product_by_steps(x: Margin, y: UGF, copula: Copula, centres: Array, units: Array) -> Array:
    """Y − b is a sum of steps, so the product is a sum of expected values of X beyond each step."""
    count, v = centres.shape[1], rank_slice(step_ranks(y), slice(1, -1))
    # About the mean, the two sides of a step add up to 0. The rarer side is used, since it is more accurate.
    lower = (v.p < v.q) & (centres[1, 0] > y.values[0])
    kept = np.where(lower, v.p, v.q) > RAREST
    v, lower, steps = rank_slice(v, kept), lower[kept], np.diff(y.values)[kept]
    if not len(steps):
        return np.zeros(count)
    limits.check(len(steps) * count, limits.TERMS, "values times models", "Use fewer of either.")
    model, step = np.divmod(np.arange(count * len(steps)), len(steps))
    below = lower[step]
    low, high = rank_where(below, ZERO, rank_slice(v, step)), rank_where(below, rank_slice(v, step), ONE)
    margin, copulas = pick_models(x, model, (count,)), copula._pick(model, (count,))
    means = moment_given_range(margin, copulas, ZERO, low, high, centres[0, model]) / units[0, model]
    terms = np.where(below, -1, 1) * mass_between(low, high) * means * (steps[step] / units[1, model])
    return np.asarray(terms.reshape(count, -1).sum(axis=1))


def _discrete_mean(margin: UGF, copula: Copula, start: Rank, low: Rank, high: Rank, centre: Array) -> Array:
    """The mean for a discrete margin, where the range of V reaches one end or the other."""
    limits.check(len(margin) * len(centre), limits.CELLS, "pairs of values", "Use coarser values.")
    ranks = step_ranks(margin)
    before, after = rank_slice(ranks, np.s_[:-1, None]), rank_slice(ranks, np.s_[1:, None])
    upper = high.q == 0
    v, means = rank_where(upper, low, high), np.empty(centre.shape)
    batch = max(1, _TERMS // len(margin))
    for index in np.split(np.arange(len(centre)), range(batch, len(centre), batch)):
        chance = copula._pick(index, centre.shape)._between(rank_slice(v, index), before, after)
        reached = (before.p >= start.p[index]) & (before.q <= start.q[index])
        mass = margin.probabilities[:, None] * np.where(upper[index], chance.q, chance.p) * reached
        means[index] = (mass / mass.sum(axis=0) * (margin.values[:, None] - centre[index])).sum(axis=0)
    return means


def _mass_and_moment(
    integrand: Integrand, edges: Array, open_below: Flags | bool, offset: Array, power: int
) -> Array:
    """The mass and the moment. `offset` is the size of the centre, whose last bits limit the moment."""
    roundoff = _QUANTILE_ROUNDOFF * offset
    if power > 1:  # the rounding of a square grows with its root, which a first pass finds
        rough = integrate(integrand, edges, absolute=math.inf).value[1]
        roundoff = roundoff * (roundoff + 2 * np.sqrt(np.abs(rough)))
    found = integrate(integrand, edges, absolute=np.stack([np.zeros(roundoff.shape), roundoff]))
    ends = integrand(edges[[0, -1]], np.arange(len(offset)))[1]
    ends[0] = np.where(open_below, ends[0], 0.0)
    _require_decay(ends, np.abs(found.value[1]) + 1e-6)
    return _converged_value(found)


def _score_edges(first: Array, last: Array | float, *extra: Array) -> Array:
    rows = [np.nan_to_num(scores) + np.zeros(first.shape) for scores in (_SCORES, *extra)]
    return np.sort(np.clip(np.concatenate(rows), first, last), axis=0)


def _conditional_quantile(margin: Distribution, copula: Copula, given: Rank, w: Array) -> Array:
    """The quantile at the normal score w, given the rank of the other margin."""
    return margin._quantile(clip_rank(copula._inverse(from_score(w), given), _LAST_TAIL))


def _weighted_power(deviation: Array, weight: Array, power: int) -> Array:
    # The weight goes in first, since the power of a heavy tail alone would overflow.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(weight == 0, 0.0, (deviation * weight ** (1 / power)) ** power)


def _require_decay(ends: Array, size: Array) -> None:
    if not (np.isfinite(size) & (np.abs(ends) <= _NEGLIGIBLE * size)).all():
        raise ModelError(
            "a tail is too heavy: the expected value is infinite, does not exist, or rests on chances "
            "below 1e-300."
        )


def _converged_value(found: Integral) -> Array:
    if not found.converged.all():
        raise ModelError("the integral does not converge. A tail may be too heavy for this expected value.")
    return found.value
