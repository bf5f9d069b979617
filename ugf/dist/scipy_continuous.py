"""A continuous SciPy distribution as a Distribution, with its functions checked against each other.

Many of SciPy's families compute sf as 1 − cdf and isf as ppf(1 − q), which leaves nothing below 1e-16.
So quantiles are checked against the tails, and small tails against the density.
"""

import warnings
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import Rank, from_tail, mass_between, take
from ugf.numerics.roots import NewtonStep, bisect, newton
from ugf.numerics.values import EPSILON, LARGEST, Array, Flags, Indices

HUGE = 1e150
"""Past this x² overflows, and some of SciPy's tails jump back up."""
_SMALL_TAIL = 1e-5
"""Below this, a tail found by subtraction from 1 has lost digits that matter."""
_MISMATCH = 1e-9
"""How far from 1 the two tails may add up before neither is trusted."""
_PANEL_EDGES = np.array([0, 1, 2, 3, 4.5, 12, 40, 700])
"""Panels of a tail's integral, in the logarithm of the distance along it."""
_MOST_POINTS = 3000
"""Points in one integral. This resolves a jump in the density; more would only chase rounding noise."""
_NEGLIGIBLE = 1e-100
"""No integral is refined for less, since the density of a heavy tail underflows not far beyond."""


class Trusted(NamedTuple):
    """Which of SciPy's functions are used. A tail that is None is 1 minus the other."""

    lower: str | None = "cdf"
    upper: str | None = "sf"
    density: str = "logpdf"
    quantiles: bool = True
    """Whether ppf and isf give the first guess. They do not if SciPy solves for each point in turn."""
    integrate: bool = False
    """Whether every tail is the integral of the density, which SciPy would compute one point at a time."""
    gapless: bool = False
    """Whether the density is known to be positive between the ends of the support."""


class Adapted(Distribution):
    """What SciPy's two APIs share. Each supplies `_call`, which takes the classic API's method names."""

    __slots__ = ("_cache", "_family", "_source", "_trusted")
    _source: Any
    _trusted: Trusted
    _cache: dict[str, Any]

    def _call(self, method: str, *x: Array) -> Any:
        raise NotImplementedError

    def _ask(self, method: str, *x: Array) -> Any:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return self._call(method, *x)

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        other._source, other._family, other._trusted = self._source, self._family, self._trusted
        other._cache = {}
        return other

    def _where(self, chosen: Flags) -> Self:
        return self._pick(np.flatnonzero(chosen), chosen.shape)

    def _ends(self) -> tuple[Array, Array]:
        if "ends" not in self._cache:
            self._cache["ends"] = self._ask("support")
        low, high = self._cache["ends"]
        return low, high

    def _median(self) -> Array:
        """A point at which both of SciPy's tails are one half."""
        if "median" not in self._cache:
            x = self._stated_quantile("ppf", np.full(self._shape, 0.5))
            if not (right := self._is_median(x, 1e-10)).all():
                low, high, _ = np.broadcast_arrays(*self._ends(), x)
                x = np.where(right, x, bisect(lambda t: np.less(*self._stated_tails(t)), low, high))
                if not self._is_median(x, 1e-6).all():
                    raise self._inconsistent()
            self._cache["median"] = x
        return np.asarray(self._cache["median"])

    def _is_median(self, x: Array, tolerance: float) -> Flags:
        step = 4 * self._resolution(x)
        p, q = self._stated_tails(np.stack([x - step, x + step]))
        complementary = (np.abs(p + q - 1) < 1e-6).all(axis=0)
        return np.asarray(complementary & (np.maximum(p[0], q[1]) < 0.5 + tolerance))

    def _inconsistent(self) -> ModelError:
        return ModelError(
            f"the cdf, sf and pdf of {self!r} contradict each other or do not give a total probability of 1, "
            "so no result could be trusted. Check its definition, or use a family from ugf.dist."
        )

    def _resolution(self, x: Array) -> Array:
        """The least change in x that SciPy can see, once it has subtracted the location."""
        return np.asarray(np.spacing(np.abs(x) + np.abs(self._parameters.get("loc", 0.0))))

    def _stated_tails(self, x: Array) -> Rank:
        """Both tails as SciPy gives them."""
        p, q = self._stated_tail(self._trusted.lower, x), self._stated_tail(self._trusted.upper, x)
        return Rank(np.where(np.isnan(p), 1 - q, p), np.where(np.isnan(q), 1 - p, q))

    def _stated_tail(self, method: str | None, x: Array) -> Any:
        if method is None:
            return np.nan
        if method.startswith("log"):
            with suppress(IndexError):  # a fault of SciPy's where a truncated variable's two cdfs cancel
                return np.exp(self._ask(method, x))
        return self._ask(method.removeprefix("log"), x)

    def _stated_quantile(self, method: str, tail: Array) -> Array:
        with suppress(ArithmeticError, RuntimeError, ValueError):  # SciPy's root finder gave up
            return np.asarray(self._ask(method, tail))
        return tail * np.nan

    def _rank(self, x: Array) -> Rank:
        x = x + np.zeros(self._shape)
        shape, flat = x.shape, x.ravel()
        members = self._pick(np.arange(x.size), shape)
        if self._trusted.integrate:
            lower = flat < np.broadcast_to(self._median(), shape).ravel()
            tail = members._integrated(flat, lower)
            if (rest := np.isnan(tail)).any():
                tail[rest], lower[rest] = members._where(rest)._smaller_tail(flat[rest])
        else:
            tail, lower = members._smaller_tail(flat)
            if (far := ~(tail >= _SMALL_TAIL)).any():
                tail[far] = members._where(far)._repaired(flat[far], lower[far], tail[far])
        return from_tail(tail.reshape(shape), lower.reshape(shape))

    def _smaller_tail(self, x: Array) -> tuple[Array, Flags]:
        """SciPy's smaller tail, or NaN if the two do not add up to 1, and whether it is the lower one."""
        p, q = self._stated_tails(x)
        tail, lower = np.maximum(np.minimum(p, q), 0.0), p < q
        if (unknown := ~(np.abs(p + q - 1) < _MISMATCH)).any():
            tail[unknown], lower[unknown] = np.nan, x[unknown] < self._where(unknown)._median()
        if (huge := (np.abs(x) > HUGE) & (tail >= _SMALL_TAIL)).any():
            nearer, side = self._where(huge)._smaller_tail(np.copysign(HUGE, x[huge]))
            overflowed = np.flatnonzero(huge)[(nearer < _SMALL_TAIL) & (side == (x[huge] < 0))]
            tail[overflowed], lower[overflowed] = 0.0, x[overflowed] < 0
        return tail, lower

    def _repaired(self, x: Array, lower: Flags, stated: Array) -> Array:
        """SciPy's tails where they change as the density says, and else the integral of the density."""
        log_density, unknown = self._log_pdf(x), np.isnan(stated)
        density = np.exp(log_density)
        tail = np.where(unknown, 0.0, stated)
        nearby = x + np.where(lower, 0.01, -0.01) * tail / density
        ahead, halfway = np.exp(self._log_pdf(np.stack([nearby, (x + nearby) / 2])))
        simpson = np.abs(nearby - x) * (density + 4 * halfway + ahead) / 6
        gain = self._smaller_tail(np.where(np.isfinite(nearby), nearby, x))[0] - tail
        consistent = np.abs(gain - simpson) <= 2e-12 * tail + 4 * self._resolution(x) * density
        suspect = ~(consistent & (tail > 0)) & (log_density > -np.inf)
        if suspect.any():
            exact = self._where(suspect)._integrated(x[suspect], lower[suspect])
            if (lost := np.isnan(exact) & unknown[suspect]).any():
                raise ModelError(f"SciPy gives no usable cdf for {self!r} at {x[suspect][lost][0]:g}.")
            # An integral that falls short by more than rounding has missed a narrow peak.
            excess = exact - tail[suspect]
            agrees = ((excess > -1e-13) & (excess < 2 * _MISMATCH)) | unknown[suspect]
            tail[suspect] = np.where(agrees, exact, tail[suspect])
        return tail

    def _integrated(self, x: Array, lower: Flags) -> Array:
        """The mass beyond each x as the integral of the density, or NaN where that does not converge."""
        sign, height = np.where(lower, -1.0, 1.0), self._log_pdf(x)
        distance_to_end = sign * (np.where(lower, *self._ends()) - x)
        probe = 1e-8 * np.minimum(np.where(x == 0, 1.0, np.abs(x)), distance_to_end)
        # The distance in which the density falls by a factor of e, or less.
        scale = probe / np.fmax(np.abs(self._log_pdf(x + sign * probe) - height), 1e-8)
        size, tail = np.exp(height + np.log(scale)), np.zeros(x.shape)
        if not len(needed := np.flatnonzero((distance_to_end > 0) & (size > 0))):
            return tail
        end = np.where(lower, *self._ends()) + np.zeros(x.shape)
        spent = np.zeros(len(needed))

        def density(t: Array, index: Indices) -> Array:
            at = needed[index]
            spent[index] += len(t)
            # A finite end is moved out to infinity, where a power of the distance from it is smooth in t.
            stretch = scale[at] * np.expm1(t)
            left = 1 / (1 + stretch / distance_to_end[at])
            points = np.where(
                left > 0.5, x[at] + sign[at] * stretch * left, end[at] - sign[at] * distance_to_end[at] * left
            )
            found = np.exp(self._pick(at, x.shape)._log_pdf(points) - height[at] + t + 2 * np.log(left))
            return np.where(spent[index] > _MOST_POINTS, np.nan, np.where(np.isfinite(found), found, 0.0))

        # Next to a finite end, the spacing of the doubles limits what any method can know.
        noise = (16 * self._resolution(x) / scale + _NEGLIGIBLE / size)[needed]
        exact = integrate(density, np.tile(_PANEL_EDGES[:, None], len(needed)), absolute=noise)
        tail[needed] = np.where(exact.converged, exact.value * size[needed], np.nan)
        return tail

    def _value(self, rank: Rank) -> Array:
        p, q, _ = np.broadcast_arrays(*rank, np.empty(self._shape))
        members = self._pick(np.arange(p.size), p.shape)
        lower, tail = (p < q).ravel(), np.minimum(p, q).ravel()
        x = np.where(tail == 0, np.where(lower, *members._ends()), np.nan)
        right = tail == 0
        for side, chosen in enumerate([lower & (tail > 0), ~lower & (tail > 0)]):
            if chosen.any() and self._trusted.quantiles:
                x[chosen] = members._where(chosen)._stated_quantile(("ppf", "isf")[side], tail[chosen])
        if (body := (tail >= _SMALL_TAIL) & np.isfinite(x)).any():
            found = np.where(lower[body], *members._where(body)._stated_tails(x[body]))
            right[body] = np.abs(found - tail[body]) <= 1e-10 * tail[body]
        if (rest := (tail > 0) & ~right).any():
            median = np.broadcast_to(self._median(), p.shape).ravel()[rest]
            x[rest] = members._where(rest)._inverted(tail[rest], lower[rest], x[rest], median)
        if not self._trusted.gapless:
            x = members._before_gaps(x, Rank(p.ravel(), q.ravel()))
        return x.reshape(p.shape)

    def _before_gaps(self, x: Array, rank: Rank) -> Array:
        """Move each quantile that lies in a gap of the support, or at its upper end, to its lower end."""
        # The weights of a mixture add up to the level of a gap only to within rounding.
        tail, bottom = np.minimum(*rank), self._ends()[0] + np.zeros(x.shape)
        tolerance = np.minimum(4 * EPSILON, 1e-6 * tail)
        step = np.nan_to_num(2 * tolerance * np.exp(-self._log_pdf(x)), posinf=0.0)
        points = x - np.outer([0, 1e-6, 1], step) - np.outer([0, 4, 4], self._resolution(x))
        empty = (self._log_pdf(points) == -np.inf) & (points > bottom) & (tail > _NEGLIGIBLE)
        if not len(at := np.flatnonzero(empty.any(axis=0))):
            return x
        members, inside = self._pick(at, x.shape), points[empty.argmax(axis=0)[at], at]
        level = members._stated_tails(inside)
        if (same := np.abs(mass_between(level, take(rank, at, x.shape))) <= tolerance[at]).any():
            least = bisect(lambda t: mass_between(members._stated_tails(t), level) > 0, bottom[at], inside)
            x[at[same]] = least[same]
        return x

    def _inverted(self, tail: Array, lower: Flags, guess: Array, median: Array) -> Array:
        """The points with `tail` beyond them, on the `lower` side or else the upper. All arrays are flat.

        A lower tail is mirrored into an upper one. Newton's method follows log(−log tail) against the
        logarithm of the distance from the support's end, or from the median if there is no end. For the
        usual tails that is nearly a straight line.
        """
        sign = np.where(lower, -1.0, 1.0)
        end = sign * np.where(lower, *self._ends())
        origin = np.where(np.isfinite(end), end, sign * median)

        def step(x: Array, index: Indices) -> NewtonStep:
            members, point, distance = self._pick(index, tail.shape), sign[index] * x, x - origin[index]
            beyond = np.where(lower[index], *members._rank(point))
            residual, hazard = np.log(beyond / tail[index]), -np.log(beyond)
            length = np.exp(-hazard - members._log_pdf(point))
            trial = x + distance * np.expm1(np.log1p(residual / hazard) * hazard * length / distance)
            converged = (np.abs(residual) < 1e-9) | ((trial == x) & (np.abs(residual) < 1))
            return NewtonStep(beyond > tail[index], trial, converged)

        low, high, start = sign * median, np.minimum(end, LARGEST), sign * guess
        start = np.where((start > low) & (start <= high), start, _bracket_middle(low, high, origin))
        return sign * newton(step, start, low, high, lambda a, b, index: _bracket_middle(a, b, origin[index]))

    def _log_density(self, x: Array) -> Array:
        found = self._ask(self._trusted.density, x)
        return np.asarray(np.log(found) if self._trusted.density == "pdf" else found)

    def _mean(self) -> Array:
        return np.asarray(self._ask("mean"))

    def _std(self) -> Array:
        return np.asarray(self._ask("std"))


def _bracket_middle(low: Array, high: Array, origin: Array) -> Array:
    """The middle of a bracket: by the logarithm of the distance from `origin`, if that varies widely."""
    near, far = np.sort(np.abs([low - origin, high - origin]), axis=0)
    near = np.maximum(near, np.spacing(np.abs(origin)))
    # While the bracket has no upper end, a few times the distance is a better try than 1e150.
    distance = np.where(
        high < LARGEST, np.sqrt(near) * np.sqrt(far), np.fmin(np.fmax(4 * near, near**2) + 1, far)
    )
    point = origin + np.where(origin >= high, -distance, distance)
    return np.where((far > 4 * near) & (low < point) & (point < high), point, low / 2 + high / 2)
