"""Compositions of independent quantities, each put in new bins that follow its own distribution."""

import math
from functools import reduce

import numpy as np

from ugf.algebra.plain import UGF
from ugf.conditional.breakpoints import source_points
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Apply, Expression, walk
from ugf.interference.limit_state.binned import (
    LAST_EDGE,
    BinnedDistribution,
    Resolution,
    binned_from_tails,
    in_bins,
)
from ugf.interference.limit_state.pointwise import PLAIN, Pointwise
from ugf.numerics.ranks import Rank, from_score, normal_mass
from ugf.numerics.values import EPSILON, Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
"""Three terms for each bin. The bins are narrow already, and a second resolution measures their error."""
_CELLS = 200_000
_POINTS = 400_000
_RUNS = 400
"""The most stretches in which a formula of one variable may rise or fall."""
_RADII = np.arange(1.0, LAST_EDGE + 1)
_ANGLES = np.arange(8) * math.pi / 4
"""Rings of scores of two operands. The results on them are the first edges of the new bins."""


def binned_operation(
    name: str,
    first: UGF | BinnedDistribution,
    second: BinnedDistribution,
    resolution: Resolution,
    rho: float = 0.0,
) -> BinnedDistribution:
    """first + second, first × second, or, by the name "div", second ÷ first. A discrete first has no 0.

    Each term of the first shifts or scales the second, so the tails are sums of positive products.
    `rho` is the correlation of the normal scores of two continuous operands.
    """
    spread = math.sqrt(1 - rho * rho)
    step = resolution.step * spread / (1 + abs(rho))
    grid = np.linspace(-LAST_EDGE, LAST_EDGE, round(2 * LAST_EDGE / step) + 1)
    edges = np.append(second._at(grid), second._marks)

    def terms(y: Array) -> tuple[Array, Array, Array | float]:
        if isinstance(first, UGF):
            return first.values, first.probabilities, 0.0
        # Bins of the first end wherever either operand crosses an edge, so neither can be the too narrow one.
        meeting = y - edges if name == "add" else y / edges if name == "mul" else edges / y
        own = np.append(grid, first._score(np.append(first._marks, 0.0)))
        cuts = np.hstack([first._score(meeting), np.tile(own, (len(y), 1))])
        cuts = np.sort(np.fmin(np.fmax(cuts, -LAST_EDGE), LAST_EDGE), axis=1)
        half = np.diff(cuts)[..., None] / 2
        z = cuts[:, :-1, None] + half * (1 + _NODES)
        mass = half * _WEIGHTS * np.exp(-0.5 * z * z)
        z = z.reshape(len(y), -1)
        return first._at(z), mass.reshape(z.shape), z

    def some_tails(y: Array) -> Array:
        a, mass, z = terms(y)
        score = second._score(y - a if name == "add" else y / a if name == "mul" else y * a)
        if rho:
            score = (score - rho * z) / spread
        if name != "add":
            score *= np.copysign(1.0, a)
        sides = np.array([(side * mass).sum(axis=1) for side in from_score(np.nan_to_num(score))])
        return np.asarray(sides / sides.sum(axis=0))

    def tails(y: Array) -> Rank:
        width = len(first) if isinstance(first, UGF) else 6 * len(edges)
        chunks = np.array_split(y[:, None], min(len(y), 1 + len(y) * width // _CELLS))
        return Rank(*np.hstack([some_tails(chunk) for chunk in chunks]))

    with np.errstate(all="ignore"):
        if isinstance(first, UGF):
            a = first.values[np.unique(np.linspace(0, len(first) - 1, 12).astype(int)), None]
            b = second._at(grid[::2])
        else:
            a = first._at(
                np.append(
                    np.outer(_RADII, np.cos(_ANGLES)), [0, -LAST_EDGE, -LAST_EDGE, LAST_EDGE, LAST_EDGE]
                )
            )
            b = second._at(
                np.append(
                    np.outer(_RADII, np.sin(_ANGLES)), [0, -LAST_EDGE, LAST_EDGE, -LAST_EDGE, LAST_EDGE]
                )
            )
        guesses = PLAIN[name](b, a).ravel()
        if name == "div":  # next to a zero of the divisor there is no limit to the quotient
            guesses = np.append(guesses, np.outer([-1, 1], np.abs(guesses).max() * 1e3 ** np.arange(9)))
        return binned_from_tails(tails, guesses, resolution)


def extreme(name: str, operands: list[BinnedDistribution], resolution: Resolution) -> BinnedDistribution:
    """The least ("min") or the greatest ("max") of the operands."""

    def both_below(a: Rank, b: Rank) -> Rank:
        return Rank(a.p * b.p, a.q + a.p * b.q)

    def tails(y: Array) -> Rank:
        ranks = (operand._rank(y) for operand in operands)
        if name == "max":
            return reduce(both_below, ranks)
        return reduce(both_below, (rank.flipped() for rank in ranks)).flipped()

    grid = np.linspace(-LAST_EDGE, LAST_EDGE, 41)
    return binned_from_tails(
        tails, reduce(PLAIN[name], (operand._at(grid) for operand in operands)), resolution
    )


def binned_formula(formula: Expression, resolution: Resolution) -> tuple[BinnedDistribution, float] | None:
    """A formula of one continuous variable, and the chance that it is undefined.

    None if it has values with a mass of their own, or turns too often to follow.
    """
    scores, values = _traced(formula, resolution)
    mass = normal_mass(scores[:-1], scores[1:])
    defined = np.isfinite(values[:-1]) & np.isfinite(values[1:])
    with np.errstate(all="ignore"):
        way = np.where(defined, np.where(np.diff(values) < 0, -1, 1), 0)
    starts = np.flatnonzero(np.diff(way, prepend=2))
    runs = [(a, b) for a, b in zip(starts, [*starts[1:], len(way)], strict=True) if way[a]]
    # In a smooth formula a flat stretch is only rounding, unless it is long.
    smooth = all(
        name_of(node) in PLAIN.keys() - {"min", "max"} for node in walk([formula]) if isinstance(node, Apply)
    )
    flat = mass[values[:-1] == values[1:]].sum() + mass[np.isinf(values[:-1]) & np.isinf(values[1:])].sum()
    if not 0 < len(runs) <= _RUNS or len(scores) > _POINTS or flat > (1e-6 if smooth else 0.0):
        return None

    def tails(y: Array) -> Rank:
        sides = np.zeros((2, len(y)))
        for start, end in runs:
            z, x = scores[start : end + 1][:: way[start]], values[start : end + 1][:: way[start]]
            meeting = np.interp(y, x, z)
            sides += [normal_mass(z[0], meeting), normal_mass(meeting, z[-1])]
        return Rank(*(sides / sides.sum(axis=0)))

    finite = np.sort(values[np.isfinite(values)])
    guesses = finite[np.linspace(0, len(finite) - 1, 200).astype(int)]
    return binned_from_tails(tails, guesses, resolution), float(mass[~defined].sum())


def _traced(formula: Expression, resolution: Resolution) -> tuple[Array, Array]:
    """Scores of the variable and the formula there, close enough that it is straight in between."""
    function = Pointwise([formula])
    (source,) = function.sources

    def formula_at(z: Array) -> Array:
        return function({source: source.quantity._quantile(from_score(z))})[0]

    scores = in_bins(source.quantity, resolution)._edge_scores
    scores = np.unique(np.append(scores, np.linspace(-LAST_EDGE, LAST_EDGE, 1001)).round(9))
    scores = np.union1d(scores, source_points(formula, source, np.linspace(-LAST_EDGE, LAST_EDGE, 41)))
    values = formula_at(scores)
    found = [(scores, values)]
    low, high, left, right = scores[:-1], scores[1:], values[:-1], values[1:]
    bend = resolution.tolerance * 20
    while len(low) and sum(len(each) for each, _ in found) <= _POINTS:
        middle = (low + high) / 2
        centre = formula_at(middle)
        found.append((middle, centre))
        with np.errstate(all="ignore"):
            noise = 64 * EPSILON * np.abs(centre)
            bent = np.abs(centre - left / 2 - right / 2) > bend * np.abs(right - left) + noise
        bent |= np.isfinite(left) != np.isfinite(right)
        again = bent & (high - low > 1e-13) & (normal_mass(low, high) > 1e-17)
        low, high, left, right = (
            np.append(a[again], b[again])
            for a, b in ((low, middle), (middle, high), (left, centre), (centre, right))
        )
    scores, values = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(scores)
    return scores[order], values[order]
