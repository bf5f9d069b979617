"""The nodes of a system's tree that stand for a network."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.polynomial import number
from ugf.algebra.terms import Backward, Terms, align, gather, merge, scatter
from ugf.expressions.conditioning import Table, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span
from ugf.expressions.tree import Constant, Expression
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices
from ugf.systems.networks import partitions
from ugf.systems.networks.cuts import CutSweep
from ugf.systems.networks.graph import REMEDY, Link, arcs_of
from ugf.systems.networks.ordering import best_order
from ugf.systems.networks.samples import sampled_flows
from ugf.systems.networks.scale import Scale
from ugf.systems.unit import Unit


class Capacity(Composite):
    """Passes its argument on, once it is known not to be negative."""

    _is_increasing = True

    def __init__(self, part: Expression, where: str) -> None:
        self._arguments, self.where = (part,), where

    @classmethod
    def of(cls, part: Expression, where: str) -> Expression:
        """The part itself if it can be checked at once."""
        if not isinstance(part, Unit):
            return cls(part, where)
        if part._states:
            least = float(part._states.values[0])
        elif isinstance(part._arguments[0], Constant):
            least = part._arguments[0].value
        else:
            return cls(part, where)
        if least < 0:
            raise ModelError(f"a capacity cannot be negative, but it can be {number(least)}.")
        return part

    def _written(self, arguments: list[str]) -> str:
        return arguments[0]

    def _span(self, spans: list[Span]) -> Span:
        return max(spans[0][0], 0.0), spans[0][1]

    def _tabulate(self, space: Workspace, tables: list[Table]) -> Table:
        self._check(*tables[0].terms[:2])
        return tables[0]

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        self._check(*operands[0])
        return operands[0]

    def _check(self, values: Array, slack: Array) -> None:
        if not (values + slack >= 0).all():
            raise ModelError(
                f"{self.where}: a capacity cannot be negative, but it can be {number(values.min())}."
            )


class Flow(Composite):
    """The maximum flow through `links`, whose capacities are the arguments."""

    _is_increasing = True
    cap = math.inf
    """Any larger flow counts as this. At 0, any flow at all counts as 1."""

    def __init__(self, links: list[Link], capacities: Sequence[Expression], directed: bool) -> None:
        self.links, self._arguments, self.directed = links, tuple(capacities), directed

    def capped(self, cap: float) -> Self:
        result = self._rebuilt(self._arguments)
        result.cap = cap
        return result

    def _written(self, arguments: list[str]) -> str:
        return f"network({', '.join(arguments)})"

    def _span(self, spans: list[Span]) -> Span:
        return 0.0, math.inf

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        values, slack = (np.concatenate(arrays) for arrays in zip(*operands, strict=True))
        scale = Scale(values, slack, size * np.arange(len(operands)), self.links, self.cap)
        arcs = arcs_of(self.links, self.directed)
        return scale.measured(sampled_flows(arcs, scale.whole.reshape(-1, size), scale.cap))

    def _tabulate(self, space: Workspace, tables: list[Table]) -> Table:
        order = best_order(self.links, [list(table.uses) for table in tables])
        links, tables = [self.links[at] for at in order], [tables[at] for at in order]
        tables = [space.apply(_aligned, [table]) if table.terms.ragged else table for table in tables]
        values, slack = (np.concatenate([table.terms[at] for table in tables], axis=None) for at in (0, 1))
        starts = np.cumsum([0] + [len(table.terms.values) for table in tables[:-1]])
        scale = Scale(values, slack, starts, links, self.cap)
        capacities = np.split(scale.whole, starts[1:])

        if scale.cap == 1 and not self.directed:
            sweep, start = None, np.array([0.0, 0.0, 1.0])
            steps = partitions.transitions(links, [(own > 0).tolist() for own in capacities])
        else:
            sweep, start = CutSweep(arcs_of(links, self.directed), capacities, scale.cap), np.ones(1)
            steps = iter(sweep)
        # The transitions owe nothing to the probabilities, so each serves every level of what is shared.
        state = Table(_states(start))
        for table, (to, count) in zip(track(tables, "network", len(tables)), steps, strict=True):
            state = space.apply(partial(_stepped, to, count), [state, table])
        flows = sweep.flows if sweep else np.arange(len(state.terms.mass)).clip(max=1)
        return space.apply(partial(_valued, scale.measured(flows)), [state])


def _states(mass: Array) -> Terms:
    """The states of a sweep as terms. Their values mean nothing until the end."""
    blank = np.zeros((len(mass), *(1,) * (mass.ndim - 1)))
    return Terms(blank, blank, mass)


def _aligned(operands: list[Terms]) -> tuple[Terms, Backward]:
    terms, index = align(operands[0])
    return terms, lambda worth: [gather(worth, index)]


def _stepped(to: Indices, count: int, operands: list[Terms]) -> tuple[Terms, Backward]:
    """Take in one link, whose value number t takes state s to state `to[t, s]`."""
    before, chances = operands[0].mass, operands[1].mass
    levels = np.broadcast_shapes(before.shape[1:], chances.shape[1:])
    limits.check(len(before) * math.prod(levels), limits.CELLS, "network states times levels", REMEDY)
    if levels:
        from scipy.sparse import csc_array

        mass = np.zeros((count, *levels))
        for own, chance in zip(to, chances, strict=True):
            moves = csc_array((np.ones(len(own)), own, np.arange(len(own) + 1)), shape=(count, len(own)))
            mass += (moves @ before.reshape(len(own), -1)).reshape(count, *before.shape[1:]) * chance
    else:
        mass = scatter(to.ravel(), np.multiply.outer(chances, before).ravel(), count)

    def backward(worth: Array) -> list[Array]:
        reached = worth[to]
        return [
            np.einsum("ts...,t...->s...", reached, chances),
            np.einsum("ts...,s...->t...", reached, before),
        ]

    return _states(mass), backward


def _valued(flows: Operand, operands: list[Terms]) -> tuple[Terms, Backward]:
    states = operands[0]
    values, slack = (array.reshape(states.values.shape) for array in flows)
    terms, index = merge(Terms(values, slack, states.mass))
    return terms, lambda worth: [gather(worth, index)]
