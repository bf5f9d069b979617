"""Kernels for minimal cut sets: Rauzy's minimal solutions, and the way back from sets to a Boolean function.

A row of `nodes` is (layer, low, high). The nodes 0 and 1 are the terminals, in layer −1. As a function they
are false and true. As a family of sets, in a zero-suppressed diagram, they are no set and the empty set.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ugf.numerics.values import Flags

Integers = NDArray[np.signedinteger[Any]]

UNION, DIFFERENCE, WITHOUT = 1, 2, 3
"""Either function; the sets of one family that are not in another; and those that contain none of another."""
CHECK = 4
"""Like UNION, but it stops at a node whose function falls when its event occurs."""
FULL, FALLS = -1, -2
SIZE, STEPS, POSITION = 0, 1, 2
"""The entries of `state`: the nodes in use, the steps that are left, and the next node of a sweep."""


def _slot(first: int, second: int, third: int, size: int) -> int:
    mixed = int(first) * 12_582_917 + int(second) * 4_256_249_003 + int(third) * 741_457_117
    return (mixed ^ (mixed >> 17) ^ (mixed >> 31)) & (size - 1)


def _unique_node(layer: int, low: int, high: int, nodes: Integers, table: Integers, state: Integers) -> int:
    slot = _slot(layer, low, high, len(table))
    while table[slot]:
        node = table[slot]
        if nodes[node, 1] == low and nodes[node, 2] == high and nodes[node, 0] == layer:
            return int(node)
        slot = (slot + 1) & (len(table) - 1)
    fresh = int(state[SIZE])
    if fresh == len(nodes):
        return FULL
    nodes[fresh, 0], nodes[fresh, 1], nodes[fresh, 2] = layer, low, high
    table[slot] = fresh
    state[SIZE] += 1
    return fresh


def fill_table(nodes: Integers, size: int, table: Integers) -> None:
    """Enter the first `size` nodes in an empty hash table."""
    for node in range(2, size):
        slot = _slot(nodes[node, 0], nodes[node, 1], nodes[node, 2], len(table))
        while table[slot]:
            slot = (slot + 1) & (len(table) - 1)
        table[slot] = node


def _terminal_case(operation: int, first: int, second: int) -> int:
    """The result if it needs no recursion, or else −1."""
    if second == 0:
        return first
    if operation == UNION:
        if first == 0 or first == second:
            return second
        return 1 if first == 1 or second == 1 else -1
    return 0 if first == 0 or first == second or (operation == WITHOUT and second == 1) else -1


def _combined(
    operation: int,
    first: int,
    second: int,
    nodes: Integers,
    table: Integers,
    cache: Integers,
    stack: Integers,
    state: Integers,
) -> int:
    """One operation on two nodes. A row of `stack` is the two operands, the stage, and the low result."""
    depth, result = 0, 0
    stack[0, 0], stack[0, 1], stack[0, 2] = first, second, 0
    while depth >= 0:
        first, second, stage = stack[depth, 0], stack[depth, 1], stack[depth, 2]
        if stage == 0:
            if operation != UNION:
                while first and nodes[second, 0] > nodes[first, 0]:
                    second = nodes[second, 1]
            result = _terminal_case(operation, first, second)
            if result < 0:
                slot = _slot(operation, first, second, len(cache))
                if cache[slot, 0] == first and cache[slot, 1] == second and cache[slot, 2] == operation:
                    result = cache[slot, 3]
            if result >= 0:
                depth -= 1
                continue
            state[STEPS] -= 1
            if state[STEPS] < 0:
                return FULL
            stack[depth, 1] = second
        layer = max(nodes[first, 0], nodes[second, 0])
        splits_first, splits_second = nodes[first, 0] == layer, nodes[second, 0] == layer
        stack[depth, 2] = stage + 1
        if stage == 0:
            first = nodes[first, 1] if splits_first else first
            second = nodes[second, 1] if splits_second else second
        elif stage == 1:
            stack[depth, 3] = result
            first = nodes[first, 2] if splits_first else first
            second = nodes[second, 2] if splits_second else second if operation == UNION else 0
        elif stage == 2 and operation == WITHOUT:
            first, second = result, nodes[second, 1] if splits_second else second
        else:
            low = stack[depth, 3]
            is_redundant = result == (low if operation == UNION else 0)
            result = low if is_redundant else _unique_node(layer, low, result, nodes, table, state)
            if result == FULL:
                return FULL
            slot = _slot(operation, first, second, len(cache))
            cache[slot, 0], cache[slot, 1], cache[slot, 2], cache[slot, 3] = first, second, operation, result
            depth -= 1
            continue
        depth += 1
        stack[depth, 0], stack[depth, 1], stack[depth, 2] = first, second, 0
    return int(result)


def sweep_up(
    rule: int,
    source: Integers,
    results: Integers,
    nodes: Integers,
    table: Integers,
    cache: Integers,
    stack: Integers,
    state: Integers,
) -> int:
    """Give each node of `source` a result, from those of its children. Returns 0, FULL or FALLS.

    DIFFERENCE turns a monotone function into its minimal solutions, and WITHOUT any function. UNION turns a
    family into the function "all the events of some set have occurred".
    """
    is_function = rule in (UNION, CHECK)
    for node in range(state[POSITION], len(source)):
        state[POSITION] = node
        low, given = results[source[node, 1]], results[source[node, 2]]
        high = _combined(UNION if is_function else rule, given, low, nodes, table, cache, stack, state)
        if high == FULL:
            return FULL
        if rule == CHECK and high != given:
            return FALLS
        is_redundant = high == (low if is_function else 0)
        results[node] = low if is_redundant else _unique_node(source[node, 0], low, high, nodes, table, state)
        if results[node] == FULL:
            return FULL
    return 0


def reachable(nodes: Integers, root: int) -> Flags:
    """Which of the nodes up to `root` lie under it. The terminals always count."""
    found = np.zeros(max(root + 1, 2), dtype=np.bool_)
    found[0] = found[1] = found[root] = True
    for node in range(root, 1, -1):
        if found[node]:
            found[nodes[node, 1]] = found[nodes[node, 2]] = True
    return found
