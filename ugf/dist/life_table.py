"""A distribution of ages, as polynomials that are quick to read and keep the digits of both tails.

The polynomials give the log odds, log(F / (1 − F)), against the logarithm of the age. An absolute error in
the log odds is a relative error in each tail, and a tail such as t^0.5 becomes a straight line.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ugf.numerics import limits
from ugf.numerics.ranks import Rank, mass_between
from ugf.numerics.values import Array, Indices

YOUNGEST, OLDEST = 1e-290, 1e290
"""A table takes an age below the first for 0, and one above the second for infinite."""
LEAST_TAIL = 1e-290
"""A table does not resolve a smaller probability."""
SHIFT = 1e-12
"""The narrowest panel, as a share of its age. A jump is placed no better than this."""

_TOLERANCE = 1e-9
_MOST_NOISE = 1e-5
_DEGREE = 16
_POINTS = -np.cos(np.linspace(0, np.pi, _DEGREE + 1))
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _DEGREE))
_LAST_ODDS = -np.log(LEAST_TAIL)
_FAINT_ODDS = _LAST_ODDS - 40
_CUT_OFF = 700.0
_STEPS = np.array([0.5, 1, 2, 4, 8, 16, 40, 100, 250, 1400])

Tails = Callable[[Array], tuple[Rank, Array]]
"""From a flat array of ages to their ranks, and the relative error of each one's smaller tail."""


class LifeTable:
    """Panel i lies between `edges` i and i + 1. A position is a panel's number plus the share of it.

    `cuts` are ages at which the distribution is known to jump or bend.
    """

    def __init__(self, tails: Tails, typical: float, inherited: float, cuts: Sequence[float] = ()) -> None:
        low, high, series, relative = _fitted_panels(tails, typical, cuts)
        order = low.argsort()
        self.edges: Array = np.append(low[order], high.max())
        self.widths = np.log(self.edges[1:] / self.edges[:-1])
        self._series = np.ascontiguousarray(series[:, order])
        self._slopes = np.asarray(2 * chebyshev.chebder(self._series), dtype=float)
        self.error = inherited + relative
        """The relative error of each tail."""
        narrow = np.flatnonzero(self.widths <= 1.01 * SHIFT)
        before, after = (_clenshaw(self._series, narrow, np.full(len(narrow), end)) for end in (0.0, 1.0))
        self.has_jumps = bool((mass_between(from_odds(before), from_odds(after)) > 1e-9).any())
        below = np.count_nonzero(self.odds(np.arange(len(self.edges), dtype=float)) < 0)
        positions = np.clip(below - np.linspace(1, 0, 257), 0, len(self.widths))
        self.median = float(self.age(positions)[np.abs(self.odds(positions)).argmin()])

    def position(self, age: Array) -> Array:
        panel, share = self._located(age)
        return np.asarray(panel + share)

    def age(self, position: Array) -> Array:
        panel, share = self._parted(position)
        return np.asarray(self.edges[panel] * np.exp(share * self.widths[panel]))

    def odds(self, position: Array) -> Array:
        """The log odds at each position."""
        return _clenshaw(self._series, *self._parted(position))

    def odds_at(self, age: Array) -> Array:
        return _clenshaw(self._series, *self._located(age))

    def mass_rate(self, panel: Indices, share: Array) -> Array:
        """The derivative of F by the position."""
        small = np.exp(-np.abs(_clenshaw(self._series, panel, share)))
        return np.asarray(small / (1 + small) ** 2 * _clenshaw(self._slopes, panel, share))

    def rank(self, age: Array) -> Rank:
        return from_odds(self.odds_at(age))

    def density(self, age: Array) -> Array:
        panel, share = self._located(age)
        inside = (age >= self.edges[0]) & (age <= self.edges[-1])
        rate = np.maximum(self.mass_rate(panel, share), 0.0) / self.widths[panel]
        return np.where(inside, rate / np.maximum(age, YOUNGEST), 0.0)

    def _located(self, age: Array) -> tuple[Indices, Array]:
        age = np.clip(age, self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, age, "right"), len(self.widths)) - 1
        return panel, np.log(age / self.edges[panel]) / self.widths[panel]

    def _parted(self, position: Array) -> tuple[Indices, Array]:
        panel = np.minimum(position.astype(np.intp), len(self.widths) - 1)
        return panel, position - panel


def from_odds(odds: Array) -> Rank:
    """The rank with these log odds. A tail that a table does not resolve is 0."""
    odds = np.where(np.abs(odds) < _LAST_ODDS - 1e-6, odds, np.copysign(np.inf, odds))
    return Rank(special.expit(odds), special.expit(-odds))


def _clenshaw(series: Array, panel: Indices, share: Array) -> Array:
    """Clenshaw's recurrence, with the coefficients of each point's own panel."""
    twice = 4 * share - 2
    last, before = series[-1][panel], 0.0
    for row in series[-2:0:-1]:
        last, before = row[panel] + twice * last - before, last
    return np.asarray(series[0][panel] + twice / 2 * last - before)


def _fitted_panels(tails: Tails, typical: float, cuts: Sequence[float]) -> tuple[Array, Array, Array, float]:
    """Halve panels until their polynomials fit. Returns their ends, their series, and the worst error."""
    with np.errstate(over="ignore"):
        edges = np.clip(typical * np.exp([*-_STEPS, 0, *_STEPS]), YOUNGEST, OLDEST)
    edges = np.union1d(edges, [YOUNGEST, 1e-150, 1e150, OLDEST, *np.clip(cuts, YOUNGEST, OLDEST)])
    low, high = edges[:-1], edges[1:]
    done: list[tuple[Array, Array, Array]] = []
    worst, count, before = 0.0, 0, np.empty(0)
    while len(low):
        count += len(low)
        limits.check(count, limits.LIFE_PANELS, "pieces in the table of a lifetime", _TOO_ROUGH)
        width = np.log(high / low)
        ages = low * np.exp(np.multiply.outer((_POINTS + 1) / 2, width))
        ages[-1] = high
        rank, noise = tails(ages.ravel())
        with np.errstate(divide="ignore"):
            odds = np.clip(np.log(rank.p) - np.log(rank.q), -_CUT_OFF, _CUT_OFF).reshape(ages.shape)
        series = _TO_SERIES @ odds
        # Next to an end of the support, no fit is better than an age that is rounded to 12 digits.
        slope = np.maximum((np.diff(odds, axis=0) / np.diff(_POINTS)[:, None]).min(axis=0), 0) * 2 / width
        rounding = SHIFT * slope
        error, noise = 2 * np.abs(series[-3:]).sum(axis=0), noise.reshape(ages.shape).max(axis=0)
        # A kink spoils one half of a panel. Where neither half is better than the whole, it is noise.
        stalled = np.tile((error > before / 3).reshape(2, -1).all(axis=0), 2) if done else False
        fits = (error <= _TOLERANCE + 4 * np.minimum(noise, _MOST_NOISE) + rounding) | (
            stalled & (error < _MOST_NOISE) & (width < 0.05)
        )
        is_empty = (odds <= -_LAST_ODDS).all(axis=0) | (odds >= _LAST_ODDS).all(axis=0)
        # A table that this one rests on drops its smallest tails, so those need only an absolute accuracy.
        is_faint = (odds <= -_FAINT_ODDS).all(axis=0) | (odds >= _FAINT_ODDS).all(axis=0)
        fits = (
            fits | (is_faint & (error < np.exp(np.abs(odds).min(axis=0) - _LAST_ODDS + 10)) & (error < 1))
        ) & ~is_empty
        straight = ~fits & (is_empty | (width <= SHIFT))
        series[:, straight] = 0.0
        series[:2, straight] = np.array([odds[-1] + odds[0], odds[-1] - odds[0]])[:, straight] / 2
        whole = error + 3 * noise + 1e-12
        whole = np.minimum(whole, np.maximum(whole - 4 * rounding, 1e-8))
        worst = max(worst, whole[fits & ~is_faint].max(initial=0.0))
        kept = fits | straight
        done.append((low[kept], high[kept], series[:, kept]))
        middle, before = (low * np.exp(width / 2))[~kept], np.tile(error[~kept], 2)
        low, high = np.append(low[~kept], middle), np.append(middle, high[~kept])
    low, high, series = (np.concatenate(each, axis=-1) for each in zip(*done, strict=True))
    return low, high, series, worst


_TOO_ROUGH = "It has too many jumps, or a tail that is noisy. Give it as a UGF, or as a family of ugf.dist."
