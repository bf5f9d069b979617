"""What an evaluation returns. Each number is a float, or an array with one entry for each model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context
from typing import Any

import numpy as np

_OUTWARDS = (ROUND_FLOOR, ROUND_CEILING)


@dataclass(frozen=True, repr=False)
class Result:
    """A reliability and a failure probability, each summed from its own side.

    `error` covers the absolute error of `failure`, and `method` says how the numbers were found.

    >>> Result(0.9999999, 1e-7, 2e-22, "exact sum")
    Result(reliability=0.9999999000000, failure=1e-07, error=2e-22, method='exact sum')
    """

    reliability: Any
    failure: Any
    error: Any
    method: str

    @property
    def reliability_index(self) -> Any:
        """β = −Φ⁻¹(failure)."""
        from scipy.special import ndtri

        index = np.where(self.failure <= 0.5, -ndtri(self.failure), ndtri(self.reliability)) + 0.0
        return float(index) if index.ndim == 0 else index

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(reliability={_nines(self.reliability)}, failure={_short(self.failure)}, "
            f"error={_short(self.error, 2)}, method={self.method!r})"
        )


@dataclass(frozen=True, repr=False)
class Bracket:
    """`reliability` and `failure`, each a (low, high) that holds the true value.

    `method` names any assumption that this rests on.
    """

    reliability: tuple[Any, Any]
    failure: tuple[Any, Any]
    method: str

    def __repr__(self) -> str:
        # Each end is rounded outwards, so that what is printed holds the true value too.
        reliability = ", ".join(map(_nines, self.reliability, _OUTWARDS))
        failure = ", ".join(map(_short, self.failure, (6, 6), _OUTWARDS))
        return f"Bracket(reliability=({reliability}), failure=({failure}), method={self.method!r})"


def _nines(reliability: Any, rounding: str = ROUND_HALF_EVEN) -> str:
    """The leading nines and six digits more."""

    def one(value: Any) -> str:
        nines = int(-math.log10(1 - value) + 1e-6) if 0.99 <= value < 1 else 0
        digits = min(nines + 6, 15)
        return f"{_rounded(value, digits, rounding):#.{digits}g}" if 0 < value < 1 else f"{value:g}"

    return _listed(reliability, one)


def _short(numbers: Any, digits: int = 6, rounding: str = ROUND_HALF_EVEN) -> str:
    return _listed(numbers, lambda value: f"{_rounded(value, digits, rounding):.{digits}g}")


def _rounded(value: float, digits: int, rounding: str) -> float:
    return float(Context(digits, rounding).create_decimal(value))


def _listed(numbers: Any, written: Callable[[Any], str]) -> str:
    return np.array2string(np.asarray(numbers, float), separator=", ", formatter={"float_kind": written})
