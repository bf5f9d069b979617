"""Rewrites that leave the top event as it is, and make it much cheaper."""

import math

from ugf.expressions.ranges import Span, name_of, spans_of
from ugf.expressions.tree import Alias, Expression, Source, apply, has_kind, rewritten, walk
from ugf.systems.networks.flow import Capacity, Flow
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.states import Bins
from ugf.systems.nodes.top_event import TopEvent

_SELECTING = (Alias, Flow, Capacity, KOutOfN)


def capped(root: TopEvent) -> TopEvent:
    """A flow beyond the largest demand does not matter. With no demand, only whether there is any does."""
    order = walk([root])
    has_flow = has_kind(order, Flow)
    if not has_flow and (root.has_demand or not any(name_of(x) == "add" for x in order if x._arguments)):
        return root
    spans = spans_of(order)
    performance, demand = root._arguments
    cap = spans[demand][1]
    if root.has_demand and not 0 < cap < math.inf:
        return root
    needed_whole = {demand}
    free: set[Expression] = set()
    for node in reversed(order[:-1]):
        if node._arguments and node not in needed_whole and passes_cap(node, spans):
            free.add(node)
        else:
            needed_whole.update(node._arguments)

    def cut(node: Expression) -> Expression:
        if node in needed_whole:
            return node
        if isinstance(node, Flow):
            return node.capped(cap)
        is_free = node in free or node not in spans  # only free nodes are ever rebuilt
        is_sum = is_free and not root.has_demand and name_of(node) == "add"
        return apply("max", *node._arguments) if is_sum else node

    (result,) = rewritten([performance], cut, free.__contains__)
    return root._rebuilt((result, demand))


def passes_cap(node: Expression, spans: dict[Expression, Span]) -> bool:
    """Whether capping the arguments changes nothing below the cap."""
    if (name := name_of(node)) == "add":
        return all(spans[argument][0] >= 0 for argument in node._arguments)
    return name in ("min", "max") or isinstance(node, _SELECTING)


def rebalanced(root: TopEvent) -> TopEvent:
    """Compare a ≥ d − b rather than a + b ≥ d, when b moves with the demand d.

    The sum a, which may have thousands of terms, is then not needed at each of the thousands of hours.
    """
    performance, demand = root._arguments
    moving: set[Expression] = {node for node in walk([demand]) if isinstance(node, Source | Bins)}
    if not moving:
        return root
    for node in walk([performance]):
        if any(argument in moving for argument in node._arguments):
            moving.add(node)
    kept: list[Expression] = []
    moved: list[Expression] = []
    stack = [performance]
    while stack and len(kept) + len(moved) < 1_000_000:
        node = stack.pop()
        if node in moving and (isinstance(node, Alias) or name_of(node) == "add"):
            stack.extend(node._arguments)
        else:
            (moved if node in moving else kept).append(node)
    if stack or not kept or not moved:
        return root
    return root._rebuilt((apply("add", *kept), apply("sub", demand, apply("add", *moved))))
