"""The failures that start when an observed demand steps from one period to the next."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import Operand
from ugf.expressions.columns import ColumnNode, column, row_variable
from ugf.expressions.engine import distribution
from ugf.expressions.ranges import name_of
from ugf.expressions.sampling import batch_size, draw
from ugf.expressions.tree import Alias, Constant, Expression, Source, apply, walk
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.networks.flow import Capacity
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.stressed import StressDependent
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.compilation.sharing import factored
from ugf.systems.solvers.crossings import chance_of_change, with_replaced
from ugf.systems.solvers.quadrature import integrate_system
from ugf.systems.solvers.simplification import capped, rebalanced

_MOST_VALUES = 200_000_000
"""States times periods times nodes, up to which every state is followed through the periods."""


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
    step, top = row_variable("step", steps), rebalanced(_copies_counted(top, source))
    before, after = (
        with_replaced(top, {source: column(step, own, "observations")}) for own in (values[:-1], values[1:])
    )
    if before._arguments[0] is not after._arguments[0]:
        found = _by_enumeration(capped(top), observed)
        return steps * chance_of_change(before, after, either_way=False) if found is None else found
    # The capacity is the same on both sides of the step, so it fails between the first and the larger demand.
    higher = before._rebuilt((before._arguments[0], apply("max", before._arguments[1], after._arguments[1])))
    low, high = integrate_system(before), integrate_system(higher)
    rise = high.failure - low.failure if low.failure <= 0.5 else low.reliability - high.reliability
    return steps * max(rise, 0.0)


def _moving(order: list[Expression], source: Source) -> set[Expression]:
    """The nodes of a walk that depend on the source."""
    found: set[Expression] = {source}
    for node in order:
        if not found.isdisjoint(node._arguments):
            found.add(node)
    return found


def _copies_counted(top: TopEvent, source: Source) -> TopEvent:
    """In a sum, parts with one observed performance become that performance times the number that work.

    The two sides of a step then share that number alone, and not the state of each part.
    """
    if source not in set(walk(top._arguments[:1])):
        return top
    # The evaluation has checked the capacities already. Factoring makes one sum of nested ones.
    top = factored(top.rewritten(lambda node: node._arguments[0] if isinstance(node, Capacity) else node), ())
    moving = _moving(walk([top]), source)

    def change(node: Expression) -> Expression:
        if name_of(node) != "add":
            return node
        others: list[Expression] = []
        working: dict[Expression, list[Expression]] = defaultdict(list)
        for part in node._arguments:
            if isinstance(part, ComponentNode) and part._levels is None and part in moving:
                works, level, _ = part._arguments[0]._arguments
                working[level].append(works)
            else:
                others.append(part)
        for level, parts in working.items():
            count = apply("add", *parts)
            others.append(apply("where", count, count * level, 0))
        return apply("add", *others) if working else node

    return top.rewritten(change)


def _by_enumeration(top: TopEvent, observed: Observed) -> float | None:
    """Follow each state of the system through all the periods. None if the states are too many.

    A state is a value of each largest part that does not depend on the observations.
    """
    moving, periods = _moving(walk([top]), observed.source), len(observed.values)
    order = walk([top], moving.__contains__)
    inputs = [node for node in order if node not in moving]
    chances = [node for each in inputs for node in walk([each]) if _has_chance(node)]
    if len(set(chances)) < len(chances) or any(getattr(node, "is_continuous", False) for node in chances):
        return None
    tables = [distribution(each)._terms for each in inputs]
    states = math.prod(len(terms.mass) for terms in tables)
    if states * periods * len(order) > _MOST_VALUES:
        return None
    total, batch, rng = (
        0.0,
        max(batch_size(order) // periods, 1),
        np.random.default_rng(0),
    )  # nothing is drawn
    for start in range(0, states, batch):
        rest = np.arange(start, min(start + batch, states))
        values, mass = np.tile(observed.values, len(rest)), np.ones(len(rest))
        found: dict[Expression, Operand] = {observed.source: (values, roundoff_of(values))}
        for node, terms in zip(inputs, tables, strict=True):
            rest, rows = np.divmod(rest, len(terms.mass))
            found[node] = terms.values[rows].repeat(periods), terms.roundoff[rows].repeat(periods)
            mass *= terms.mass[rows]
        for node in order:
            if node not in found:
                found[node] = draw(node, rng, len(values), [found[each] for each in node._arguments])
        fails = (found[top][0] >= 0).reshape(-1, periods)
        total += float(mass @ (fails[:, 1:] > fails[:, :-1]).sum(axis=1))
    return total


def _has_chance(node: Expression) -> bool:
    return isinstance(node, StressDependent) or not (node._arguments or isinstance(node, Constant))
