"""The delta method: from the covariance of the coordinates to the standard error of anything."""

from collections.abc import Iterator

import numpy as np

from ugf.estimation.covariance import covariance_of
from ugf.estimation.estimates import Estimates, joined_axes
from ugf.estimation.measures import Measure, Members, measured, parameter_rows
from ugf.estimation.newton import Status, along, both_ways
from ugf.estimation.plan import Plan
from ugf.numerics.values import Array, Flags, Indices

_NUDGE = 0.01
"""In standard errors: far enough that the error of the quadrature is no part of a slope."""


def unsuited(plan: Plan) -> str | None:
    """Why no fit by this plan has a delta interval."""
    if not plan.is_parametric:
        return "an empirical margin has no likelihood"
    if plan.method == "mps":
        return "the estimates of 'mps' lean towards wide margins"
    if plan.method == "moments" and "copula" in plan.parts and len(plan.parts["copula"].free) > 1:
        return "the moments barely separate the copula's parameters"
    return None


def irregular(found: Estimates) -> Iterator[tuple[Flags, str]]:
    """The fits that are not at a regular maximum, and why."""
    for name, part in found.parts.items():
        plan, member = part.chart.part, part.member(found.every)
        yield part.status != Status.SOLVED, "the fit has no smooth optimum"
        for at, parameter in enumerate(plan.free):
            yield part.edge[:, at] | part.loose[:, at], f"{name}.{parameter} is on a boundary"
        # The information is finite only if the density leaves a moving end more gently than a straight line.
        if plan.moves_an_end:
            low = member._ends()[0]
            step = (found.data[name].values.mean(axis=1, keepdims=True) - low) * 1e-4
            with np.errstate(all="ignore"):
                gentle = member._log_pdf(low + 2 * step) - member._log_pdf(low + step) > 1.01 * np.log(2)
            yield ~gentle[:, 0], f"the density of the {name} rises too steeply from its fitted end"
        elif name == "copula" and plan.free and not member._smooth:
            # Clayton's support moves with a negative θ, and its edge is that steep from θ = −1/3.
            tau = np.ravel(getattr(member, "_base", member).kendall_tau())
            yield tau < -0.2, "the support of the copula moves with its parameter"


def neighbours(found: Estimates, measure: Measure, rows: int) -> Array:
    """The measure and the parameters, a nudge to either side along each independent error of each fit.

    The shape is (rows + parameters, 2, k, samples), with NaN for a fit that has no delta interval.
    """
    index = np.flatnonzero(~np.any([~found.usable, *(flags for flags, _ in irregular(found))], axis=0))
    size = len(found.plan.keys)
    with np.errstate(all="ignore"):
        members, index = _nudged(found, index) if size and len(index) else (found.members(index), index)
    shape = (2 * size, len(index))
    own = np.concatenate(
        [measured(measure, members, shape, rows), parameter_rows(found.plan, members, shape)]
    )
    table = np.full((len(own), 2, size, len(found.every)), np.nan)
    table[..., index] = own.reshape(len(own), 2, size, len(index))
    return table


def standard_error(values: Array) -> Array:
    """Of any function of one row of `neighbours`."""
    return np.asarray(np.hypot.reduce((values[0] - values[1]) / (2 * _NUDGE), axis=0, initial=0.0))


def _nudged(found: Estimates, index: Indices) -> tuple[Members, Indices]:
    parts = list(found.parts.values())
    point, axes = np.hstack([part.point for part in parts])[index], joined_axes(parts)[index]
    covariance = covariance_of(found, point, axes, index)
    variances, turn = np.linalg.eigh(np.where(np.isfinite(covariance), covariance, 0.0))
    sound = (variances[:, 0] > 0) & np.isfinite(covariance).all(axis=(1, 2))
    errors = (axes @ turn * np.sqrt(variances)[:, None])[sound]
    points = point[sound] + _NUDGE * along(errors, both_ways(point.shape[1]))
    return found.moved(found.parts, points, index[sound]), index[sound]
