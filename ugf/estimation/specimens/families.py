"""Each family in terms of the parameter m that follows the trend, and of its spread."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ugf.dist.registry import DISTRIBUTIONS
from ugf.estimation.specification import unchecked_member
from ugf.numerics.values import Array

_EXTREME_SD = math.pi / math.sqrt(6)
"""The standard deviation of a standard Gumbel variable, and of the logarithm of an exponential one."""
_ZERO = np.zeros(())


class TrendFamily(NamedTuple):
    name: str
    m: str
    """What m is called."""
    spread: str | None
    """The parameter that sets the spread, if there is one. The spread of a "shape" is 1 / shape."""
    positive: bool
    """Whether the values are positive. Then m scales them, and otherwise it shifts them."""
    parameters: Callable[[Array, Array], dict[str, Any]]
    """From m and the spread to the family's own parameters."""
    start: Callable[[Array], tuple[Any, Any]]
    """From the sd of y to about how far m lies above the mean of y, and to about the spread.

    y is the value, or the logarithm of a positive value. m is measured in the same way.
    """
    location_scale: bool = True
    """Whether y is m plus the spread times a variable with a fixed distribution."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _family_named, (self.name,)

    def member(self, m: Array, spread: Array) -> Any:
        return unchecked_member(DISTRIBUTIONS[self.name], self.parameters(m, spread))

    def stated_spread(self, spread: Array) -> Array:
        return 1 / spread if self.spread == "shape" else spread


def _family_named(name: str) -> TrendFamily:
    return TREND_FAMILIES[name]


def _generalized_exponential_start(sd: Array) -> tuple[Array, Array]:
    """With a large shape, the family is a Gumbel distribution whose mode is m ln(shape)."""
    ratio = _EXTREME_SD / sd
    return -np.log(ratio), np.exp(np.maximum(np.euler_gamma - ratio, -600.0))


TREND_FAMILIES = {
    family.name: family
    for family in (
        TrendFamily("normal", "mean", "sd", False, lambda m, s: {"mean": m, "sd": s}, lambda sd: (0.0, sd)),
        TrendFamily(
            "lognormal",
            "median",
            "sigma",
            True,
            lambda m, s: {"mu": np.log(m), "sigma": s},
            lambda sd: (0.0, sd),
        ),
        TrendFamily(
            "weibull",
            "scale",
            "shape",
            True,
            lambda m, s: {"shape": 1 / s, "scale": m, "location": _ZERO},
            lambda sd: (np.euler_gamma * sd / _EXTREME_SD, sd / _EXTREME_SD),
        ),
        TrendFamily(
            "gumbel",
            "location",
            "scale",
            False,
            lambda m, s: {"location": m, "scale": s},
            lambda sd: (-np.euler_gamma * sd / _EXTREME_SD, sd / _EXTREME_SD),
        ),
        TrendFamily(
            "cauchy",
            "location",
            "scale",
            False,
            lambda m, s: {"location": m, "scale": s},
            lambda sd: (0.0, sd / 2),
        ),
        TrendFamily(
            "exponential",
            "mean",
            None,
            True,
            lambda m, _: {"rate": 1 / m, "location": _ZERO},
            lambda sd: (sd / 2, 1.0),
        ),
        TrendFamily(
            "rayleigh",
            "scale",
            None,
            True,
            lambda m, _: {"rate": 0.5 / m**2, "location": _ZERO},
            lambda sd: (sd / 2, 1.0),
        ),
        TrendFamily(
            "gamma",
            "scale",
            "shape",
            True,
            lambda m, s: {"shape": 1 / s, "scale": m, "location": _ZERO},
            lambda sd: (np.log(sd**2 / (1 + sd)), sd**2 / (1 + sd)),
            location_scale=False,
        ),
        TrendFamily(
            "generalized_exponential",
            "scale",
            "shape",
            True,
            lambda m, s: {"shape": 1 / s, "rate": 1 / m},
            _generalized_exponential_start,
            location_scale=False,
        ),
    )
}
