"""A discrete SciPy distribution as a UGF."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ugf.algebra.plain import TOLERANCE, UGF
from ugf.numerics import limits
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.values import Array

_NEGLIGIBLE = 1e-305
_FEW = 100_000
"""A support of no more values than this is listed whole."""


class ManyDiscreteError(ModelError):
    """A discrete distribution has array parameters. A caller may build it one level at a time instead."""


def from_classic(family: Any, parameters: dict[str, Array], label: str) -> UGF:
    """An `rv_discrete` with its parameters, of which `loc` is the last."""
    *shapes, shift = parameters.values()
    _require_one(family.support(*shapes, shift), label)
    # The shift comes last, since SciPy gives no mass to k + loc when k + loc − loc is not quite k.
    if hasattr(family, "xk"):
        listed = UGF(family.xk, family.pk)
    else:
        ends = family.support(*shapes)
        listed = _listed(lambda k: family.pmf(k, *shapes), ends, lambda: family.median(*shapes), label)
    return listed + float(shift) if shift else listed


def from_modern(variable: Any) -> UGF:
    """A `DiscreteDistribution`, such as `stats.Binomial(n=5, p=0.5)`."""
    label = " ".join(str(variable).split())
    _require_one(variable.support(), label)
    return _listed(variable.pmf, variable.support(), variable.median, label)


def _require_one(ends: tuple[Any, Any], label: str) -> None:
    if np.ndim(ends[0]) or np.ndim(ends[1]):
        raise ManyDiscreteError(f"{label} is discrete, so each parameter must be one number, not an array.")


def _listed(pmf: Callable[[Any], Any], ends: tuple[Any, Any], median: Callable[[], Any], label: str) -> UGF:
    low, high = map(float, ends)
    with np.errstate(all="ignore"):
        if high - low > _FEW:
            # Asked first, since SciPy finds the median of a heavy tail by adding up all that lies before it.
            if math.isfinite(low) and min(pmf(low), pmf(low + limits.TERMS)) > _NEGLIGIBLE:
                raise _too_many(label)
            middle = float(median())
            low, high = _last(pmf, middle, low), _last(pmf, middle, high)
        if not high - low < limits.TERMS:
            raise _too_many(label)
        values = np.arange(low, high + 1)
        mass = pmf(values)
    if not abs(mass.sum() - 1) <= TOLERANCE:
        raise ModelError(
            f"the probabilities of {label} from {low:g} to {high:g} add up to {mass.sum():.9g}, not 1. "
            "Give its values and probabilities as a UGF."
        )
    return UGF(values, mass)


def _last(pmf: Callable[[Any], Any], middle: float, end: float) -> float:
    """The value towards `end` past which the mass is negligible."""
    steps = np.unique(np.rint(np.geomspace(1, 2 * limits.TERMS, 400)))
    trials = middle + np.copysign(np.minimum(steps, abs(end - middle)), end - middle)
    matter = np.flatnonzero(pmf(trials) > _NEGLIGIBLE)
    return float(trials[min(matter[-1] + 1, len(trials) - 1) if len(matter) else 0])


def _too_many(label: str) -> LimitError:
    return LimitError(
        f"{label} has more values that matter than the limit of {limits.TERMS:,}. "
        "Cut its tail and give it as a UGF, or use a continuous distribution."
    )
