"""Decision diagrams with many states and outcomes, combined a whole layer at a time.

Here no edge skips a layer, and a diagram has a layer only for the variables that it depends on. Combining two
diagrams is then one pass down over the pairs of nodes that can occur, and one pass up to merge equal nodes.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ugf.numerics import limits
from ugf.numerics.values import Indices
from ugf.systems.diagrams.diagram import Diagram, check_diagram

Layers = list[tuple[int, Indices]]
"""From the root down: the position of a variable in the order, and the child of each node in each state.

The children are numbered within the next layer. Those of the last layer are the outcomes.
"""

_REMEDY = "Too much is shared at once. Set `samples`."


def of_variable(position: int, states: int) -> Layers:
    """The diagram whose outcome is the state of one variable."""
    return [(position, np.arange(states)[None])] if states > 1 else []


class Combiner:
    """Combines diagrams, and counts the edges that it makes, so that time and memory have a limit."""

    def __init__(self) -> None:
        self._edges = 0

    def combined(
        self, first: Layers, second: Layers, outcome: Callable[[Indices, Indices], Indices]
    ) -> Layers:
        """`outcome` is given the pairs of outcomes that can occur, and numbers its results from 0."""
        if first and second and second[0][0] < first[0][0]:
            return self.combined(second, first, lambda right, left: outcome(left, right))
        # Above the second diagram's root, the pairs are the nodes of the first.
        layers = [layer for layer in first if not second or layer[0] < second[0][0]]
        unchanged, edges = len(layers), 0
        left = np.arange(_outcome_count(layers))
        right = np.zeros_like(left)
        of_first, of_second = dict(first[unchanged:]), dict(second)
        for position in sorted(of_first.keys() | of_second.keys()):
            edges += len(left) * (of_first.get(position, of_second.get(position, left))).shape[1]
            check_diagram(edges, limits.CELLS, "edges of a decision diagram", _REMEDY)
            lefts = of_first[position][left] if position in of_first else left[:, None]
            rights = of_second[position][right] if position in of_second else right[:, None]
            count = int(rights.max()) + 1
            pairs, children = numbered(lefts * count + rights)
            left, right = np.divmod(pairs, count)
            layers.append((position, children))
        self._edges += edges
        check_diagram(self._edges, limits.PAIRS, "edges in all partial decision diagrams", _REMEDY)
        return _reduced(layers, outcome(left, right), unchanged)


def relabelled(layers: Layers, outcomes: Indices) -> Layers:
    """The diagram with `outcomes[i]` in place of the outcome i."""
    return _reduced(layers, outcomes, len(layers))


def as_diagram(layers: Layers, variables: Sequence[int]) -> Diagram:
    """The same function, with edges that skip what they do not depend on. `variables` are by position."""
    outcomes = size = _outcome_count(layers)
    number, children = np.arange(outcomes), []
    for _, table in reversed(layers):
        rows = number[table]
        matters = (rows != rows[:, :1]).any(axis=1)
        number = np.where(matters, size + np.cumsum(matters) - 1, rows[:, 0])
        children.append(rows[matters])
        size += len(children[-1])
    order = tuple(variables[position] for position, _ in reversed(layers))
    return Diagram(outcomes, order, tuple(children), int(number[0]))


def numbered(codes: Indices) -> tuple[Indices, Indices]:
    """The distinct codes, ascending, and the position of each code among them."""
    most = int(codes.max())
    if most > 8 * codes.size + 1000:
        distinct, index = np.unique(codes, return_inverse=True)
        return distinct, index.reshape(codes.shape)
    occurs = np.zeros(most + 1, dtype=bool)  # few enough to need no sort
    occurs[codes] = True
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


def distinct_rows(rows: Indices) -> tuple[Indices, Indices]:
    """The distinct rows, and the position of each row among them."""
    base, codes, bound = int(rows.max()) + 1, np.zeros(len(rows), dtype=np.intp), 1
    for column in rows.T:
        if bound * base >= 2**62:
            distinct, codes = numbered(codes)
            bound = len(distinct)
        codes, bound = codes * base + column, bound * base
    distinct, index = numbered(codes)
    example = np.empty(len(distinct), dtype=np.intp)
    example[index] = np.arange(len(rows))
    return rows[example], index


def _outcome_count(layers: Layers) -> int:
    return int(layers[-1][1].max()) + 1 if layers else 1


def _reduced(layers: Layers, number: Indices, unchanged: int) -> Layers:
    """Merge equal nodes, from the outcomes up. The first `unchanged` layers had no two equal nodes before."""
    below: Layers = []
    for at in reversed(range(len(layers))):
        position, table = layers[at]
        rows = number[table]
        distinct, number = distinct_rows(rows)
        if (distinct == distinct[:, :1]).all():  # the variable no longer matters
            number = rows[:, 0]
        elif len(distinct) == len(rows) and at <= unchanged:
            return [*layers[:at], (position, rows), *reversed(below)]
        else:
            below.append((position, distinct))
    return below[::-1]
