"""The distribution of a network's maximum flow, or of its being connected, by the frontier method.

A sweep takes the links in turn. Its states hold only what the links so far mean for the frontier: the
nodes that also have links still to come. `partitions`, `terminals` and `cuts` find the states, and
`propagation` their probabilities. This module chooses among them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms, align, compact, gather, levels_of, merge
from ugf.expressions.conditioning import REMEDY, NodeTable, Workspace
from ugf.numerics import limits
from ugf.numerics.progress import track
from ugf.numerics.values import Array, exceeds
from ugf.systems.diagrams.diagram import Diagram
from ugf.systems.networks import partitions
from ugf.systems.networks.cuts import CutSweep
from ugf.systems.networks.diagram import kept_steps, reduced_diagram
from ugf.systems.networks.graph import SINK, SOURCE, Link, Step, arcs_of, widths
from ugf.systems.networks.maxflow import are_connected, maximum_flows
from ugf.systems.networks.ordering import best_order
from ugf.systems.networks.propagation import backpropagate, forward, propagate
from ugf.systems.networks.scale import IntegerScale
from ugf.systems.networks.terminals import terminal_transitions

_UNDECIDED = np.array([0.0, 0.0, 1.0])
"""The masses at the start of a sweep over partitions: cut, joined, and its one open state."""
_WIDE = 12
_FEW = 5_000_000
"""Combinations of capacities times links, up to which a wide network is solved for each in turn."""
_SETUP_COST = 20_000
"""How many states at one level cost about as much as setting up sweeps for all the levels."""
_MOST_OTHER_LEVELS = 64
"""The most combinations of other shared variables that may multiply the number of sweeps."""


def exact_flow(
    links: list[Link], directed: bool, cap: float, tables: list[NodeTable], space: Workspace
) -> NodeTable:
    """The distribution of the flow, up to `cap`, from that of each link's capacity."""
    is_connection = _is_connection([table.terms.values for table in tables], cap)
    if is_connection and directed and (edges := _as_undirected(space, links, tables)):
        links, tables, directed = [*edges], [*edges.values()], False
    else:
        shared = [list(table.uses) for table in tables]
        order = best_order(links, shared, is_connection and not directed, is_connection and directed)
        links, tables = [links[at] for at in order], [tables[at] for at in order]
    if cap < math.inf:
        tables = [_capped_table(space, table, cap) for table in tables]
    sweep_of = partial(FrontierSweep, links, directed, cap)
    if is_better_by_level(space, tables):
        return space.apply(partial(by_level, sweep_of), tables)
    tables = [space.apply(_aligned_terms, [table]) if table.terms.ragged else table for table in tables]
    sweep = sweep_of([table.terms[:2] for table in tables])
    state = propagate(space, sweep.start, sweep.steps, tables)
    return space.apply(partial(_with_values, sweep.flows), [state])


def flow_diagram(
    links: list[Link], directed: bool, cap: float, capacities: Sequence[Operand]
) -> tuple[Diagram, Operand]:
    """The flow, up to `cap`, as a diagram over the links' values, and the flow of each outcome."""
    one_way = directed and _is_connection([values for values, _ in capacities], cap)
    order = best_order(links, [()] * len(links), one_way=one_way)
    sweep = FrontierSweep([links[at] for at in order], directed, cap, [capacities[at] for at in order])
    steps = kept_steps(sweep.steps)
    return reduced_diagram(order, len(sweep.start) - 1, steps, sweep.flows)


def sampled_flow(
    links: list[Link], directed: bool, cap: float, operands: list[Operand], size: int
) -> Operand:
    """The flow, up to `cap`, in each of `size` samples of the capacities."""
    values, roundoff = (np.concatenate(arrays) for arrays in zip(*operands, strict=True))
    scale = IntegerScale(values, roundoff, size * np.arange(len(operands)), links, cap, is_sample=True)
    arcs = arcs_of(links, directed)
    return scale.measured(maximum_flows(arcs, scale.whole.reshape(-1, size), scale.cap))


def exact_connection(
    links: list[Link], terminals: Sequence[int], level: float, tables: list[NodeTable], space: Workspace
) -> NodeTable:
    """The distribution of what is `level` while the terminals are connected, and otherwise 0."""
    order = best_order(links, [list(table.uses) for table in tables], is_cheap=True)
    tables = [space.apply(_working_terms, [tables[at]]) for at in order]
    passes = [(table.terms.values.ravel() > 0).tolist() for table in tables]
    steps = _connection_steps([links[at] for at in order], terminals, passes)
    state = propagate(space, _UNDECIDED, steps, tables)
    return space.apply(partial(_with_values, (np.array([0.0, level]), np.zeros(2))), [state])


def connection_diagram(
    links: list[Link], terminals: Sequence[int], level: float, capacities: Sequence[Operand]
) -> tuple[Diagram, Operand]:
    """The same as a diagram over the links' values, and the value of each outcome."""
    order = best_order(links, [()] * len(links))
    passes = [exceeds(*capacities[at], 0.0, 0.0).tolist() for at in order]
    steps = kept_steps(_connection_steps([links[at] for at in order], terminals, passes))
    return reduced_diagram(order, len(_UNDECIDED) - 1, steps, (np.array([0.0, level]), np.zeros(2)))


def sampled_connection(
    links: list[Link], terminals: Sequence[int], level: float, operands: list[Operand], size: int
) -> Operand:
    """The same in each of `size` samples of the capacities."""
    works = np.array([exceeds(*operand, 0.0, 0.0) for operand in operands])
    return np.where(are_connected(arcs_of(links, False), terminals, works), level, 0.0), np.zeros(size)


def _is_connection(capacities: Sequence[Array], cap: float) -> bool:
    """Whether each link carries either nothing or all that matters."""
    values = np.concatenate(capacities, axis=None)
    return not ((values > 0) & (values < cap)).any()


def _as_undirected(space: Workspace, links: list[Link], tables: list[NodeTable]) -> dict[Link, NodeTable]:
    """Edges that connect the source to the sink as often as these arcs do, or none if there are no such.

    A search from the source tries at most one of two opposite arcs, so two with the same distribution act as
    one edge. They differ in importance, so they stay apart for a backward pass. The edges come in the order
    to sweep them.
    """
    arcs = dict(zip(links, tables, strict=True))
    inner = {link: arcs.get(Link(link.head, link.tail)) for link in links if min(link) > SINK}
    twins = {link: twin for link, twin in inner.items() if twin and _are_alike(arcs[link], twin)}
    if space.keeps(tables) or len(twins) < len(inner):
        return {}
    edges = [link for link in arcs if link not in twins or link.tail < link.head]
    order = best_order(edges, [list(arcs[link].uses) for link in edges], is_cheap=True)
    edges = [edges[at] for at in order]
    if widths(arcs_of(edges, False)).max() > partitions.widest(edges):
        return {}  # a sweep of arcs takes a wider frontier, if it has few states
    # The twin is an operand, so that its uses of shared variables are counted.
    return {
        link: space.apply(_first_terms, [arcs[link], twins[link]]) if link in twins else arcs[link]
        for link in edges
    }


def _are_alike(one: NodeTable, other: NodeTable) -> bool:
    return one.axes == other.axes and all(map(np.array_equal, one.terms, other.terms))


def _first_terms(operands: list[Terms]) -> tuple[Terms, Backward]:
    return operands[0], lambda adjoint: [adjoint, np.zeros(adjoint.shape)]


def _connection_steps(
    links: list[Link], terminals: Sequence[int], passes: Sequence[Sequence[bool]]
) -> Iterator[Step]:
    if SOURCE in terminals:
        return partitions.transitions(links, passes)
    return terminal_transitions(links, terminals, passes)


def _working_terms(operands: list[Terms]) -> tuple[Terms, Backward]:
    """Whether a capacity is above 0, as the same two values at every level."""
    (terms,) = operands
    works = exceeds(terms.values, terms.roundoff, 0.0, 0.0)
    sides = [(value, side) for value, side in enumerate((~works, works)) if side.any()]
    mass = np.stack([(terms.mass * side).sum(axis=0) for _, side in sides])
    values = np.reshape([float(value) for value, _ in sides], (-1, *(1,) * (mass.ndim - 1)))
    found = Terms(values, np.zeros(values.shape), mass)
    return found, lambda adjoint: [np.where(works, adjoint[-1], adjoint[0])]


class FrontierSweep:
    """A sweep of links that each have one list of values.

    `start` has the masses of the first states. `flows` is known once all the `steps` have been taken.
    """

    def __init__(self, links: list[Link], directed: bool, cap: float, capacities: Sequence[Operand]) -> None:
        counts = [len(values) for values, _ in capacities]
        values, roundoff = (np.concatenate(arrays, axis=None) for arrays in zip(*capacities, strict=True))
        starts = np.cumsum([0, *counts[:-1]])
        self._scale = IntegerScale(values, roundoff, starts, links, cap)
        self._wholes, self._arcs = np.split(self._scale.whole, starts[1:]), arcs_of(links, directed)
        self.start = np.ones(1)
        is_few = sum(map(math.log, [len(links), *counts])) < math.log(_FEW)
        if is_few and len(links) > _WIDE and widths(self._arcs).max() > _WIDE:
            self.steps = self._enumerated()
        elif self._scale.cap == 1 and not directed:
            self.start, self._flows = _UNDECIDED, np.arange(2)
            self.steps = partitions.transitions(links, [(own > 0).tolist() for own in self._wholes])
        else:
            self.steps = self._cuts()

    @property
    def flows(self) -> Operand:
        return self._scale.measured(self._flows)

    def _cuts(self) -> Iterator[Step]:
        sweep = CutSweep(self._arcs, self._wholes, self._scale.cap)
        yield from sweep
        self._flows = sweep.flows

    def _enumerated(self) -> Iterator[Step]:
        """Full enumeration: no states merge, so each final state is one combination of capacities."""
        states = np.arange(math.prod(map(len, self._wholes)))
        rows, size = [], 1
        for own in self._wholes:
            rows.append(own[states // size % len(own)])
            size *= len(own)
            yield Step(states[:size].reshape(len(own), -1), size)
        self._flows = maximum_flows(self._arcs, np.array(rows), self._scale.cap)


def is_better_by_level(space: Workspace, tables: Sequence[NodeTable]) -> bool:
    """Whether one list of values for all levels would make many times more states than any level has."""
    ragged = [table for table in tables if table.terms.ragged]
    varied = [table.terms.values for table in ragged if not compact(table.terms)]
    if not varied:
        return False
    levels = space.levels(tuple({axis for table in tables for axis in table.axes}))
    sizes = sorted(space.sizes[axis] for axis in {axis for table in ragged for axis in table.axes})
    cells = levels * sum(len(table.terms.values) for table in tables)
    if math.prod(sizes[:-1]) > _MOST_OTHER_LEVELS or cells > limits.CELLS // 4:
        return False  # the shared variables are so many that they must be marginalised during the sweep
    growth = sum(math.log(len(np.unique(values)) / len(values)) for values in varied)
    return growth > math.log(_SETUP_COST / levels)


def by_level(
    sweep_of: Callable[[list[Operand]], FrontierSweep], operands: list[Terms]
) -> tuple[Terms, Backward]:
    """The flow by a sweep at each level, for capacities such as a turbine's output at each wind speed.

    Levels with the same values share a sweep.
    """
    shape = levels_of(operands)
    values, roundoff, chances = (
        [np.broadcast_to(array, (len(array), *shape)).reshape(len(array), -1) for array in arrays]
        for arrays in zip(*operands, strict=True)
    )
    _, kind, counts = np.unique(np.vstack(values + roundoff), axis=1, return_inverse=True, return_counts=True)
    groups = np.split(np.argsort(kind.ravel(), kind="stable"), np.cumsum(counts)[:-1])

    def sweep_at(level: int) -> FrontierSweep:
        return sweep_of(
            [(own[:, level], errors[:, level]) for own, errors in zip(values, roundoff, strict=True)]
        )

    found = []
    for group in track(groups, "network", len(groups)):
        sweep = sweep_at(group[0])
        mass = sweep.start[:, None]
        for step, own in zip(sweep.steps, chances, strict=True):
            mass = forward(step, mass, own[:, group])
        limits.check(len(mass) * kind.size, limits.CELLS // 4, "flows times levels", REMEDY)
        found.append((*sweep.flows, mass))
    raw = Terms(*np.zeros((3, max(len(mass) for *_, mass in found), kind.size)))
    for group, (flows, errors, mass) in zip(groups, found, strict=True):
        padded = np.minimum(np.arange(len(raw.mass)), len(mass) - 1)
        raw.values[:, group], raw.roundoff[:, group] = flows[padded, None], errors[padded, None]
        raw.mass[: len(mass), group] = mass
    terms, index = merge(raw.reshaped(lambda own: (own[0], *shape)))

    def backward(adjoint: Array) -> list[Array]:
        adjoint = gather(adjoint, index).reshape(len(index), -1)
        adjoints = [np.zeros(own.shape) for own in chances]
        for group in track(groups, "importance", len(groups)):
            sweep, steps, kept = sweep_at(group[0]), [], 0
            for step in sweep.steps:
                steps.append(step)
                kept += step.to.size + step.size * len(group)
                limits.check(kept, limits.KEPT, "numbers kept for importance", "Set `resolution`.")
            masses = [sweep.start[:, None], *(own[:, group] for own in chances)]
            _, *of_links = backpropagate(steps, masses, adjoint[: steps[-1].size, group])
            for whole, own in zip(adjoints, of_links, strict=True):
                whole[:, group] = own
        return [own.reshape(len(own), *shape) for own in adjoints]

    return terms, backward


def _capped_table(space: Workspace, table: NodeTable, cap: float) -> NodeTable:
    """The table with all its values above the cap as one, since the sweep cannot tell them apart."""
    values, roundoff, _ = table.terms
    if values.size <= 2 or (above := exceeds(values, roundoff, cap, 0.0)).sum() < 2:
        return table
    limited = np.where(above, cap or 1.0, values), np.where(above, 0.0, roundoff)
    return space.apply(partial(_with_values, limited), [table])


def _aligned_terms(operands: list[Terms]) -> tuple[Terms, Backward]:
    terms, index = align(operands[0])
    return terms, lambda adjoint: [gather(adjoint, index)]


def _with_values(flows: Operand, operands: list[Terms]) -> tuple[Terms, Backward]:
    """The same masses at other values."""
    states = operands[0]
    values, roundoff = (array.reshape(states.values.shape) for array in flows)
    terms, index = merge(Terms(values, roundoff, states.mass))
    return terms, lambda adjoint: [gather(adjoint, index)]
