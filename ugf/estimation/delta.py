"""The delta method: from the covariance of a fit's coordinates to confidence limits on its estimands.

The covariance at a joint maximum of the likelihood is the inverse of the information. Every other method
solves one set of equations after another, and has Godambe's sandwich A⁻¹ B A⁻ᵀ: A holds the slopes of all
the equations in all the coordinates, and B the covariance of what the observations add to them.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ugf.estimation import objectives
from ugf.estimation.estimands import estimands_of_members
from ugf.estimation.model_estimate import Members, ModelEstimate, joint_axes
from ugf.estimation.newton import (
    DIFFERENCE_STEP,
    SearchStatus,
    along_axes,
    cache_sized,
    gradient_and_hessian,
    unit_steps,
)
from ugf.estimation.samples import SIDES, Ties, midranks
from ugf.estimation.specification import LEAST_SQUARES, ModelSpec
from ugf.numerics.parameters import Domain
from ugf.numerics.values import Array, Flags, Indices

_SLOPE_STEP = 0.01
"""In standard errors: far enough that the error of the quadrature is no part of a slope."""


class _EstimatingEquation(NamedTuple):
    """The gradient of `loss` is 0. Each observation adds to it the `influence` of the slopes of `terms`."""

    names: tuple[str, ...]
    loss: Callable[[Members], Array]
    terms: Callable[[Members], Array]
    influence: Callable[[Array], Array] = np.asarray


def why_no_delta(spec: ModelSpec) -> str | None:
    """Say why no fit of this model by this method has a delta interval."""
    if not spec.has_likelihood:
        return "an empirical margin or a perfect dependence has no likelihood"
    if spec.method == "mps":
        return "the estimates of 'mps' lean towards wide margins"
    if spec.method == "moments" and spec.owners.count("copula") > 1:
        return "the moments barely separate the copula's parameters"
    return None


def irregular_fits(estimate: ModelEstimate) -> Iterator[tuple[Flags, str]]:
    """Yield flags for the fits that are not at a regular maximum, and the reason."""
    for name, own in estimate.families.items():
        member = own.member(estimate.every)
        yield own.status != SearchStatus.CONVERGED, "the fit has no smooth optimum"
        for at, parameter in enumerate(own.spec.free):
            yield own.on_boundary[:, at] | own.undetermined[:, at], f"{name}.{parameter} is on a boundary"
        # The information is finite only if the density leaves a free end more gently than a straight line.
        if own.spec.has_free_end:
            low = member._ends()[0]
            step = (estimate.samples[name].values.mean(axis=1, keepdims=True) - low) * 1e-4
            with np.errstate(all="ignore"):
                gentle = member._log_pdf(low + 2 * step) - member._log_pdf(low + step) > 1.01 * np.log(2)
            yield ~gentle[:, 0], f"the density of the {name} rises too steeply from its fitted end"
        elif name == "copula" and own.spec.free and not member._smooth:
            # Clayton's support moves with a negative θ, and its density is too steep there below θ = −1/3.
            tau = np.ravel(getattr(member, "_base", member).kendall_tau())
            yield tau < -0.2, "the support of the copula moves with its parameter"


def delta_limits(
    estimate: ModelEstimate, table: Array, tails: tuple[float, float], mttf: bool = False
) -> Array:
    """Return limits (rows, 2, samples) for a table of estimands, with NaN for a fit that has none."""
    irregular = np.any([~estimate.usable, *(flags for flags, _ in irregular_fits(estimate))], axis=0)
    index, size = np.flatnonzero(~irregular), len(estimate.spec.owners)
    members, index = _perturbed(estimate, index) if size and len(index) else (estimate.members(index), index)
    nearby = estimands_of_members(estimate.spec, members, (2 * size, len(index)), mttf)
    # Each row then holds the estimate, a step forwards along each independent error, and a step backwards.
    rows, scores = np.concatenate([table[:, None, index], nearby], axis=1), special.ndtri(tails)[:, None]

    def normal_limits(row: Array) -> Any:
        slopes = (row[1 : size + 1] - row[size + 1 :]) / (2 * _SLOPE_STEP)
        error = np.hypot.reduce(slopes, axis=0, initial=0.0)
        return np.where(np.isinf(scores), scores, row[0] + scores * error)

    limits = np.full((len(table), 2, len(estimate.every)), np.nan)
    with np.errstate(all="ignore"):
        logit = np.log(rows[0]) - np.log(rows[1])  # from both sides, so that neither loses its digits
        odds = np.where(np.isfinite(logit).all(axis=0), normal_limits(logit), np.nan)
        pairs = zip(rows[2:], [Domain(0)] * mttf + [*estimate.spec.estimated.values()], strict=True)
        others = [_limits_in_domain(row, domain, normal_limits) for row, domain in pairs]
        limits[..., index] = [special.expit(odds), special.expit(-odds[::-1]), *others]
    return limits


def _limits_in_domain(row: Array, domain: Domain, normal_limits: Callable[[Array], Array]) -> Any:
    """Use a scale that has no open end to pass: the logarithm, or Fisher's for a correlation."""
    low, high = domain.low, domain.high
    if low == -math.inf or domain.closed_low:
        return np.clip(normal_limits(row), low, high)
    if high == math.inf:
        return low + np.exp(normal_limits(np.log(row - low)))
    return low + (high - low) * special.expit(normal_limits(np.log(row - low) - np.log(high - row)))


@np.errstate(all="ignore")
def _perturbed(estimate: ModelEstimate, index: Indices) -> tuple[Members, Indices]:
    """Step both ways along each independent error, for those fits that have a covariance."""
    families = list(estimate.families.values())
    point, axes = np.hstack([own.point for own in families])[index], joint_axes(families)[index]
    covariance = _covariance_along_axes(estimate, point, axes, index)
    variances, rotation = np.linalg.eigh(np.where(np.isfinite(covariance), covariance, 0.0))
    valid = (variances[:, 0] > 0) & np.isfinite(covariance).all(axis=(1, 2))
    errors = (axes @ rotation * np.sqrt(variances)[:, None])[valid]
    points = point[valid] + _SLOPE_STEP * along_axes(errors, unit_steps(point.shape[1]))
    return estimate.members(index[valid], estimate.families, points), index[valid]


def _covariance_along_axes(estimate: ModelEstimate, point: Array, axes: Array, index: Indices) -> Array:
    paired, method, owners = "copula" in estimate.families, estimate.spec.method, estimate.spec.owners
    if method == "mle" or (not paired and method not in LEAST_SQUARES):
        _, information = gradient_and_hessian(estimate.objective(estimate.families), point, axes, index)
        return _inverse_or_nan(information)
    # The sandwich needs a term for every observation, so ties are not grouped.
    estimate, size = replace(estimate, ties=dict.fromkeys(estimate.ties, Ties())), len(owners)
    slopes, scores = np.empty(axes.shape), np.zeros((len(index), size, estimate.size))
    for equation in _estimating_equations(estimate, index):
        own = np.flatnonzero(np.isin(owners, equation.names))

        def objective(points: Array, index: Indices, equation: _EstimatingEquation = equation) -> Array:
            return equation.loss(estimate.members(index, estimate.families, points))

        _, hessian = gradient_and_hessian(cache_sized(objective, estimate.size), point, axes, index)
        slopes[:, own] = hessian[:, own]
        for at in own:
            points = point + DIFFERENCE_STEP * along_axes(axes, unit_steps(size)[at::size])
            ahead, behind = equation.terms(estimate.members(index, estimate.families, points))
            influence = equation.influence((ahead - behind) / (2 * DIFFERENCE_STEP))
            scores[:, at, : influence.shape[1]] = influence - influence.mean(axis=1, keepdims=True)
    spread = scores @ scores.transpose(0, 2, 1)
    if not paired:
        spread *= np.equal.outer(owners, owners)
    inverse = _inverse_or_nan(slopes)
    return np.asarray(inverse @ spread @ inverse.transpose(0, 2, 1))


def _estimating_equations(estimate: ModelEstimate, index: Indices) -> Iterator[_EstimatingEquation]:
    if "copula" in estimate.spec.owners:
        yield _copula_equation(estimate, index)
    if estimate.spec.method != "moments":
        yield from (_margin_equation(estimate, side, index) for side in SIDES if side in estimate.spec.owners)
        return

    def terms(members: Members) -> Array:
        return -np.asarray(sum(estimate.terms(name, members, index) for name in estimate.families))

    yield _EstimatingEquation(SIDES, lambda members: terms(members).sum(axis=-1), terms)


def _margin_equation(estimate: ModelEstimate, side: str, index: Indices) -> _EstimatingEquation:
    method, values = estimate.spec.method, estimate.samples[side].values[index]
    loss = objectives.margin_loss(method, estimate.spec.families[side], estimate.samples[side], Ties())
    equation = _EstimatingEquation(
        (side,),
        lambda members: loss(members[side], index),
        lambda members: -estimate.terms(side, members, index),
    )
    if method not in LEAST_SQUARES:
        return equation
    weights, order = objectives.margin_targets(method, values)[1], np.argsort(-values)

    def influence(slopes: Array) -> Array:
        """An observation raises the plotting position of every value from its own upwards, by 1/n."""
        above = np.cumsum(np.take_along_axis(weights * slopes, order, axis=1), axis=1)
        return np.asarray(-2 * np.take_along_axis(above, np.argsort(order), axis=1) / values.shape[1])

    return equation._replace(terms=lambda members: members[side]._tails(values).p, influence=influence)


def _copula_equation(estimate: ModelEstimate, index: Indices) -> _EstimatingEquation:
    method, size, (stress, strength) = estimate.spec.method, estimate.size, estimate.samples.values()
    loss = objectives.copula_loss(method, estimate.spec.families["copula"], stress, strength, Ties())
    x, y = stress.values[index], strength.values[index]

    def ranks(members: Members) -> tuple[Any, Any]:
        return estimate.ranks("stress", members, index), estimate.ranks("strength", members, index)

    equation = _EstimatingEquation(
        ("copula",),
        lambda members: loss(members["copula"], *ranks(members), index),
        lambda members: -estimate.terms("copula", members, index),
    )
    if estimate.has_intervals:
        return _EstimatingEquation(
            ("copula",),
            lambda members: -estimate.ties["copula"].total(estimate.terms("copula", members, index)),
            lambda members: -estimate.terms("copula", members, index),
        )
    if method in LEAST_SQUARES:
        weights = objectives.copula_targets(method, stress.pick(index), strength.pick(index))[1]
        return equation._replace(
            terms=lambda members: members["copula"]._cdf(*ranks(members)),
            influence=lambda slopes: -2 * objectives.sum_below(-x, -y, weights * slopes) / size,
        )
    if method == "moments":
        # Hoeffding's projection: a pair adds 2/n of its mean concordance with the others to tau.
        concordance = 4 * objectives.sum_below(x, y, np.ones(x.shape)) - 2 * (midranks(x) + midranks(y))
        weights = -4 * objectives.MOMENT_WEIGHT * concordance / size**2
        return equation._replace(terms=lambda members: weights * members["copula"].kendall_tau())
    return equation


def _inverse_or_nan(matrices: Array) -> Array:
    regular = (np.abs(np.linalg.det(matrices)) > 0)[:, None, None]
    return np.where(regular, np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[1]))), np.nan)
