"""Where a formula of one variable turns, jumps or has a kink.

A grid of values can step over a narrow dip. Interval arithmetic cannot: it bounds the slope over the whole of
each cell, and a cell is split until the slope keeps one sign in it.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ugf.expressions.ranges import COMPARISONS, name_of
from ugf.expressions.tree import (
    Alias,
    Apply,
    Constant,
    Expression,
    Source,
    compute,
    replaced,
    sources,
    walk,
)
from ugf.numerics.intervals import WHOLE_LINE, Range, decided, either, enclose, hull
from ugf.numerics.ranks import from_score
from ugf.numerics.roots import Curve, turning_points
from ugf.numerics.values import EPSILON, LARGEST, Array, roundoff_of

_PARTS = 16
_ROUNDS = 12
"""A cell is split into `_PARTS` in each round, so that the last ones are about as narrow as rounding."""
_MOST_SPLIT = 256
"""Cells that are split in one round. The others are left with bounds on their values."""
_MOST_POINTS = 5000
_MOST_SECTIONS = 16
_FLAT: Range = (0.0, 0.0)


class Monotonicity(NamedTuple):
    """The formula is monotone and smooth between its `points`, outside the cells from `low` to `high`.

    In those cells, which ascend, its values lie between `least` and `most`. Every point is in such a cell.
    """

    points: Array
    low: Array
    high: Array
    least: Array
    most: Array


class _Enclosure(NamedTuple):
    """Bounds on a node and on its slope in each cell, and the cells in which it may have a jump or a kink."""

    value: Range
    slope: Range = _FLAT
    switches: Any = False


def curve_of(formula: Expression, variable: Expression, value_at: Curve) -> Curve:
    """The formula as a function of the points at which its one `variable` is `value_at`."""

    def curve(points: Array) -> Array:
        values = np.asarray(value_at(points))
        return np.broadcast_to(compute(formula, {variable: (values, roundoff_of(values))})[0], points.shape)

    return curve


def sections(formula: Expression, source: Source, scores: Sequence[float] = (-8.0, 8.0)) -> list[Expression]:
    """The formula in `source` alone, at each combination of the levels of its other sources.

    Another continuous source has its levels at the normal `scores`. There are no sections if the
    combinations are too many, or if a component is part of the formula.
    """
    order = walk([formula])
    others = [node for node in order if isinstance(node, Source) and node is not source]
    levels = [
        x.quantity._quantile(from_score(np.array(scores))) if x.is_continuous else x.quantity.values
        for x in others
    ]
    is_plain = all(isinstance(node, Apply | Alias | Constant | Source) for node in order)
    if not (is_plain and source in set(order) and math.prod(map(len, levels)) <= _MOST_SECTIONS):
        return []
    held = (dict(zip(others, map(Constant, map(float, row)), strict=True)) for row in product(*levels))
    return [substitute(formula, values) for values in held]


def substitute(formula: Expression, new: dict[Any, Any]) -> Expression:
    """The formula with some of its nodes replaced."""
    return replaced([formula], new)[0]


def critical_points(formula: Expression, source: Source, value_at: Curve, grid: Array) -> Array:
    """The points, among and between those of the grid, at which a formula turns or switches along a source.

    `value_at` gives the source at a point, and rises. If the formula has no `sections`, each part of it that
    depends on the source alone is searched.
    """
    found = [np.empty(0)]
    for part in sections(formula, source) or parts_in(formula, source):
        proof = monotonicity(part, source, value_at, grid)
        found.append(proof.points if proof else turning_points(curve_of(part, source, value_at), grid))
    points = np.unique(np.concatenate(found))
    return points[:: 1 + len(points) // _MOST_POINTS]


def monotonicity(
    formula: Expression, variable: Expression, value_at: Curve, grid: Array
) -> Monotonicity | None:
    """What interval arithmetic proves of a formula of one variable. None if it calls a Python function."""
    order = walk([formula], lambda node: node is not variable)
    if any(isinstance(node, Apply) and not name_of(node) for node in order):
        return None
    low, high, done = grid[:-1], grid[1:], []
    for rounds_left in reversed(range(_ROUNDS)):
        ends = value_at(low), value_at(high)
        (least, most), (gentlest, steepest), switches = _enclosed(order, variable, ends)
        sign = np.where(gentlest >= 0, np.sign(steepest), np.where(steepest <= 0, -1.0, np.nan))
        sign = np.where(switches, np.nan, sign) + np.zeros(len(low))
        chosen = unknown = np.flatnonzero(np.isnan(sign))
        bounds = np.array([least + np.zeros(len(low)), most + np.zeros(len(low))])
        if len(unknown):
            with np.errstate(all="ignore"):
                # The mean value theorem is far tighter where the variable occurs several times.
                start = _enclosed(order, variable, (ends[0], ends[0])).value
                rise = enclose("mul", (gentlest, steepest), (0.0, ends[1] - ends[0]))
                tight = enclose("add", start, rise)
                bounds = np.array([np.maximum(bounds[0], tight[0]), np.minimum(bounds[1], tight[1])])
                spread = np.where(switches, np.inf, bounds[1] - bounds[0])
                is_wide = (spread > 4 * EPSILON * np.minimum(np.abs(bounds).min(axis=0), LARGEST)) & (
                    np.nextafter(low, high) < high
                )
            chosen = unknown[is_wide[unknown] & (rounds_left > 0)]
            chosen = chosen[np.argsort(-spread[chosen], kind="stable")[:_MOST_SPLIT]]
        done.append(np.delete(np.vstack([low, high, sign, bounds]), chosen, axis=1))
        if not len(chosen):
            break
        cuts = np.linspace(low[chosen], high[chosen], _PARTS + 1)
        has_width = cuts[1:] > cuts[:-1]
        low, high = cuts[:-1][has_width], cuts[1:][has_width]
    cells = np.hstack(done)
    low, high, sign, least, most = cells[:, np.argsort(cells[0])]
    changes = np.flatnonzero(np.diff(np.nan_to_num(sign, nan=2.0))) + 1
    # A turn that lies exactly between two cells becomes a cell of no width.
    points = low[changes]
    at_points = (
        np.broadcast_to(curve_of(formula, variable, value_at)(points), points.shape)
        if len(points)
        else points
    )
    cells = np.hstack(
        [np.array([low, high, least, most])[:, np.isnan(sign)], [points, points, *[at_points] * 2]]
    )
    return Monotonicity(points, *cells[:, np.lexsort(cells[1::-1])])


def parts_in(formula: Expression, source: Source) -> list[Expression]:
    """The largest parts of a formula that depend on the source and on nothing else that is random."""
    alone: dict[Expression, bool] = {}
    for node in walk([formula]):
        is_plain = isinstance(node, Apply | Alias | Constant) or node is source
        alone[node] = is_plain and all(alone[argument] for argument in node._arguments)
    return [node for node in walk([formula], lambda node: not alone[node]) if alone[node] and sources(node)]


def _enclosed(order: Sequence[Expression], variable: Expression, ends: Range) -> _Enclosure:
    found = {variable: _Enclosure(ends, (1.0, 1.0))}
    for node in order:
        if node is variable:
            continue
        operands = [found[argument] for argument in node._arguments]
        if isinstance(node, Constant):
            found[node] = _Enclosure((node.value, node.value))
        elif isinstance(node, Alias):
            found[node] = operands[0]
        elif isinstance(node, Apply) and node.operation.arity is None:
            found[node] = reduce(partial(_step, name_of(node)), operands)
        else:
            found[node] = _step(name_of(node), *operands)
    return found[order[-1]]


def _step(name: str, *operands: _Enclosure) -> _Enclosure:
    """One operation. A result that is constant in a cell hides whatever its operands do there."""
    value = enclose(name, *(each.value for each in operands))
    if all(each.slope is _FLAT for each in operands):
        return _Enclosure(value)
    if name in ("where", "min", "max", "abs"):
        slope, switches = _branch(name, *operands)
    else:
        first = operands[0].value
        jumps: Any = name in COMPARISONS or np.logical_and(value[0] == -math.inf, value[1] == math.inf)
        slope = (
            WHOLE_LINE if name in COMPARISONS else either(jumps, WHOLE_LINE, _slope(name, value, *operands))
        )
        begins = name in ("sqrt", "log") and np.logical_and(first[0] < 0, first[1] > 0)
        switches = reduce(np.logical_or, [each.switches for each in operands], jumps | begins)
    is_constant = value[0] == value[1]
    return _Enclosure(value, either(is_constant, _FLAT, slope), switches & ~is_constant)


def _branch(name: str, *operands: _Enclosure) -> tuple[Range, Any]:
    """The slope and the switches of an operation that takes one of two branches."""
    if name == "where":
        condition, a, b = operands
        (first, second), between = decided(condition.value), WHOLE_LINE
    else:
        a, b = operands if name != "abs" else (operands[0], _step("neg", operands[0]))
        first, second = (a.value[0] >= b.value[1], b.value[0] >= a.value[1])[:: -1 if name == "min" else 1]
        between = hull(a.slope, b.slope)
    slope = either(first, a.slope, either(second, b.slope, between))
    return slope, np.where(first, a.switches, np.where(second, b.switches, True))


def _slope(name: str, value: Range, a: _Enclosure, b: _Enclosure | None = None) -> Range:
    """The chain rule, for a smooth operation whose result lies in `value`."""
    if name in ("add", "sub", "neg"):
        return enclose(name, a.slope, *([b.slope] if b else []))
    if b is None:
        outer: dict[str, Callable[[], Range]] = {
            "sqrt": lambda: enclose("div", (0.5, 0.5), value),
            "exp": lambda: value,
            "log": lambda: enclose("div", (1.0, 1.0), enclose("max", a.value, _FLAT)),
            "sin": lambda: enclose("cos", a.value),
            "cos": lambda: enclose("neg", enclose("sin", a.value)),
            "tan": lambda: enclose("add", (1.0, 1.0), enclose("pow", value, (2.0, 2.0))),
        }
        return _times(outer[name](), a.slope)
    if name == "mul":
        return enclose("add", _times(b.value, a.slope), _times(a.value, b.slope))
    if name == "div":
        return enclose("div", enclose("sub", a.slope, _times(value, b.slope)), b.value)
    of_base = enclose("mul", b.value, enclose("pow", a.value, enclose("sub", b.value, (1.0, 1.0))))
    of_exponent = _FLAT if b.slope is _FLAT else enclose("mul", value, enclose("log", a.value), b.slope)
    return enclose("add", _times(of_base, a.slope), of_exponent)


def _times(factor: Range, slope: Range) -> Range:
    return _FLAT if slope is _FLAT else enclose("mul", factor, slope)
