"""The levels of a continuous stress under method "aligned".

The stress is cut into pieces, and each piece shares its own mass among its Gauss points. So the masses come
from the distribution of the stress alone. The question decides only where the cuts lie, how many points each
piece has, and on which scale they are Gauss points. Dynamic programming finds the choice for which the errors
of the pieces, taken without their signs, have the least sum.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ugf.discretization.gauss import gauss_rule, jacobi
from ugf.discretization.pieces import piece_nodes
from ugf.dist.base import Distribution
from ugf.numerics.quadrature import ORDER, nodes
from ugf.numerics.ranks import from_score, normal_density, normal_mass, to_score
from ugf.numerics.values import Array, Indices

_CUTS = 18
_MOST_JUMPS = 32
_MOST_POINTS = 14
"""In one piece."""
_MOST_PLANNED = 64
"""More levels than this come from dividing the pieces of a smaller plan."""
_SCALES = 3
"""The value, the normal score, and an exponential of the score that reaches further into a tail."""
_MOMENT_ERROR = 0.015
_ENOUGH_FOR_MOMENTS = 10
_SATISFIED = 2e-5
_RETRIES = 4
"""While the error is above `_SATISFIED`, the search goes on among cuts that are close to the chosen ones."""
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(nodes(np.array(-1.0), np.array(1.0))[0], ORDER - 1))


class Profile(NamedTuple):
    """Functions of a stress, each shaped (ORDER, panels), at the `nodes` of panels of its normal score."""

    edges: Array
    chances: list[Array]
    """Their means are kept to a relative tolerance. The first is the chance of the rarer outcome."""
    moments: list[Array]
    """Their means are to be kept to about 0.01."""


class Levels(NamedTuple):
    """Ascending normal scores, and their masses."""

    scores: Array
    mass: Array


class _Pieces(NamedTuple):
    """The scores at the ends of each piece, the number of its points, and the scale that they are on."""

    low: Array
    high: Array
    points: Indices
    scale: Indices


@np.errstate(all="ignore")  # a rule that breaks down has an error of NaN, and is never chosen
def aligned_levels(stress: Distribution, profile: Profile, bins: int) -> Levels:
    """At most `bins` levels."""
    scores, weights = nodes(profile.edges[:-1], profile.edges[1:])
    mass = weights * normal_density(scores)
    chances = [each / total for each in profile.chances if 1e-290 < (total := (each * mass).sum()) < np.inf]
    moments = profile.moments or moment_profiles(profile.edges, stress._quantile(from_score(scores)))
    change, jumps = _change_along(scores, chances[0] if chances else np.ones(scores.shape))
    along, ends = scores.T.ravel(), profile.edges[[0, -1]]
    # Two smooth functions of the score spread the levels out where nothing else asks for them.
    chances += [1e-6 * np.cos(scores), 1e-6 * np.sin(scores)]
    functions = _Interpolated(profile.edges, np.array([*chances, *moments]) * normal_density(scores))

    if _MOST_JUMPS < len(jumps) < bins:
        cuts = np.union1d(ends, profile.edges[jumps])
        points = np.full(len(cuts) - 1, min(bins // (len(cuts) - 1), _MOST_POINTS))
        widest = np.argsort(-np.diff(cuts))[: bins - points.sum()]
        points[widest] += 1
        return _levels_of(stress, _Pieces(cuts[:-1], cuts[1:], points, np.zeros_like(points)), ends)
    even = np.interp(np.linspace(1e-3, 1 - 1e-3, _CUTS) * change[-1], change, along)
    cuts = np.union1d(_snapped(even, profile.edges), [*ends, *profile.edges[jumps[: min(bins, _MOST_JUMPS)]]])
    parts = -(-bins // _MOST_PLANNED)
    pieces, error = _best_pieces(stress, functions, len(chances), cuts, bins // parts)
    step = 1 / _CUTS
    for _ in range(_RETRIES if bins >= _ENOUGH_FOR_MOMENTS else 0):
        if error <= _SATISFIED or len(pieces.low) > _CUTS:
            break
        step /= 2
        offsets = step * change[-1] * np.array([-2, -1, 1, 2])[:, None]
        nearby = np.interp(np.interp(pieces.low[1:], along, change) + offsets, change, along)
        cuts = np.union1d(np.append(pieces.low, ends), _snapped(nearby, profile.edges))
        pieces, error = _best_pieces(stress, functions, len(chances), cuts, bins // parts)
    if parts > 1:
        change = change + 0.2 * change[-1] * from_score(along / 3**0.5).p
        start, end = np.interp([pieces.low, pieces.high], along, change)
        steps = np.linspace(start, end, parts + 1, axis=1)
        inner = _snapped(np.interp(steps, change, along), profile.edges)
        inner[:, 0], inner[:, -1] = pieces.low, pieces.high
        low, high = inner[:, :-1].ravel(), inner[:, 1:].ravel()
        pieces = _Pieces(low, high, pieces.points.repeat(parts), pieces.scale.repeat(parts))
    return _levels_of(stress, pieces, ends)


@np.errstate(all="ignore")
def moment_profiles(edges: Array, mean: Array, sd: Array | float = 0.0) -> list[Array]:
    """The `moments` that keep the mean and sd of a quantity, from those at each node. None if it has none."""
    scores, weights = nodes(edges[:-1], edges[1:])
    mass = np.where(np.abs(scores) < 14, weights * normal_density(scores), 0.0)
    mean, sd = np.where(mass > 0, mean, 0.0), np.where(mass > 0, sd, 0.0)
    centre = (mass * mean).sum()
    distance = np.where(mass > 0, np.hypot(mean - centre, sd), 0.0)
    spread = np.hypot.reduce((np.sqrt(mass) * distance).ravel())
    square = (distance / spread) ** 2
    if not (1e-12 * abs(centre) < spread and (mass * square)[np.abs(scores) > 10].sum() < 1e-3):
        return []
    return [(mean - centre) / np.clip(abs(centre), 0.01 * spread, spread), square / 2]


class _Interpolated:
    """Some functions times the normal density, as a polynomial on each panel."""

    def __init__(self, edges: Array, weighted: Array) -> None:
        self.edges, self._coefficients = edges, np.moveaxis(_TO_CHEBYSHEV @ weighted, 0, 2)

    def __call__(self, scores: Array) -> Array:
        """Shaped (*scores.shape, functions)."""
        panel = np.clip(np.searchsorted(self.edges, scores) - 1, 0, len(self.edges) - 2)
        low, high = self.edges[panel], self.edges[panel + 1]
        twice = np.clip(4 * (scores - low) / (high - low) - 2, -2, 2)[..., None]
        last = before = np.zeros(1)
        for row in self._coefficients[:0:-1]:  # Clenshaw's recurrence
            last, before = row.take(panel, axis=0) + twice * last - before, last
        return np.asarray(self._coefficients[0][panel] + twice / 2 * last - before)

    def integrals(self, cuts: Array) -> Array:
        """From the first cut up to each, shaped (cuts, functions)."""
        edges = np.union1d(self.edges, cuts)
        scores, weights = nodes(edges[:-1], edges[1:])
        sums = np.cumsum((weights[..., None] * self(scores)).sum(axis=0), axis=0)
        return np.asarray(np.pad(sums, ((1, 0), (0, 0)))[np.searchsorted(edges, cuts)])


def _change_along(scores: Array, chance: Array) -> tuple[Array, Indices]:
    """How much has happened up to each node, in order, and the edges with a jump, the largest first.

    What counts is the change in the logit of the chance, and in the logarithm of its share of the answer.
    """
    chance, tail = chance.T.ravel(), np.minimum(*from_score(scores.T.ravel()))
    floor = 1e-6 / tail
    margin = np.minimum(chance, chance[tail * chance > 1e-9].max(initial=0.0) - chance).clip(0)
    rise = np.abs(np.diff(chance))
    steps = np.log1p(rise / (np.minimum(margin[:-1], margin[1:]) + floor[1:]))
    steps += np.abs(np.diff(np.log(1e-6 + chance * tail)))
    across = slice(ORDER - 1, None, ORDER)
    weight = np.where(rise[across] > 1e-6 * chance[1:][across], (rise * tail[1:])[across], 0.0)
    jumps = np.argsort(-weight)[: np.count_nonzero(weight > 1e-10)] + 1
    steps[across] = np.minimum(steps[across], 1.0)  # a jump needs only one cut
    return np.append(0.0, np.cumsum(steps + 1e-12)), jumps


def _snapped(cuts: Array, edges: Array) -> Array:
    """A cut that is next to the edge of a panel moves on to it."""
    nearest = edges[np.searchsorted(edges[:-1] / 2 + edges[1:] / 2, cuts)]
    return np.where(np.abs(cuts - nearest) < 1e-9, nearest, cuts)


class _Rules:
    """The Gauss rules of some pieces of a stress, each on its own scale."""

    def __init__(self, stress: Distribution, low: Array, high: Array, scale: Indices, most: int) -> None:
        self._stress, self._low, self._high = stress, low[:, None], high[:, None]
        scores, weights = (each.T for each in piece_nodes(low, high, 64, cutoff=14.0))
        self._peak = np.clip(0.0, self._low, self._high)
        self._rate = np.where(self._low + self._high > 0, 1, -1) * (np.abs(self._peak) + 4) / 24
        self._by_value, self._by_score = scale == 0, scale[:, None] == 1
        points = np.where(self._by_score, scores, np.expm1(self._rate * (scores - self._peak)) / self._rate)
        points[self._by_value] = stress._quantile(from_score(scores[self._by_value]))
        self._origin = np.take_along_axis(points, weights.argmax(axis=1)[:, None], axis=1)
        self._unit = (weights * np.abs(points - self._origin)).sum(axis=1, keepdims=True)
        self._diagonal, self._beside, _ = jacobi((points - self._origin) / self._unit, weights, most)

    def of(self, count: int) -> tuple[Array, Array]:
        """Scores and shares of the piece's mass, shaped (pieces, count). The shares of a bad rule are NaN."""
        points, shares = gauss_rule(self._diagonal[:, :count], self._beside[:, : count - 1])
        points = self._origin + self._unit * points
        scores = np.where(self._by_score, points, self._peak + np.log1p(self._rate * points) / self._rate)
        scores[self._by_value] = to_score(self._stress._tails(np.nan_to_num(points[self._by_value])))
        inside = ((self._low < scores) & (scores < self._high) & (shares > 0)).all(axis=1, keepdims=True)
        return np.where(inside, scores, self._peak), np.where(inside, shares, np.nan)


def _best_pieces(
    stress: Distribution, functions: _Interpolated, chances: int, cuts: Array, bins: int
) -> tuple[_Pieces, float]:
    """The pieces between some of the `cuts`, and their error in the first `chances` of the functions."""
    first, last = (np.tile(each, _SCALES) for each in np.triu_indices(len(cuts), 1))
    scale, most = np.arange(_SCALES).repeat(len(first) // _SCALES), min(bins, _MOST_POINTS)
    rules, integrals = _Rules(stress, cuts[first], cuts[last], scale, most), functions.integrals(cuts)
    mass = normal_mass(cuts[first], cuts[last])[:, None]
    errors = np.full((2, len(cuts), len(cuts), most, _SCALES), np.inf)
    for count in range(1, most + 1):
        scores, shares = rules.of(count)
        found = ((mass * shares / normal_density(scores))[..., None] * functions(scores)).sum(axis=1)
        error = np.abs(found - (integrals[last] - integrals[first]))
        error[np.isnan(error)] = np.inf
        errors[:, first, last, count - 1, scale] = (
            error[:, :chances].sum(axis=1),
            error[:, chances:].sum(axis=1),
        )
    # The moments weigh more and more until they are kept. A few bins cannot serve them and the chances too.
    for weight in (1e-4, 1e-3, 1e-2, 0.1, 1.0) if bins >= _ENOUGH_FOR_MOMENTS else (1e-2,):
        cost = errors[0] + weight * errors[1] + 1e-15 * np.arange(_SCALES)
        start, end, extra = _cheapest_path(cost.min(axis=3), bins)
        chosen = cost[start, end, extra].argmin(axis=1)
        if errors[1, start, end, extra, chosen].sum() <= _MOMENT_ERROR:
            break
    return _Pieces(cuts[start], cuts[end], extra + 1, chosen), float(
        errors[0, start, end, extra, chosen].sum()
    )


def _cheapest_path(cost: Array, bins: int) -> Indices:
    """Rows of starts, ends and points less one, where `cost` has those three axes."""
    count, _, most = cost.shape
    least = np.full((count, most + bins + 1), np.inf)
    """By the cut that is reached, and the points that are spent. The first `most` columns are padding."""
    least[0, most:] = 0.0
    choice = np.zeros((count, bins + 1), dtype=np.intp)
    left = most + np.arange(bins + 1) - np.arange(1, most + 1)[:, None]
    for end in range(1, count):
        totals = (least[:end, left] + cost[:end, end, :, None]).reshape(-1, bins + 1)
        choice[end], least[end, most:] = totals.argmin(axis=0), totals.min(axis=0)
    path, end = [], count - 1
    while end:
        start, extra = divmod(int(choice[end, bins]), most)
        path.append((start, end, extra))
        end, bins = start, bins - extra - 1
    return np.array(path[::-1]).T


def _levels_of(stress: Distribution, pieces: _Pieces, ends: Array) -> Levels:
    """The first and the last piece also take the mass beyond the `ends`."""
    low, high, points, scale = (each[pieces.low < pieces.high] for each in pieces)
    mass = normal_mass(np.where(low == ends[0], -np.inf, low), np.where(high == ends[1], np.inf, high))
    found = []
    for count in np.unique(points).tolist():
        at = points == count
        scores, shares = _Rules(stress, low[at], high[at], scale[at], count).of(count)
        if (bad := np.isnan(shares[:, 0])).any():  # a piece that is too narrow for distinct values
            nearby, weights = piece_nodes(low[at][bad], high[at][bad], count)
            scores[bad], shares[bad] = nearby.T, weights.T
        found.append([scores.ravel(), (mass[at, None] * shares).ravel()])
    scores, masses = np.concatenate(found, axis=1)
    order = np.argsort(scores)
    return Levels(*(each[order][masses[order] > 0] for each in (scores, masses)))
