"""From the values and probabilities that a user gives to checked terms."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ugf.algebra.terms import Terms, collect
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.labelled import check_pairing
from ugf.numerics.values import EPSILON, Array, all_plainly_exact, all_true, floats, is_plainly_exact

TOLERANCE = 1e-6
"""How far from 1 probabilities may add up, and still be rescaled."""
_FEW = 64
_PLAIN = frozenset({int, float, np.int64, np.float64})


def pmf_terms(values: Any, probabilities: Any) -> Terms:
    """Terms that ascend, with like ones merged and none of zero mass."""
    return (
        _ascending_terms(values, probabilities)
        or _few_exact_terms(values, probabilities)
        or _checked_terms(values, probabilities)
    )


def without_zero_mass(terms: Terms) -> Terms:
    return terms if terms.mass.all() else terms.rows(np.flatnonzero(terms.mass))


def check_length(numbers: Any, name: str) -> None:
    if hasattr(numbers, "__len__") and getattr(numbers, "ndim", None) != 0:
        limits.check(len(numbers), limits.TERMS, name, "Group them into fewer values with weights.")


def checked_pmf(values: Any, masses: Any, name: str) -> tuple[Array, Array]:
    check_length(values, "values")
    check_length(masses, name)
    points, mass = floats(values, "values"), floats(masses, name)
    if points.ndim != 1 or mass.ndim != 1 or not len(points):
        raise ModelError(f"values and {name} must each be a flat list of at least one number.")
    if len(points) != len(mass):
        raise ModelError(f"there are {len(points)} values but {len(mass)} {name}. Give one for each value.")
    check_pairing({"values": values, name: masses}, refuse=False)
    if mass.min() < 0:
        raise ModelError(
            f"{name} cannot be negative, but the value {points[mass.argmin()]:g} has {mass.min():g}."
        )
    return points, mass


@lru_cache(maxsize=256)
def _no_roundoff(count: int) -> Array:
    """Read-only zeros, which take the memory of one."""
    return np.broadcast_to(0.0, count)


def _checked_terms(values: Any, probabilities: Any) -> Terms:
    """The terms of any input, or its error. The two shortcuts below give the same terms, or else None."""
    points, mass = checked_pmf(values, probabilities, "probabilities")
    with np.errstate(over="ignore"):
        total = float(mass.sum())
    if len(mass) <= _FEW and total <= 2:  # typed probabilities that add up to 1 must stay as typed
        total = math.fsum(mass.tolist())
    if not abs(total - 1) <= TOLERANCE + 4 * EPSILON:
        raise ModelError(f"probabilities add up to {total:.9g}, not 1. For hours or counts, use weights.")
    mass /= total
    return without_zero_mass(collect(points, mass))


def _few_exact_terms(values: Any, probabilities: Any) -> Terms | None:
    """A few integers or short decimals, for which a Python loop is quicker than calls to NumPy."""
    values, shares = _short_list(values), _short_list(probabilities)
    if len(values) != len(shares):
        return None
    for value, share in zip(values, shares, strict=True):
        if not (
            type(value) in _PLAIN and type(share) in _PLAIN and 0 <= share <= 1 and is_plainly_exact(value)
        ):
            return None
    total = math.fsum(shares)
    if abs(total - 1) > TOLERANCE:
        return None
    merged: dict[float, float] = {}
    for value, share in zip(values, shares, strict=True):
        if share:
            merged[value + 0.0] = merged.get(value, 0.0) + share / total
    points = sorted(merged)
    return Terms(np.array(points), _no_roundoff(len(points)), np.array([merged[x] for x in points]))


def _short_list(numbers: Any) -> Any:
    """A few numbers as a Python sequence, which is empty if they are anything else."""
    if type(numbers) is np.ndarray and numbers.ndim == 1 and numbers.dtype.kind in "if":
        return numbers.tolist() if len(numbers) <= _FEW else ()
    return numbers if type(numbers) in (list, tuple) and len(numbers) <= _FEW else ()


def _ascending_terms(values: Any, probabilities: Any) -> Terms | None:
    """Long arrays in which nothing moves, merges or drops out, as in most rows of a table."""
    if not (
        type(values) is type(probabilities) is np.ndarray
        and _FEW < values.size <= limits.TERMS
        and values.shape == probabilities.shape == (values.size,)
        and values.dtype.char in "ilqd"
        and probabilities.dtype.char == "d"
    ):
        return None
    # argmin and argmax are quicker than min and max, and they too find any NaN.
    if not (probabilities[probabilities.argmin()] > 0 and probabilities[probabilities.argmax()] <= 1):
        return None
    points, total = values + 0.0, np.add.reduce(probabilities)
    if abs(total - 1) > TOLERANCE or not all_true(points[1:] > points[:-1]):
        return None
    if all_plainly_exact(points):
        return Terms(points, _no_roundoff(len(points)), probabilities / total)
    return collect(points, probabilities / total)
