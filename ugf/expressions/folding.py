"""Sums, products, minima and maxima of many tables, in an order that keeps few shared things open."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ugf.algebra.kernels import compose_terms
from ugf.algebra.operations import Operation
from ugf.algebra.terms import Backward, Terms
from ugf.expressions.conditioning import NodeTable, Workspace


def grouped(tables: Sequence[NodeTable]) -> list[list[NodeTable]]:
    """Tables that use the same shared things, which cost nothing extra to combine at once."""
    if not any(table.uses for table in tables):
        return [list(tables)] if tables else []
    groups = defaultdict(list)
    for table in tables:
        groups[frozenset(table.uses) if table.uses else None].append(table)
    return list(groups.values())


def joined(space: Workspace, operation: Operation, tables: Sequence[NodeTable]) -> NodeTable:
    """The operation on all these tables in one step."""
    if len(tables) == 1 and operation.arity is None:
        return tables[0]
    keep = space.keeps(tables)
    if keep and operation.arity is None:
        plain = [table for table in tables if not table.is_watched]
        if len(plain) > 1:  # these need no record, so they may take every shortcut
            tables = [joined(space, operation, plain), *(table for table in tables if table.is_watched)]
    if keep or operation.name != "where":
        return space.apply(lambda operands: compose_terms(operation, operands, keep), tables)

    # Copies of a component switch the same terms on and off. Given one result, they add up by counting.
    def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
        key = tuple((id(table.terms), table.axes) for table in tables)
        if space.memory.get("where", (None,))[0] != key:
            space.memory["where"] = key, tables, compose_terms(operation, operands)
        result: tuple[Terms, Backward] = space.memory["where"][2]
        return result

    return space.apply(kernel, tables)


def fold(space: Workspace, operation: Operation, tables: Sequence[NodeTable]) -> NodeTable:
    """An operation for which the order of its operands does not matter."""
    while len(tables) > 1:
        merged = [joined(space, operation, group) for group in grouped(tables)]
        merged = _eliminated(space, operation, merged) if len(merged) > 1 else merged
        if len(merged) == len(tables):
            return _in_turn(space, operation, merged)
        tables = merged
    return tables[0]


def _in_turn(space: Workspace, operation: Operation, tables: Iterable[NodeTable]) -> NodeTable:
    result, *rest = sorted(tables, key=lambda table: space.levels(table.axes))
    for table in rest:
        result = joined(space, operation, [result, table])
    return result


def _eliminated(space: Workspace, operation: Operation, tables: list[NodeTable]) -> list[NodeTable]:
    """Join the tables that hold all the uses of one shared thing, the cheapest thing first."""
    remaining = dict.fromkeys(tables)
    holders: dict[int, dict[NodeTable, None]] = defaultdict(dict)
    for table in tables:
        for key in table.uses:
            holders[key][table] = None

    def cost(key: int) -> int:
        return space.levels(tuple({axis for table in holders[key] for axis in table.axes}))

    queue = [
        (cost(key), key)
        for key, own in holders.items()
        if sum(table.uses[key] for table in own) == space.total_uses[key]
    ]
    heapq.heapify(queue)
    while queue:
        _, key = heapq.heappop(queue)
        if not holders[key]:
            continue
        if queue and (now := cost(key)) > queue[0][0]:
            heapq.heappush(queue, (now, key))
            continue
        chosen = list(holders[key])
        result = _in_turn(space, operation, [joined(space, operation, group) for group in grouped(chosen)])
        for table in chosen:
            del remaining[table]
            for other in table.uses:
                del holders[other][table]
        remaining[result] = None
        for other in result.uses:
            holders[other][result] = None
    return list(remaining)
