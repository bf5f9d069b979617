"""The mean number of Poisson loads that fail a degrading part of a known rank, for a rate of 1.

It is the integral over time of the chance that one load fails the part. Each function here returns it with
its error, as two rows.
"""

from functools import cached_property

import numpy as np

from ugf.conditional.degradation import Degradation
from ugf.conditional.distributions import Independent
from ugf.dist.base import Distribution
from ugf.interference.service.exposure import Exposure
from ugf.interference.service.level_sets import LevelSets
from ugf.numerics import limits
from ugf.numerics.bracketing import sign_change
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import normal_density
from ugf.numerics.roots import Curve
from ugf.numerics.values import EPSILON, Array, Indices

_TOLERANCE = 1e-10
_CELLS = 400_000
_LOAD_SCORES = np.array([-38, -14, -7, -3, 0, 3, 6, 9, 14, 22, 38.0])
_MOST_LEVELS = 20_000
_MOST_PIECES = 1000
_MOST_TURNS = 20
_MOST_FACTORS = 8


class Wear:
    """One exposure, whose strength degrades from time 0 to `time`."""

    def __init__(self, exposure: Exposure, degradation: Degradation, time: float) -> None:
        self.exposure, self.degradation, self.history = exposure, degradation, degradation.history(time)
        remedy = "Give a shorter time, or for a cautious answer the lower envelope of the degradation."
        limits.check(len(self.history.times), _MOST_PIECES, "rises and falls of the degradation", remedy)

    def failing_loads(self, scores: Array) -> Array:
        """For parts whose ranks have these normal scores."""
        exposure, strength = self.exposure, self.exposure.conditional
        if not exposure.source.is_continuous:
            cells = len(exposure.levels.mass) * (len(self.history.times) - 1)
            remedy = "Put the load in fewer levels with ugf.discretize, or give a continuous one."
            limits.check(cells, _MOST_LEVELS, "levels of load times turns of the degradation", remedy)
            return np.hstack([self._over_levels(batch) for batch in _within_memory(scores, cells)])
        if isinstance(strength, Independent) and exposure.stress_distribution is not None:
            return self._over_time(exposure.strength_reached(scores))
        cells = 400 * (len(self.history.times) - 1)
        return np.hstack([self._over_scores(batch) for batch in _within_memory(scores, cells)])

    @property
    def kinks(self) -> Array:
        """Scores of the rank at which `failing_loads` may have a jump or a kink."""
        if self.exposure.source.is_continuous:
            if isinstance(self.exposure.conditional, Independent) and self.exposure.stress_distribution:
                return self._severities(
                    np.array([self.exposure.domain.low, self.exposure.domain.high])
                ).ravel()
            return np.concatenate([each.kinks for each in self._extremes])
        found = np.unique(self._severities(np.arange(float(len(self.exposure.levels.mass)))))
        return found[-200:]

    def _over_time(self, strengths: Array) -> Array:
        """For parts that have these strengths when new, under a continuous stress that has a distribution."""
        stress: Distribution | None = self.exposure.stress_distribution
        assert stress is not None

        def chance(times: Array, index: Indices) -> Array:
            factor = self.degradation(times)
            with np.errstate(invalid="ignore", over="ignore"):
                needed = np.where(factor > 0, factor * strengths[index] - self.exposure.margin, -np.inf)
            return stress._tails(needed).q

        found = []
        for batch in _within_memory(np.arange(len(strengths)), 50 * len(self.history.times)):
            edges = np.tile(self.history.times[:, None], len(batch))
            found.append(integrate(lambda t, at: chance(t, batch[at]), edges, tolerance=_TOLERANCE)[:2])  # noqa: B023
        return np.hstack(found)

    def _severities(self, points: Array) -> Array:
        """A row for each time of the history."""
        loaded = self.exposure.under(points)
        return np.array([loaded.severity(factor) for factor in self.history.factors])

    def _time_at_risk(self, points: Array, scores: Array) -> Array:
        """For how long each load would fail the part whose rank has the matching score, and the error."""
        times, excess = self.history.times, self._severities(points) - scores
        fails = excess >= 0
        total = np.diff(times) @ (fails[1:] & fails[:-1])
        piece, which = np.nonzero(fails[1:] != fails[:-1])
        if not len(which):
            return np.array([total, np.zeros(len(points))])
        start, end = times[piece], times[piece + 1]

        def over_time(at: Indices) -> Curve:
            loaded, own = self.exposure.under(points[which[at]]), scores[which[at]]
            return lambda time: loaded.severity(self.degradation(time)) - own

        change = sign_change(
            over_time,
            (start, end),
            (excess[piece, which], excess[piece + 1, which]),
            1e-13 if self.exposure.source.is_continuous else 0.0,
        )
        lengths = np.where(fails[piece, which], change - start, end - change)
        # Rounding the factor moves the time at which it crosses a value, most where the factor is flat.
        factors, width = self.history.factors, end - start
        with np.errstate(divide="ignore"):
            share = 32 * EPSILON * max(factors.max(), 1.0) / np.abs(np.diff(factors))[piece]
        moved = width * np.minimum(share, 1.0) + 4 * EPSILON * end
        within, errors = (np.bincount(which, each, len(points)) for each in (lengths, moved))
        return np.array([total + within, errors])

    def _over_levels(self, scores: Array) -> Array:
        mass = self.exposure.levels.mass
        points = np.tile(np.arange(float(len(mass))), len(scores))
        return self._time_at_risk(points, scores.repeat(len(mass))).reshape(2, len(scores), -1) @ mass

    @cached_property
    def _extremes(self) -> list[LevelSets]:
        """The severity of a continuous load at the factors where the history turns, or the main ones."""
        factors = np.unique(self.history.factors)
        chosen = np.unique(np.linspace(0, len(factors) - 1, _MOST_FACTORS).round().astype(int))
        return [self._level_sets(factor) for factor in factors[chosen]]

    def _level_sets(self, factor: float) -> LevelSets:
        return LevelSets(lambda z: self.exposure.severity(z, factor), self.exposure.grid(factor))

    def _over_scores(self, scores: Array) -> Array:
        """Integrate over the load. Panels end where it starts to fail the part, and where it always does."""
        domain = self.exposure.domain
        rows = [np.tile(_LOAD_SCORES[:, None], len(scores))]
        for each in self._extremes:
            which, _, crossings = each.crossings(scores)
            row = np.arange(len(which)) - np.searchsorted(which, which)
            rows.append(np.zeros((row.max(initial=-1) + 1, len(scores))))
            rows[-1][row, which] = crossings
            turns = each.grid[each.turns]
            rows.append(np.tile(turns[np.argsort(np.abs(turns))[:_MOST_TURNS], None], len(scores)))
        edges = _without_empty_panels(np.clip(np.vstack(rows), domain.low, domain.high))

        def weighted(points: Array, index: Indices) -> Array:
            times = self._time_at_risk(points.ravel(), np.tile(scores[index], len(points)))[0]
            return np.asarray(times.reshape(points.shape) * normal_density(points))

        # The time at risk is known to a share of the whole time, however short it is.
        at_risk = np.max([each.reached(scores).p for each in self._extremes], axis=0)
        share = EPSILON * max(self.history.greatest, 1.0) / (self.history.greatest - self.history.least)
        noise = min(1e3 * share, 1e-3) * self.history.times[-1] * at_risk
        return np.array(integrate(weighted, edges, tolerance=1e-8, absolute=noise)[:2])


def _without_empty_panels(edges: Array) -> Array:
    """The distinct edges of each column, in order. A column that has fewer repeats its last."""
    edges = np.sort(edges, axis=0)
    is_new = np.diff(edges, axis=0, prepend=-np.inf) > 1e-12
    distinct: Array = np.sort(np.where(is_new, edges, edges[-1]), axis=0)
    return distinct[: int(is_new.sum(axis=0).max())]


def _within_memory(items: np.ndarray, cells: int) -> list[np.ndarray]:
    return np.array_split(items, min(max(len(items), 1), 1 + len(items) * cells // _CELLS))
