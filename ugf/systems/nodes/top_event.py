"""The top event, at the root of every evaluation: the performance does not meet the demand."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import REMEDY, Backward, Terms, count_below, cumulative, defined, gather, split
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.tree import Constant, Expression, rewritten
from ugf.numerics import limits
from ugf.numerics.values import Array, Indices, exceeds

_MANY_MASSES = 2000


@dataclass
class Plan:
    """What one evaluation has learnt about its structure. It serves every model and round of quadrature."""

    stage: int = 0
    """The number of the first way of solving that has not proved too costly."""
    diagrams: dict[object, Any] = field(default_factory=dict)
    uses_diagram: bool = False


class TopEvent(Composite):
    """Its table has three rows: failure, reliability and the expected shortfall.

    The shortfall is no probability, but it mixes over shared levels just as they do.
    """

    def __init__(self, performance: Expression, demand: Expression | None, plan: Plan | None = None) -> None:
        self.has_demand, self.plan = demand is not None, plan or Plan()
        self._arguments = (performance, Constant(0.0) if demand is None else demand)

    def rewritten(self, change: Callable[[Expression], Expression]) -> "TopEvent":
        """The top event with `change` applied to each node, from the leaves up."""
        (result,) = rewritten([self], change)
        assert isinstance(result, TopEvent)
        return result

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        return space.apply(self._compared, tables)

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        """The shortfall of each sample that fails, and -1 for each that does not."""
        performance, demand = operands
        fails = exceeds(*demand, *performance) if self.has_demand else ~exceeds(*performance, *demand)
        with np.errstate(invalid="ignore", over="ignore"):
            found = np.where(fails, np.maximum(demand[0] - performance[0], 0.0), -1.0)
        return np.where(np.isnan(performance[0]) | np.isnan(demand[0]), np.nan, found), np.zeros(size)

    @np.errstate(over="ignore")  # a shortfall past the largest number is infinite
    def _compared(self, operands: list[Terms]) -> tuple[Terms, Backward]:
        supply, demand = map(defined, operands)
        levels = np.broadcast(*(array[0] for array in (*supply, *demand))).size
        limits.check(len(demand.values) * levels, limits.CELLS, "demands times levels", REMEDY)
        count = count_below(supply, demand.values, demand.roundoff, ties_below=not self.has_demand)
        if count.size == 1 and supply.mass.size > _MANY_MASSES and _has_finite_shortfalls(supply, demand):
            short, enough = np.split(supply.mass, [count.item()])  # one demand needs no running sums
            lack = demand.values - supply.values[: len(short)]
            rows = [side.sum(axis=0, keepdims=True) for side in (short, enough)]
            rows.append(np.tensordot(lack.reshape(1, -1) * self.has_demand, short, 1))
        else:
            below, above = cumulative(supply.mass)
            rows = [gather(below, count), gather(above, count), np.zeros(count.shape)]
            if self.has_demand:
                rows[2] = _short_of(demand.values, supply.values, below, count)

        def backward(adjoint: Array) -> list[Array]:
            met, missed = split(demand, supply.values, supply.roundoff, ties_below=self.has_demand)
            adjoints = [missed * adjoint[0] + met * adjoint[1], rows[0] * adjoint[0] + rows[1] * adjoint[1]]
            if not adjoint[2].any():
                return adjoints
            # What each supply lacks is the same area, with the two exchanged and negated.
            negated = Terms(-demand.values[::-1], demand.roundoff[::-1], demand.mass[::-1])
            higher = count_below(negated, -supply.values, supply.roundoff, ties_below=False)
            lacking = _short_of(-supply.values, negated.values, cumulative(negated.mass)[0], higher)
            return [
                own + finite(more) * adjoint[2]
                for own, more in zip(adjoints, (lacking, rows[2]), strict=True)
            ]

        return outcome_terms([counted(row, demand.mass).sum(axis=0) for row in rows]), backward


def _has_finite_shortfalls(supply: Terms, demand: Terms) -> bool:
    return math.isfinite(demand.values.item() - supply.values.item(0))


def _short_of(targets: Array, values: Array, below: Array, count: Indices) -> Array:
    """The area under a cdf up to each target, which has `count` of the values below it."""
    with np.errstate(invalid="ignore"):
        steps = counted(np.nan_to_num(np.diff(values, axis=0), nan=0, posinf=np.inf), below[1:-1])
        last = np.maximum(count - 1, 0)
        rest = counted(targets - gather(values, last), gather(below, count))
    return gather(cumulative(steps)[0], last) + rest


def finite(shortfall: Array) -> Array:
    """Where the expected shortfall is finite, an infinite one belongs to a term that cannot occur."""
    return np.where(np.isfinite(shortfall), shortfall, 0.0)


def outcome_terms(rows: list[Array]) -> Terms:
    mass = np.stack(np.broadcast_arrays(*rows))
    values = np.arange(3.0).reshape(3, *(1,) * (mass.ndim - 1))
    return Terms(values, np.zeros(values.shape), mass)


def counted(amount: Array, chance: Array) -> Array:
    """An infinite amount counts for nothing when it cannot occur."""
    return np.where(chance > 0, amount, 0.0) * chance
