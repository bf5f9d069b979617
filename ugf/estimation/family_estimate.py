"""The estimate of one family's parameters, for each sample of a batch."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ugf.estimation.newton import BatchObjective, SearchStatus, cache_sized, newton_minimize
from ugf.estimation.objectives import margin_loss
from ugf.estimation.samples import Sample, find_ties
from ugf.estimation.specification import LEAST_SQUARES, FamilySpec
from ugf.estimation.transforms import MarginTransform, ParameterTransform
from ugf.numerics.values import Array, Flags, Indices

_UNDETERMINED_VARIANCE = 1e4
"""A coordinate whose variance passes this, in longest steps, is running to an open end or has no effect."""
_LARGEST_PARAMETER = 1e290
"""A parameter past this, or below its reciprocal, was stopped by the range of floating-point numbers."""


@dataclass(frozen=True)
class FamilyEstimate:
    """Arrays have a row for each sample, and are in the coordinates of `transform`."""

    transform: ParameterTransform
    start: Array
    max_step: Array
    point: Array
    axes: Array
    status: Indices
    on_boundary: Flags
    undetermined: Flags

    @property
    def spec(self) -> FamilySpec:
        return self.transform.spec

    @property
    def at_infinite_density(self) -> Flags:
        """The samples where an end of the support was drawn to an observation that it cannot reach."""
        ends = np.array([kind == "end" for kind in self.transform.kinds], dtype=bool)
        return np.asarray((ends & (np.abs(self.point) < 1e-4) & ~self.on_boundary).any(axis=1))

    def member(self, index: Indices) -> Any:
        with np.errstate(all="ignore"):
            return self.transform.member(self.point[index], index)

    def with_status(self, status: Indices) -> "FamilyEstimate":
        """Set the status, but mark an anchored parameter that overflowed."""
        if hasattr(self.spec.family, "_anchor"):
            first = np.ravel(next(iter(self.member(np.arange(len(status)))._parameters.values())))
            overflowed = (first < 1 / _LARGEST_PARAMETER) | (first > _LARGEST_PARAMETER)
            status = np.where(overflowed, SearchStatus.OVERFLOW, status)
        return replace(self, status=status)


def estimate_margin(spec: FamilySpec, sample: Sample, method: str) -> FamilyEstimate:
    """Fit a distribution to each sample, without regard to any other side."""
    with np.errstate(all="ignore"):
        transform, ties = MarginTransform(spec, sample), find_ties(*sample)
        loss, distinct = margin_loss(method, spec, sample, ties), sample.values[:, ties.columns]
        objective = cache_sized(lambda points, at: loss(transform.member(points, at), at), distinct.shape[1])
        starts = [transform.start(by_cdf=True)] if method in LEAST_SQUARES else []
        starts.append(transform.start())
        if transform.kinds == ["line"]:
            # With its scale fixed, a Cauchy likelihood can peak at every cluster of observations.
            locations = np.sort(distinct)[:, :: -(-distinct.shape[1] // 100)].T[None, ..., None]
            starts += [*best_starts(objective, locations)]
        errors, max_step = transform.scales(starts[0])
        axes = errors[..., None] * np.eye(len(spec.free))
        (estimate,) = estimate_families(objective, [transform], np.stack(starts), axes, max_step)
    too_few = (~sample.censored).sum(axis=1) < len(spec.free)
    status = np.where(too_few, SearchStatus.INFEASIBLE, estimate.status)
    if method not in (*LEAST_SQUARES, "mps"):
        status = np.where(estimate.at_infinite_density, SearchStatus.UNBOUNDED, status)
    return estimate.with_status(status)


def best_starts(objective: BatchObjective, grid: Array) -> Array:
    """Keep the best point in each row of a grid shaped (rows, points, samples, k)."""
    values = objective(grid.reshape(-1, *grid.shape[2:]), np.arange(grid.shape[2]))
    best = np.where(np.isfinite(values), values, np.inf).reshape(grid.shape[:3]).argmin(axis=1)
    return np.take_along_axis(grid, best[:, None, :, None], axis=1)[:, 0]


def estimate_families(
    objective: BatchObjective,
    transforms: list[ParameterTransform],
    starts: Array,
    axes: Array,
    max_step: Array,
) -> list[FamilyEstimate]:
    """Minimise over the coordinates of all the transforms. An optimum beside a boundary is put on it."""
    point, value, status, axes, variance = newton_minimize(objective, starts, axes, max_step)
    on_boundary = np.zeros(point.shape, dtype=bool)
    coordinates = [(transform, own) for transform in transforms for own in range(len(transform.kinds))]
    for at, (transform, own) in enumerate(coordinates):
        boundary = transform.nearest_boundary(own, point[:, at])
        if boundary is None:
            continue
        if (near := np.flatnonzero(np.abs(boundary - point[:, at]) < max_step[:, at] / 50)).size:
            trial = point[near]
            trial[:, at] = boundary[near]
            there = objective(trial[None], near)[0]
            near = near[np.isfinite(there) & (there <= value[near] + 1e-6)]
            point[near, at], on_boundary[near, at] = boundary[near], True
    undetermined = (variance > _UNDETERMINED_VARIANCE * max_step**2) & ~on_boundary
    estimates, block = [], slice(0, 0)
    for transform in transforms:
        block = slice(block.stop, block.stop + len(transform.kinds))
        own_axes = axes if len(transforms) == 1 else _marginal_axes(axes[:, block])
        arrays = starts[0][:, block], max_step[:, block], point[:, block], own_axes
        estimates.append(
            FamilyEstimate(transform, *arrays, status, on_boundary[:, block], undetermined[:, block])
        )
    return estimates


def _marginal_axes(rows: Array) -> Array:
    """Return square axes with the same covariance as some rows of the joint ones."""
    if not rows.size:
        return rows[..., :0]
    rotation, lengths, _ = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(rotation * lengths[:, None])
