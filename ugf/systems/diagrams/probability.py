"""The masses of the outcomes of diagrams at every level, and their adjoints."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from ugf.expressions.conditioning import REMEDY
from ugf.numerics import limits
from ugf.numerics.compiled import suited
from ugf.numerics.values import Array, Indices
from ugf.systems.diagrams.diagram import Modules, check_diagram
from ugf.systems.diagrams.passes import backward_pass, forward_pass

SplitBackward = Callable[[Array], tuple[list[Array], list[Array]]]
"""Maps the adjoint of the outcomes to the excess (states, *levels) and the offset (*levels) of each input.

The adjoint of a state is their sum. Apart, a tiny difference between states survives beside a large offset.
"""

_CELLS = 36_000_000
"""Nodes times the levels that are taken at once."""
_WIDEST = 256


def outcome_masses(modules: Modules, masses: Sequence[Array]) -> tuple[Array, SplitBackward]:
    """The masses (outcomes, *levels) of the last diagram, from those (states, *levels) of each input.

    The levels of the inputs broadcast, and the masses of each input add up to 1.
    """
    levels = np.broadcast_shapes(*{mass.shape[1:] for mass in masses})
    count = math.prod(levels)
    rows = [0, *accumulate([*map(len, masses), *(diagram.outcomes for diagram in modules.diagrams)])]
    limits.check(rows[-1] * count, limits.KEPT, "states of components times levels", REMEDY)
    table = np.zeros((rows[-1], *levels))
    for row, mass in zip(rows, masses, strict=False):
        table[row : row + len(mass)] = mass
    table = table.reshape(-1, count)
    arrays, nodes = _kernel_arrays(modules, rows), max(diagram.size for diagram in modules.diagrams)
    steps = (len(arrays[2]) + len(table)) * count
    check_diagram(steps, limits.WORK, "edges of a decision diagram times levels", REMEDY)

    forward = suited(forward_pass, steps)
    for chunk, reach in _chunks(count, nodes, 1):
        part = np.ascontiguousarray(table[:, chunk])
        forward(*arrays, part, reach[0])
        table[rows[modules.inputs] :, chunk] = part[rows[modules.inputs] :]
    outcomes = table[rows[-2] :].reshape(-1, *levels).copy()

    def backward(adjoint: Array) -> tuple[list[Array], list[Array]]:
        # The levels at which no mass differs still have adjoints of their own.
        shape = np.broadcast_shapes(adjoint.shape[1:], levels)
        wide = np.broadcast_to(table.reshape(-1, *levels), (len(table), *shape)).reshape(len(table), -1)
        limits.check(3 * wide.size, limits.KEPT, "numbers kept for importance", REMEDY)
        seed = np.broadcast_to(adjoint, (len(adjoint), *shape)).reshape(len(adjoint), -1)
        scale = np.ldexp(1.0, np.frexp(np.abs(seed).max(axis=0))[1] - 1)  # exact products need headroom
        excess, offset = np.zeros((2, *wide.shape))
        excess[rows[-2] :] = seed / scale
        offset[: rows[-2]] = (excess[rows[-2] :] * wide[rows[-2] :]).sum(axis=0)  # if no diagram tests it
        kernel = suited(backward_pass, 12 * steps * wide.shape[1] / count)
        layers = len(arrays[1])  # the sums over skipping edges take a row for each layer and bit
        for chunk, work in _chunks(wide.shape[1], max(nodes, layers * layers.bit_length()), 3):
            part, own, common = (np.array(each[:, chunk], order="C") for each in (wide, excess, offset))
            kernel(*arrays, part, own, common, work)
            excess[:, chunk], offset[:, chunk] = own * scale[chunk], common * scale[chunk]
        excess, offset = excess.reshape(-1, *shape), offset.reshape(-1, *shape)
        inputs = range(modules.inputs)
        return [excess[rows[at] : rows[at + 1]] for at in inputs], [offset[rows[at]] for at in inputs]

    return outcomes, backward


def _chunks(count: int, nodes: int, copies: int) -> Iterator[tuple[slice, Array]]:
    """Slices of the levels, each with room for `copies` numbers at each node and level."""
    width = min(count, _WIDEST, max(1, _CELLS // (nodes * copies)))
    room = np.empty(copies * nodes * width)
    for start in range(0, count, width):
        size = min(width, count - start)
        yield slice(start, start + size), room[: copies * nodes * size].reshape(copies, nodes, size)


def _kernel_arrays(modules: Modules, rows: list[int]) -> tuple[Indices, Indices, Indices]:
    """The diagrams, their layers and their edges, as the kernels take them."""
    diagrams, layers, edges = [], list[tuple[int, ...]](), [np.zeros(0, np.intp)]
    edge = 0
    for row, diagram in zip(rows[modules.inputs :], modules.diagrams, strict=False):
        first, node = len(layers), diagram.outcomes
        for variable, children in zip(diagram.variables, diagram.children, strict=True):
            states = rows[variable + 1] - rows[variable]
            assert children.size == states * len(children), "the kernels check no index"
            layers.append((node, node + len(children), edge, states, rows[variable]))
            edges.append(children.ravel())
            node, edge = node + len(children), edge + children.size
        diagrams.append((first, len(layers), diagram.outcomes, node, diagram.root, row))
    return np.array(diagrams, np.intp), np.array(layers, np.intp).reshape(-1, 5), np.concatenate(edges)
