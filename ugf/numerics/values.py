"""When two values are equal.

Every value carries a *roundoff*: a bound on its absolute rounding error. Integers and short decimals are
exact and have none. Two values are equal when they differ by no more than their roundoffs together.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ugf.numerics.errors import ModelError, quote
from ugf.numerics.labelled import TIME_REMEDY, is_time, refuse_odd_cell

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]

EPSILON = float(np.finfo(float).eps)
LARGEST = float(np.finfo(float).max)
SMALLEST = float(np.finfo(float).tiny)
LARGEST_INTEGER = 2.0**53
SHORT = 13
"""Significant digits of a short decimal. A computed value rarely has so few by chance."""

# Only these powers of ten are doubles, so only with them does k / 10**d round as the typed decimal does.
_POWERS = np.array([float(10**digits) for digits in range(23)])
_FUNCTION_REMEDY = " In Python, give a function, as in strength=lambda s: dist.normal(mean=200 - s, sd=10)."
_NOT_NUMBERS = (str, bytes, np.timedelta64, np.datetime64)


def floats(numbers: Any, name: str) -> Array:
    """A new array of `numbers`, which must be real and not NaN."""
    try:
        found = np.array(numbers)
        if found.dtype.kind not in "biufO" or np.ma.is_masked(numbers):
            raise TypeError
        if found.dtype.kind == "O" and any(isinstance(item, _NOT_NUMBERS) for item in found.flat):
            raise TypeError  # NumPy would parse the text, and count a duration in its own unit
        result = found.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        refuse_odd_cell(numbers, name)
        is_formula = isinstance(numbers, str) and "stress" in numbers
        remedy = _FUNCTION_REMEDY if is_formula else f" {TIME_REMEDY}" if is_time(numbers) else ""
        raise ModelError(f"{name} must be real numbers, not {quote(numbers)}.{remedy}") from None
    if np.count_nonzero(np.isnan(result)):
        refuse_odd_cell(numbers, name)
        raise ModelError(f"{name} must be numbers, but one is NaN. Remove it or fill it in.")
    return result


def all_true(flags: Flags | bool) -> bool:
    """The same as `np.all(flags)`, in a third of the time on a small array."""
    return bool(np.count_nonzero(flags) == flags.size if isinstance(flags, np.ndarray) else flags)


def log_power(base: Array, exponent: Array) -> Array:
    """log(base ** exponent), with 0 ** 0 = 1. It is a quicker `special.xlogy`, for use with warnings off."""
    product = exponent * np.log(base)
    return np.asarray(product if all_true(exponent != 0) else np.where(exponent == 0, 0.0, product))


def is_plainly_exact(value: float) -> bool:
    """Whether one number is an integer or has at most six decimals. If so, `roundoff_of` gives it none."""
    if not -LARGEST_INTEGER < value < LARGEST_INTEGER:
        return False
    return value % 1 == 0 or (abs(value) < 1e6 and round(value * 1e6) / 1e6 == value)


def all_plainly_exact(ascending: Array) -> bool:
    """Whether ascending values are all integers, or all below a million with at most six decimals."""
    size = max(-ascending.item(0), ascending.item(-1))
    if size < LARGEST_INTEGER and all_true(np.rint(ascending) == ascending):
        return True
    return size < 1e6 and all_true(np.rint(ascending * 1e6) / 1e6 == ascending)


def is_integer(values: Array) -> Flags:
    """Where the values are whole, and small enough for their neighbours to be doubles too."""
    return np.asarray((np.rint(values) == values) & (np.abs(values) < LARGEST_INTEGER))


def roundoff_of(values: Array) -> Array:
    """The roundoff of values as given: none if exact, else the few last bits that arithmetic disturbs."""
    exact = is_integer(values)
    if all_true(exact):
        return np.zeros(np.shape(values))
    size = np.where(np.isfinite(values), np.abs(values), 0.0)
    with np.errstate(divide="ignore"):
        exact |= (_rounded(size, SHORT - 1 - np.floor(np.log10(size))) == size) & (size < LARGEST_INTEGER)
    return np.where(exact, 0.0, np.minimum(2 * EPSILON * size, LARGEST - size))


def exceeds(
    a: Array | float, a_roundoff: Array | float, b: Array | float, b_roundoff: Array | float
) -> Flags:
    """Where a > b by more than rounding."""
    return np.asarray(np.subtract(a, a_roundoff) > np.add(b, b_roundoff))


def snap(values: Array, roundoff: Array) -> tuple[Array, Array]:
    """Return to exact decimals when every value is one within its roundoff, as 100.3 − 100.2 is 0.1."""
    if not roundoff.any():
        return values, roundoff
    # A few values usually show that these are no decimals, before all of them are rounded.
    few = np.linspace(0, values.size - 1, min(values.size, 8)).astype(int)
    if _decimals(values.flat[few], roundoff.flat[few]) is None:
        return values, roundoff
    decimals = _decimals(values, roundoff)
    return (values, roundoff) if decimals is None else (decimals, np.zeros(roundoff.shape))


def lattice(values: Array, roundoff: Array) -> tuple[NDArray[np.int64], float] | None:
    """Integers k and a power of ten with values = k / power exactly, if there are any."""
    largest = float(np.abs(values).max())
    if roundoff.any() or not largest < LARGEST_INTEGER:
        return None
    for power in _POWERS.tolist():
        if power > 1 and largest * power >= 1e15:
            break
        whole = np.rint(values * power)
        if (whole / power == values).all():
            return whole.astype(np.int64), power
    return None


def _decimals(values: Array, roundoff: Array) -> Array | None:
    with np.errstate(all="ignore"):
        # The last digit kept is far coarser than the roundoff, so that a chance match is rare.
        digits = np.floor(-np.log10(roundoff * 1e4))
        decimals = np.where(roundoff > 0, _rounded(values, digits), values)
        close = (roundoff == 0) | ((np.abs(decimals - values) <= roundoff) & (digits >= 0))
    return decimals + 0.0 if close.all() else None


def _rounded(values: Array, digits: Array) -> Array:
    power = _POWERS[np.fmin(np.fmax(digits, 0), len(_POWERS) - 1).astype(int)]  # fmax turns NaN into 0
    return np.asarray(np.rint(values * power) / power)
