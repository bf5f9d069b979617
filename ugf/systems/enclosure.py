"""Two discrete systems between which a continuous one provably lies.

Each continuous source is replaced by its bin, and interval arithmetic carries the bin's two ends up the
tree. A variable keeps one bin in all its uses, and each use takes whichever end is worse for it.
"""

from collections.abc import Mapping
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand, Operation
from ugf.algebra.terms import between
from ugf.discretization.settings import Settings
from ugf.expressions.columns import column
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span, name_of, slopes, spans_of
from ugf.expressions.tree import Apply, Expression, Source, apply, walk
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import to_score
from ugf.numerics.values import Array
from ugf.systems.linked import Linked, LinkedWithin
from ugf.systems.states import Bins
from ugf.systems.stressed import Dependent, Graded, GradedWithin
from ugf.systems.verdict import Verdict

Ends = tuple[Expression, Expression]


class Enclosure(NamedTuple):
    worst: Verdict
    best: Verdict
    bins: dict[Source, Bins]
    is_assumed: bool
    """Whether it rests on the failure probability being monotone within each bin of a stress."""


def enclosed(root: Verdict, cuts: Mapping[Source, Array], settings: Settings) -> Enclosure:
    """`cuts` part the bins of each continuous source. `settings` are for performances given a stress."""
    order = walk([root])
    spans = spans_of(order)
    ends: dict[Expression, Ends] = {}
    scores: dict[Source, Ends] = {}
    bins = {}
    for node in order[:-1]:
        if isinstance(node, Source) and node.is_continuous:
            bins[node] = Bins(between(*node.quantity._tails(cuts[node])))
            edges = np.concatenate([spans[node][:1], cuts[node], spans[node][1:]])
            ends[node] = column(bins[node], edges[:-1], "low"), column(bins[node], edges[1:], "high")
        elif isinstance(node, Linked) and node.grades.rise and (source := node.source) is not None:
            if source not in scores:
                edges = np.concatenate([[-np.inf], to_score(source.quantity._tails(cuts[source])), [np.inf]])
                scores[source] = (
                    column(bins[source], edges[:-1], "low"),
                    column(bins[source], edges[1:], "high"),
                )
            low, high = ends[node._arguments[0]]
            ends[node] = (
                LinkedWithin(node, high, scores[source], "low"),
                LinkedWithin(node, low, scores[source], "high"),
            )
        elif any(argument in ends for argument in node._arguments):
            pairs = [ends.get(argument, (argument, argument)) for argument in node._arguments]
            ends[node] = _carried(node, pairs, [spans[argument] for argument in node._arguments])
        elif isinstance(node, Dependent):
            ends[node] = (
                node.changed(settings=settings, side="low"),
                node.changed(settings=settings, side="high"),
            )
    supply, demand = (ends.get(argument, (argument, argument)) for argument in root._arguments)
    worst, best = root._rebuilt((supply[0], demand[1])), root._rebuilt((supply[1], demand[0]))
    used = set(walk([worst]))
    for node, pair in ends.items():
        # Its two copies would be independent. Of a `Graded`, its component reads only one at a time.
        if isinstance(node, Composite) and not isinstance(node, Graded) and used.issuperset(pair):
            raise _refusal(node)
    return Enclosure(worst, best, bins, any(isinstance(node, GradedWithin | LinkedWithin) for node in used))


def _carried(node: Expression, pairs: list[Ends], spans: list[Span]) -> Ends:
    if isinstance(node, Graded) and node.grades.rise and not isinstance(node, Linked):
        ((low, high),) = pairs
        if node.law.varies:
            return GradedWithin(node, low, high, "low"), GradedWithin(node, low, high, "high")
        return node._rebuilt([high]), node._rebuilt([low])
    directions, name = slopes(node, spans), name_of(node)
    if name == "mul" and any(a[0] <= 0 <= a[1] and np.isinf(b).any() for a, b in permutations(spans[:6], 2)):
        node = Apply(Operation("product", len(pairs), _product), node._arguments)
    if all(slope or low is high for slope, (low, high) in zip(directions, pairs, strict=True)):
        lows, highs = zip(
            *(pair[:: slope or 1] for slope, pair in zip(directions, pairs, strict=True)), strict=True
        )
        return node._rebuilt(lows), node._rebuilt(highs)
    if name == "abs" or (name == "pow" and spans[1][0] == spans[1][1] > 0 and spans[1][0] % 2 == 0):
        low, high = pairs[0]
        nearest, farthest = apply("max", low, -high, 0), apply("max", high, -low)
        return node._rebuilt([nearest, *node._arguments[1:]]), node._rebuilt([farthest, *node._arguments[1:]])
    if name == "where" and spans[0][0] >= 0:
        # Which end of the condition is worse depends on which branch is the larger.
        (off, on), yes, no = pairs
        return (
            node._rebuilt([apply("where", apply("ge", yes[0], no[0]), off, on), yes[0], no[0]]),
            node._rebuilt([apply("where", apply("ge", yes[1], no[1]), on, off), yes[1], no[1]]),
        )
    if name == "mul" and len(pairs) <= 6:
        corners = [node._rebuilt(corner) for corner in product(*map(dict.fromkeys, pairs))]
        return apply("min", *corners), apply("max", *corners)
    raise _refusal(node)


def _product(*ends: Operand) -> Operand:
    """An infinite end of a bin stands for finite values, so 0 times it is 0."""
    values, roundoff = OPERATIONS["mul"](*ends)
    is_zero = np.any(np.broadcast_arrays(*(end[0] == 0 for end in ends)), axis=0) & np.isnan(values)
    return np.where(is_zero, 0.0, values), np.where(is_zero, 0.0, roundoff)


def _refusal(node: Expression) -> ModelError:
    what = getattr(node, "owner", None) or node
    return ModelError(
        f"`discretize` can give no bracket, since the system need not move one way with {what} as a "
        "continuous quantity crosses its bin. Set `samples` instead."
    )
