"""The one quadrature: adaptive, and vectorised over many integrals at once.

The rule is Gauss–Lobatto. Being closed, it sees a jump or a kink next to the end of a panel, which an open
rule misses. Its end nodes lie just inside, so that a jump *at* an edge is no jump to either panel.
A smooth expectation over a normal score may first try `trapezoid_nodes`, which needs fewer nodes.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ugf.numerics.effort import spend
from ugf.numerics.ranks import Rank, from_score, normal_density
from ugf.numerics.values import EPSILON, Array, Flags, Indices

Integrand = Callable[[Array, Indices], Array]
"""Takes points shaped (points, active) and the numbers of the active integrals.

Returns (points, active), or (*components, points, active) for several functions of the same points.
"""

ORDER = 21
TOLERANCE = 1e-9
_LAST_EDGE = 38.0
"""Beyond this normal score the mass is less than the least normal double."""

_NUDGE = 2.0**-36
"""How far inside its panel an end node lies."""
_PANELS = 1500
_ROUNDS = 100
_BATCH = 512
"""Integrals refined together. Each carries as many panels as the worst of them needs."""
_SCORES = np.array([-_LAST_EDGE, -9, -6, -3, 0, 3, 6, 9, _LAST_EDGE])


def _rule() -> tuple[Array, Array]:
    """Nodes on (0, 1), and the rows that turn values into their mean and last Legendre coefficients."""
    inner = np.sort(legendre.Legendre.basis(ORDER - 1).deriv().roots().real)
    points = np.concatenate([[_NUDGE - 1], (inner - inner[::-1]) / 2, [1 - _NUDGE]])
    coefficients = np.linalg.inv(legendre.legvander(points, ORDER - 1))
    return (points + 1) / 2, coefficients[[0, -4, -3, -2, -1]]


_NODES, _ROWS = _rule()


class Integral(NamedTuple):
    """Values and absolute errors shaped (*components, integrals), and which integrals met the tolerance."""

    value: Array
    error: Array
    converged: Flags


class TrapezoidRule(NamedTuple):
    """The trapezoid rule for E f(Z). For a smooth f, halving its step squares its error."""

    scores: Array
    ranks: Rank
    weights: Array
    waves: Array

    def expect(self, chances: Array) -> tuple[Array, Array]:
        """The mean of probabilities shaped (..., nodes, integrals), and a cautious error.

        The true error is the content of the integrand at twice the highest frequency that the nodes show.
        The error given is its content at and just below that highest one, and the mass past the last nodes.
        """
        return self.weights @ chances, np.abs(self.waves @ chances).sum(axis=-2) + 2 * self.ranks.p[0]


@cache
def trapezoid_nodes(last_score: float, step: float) -> TrapezoidRule:
    """Nodes at this step, between the normal scores ±last_score."""
    counts = np.arange(-round(last_score / step), round(last_score / step) + 1)
    scores: Array = np.multiply(counts, step)
    weights = step * normal_density(scores)
    phase = math.pi * counts
    waves = np.array([np.cos(phase), np.cos(0.9 * phase), np.sin(0.9 * phase)]) * weights
    return TrapezoidRule(scores, from_score(scores), weights, waves)


def nodes(low: Array, high: Array) -> tuple[Array, Array]:
    """The points and weights of the rule on each panel, shaped (ORDER, *low.shape)."""
    width = np.subtract(high, low)
    return low + np.multiply.outer(_NODES, width), np.multiply.outer(_ROWS[0], width)


def estimate(values: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The integral on each panel and a cautious error, from values shaped (ORDER, ...) at its `nodes`.

    The error is the size of the last four Legendre coefficients. For a smooth function that is far more
    than the true error; for a jump or a kink it still covers it.
    """
    with np.errstate(invalid="ignore", over="ignore"):
        sums = (_ROWS @ values.reshape(ORDER, -1)).reshape(-1, *values.shape[1:])
        return _scaled(sums, np.subtract(high, low))


def integrate(
    f: Integrand, edges: Array, *, tolerance: float = TOLERANCE, absolute: Array | float = 0.0
) -> Integral:
    """Integrate `f` between the first and last of `edges`, which are finite, ascend, and are (k, integrals).

    Panels are split, worst first, until each component's error is within `tolerance` of its own size, or
    within `absolute` (which broadcasts against the result). Put an edge at every known jump or narrow peak.

    >>> powers = np.array([1.0, 2.0])
    >>> integrate(lambda x, at: x ** powers[at], np.array([[0.0, 0.0], [3.0, 3.0]])).value
    array([4.5, 9. ])
    """
    count = edges.shape[1]
    floor = np.asarray(absolute) + np.full(count, 1e-305)
    batches = [np.arange(start, min(start + _BATCH, count)) for start in range(0, count, _BATCH)]
    parts = [_refine(f, edges[:, index], index, tolerance, floor) for index in batches]
    if len(parts) == 1:
        return parts[0]
    return Integral(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


def expect(
    f: Integrand,
    count: int = 1,
    *,
    breakpoints: Array | None = None,
    tolerance: float = TOLERANCE,
    absolute: Array | float = 0.0,
) -> Integral:
    """E f(Z) for a standard normal Z, `count` times over.

    `breakpoints` are scores shaped (k, count or 1), in any order. One that is NaN does nothing.

    >>> expect(lambda z, at: z**2).value
    array([1.])
    """
    extra = np.empty((0, 1)) if breakpoints is None else breakpoints
    edges = np.empty((len(_SCORES) + len(extra), count))
    edges[: len(_SCORES)] = _SCORES[:, None]
    edges[len(_SCORES) :] = np.fmax(np.fmin(extra, _LAST_EDGE), -_LAST_EDGE)
    edges.sort(axis=0)

    def weighted(z: Array, index: Indices) -> Array:
        return f(z, index) * normal_density(z)

    return integrate(weighted, edges, tolerance=tolerance, absolute=absolute)


def _scaled(sums: Array, width: Array) -> tuple[Array, Array]:
    return sums[0] * width, np.abs(sums[1:]).sum(axis=0) * width


def _sample(f: Integrand, low: Array, high: Array, index: Indices) -> tuple[Array, Array]:
    """Integrals and errors shaped (*components, panels, active)."""
    width = high - low
    values = f((low + _NODES[:, None, None] * width).reshape(-1, len(index)), index)
    spend(values.size)
    components = values.shape[:-2]
    with np.errstate(invalid="ignore", over="ignore"):
        sums = (_ROWS @ values.reshape(-1, ORDER, low.size)).swapaxes(0, 1)
        return _scaled(sums.reshape(-1, *components, *low.shape), width)


def _refine(f: Integrand, edges: Array, index: Indices, tolerance: float, floor: Array) -> Integral:
    low, high = edges[:-1], edges[1:]
    value, error = _sample(f, low, high, index)
    shape = (*value.shape[:-2], len(index))
    result = Integral(np.empty(shape), np.empty(shape), np.empty(len(index), dtype=bool))
    active = np.arange(len(index))
    for rounds_left in reversed(range(_ROUNDS)):
        with np.errstate(invalid="ignore", over="ignore"):
            size = np.abs(value).sum(axis=-2)
            allowed = np.maximum(tolerance * size, floor[..., index])
            shares = (error / allowed[..., None, :]).reshape(-1, *low.shape)
            excess = shares.sum(axis=1).max(axis=0)
            result.value[..., active] = value.sum(axis=-2)
            result.error[..., active] = error.sum(axis=-2) + 16 * EPSILON * size
        result.converged[active] = excess <= 1
        going = excess > 1  # an integral that is NaN is neither converged nor worth more work
        if not (going.any() and rounds_left and len(low) < _PANELS):
            break
        shares = shares.max(axis=0)
        if not going.all():
            low, high, value, error, shares = (
                array[..., going] for array in (low, high, value, error, shares)
            )
            active, index = active[going], index[going]
        low, high, value, error = _split(f, low, high, value, error, shares, index)
    return result


def _split(
    f: Integrand, low: Array, high: Array, value: Array, error: Array, shares: Array, index: Indices
) -> tuple[Array, Array, Array, Array]:
    """Split the worst panels: the same number in each integral, so that the arrays stay rectangular."""
    active = len(index)
    too_large = int(np.count_nonzero(shares > np.maximum(0.25, 1e-6 * shares.max(axis=0))))
    chosen = -(-too_large // active) or max(1, len(low) // 4)
    worst, column = np.argsort(-shares, axis=0)[:chosen], np.arange(active)
    # With few integrals a round costs more than its points, so each round does more.
    pieces = 2 if chosen * active > 32 else 4
    start, end = low[worst, column], high[worst, column]
    cuts = start + (np.arange(pieces + 1) / pieces)[:, None, None] * (end - start)
    cuts[-1] = end
    new_low, new_high = cuts[:-1].reshape(-1, active), cuts[1:].reshape(-1, active)

    def joined(old: Array, new: Array) -> Array:
        both = np.concatenate([old, new[..., chosen:, :]], axis=-2)
        both[..., worst, column] = new[..., :chosen, :]
        return both

    new_value, new_error = _sample(f, new_low, new_high, index)
    return joined(low, new_low), joined(high, new_high), joined(value, new_value), joined(error, new_error)
