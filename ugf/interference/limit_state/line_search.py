"""The solver for one or two continuous variables, given every combination of the discrete ones.

Along one variable the points where the part starts or stops failing are found, so the masses between
them are exact. The other variable is conditioned on, at the nodes of the quadrature.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.interference.limit_state.binned import BinnedDistribution
from ugf.interference.limit_state.function import LAST_SEARCHED, TIE, UNSEARCHED, Estimate, LimitState
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import from_score, normal_density, normal_mass
from ugf.numerics.roots import bisect, minimum_near
from ugf.numerics.values import Array, Indices

Along = Callable[[Array, Indices], Array]
"""The margin at scores along the lines with these numbers. The two broadcast."""

_COMBINATIONS = {1: 20_000, 2: 12}
"""The most combinations of discrete levels, by the number of continuous variables."""
_CELLS = 1_000_000
_POINTS = 194
"""The fewest points at which a line is scanned."""
_EDGES = np.array([-LAST_SEARCHED, -9, *range(-7, 8), 9, LAST_SEARCHED])


def suits(state: LimitState) -> bool:
    """Whether there are few enough variables and levels."""
    sizes = [len(each) for each in state.quantities if isinstance(each, UGF)]
    return math.prod(sizes) <= _COMBINATIONS.get(len(state.quantities) - len(sizes), 0)


def along_lines(state: LimitState) -> Estimate:
    """The answer twice over, with the difference as error.

    The two have different grids or orders of the variables, and different allowances for rounding.
    """
    discrete = {at: each for at, each in enumerate(state.quantities) if isinstance(each, UGF)}
    continuous = [at for at in range(len(state.quantities)) if at not in discrete]
    sizes = [len(each) for each in discrete.values()]
    rows = np.indices(sizes).reshape(len(sizes), math.prod(sizes))
    levels = {at: each.values[row] for (at, each), row in zip(discrete.items(), rows, strict=True)}
    mass = np.ones(rows.shape[1])
    for each, row in zip(discrete.values(), rows, strict=True):
        mass *= each.probabilities[row]

    breakpoints = {at: state.breakpoints(at) for at in continuous}

    def masses(inner: int, given: dict[int, Array], count: int, points: int, bits: int) -> Array:
        def along(z: Array, line: Indices) -> Array:
            values = {at: each[line] for at, each in given.items()}
            values[inner] = state.quantities[inner]._quantile(from_score(z))
            return state.margin([values[at] for at in range(len(values))], bits)

        grid = np.union1d(np.linspace(-LAST_SEARCHED, LAST_SEARCHED, points), breakpoints[inner])
        chunks = np.array_split(np.arange(count), 1 + count * len(grid) // _CELLS)
        return np.hstack([_scanned(along, chunk, grid) for chunk in chunks])

    def over(outer: int, inner: int, bits: int) -> tuple[Array, float]:
        def integrand(z: Array, index: Indices) -> Array:
            given = {at: np.tile(each[index], len(z)) for at, each in levels.items()}
            given[outer] = state.quantities[outer]._quantile(from_score(z.ravel()))
            found = masses(inner, given, z.size, _POINTS, bits).reshape(3, *z.shape)
            return found * normal_density(z)

        tolerance = 1e-5 if any(isinstance(each, BinnedDistribution) for each in state.quantities) else 1e-7
        edges = np.tile(_edges(breakpoints[outer])[:, None], len(mass))
        floor = np.array([UNSEARCHED, UNSEARCHED, 1e-12])[:, None]
        found = integrate(integrand, edges, tolerance=tolerance, absolute=floor)
        return found.value @ mass, float(found.error[0] @ mass)

    if len(continuous) == 1:
        points = min(max(2 * _CELLS // len(mass), _POINTS), 50_000)
        first = masses(continuous[0], levels, len(mass), points, TIE) @ mass
        second = masses(continuous[0], levels, len(mass), points * 5 // 7, 5 * TIE) @ mass
        error, method = 0.0, "the masses between the points where strength meets stress"
    else:
        # An order that steps over a narrow region of failure finds too little.
        both = [over(continuous[0], continuous[1], TIE), over(continuous[1], continuous[0], 5 * TIE)]
        (first, error), (second, _) = sorted(both, key=lambda found: found[1] - found[0][0])
        method = "quadrature over one variable, given which the other is exact"
    failure, reliability, undefined = first.tolist()
    error += abs(failure - second[0]) + 1e-9 * failure + 2 * UNSEARCHED + min(1e-14, 1e-4 * failure)
    return Estimate(failure, reliability, error, undefined, method)


def _edges(breakpoints: Array) -> Array:
    """The edges of the first panels. Each panel costs many lines, so only a narrow feature gets its own."""
    narrow = np.diff(breakpoints)
    at = np.flatnonzero((narrow > 1e-12) & (narrow < 0.05))
    return np.union1d(_EDGES, breakpoints[np.append(at, at + 1)])


def _kind(margin: Array) -> Indices:
    """0 where the part fails, 1 where it holds, and 2 where that is undefined."""
    return np.asarray((margin > 0) + 2 * np.isnan(margin))


def _scanned(along: Along, lines: Indices, grid: Array) -> Array:
    """The mass of each kind on each line."""
    margin = np.broadcast_to(along(grid[None], lines[:, None]), (len(lines), len(grid)))
    kind = _kind(margin)
    row, cell = np.nonzero(kind[:, 1:] != kind[:, :-1])
    brackets: list[tuple[Any, ...]] = [
        (row, grid[cell], grid[cell + 1], kind[row, cell], kind[row, cell + 1])
    ]
    # Where the margin turns back just short of zero, it may cross and return between two points.
    with np.errstate(invalid="ignore", over="ignore"):
        size = np.abs(margin)
        before, here, after = size[:, :-2], size[:, 1:-1], size[:, 2:]
        turns = (here < before) & (here <= after) & (here < 4 * (np.maximum(before, after) - here))
    row, cell = np.nonzero(turns & (kind[:, :-2] == kind[:, 1:-1]) & (kind[:, 2:] == kind[:, 1:-1]))
    if len(row):
        low, high, own = grid[cell], grid[cell + 2], kind[row, cell]
        sign, turning = 2.0 * own - 1, lines[row]
        nearest = minimum_near(lambda z: sign * along(z, turning), low, grid[cell + 1], high)
        other = _kind(along(nearest, lines[row]))
        for bracket in (row, low, nearest, own, other), (row, nearest, high, other, own):
            brackets.append(tuple(column[other != own] for column in bracket))
    row, low, high, left, right = (np.concatenate(column) for column in zip(*brackets, strict=True))
    row, cuts, kinds = _changes(along, lines, row, low, high, left, right)
    row = np.append(np.arange(len(lines)), row)
    cuts, kinds = np.append(np.full(len(lines), -np.inf), cuts), np.append(kind[:, 0], kinds)
    order = np.lexsort((cuts, row))
    row, cuts, kinds = row[order], cuts[order], kinds[order]
    ends = np.where(np.append(row[1:] == row[:-1], False), np.roll(cuts, -1), np.inf)
    sums = np.bincount(kinds * len(lines) + row, normal_mass(cuts, ends), 3 * len(lines))
    return np.asarray(sums, dtype=float).reshape(3, -1)


def _changes(
    along: Along, lines: Indices, row: Indices, low: Array, high: Array, left: Indices, right: Indices
) -> tuple[Indices, Array, Indices]:
    """The line and the score of each change of kind inside the brackets, and the kind that follows it."""
    found = [(row[:0], low[:0], left[:0])]
    for _ in range(2):  # the third kind may lie between the other two
        if not len(row):
            break
        end = bisect(lambda z, own=lines[row], left=left: _kind(along(z, own)) == left, low, high)  # type: ignore[misc]
        after = np.where(end < high, _kind(along(end, lines[row])), right)
        found.append((row, end, after))
        row, low, high, left, right = (each[after != right] for each in (row, end, high, after, right))
    rows, cuts, kinds = (np.concatenate(column) for column in zip(*found, strict=True))
    return rows, cuts, kinds
