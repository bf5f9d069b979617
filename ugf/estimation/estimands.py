"""The quantities that intervals are put on, for many fitted models at once.

A table of estimands has these rows: the reliability, the failure probability, the MTTF if it is asked
for, and then the estimated parameters. A failed fit has NaN in every row.
"""

from typing import Any

import numpy as np

from ugf.copulas import Independence
from ugf.estimation.model_estimate import Members, ModelEstimate
from ugf.estimation.samples import empirical_margins
from ugf.estimation.specification import ModelSpec
from ugf.interference import Joint, StressStrength
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array, Indices

_MTTF_SCORES = np.linspace(-8, 8, 65)
_MTTF_MODELS_AT_ONCE = 8
"""Few enough that their grids stay in the processor's cache."""


def model_estimands(members: Members, mttf: bool) -> list[Any]:
    """Return the reliability and the failure probability of some models, and with `mttf` their MTTF."""
    result = StressStrength(**members).evaluate()
    if not mttf:
        return [result.reliability, result.failure]
    joint = members["stress"], members["strength"], members.get("copula") or Independence()
    shape = np.shape(result.reliability)
    means = np.full(np.size(result.reliability), np.nan)
    if shape and joint[2]._smooth:
        for at in np.array_split(np.arange(means.size), -(-means.size // _MTTF_MODELS_AT_ONCE)):
            means[at] = _mttf_on_grid(*(member._pick(at, shape) for member in joint))
    # `Joint.mttf` takes a twentieth of a second, so it is kept for the models that the grid cannot do.
    if (rest := np.flatnonzero(np.isnan(means))).size:
        means[rest] = Joint(*((member._pick(rest, shape) for member in joint) if shape else joint)).mttf()
    return [result.reliability, result.failure, means.reshape(shape)]


def estimands_of_members(spec: ModelSpec, members: Members, shape: tuple[int, ...], mttf: bool) -> Array:
    """Return the table (rows, *shape) for members shaped (*shape, 1)."""

    def evaluated(index: Indices) -> Array:
        chosen = {name: own._pick(index, (*shape, 1)) for name, own in members.items()}
        try:
            rows = model_estimands(chosen, mttf)
        except ModelError:  # halving finds the models that were refused
            if len(index) == 1:
                return np.full((2 + mttf, 1), np.nan)
            return np.hstack([evaluated(half) for half in np.array_split(index, 2)])
        return np.array([np.broadcast_to(row, index.shape) for row in rows])

    count = int(np.prod(shape))
    table = (evaluated(np.arange(count)) if count else np.empty(0)).reshape(2 + mttf, *shape)
    return np.concatenate([table, _parameter_rows(spec, members, shape)])


def estimands_of_fits(estimate: ModelEstimate, mttf: bool = False) -> Array:
    """Return the table with a column for each sample."""
    index = np.flatnonzero(estimate.usable)
    members = estimate.members(index)
    table = np.full((2 + mttf + len(estimate.spec.estimated), len(estimate.every)), np.nan)
    if estimate.empirical_sides:
        table[2:, index] = _parameter_rows(estimate.spec, members, index.shape)
        for at, row in enumerate(index):
            named = {name: member._pick(at, (len(index), 1)) for name, member in members.items()}
            empirical = empirical_margins(estimate.samples, estimate.empirical_sides, int(row))
            table[:2, row] = model_estimands(empirical | named, mttf=False)
    else:
        table[:, index] = estimands_of_members(estimate.spec, members, index.shape, mttf)
    table[:, np.isnan(table).any(axis=0)] = np.nan
    return table


def _parameter_rows(spec: ModelSpec, members: Members, shape: tuple[int, ...]) -> Array:
    rows = [np.broadcast_to(members[owner]._parameters[name], (*shape, 1)) for owner, name in spec.estimated]
    return np.reshape(rows, (len(rows), *shape))


def _mttf_on_grid(stress: Any, strength: Any, copula: Any) -> Array:
    """E[(X − a)(Y − b)] by the trapezoidal rule in normal scores, or NaN where half the nodes disagree."""
    u, v = from_score(_MTTF_SCORES[:, None, None]), from_score(_MTTF_SCORES[:, None])
    weights = np.exp(-(_MTTF_SCORES**2) / 2) / np.exp(-(_MTTF_SCORES**2) / 2).sum()
    with np.errstate(all="ignore"):
        ages = (stress._quantile(u) - stress._ends()[0]) * (strength._quantile(v) - strength._ends()[0])
        terms = ages * np.exp(copula._log_pdf(u, v)) * np.outer(weights, weights)[..., None]
        fine, coarse = terms.sum(axis=(0, 1)), 4 * terms[::2, ::2].sum(axis=(0, 1))
        border = fine - terms[2:-2, 2:-2].sum(axis=(0, 1))
        return np.where(np.abs(fine - coarse) + 100 * border < 1e-6 * fine, fine, np.nan)
