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
from ugf.conditional.bounds import ASSUMPTION, StressBins
from ugf.conditional.domain import IntegrationDomain
from ugf.discretization.settings import Settings
from ugf.expressions.columns import column
from ugf.expressions.critical_points import curve_of, sections
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span, name_of, slopes, spans_of
from ugf.expressions.tree import Apply, Expression, Source, apply, sources, walk
from ugf.numerics.errors import ModelError, place
from ugf.numerics.intervals import WHOLE_LINE
from ugf.numerics.ranks import from_score, to_score
from ugf.numerics.values import Array
from ugf.systems.nodes.copula import CopulaGraded, CopulaGradedInBin
from ugf.systems.nodes.states import Bins
from ugf.systems.nodes.stressed import Graded, GradedInBin, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent

Ends = tuple[Expression, Expression]

_FAR_SCORES = np.array([-36.0, -7, 7, 36])


class Extremes(NamedTuple):
    """The worst and the best case, and the node that says which bin each source is in."""

    worst: TopEvent
    best: TopEvent
    bins: dict[Source, Bins]


class Enclosure:
    """What all the binnings of one system have in common."""

    def __init__(self, top: TopEvent) -> None:
        self._top, self._order = top, walk([top])
        self._spans = spans_of(self._order)
        self._stress_bins: dict[tuple[int, Expression], list[StressBins]] = {}
        self._has_copula = False
        varying = (node for node in self._order if isinstance(node, Graded) and not node.conditional.marginal)
        self._under_functions = set(sources(*varying))

    @property
    def basis(self) -> str:
        """What the bounds so far rest on, in the words of `method`."""
        found = {each.basis for own in self._stress_bins.values() for each in own}
        return ASSUMPTION if self._has_copula or ASSUMPTION in found else "".join(found)

    def with_tails(self, source: Source, cuts: Array) -> Array:
        """More cuts, far out, since nothing bounds a function of the stress in an endless bin."""
        if source not in self._under_functions:
            return cuts
        far = source.quantity._quantile(from_score(_FAR_SCORES))
        return np.union1d(cuts, far[np.isfinite(far)])

    def at(self, cuts: Mapping[Source, Array], settings: Settings) -> Extremes:
        """`cuts` part the bins of each continuous source. `settings` are for performances given a stress."""
        spans, bins = self._spans, {}
        ends: dict[Expression, Ends] = {}
        scores: dict[Source, Ends] = {}
        for node in self._order[:-1]:
            if isinstance(node, Source) and node.is_continuous:
                bins[node] = Bins(between(*node.quantity._tails(cuts[node])))
                ends[node] = _ends_of(bins[node], cuts[node], spans[node])
            elif isinstance(node, CopulaGraded) and node.grades.rise and (source := node.source) is not None:
                if source not in scores:
                    own = to_score(source.quantity._tails(cuts[source]))
                    scores[source], self._has_copula = _ends_of(bins[source], own, WHOLE_LINE), True
                low, high = ends[node._arguments[0]]
                ends[node] = (
                    CopulaGradedInBin(node, high, scores[source], "low"),
                    CopulaGradedInBin(node, low, scores[source], "high"),
                )
            elif any(argument in ends for argument in node._arguments):
                pairs = [ends.get(argument, (argument, argument)) for argument in node._arguments]
                if isinstance(node, Graded) and node.grades.rise and not isinstance(node, CopulaGraded):
                    ends[node] = self._graded(node, pairs[0])
                else:
                    ends[node] = _carried(node, pairs, [spans[argument] for argument in node._arguments])
            elif isinstance(node, StressedPerformance):
                low, high = (node.changed(settings=settings, side=side) for side in ("low", "high"))
                ends[node] = low, high
        supply, demand = (ends.get(argument, (argument, argument)) for argument in self._top._arguments)
        worst, best = self._top._rebuilt((supply[0], demand[1])), self._top._rebuilt((supply[1], demand[0]))
        used = set(walk([worst]))
        for node, pair in ends.items():
            # Its two copies would be independent. Of a `Graded`, its component reads only one at a time.
            if isinstance(node, Composite) and not isinstance(node, Graded) and used.issuperset(pair):
                raise _refusal(node)
        return Extremes(worst, best, bins)

    def _graded(self, node: Graded, stress: Ends) -> Ends:
        if not node.conditional.varies:
            return node._rebuilt(stress[1:]), node._rebuilt(stress[:1])
        if (key := (id(node.conditional), node._arguments[0])) not in self._stress_bins:  # copies are alike
            grid, margins = _stress_grid(node._arguments[0]), node.grades.margins.tolist()
            if not len(grid):
                raise _refusal(node)
            with place(node.owner):
                self._stress_bins[key] = [StressBins(node.conditional, grid, margin) for margin in margins]
        bins = self._stress_bins[key]
        return GradedInBin(node, bins, stress, "low"), GradedInBin(node, bins, stress, "high")


def _ends_of(bins: Bins, cuts: Array, span: Span) -> Ends:
    return column(bins, np.append(span[0], cuts), "low"), column(bins, np.append(cuts, span[1]), "high")


def _stress_grid(stress: Expression) -> Array:
    """Values of a stress across its whole range, which are closest where it is likely."""
    order, ranks = walk([stress]), from_score(IntegrationDomain().grid(1 / 64))
    values = {each: each.quantity._quantile(ranks) for each in sources(stress) if each.is_continuous}
    likely = spans_of(order, {each: (own[0], own[-1]) for each, own in values.items()})[stress]
    curves = [
        curve_of(part, each, np.asarray)(own)
        for each, own in values.items()
        for part in sections(stress, each)
    ]
    with np.errstate(all="ignore"):
        grid = np.concatenate([spans_of(order)[stress], likely, *(curves or [np.linspace(*likely, 1025)])])
    return np.unique(grid[np.isfinite(grid)])


def _carried(node: Expression, pairs: list[Ends], spans: list[Span]) -> Ends:
    directions, name = slopes(node, spans), name_of(node)
    if name == "mul" and any(a[0] <= 0 <= a[1] and np.isinf(b).any() for a, b in permutations(spans[:6], 2)):
        node = Apply(Operation("product", len(pairs), _product_of_ends), node._arguments)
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


def _product_of_ends(*ends: Operand) -> Operand:
    """An infinite end of a bin stands for finite values, so 0 times it is 0."""
    values, roundoff = OPERATIONS["mul"](*ends)
    is_zero = np.any(np.broadcast_arrays(*(end[0] == 0 for end in ends)), axis=0) & np.isnan(values)
    return np.where(is_zero, 0.0, values), np.where(is_zero, 0.0, roundoff)


def _refusal(node: Expression) -> ModelError:
    what = getattr(node, "owner", None) or node
    return ModelError(
        f"`discretize` can give no bracket, since the system may not be monotone in {what} while a "
        "continuous quantity varies within its bin. Set `samples` instead."
    )
