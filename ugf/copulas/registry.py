"""Families by name, as a model file gives them."""

from collections.abc import Mapping
from typing import Any

from ugf import copulas
from ugf.copulas import tau
from ugf.copulas.base import Copula
from ugf.copulas.rotation import tau_sign
from ugf.numerics.errors import ModelError, quote, suggest

FAMILIES: dict[str, type[Copula]] = {
    getattr(copulas, name)._family: getattr(copulas, name) for name in copulas.__all__ if name != "Copula"
}


def build(name: str, parameters: Mapping[str, Any]) -> Copula:
    """A named family, in any case. With a `rotation`, `tau` is that of the rotated copula."""
    if not isinstance(name, str):
        raise ModelError(f'family must be a name such as "clayton", not {quote(name)}.')
    key = name.strip().lower()
    if key not in FAMILIES:
        raise ModelError(f"there is no copula family {quote(name)}. {suggest(key, FAMILIES)}")
    given = {str(parameter): value for parameter, value in parameters.items()}
    family, degrees = FAMILIES[key], given.pop("rotation", 0)
    if "tau" in given:
        given = tau.parameters_for(family, given.pop("tau"), given, tau_sign(degrees))
    return family(**given).rotated(degrees)
