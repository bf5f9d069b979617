"""Where the values of an expression can lie, and which way it moves with each argument."""

import itertools
import math
from collections.abc import Iterable

import numpy as np

from ugf.algebra.operations import OPERATIONS
from ugf.expressions.columns import Column
from ugf.expressions.engine import Composite
from ugf.expressions.tree import Alias, Apply, Constant, Expression, Source

Span = tuple[float, float]
ANYWHERE = (-math.inf, math.inf)

_RISING = {"add", "min", "max", "sqrt", "exp", "log"}
_FIXED = {"sub": [1, -1], "neg": [-1], "gt": [1, -1], "ge": [1, -1], "lt": [-1, 1], "le": [-1, 1]}
_IMAGES = {"sin": (-1.0, 1.0), "cos": (-1.0, 1.0), "abs": (0.0, math.inf), "sqrt": (0.0, math.inf)}
_IMAGES |= dict.fromkeys(("gt", "ge", "lt", "le", "eq", "ne"), (0.0, 1.0))


def name_of(node: Expression) -> str:
    """The name of the node's operation if it is a known one, and otherwise nothing."""
    known = isinstance(node, Apply) and OPERATIONS.get(node.operation.name) is node.operation
    return node.operation.name if known else ""  # type: ignore[attr-defined]


def spans_of(order: Iterable[Expression]) -> dict[Expression, Span]:
    """Bounds on every node of a walk. They hold every value, but need not be tight."""
    spans: dict[Expression, Span] = {}
    for node in order:
        spans[node] = _span(node, [spans[argument] for argument in node._arguments])
    return spans


def slopes(node: Expression, spans: list[Span]) -> list[int]:
    """For each argument: 1 if the node never falls when it rises, -1 if it never rises, 0 if unknown."""
    name = name_of(node)
    if name in _RISING or isinstance(node, Alias) or (isinstance(node, Composite) and node._is_increasing):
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
    if isinstance(node, Column):
        return float(node.values.min()), float(node.values.max())
    if isinstance(node, Alias):
        return spans[0]
    name = name_of(node)
    low, high = _of_operation(node, name, spans) if name else ANYWHERE
    floor, ceiling = _IMAGES.get(name, ANYWHERE)
    return (low if low > floor else floor), (high if high < ceiling else ceiling)  # also where they are NaN


def _of_operation(node: Expression, name: str, spans: list[Span]) -> Span:
    lows, highs = zip(*spans, strict=True)
    if name in ("add", "min", "max"):
        total = {"add": sum, "min": min, "max": max}[name]
        return total(lows), total(highs)  # type: ignore[operator]
    if name == "where":
        return min(lows[1:]), max(highs[1:])
    if name == "mul":
        span = spans[0]
        for other in spans[1:]:
            corners = [a * b if a and b else 0.0 for a, b in itertools.product(span, other)]
            span = min(corners), max(corners)
        return span
    directions = slopes(node, spans)
    if any(not slope and low < high for slope, (low, high) in zip(directions, spans, strict=True)):
        is_even_power = name == "pow" and lows[1] == highs[1] and lows[1] % 2 == 0
        return (0.0, math.inf) if is_even_power else ANYWHERE
    if name == "div" and highs[1] == 0:  # the sign of that zero is not known
        return ANYWHERE
    ends = [np.array(span[:: slope or 1]) for slope, span in zip(directions, spans, strict=True)]
    low, high = OPERATIONS[name](*((end, np.zeros(2)) for end in ends))[0].tolist()
    return low, high
