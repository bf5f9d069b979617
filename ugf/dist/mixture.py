"""A mixture of continuous distributions."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.errors import listing
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array


class MixedDistribution(Distribution):
    """Several distributions, of which one is drawn with the probabilities `weights`."""

    __slots__ = ("_terms",)
    _family = "mixture"

    def __init__(self, parts: Sequence[Distribution], weights: Array) -> None:
        self._terms = list(zip(weights.tolist(), parts, strict=True))
        self._parameters, self._stated, self._shape = {}, {}, ()

    def __repr__(self) -> str:
        return f"mixture({listing(f'{weight:.3g} of {part!r}' for weight, part in self._terms)})"

    def _average(self, of: Callable[[Distribution], Any]) -> Any:
        return sum(weight * np.asarray(of(part)) for weight, part in self._terms)

    def _ends(self) -> tuple[float, float]:
        lows, highs = zip(*(part.support() for _, part in self._terms), strict=True)
        return min(lows), max(highs)

    def _rank(self, x: Array) -> Rank:
        return Rank(*np.minimum(self._average(lambda part: part._tails(x)), 1))

    def _log_density(self, x: Array) -> Any:
        return np.log(self._average(lambda part: np.exp(part._log_pdf(x))))

    def _mean(self) -> Any:
        return self._average(lambda part: part._mean())

    def _std(self) -> Any:
        mean = self._mean()
        return np.sqrt(self._average(lambda part: part._std() ** 2 + (part._mean() - mean) ** 2))
