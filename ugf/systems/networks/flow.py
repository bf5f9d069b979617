"""The nodes of a system's tree that stand for a network."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.polynomial import number
from ugf.algebra.terms import Backward, Terms, align, gather, merge
from ugf.expressions.conditioning import Table, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span
from ugf.expressions.tree import Constant, Expression
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, exceeds
from ugf.systems.networks.graph import Link, arcs_of
from ugf.systems.networks.levels import by_level, is_better_by_level
from ugf.systems.networks.ordering import best_order
from ugf.systems.networks.samples import sampled_flows
from ugf.systems.networks.scale import Scale
from ugf.systems.networks.stepping import swept
from ugf.systems.networks.sweep import Sweep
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

    def _check(self, values: Array, roundoff: Array) -> None:
        if not (values + roundoff >= 0).all():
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
        values, roundoff = (np.concatenate(arrays) for arrays in zip(*operands, strict=True))
        scale = Scale(values, roundoff, size * np.arange(len(operands)), self.links, self.cap, is_sample=True)
        arcs = arcs_of(self.links, self.directed)
        return scale.measured(sampled_flows(arcs, scale.whole.reshape(-1, size), scale.cap))

    def _tabulate(self, space: Workspace, tables: list[Table]) -> Table:
        order = best_order(self.links, [list(table.uses) for table in tables])
        links, tables = [self.links[at] for at in order], [tables[at] for at in order]
        if self.cap < math.inf:
            tables = [self._limited(space, table) for table in tables]
        sweep_of = partial(Sweep, links, self.directed, self.cap)
        if is_better_by_level(space, tables):
            return space.apply(partial(by_level, sweep_of), tables)
        tables = [space.apply(_aligned, [table]) if table.terms.ragged else table for table in tables]
        sweep = sweep_of([table.terms[:2] for table in tables])
        state = swept(space, sweep.start, sweep.steps, tables)
        return space.apply(partial(_valued, sweep.flows), [state])

    def _limited(self, space: Workspace, table: Table) -> Table:
        """The table with all its values above the cap as one, since the sweep cannot tell them apart."""
        values, roundoff, _ = table.terms
        if values.size <= 2 or (above := exceeds(values, roundoff, self.cap, 0.0)).sum() < 2:
            return table
        limited = np.where(above, self.cap or 1.0, values), np.where(above, 0.0, roundoff)
        return space.apply(partial(_valued, limited), [table])


def _aligned(operands: list[Terms]) -> tuple[Terms, Backward]:
    terms, index = align(operands[0])
    return terms, lambda worth: [gather(worth, index)]


def _valued(flows: Operand, operands: list[Terms]) -> tuple[Terms, Backward]:
    """The same masses at other values."""
    states = operands[0]
    values, roundoff = (array.reshape(states.values.shape) for array in flows)
    terms, index = merge(Terms(values, roundoff, states.mass))
    return terms, lambda worth: [gather(worth, index)]
