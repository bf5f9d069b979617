"""Families by name, as a model file gives them."""

from collections.abc import Mapping
from typing import Any

from ugf import copulas
from ugf.copulas.base import Copula, tau_sign
from ugf.copulas.tau import parameters_for_tau
from ugf.numerics.errors import ModelError, quote, suggest

COPULAS: dict[str, type[Copula]] = {
    getattr(copulas, name)._family: getattr(copulas, name) for name in copulas.__all__ if name != "Copula"
}


def build_copula(name: str, parameters: Mapping[str, Any]) -> Copula:
    """A named family, in any case. With a `rotation`, `tau` is that of the rotated copula."""
    if not isinstance(name, str):
        raise ModelError(f'family must be a name such as "clayton", not {quote(name)}.')
    key = name.strip().lower()
    if key not in COPULAS:
        raise ModelError(f"there is no copula family {quote(name)}. {suggest(key, COPULAS)}")
    given = {str(parameter): value for parameter, value in parameters.items()}
    family, degrees = COPULAS[key], given.pop("rotation", 0)
    if "tau" in given:
        given = parameters_for_tau(family, given.pop("tau"), given, tau_sign(degrees))
    return family(**given).rotated(degrees)
