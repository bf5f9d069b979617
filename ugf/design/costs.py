"""The costs of components and the budgets for them, checked."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from ugf.expressions.tree import walk
from ugf.numerics.errors import ModelError, quote, suggest
from ugf.numerics.values import Array
from ugf.systems.analysis import with_idle
from ugf.systems.model.component import Component

_LARGEST = 1e100
"""The largest amount. Sums and products of such amounts stay within the range of a float."""


def amounts_of(typed: Any, what: str, may_be_infinite: bool = False) -> dict[str, float]:
    """The amount of each resource. A plain number is an amount of "cost"."""
    found = {}
    for name, amount in (typed if isinstance(typed, Mapping) else {"cost": typed}).items():
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"{what} has the resource {quote(name)}, but a resource is named by some text.")
        is_number = isinstance(amount, Real | Decimal) and not isinstance(amount, bool)
        where = f"{quote(name)} in {what}" if isinstance(typed, Mapping) else what
        # An integer may be too large for a float, and a Decimal's NaN refuses to be compared.
        size = (amount if isinstance(amount, int) else float(amount)) if is_number else math.nan
        if not (size >= 0 and (may_be_infinite or size < math.inf)):
            rule = "a number" if may_be_infinite else "a finite number"
            raise ModelError(f"{where} must be {rule} that is not negative, not {quote(amount)}.")
        if _LARGEST < size < math.inf:
            raise ModelError(f"{where} is above {_LARGEST:g}. Give it in a larger unit.")
        found[name] = float(size)
    return found


def cost_of(component: Component) -> dict[str, float]:
    """What one component uses of each resource that it names."""
    if component._cost is None:
        inner = with_idle(walk(component._units)) if component._units else []
        costs = [cost_of(part) for part in inner if isinstance(part, Component)]
        return {name: math.fsum(own.get(name, 0.0) for own in costs) for cost in costs for name in cost}
    return amounts_of(component._cost, f"the cost of the component {quote(component.name)}")


def resources_of(versions: Sequence[Component], fixed: Sequence[Component]) -> tuple[str, ...]:
    """The names of the resources, with "cost" first. Each version must state all that any version does."""
    costs = [cost_of(version) for version in versions]
    offered = {name: version for version, cost in zip(versions, costs, strict=True) for name in cost}
    for version, cost in zip(versions, costs, strict=True):
        if not cost:
            raise ModelError(
                f"the component {quote(version.name)} is a version in a choice, but has no `cost`. Give it "
                "one; 0 means that it is free."
            )
    for version, cost in zip(versions, costs, strict=True):
        if missing := [name for name in offered if name not in cost]:
            raise ModelError(
                f"the cost of the component {quote(version.name)} has no {quote(missing[0])}, which that of "
                f"{quote(offered[missing[0]].name)} has. Give it one; 0 means that it uses none."
            )
    for part in fixed:
        if others := [name for name in cost_of(part) if name not in offered]:
            raise ModelError(
                f"the cost of the component {quote(part.name)} has {quote(others[0])}, which no version in a "
                f"choice has. Give it to the versions too, or leave it out. {suggest(others[0], offered)}"
            )
    return tuple(sorted(offered, key=lambda name: name != "cost"))


def cost_table(components: Sequence[Component], resources: Sequence[str]) -> Array:
    """A row for each component, and a column for each resource."""
    rows = [[cost.get(name, 0.0) for name in resources] for cost in map(cost_of, components)]
    return np.array(rows).reshape(len(rows), len(resources))


def budgets_of(budget: Any, resources: Sequence[str]) -> Array:
    """The budget for each resource, which is infinite where none is given. A plain one is for the first."""
    given = {} if budget is None else amounts_of(budget, "the budget", may_be_infinite=True)
    if budget is not None and not isinstance(budget, Mapping):
        given = {resources[0]: given["cost"]}
    if budget is not None and not given:
        raise ModelError("the budget is empty. Give a number, or an amount for some resource.")
    for name in given:
        if name not in resources:
            raise ModelError(
                f"there is a budget for {quote(name)}, but no component uses it. {suggest(name, resources)}"
            )
    return np.array([given.get(name, math.inf) for name in resources])
