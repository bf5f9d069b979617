"""A continuous SciPy distribution as a Distribution, with its far tails repaired.

Many of SciPy's families compute sf as 1 − cdf and isf as ppf(1 − q), which leaves nothing below 1e-16.
"""

import math
import warnings
from typing import Any, Self

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.parameters import common_shape
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import Rank, from_tail
from ugf.numerics.values import Array, Flags, Indices

_FAR = 1e-5
"""Below this, a tail found by subtraction from 1 has lost digits that matter."""
_STEPS = np.array([0, 1e-3, 0.1, 1, 4, 16, 64, 256, 700])


class Adapted(Distribution):
    """What the two APIs share. Each supplies `_call`, which goes by the names of the classic one."""

    __slots__ = ("_family", "_source")
    _source: Any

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

    def _rank(self, x: Array) -> Rank:
        p, q = self._ask("cdf", x), self._ask("sf", x)
        p, q = np.where(np.isnan(p), 1 - q, p), np.where(np.isnan(q), 1 - p, q)
        x, lower = np.broadcast_to(x, p.shape), np.asarray(p < q)
        tail = np.array(np.maximum(np.minimum(p, q), 0.0))
        # A difference from 1 is a multiple of 2⁻⁵³, which a tail computed from its own side hardly ever is.
        coarse = np.asarray(~(tail >= _FAR) & ~(np.abs(1 - (1 - tail) - tail) > 0))
        if coarse.any():
            tail[coarse] = self._where(coarse)._far_tail(x[coarse], lower[coarse], tail[coarse])
        return from_tail(tail, lower)

    def _far_tail(self, x: Array, lower: Flags, rough: Array) -> Array:
        """The mass beyond each x as the integral of the density, where that bears out the rough figure."""
        room = np.abs(np.where(lower, *self._ends()) - x)
        needed = (np.where(lower, x > self._ends()[0], x < self._ends()[1])) & (self._ask("pdf", x) > 0)
        unknown = np.isnan(rough)
        if (unknown & needed).any():
            raise ModelError(f"SciPy gives NaN for the cdf of {self!r} at {x[unknown & needed][0]:g}.")
        if unknown.any():
            lower[unknown] = (x < self._ask("ppf", np.array(0.5)))[unknown]
        tail = np.where(unknown, 0.0, rough)
        if not needed.any():
            return tail
        part, start, sign = self._where(needed), x[needed], np.where(lower[needed], -1.0, 1.0)
        unit = np.abs(start - part._ask("ppf", np.array(0.5)))

        def density(t: Array, index: Indices) -> Array:
            points = start[index] + sign[index] * unit[index] * np.expm1(t)
            found = part._pick(index, start.shape)._ask("pdf", points) * unit[index] * np.exp(t)
            return np.where(np.isfinite(found), found, 0.0)

        edges = np.minimum(_STEPS[:, None], np.log1p(room[needed] / unit))
        # Next to a finite end, the spacing of the doubles limits what any method can know.
        noise = 4 * np.spacing(np.abs(start)) * part._ask("pdf", start)
        exact = integrate(density, edges, tolerance=1e-10, absolute=noise)
        agrees = exact.converged & (np.abs(exact.value - tail[needed]) < 1e-13)
        tail[needed] = np.where(agrees, exact.value, tail[needed])
        return tail

    def _value(self, rank: Rank) -> Array:
        p, q, _ = np.broadcast_arrays(*rank, np.empty(self._shape))
        lower, tail, x = np.asarray(p < q), np.minimum(p, q), np.empty(p.shape)
        for method, side in ("ppf", lower), ("isf", np.asarray(~lower)):
            if side.any():
                try:
                    x[side] = self._where(side)._ask(method, np.asarray(tail)[side])
                except (ArithmeticError, RuntimeError, ValueError):  # SciPy's root finder gave up
                    x[side] = np.nan
        doubtful = np.asarray(((tail < _FAR) & (tail > 0)) | np.isnan(x))
        if doubtful.any():
            x[doubtful] = self._where(doubtful)._confirmed(x[doubtful], Rank(p[doubtful], q[doubtful]))
        return x

    def _confirmed(self, x: Array, rank: Rank) -> Array:
        """SciPy's quantiles where the tails bear them out, and those of bisection elsewhere."""
        step = 1e-12 * np.abs(x) + 1e-307
        near = self._rank(np.where(np.isfinite(x), np.stack([x - step, x + step]), np.inf))
        sides, tail = np.where(rank.p < rank.q, near.p, near.q), np.minimum(*rank)
        wrong = (sides.min(axis=0) > tail * (1 + 1e-10)) | (sides.max(axis=0) < tail * (1 - 1e-10))
        if wrong.any():
            x[wrong] = Distribution._value(self._where(wrong), Rank(rank.p[wrong], rank.q[wrong]))
        return x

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
        self._source, self._family = family, f"scipy.{family.name}"
        self._parameters = self._stated = parameters
        self._shape = common_shape(self._family, parameters)

    def _call(self, method: str, *x: Array) -> Any:
        return getattr(self._source, method)(*x, *self._parameters.values())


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
        column, order = member.ravel(), np.argsort(member, axis=None)
        row = np.empty_like(column)
        row[order] = np.arange(len(column)) - np.searchsorted(column[order], column[order])
        shape = (int(row.max(initial=0)) + 1, math.prod(self._whole))
        limits.check(
            math.prod(shape), limits.CELLS, f"points of {self._family}", "Use a frozen distribution."
        )
        table = np.full(shape, np.nan)
        table[row, column] = points.ravel()
        return function(table.reshape(-1, *self._whole)).reshape(shape)[row, column].reshape(points.shape)
