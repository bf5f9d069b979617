"""What an evaluation returns. Each number is a float, or an array with one entry for each model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np
from scipy.special import ndtri

from ugf.numerics.broadcasting import Shape, shaped
from ugf.numerics.display import Grid, listed
from ugf.numerics.errors import ModelError
from ugf.numerics.tabular import Tabular, model_columns
from ugf.numerics.values import Array

_OUTWARDS = (ROUND_FLOOR, ROUND_CEILING)


@dataclass(frozen=True, repr=False)
class Result(Tabular):
    """A reliability and a failure probability, with their error and their method.

    Each probability is computed directly, not as 1 minus the other, so a tiny one keeps its digits.

    Parameters
    ----------
    reliability, failure : float or numpy.ndarray
        The two probabilities. They are arrays if a parameter of the model is an array.
    error : float or numpy.ndarray
        A bound on the absolute error of `failure`, or a cautious estimate of it.
    method : str
        How the numbers were found.

    Examples
    --------
    >>> from ugf import UGF, StressStrength
    >>> result = StressStrength(stress=UGF({80: 0.75, 100: 0.25}), strength=90).evaluate()
    >>> result.reliability, result.failure
    (0.75, 0.25)
    """

    reliability: Any
    failure: Any
    error: Any
    method: str

    @property
    def reliability_index(self) -> Any:
        """The reliability index, β = −Φ⁻¹(failure)."""
        index = np.where(self.failure <= 0.5, -ndtri(self.failure), ndtri(self.reliability)) + 0.0
        return float(index) if index.ndim == 0 else index

    def __repr__(self) -> str:
        extras = "".join(f", {key}={_written(key, value)}" for key, value in self._extras().items())
        return (
            f"{type(self).__name__}(reliability={nines(self.reliability)}, failure={_short(self.failure)}, "
            f"error={_short(self.error, 2)}, method={self.method!r}{extras})"
        )

    def _repr_html_(self) -> str:
        return _html(self._numbers(), self.method)

    def _frame_columns(self) -> Mapping[str, Any]:
        return model_columns(self._numbers() | {"method": self.method})

    def _numbers(self) -> dict[str, Any]:
        keys = ("reliability", "failure", "error", "reliability_index")
        return {key: getattr(self, key) for key in keys} | self._extras()

    def _extras(self) -> dict[str, Any]:
        """The other numbers that a subclass has, by name."""
        return {}


@dataclass(frozen=True, repr=False)
class Bracket(Tabular):
    """Bounds that hold the true reliability and the true failure probability.

    Parameters
    ----------
    reliability, failure : tuple
        Each is (low, high).
    method : str
        How the bounds were found, with any assumption that they rest on.

    Examples
    --------
    >>> from ugf import StressStrength, dist
    >>> part = StressStrength(stress=0.5, strength=dist.normal(mean=0, sd=1))
    >>> [round(end, 4) for end in part.bracket(bins=6, sigmas=3).failure]
    [0.5, 0.8413]
    """

    reliability: tuple[Any, Any]
    failure: tuple[Any, Any]
    method: str

    def __repr__(self) -> str:
        reliability, failure = _written("reliability", self.reliability), _written("failure", self.failure)
        return f"Bracket(reliability={reliability}, failure={failure}, method={self.method!r})"

    def _repr_html_(self) -> str:
        return _html({"reliability": self.reliability, "failure": self.failure}, self.method)

    def _frame_columns(self) -> Mapping[str, Any]:
        return model_columns(vars(self))


def result_of(reliability: Array, failure: Array, error: Array, method: str, shape: Shape) -> Result:
    """A result from flat arrays, in which masses that add up to nearly 1 leave no trace."""
    if not shape:  # one model, for which floats are far quicker than arrays
        survives, fails = shaped(reliability, shape), shaped(failure, shape)
        if 0 < survives <= 1 and 0 < fails <= 1:
            return Result(survives, fails, shaped(error, shape), method)
    if np.isnan(reliability + failure).any():
        raise ModelError("the probabilities of the stress, the strength or the copula came to NaN.")
    reliability, failure = (
        np.where(other == 0, 1.0, np.minimum(own, 1.0))
        for own, other in ((reliability, failure), (failure, reliability))
    )
    return Result(shaped(reliability, shape), shaped(failure, shape), shaped(error, shape), method)


def gathered(results: Sequence[Result], shape: Shape) -> Result:
    """The results of models, or of flat batches of them, as one."""
    columns = zip(*((each.reliability, each.failure, each.error) for each in results), strict=True)
    reliability, failure, error = (shaped(np.hstack(column), shape) for column in columns)
    return Result(reliability, failure, error, max((each.method for each in results), key=len))


def _written(key: str, numbers: Any, rounding: str = ROUND_HALF_EVEN) -> str:
    if isinstance(numbers, tuple):
        # Each end is rounded outwards, so that what is printed holds the true value too.
        return f"({', '.join(map(_written, (key, key), numbers, _OUTWARDS))})"
    if key == "reliability":
        return nines(numbers, rounding)
    return _short(numbers, 2 if key == "error" else 6, rounding)


def _html(numbers: dict[str, Any], method: str) -> str:
    """A column for each number or (low, high), and a row for each model."""
    keys, first = list(numbers), numbers["failure"]
    shape = np.shape(first[0] if isinstance(first, tuple) else first)
    keys = ["model", *keys] if shape else keys

    def of_model(value: Any, row: int) -> Any:
        if isinstance(value, tuple):
            return tuple(of_model(end, row) for end in value)
        return np.broadcast_to(value, shape).flat[row]

    def cell(row: int, at: int) -> str:
        if row < 0:
            return keys[at]
        if keys[at] == "model":
            return ", ".join(map(str, np.unravel_index(row, shape)))
        return _written(keys[at], of_model(numbers[keys[at]], row))

    return Grid(math.prod(shape), len(keys), cell, method).html()


def nines(reliability: Any, rounding: str = ROUND_HALF_EVEN) -> str:
    """The leading nines and six digits more."""

    def one(value: Any) -> str:
        nines = int(-math.log10(1 - value) + 1e-6) if 0.99 <= value < 1 else 0
        digits = min(nines + 6, 15)
        return f"{_significant(value, digits, rounding):#.{digits}g}" if 0 < value < 1 else f"{value:g}"

    return listed(reliability, one)


def _short(numbers: Any, digits: int = 6, rounding: str = ROUND_HALF_EVEN) -> str:
    return listed(numbers, lambda value: f"{_significant(value, digits, rounding):.{digits}g}")


def _significant(value: float, digits: int, rounding: str) -> float:
    return float(Context(digits, rounding).create_decimal(value))
