"""The covariance of a fit's coordinates, measured along its axes.

A joint maximum of the likelihood has the inverse of the information. Every other method solves one set of
equations after another, and has Godambe's sandwich A⁻¹ B A⁻ᵀ: A holds the slopes of all the equations in all
the coordinates, and B the covariance of what the observations add to them.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ugf.estimation import criteria
from ugf.estimation.estimates import Estimates, in_pieces
from ugf.estimation.measures import Members
from ugf.estimation.newton import STEP, along, both_ways, derivatives
from ugf.estimation.plan import BY_SQUARES
from ugf.estimation.samples import SIDES, positions
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Indices


class _Step(NamedTuple):
    """One minimisation. An observation adds to its gradient what `share` makes of the slopes of `terms`."""

    names: tuple[str, ...]
    misfit: Callable[[Members], Array]
    terms: Callable[[Members], Array]
    share: Callable[[Array], Array] = np.asarray


def covariance_of(found: Estimates, point: Array, axes: Array, index: Indices) -> Array:
    paired = "copula" in found.parts
    if found.plan.method == "mle" or (not paired and found.plan.method in ("two_step", "moments")):
        return _inverse(derivatives(found.criterion(found.parts, found.parts), point, axes, index)[1])
    size, longest = point.shape[1], max(sample.size for sample in found.data.values())
    owners = [key.partition(".")[0] for key in found.plan.keys]
    slopes, scores = np.empty(axes.shape), np.zeros((len(index), size, longest))
    for step in _steps(found, index):
        own = np.flatnonzero(np.isin(owners, step.names))

        def misfit(points: Array, index: Indices, step: _Step = step) -> Array:
            return step.misfit(found.moved(found.parts, points, index))

        slopes[:, own] = derivatives(in_pieces(misfit, longest), point, axes, index)[1][:, own]
        for at in own:
            members = found.moved(found.parts, point + STEP * along(axes, both_ways(size)[at::size]), index)
            ahead, behind = step.terms(members)
            shares = step.share((ahead - behind) / (2 * STEP))
            scores[:, at, : shares.shape[1]] = shares - shares.mean(axis=1, keepdims=True)
    spread = scores @ scores.transpose(0, 2, 1)
    if not paired:
        spread *= np.equal.outer(owners, owners)
    inverse = _inverse(slopes)
    return np.asarray(inverse @ spread @ inverse.transpose(0, 2, 1))


def _steps(found: Estimates, index: Indices) -> Iterator[_Step]:
    if "copula" in found.parts and found.plan.parts["copula"].free:
        yield _copula(found, index)
    if found.plan.method != "moments":
        yield from (_margin(found, side, index) for side in SIDES if found.plan.parts[side].free)
        return

    def terms(members: Members) -> Array:
        return -np.asarray(sum(found.terms(name, members, index) for name in found.parts))

    yield _Step(SIDES, lambda members: terms(members).sum(axis=-1), terms)


def _margin(found: Estimates, side: str, index: Indices) -> _Step:
    method, values = found.plan.method, found.data[side].values[index]
    own = criteria.of_margin(method, found.data[side])

    def misfit(members: Members) -> Array:
        return own(members[side], index)

    if method not in BY_SQUARES:
        return _Step((side,), misfit, lambda members: -found.terms(side, members, index))
    weights, order = criteria.margin_targets(method, values)[1], np.argsort(-values)

    def share(slopes: Array) -> Array:
        """An observation raises the position of every value from its own upwards, by 1/n."""
        above = np.cumsum(np.take_along_axis(weights * slopes, order, axis=1), axis=1)
        return np.asarray(-2 * np.take_along_axis(above, np.argsort(order), axis=1) / values.shape[1])

    return _Step((side,), misfit, lambda members: members[side]._tails(values).p, share)


def _copula(found: Estimates, index: Indices) -> _Step:
    method, (x, y) = found.plan.method, (found.data[side].values[index] for side in SIDES)
    own, size = criteria.of_copula(method, 1, *(found.data[side] for side in SIDES)), x.shape[1]

    def ranks(members: Members) -> tuple[Rank, Rank]:
        return found.ranks("stress", members, index), found.ranks("strength", members, index)

    def misfit(members: Members) -> Array:
        return own(members["copula"], *ranks(members), index)

    if method in BY_SQUARES:
        weights = criteria.copula_targets(method, x, y)[1]
        return _Step(
            ("copula",),
            misfit,
            lambda members: members["copula"]._cdf(*ranks(members)),
            lambda slopes: -2 * criteria.sum_below(-x, -y, weights * slopes) / size,
        )
    if method == "moments":
        # Hoeffding's projection: a pair adds 2/n of its mean concordance with the others to tau.
        concordance = (
            4 * criteria.sum_below(x, y, np.ones(x.shape)) - 2 * (positions(x) + positions(y))
        ) / size
        pull = -4 * criteria.MOMENT_WEIGHT * concordance / size
        return _Step(("copula",), misfit, lambda members: pull * members["copula"].kendall_tau())
    return _Step(("copula",), misfit, lambda members: -found.terms("copula", members, index))


def _inverse(matrices: Array) -> Array:
    sound = (np.abs(np.linalg.det(matrices)) > 0)[:, None, None]
    return np.where(sound, np.linalg.inv(np.where(sound, matrices, np.eye(matrices.shape[1]))), np.nan)
