"""Orders of a module's events, from the root of its diagram down. The size of a diagram depends on them."""

from collections import Counter
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from ugf.numerics.compiled import suited
from ugf.systems.diagrams.circuit import Circuit
from ugf.systems.diagrams.weights import weighted_order

_PULLS = (5, 2)
_WEIGHING_STEPS = 300_000_000
"""Events times inputs of gates, past which weights cost more than they are likely to save."""


def shared_first(module: Circuit) -> list[int]:
    """Depth first: gates before events, and the most used first."""
    uses = Counter(each >> 1 for gate in module.gates for each in gate.inputs)
    return _depth_first(module, lambda node: (node <= module.events, -uses[node]))


def other_orders(module: Circuit) -> list[list[int]]:
    """Orders that take longer to find. No one of them is best for all trees."""
    inputs = np.array([each >> 1 for gate in module.gates for each in gate.inputs], np.intp)
    if (steps := module.events * len(inputs)) > _WEIGHING_STEPS:
        return [_depth_first(module, lambda node: node > module.events)]
    under = [0, *(1 << event for event in range(module.events))]
    for gate in module.gates:
        under.append(0)
        for literal in gate.inputs:
            under[-1] |= under[literal >> 1]
    sizes = [events.bit_count() for events in under]
    starts = [0] * (module.events + 2) + list(accumulate(len(gate.inputs) for gate in module.gates))
    orders = np.zeros((len(_PULLS), module.events), np.intp)
    for pull, order in zip(_PULLS, orders, strict=True):
        suited(weighted_order, steps)(
            np.array(starts, np.intp), inputs, np.array(sizes, np.intp), pull, order
        )
    return [*orders.tolist(), _depth_first(module, lambda node: -sizes[node])]


def _depth_first(module: Circuit, key: Callable[[int], int | tuple[int, int]]) -> list[int]:
    order, seen, stack = [], set(), [module.top >> 1]
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            if node > module.events:
                inputs = module.gates[node - module.events - 1].inputs
                stack += sorted((each >> 1 for each in inputs), key=key)[::-1]
            elif node:
                order.append(node - 1)
    return order
