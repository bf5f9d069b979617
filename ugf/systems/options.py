"""What is asked of a system: the demand, the time, and any approximation that is allowed."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.discretization.settings import Settings
from ugf.expressions.tree import Expression
from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.draws import generator_of
from ugf.numerics.errors import ModelError, place, quote
from ugf.numerics.labelled import (
    frame_readers,
    is_pandas,
)
from ugf.numerics.values import Array, floats
from ugf.systems.nodes.states import as_node


@dataclass(frozen=True, eq=False)
class Options:
    demand: Expression | None = None
    time: Array | None = None
    resolution: float | None = None
    samples: int | None = None
    rng: Any = None
    settings: Settings | None = None
    observed: tuple[tuple[UGF, Array], ...] | None = None
    """Given if the demand follows the rows of a table: each unpaired column, with its values in order."""

    @property
    def approximations(self) -> list[str]:
        """The ways in which the numbers are not those of the model as written."""
        ways = {"sampled": self.samples, "discretised": self.settings, "rounded": self.resolution}
        return [way for way, option in ways.items() if option]

    def updated(self, **given: Any) -> "Options":
        """These options, with each one that is given checked and put in."""
        if is_pandas(given.get("demand")):
            with place("demand"):
                given["demand"], values = frame_readers().as_demand(given["demand"])
            given["observed"] = None if values is None else ((given["demand"], values),)
        changes = {key: _CHECKS[key](value) for key, value in given.items() if value is not None}
        if not changes:
            return self
        if "demand" in changes:
            changes.setdefault("observed", None)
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


def _seed(value: Any) -> Any:
    """Kept as it is given, so that every question starts from the same seed."""
    generator_of(value)
    return value


_CHECKS: dict[str, Any] = {
    "demand": lambda value: as_node(value, "demand"),
    "time": _time,
    "resolution": _resolution,
    "samples": lambda value: count_of(value, "samples", limit=limits.SAMPLES),
    "rng": _seed,
    "settings": lambda value: value,
    "observed": tuple,
}
