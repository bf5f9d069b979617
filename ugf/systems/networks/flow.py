"""The nodes of a system's tree that stand for a network."""

import math
from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.polynomial import number
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.ranges import Span
from ugf.expressions.tree import Constant, Expression
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array
from ugf.systems.diagrams.diagram import Diagram
from ugf.systems.networks.graph import Link
from ugf.systems.nodes.component import ComponentNode


class Capacity(Composite):
    """Passes its argument on, once it is known not to be negative."""

    _is_increasing = True

    def __init__(self, part: Expression, where: str) -> None:
        self._arguments, self.where = (part,), where

    @classmethod
    def of(cls, part: Expression, where: str) -> Expression:
        """The part itself, if its least value is known now, or else a node that checks it later."""
        if not isinstance(part, ComponentNode):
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

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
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

    # The solver is imported on first use, since most systems have no network.
    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        from ugf.systems.networks.solver import sampled_flow

        return sampled_flow(self.links, self.directed, self.cap, operands, size)

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        from ugf.systems.networks.solver import exact_flow

        return exact_flow(self.links, self.directed, self.cap, tables, space)

    def diagram(self, capacities: Sequence[Operand]) -> tuple[Diagram, Operand]:
        """The diagram whose variable i is argument i, with these values, and the value of each outcome."""
        from ugf.systems.networks.solver import flow_diagram

        return flow_diagram(self.links, self.directed, self.cap, capacities)


class Connection(Flow):
    """`level` while the `terminals` are all joined by links whose arguments are above 0, and otherwise 0.

    Two terminals are the source and the sink. `rated` names a part whose capacity is thus ignored.
    """

    cap = 0.0

    def __init__(
        self,
        links: list[Link],
        parts: Sequence[Expression],
        terminals: Sequence[int],
        level: float,
        rated: str | None,
    ) -> None:
        super().__init__(links, parts, directed=False)
        self.terminals, self.level, self.rated = terminals, level, rated

    def capped(self, cap: float) -> Self:
        return self

    def _span(self, spans: list[Span]) -> Span:
        return 0.0, self.level

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        from ugf.systems.networks.solver import sampled_connection

        return sampled_connection(self.links, self.terminals, self.level, operands, size)

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        from ugf.systems.networks.solver import exact_connection

        return exact_connection(self.links, self.terminals, self.level, tables, space)

    def diagram(self, capacities: Sequence[Operand]) -> tuple[Diagram, Operand]:
        from ugf.systems.networks.solver import connection_diagram

        return connection_diagram(self.links, self.terminals, self.level, capacities)


def check_connections(nodes: Iterable[Expression]) -> None:
    """Refuse the nodes of a system that has a demand, if the demand would pass over some capacities."""
    for node in nodes:
        if isinstance(node, Connection) and node.rated:
            raise ModelError(
                "a network with `terminals` is only connected or not, so a `demand` cannot be compared with "
                f"the capacity of {node.rated}. Leave out the demand, make every capacity inf, or give a "
                "`source` and a `sink` for a flow."
            )
