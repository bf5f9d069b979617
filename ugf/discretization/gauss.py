"""Gauss points: the n values and masses that keep the first 2n − 1 moments of a distribution.

Moments themselves are too ill-conditioned to work from. The distribution is replaced by a fine quadrature,
the Lanczos process gives its Jacobi matrix, and the eigenvalues of that are the points (Gautschi, 1982).
"""

import math

import numpy as np

from ugf.algebra.terms import Terms
from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import estimate, nodes
from ugf.numerics.ranks import LAST_SCORE, from_score, normal_density
from ugf.numerics.values import EPSILON, Array, snap

_MOST_POINTS = 500
_MOST_PANELS = 600
_NEGLIGIBLE = 1e-9
"""The share of a moment that may lie in the last unit of normal score that can be computed."""
_REMEDY = 'Use fewer bins, or method "aligned" or "quantile".'


def gauss_terms(distribution: Distribution, count: int) -> Terms:
    """Terms shaped (count, *parameters)."""
    limits.check(count, _MOST_POINTS, "Gauss points", _REMEDY)
    shape = distribution._shape
    values, roundoff, mass = np.empty((3, count, math.prod(shape)))
    known = np.empty(0)
    for at in range(math.prod(shape)):
        one = distribution._pick(at, shape) if shape else distribution
        probes = one._quantile(from_score(np.arange(-12.0, 13)))
        median, unit = probes[12], probes[13] - probes[11]
        if not 0 < unit < math.inf:
            raise ModelError(f"{one!r} is too narrow or too wide for its moments to be computed. {_REMEDY}")
        # Distributions that differ only in location and scale have the same masses.
        standard = (probes - median) / unit
        if not (len(known) and np.allclose(standard, known, rtol=1e-13, atol=1e-13)):
            known, (points, weights) = standard, _standard_rule(one, count, median, unit)
        values[:, at], mass[:, at] = np.clip(median + unit * points, *one._ends()), weights
        roundoff[:, at] = 4 * EPSILON * (np.abs(values[:, at]) + abs(median) + 4 * unit)
    return Terms(*snap(values, roundoff), mass).reshaped(lambda _: (count, *shape))


@np.errstate(all="ignore")  # a measure with too few points gives NaN, which callers look for
def jacobi(points: Array, weights: Array, count: int) -> tuple[Array, Array, Array]:
    """The diagonal and the off-diagonal of the Jacobi matrix of each row, and its Lanczos vectors."""
    basis = np.zeros((len(points), count, points.shape[1]))
    diagonal, beside = np.zeros((2, len(points), count))
    vector = np.sqrt(weights / weights.sum(axis=1, keepdims=True))
    for step in range(count):
        basis[:, step] = vector
        vector, earlier = points * vector, basis[:, : step + 1]
        for _ in range(2):  # one pass leaves rounding errors that later steps would magnify
            overlap = earlier @ vector[..., None]
            diagonal[:, step] += overlap[:, step, 0]
            vector -= (overlap.swapaxes(1, 2) @ earlier)[:, 0]
        beside[:, step] = np.linalg.norm(vector, axis=1)
        vector /= beside[:, step, None]
    return diagonal, beside[:, :-1], basis


@np.errstate(all="ignore")
def gauss_rule(diagonal: Array, beside: Array) -> tuple[Array, Array]:
    """The points and the weights, which add up to 1, for each row of a Jacobi matrix."""
    rows, count = diagonal.shape
    matrix, at = np.zeros((rows, count, count)), np.arange(count)
    matrix[:, at, at], matrix[:, at[1:], at[:-1]] = diagonal, beside
    broken = ~np.isfinite(matrix).all(axis=(1, 2))
    matrix[broken] = 0.0
    points, vectors = np.linalg.eigh(matrix)
    # A weight is the square of an eigenvector's first entry, which has no digits left if it is tiny. The
    # recurrence of the orthogonal polynomials is stable from there up to the largest entry.
    polynomials = np.ones((rows, count, count))
    for step in range(count - 1):
        following = (points - diagonal[:, step, None]) * polynomials[:, step]
        if step:
            following -= beside[:, step - 1, None] * polynomials[:, step - 1]
        polynomials[:, step + 1] = following / beside[:, step, None]
    largest = np.abs(vectors).argmax(axis=1)[:, None]
    weights = (np.take_along_axis(vectors, largest, 1) / np.take_along_axis(polynomials, largest, 1))[
        :, 0
    ] ** 2
    weights[broken] = np.nan
    return points, weights / weights.sum(axis=1, keepdims=True)


@np.errstate(all="ignore")
def _standard_rule(distribution: Distribution, count: int, median: float, unit: float) -> tuple[Array, Array]:
    """The rule for (X − median) / unit."""
    scores, values, mass = _fine_quadrature(distribution, count)
    standard = (values - median) / unit
    diagonal, beside, basis = jacobi(standard[None], mass[None], count)
    points, weights = (row[0] for row in gauss_rule(diagonal, beside))
    moments = basis[0] ** 2 * (1 + np.abs(standard))
    far = (scores < scores.min() + 1) | (scores > scores.max() - 1)
    has_light_tails = (moments[:, far].sum(axis=1) <= _NEGLIGIBLE * moments.sum(axis=1)).all()
    # Where the points span many orders of magnitude, the least of them may have lost their digits.
    kept = abs(weights @ points - diagonal[0, 0]) <= _NEGLIGIBLE * moments[0].sum() < math.inf
    if not (has_light_tails and kept and (weights > 0).all()):
        wanted = "the mean, its first moment" if count == 1 else f"its moments up to order {2 * count - 1}"
        remedy = 'Use method "aligned" or "quantile".' if count == 1 else _REMEDY
        raise ModelError(
            f'method "gauss" with bins = {count} keeps {wanted}, but those of {distribution!r} are infinite, '
            f"or lie too far in a tail to compute. {remedy}"
        )
    if np.allclose(points, -points[::-1], rtol=0, atol=1e-12):  # only rounding has broken the symmetry
        points, weights = (points - points[::-1]) / 2, (weights + weights[::-1]) / 2
    return points, weights


def _fine_quadrature(distribution: Distribution, count: int) -> tuple[Array, Array, Array]:
    """Normal scores, values and masses, on panels that are split where the quantile has a kink or a jump."""
    outward = np.arange(LAST_SCORE + 1)
    ends = []
    for side, bound in zip((-1, 1), distribution._ends(), strict=True):
        # An endless tail is followed only as far as its quantiles still rise, and their squares are finite.
        far = side * distribution._quantile(from_score(side * outward))
        rises = (np.isfinite(bound) | (np.diff(far) > 0)) & (
            np.abs(far[1:] - far[0]) < 1e150 * (far[1] - far[0])
        )
        ends.append(side * max(1, int(np.append(rises, False).argmin()) - (not rises.all())))
    edges = np.union1d(
        np.arange(ends[0], ends[1] + 0.1, 0.5), np.linspace(-4, 4, count // 2 + 1).clip(ends[0], ends[1])
    )
    for _ in range(30):
        scores, weights = nodes(edges[:-1], edges[1:])
        values = distribution._quantile(from_score(scores))
        density = normal_density(scores)
        error = estimate(values - values[0], edges[:-1], edges[1:])[1]
        spread = np.ptp(values[:, np.abs(scores[0]) <= 1])
        rough = (error * density.max(axis=0) > 1e-13 * spread) & (error > 1e-14 * np.abs(values).max(axis=0))
        if not rough.any() or len(edges) + 3 * rough.sum() > _MOST_PANELS:
            break
        edges = np.union1d(edges, np.linspace(edges[:-1][rough], edges[1:][rough], 5)[1:-1])
    return scores.ravel(), values.ravel(), (weights * density).ravel()
