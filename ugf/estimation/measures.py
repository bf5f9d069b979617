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
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array, Indices

Members = Mapping[str, Any]
Measure = Callable[[Members], list[Any]]
"""From the parts of some models, by name, to rows of numbers with one entry for each model."""

_SCORES = np.linspace(-8, 8, 65)
_MODELS = 8
"""How many share one lattice at a time, so that it stays in the processor's cache."""


def chances(members: Members) -> list[Any]:
    """The reliability and the failure probability."""
    result = StressStrength(**members).evaluate()
    return [result.reliability, result.failure]


def chances_and_mttf(members: Members) -> list[Any]:
    """`Joint.mttf` takes a twentieth of a second, so it is kept for the models that a lattice cannot do."""
    parts = members["stress"], members["strength"], members.get("copula") or Independence()
    reliability, failure = chances(members)
    shape = np.shape(reliability)
    mttf = np.full(np.size(reliability), np.nan)
    if shape and parts[2]._smooth:
        for at in np.array_split(np.arange(mttf.size), -(-mttf.size // _MODELS)):
            mttf[at] = _mttf_on_lattice(*(part._pick(at, shape) for part in parts))
    if (rest := np.flatnonzero(np.isnan(mttf))).size:
        mttf[rest] = Joint(*((part._pick(rest, shape) for part in parts) if shape else parts)).mttf()
    return [reliability, failure, mttf.reshape(shape)]


def _mttf_on_lattice(stress: Any, strength: Any, copula: Any) -> Array:
    """E[(X − a)(Y − b)] by the trapezoidal rule in normal scores, or NaN where half the nodes disagree."""
    u, v = from_score(_SCORES[:, None, None]), from_score(_SCORES[:, None])
    weights = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
    with np.errstate(all="ignore"):
        ages = (stress._quantile(u) - stress._ends()[0]) * (strength._quantile(v) - strength._ends()[0])
        terms = ages * np.exp(copula._log_pdf(u, v)) * np.outer(weights, weights)[..., None]
        fine, coarse = terms.sum(axis=(0, 1)), 4 * terms[::2, ::2].sum(axis=(0, 1))
        rim = fine - terms[2:-2, 2:-2].sum(axis=(0, 1))
        return np.where(np.abs(fine - coarse) + 100 * rim < 1e-6 * fine, fine, np.nan)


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
                {side: empirical(found.data[side], int(row)) for side in SIDES if side not in own} | own
            )
    table[:, np.isnan(table).any(axis=0)] = np.nan
    return table
