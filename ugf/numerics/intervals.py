"""Interval arithmetic on arrays: bounds on an operation, from bounds on its operands.

The bounds hold up to rounding. Where an operation is undefined for part of an interval, as a root is below
zero, the bounds are those of the rest.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ugf.numerics.values import Flags

Range = tuple[Any, Any]
"""The least and the greatest value, as numbers or as arrays that broadcast."""

WHOLE_LINE: Range = (-math.inf, math.inf)


def enclose(name: str, *operands: Range) -> Range:
    """Bounds on the operation of this name, as in `algebra.operations`.

    >>> [float(end) for end in enclose("mul", (-1.0, 2.0), (3.0, 4.0))]
    [-4.0, 8.0]
    """
    rule = _RULES[name]
    with np.errstate(all="ignore"):
        low, high = reduce(rule, operands) if name in _ANY_NUMBER else rule(*operands)
    # NaN comes from inf − inf, of which nothing is known.
    return np.fmax(low, -math.inf), np.fmin(high, math.inf)


def hull(a: Range, b: Range) -> Range:
    """The least interval that holds both."""
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def either(condition: Flags, a: Range, b: Range) -> Range:
    """`a` where the condition holds, and `b` elsewhere."""
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def decided(condition: Range) -> tuple[Flags, Flags]:
    """Where a condition is surely true, and where it is surely false."""
    low, high = condition
    return np.logical_or(low > 0, high < 0), np.logical_and(low == 0, high == 0)


def _product_range(a: Range, b: Range) -> Range:
    # An infinite end stands for finite values, so 0 times it is 0.
    corners = [np.multiply(x, y) for x in a for y in b]
    corners = [np.where(np.isnan(corner), 0.0, corner) for corner in corners]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _quotient(a: Range, b: Range) -> Range:
    corners = [np.divide(x, np.add(y, 0.0)) for x in a for y in b]
    bounds = reduce(np.fmin, corners), reduce(np.fmax, corners)
    return either(np.logical_and(b[0] < 0, b[1] >= 0), WHOLE_LINE, bounds)


def _magnitude(a: Range) -> Range:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power(base: Range, exponent: Range) -> Range:
    fixed = exponent[0] == exponent[1]
    even, odd = (np.logical_and(fixed, np.mod(exponent[0], 2) == rest) for rest in (0, 1))
    usable = either(even, _magnitude(base), either(odd, base, _not_negative(base)))
    corners = [np.power(x, y) for x in usable for y in exponent]
    has_pole = odd & (exponent[0] < 0) & (base[1] >= 0)
    unknown = (base[0] < 0) & (has_pole | np.logical_not(fixed))
    return either(unknown, WHOLE_LINE, (reduce(np.minimum, corners), reduce(np.maximum, corners)))


def _not_negative(a: Range) -> Range:
    return np.maximum(a[0], 0.0), np.maximum(a[1], 0.0)


def _rising(function: np.ufunc, a: Range) -> Range:
    return function(a[0]), function(a[1])


def _passes(a: Range, phase: float, period: float) -> Flags:
    """Where the interval holds phase + k × period for a whole k."""
    return np.asarray(np.ceil((a[0] - phase) / period) <= np.floor((a[1] - phase) / period))


def _wave(function: np.ufunc, crest: float, a: Range) -> Range:
    first, last = function(a[0]), function(a[1])
    return (
        np.where(_passes(a, crest + math.pi, math.tau), -1.0, np.minimum(first, last)),
        np.where(_passes(a, crest, math.tau), 1.0, np.maximum(first, last)),
    )


def _comparison_range(holds: np.ufunc, a: Range, b: Range) -> Range:
    return 1.0 * holds(a[0], b[1]), 1.0 * holds(a[1], b[0])


def _equal(a: Range, b: Range) -> Range:
    return _product_range(
        _comparison_range(np.greater_equal, a, b), _comparison_range(np.greater_equal, b, a)
    )


def _choice(condition: Range, a: Range, b: Range) -> Range:
    true, false = decided(condition)
    return either(true, a, either(false, b, hull(a, b)))


_ANY_NUMBER: Sequence[str] = ("add", "mul", "min", "max")
_RULES: dict[str, Callable[..., Range]] = {
    "add": lambda a, b: (np.add(a[0], b[0]), np.add(a[1], b[1])),
    "sub": lambda a, b: (np.subtract(a[0], b[1]), np.subtract(a[1], b[0])),
    "neg": lambda a: (0.0 - a[1], 0.0 - a[0]),
    "mul": _product_range,
    "div": _quotient,
    "pow": _power,
    "abs": _magnitude,
    "sqrt": lambda a: _rising(np.sqrt, _not_negative(a)),
    "log": lambda a: _rising(np.log, _not_negative(a)),
    "exp": lambda a: _rising(np.exp, a),
    "sin": lambda a: _wave(np.sin, math.pi / 2, a),
    "cos": lambda a: _wave(np.cos, 0.0, a),
    "tan": lambda a: either(_passes(a, math.pi / 2, math.pi), WHOLE_LINE, _rising(np.tan, a)),
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "gt": lambda a, b: _comparison_range(np.greater, a, b),
    "ge": lambda a, b: _comparison_range(np.greater_equal, a, b),
    "lt": lambda a, b: _comparison_range(np.greater, b, a),
    "le": lambda a, b: _comparison_range(np.greater_equal, b, a),
    "eq": _equal,
    "ne": lambda a, b: _RULES["sub"]((1.0, 1.0), _equal(a, b)),
    "where": _choice,
}
