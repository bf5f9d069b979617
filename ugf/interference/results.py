"""What an evaluation returns. Each number is a float, or an array with one entry for each model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, repr=False)
class Result:
    """A reliability and a failure probability, each summed from its own side.

    `error` covers the absolute error of `failure`, and `method` says how the numbers were found.

    >>> Result(0.9999999, 1e-7, 2e-22, "exact sum")
    Result(reliability=0.999999900000, failure=1e-07, error=2e-22, method='exact sum')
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
        return (
            f"Bracket(reliability=({', '.join(map(_nines, self.reliability))}), "
            f"failure=({', '.join(map(_short, self.failure))}), method={self.method!r})"
        )


def _nines(reliability: Any) -> str:
    """The leading nines and six digits more."""

    def one(value: float) -> str:
        nines = int(-math.log10(1 - value) - 1e-6) if 0.9 < value < 1 else 0
        return f"{value:#.{min(nines + 6, 16)}g}" if 0 < value < 1 else f"{value:g}"

    return np.array2string(np.asarray(reliability, float), separator=", ", formatter={"float_kind": one})


def _short(numbers: Any, digits: int = 6) -> str:
    return np.array2string(
        np.asarray(numbers, float), separator=", ", formatter={"float_kind": f"{{:.{digits}g}}".format}
    )
