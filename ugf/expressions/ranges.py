"""Where the values of an expression can lie, and which way it moves with each argument."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ugf.algebra.operations import OPERATIONS
from ugf.algebra.plain import UGF
from ugf.expressions.columns import ColumnNode
from ugf.expressions.engine import Composite
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Alias, Apply, Constant, Expression, Source, walk
from ugf.numerics.intervals import WHOLE_LINE, enclose

Span = tuple[float, float]
"""Bounds on all the values of a node."""

ORDERINGS = ("gt", "ge", "lt", "le")
COMPARISONS = (*ORDERINGS, "eq", "ne")
_RISING = {"add", "min", "max", "sqrt", "exp", "log"}
_FIXED = {"sub": [1, -1], "neg": [-1], "gt": [1, -1], "ge": [1, -1], "lt": [-1, 1], "le": [-1, 1]}
_STRICT = {"add", "sub", "mul", "div", "pow", "neg", "abs", "sqrt", "exp", "log"}
"""Operations with no flat stretch, which would give one value a whole range of ranks."""


def name_of(node: Expression) -> str:
    """The name of the node's operation if it is a known one, and otherwise nothing."""
    known = isinstance(node, Apply) and OPERATIONS.get(node.operation.name) is node.operation
    return node.operation.name if known else ""  # type: ignore[attr-defined]


def spans_of(
    order: Iterable[Expression], known: Mapping[Expression, Span] | None = None
) -> dict[Expression, Span]:
    """Bounds on every node of a walk, given those that are `known`. They need not be tight."""
    spans = dict(known or {})
    for node in order:
        if node not in spans:
            spans[node] = _span(node, [spans[argument] for argument in node._arguments])
    return spans


def slopes(node: Expression, spans: list[Span]) -> list[int]:
    """For each argument: 1 if the node never falls when it rises, -1 if it never rises, 0 if unknown."""
    name = name_of(node)
    if (
        name in _RISING
        or isinstance(node, Alias | Quantile)
        or (isinstance(node, Composite) and node._is_increasing)
    ):
        return [1] * len(spans)
    signs = [1 if low >= 0 else -1 if high <= 0 else 0 for low, high in spans]
    if name == "mul":
        whole, unknown = math.prod(filter(None, signs)), signs.count(0)
        return [whole * sign if not unknown else whole if unknown == 1 and not sign else 0 for sign in signs]
    if name == "div":
        return [signs[1], -signs[0] * abs(signs[1])]
    if name == "abs":
        return signs
    if name == "pow":
        return _of_power(spans, signs)
    if name == "where":
        (_, yes, no) = spans
        return [(1 if yes[0] >= no[1] else -1 if yes[1] <= no[0] else 0) * signs[0], 1, 1]
    return _FIXED.get(name, [0] * len(spans))


def direction_of(formula: Expression, *, defined: bool = True) -> int:
    """1 if a formula is proved to rise strictly with its one random source, -1 if to fall, and else 0.

    With `defined`, it must also be proved to have a value everywhere.
    """
    order = walk([formula])
    spans = spans_of(order)
    varying = [node for node in order if not node._arguments and spans[node][0] < spans[node][1]]
    if len(varying) != 1 or not all(
        math.isfinite(node.value) for node in order if isinstance(node, Constant)
    ):
        return 0
    found = {varying[0]: 1}
    for node in order:
        name, own = name_of(node), [spans[argument] for argument in node._arguments]
        moves = zip(slopes(node, own), node._arguments, strict=True)
        if ways := {slope * found[argument] for slope, argument in moves if argument in found}:
            is_strict = _has_no_flats(node) and spans[node][0] < spans[node][1]
            if not is_strict or len(ways) > 1 or (defined and name in ("sqrt", "log") and own[0][0] < 0):
                return 0
            found[node] = ways.pop()
    return found[formula]


def _has_no_flats(node: Expression) -> bool:
    if isinstance(node, Quantile):
        return not isinstance(node.quantity, UGF)
    return name_of(node) in _STRICT or isinstance(node, Alias)


def _of_power(spans: list[Span], signs: list[int]) -> list[int]:
    base, (exponent, top) = spans
    if signs[0] == 1:
        return [signs[1], 1 if base[0] >= 1 else -1 if base[1] <= 1 else 0]
    if exponent == top and exponent > 0 and exponent % 1 == 0:
        return [1 if exponent % 2 else signs[0], 0]
    return [0, 0]


def _span(node: Expression, spans: list[Span]) -> Span:
    if isinstance(node, Composite):
        return node._span(spans)
    if isinstance(node, Constant):
        return node.value, node.value
    if isinstance(node, Source):
        ends = node.quantity.support() if node.is_continuous else node.quantity.values[[0, -1]]
        return float(np.min(ends[0])), float(np.max(ends[1]))
    if isinstance(node, Quantile):
        least, most = (node.function.at(np.array(score)) for score in WHOLE_LINE)
        return float(np.min(least)), float(np.max(most))
    if isinstance(node, ColumnNode):
        return float(node.values.min()), float(node.values.max())
    if isinstance(node, Alias):
        return spans[0]
    name = name_of(node)
    if name in ("add", "min", "max"):  # a large system is made of these, so they skip NumPy
        total: Any = {"add": sum, "min": min, "max": max}[name]
        low, high = map(total, zip(*spans, strict=True))
        return (low if low > -math.inf else -math.inf), (high if high < math.inf else math.inf)  # not NaN
    if name in COMPARISONS:  # spans carry no roundoff, so they cannot decide a tie
        return 0.0, 1.0
    if name == "where":
        return min(spans[1][0], spans[2][0]), max(spans[1][1], spans[2][1])
    low, high = enclose(name, *spans) if name else WHOLE_LINE
    return float(low), float(high)
