"""Families by name, as a model file gives them."""

from collections.abc import Mapping
from typing import Any

from ugf import dist
from ugf.algebra.plain import UGF
from ugf.dist.adapter import from_scipy_name
from ugf.dist.base import Distribution
from ugf.numerics.errors import ModelError, quote, suggest

DISTRIBUTIONS: dict[str, type[Distribution]] = {
    name: getattr(dist, name) for name in dist.__all__ if name != "Distribution"
}


def build_distribution(name: str, parameters: Mapping[str, Any]) -> Distribution | UGF:
    """A named family or "scipy.NAME", in any case. A discrete SciPy distribution becomes a UGF."""
    if not isinstance(name, str):
        raise ModelError(f'distribution must be a name such as "normal", not {quote(name)}.')
    key = name.strip().lower()
    if key.startswith("scipy."):
        return from_scipy_name(key.removeprefix("scipy."), parameters)
    if key not in DISTRIBUTIONS:
        raise ModelError(
            f"there is no distribution {quote(name)}. {suggest(key, DISTRIBUTIONS)} "
            'For one of SciPy\'s, write "scipy.NAME".'
        )
    return DISTRIBUTIONS[key](**{str(parameter): value for parameter, value in parameters.items()})
