"""Kernels: the forward and the backward pass over diagrams, for many levels at once.

A row of `diagrams` is (first layer, end of layers, outcomes, nodes, root, first row of its outcomes).
A row of `layers` is (first node, end of nodes, first edge, states, first row of its variable).
`mass` has a row for each state of each variable, and a column for each level.
"""

import numpy as np

from ugf.numerics.values import Array, Indices

_SPLITTER = 2.0**27 + 1
_BATCH = 1024


def forward_pass(diagrams: Indices, layers: Indices, edges: Indices, mass: Array, reach: Array) -> None:
    """Fill in the rows of `mass` for the outcomes of each diagram."""
    for at in range(len(diagrams)):
        fixed = diagrams[at, 2] if mass.shape[1] > 1 else diagrams[at, 3]
        _descend(diagrams[at], layers, edges, mass, reach, fixed)
        for outcome in range(diagrams[at, 2]):
            for level in range(mass.shape[1]):
                mass[diagrams[at, 5] + outcome, level] = reach[outcome, level]


def _descend(
    diagram: Indices, layers: Indices, edges: Indices, mass: Array, reach: Array, fixed: int
) -> None:
    """The probability that the path from the root passes each node. Nothing is subtracted.

    The first `fixed` nodes have the rows of their own numbers. The others take over the row of a node that is
    done, which keeps the rows in use in the processor's cache.
    """
    width, root, fresh = mass.shape[1], diagram[4], fixed
    rows, free, freed = np.zeros(diagram[3], np.int32), np.zeros(diagram[3], np.int32), 0
    for node in range(diagram[3]):
        rows[node] = node if node < fresh else -1
    # Millions of edges may end in one terminal, and a single running sum would round the small ones away.
    outcomes, pending = diagram[2], 0
    sums = np.zeros((outcomes, width))
    if rows[root] < 0:
        rows[root], fresh = fresh, fresh + 1
    for node in range(fresh):
        for level in range(width):
            reach[node, level] = 1.0 if node == rows[root] else 0.0
    for layer in range(diagram[1] - 1, diagram[0] - 1, -1):
        start, states, first = layers[layer, 0], layers[layer, 3], layers[layer, 4]
        for node in range(start, layers[layer, 1]):
            own = rows[node]
            if own < 0:
                continue
            for state in range(states):
                child = edges[layers[layer, 2] + (node - start) * states + state]
                row = rows[child]
                if row >= 0:
                    for level in range(width):
                        reach[row, level] += reach[own, level] * mass[first + state, level]
                    continue
                if freed:
                    row, freed = free[freed - 1], freed - 1
                else:
                    row, fresh = np.int32(fresh), fresh + 1
                rows[child] = row
                for level in range(width):
                    reach[row, level] = reach[own, level] * mass[first + state, level]
            free[freed], freed, pending = own, freed + 1, pending + 1
            if pending > _BATCH + outcomes:
                pending = 0
                _transfer(reach, sums, outcomes)
    _transfer(sums, reach, outcomes)


def _transfer(source: Array, target: Array, rows: int) -> None:
    for row in range(rows):
        for level in range(source.shape[1]):
            target[row, level] += source[row, level]
            source[row, level] = 0.0


def backward_pass(
    diagrams: Indices, layers: Indices, edges: Indices, mass: Array, excess: Array, offset: Array, work: Array
) -> None:
    """From the `excess` of the last outcomes, fill in that of every state, and each variable's `offset`.

    The adjoint of a state is their sum. The offset stands in the first row of its variable.
    """
    reach, high, low = work[0], work[1], work[2]
    width = mass.shape[1]
    for at in range(len(diagrams) - 1, -1, -1):
        first, end, outcomes, out = diagrams[at, 0], diagrams[at, 1], diagrams[at, 2], diagrams[at, 5]
        _descend(diagrams[at], layers, edges, mass, reach, diagrams[at, 3])
        for outcome in range(outcomes):
            for level in range(width):
                high[outcome, level], low[outcome, level] = excess[out + outcome, level], 0.0
        for layer in range(first, end):
            _expect(layers[layer], edges, mass, high, low)
        skipped = _skipped(diagrams[at], layers, edges, mass, reach, high)
        for layer in range(first, end):
            _differentiate(layers[layer], edges, work, excess, offset)
            for level in range(width):
                offset[layers[layer, 4], level] += offset[out, level] + skipped[layer - first, level]


def _expect(layer: Indices, edges: Indices, mass: Array, high: Array, low: Array) -> None:
    """The expected adjoint below each node of a layer, as the sum of two doubles.

    Birnbaum's measure is a difference of two of these, which may agree in their first 16 digits.
    """
    edge, states, row, width = layer[2], layer[3], layer[4], mass.shape[1]
    rest = np.zeros((states, width))  # makes the masses add up to 1 in twice the precision too
    for level in range(width):
        total, lost, largest = -1.0, 0.0, 0
        for state in range(states):
            total, error = _two_sum(total, mass[row + state, level])
            lost += error
            if mass[row + state, level] > mass[row + largest, level]:
                largest = state
        rest[largest, level] = -(total + lost)
    for node in range(layer[0], layer[1]):
        for level in range(width):
            high[node, level], low[node, level] = 0.0, 0.0
        for state in range(states):
            child = edges[edge + state]
            for level in range(width):
                chance, below = mass[row + state, level], high[child, level]
                product, lost = _two_product(chance, below)
                lost += chance * low[child, level] + rest[state, level] * below
                high[node, level], error = _two_sum(high[node, level], product)
                low[node, level] += lost + error
        edge += states


def _differentiate(layer: Indices, edges: Indices, work: Array, excess: Array, offset: Array) -> None:
    """The adjoints of a layer's states over the paths through it: the least, and the excess of each."""
    reach, high, low = work[0], work[1], work[2]
    edge, states, row, width = layer[2], layer[3], layer[4], excess.shape[1]
    totals = np.zeros((states, width))
    for node in range(layer[0], layer[1]):
        best = edges[edge + states - 1]
        for state in range(states):
            child = edges[edge + state]
            for level in range(width):
                step = (high[child, level] - high[best, level]) + (low[child, level] - low[best, level])
                excess[row + state, level] += reach[node, level] * step
                totals[state, level] += reach[node, level] * high[child, level]
        edge += states
    for level in range(width):
        least = states - 1
        for state in range(states):
            if excess[row + state, level] < excess[row + least, level]:
                least = state
        offset[row, level], shift = totals[least, level], excess[row + least, level]
        for state in range(states):
            excess[row + state, level] -= shift


def _skipped(
    diagram: Indices, layers: Indices, edges: Indices, mass: Array, reach: Array, value: Array
) -> Array:
    """For each layer, the part of the result that comes by edges that skip it.

    Adding an edge at one end of its range and subtracting it at the other would cancel. So each range is cut
    at its roundest binary number, and the two pieces are summed from their ends toward the cut.
    """
    first, count, width = diagram[0], diagram[1] - diagram[0], mass.shape[1]
    bits = np.zeros(2 * count + 1, np.intp)
    for number in range(1, len(bits)):
        bits[number] = bits[number >> 1] + 1
    above = np.zeros(diagram[3], np.intp)  # the first layer above each node
    ends = np.zeros((bits[count] + 1, count + 1, width))
    for layer in range(count):
        edge, states, row = layers[first + layer, 2], layers[first + layer, 3], layers[first + layer, 4]
        for node in range(layers[first + layer, 0], layers[first + layer, 1]):
            above[node] = layer + 1
            for state in range(states):
                child = edges[edge + state]
                start = above[child]
                if start < layer:
                    bit = bits[start ^ (layer - 1)]
                    for level in range(width):
                        part = reach[node, level] * mass[row + state, level] * value[child, level]
                        ends[bit, start, level] += part
                        if bit:
                            ends[bit, layer - 1, level] += part
            edge += states
    found: Array = ends[0]
    for level in range(width):
        for layer in range(above[diagram[4]], count):
            found[layer, level] += value[diagram[4], level]
        for bit in range(1, len(ends)):
            half = 1 << (bit - 1)
            for cut in range(half, count, 2 * half):
                rising, falling = 0.0, 0.0
                for layer in range(cut - half, cut):
                    rising += ends[bit, layer, level]
                    found[layer, level] += rising
                for layer in range(min(cut + half, count) - 1, cut - 1, -1):
                    falling += ends[bit, layer, level]
                    found[layer, level] += falling
    return found


def _two_sum(first: float, second: float) -> tuple[float, float]:
    """A sum and its rounding error (Knuth)."""
    total = first + second
    part = total - first
    return total, (first - (total - part)) + (second - part)


def _two_product(first: float, second: float) -> tuple[float, float]:
    """A product and its rounding error (Dekker)."""
    a, b = _SPLITTER * first, _SPLITTER * second
    a, b = a - (a - first), b - (b - second)
    product = first * second
    return product, ((a * b - product) + a * (second - b) + (first - a) * b) + (first - a) * (second - b)
