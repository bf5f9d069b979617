"""A distribution of life that is known only by its two tails at any time. It may have atoms."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ugf.dist.computed import ComputedLife
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import Rank, mass_between, to_hazard, to_score
from ugf.numerics.roots import NewtonStep, newton
from ugf.numerics.values import EPSILON, SMALLEST, Array, Flags, Indices

FOREVER = 1e300
"""What has not failed by this time never fails."""
_LEAST_TIME = 1e-300
_OVERFLOW = 1e30
"""A model that is undefined only past so many typical times has merely overflowed there."""
_RELIABLE = 1e-280
"""A smaller tail may have lost its digits."""
_NEAR = np.arange(0, 4.1, 0.5)
_FAR = np.array([5.0, 6, 8, 11, 16, 24, 36, 54, 81, 120, 160, 200, 250, 300, 400, 500, 600, 1400])
"""Logarithms of the times of the first table, over a typical time."""
_NEGLIGIBLE = 1e-14
_STEEP = 2.5
"""A rise of the normal score within one panel."""
_MANY = 2000
"""From this number of quantiles on, a dense table costs less than a search for each."""
_STEP = 1e-6
_DIFFERENCES = 0.05 / 3.0 ** np.arange(12)


class SurvivalCurve(ComputedLife):
    """A subclass supplies `_sides`, and perhaps `_density`. It has one model.

    `typical` is a guess at the scale of the life, and `corners` are times at which it may jump or bend.
    """

    _left_out = 0.0
    """The probability of the cases in which the life is undefined."""

    def __init__(self, label: str, typical: float, corners: Array) -> None:
        super().__init__(label)
        self._typical, self._known_corners = typical, corners[(corners > _LEAST_TIME) & (corners < FOREVER)]

    def _sides(self, times: Array) -> Rank:
        """The two tails at flat times, which ascend from 0 or more to `FOREVER` or less."""
        raise NotImplementedError

    def _corners(self) -> Array:
        return self._known_corners

    def _rank(self, x: Array) -> Rank:
        times, index = np.unique(np.clip(x, 0.0, FOREVER), return_inverse=True)
        if not len(times):
            return Rank(np.empty(np.shape(x)), np.empty(np.shape(x)))
        p, q = (side[index].reshape(np.shape(x)) for side in self._sides(times))
        return Rank(np.where(x < 0, 0.0, p), np.where(x < 0, 1.0, q))

    def _log_pdf(self, x: Array) -> Array:
        found, inside = np.full(np.shape(x), -np.inf), (x >= 0) & (x < FOREVER)
        if inside.any():
            times, index = np.unique(np.asarray(x)[inside], return_inverse=True)
            with np.errstate(all="ignore"):
                found[inside] = np.log(self._density(times))[index]
        return found

    _log_density = _log_pdf

    def _density(self, times: Array) -> Array:
        """By central differences of the log of the cumulative hazard, at the step where they agree best."""
        times = np.maximum(times, 1e-9 * self._typical * (times == 0))
        steps = np.concatenate([[0.0], _DIFFERENCES, -_DIFFERENCES])
        rank = self._rank(np.exp(steps)[:, None] * times)
        hazard = to_hazard(rank)
        after, before = np.split(np.log(hazard[1:] / hazard[0]), 2)
        slopes = (after - before) / (2 * _DIFFERENCES[:, None])
        for factor in 9, 81:  # Richardson's extrapolation
            slopes = slopes[1:] + np.diff(slopes, axis=0) / (factor - 1)
        errors = np.abs(np.diff(slopes, axis=0)) + EPSILON / _DIFFERENCES[3:, None]
        best = slopes[np.nan_to_num(errors, nan=np.inf).argmin(axis=0), np.arange(len(times))]
        return np.asarray(np.fmax(rank.q[0] * hazard[0] * best / times, 0.0))

    @cached_property
    def _table(self) -> tuple[Array, Rank]:
        """The tails at 0, at both sides of each corner, and at times of every scale."""
        logs = np.concatenate([_NEAR, _FAR])
        with np.errstate(over="ignore"):
            times = np.clip(self._typical * np.exp(np.append(logs, -logs)), _LEAST_TIME, FOREVER)
        corners = self._known_corners
        times = np.unique(np.concatenate([[0.0], times, corners, corners * (1 - 64 * EPSILON)]))
        with suppress(ModelError):
            return times, self._sides(times)
        # A model may refuse times far past its life, as when its degradation is undefined there.
        count = int(np.searchsorted(times, self._typical, "right"))
        rows = [np.array(self._sides(times[:count]))]
        with suppress(ModelError):
            while count < len(times) and rows[-1][1, -1] > 0:
                rows.append(np.array(self._sides(times[count : count + 1])))
                count += 1
        return times[:count], Rank(*np.hstack(rows))

    def _is_cut_short(self) -> bool:
        """Whether the curve may still fall past the last time that the model accepts."""
        times, (_, q) = self._table
        is_over = times[-1] > _OVERFLOW * self._typical and q[-1] >= q[-2] * (1 - 1e-12) < 1 - 1e-9
        return bool(times[-1] < FOREVER and q[-1] > 0 and not is_over)

    def _value(self, rank: Rank) -> Array:
        shape = np.broadcast_shapes(np.shape(rank.p), np.shape(rank.q))
        target = Rank(*(np.broadcast_to(side, shape).ravel() for side in rank))
        times, known = self._table
        after = _first_reached(known, target)
        if ((after == len(times)) & (target.q > 0)).any() and self._is_cut_short():
            raise ModelError(
                f"a quantile of {self!r} lies past the time {times[-1]:.3g}, up to which it can be solved."
            )
        found = np.where((after == len(times)) | (target.q == 0), math.inf, 0.0)
        if (target.q == 0).any():  # a tail that ends at a corner has not merely become too small for a double
            ends = times[
                (known.q == 0) & (np.roll(known.q, 2) > 1e-200) & np.isin(times, self._known_corners)
            ]
            found[target.q == 0] = 0.0 if known.q[0] == 0 else ends.min(initial=math.inf)
        if (target.p == 0).any():
            found[target.p == 0] = times[(known.p == 0) & np.isin(times, self._known_corners)].max(
                initial=0.0
            )
        waiting = np.flatnonzero((after > 0) & (after < len(times)) & (target.q > 0))
        if len(waiting) >= _MANY:
            times, known = self._dense(times[after[waiting].min() - 1], times[after[waiting].max()])
            after = _first_reached(known, target).clip(1, len(times) - 1)
            close = _interpolated(times, known, after[waiting], to_score(target)[waiting])
            found[waiting] = close
            waiting = waiting[np.isnan(close)]
        low, high = times[after[waiting] - 1], times[after[waiting]]
        found[waiting] = high
        wide = high - low > 128 * EPSILON * high
        waiting = waiting[wide]
        found[waiting] = self._searched(Rank(target.p[waiting], target.q[waiting]), low[wide], high[wide])
        return found.reshape(shape)

    def _dense(self, low: float, high: float) -> tuple[Array, Rank]:
        """The first table, with `_MANY` more times between two of its own."""
        times = self._table[0]
        logs = np.log(np.maximum(times[(times >= low) & (times <= high)], _LEAST_TIME))
        logs = logs[np.diff(logs, append=np.inf) > 1e-9]
        more = np.exp(np.interp(np.linspace(0, len(logs) - 1, _MANY + 2)[1:-1], np.arange(len(logs)), logs))
        times = np.union1d(times, more)
        return times, self._sides(times)

    def _searched(self, target: Rank, low: Array, high: Array) -> Array:
        """Newton's method on the normal score against the log of the time, which is nearly linear."""
        scores = to_score(target)

        def step(x: Array, index: Indices) -> NewtonStep:
            rank = self._rank(np.array([x, x * math.exp(-_STEP)]))
            here, before = to_score(rank)
            move = (scores[index] - here) * _STEP / (here - before)
            is_close = (np.abs(move) < 1e-9) & (np.abs(scores[index] - here) < 1e-7)
            reached = _reaches(Rank(rank.p[0], rank.q[0]), Rank(target.p[index], target.q[index]))
            return NewtonStep(
                ~reached,
                np.where(np.isfinite(move) & (move != 0) | is_close, x * np.exp(move), np.nan),
                is_close,
            )

        def middle(start: Array, end: Array, _: Any = None) -> Array:
            return np.asarray(np.sqrt(np.maximum(start, SMALLEST)) * np.sqrt(end))

        return newton(step, middle(low, high), low, high, middle)

    def _mean(self) -> float:
        return self._mean_life

    @cached_property
    def _mean_life(self) -> float:
        times, (p, q) = self._table
        if not q[0] or self._diverges(1):
            return math.inf if q[0] else 0.0
        if self._is_discrete():
            return float(times[1:] @ -np.diff(q))
        # Outside these edges, the survival probability is nearly constant, or nearly 0.
        least, unresolved = (times * q).max(), np.diff(times) * -np.diff(q)
        first = max(int(np.searchsorted(np.cumsum(np.abs(unresolved)), _NEGLIGIBLE * least, "right")), 1)
        rest = np.cumsum((np.diff(times) * q[:-1])[::-1])[::-1]
        last = max(int(np.count_nonzero(rest > _NEGLIGIBLE * least)), first)
        start = float(np.diff(times[: first + 1]) @ q[:first])
        edges = _halved_where_steep(times[first : last + 1], to_score(Rank(p, q))[first : last + 1])
        return start + self._integral(lambda t, rank: rank.q * t, edges, 1e-10 * least)

    def _std(self) -> float:
        mean, (times, (p, q)) = self._mean_life, self._table
        if mean in (0.0, math.inf) or self._diverges(2):
            return math.inf if mean else 0.0
        if self._is_discrete():
            mass = np.append(p[0], mass_between(Rank(p[:-1], q[:-1]), Rank(p[1:], q[1:])))
            occurs = mass > 0
            return mean * math.sqrt(mass[occurs] @ (times[occurs] / mean - 1) ** 2)

        def spread(t: Array, rank: Rank) -> Array:
            """Each side of the mean is a sum of positive terms, so that a narrow life keeps its digits."""
            return np.asarray(2 * np.where(t < mean, rank.p, rank.q) * np.abs(t / mean - 1) * (t / mean))

        edges = np.union1d(times[1 : np.count_nonzero(q) + 1], [mean])
        edges = edges[edges >= min(1e-20 * mean, times[1:][p[1:] > 0].min(initial=mean) * 1e-20)]
        return mean * math.sqrt(self._integral(spread, np.union1d(edges, [1e-20 * mean]), 1e-28))

    def _is_discrete(self) -> bool:
        """Whether all the mass lies at 0 and at the corners."""
        times, (p, q) = self._table
        is_wide = np.diff(times) > 128 * EPSILON * times[1:]
        return not (np.diff(p)[is_wide].any() or np.diff(q)[is_wide].any())

    def _integral(self, f: Callable[[Array, Rank], Array], edges: Array, absolute: float) -> float:
        """Of f over the log of the time."""
        if len(edges) < 2:
            return 0.0
        unit = edges[len(edges) // 2]
        logs = np.log(edges) - math.log(unit)
        logs = logs[np.diff(logs, append=np.inf) > 1e-12]
        if len(logs) < 2:
            return 0.0

        def integrand(u: Array, _: Indices) -> Array:
            times = np.where(np.abs(u) < 600, unit * np.exp(u), np.exp(u + math.log(unit)))
            return f(times, self._rank(times))

        value, error, _ = integrate(integrand, logs[:, None], tolerance=1e-8, absolute=absolute)
        if not error[0] <= 1e-6 * value[0] + absolute:
            raise ModelError(f"the moments of {self!r} cannot be computed: their integrals do not converge.")
        return float(value[0])

    def _diverges(self, power: int) -> bool:
        """Whether the moment is infinite. It is refused if it depends on tails that no double can hold."""
        times, (_, q) = self._table
        seen = np.flatnonzero((q > _RELIABLE) & (times > 0))
        if len(seen) < 2:
            return False
        sizes = power * np.log(times[seen]) + np.log(q[seen])
        limit = sizes.max() + math.log(_NEGLIGIBLE)
        if (sizes[q[seen] < 1e3 * self._left_out] > sizes.max() + math.log(1e-6)).any():
            raise ModelError(
                f"the moments of {self!r} depend on the rare stresses next to those at which a lifetime is "
                "undefined. Give a stress that cannot come near them, such as a lognormal one."
            )
        if seen[-1] + 1 < len(times) and power * math.log(times[seen[-1] + 1]) + math.log(_RELIABLE) < limit:
            return False
        if sizes[-1] < limit:
            return False
        is_whole = q[seen[-1]] < 1e-100 or (seen[-1] + 1 == len(times) and not self._is_cut_short())
        if sizes[-1] > sizes[-2] - 1e-6 and is_whole:
            return True
        cause = "its tail is too heavy. Use a quantile, such as ppf(0.5)."
        if self._is_cut_short():
            cause = (
                f"it may outlast the time {times[-1]:.3g}, soon after which the model is undefined. Define "
                "each `degradation` at all times, as in sqrt(max(1 - time / 100, 0))."
            )
        moment = "mean" if power == 1 else "standard deviation"
        raise ModelError(f"the {moment} of {self!r} cannot be computed, since {cause}")


def _halved_where_steep(times: Array, scores: Array) -> Array:
    """A panel that spans much of a narrow life would be split anyway, in one more round."""
    low, high = times[:-1], times[1:]
    is_steep = (np.diff(scores.clip(-5, 5)) > _STEEP) & (high > 1.1 * low)
    return np.union1d(times, np.sqrt(low[is_steep]) * np.sqrt(high[is_steep]))


def _reaches(rank: Rank, target: Rank) -> Flags:
    """Whether the cdf is at the target or above, up to rounding."""
    tolerance = 16 * EPSILON
    return np.where(
        target.p < target.q, rank.p >= target.p * (1 - tolerance), rank.q <= target.q * (1 + tolerance)
    )


def _first_reached(known: Rank, target: Rank) -> Indices:
    """For each target, the first row of a table that `_reaches` it."""
    tolerance = 16 * EPSILON
    lower = np.searchsorted(np.maximum.accumulate(known.p), target.p * (1 - tolerance))
    upper = np.searchsorted(np.maximum.accumulate(-known.q), -target.q * (1 + tolerance))
    return np.where(target.p < target.q, lower, upper)


def _interpolated(times: Array, known: Rank, after: Indices, scores: Array) -> Array:
    """The times at these scores, by Neville's scheme on six rows of a table. NaN where it has not settled."""
    rows = np.clip(after + np.array([[-1], [0], [-2], [1], [-3], [2]]), 0, len(times) - 1)
    offsets, logs = to_score(known)[rows] - scores, np.log(times[rows] / times[after])
    estimates = []
    for order in range(1, 6):
        near, far = offsets[:-order], offsets[order:]
        logs = (far * logs[:-1] - near * logs[1:]) / (far - near)
        estimates.append(logs[0])
    is_settled = np.abs(np.diff(estimates[2:], axis=0)).sum(axis=0) < 1e-9
    return np.where(is_settled, times[after] * np.exp(estimates[-1]), np.nan)
