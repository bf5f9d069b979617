"""Expected values under a copula C(u, v), where u ranks `margin`. Arrays are flat, one entry a model.

The integrals run over normal scores, so they need no density, and a far tail is as accurate as the middle.
"""

import math

import numpy as np

from ugf.algebra.plain import UGF
from ugf.copulas.arithmetic import ONE, ZERO, choose
from ugf.copulas.base import Copula
from ugf.dist.base import Distribution
from ugf.dist.scipy_continuous import Adapted
from ugf.interference.joint.margins import RAREST, Margin, cuts, inside, part, picked, spread
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.quadrature import Integral, Integrand, integrate
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, gap, normal_density, to_score
from ugf.numerics.values import EPSILON, Array, Flags, Indices

_SCORES = np.array([-LAST_SCORE, -10, -5, -2, 2, 5, 10, LAST_SCORE])[:, None]
_LAST_TAIL = from_score(-LAST_SCORE).p
_NOISE = 16 * EPSILON
"""The relative error of a quantile, which no number of nodes can reduce."""
_NEGLIGIBLE = 1e-8
_TERMS = 200_000


def chance_of_range(copula: Copula, u: Rank, low: Rank, high: Rank) -> Array:
    """P(low < V ≤ high | U = u) / (high − low)."""
    mass = gap(low, high)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.maximum(gap(copula._conditional(low, u), copula._conditional(high, u)), 0.0) / mass
    thin = mass < 1e-5 * np.minimum(low.p, high.q)
    if not (thin.any() and copula._has_density):
        return ratio
    # Across so thin a range the difference has lost its digits, and the density is as good as linear.
    middle = Rank((low.p + high.p) / 2, (low.q + high.q) / 2)
    return np.where(thin, np.exp(copula._log_pdf(u, middle)), ratio)


def given_range(
    margin: Margin, copula: Copula, start: Rank, low: Rank, high: Rank, centre: Array, power: int = 1
) -> Array:
    """The root of E[(X − centre)^power | U > start, low < V ≤ high]."""
    shape = centre.shape
    start, low, high = (Rank(*np.broadcast_arrays(*rank, centre)[:2]) for rank in (start, low, high))
    if isinstance(margin, UGF):
        return _summed(margin, copula, start, low, high, centre)
    unit = np.broadcast_to(spread(margin), shape)
    # Strong dependence confines U to where the ends of the range lead, which may lie between the nodes.
    levels = from_score(np.array([-6.0, 0, 6])[:, None])
    leads = [to_score(copula._transposed()._inverse(levels, inside(end, _LAST_TAIL))) for end in (low, high)]
    first = np.maximum(to_score(start), -LAST_SCORE)
    edges = _edges(first, LAST_SCORE, *leads)

    def weight(z: Array, index: Indices) -> Array:
        chance = chance_of_range(
            copula._pick(index, shape), from_score(z), part(low, index), part(high, index)
        )
        return chance * (normal_density(z) / size[index])

    def integrand(z: Array, index: Indices) -> Array:
        deviation = (margin._pick(index, shape)._quantile(from_score(z)) - centre[index]) / unit[index]
        mass = weight(z, index)
        return np.stack([mass, _weighted(deviation, mass, power)])

    # Rare events are scaled up, lest their products underflow.
    size = np.where(start.p > 0, copula._sf(start, low) / np.maximum(gap(low, high), RAREST), 1.0)
    mass, moment = _over_scores(integrand, edges, first <= -LAST_SCORE, np.abs(centre) / unit, power)
    if (np.abs(mass - 1) > 1e-6).any():
        raise ModelError("the condition is too narrow for its expected value to be computed.")
    return np.asarray(unit * (moment / mass) ** (1 / power))


def given_rank(margin: Distribution, copula: Copula, v: Rank, centre: Array, power: int) -> Array:
    """The root of E[(X − centre)^power | V = v]."""
    shape, turned = centre.shape, copula._transposed()
    unit = np.broadcast_to(spread(margin), shape)
    ends = to_score(turned._conditional(from_score(_SCORES[[0, -1]]), v))

    def integrand(w: Array, index: Indices) -> Array:
        x = _drawn(margin._pick(index, shape), turned._pick(index, shape), part(v, index), w)
        mass = normal_density(w)
        return np.stack([mass, _weighted((x - centre[index]) / unit[index], mass, power)])

    edges = _edges(*np.clip(ends, -LAST_SCORE, LAST_SCORE))
    mass, moment = _over_scores(integrand, edges, True, np.abs(centre) / unit, power)
    if (np.abs(mass - 1) > _NEGLIGIBLE).any():
        raise ModelError("the condition lies too far in a tail for its expected value to be computed.")
    return np.asarray(unit * moment ** (1 / power))


def product(x: Margin, y: Margin, copula: Copula, centres: Array, units: Array) -> Array:
    """E[(X − a)(Y − b)] in `units`. The `centres` a and b are both means, or both lower ends."""
    if isinstance(y, UGF):
        return _over_steps(x, y, copula, centres, units)
    # The inner integral asks for far more quantiles of y than of x, and SciPy's can be slow.
    if isinstance(x, UGF) or (isinstance(y, Adapted) and not isinstance(x, Adapted)):
        return product(y, x, copula._transposed(), centres[::-1], units[::-1])
    noise = _NOISE * (np.abs(centres) / units).sum(axis=0)
    if (noise > 1e-3).any():
        raise ModelError("a margin is too narrow for its distance from 0 to be resolved. Shift it towards 0.")
    far = np.array([[-10.0], [10.0]])
    light = all(
        (np.abs(margin._quantile(from_score(far)) - centre) < 1e4 * unit).all()
        for margin, centre, unit in zip((x, y), centres, units, strict=True)
    )
    # By Cauchy–Schwarz, two light tails add less than 1e-14 beyond these scores, whatever the copula.
    scores = _SCORES[1:-1] if light else _SCORES
    integrand = _regression(x, y, copula, centres, units, noise, scores)
    found = integrate(integrand, scores + np.zeros(noise.shape), absolute=1e-9 + 8 * noise)
    if not light:
        mirrored = _regression(y, x, copula._transposed(), centres[::-1], units[::-1], noise, scores)
        ends, models = scores[[0, -1]] + np.zeros(noise.shape), np.arange(len(noise))
        for side in integrand, mirrored:
            _require_decay(side(ends, models), np.maximum(np.abs(found.value), 1e-3))
    return _value(found)


def resolved(distance: Array, origin: Array) -> Array:
    """A distance measured from `origin`, with a warning if the doubles there are too coarse for it."""
    if (np.abs(distance) < 1e4 * EPSILON * np.abs(origin)).any():
        warn("a result is so small beside the point it is measured from that under 4 of its digits are sure.")
    return distance


def _regression(
    x: Distribution,
    y: Distribution,
    copula: Copula,
    centres: Array,
    units: Array,
    noise: Array,
    scores: Array,
) -> Integrand:
    """(x − a) E[Y − b | x] φ(z) against the score z of x."""
    shape = noise.shape

    def outer(z: Array, index: Indices) -> Array:
        model, u = np.tile(index, len(z)), from_score(z.ravel())
        deviation = (x._pick(model, shape)._quantile(u) - centres[0, model]) / units[0, model]
        weight = _weighted(deviation, normal_density(z.ravel()), 1)

        def inner(w: Array, at: Indices) -> Array:
            which = model[at]
            drawn = _drawn(y._pick(which, shape), copula._pick(which, shape), part(u, at), w)
            return _weighted((drawn - centres[1, which]) / units[1, which], normal_density(w) * weight[at], 1)

        edges = scores + np.zeros(model.shape)
        found = integrate(inner, edges, absolute=1e-11 + noise[model] * np.abs(weight))
        return _value(found).reshape(z.shape)

    return outer


def _over_steps(x: Margin, y: UGF, copula: Copula, centres: Array, units: Array) -> Array:
    """Y − b is a sum of steps, so the product is a sum of expected values of X beyond each step."""
    count, v = centres.shape[1], part(cuts(y), slice(1, -1))
    # About the mean the two sides of a step cancel, so the rarer can stand for the other, and is more exact.
    lower = (v.p < v.q) & (centres[1, 0] > y.values[0])
    kept = np.where(lower, v.p, v.q) > RAREST
    v, lower, steps = part(v, kept), lower[kept], np.diff(y.values)[kept]
    if not len(steps):
        return np.zeros(count)
    limits.check(len(steps) * count, limits.TERMS, "values times models", "Use fewer of either.")
    model, step = np.divmod(np.arange(count * len(steps)), len(steps))
    below = lower[step]
    low, high = choose(below, ZERO, part(v, step)), choose(below, part(v, step), ONE)
    margin, joining = picked(x, model, (count,)), copula._pick(model, (count,))
    means = given_range(margin, joining, ZERO, low, high, centres[0, model]) / units[0, model]
    terms = np.where(below, -1, 1) * gap(low, high) * means * (steps[step] / units[1, model])
    return np.asarray(terms.reshape(count, -1).sum(axis=1))


def _summed(margin: UGF, copula: Copula, start: Rank, low: Rank, high: Rank, centre: Array) -> Array:
    """The mean for a discrete margin, where the range of V reaches one end or the other."""
    limits.check(len(margin) * len(centre), limits.CELLS, "pairs of values", "Use coarser values.")
    ranks = cuts(margin)
    before, after = part(ranks, np.s_[:-1, None]), part(ranks, np.s_[1:, None])
    upper = high.q == 0
    v, means = choose(upper, low, high), np.empty(centre.shape)
    batch = max(1, _TERMS // len(margin))
    for index in np.split(np.arange(len(centre)), range(batch, len(centre), batch)):
        chance = copula._pick(index, centre.shape)._between(part(v, index), before, after)
        reached = (before.p >= start.p[index]) & (before.q <= start.q[index])
        mass = margin.probabilities[:, None] * np.where(upper[index], chance.q, chance.p) * reached
        means[index] = (mass / mass.sum(axis=0) * (margin.values[:, None] - centre[index])).sum(axis=0)
    return means


def _over_scores(
    integrand: Integrand, edges: Array, open_below: Flags | bool, offset: Array, power: int
) -> Array:
    """The mass and the moment. `offset` is the size of the centre, whose last bits limit the moment."""
    noise = _NOISE * offset
    if power > 1:  # the rounding of a square grows with its root, which a first pass finds
        rough = integrate(integrand, edges, absolute=math.inf).value[1]
        noise = noise * (noise + 2 * np.sqrt(np.abs(rough)))
    found = integrate(integrand, edges, absolute=np.stack([np.zeros(noise.shape), noise]))
    ends = integrand(edges[[0, -1]], np.arange(len(offset)))[1]
    ends[0] = np.where(open_below, ends[0], 0.0)
    _require_decay(ends, np.abs(found.value[1]) + 1e-6)
    return _value(found)


def _edges(first: Array, last: Array | float, *extra: Array) -> Array:
    rows = [np.nan_to_num(scores) + np.zeros(first.shape) for scores in (_SCORES, *extra)]
    return np.sort(np.clip(np.concatenate(rows), first, last), axis=0)


def _drawn(margin: Distribution, copula: Copula, given: Rank, w: Array) -> Array:
    """The value whose score is w among those that go with the given rank."""
    return margin._quantile(inside(copula._inverse(from_score(w), given), _LAST_TAIL))


def _weighted(deviation: Array, weight: Array, power: int) -> Array:
    # The weight goes in first, since the power of a heavy tail alone would overflow.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(weight == 0, 0.0, (deviation * weight ** (1 / power)) ** power)


def _require_decay(ends: Array, size: Array) -> None:
    if not (np.isfinite(size) & (np.abs(ends) <= _NEGLIGIBLE * size)).all():
        raise ModelError(
            "a tail is too heavy: the expected value is infinite, does not exist, or rests on chances "
            "below 1e-300."
        )


def _value(found: Integral) -> Array:
    if not found.converged.all():
        raise ModelError("the integral does not converge. A tail may be too heavy for this expected value.")
    return found.value
