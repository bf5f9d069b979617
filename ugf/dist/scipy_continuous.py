"""A continuous SciPy distribution as a Distribution, with its far tails repaired.

Many of SciPy's families compute sf as 1 − cdf and isf as ppf(1 − q), which leaves nothing below 1e-16.
"""

import math
import warnings
from contextlib import suppress
from typing import Any, Self

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.parameters import common_shape, occurrence
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import Rank, from_tail
from ugf.numerics.roots import NewtonStep, newton
from ugf.numerics.values import LARGEST, Array, Flags, Indices

_FAR = 1e-5
"""Below this, a tail found by subtraction from 1 has lost digits that matter."""
_STEPS = np.array([0, 1, 2, 3, 4.5, 12, 40, 700])
"""Panels of a tail's integral, in the logarithm of the distance along it."""
_HUGE = 1e150
"""Past this x² overflows, and some of SciPy's tails jump back up."""
_MOST_POINTS = 3000
"""Enough for a jump in the density. One that needs more is lost in its own rounding."""
_NEGLIGIBLE = 1e-100
"""No integral is refined for less, since the density of a heavy tail underflows not far beyond."""
_INTEGRATED = {
    f"scipy.{name}" for name in ("gausshyper", "genhyperbolic", "geninvgauss", "norminvgauss", "skewnorm")
}
"""SciPy integrates these densities one point at a time, and to fewer digits. None hides a narrow peak."""


class Adapted(Distribution):
    """What the two APIs share. Each supplies `_call`, which goes by the names of the classic one."""

    __slots__ = ("_family", "_middle", "_source")
    _source: Any
    _middle: Array

    def _call(self, method: str, *x: Array) -> Any:
        raise NotImplementedError

    def _ask(self, method: str, *x: Array) -> Any:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return self._call(method, *x)

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        other._source, other._family = self._source, self._family
        return other

    def _where(self, chosen: Flags) -> Self:
        return self._pick(np.flatnonzero(chosen), chosen.shape)

    def _ends(self) -> tuple[Array, Array]:
        low, high = self._ask("support")
        return low, high

    def _median(self) -> Array:
        if self._shape:
            return np.asarray(self._ask("ppf", np.array(0.5)))
        if not hasattr(self, "_middle"):
            self._middle = np.asarray(self._ask("ppf", np.array(0.5)))
        return self._middle

    def _grain(self, x: Array) -> Array:
        """The least change in x that SciPy can see, once it has subtracted the location."""
        return np.asarray(np.spacing(np.abs(x) + np.abs(self._parameters.get("loc", 0.0))))

    def _rank(self, x: Array) -> Rank:
        x = x + np.zeros(self._shape)
        shape, flat = x.shape, x.ravel()
        members = self._pick(np.arange(x.size), shape)
        if self._family in _INTEGRATED:
            lower = flat < np.broadcast_to(self._median(), shape).ravel()
            tail = members._integrated(flat, lower)
            if (rest := np.isnan(tail)).any():
                tail[rest], lower[rest] = members._where(rest)._stated_tail(flat[rest])
        else:
            tail, lower = members._stated_tail(flat)
            if (far := ~(tail >= _FAR)).any():
                tail[far] = members._where(far)._repaired(flat[far], lower[far], tail[far])
        return from_tail(tail.reshape(shape), lower.reshape(shape))

    def _stated_tail(self, x: Array) -> tuple[Array, Flags]:
        """The smaller tail as SciPy gives it, and whether that is the lower one."""
        p, q = self._ask("cdf", x), self._ask("sf", x)
        p, q = np.where(np.isnan(p), 1 - q, p), np.where(np.isnan(q), 1 - p, q)
        lower = p < q
        if (unknown := np.isnan(p)).any():
            lower[unknown] = x[unknown] < self._where(unknown)._median()
        tail = np.maximum(np.minimum(p, q), 0.0)
        if (huge := (np.abs(x) > _HUGE) & (tail >= _FAR)).any():
            nearer, side = self._where(huge)._stated_tail(np.copysign(_HUGE, x[huge]))
            overflowed = np.flatnonzero(huge)[(nearer < _FAR) & (side == (x[huge] < 0))]
            tail[overflowed], lower[overflowed] = 0.0, x[overflowed] < 0
        return tail, lower

    def _repaired(self, x: Array, lower: Flags, rough: Array) -> Array:
        """SciPy's tails where they change as the density says, and else the integral of the density."""
        density, unknown = np.exp(self._log_pdf(x)), np.isnan(rough)
        tail = np.where(unknown, 0.0, rough)
        nearby = x + np.where(lower, 0.01, -0.01) * tail / density
        ahead, halfway = np.exp(self._log_pdf(np.stack([nearby, (x + nearby) / 2])))
        simpson = np.abs(nearby - x) * (density + 4 * halfway + ahead) / 6
        gain = self._stated_tail(np.where(np.isfinite(nearby), nearby, x))[0] - tail
        sound = np.abs(gain - simpson) <= 2e-12 * tail + 4 * self._grain(x) * density
        doubtful = ~(sound & (tail > 0)) & (self._log_pdf(x) > -np.inf)
        if doubtful.any():
            exact = self._where(doubtful)._integrated(x[doubtful], lower[doubtful])
            if (lost := np.isnan(exact) & unknown[doubtful]).any():
                raise ModelError(f"SciPy gives NaN for the cdf of {self!r} at {x[doubtful][lost][0]:g}.")
            # A larger difference is no rounding: the integral has missed a narrow peak.
            agrees = (np.abs(exact - tail[doubtful]) < 1e-13) | unknown[doubtful]
            tail[doubtful] = np.where(agrees, exact, tail[doubtful])
        return tail

    def _integrated(self, x: Array, lower: Flags) -> Array:
        """The mass beyond each x as the integral of the density, or NaN where that does not converge."""
        sign, height = np.where(lower, -1.0, 1.0), self._log_pdf(x)
        room = sign * (np.where(lower, *self._ends()) - x)
        probe = 1e-8 * np.minimum(np.where(x == 0, 1.0, np.abs(x)), room)
        # The distance in which the density falls by a factor of e, or less.
        unit = probe / np.fmax(np.abs(self._log_pdf(x + sign * probe) - height), 1e-8)
        size, tail = np.exp(height + np.log(unit)), np.zeros(x.shape)
        if not len(needed := np.flatnonzero((room > 0) & (size > 0))):
            return tail
        end = np.where(lower, *self._ends()) + np.zeros(x.shape)
        spent = np.zeros(len(needed))

        def density(t: Array, index: Indices) -> Array:
            at = needed[index]
            spent[index] += len(t)
            # A finite end is moved out to infinity, where a power of the distance from it is smooth in t.
            stretch = unit[at] * np.expm1(t)
            left = 1 / (1 + stretch / room[at])
            points = np.where(
                left > 0.5, x[at] + sign[at] * stretch * left, end[at] - sign[at] * room[at] * left
            )
            found = np.exp(self._pick(at, x.shape)._log_pdf(points) - height[at] + t + 2 * np.log(left))
            return np.where(spent[index] > _MOST_POINTS, np.nan, np.where(np.isfinite(found), found, 0.0))

        # Next to a finite end, the spacing of the doubles limits what any method can know.
        noise = (16 * self._grain(x) / unit + _NEGLIGIBLE / size)[needed]
        exact = integrate(density, np.tile(_STEPS[:, None], len(needed)), absolute=noise)
        tail[needed] = np.where(exact.converged, exact.value * size[needed], np.nan)
        return tail

    def _value(self, rank: Rank) -> Array:
        p, q, _ = np.broadcast_arrays(*rank, np.empty(self._shape))
        members = self._pick(np.arange(p.size), p.shape)
        lower, tail = (p < q).ravel(), np.minimum(p, q).ravel()
        x = np.where(tail == 0, np.where(lower, *members._ends()), np.nan)
        for method, side in ("ppf", lower & (tail > 0)), ("isf", ~lower & (tail > 0)):
            if side.any() and self._inverts:
                with suppress(ArithmeticError, RuntimeError, ValueError):  # SciPy's root finder gave up
                    x[side] = members._where(side)._ask(method, tail[side])
        if (doubtful := (tail > 0) & ((tail < _FAR) | np.isnan(x))).any():
            median = np.broadcast_to(self._median(), p.shape).ravel()[doubtful]
            x[doubtful] = members._where(doubtful)._inverted(
                tail[doubtful], lower[doubtful], x[doubtful], median
            )
        return x.reshape(p.shape)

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
        start = np.where((start > low) & (start <= high), start, _middle(low, high, origin))
        return sign * newton(step, start, low, high, lambda a, b, index: _middle(a, b, origin[index]))

    @property
    def _inverts(self) -> bool:
        """Whether SciPy's own quantiles are quick."""
        return True

    def _log_density(self, x: Array) -> Array:
        return np.asarray(self._ask("logpdf", x))

    def _mean(self) -> Array:
        return np.asarray(self._ask("mean"))

    def _std(self) -> Array:
        return np.asarray(self._ask("std"))


class Classic(Adapted):
    """An `rv_continuous` with its parameters."""

    __slots__ = ()

    def __init__(self, family: Any, parameters: dict[str, Array]) -> None:
        if family.name == "vonmises":
            raise ModelError("scipy.vonmises lies on a circle, where nothing is larger. Use vonmises_line.")
        self._source, self._family = family, f"scipy.{family.name}"
        self._parameters = self._stated = parameters
        self._shape = common_shape(self._family, parameters)

    def _call(self, method: str, *x: Array) -> Any:
        return getattr(self._source, method)(*x, *self._parameters.values())

    @property
    def _inverts(self) -> bool:
        from scipy.stats import rv_continuous

        # The inherited method runs a root finder for each point in turn.
        return type(self._source)._ppf is not rv_continuous._ppf and self._family not in _INTEGRATED


class Modern(Adapted):
    """A random variable of SciPy's newer API.

    Its parameters cannot be indexed, so the one parameter here numbers the members of an array of variables.
    """

    __slots__ = ("_whole",)
    _whole: tuple[int, ...]

    def __init__(self, variable: Any) -> None:
        self._source, self._family = variable, f"scipy.{type(variable).__name__}"
        self._shape = self._whole = np.broadcast_shapes(*map(np.shape, variable.support()))
        members = np.arange(math.prod(self._shape), dtype=float).reshape(self._shape)
        self._parameters = self._stated = {"member": members}

    def __repr__(self) -> str:
        return " ".join(str(self._source).split())

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        other._whole = self._whole
        return other

    def _call(self, method: str, *x: Array) -> Any:
        names = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf", "std": "standard_deviation"}
        function = getattr(self._source, names.get(method, method))
        if not self._whole:
            return function(*x)
        member = self._parameters["member"].astype(np.intp)
        if method == "support":
            return [np.broadcast_to(end, self._whole).ravel()[member] for end in function()]
        if not x:
            return np.broadcast_to(function(), self._whole).ravel()[member]
        # Each point goes into its member's column of a table, which is evaluated whole.
        points, member = np.broadcast_arrays(x[0], member)
        column = member.ravel()
        row = occurrence(column)
        shape = (int(row.max(initial=0)) + 1, math.prod(self._whole))
        limits.check(
            math.prod(shape), limits.CELLS, f"points of {self._family}", "Use a frozen distribution."
        )
        table = np.full(shape, np.nan)
        table[row, column] = points.ravel()
        return function(table.reshape(-1, *self._whole)).reshape(shape)[row, column].reshape(points.shape)


def _middle(low: Array, high: Array, origin: Array) -> Array:
    """The middle of a bracket: by the logarithm of the distance from `origin`, if that varies widely."""
    near, far = np.sort(np.abs([low - origin, high - origin]), axis=0)
    near = np.maximum(near, np.spacing(np.abs(origin)))
    # While the bracket has no upper end, a few times the distance is a better try than 1e150.
    distance = np.where(
        high < LARGEST, np.sqrt(near) * np.sqrt(far), np.fmin(np.fmax(4 * near, near**2) + 1, far)
    )
    point = origin + np.where(origin >= high, -distance, distance)
    return np.where((far > 4 * near) & (low < point) & (point < high), point, low / 2 + high / 2)
