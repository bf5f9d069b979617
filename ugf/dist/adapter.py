"""Whatever a user gives as a random quantity, as a UGF or a Distribution."""

import sys
from collections.abc import Collection, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.dist.base import Distribution
from ugf.dist.scipy_apis import Classic, Modern
from ugf.dist.scipy_discrete import from_discrete
from ugf.numerics.errors import ModelError, quote, suggest
from ugf.numerics.labelled import (
    is_frame,
)
from ugf.numerics.parameters import OFFSET, Domain, checked, written
from ugf.numerics.values import Array

_ANY = Domain(closed_low=True, closed_high=True)


def as_quantity(x: Any) -> UGF | Distribution:
    """A number, UGF, named family or SciPy distribution of either API. What is discrete becomes a UGF."""
    if isinstance(x, UGF | Distribution):
        return x
    if isinstance(x, Real | Decimal) or (isinstance(x, np.ndarray) and not x.ndim):
        return UGF(np.array([x]), [1.0])
    # Nobody holds a SciPy distribution without having imported the module, which is slow to load.
    if stats := sys.modules.get("scipy.stats"):
        classic = stats.rv_continuous | stats.rv_discrete
        if isinstance(x, classic):
            found = _classic(x, {})  # first, since it names any shape that is missing
            # A family such as `norm` would pass for its standard member. A histogram needs no parameters.
            if vars(stats).get(name := x.name) is x:
                raise ModelError(f"a family needs its parameters: call it, as in scipy.stats.{name}(...).")
            return found
        if isinstance(getattr(x, "dist", None), classic):
            return _classic(x.dist, dict(zip(_scipy_form(x.dist), x.args, strict=False)) | x.kwds)
        ancestors = {kind.__name__ for kind in type(x).__mro__ if kind.__module__.startswith("scipy.stats")}
        if ancestors & {"ContinuousDistribution", "DiscreteDistribution", "Mixture"}:
            _require_valid(x.support(), label := " ".join(str(x).split()))
            return from_discrete(x, {}, label) if "DiscreteDistribution" in ancestors else Modern(x)
    if isinstance(x, type) and issubclass(x, Distribution):
        raise ModelError("a family needs its parameters, as in dist.normal(mean=100, sd=10).")
    raise ModelError(
        f"expected a number, a UGF, a distribution from ugf.dist or one from scipy.stats, not {quote(x)}."
        + _conversion_hint(x)
    )


def _conversion_hint(x: Any) -> str:
    if hasattr(x, "_as_node"):
        return " A `repeated` load can only be the `stress` of a part or a component that has a `strength`."
    if hasattr(x, "basis") and hasattr(x, "distribution"):
        return " For the distribution of a fit, write fit.distribution."
    if is_frame(x):
        return (
            " Write UGF(frame) for values with probabilities, or ConditionalUGF(frame) for a table by stress."
        )
    if isinstance(x, Mapping):
        if any(isinstance(row, Mapping | UGF) for row in x.values()):
            return " For a row at each stress level, write ConditionalUGF({level: row, ...})."
        if any(isinstance(row, Distribution) for row in x.values()):
            return " For a distribution at each stress level, give a function: lambda stress: table[stress]."
        return " For values with their probabilities, write UGF({value: probability, ...})."
    if isinstance(x, Collection) and not isinstance(x, str | bytes):
        return " Write UGF.from_samples(observations), or UGF(values, probabilities)."
    if hasattr(x, "stress") and hasattr(x, "strength"):
        return " In a system, a part is a Component(name, stress=..., strength=...)."
    return ""


def from_scipy_name(name: str, parameters: Mapping[str, Any]) -> UGF | Distribution:
    """The distribution `scipy.stats.NAME`, with SciPy's own names for its parameters."""
    from scipy import stats

    classic = stats.rv_continuous | stats.rv_discrete
    known = {key: found for key, found in vars(stats).items() if isinstance(found, classic)}
    if name not in known:
        raise ModelError(f"scipy.stats has no distribution {quote(name)}. {suggest(name, known)}")
    return _classic(known[name], parameters)


def _scipy_form(family: Any) -> dict[str, Domain]:
    form = dict.fromkeys((family.shapes or "").replace(",", " ").split(), _ANY) | {"loc": OFFSET}
    return form if hasattr(family, "pmf") else form | {"scale": Domain(0, default=1.0)}


def _classic(family: Any, given: Mapping[str, Any]) -> UGF | Distribution:
    name = f"scipy.{family.name}"
    parameters: dict[str, Array] = checked(name, [_scipy_form(family)], given)
    label = f"{name}({written(parameters)})"
    try:
        with np.errstate(all="ignore"):
            ends = family.support(*parameters.values())
    except (TypeError, ValueError) as error:
        raise ModelError(f"SciPy refuses the parameters of {label}: {error}") from None
    _require_valid(ends, label)
    return from_discrete(family, parameters, label) if hasattr(family, "pmf") else Classic(family, parameters)


def _require_valid(ends: tuple[Any, Any], label: str) -> None:
    if np.isnan(ends[0]).any() or np.isnan(ends[1]).any():
        raise ModelError(f"the parameters of {label} are out of range. SciPy's manual gives their ranges.")
