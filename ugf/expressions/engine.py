"""The exact distribution of an expression, composed from the leaves up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand, Operation
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, certain
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.folding import fold, joined
from ugf.expressions.tree import Alias, Apply, Constant, Expression, Source, count_uses, walk
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track

_ANY_ORDER = {id(OPERATIONS[name]) for name in ("add", "mul", "min", "max")}
_LONG = 200
"""Nodes from which progress is worth reporting."""


class Composite(Expression):
    """A node that is more than an operation on values: it brings its own solver, or its own chance."""

    _is_increasing = False
    """Whether it never falls when an argument rises."""

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        """Bounds on its values, from those of its arguments."""
        return -np.inf, np.inf

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        """Its table, from those of its arguments."""
        raise NotImplementedError

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        """`size` samples of it, from as many of each argument."""
        raise NotImplementedError


class _Unfolded(NamedTuple):
    """Operands that wait, since an enclosing sum may find a better order for them all."""

    operation: Operation
    tables: list[NodeTable]


def tabulate(root: Expression, space: Workspace) -> NodeTable:
    """The table of `root`."""
    order = walk([root])
    uses = count_uses(order)
    found: dict[Expression, NodeTable | _Unfolded] = {}

    def folded(item: NodeTable | _Unfolded) -> NodeTable:
        return item if isinstance(item, NodeTable) else fold(space, *item)

    result: NodeTable | _Unfolded
    for node in track(order, "composing", len(order)) if len(order) > _LONG else order:
        arguments = node._arguments
        items = (
            [found.pop(each) if uses[each] == 1 else found[each] for each in arguments] if arguments else []
        )
        if isinstance(node, Composite):
            result = node._tabulate(space, [*map(folded, items)] if items else [])
        elif isinstance(node, Alias):
            result = items[0]
        elif isinstance(node, Apply) and id(node.operation) in _ANY_ORDER:
            result = _gathered(space, node.operation, items)
        elif isinstance(node, Apply):
            result = joined(space, node.operation, [folded(item) for item in items])
        else:
            result = NodeTable(_leaf(node))
        if uses.get(node, 1) > 1 and not isinstance(node, Constant):
            result = space.share(folded(result), uses[node])
        found[node] = result
    return folded(found[root])


def distribution(expression: Expression) -> UGF:
    """The distribution of an expression whose sources are all discrete."""
    return UGF._from_terms(tabulate(expression, Workspace()).terms)


def _gathered(space: Workspace, operation: Operation, items: Sequence[NodeTable | _Unfolded]) -> _Unfolded:
    tables: list[NodeTable] = []
    for item in items:
        if isinstance(item, NodeTable):
            tables.append(item)
        elif item.operation is not operation:
            tables.append(fold(space, *item))
        elif len(item.tables) > len(tables):  # extending the longer list keeps a deep nest linear
            item.tables.extend(tables)
            tables = item.tables
        else:
            tables.extend(item.tables)
    return _Unfolded(operation, tables)


def _leaf(node: Expression) -> Terms:
    if isinstance(node, Constant):
        return certain(np.array(node.value), np.array(node.roundoff))
    if isinstance(node, Source) and isinstance(node.quantity, UGF):
        return node.quantity._terms
    raise ModelError(f"{node} is continuous, so it has no terms. Use `discretize` first.")
