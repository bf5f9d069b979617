"""Where a curve turns or passes a value, which a grid alone can step over."""

from collections.abc import Callable, Mapping

import numpy as np

from ugf.algebra.operations import Operand
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Apply, Expression, apply, compute, walk
from ugf.numerics.values import Array, roundoff_of

Curve = Callable[[Array], Array]

_SWITCHES = ("gt", "ge", "lt", "le", "min", "max")
_MOST_NODES = 200
_MOST_POINTS = 5000


def curve_of(
    formula: Expression, leaf: Expression, leaf_at: Curve, held: Mapping[Expression, Operand]
) -> Curve:
    """The formula as its `leaf` follows `leaf_at`, with any other leaves `held` at one value."""

    def curve(points: Array) -> Array:
        values = np.asarray(leaf_at(points))
        found = compute(formula, {**held, leaf: (values, roundoff_of(values))})[0]
        return np.broadcast_to(found, points.shape)

    return curve


def features(formula: Expression, leaf: Expression, leaf_at: Curve, grid: Array) -> Array:
    """The points at which any step of a formula in one `leaf` turns or switches.

    However narrow a dip is, some inner step, such as `abs(stress - 90)`, is broad and turns inside it.
    """
    found = np.empty(0)
    for node in [node for node in walk([formula]) if isinstance(node, Apply)][:_MOST_NODES]:
        if name_of(node) in _SWITCHES and len(node._arguments) == 2:
            gap = curve_of(apply("sub", *node._arguments), leaf, leaf_at, {})
            known = np.union1d(grid, np.append(found, turns_of(gap, grid)))
            found = np.union1d(found, crossings(gap, known, np.zeros(1)))
        found = np.union1d(found, turns_of(curve_of(node, leaf, leaf_at, {}), np.union1d(grid, found)))
        if len(found) > _MOST_POINTS:
            break
    return np.union1d(found, (found[:-1] + found[1:]) / 2)


def turns_of(curve: Curve, grid: Array) -> Array:
    """Its peaks and troughs, which may pass a target and return between two points of the grid."""
    with np.errstate(invalid="ignore"):
        rises = np.sign(np.diff(curve(grid)))
    moves = np.flatnonzero(np.abs(rises) == 1)
    turns = np.flatnonzero(rises[moves[:-1]] != rises[moves[1:]])
    low, high, sign = grid[moves[turns]], grid[moves[turns + 1] + 1], rises[moves[turns]]
    for _ in range(20 if len(turns) else 0):
        trials = np.linspace(low, high, 11)
        best = np.clip((curve(trials) * sign).argmax(axis=0), 1, 9)
        low, high = trials[[best - 1, best + 1], np.arange(len(turns))]
    return low


def crossings(curve: Curve, grid: Array, targets: Array, least_rise: float = 0.0) -> Array:
    """The scores at which a curve passes each target, in the cells where it moves by `least_rise` or more."""
    values = curve(grid)
    passed = values[:, None] > targets
    with np.errstate(invalid="ignore"):
        gentle = np.abs(np.diff(values)) < least_rise
    cell, target = np.nonzero((passed[:-1] != passed[1:]) & ~gentle[:, None])
    low, high = grid[cell], grid[cell + 1]
    for _ in range(13 if len(cell) else 0):
        trials = np.linspace(low, high, 17)
        same = (curve(trials[1:-1].ravel()).reshape(15, -1) > targets[target]) == passed[cell, target]
        last = np.logical_and.accumulate(same).sum(axis=0)
        low, high = trials[[last, last + 1], np.arange(len(cell))]
    return high
