"""What every continuous distribution offers, derived from the little that a family supplies."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.parameters import Domain, Form, checked, common_shape, picked, usage, written
from ugf.numerics.quadrature import expect
from ugf.numerics.ranks import Rank, from_hazard, from_score, to_hazard
from ugf.numerics.values import EPSILON, Array, Indices, floats

LAST_SCORE = 37.0
"""Up to this normal score a tail is a normal double, so that its quantile is accurate."""

_PROBABILITY = Domain(0, 1, closed_low=True, closed_high=True)
_MAGNITUDE = np.int64(2**63 - 1)


class Distribution:
    """A continuous distribution. Parameters are keywords, and arrays of them broadcast.

    A family declares `_family` and `_forms`, and supplies `_rank` and `_log_density`. It overrides `_ends`,
    `_value`, `_mean` and `_std` where it has formulas. All of these run with floating-point warnings off.
    """

    __slots__ = ("_parameters", "_shape", "_stated")
    _family: str
    _forms: ClassVar[tuple[Form, ...]]
    """The ways to state the family. The formulas use the first; `_converted` leads to it from the others."""
    _parameters: dict[str, Array]
    _shape: tuple[int, ...]
    _stated: dict[str, Array]

    def __init__(self, /, *unnamed: object, **parameters: ArrayLike) -> None:
        if unnamed:
            raise ModelError(f"the parameters of {self._family} must be given by name. {usage(self._forms)}")
        self._parameters = self._stated = stated = checked(self._family, self._forms, parameters)
        self._shape = common_shape(self._family, stated)
        if stated.keys() != self._forms[0].keys():
            with np.errstate(all="ignore"):
                self._parameters = checked(self._family, self._forms, self._converted(**stated))
        self._check()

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
        return self._result(self._quantile(self._level(q)))

    def isf(self, q: ArrayLike) -> Any:
        """The x with P(X > x) = q."""
        return self._result(self._quantile(self._level(q).flipped()))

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
        sizes = size if isinstance(size, tuple) else (size,)
        if not all(isinstance(count, int | np.integer) and count >= 0 for count in sizes):
            raise ModelError(f"size must be a whole number of at least 0, not {quote(size)}.")
        shape = (*map(int, sizes), *self._shape)
        limits.check(math.prod(shape), limits.SAMPLES, "samples")
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError):
            raise ModelError(f"rng must be a seed of at least 0 or a generator, not {quote(rng)}.") from None
        return self._quantile(from_score(generator.standard_normal(shape)))

    def __repr__(self) -> str:
        return f"{self._family}({written(self._stated)})"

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

    def _pick(self, index: Any, shape: tuple[int, ...]) -> Self:
        """Some of the distributions, numbered as in `shape` flattened. A single one stays as it is."""
        return self._with(picked(self._parameters, index, shape)) if self._shape else self

    def _with(self, parameters: dict[str, Array]) -> Self:
        """The same family with other parameters of the first form, unchecked."""
        other = object.__new__(type(self))
        other._parameters = other._stated = parameters
        other._shape = common_shape("a distribution", parameters)
        return other

    # What a family supplies.

    @staticmethod
    def _converted(*_: Any, **stated: Any) -> Mapping[str, Array]:
        raise NotImplementedError

    def _check(self) -> None:
        """Refuse parameters that are each in their domain but do not go together."""

    def _ends(self) -> tuple[Array | float, Array | float]:
        return -math.inf, math.inf

    def _rank(self, x: Array) -> Rank:
        raise NotImplementedError

    def _log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def _value(self, rank: Rank) -> Array:
        """The quantile, by bisection on the doubles in their order, which takes 64 steps at any scale."""
        bottom, top, p, q, _ = np.broadcast_arrays(*self._ends(), *rank, np.empty(self._shape))
        low, high = (_ordered(np.array(end, dtype=float).view(np.int64)) for end in (bottom, top))
        for _step in range(64):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            found = self._rank(_ordered(middle).view(float))
            short = np.where(p < q, found.p < p, found.q > q)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.where(p == 0, bottom, np.where(q == 0, top, _ordered(high).view(float) + 0.0))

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

    def _level(self, q: ArrayLike) -> Rank:
        level = self._fitting(_PROBABILITY.check(q, "q") if np.size(q) else floats(q, "q"), "q")
        return Rank(level, 1 - level)

    def _moment(self, value: Array | float, name: str) -> Any:
        if np.isnan(value).any():
            raise ModelError(f"{self!r} has no {name}: its tails are too heavy.")
        return self._result(value)

    def _result(self, value: Array | float) -> Any:
        result = value + np.zeros(self._shape)
        return result if result.ndim else float(result)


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


def _ordered(bits: Any) -> Any:
    """Turn the bits of doubles into integers in the same order, or back."""
    return np.asarray(bits ^ ((bits >> 63) & _MAGNITUDE))
