"""Bounds on a formula from bounds on its variables, rounded outwards."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.ranges import COMPARISONS, name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Apply, Constant, Expression, walk
from ugf.numerics.intervals import WHOLE_LINE, Range, decided, either, enclose
from ugf.numerics.ranks import LAST_SCORE
from ugf.numerics.values import EPSILON, Array

_SELECTIONS = ("min", "max", "where")
_UNROUNDED = ("neg", "abs", *_SELECTIONS, *COMPARISONS)
_RISING_UFUNCS = (np.tanh, np.sinh, np.arctan, np.arcsinh, np.cbrt, np.expm1, np.exp2)
_STEP_UFUNCS = (np.floor, np.ceil, np.rint, np.trunc, np.sign)
_BITS = 4 * EPSILON
"""NumPy's elementary functions are right to this many units in the last place."""


class ValueBounds(NamedTuple):
    """Bounds on a value in each of many boxes. What may be undefined in a box may be anything there."""

    low: Any
    high: Any
    single: Any = False
    """Where it is one number, and the bounds are only its roundoff. Such a value can tie."""
    undefined: Any = False
    """Where it has no value in the whole box."""


class IntervalFormula:
    """A formula as a function of enclosures of its `leaves`."""

    def __init__(self, root: Expression, leaves: Sequence[Expression]) -> None:
        given = set(leaves)
        self.root = root
        self.steps = [node for node in walk([root], lambda node: node not in given) if node not in given]

    def __call__(self, given: Mapping[Expression, ValueBounds]) -> ValueBounds:
        return self.nodes(given)[self.root]

    def nodes(
        self, given: Mapping[Expression, ValueBounds], before: Mapping[Expression, ValueBounds] | None = None
    ) -> dict[Expression, ValueBounds]:
        """The enclosure of every node. Those that nothing `given` changes are taken from `before`."""
        found, changed = {**(before or {}), **given}, set(given)
        for node in self.steps:
            if node not in found or not changed.isdisjoint(node._arguments):
                found[node] = enclosure_of(node, [found[each] for each in node._arguments])
                changed.add(node)
        return found


def outwards(low: Any, high: Any) -> Range:
    """The bounds, widened by their rounding error. Zero and infinity stay."""
    with np.errstate(over="ignore"):
        return low * (1 - np.copysign(_BITS, low)), high * (1 + np.copysign(_BITS, high))


def has_rule(node: Expression) -> bool:
    """Whether interval arithmetic can bound this operation."""
    return bool(name_of(node)) or isinstance(node, Quantile) or _rising_function(node) is not None


def enclosure_of(node: Expression, operands: Sequence[ValueBounds]) -> ValueBounds:
    """Bounds on one constant or operation."""
    if isinstance(node, Constant):
        value = np.float64(node.value)
        return ValueBounds(value - node.roundoff, value + node.roundoff, True)
    assert isinstance(node, Apply)
    name, ranges = name_of(node), [each[:2] for each in operands]
    undefined = reduce(np.logical_or, (each.undefined for each in operands))
    low, high = _range_of(node, ranges)
    if name == "where":
        true, false = decided(ranges[0])
        undefined = operands[0].undefined | (true & operands[1].undefined) | (false & operands[2].undefined)
    elif name in ("sqrt", "log", "pow"):
        fractional = name != "pow" or np.floor(ranges[1][1]) < ranges[1][0]
        low, high = either((ranges[0][0] < 0) & fractional, WHOLE_LINE, (low, high))
        undefined = undefined | ((ranges[0][1] < 0) & fractional)
    single = low == high
    for each in operands if name in _SELECTIONS else ():
        single = single | (each.single & (each.low == low) & (each.high == high))
    found = ValueBounds(low, high, single, undefined)
    numbers = reduce(np.logical_and, (each.single for each in operands))
    return _with_numbers(node, operands, found, numbers) if np.any(numbers) else found


def _range_of(node: Apply, ranges: Sequence[Range]) -> Range:
    name = name_of(node)
    if name in ("add", "mul"):  # two at a time, since a later term may cancel all but the rounding
        return reduce(lambda a, b: outwards(*enclose(name, a, b)), ranges)
    if name:
        return enclose(name, *ranges) if name in _UNROUNDED else outwards(*enclose(name, *ranges))
    if isinstance(node, Quantile):
        return _quantile_range(node, *ranges[0])
    function = _rising_function(node)
    if function is None:
        return np.float64(-np.inf), np.float64(np.inf)
    with np.errstate(all="ignore"):
        low, high = (function(np.asarray(end, dtype=float)) for end in ranges[0])
    return either(np.asarray(low == high) & (function in _STEP_UFUNCS), (low, high), outwards(low, high))


def _quantile_range(node: Quantile, low: Any, high: Any) -> Range:
    """The values of a correlated variable between two normal scores."""
    low, high = np.broadcast_arrays(low, high)
    # Quantiles can be slow. Moved out to a grid of about 1 % of their distance, many scores are the same.
    with np.errstate(invalid="ignore"):
        step = np.exp2(np.floor(np.log2(np.fmin(np.fmax(high - low, 1e-12), 1.0))) - 6)
    low = np.where(low < -LAST_SCORE, -np.inf, np.floor(low / step) * step)
    high = np.where(high > LAST_SCORE, np.inf, np.ceil(high / step) * step)
    scores, which = np.unique([low, high], return_inverse=True)
    least, most = node.function.at(scores)[which.reshape(2, *low.shape)]
    return (least, most) if isinstance(node.quantity, UGF) else outwards(least, most)


def _rising_function(node: Expression) -> Callable[[Array], Array] | None:
    """The function of an operation that never falls, and is defined everywhere."""
    function = getattr(node.operation.run, "function", None) if isinstance(node, Apply) else None
    return function if isinstance(function, np.ufunc) and function in _RISING_UFUNCS + _STEP_UFUNCS else None


def _with_numbers(
    node: Apply, operands: Sequence[ValueBounds], found: ValueBounds, numbers: Any
) -> ValueBounds:
    """Where every operand is one number, take the operation itself, which decides ties as elsewhere."""
    shape = np.broadcast_shapes(*map(np.shape, (*found, numbers)))
    rows = np.broadcast_to(numbers, shape)
    tracked = []
    for each in operands:
        least, most = (np.broadcast_to(end, shape)[rows] for end in each[:2])
        with np.errstate(invalid="ignore"):
            roundoff = np.where(least == most, 0.0, (most - least) / 2)
        tracked.append((least + roundoff, roundoff))
    values, roundoff = node.operation(*tracked)
    low, high, single, undefined = (np.array(np.broadcast_to(each, shape)) for each in found)
    missing = np.isnan(values)
    low[rows], high[rows] = either(missing, WHOLE_LINE, (values - roundoff, values + roundoff))
    single[rows] = ~missing
    undefined[rows] |= missing
    return ValueBounds(low, high, single, undefined)
