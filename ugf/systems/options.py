"""What is asked of a system: the demand, the time, and any approximation that is allowed."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ugf.discretization.settings import Settings
from ugf.expressions.tree import Expression
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import Array, floats
from ugf.systems.states import as_node


@dataclass(frozen=True, eq=False)
class Options:
    demand: Expression | None = None
    time: Array | None = None
    resolution: float | None = None
    samples: int | None = None
    rng: Any = None
    settings: Settings | None = None

    def updated(self, **given: Any) -> "Options":
        """These options, with each one that is given checked and put in."""
        changes = {key: _CHECKS[key](value) for key, value in given.items() if value is not None}
        if not changes:
            return self
        result = replace(self, **changes)
        if result.samples and (result.resolution or result.settings):
            other = "resolution" if result.resolution else "discretize"
            raise ModelError(f"`samples` and `{other}` are two ways to approximate. Choose one.")
        return result


def _time(value: Any) -> Array:
    time = floats(value, "time")
    if not (time.size and np.isfinite(time).all() and (time >= 0).all()):
        raise ModelError(
            f"time must be finite and not negative, not {quote(value)}. Leave it out for steady state."
        )
    return time


def _resolution(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ModelError(f"resolution must be a finite number above 0, not {quote(value)}.")
    return float(value)


def whole(value: Any, name: str, limit: int | None = None) -> int:
    """A count of at least 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or value % 1 != 0 or value < 1:
        raise ModelError(f"{name} must be a whole number of at least 1, not {quote(value)}.")
    if limit:
        limits.check(int(value), limit, name)  # type: ignore[call-overload]
    return int(value)  # type: ignore[call-overload, no-any-return]


def _seed(value: Any) -> Any:
    try:
        np.random.default_rng(value)
    except (TypeError, ValueError):
        raise ModelError(
            f"the seed must be a whole number from 0 up, or a Generator, not {quote(value)}."
        ) from None
    return value


_CHECKS: dict[str, Any] = {
    "demand": lambda value: as_node(value, "demand"),
    "time": _time,
    "resolution": _resolution,
    "samples": lambda value: whole(value, "samples", limits.SAMPLES),
    "rng": _seed,
    "settings": lambda value: value,
}
