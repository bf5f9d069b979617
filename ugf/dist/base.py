"""What every continuous distribution offers, derived from the little that a family supplies."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.numerics.errors import ModelError
from ugf.numerics.family import Family
from ugf.numerics.parameters import common_shape
from ugf.numerics.quadrature import expect
from ugf.numerics.ranks import LAST_SCORE, Rank, from_hazard, from_score, to_hazard
from ugf.numerics.roots import bisect
from ugf.numerics.values import EPSILON, Array, Flags, Indices, floats


class Distribution(Family):
    """A continuous distribution. Parameters are keywords, and arrays of them broadcast.

    A family declares `_family` and `_forms`, and supplies `_rank` and `_log_density`. It overrides `_ends`,
    `_value`, `_mean` and `_std` where it has formulas. All of these run with floating-point warnings off.
    """

    __slots__ = ()

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return self._result(self._tails(self._fitting(floats(x, "x"), "x")).p)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), computed from its own side, so that a tiny one keeps its digits."""
        return self._result(self._tails(self._fitting(floats(x, "x"), "x")).q)

    def pdf(self, x: ArrayLike) -> Any:
        """The density at x."""
        with np.errstate(over="ignore"):
            return self._result(np.exp(self._log_pdf(self._fitting(floats(x, "x"), "x"))))

    def ppf(self, q: ArrayLike) -> Any:
        """The x with P(X ≤ x) = q."""
        return self._result(self._quantile(self._levels(q=q)[0]))

    def isf(self, q: ArrayLike) -> Any:
        """The x with P(X > x) = q."""
        return self._result(self._quantile(self._levels(q=q)[0].flipped()))

    def mean(self) -> Any:
        """The mean: inf if it diverges to one side, and a `ModelError` if there is none."""
        with np.errstate(all="ignore"):
            return self._moment(self._mean(), "mean")

    def std(self) -> Any:
        """The standard deviation: inf if it diverges, and a `ModelError` if there is none."""
        with np.errstate(all="ignore"):
            return self._moment(self._std(), "standard deviation")

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest possible value, which may be infinite."""
        low, high = self._ends()
        return self._result(low), self._result(high)

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> Array:
        """Random values shaped (*size, *parameters). `rng` is a seed or a NumPy generator."""
        return self._quantile(from_score(self._scores(size, rng)))

    # What the rest of the library calls: unchecked, quiet, and broadcast against the parameters.

    def _tails(self, x: Array) -> Rank:
        with np.errstate(all="ignore"):
            return self._rank(x)

    def _quantile(self, rank: Rank) -> Array:
        with np.errstate(all="ignore"):
            return self._value(rank)

    def _log_pdf(self, x: Array) -> Array:
        low, high = self._ends()
        with np.errstate(all="ignore"):
            density = self._log_density(x)
        # Far out, a formula meets inf − inf where the density has long been 0.
        return np.where((x < low) | (x > high) | np.isinf(x) | np.isnan(density), -np.inf, density)

    # What a family supplies.

    def _ends(self) -> tuple[Array | float, Array | float]:
        return -math.inf, math.inf

    def _rank(self, x: Array) -> Rank:
        raise NotImplementedError

    def _log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def _value(self, rank: Rank) -> Array:
        """The quantile, by bisection."""
        bottom, top, p, q, _ = np.broadcast_arrays(*self._ends(), *rank, np.empty(self._shape))

        def short(x: Array) -> Flags:
            found = self._rank(x)
            return np.where(p < q, found.p < p, found.q > q)

        return np.where(p == 0, bottom, np.where(q == 0, top, bisect(short, bottom, top)))

    def _mean(self) -> Array | float:
        median = self._value(from_score(0.0))
        return median + self._about(median, 1)

    def _std(self) -> Array | float:
        return self._about(self._mean(), 2)

    def _about(self, centre: Array | float, power: int) -> Array:
        """The root of E (X − centre)^power, by quadrature."""
        centres = np.broadcast_to(centre, self._shape).ravel()
        unit = np.ravel(self._value(from_score(6.0)) - self._value(from_score(-6.0)))

        def deviation(z: Array, index: Indices) -> Array:
            x = self._pick(index, self._shape)._value(from_score(np.clip(z, -LAST_SCORE, LAST_SCORE)))
            return np.asarray(((x - centres[index]) / unit[index]) ** power)

        found = expect(deviation, len(centres), tolerance=1e-11, absolute=EPSILON * np.abs(centres) / unit)
        if not found.converged.all():
            raise ModelError(f"the moments of {self!r} cannot be computed: their integrals do not converge.")
        return np.reshape(unit * found.value ** (1 / power), self._shape)

    def _fitting(self, points: Array, name: str) -> Array:
        common_shape(self._family, {**self._parameters, name: points})
        return points

    def _moment(self, value: Array | float, name: str) -> Any:
        if np.isnan(value).any():
            raise ModelError(f"{self!r} has no {name}: its tails are too heavy.")
        return self._result(value)


class Lifetime(Distribution):
    """A family given by its cumulative hazard H, with F = 1 − exp(−H(x − location))."""

    __slots__ = ()

    def _hazard(self, age: Array) -> Array:
        raise NotImplementedError

    def _age(self, hazard: Array) -> Array:
        """The inverse of `_hazard`."""
        raise NotImplementedError

    def _log_rate(self, age: Array) -> Array:
        """The logarithm of the derivative of `_hazard`."""
        raise NotImplementedError

    def _ends(self) -> tuple[Array | float, Array | float]:
        return self._parameters.get("location", 0.0), math.inf

    def _rank(self, x: Array) -> Rank:
        return from_hazard(self._hazard(np.maximum(x - self._ends()[0], 0.0)))

    def _value(self, rank: Rank) -> Array:
        return self._ends()[0] + self._age(to_hazard(rank))

    def _log_density(self, x: Array) -> Array:
        age = x - self._ends()[0]
        return self._log_rate(age) - self._hazard(age)
