"""Kernel: an order of variables by dynamic weights (after Minato), drawn toward gates that are begun.

Nodes are numbered as in a circuit. The inputs of node n are `inputs[starts[n] : starts[n + 1]]`.
"""

import numpy as np

from ugf.numerics.values import Indices


def weighted_order(starts: Indices, inputs: Indices, sizes: Indices, pull: int, order: Indices) -> None:
    """Fill in the order. `sizes` counts the events under each node.

    The top has weight 1, each gate divides its weight among its inputs, and the heaviest event comes next.
    An input's share is (its events / those not yet placed) ** `pull`, so related events stay together.
    """
    events, nodes = len(order), len(sizes)
    left, share, weight = np.zeros(nodes, np.intp), np.zeros(nodes), np.zeros(nodes)
    above = np.zeros(nodes, np.intp)  # the last event placed under each node
    for node in range(nodes):
        left[node], share[node] = sizes[node], 1.0
    for place in range(events):
        for node in range(nodes):
            weight[node] = 0.0
        weight[nodes - 1] = 1.0
        for gate in range(nodes - 1, events, -1):
            if left[gate]:
                total = 0.0
                for at in range(starts[gate], starts[gate + 1]):
                    total += share[inputs[at]]
                unit = weight[gate] / total
                for at in range(starts[gate], starts[gate + 1]):
                    weight[inputs[at]] += unit * share[inputs[at]]
        best = 0
        for event in range(1, events + 1):
            if left[event] and (not best or weight[event] > weight[best]):
                best = event
        order[place], above[best], left[best], share[best] = best - 1, best, 0, 0.0
        for gate in range(events + 1, nodes):
            if left[gate]:
                for at in range(starts[gate], starts[gate + 1]):
                    if above[inputs[at]] == best:
                        above[gate], left[gate] = best, left[gate] - 1
                        share[gate] = (sizes[gate] / left[gate]) ** pull if left[gate] else 0.0
                        break
