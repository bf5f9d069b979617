"""Kernels: binary decision diagrams with negated edges, on which AND is the only operation.

An edge is twice the number of a node, plus 1 for its negation. Node 0 is false. A row of `nodes` is (height,
edge if false, edge if true, next node in its bucket). The edge if false is never negated, heights rise toward
the root, and every node comes after its children. A row of `cache` is (edge, edge, their AND, unused).
"""

import numpy as np
from numpy.typing import NDArray

from ugf.numerics.values import Flags, Indices

Table = NDArray[np.int32]

DONE, COUNT, WORK, EARLIER = 0, 1, 2, 3
"""The places in `state`: the next step, nodes in use, pairs expanded, and nodes before that step."""


def _node_hash(height: int, first: int, second: int) -> int:
    mixed = int(height) * 0x2545F491 + int(first) * 0x9E3779B1 + int(second) * 0x85EBCA6B
    return mixed ^ (mixed >> 23)


def run_program(
    program: Indices,
    results: Indices,
    nodes: Table,
    buckets: Table,
    cache: Table,
    stack: Indices,
    state: Indices,
    most_work: int,
) -> None:
    """Do the steps of the program, until it ends, the nodes are full, or the work reaches `most_work`.

    Step i is the AND of two literals of `results`, and it goes to place i there.
    """
    count, work = int(state[COUNT]), int(state[WORK])
    for step in range(state[DONE], len(program)):
        f = int(results[program[step, 0] >> 1] ^ (program[step, 0] & 1))
        g = int(results[program[step, 1] >> 1] ^ (program[step, 1] & 1))
        depth = 0
        while True:
            if f > g:
                f, g = g, f
            if f == 0 or f ^ g == 1:
                found = 0
            elif f == 1 or f == g:
                found = g
            else:
                slot = _node_hash(0, f, g) & (len(cache) - 1)
                if cache[slot, 0] == f and cache[slot, 1] == g:
                    found = int(cache[slot, 2])
                else:
                    if work >= most_work:
                        state[DONE], state[COUNT], state[WORK] = step, count, work
                        return
                    work += 1
                    height = max(nodes[f >> 1, 0], nodes[g >> 1, 0])
                    stack[depth, 0], stack[depth, 1], stack[depth, 2] = f, g, height
                    stack[depth, 3], stack[depth, 4], stack[depth, 5] = f, g, -1
                    if nodes[f >> 1, 0] == height:
                        stack[depth, 3] = nodes[f >> 1, 2] ^ (f & 1)
                        f = int(nodes[f >> 1, 1] ^ (f & 1))
                    if nodes[g >> 1, 0] == height:
                        stack[depth, 4] = nodes[g >> 1, 2] ^ (g & 1)
                        g = int(nodes[g >> 1, 1] ^ (g & 1))
                    depth += 1
                    continue
            # Make the node of each waiting pair that now has both its branches.
            while depth and stack[depth - 1, 5] >= 0:
                depth -= 1
                height, low = stack[depth, 2], int(stack[depth, 5])
                if low != found:
                    negated = low & 1
                    low, high = low ^ negated, found ^ negated
                    slot = _node_hash(height, low, high) & (len(buckets) - 1)
                    node = int(buckets[slot])
                    while node and (
                        nodes[node, 1] != low or nodes[node, 2] != high or nodes[node, 0] != height
                    ):
                        node = int(nodes[node, 3])
                    if not node:
                        if count == len(nodes):
                            state[DONE], state[COUNT], state[WORK] = step, count, work
                            return
                        node, count = count, count + 1
                        nodes[node, 0], nodes[node, 1], nodes[node, 2] = height, low, high
                        nodes[node, 3], buckets[slot] = buckets[slot], node
                    found = 2 * node + negated
                slot = _node_hash(0, stack[depth, 0], stack[depth, 1]) & (len(cache) - 1)
                cache[slot, 0], cache[slot, 1], cache[slot, 2] = stack[depth, 0], stack[depth, 1], found
            if not depth:
                break
            stack[depth - 1, 5] = found
            f, g = int(stack[depth - 1, 3]), int(stack[depth - 1, 4])
        results[step], state[EARLIER] = found, count
    state[DONE], state[COUNT], state[WORK] = len(program), count, work


def mark_edges(nodes: Table, reached: Flags) -> None:
    """Add to the `reached` edges all those below them, with their negations carried down."""
    for edge in range(len(reached) - 1, 1, -1):
        if reached[edge]:
            reached[nodes[edge >> 1, 1] ^ (edge & 1)] = True
            reached[nodes[edge >> 1, 2] ^ (edge & 1)] = True


def move_nodes(nodes: Table, reached: Flags, kept: Table, buckets: Table) -> int:
    """Copy the reached nodes to `kept`, and count them. The last column gets the new number, or -1."""
    count, nodes[0, 3] = 1, 0
    for node in range(1, len(reached) // 2):
        if reached[2 * node] or reached[2 * node + 1]:
            height, high = nodes[node, 0], nodes[node, 2]
            low, high = 2 * nodes[nodes[node, 1] >> 1, 3], 2 * nodes[high >> 1, 3] + (high & 1)
            slot = _node_hash(height, low, high) & (len(buckets) - 1)
            kept[count, 0], kept[count, 1], kept[count, 2] = height, low, high
            kept[count, 3], buckets[slot] = buckets[slot], count
            nodes[node, 3] = count
            count += 1
        else:
            nodes[node, 3] = -1
    return count


def move_cache(nodes: Table, cache: Table, kept: Table) -> None:
    """After `move_nodes`, copy the entries whose nodes are all kept."""
    for entry in range(len(cache)):
        f, g, found = cache[entry, 0], cache[entry, 1], cache[entry, 2]
        if f and min(nodes[f >> 1, 3], nodes[g >> 1, 3], nodes[found >> 1, 3]) >= 0:
            first, second = 2 * nodes[f >> 1, 3] + (f & 1), 2 * nodes[g >> 1, 3] + (g & 1)
            slot = _node_hash(0, first, second) & (len(kept) - 1)
            kept[slot, 0], kept[slot, 1], kept[slot, 2] = (
                first,
                second,
                2 * nodes[found >> 1, 3] + (found & 1),
            )


def lay_out(nodes: Table, reached: Flags, places: Indices, numbers: Table, children: Indices) -> None:
    """Number the reached edges, from the next free place of each height, and write their children."""
    numbers[0], numbers[1] = 1, 0
    for edge in range(2, len(reached)):
        if reached[edge]:
            height = nodes[edge >> 1, 0]
            place = places[height]
            numbers[edge], places[height] = place, place + 1
            children[place, 0] = numbers[nodes[edge >> 1, 2] ^ (edge & 1)]
            children[place, 1] = numbers[nodes[edge >> 1, 1] ^ (edge & 1)]
