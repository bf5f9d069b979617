"""The failures that start when an observed demand steps from one period to the next."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ugf.expressions.columns import ColumnNode, column, row_variable
from ugf.expressions.tree import Alias, Expression, Source, apply, walk
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.crossings import chance_of_change, with_replaced
from ugf.systems.solvers.quadrature import integrate_system
from ugf.systems.solvers.simplification import rebalanced


class Observed(NamedTuple):
    """The source of a demand's observations, and its value in each period."""

    source: Source
    values: Array


def observed_in(top: TopEvent, series: Mapping[Expression, Array]) -> Observed:
    """The one sequence that the demand follows. `series` has the values of the unpaired columns."""
    known = {_named(node): values for node, values in series.items()}
    order = walk(top._arguments[1:])
    for node in order:
        if isinstance(node, ColumnNode):
            known[_named(node._arguments[0])] = np.arange(float(len(node.values)))
    found = [Observed(node, known[node]) for node in order if isinstance(node, Source) and node in known]
    if len(found) != 1:
        raise ModelError(
            f"the demand must follow one table of observations in the order of its rows, not {len(found)} "
            "independent ones. Put the columns in one file, where they are paired by row."
        )
    return found[0]


def _named(node: Expression) -> Expression:
    while isinstance(node, Alias):
        node = node._arguments[0]
    return node


def failures_at_steps(top: TopEvent, observed: Observed) -> float:
    """The sum over the steps of the probability that the system works before the step, and not after it."""
    source, values = observed
    if source not in set(walk([top])):  # it has been integrated out, together with a continuous quantity
        raise ModelError("the demand compares its observations with a continuous quantity. Give that levels.")
    if (steps := len(values) - 1) == 0:
        return 0.0
    step, top = row_variable("step", steps), rebalanced(top)
    before, after = (
        with_replaced(top, {source: column(step, own, "observations")}) for own in (values[:-1], values[1:])
    )
    if before._arguments[0] is not after._arguments[0]:
        return steps * chance_of_change(before, after, either_way=False)
    # The capacity is the same on both sides of the step, so it fails between the first and the larger demand.
    higher = before._rebuilt((before._arguments[0], apply("max", before._arguments[1], after._arguments[1])))
    low, high = integrate_system(before), integrate_system(higher)
    rise = high.failure - low.failure if low.failure <= 0.5 else low.reliability - high.reliability
    return steps * max(rise, 0.0)
