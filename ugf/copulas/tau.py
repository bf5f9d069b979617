"""From Kendall's tau to a family's parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ugf.copulas.formulas import CopulaFormulas
from ugf.numerics.errors import ModelError
from ugf.numerics.parameters import REAL, checked, common_shape
from ugf.numerics.values import EPSILON, Array


def parameters_for_tau(
    family: type[CopulaFormulas], tau: Any, given: Mapping[str, Any], sign: int = 1
) -> dict[str, Any]:
    """All the parameters of the member whose tau is `sign` × `tau`. A rotation may give the sign −1."""
    owner, form = family._family, family._forms[0]
    if not form:
        raise ModelError(f"{owner} has no parameter for tau to set. Leave tau out.")
    name = next((name for name in family._set_by_tau or list(form)[:1] if name not in given), None)
    if name is None:
        raise ModelError(f"{owner} cannot take tau together with {' and '.join(given)}. Leave one out.")
    rest = {key: domain for key, domain in form.items() if key != name}
    stated = checked(f"{owner} from tau", [{"tau": REAL, **rest}], {"tau": tau, **given})
    common_shape(owner, stated)
    wanted = sign * stated.pop("tau")
    low, high = family._tau_range(**stated)
    domain = form[name]
    # Only perfect dependence can be a limit that a family never reaches.
    closed = (domain.closed_low or np.all(low > -1), domain.closed_high or np.all(high < 1))
    _require_attainable(owner, *np.broadcast_arrays(wanted, low, high), closed=closed, sign=sign)
    with np.errstate(all="ignore"):
        value = np.clip(family._for_tau(wanted, name, stated), *family._range(name, **stated))
    return {name: value, **stated}


def _require_attainable(owner: str, *arrays: Array, closed: tuple[Any, Any], sign: int) -> None:
    wanted, low, high = arrays

    def within(tau: Array) -> Any:
        above = tau >= low - 8 * EPSILON * np.abs(low) if closed[0] else tau > low
        return above & (tau <= high + 8 * EPSILON * np.abs(high) if closed[1] else tau < high)

    inside = within(wanted)
    if inside.all():
        return
    index = int(inside.argmin())
    ends = [
        f"{sign * end.flat[index] + 0.0:.6g}{'' if counts else ' (not included)'}"
        for end, counts in zip((low, high), closed, strict=True)
    ][::sign]
    if within(-wanted).flat[index]:
        remedy = "A rotation of 90 or 270" if sign > 0 else "A rotation of 0 or 180"
        remedy += " changes the sign of tau, and reaches it."
    else:
        remedy = "The gaussian and frank families reach every tau between -1 and 1."
    raise ModelError(
        f"tau of {owner}{'' if sign > 0 else ' with this rotation'} must be from {ends[0]} to {ends[1]}, "
        f"not {sign * wanted.flat[index]:.15g}. {remedy}"
    )
