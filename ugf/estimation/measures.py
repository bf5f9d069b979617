"""The numbers that intervals are put on, for many fitted models at once."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ugf.copulas import Independence
from ugf.estimation.estimates import Estimates
from ugf.estimation.plan import Plan
from ugf.estimation.samples import SIDES, empirical
from ugf.interference import Joint, StressStrength
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Indices

Members = Mapping[str, Any]
Measure = Callable[[Members], list[Any]]
"""From the parts of some models, by name, to rows of numbers with one entry for each model."""


def chances(members: Members) -> list[Any]:
    """The reliability and the failure probability."""
    result = StressStrength(**members).evaluate()
    return [result.reliability, result.failure]


def chances_and_mttf(members: Members) -> list[Any]:
    joint = Joint(members["stress"], members["strength"], members.get("copula") or Independence())
    return [*chances(members), joint.mttf()]


def estimated(plan: Plan) -> list[tuple[str, str]]:
    """The parameters, of each family's first form, that depend on the data."""
    return [
        (part.name, name)
        for part in plan.parts.values()
        if part.free
        for name in part.family._forms[0]
        if name not in part.fixed
    ]


def parameter_rows(plan: Plan, members: Members, shape: tuple[int, ...]) -> Array:
    """The `estimated` parameters of members shaped (*shape, 1), as (parameters, *shape)."""
    rows = [np.broadcast_to(members[part]._parameters[name], (*shape, 1)) for part, name in estimated(plan)]
    return np.reshape(rows, (len(rows), *shape))


def measured(measure: Measure, members: Members, shape: tuple[int, ...], rows: int) -> Array:
    """The measure of members shaped (*shape, 1), as (rows, *shape). It is NaN for a model that has none."""

    def of(index: Indices) -> Array:
        try:
            found = measure({name: member._pick(index, (*shape, 1)) for name, member in members.items()})
        except ModelError:
            if len(index) == 1:
                return np.full((rows, 1), np.nan)
            return np.hstack([of(half) for half in np.array_split(index, 2)])
        return np.array([np.broadcast_to(row, index.shape) for row in found])

    count = int(np.prod(shape))
    return (of(np.arange(count)) if count else np.empty(0)).reshape(rows, *shape)


def of_fits(measure: Measure, found: Estimates, rows: int) -> Array:
    """The measure of each sample's fit, then its `estimated` parameters. A failed fit has NaN throughout."""
    index = np.flatnonzero(found.usable)
    members = found.members(index)
    table = np.full((rows + len(estimated(found.plan)), len(found.every)), np.nan)
    table[rows:, index] = parameter_rows(found.plan, members, index.shape)
    if found.plan.is_parametric:
        table[:rows, index] = measured(measure, members, index.shape, rows)
    else:
        for at, row in enumerate(index):
            own = {name: member._pick(at, (len(index), 1)) for name, member in members.items()}
            table[:rows, row] = measure(
                {side: empirical(found.data[side], row) for side in SIDES if side not in own} | own
            )
    table[:, np.isnan(table).any(axis=0)] = np.nan
    return table
