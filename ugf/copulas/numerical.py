"""What is computed from the conditional where a family has no formula: its inverse, its mean, and ρ."""

import math
from typing import Any, Protocol, Self

import numpy as np

from ugf.copulas.arithmetic import from_logit, from_masses, to_logit
from ugf.numerics import quadrature
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, mass_between, take, to_score
from ugf.numerics.roots import NewtonStep, newton
from ugf.numerics.values import EPSILON, Array, Indices

_TOLERANCE = 1e-10
"""For the quadrature's cautious error. The true error of a smooth integrand is then near rounding."""
_BLOCK = 8192
_START, _END = np.array(0.0), np.array(1.0)
_NODES = quadrature.nodes(_START, _END)[0]
_LAST_LOGIT = 746.0
"""Beyond this logit a rank is 0 or 1."""


class Invertible(Protocol):
    """The part of a copula that `invert_conditional` uses."""

    _shape: tuple[int, ...]

    def _pick(self, index: Indices, shape: tuple[int, ...]) -> Self: ...

    def _conditional(self, v: Rank, u: Rank, /) -> Rank: ...

    def _log_pdf(self, u: Rank, v: Rank, /) -> Array: ...


class Integrable(Invertible, Protocol):
    """The part of a copula that the integrals use."""

    _parameters: dict[str, Array]

    @property
    def _smooth(self) -> bool: ...

    def _with(self, parameters: dict[str, Array]) -> Self: ...


def invert_conditional(copula: Invertible, w: Rank, u: Rank) -> Rank:
    """The v with P(V ≤ v | u) = w. It is solved in logits, in which the tails are nearly straight."""
    shape = np.broadcast_shapes(copula._shape, np.shape(w.p), np.shape(u.p))
    logits = np.broadcast_to(to_logit(w), shape).flatten()
    finite = np.flatnonzero(np.isfinite(logits))

    def step(x: Array, index: Indices) -> NewtonStep:
        at = finite[index]
        members, given, v = copula._pick(at, shape), take(u, at, shape), from_logit(x)
        found = members._conditional(v, given)
        residual = to_logit(found) - logits[at]
        log_slope = members._log_pdf(given, v) + np.log(v.p * v.q) - np.log(found.p * found.q)
        change = residual * np.exp(-log_slope)
        # The error after a Newton step is about the square of the residual before it.
        return NewtonStep(residual < 0, x - change, (np.abs(residual) < 1e-8) & (np.abs(change) < 1e-8))

    def middle(low: Array, high: Array, _: Indices) -> Array:
        halfway = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
        return np.where(high - low > 1, halfway, (low + high) / 2)

    end = np.full(len(finite), _LAST_LOGIT)
    logits[finite] = newton(step, logits[finite], -end, end, middle, resolution=2 * EPSILON)
    return from_logit(np.where(np.abs(logits) > _LAST_LOGIT - 2, logits * math.inf, logits).reshape(shape))


def mean_conditional(copula: Integrable, v: Rank, low: Rank, high: Rank) -> Rank:
    """The mean of the conditional over low < u ≤ high. Both sides are sums of positive terms."""
    shape = np.broadcast_shapes(copula._shape, *(np.shape(rank.p) for rank in (v, low, high)))
    sides = _one_panel(copula, v, low, high, shape)
    index = np.flatnonzero(np.isnan(sides[0]))
    if index.size:
        ranks = (take(rank, index, shape) for rank in (v, low, high))
        sides.reshape(2, -1)[:, index] = _adaptive(copula._pick(index, shape), *ranks)
    return from_masses(*sides)


def spearman_integral(copula: Integrable) -> Array:
    """ρ = 12 ∫∫ (½ − u) P(V ≤ v | u) dv du."""
    shape = copula._shape

    def outer(z: Array, members: Indices) -> Array:
        scores, which = z.ravel(), np.broadcast_to(members, z.shape).ravel()

        def inner(y: Array, index: Indices) -> Array:
            return copula._pick(which[index], shape)._conditional(from_score(y), from_score(scores[index])).p

        steep = np.stack([scores, -scores])
        means = quadrature.expect(inner, z.size, breakpoints=steep, absolute=1e-11 * np.exp(scores**2 / 3))
        return np.asarray((0.5 - from_score(z).p) * means.value.reshape(z.shape))

    found = quadrature.expect(outer, math.prod(shape), absolute=1e-10)
    if not found.converged.all():
        raise ModelError(f"Spearman's rho of {copula!r} cannot be computed: its integral does not converge.")
    return np.clip(12 * found.value.reshape(shape), -1.0, 1.0)


def _rank_within(low: Rank, high: Rank, width: Array, share: Rank) -> Rank:
    return Rank(low.p + share.p * width, high.q + share.q * width)


def _one_panel(copula: Integrable, v: Rank, low: Rank, high: Rank, shape: tuple[int, ...]) -> Array:
    """Both sides, shaped (2, *shape), and NaN where one panel is not enough."""
    width = mass_between(low, high)
    # Next to an edge of the square, all the mass of a side can hide beyond the outermost node.
    narrow = width <= 4 * np.minimum(low.p, high.q)
    if not narrow.any() or 0 in shape:
        return np.full((2, *shape), np.nan)
    if math.prod(shape) > _BLOCK:
        return _in_halves(copula, v, low, high, shape)
    nodes = _NODES.reshape(-1, *[1] * len(shape))
    found = copula._conditional(v, _rank_within(low, high, width, Rank(nodes, nodes[::-1])))
    sides, errors = np.stack([quadrature.estimate(side, _START, _END) for side in found], axis=1)
    return np.where(narrow & (errors <= _TOLERANCE * sides + 1e-305).all(axis=0), sides, np.nan)


def _in_halves(copula: Integrable, v: Rank, low: Rank, high: Rank, shape: tuple[int, ...]) -> Array:
    """`_one_panel` on each half of the longest axis, so that the arrays fit the processor's cache."""
    axis = int(np.argmax(shape)) - len(shape)

    def half(array: Any, which: int) -> Any:
        varies = np.ndim(array) >= -axis and np.shape(array)[axis] > 1
        return np.array_split(array, 2, axis)[which] if varies else array

    def block(which: int) -> Array:
        part = copula._with({name: half(value, which) for name, value in copula._parameters.items()})
        first, second, third = (Rank(half(p, which), half(q, which)) for p, q in (v, low, high))
        return _one_panel(part, first, second, third, half(np.broadcast_to(0, shape), which).shape)

    return np.concatenate([block(0), block(1)], axis=axis)


def _adaptive(copula: Integrable, v: Rank, low: Rank, high: Rank) -> Array:
    """Both sides for flat arrays, over the normal score of the place within each interval."""
    width = mass_between(low, high)

    def sides(z: Array, index: Indices) -> Array:
        at, start, end = (Rank(p[index], q[index]) for p, q in (v, low, high))
        u = _rank_within(start, end, width[index], from_score(z))
        return np.stack(copula._pick(index, width.shape)._conditional(at, u))

    # Under strong dependence the conditional is steep where u is v or 1 − v.
    steep = np.stack(
        [to_score(from_masses(mass_between(low, u), mass_between(u, high))) for u in (v, v.flipped())]
    )
    tolerance = _TOLERANCE if copula._smooth else _TOLERANCE / 20
    return quadrature.expect(sides, len(width), breakpoints=steep, tolerance=tolerance).value
