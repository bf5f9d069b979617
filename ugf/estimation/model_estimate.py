"""The estimate of two margins and their copula, by each method, for each sample of a batch."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ugf.copulas.elliptical import Elliptical
from ugf.estimation.family_estimate import FamilyEstimate, best_starts, estimate_families, estimate_margin
from ugf.estimation.likelihood import (
    RankRange,
    copula_log_likelihoods,
    interval_copula_log_likelihoods,
    margin_log_likelihoods,
)
from ugf.estimation.newton import BatchObjective, SearchStatus, cache_sized
from ugf.estimation.objectives import copula_loss
from ugf.estimation.samples import SIDES, Sample, Samples, Ties, empirical_ranks, find_ties
from ugf.estimation.specification import ModelSpec
from ugf.estimation.transforms import CopulaTransform
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags, Indices

Members = Mapping[str, Any]
"""Distributions and a copula with array parameters, under "stress", "strength" and "copula"."""

_SMALLEST_RANK = 1e-300
"""Ranks are kept off 0 and 1, where a copula's density has only a limit."""


@dataclass(frozen=True)
class ModelEstimate:
    """`families` has the estimate of each family of `spec`, except for an empirical margin."""

    spec: ModelSpec
    samples: Samples
    families: Mapping[str, FamilyEstimate]
    ties: Mapping[str, Ties]
    """The distinct observations of each side. Under a copula, both sides have the distinct pairs."""

    @property
    def every(self) -> Indices:
        return np.arange(len(next(iter(self.samples.values())).values))

    @property
    def size(self) -> int:
        """The size of the larger sample."""
        return max(sample.size for sample in self.samples.values())

    @property
    def usable(self) -> Flags:
        """The samples on which no family failed."""
        statuses = [np.zeros(len(self.every)), *(own.status for own in self.families.values())]
        return np.asarray(np.max(statuses, axis=0) <= SearchStatus.NONSMOOTH)

    @property
    def has_intervals(self) -> bool:
        return any(sample.upper is not None for sample in self.samples.values())

    @property
    def empirical_sides(self) -> list[str]:
        return [side for side in SIDES if side not in self.families]

    def members(self, index: Indices, names: Iterable[str] = (), points: Any = None) -> dict[str, Any]:
        """Build the fitted members. Those in `names` take their coordinates from `points`, side by side."""
        members, used = {}, 0
        for name in names:
            transform = self.families[name].transform
            members[name] = transform.member(points[..., used : used + len(transform.kinds)], index)
            used += len(transform.kinds)
        rest = {name: own.member(index) for name, own in self.families.items() if name not in members}
        return rest | members

    def distinct(self, side: str, index: Indices) -> Sample:
        return self._distinct[side].pick(index)

    @cached_property
    def _distinct(self) -> Samples:
        return {side: own.pick(np.s_[:, self.ties[side].columns]) for side, own in self.samples.items()}

    def ranks(self, side: str, members: Members, index: Indices, *, exact: bool = True) -> Rank:
        """Return the ranks of the distinct observations of one side."""
        if side not in members:
            ranks = empirical_ranks(self.samples[side].pick(index))
            return Rank(*(tail[:, self.ties[side].columns] for tail in ranks))
        rank = _off_the_edges(members[side]._tails(self._distinct[side].values[index]))
        if exact or not self.spec.families[side].has_free_end:
            return rank
        # An end fitted alone may lie on an observation, which then takes its expected rank and not 0.
        share = 1 / (self.samples[side].size + 1)
        return Rank(
            *(np.where(a < 1e-12, share, np.where(b < 1e-12, 1 - share, a)) for a, b in (rank, rank[::-1]))
        )

    def terms(self, name: str, members: Members, index: Indices, *, exact: bool = True) -> Array:
        """Return one family's share of the log-likelihood of each distinct observation."""
        if name != "copula":
            return margin_log_likelihoods(members[name], self.distinct(name, index))
        if self.has_intervals:
            ranges = (self._rank_range(side, members, index, exact) for side in SIDES)
            return interval_copula_log_likelihoods(members[name], *ranges)
        u, v = (self.ranks(side, members, index, exact=exact) for side in SIDES)
        return copula_log_likelihoods(members[name], u, v, *(self.distinct(s, index).censored for s in SIDES))

    def _rank_range(self, side: str, members: Members, index: Indices, exact: bool) -> RankRange:
        sample, typical = self.distinct(side, index), self.ranks(side, members, index, exact=exact)
        if side not in members:
            return RankRange(typical, typical, typical)
        lower, upper = (
            (sample.values, sample.values) if sample.upper is None else (sample.lower, sample.upper)
        )
        first, last = (
            _off_the_edges(members[side]._tails(end))
            for end in (lower, np.where(sample.censored, np.inf, upper))
        )
        return RankRange(first, typical, last)

    def log_likelihood(self, members: Members, index: Indices, *, exact: bool = True) -> Any:
        """Sum over the families that have a density."""
        counted = (name for name, own in self.families.items() if own.spec.has_density)
        return sum(self.ties[name].total(self.terms(name, members, index, exact=exact)) for name in counted)

    @np.errstate(all="ignore")
    def criteria(self) -> dict[str, float]:
        """Return the log-likelihood, AIC and BIC of the first sample."""
        index, sizes = self.every[:1], [sample.size for sample in self.samples.values()]
        exact = self.spec.method in ("mle", "moments")
        total = float(np.sum(self.log_likelihood(self.members(index), index, exact=exact)))
        size = sizes[0] if "copula" in self.families else sum(sizes)
        aic, bic = (penalty * len(self.spec.owners) - 2 * total for penalty in (2, math.log(size)))
        return {"log_likelihood": total, "aic": aic, "bic": bic}

    def objective(self, names: Iterable[str]) -> BatchObjective:
        """Return the negative log-likelihood, as a function of the coordinates of the named families."""
        size = max(sample.size for sample in self._distinct.values())
        return cache_sized(lambda points, at: -self.log_likelihood(self.members(at, names, points), at), size)


def _off_the_edges(rank: Rank) -> Rank:
    return Rank(np.maximum(rank.p, _SMALLEST_RANK), np.maximum(rank.q, _SMALLEST_RANK))


def estimate_model(
    spec: ModelSpec, samples: Samples, margins: Mapping[str, FamilyEstimate] | None = None
) -> ModelEstimate:
    """Fit the model to each sample. `margins` may hold the margins' separate fits, if they are known."""
    if margins is None:
        named = (side for side in samples if spec.families[side].family)
        margins = {side: estimate_margin(spec.families[side], samples[side], spec.method) for side in named}
    if "copula" not in spec.families:
        return ModelEstimate(spec, samples, margins, {side: find_ties(*samples[side]) for side in samples})
    ties = dict.fromkeys(spec.families, find_ties(*samples["stress"], *samples["strength"]))
    estimate = ModelEstimate(spec, samples, margins, ties)
    with np.errstate(all="ignore"):
        estimate = replace(estimate, families={**margins, "copula": _estimate_copula(estimate)})
    if spec.method == "mle":
        return estimate_jointly(estimate, list(estimate.families))
    if spec.method == "moments" and margins and spec.families["copula"].has_density:
        return estimate_jointly(estimate, list(margins))
    return estimate


def joint_axes(estimates: list[FamilyEstimate]) -> Array:
    """Put the axes of the estimates on the diagonal of one matrix for each sample."""
    ends = np.cumsum([0, *(own.point.shape[1] for own in estimates)])
    axes = np.zeros((len(estimates[0].point), ends[-1], ends[-1]))
    for own, first, last in zip(estimates, ends, ends[1:], strict=False):
        axes[:, first:last, first:last] = own.axes
    return axes


def _estimate_copula(margins: ModelEstimate) -> FamilyEstimate:
    spec, method, index = margins.spec.families["copula"], margins.spec.method, margins.every
    if method == "moments" and len(spec.free) > (1 if issubclass(spec.family, Elliptical) else 2):
        extra = next(name for name in reversed(list(spec.form)) if name in spec.free)
        raise ModelError(
            f"Kendall's tau and Blomqvist's beta cannot set every parameter of the {spec.label} copula. "
            f"Fix copula.{extra}, or use the method 'two_step'."
        )
    transform, max_step = CopulaTransform(spec), np.ones((len(index), len(spec.free)))
    axes = max_step[..., None] * np.eye(len(spec.free)) / np.sqrt(margins.size)
    if not spec.free:
        start = max_step[None]
        return estimate_families(lambda x, _: np.zeros(x.shape[:2]), [transform], start, axes, max_step)[0]
    fitted = margins.members(index)
    u, v = (margins.ranks(side, fitted, index, exact=False) for side in SIDES)
    stress, strength = (margins.samples[side] for side in SIDES)
    loss = copula_loss(method, spec, stress, strength, margins.ties["copula"])

    def copula_objective(points: Array, at: Indices) -> Array:
        if margins.has_intervals:
            members = margins.members(at) | {"copula": transform.member(points, at)}
            return -margins.ties["copula"].total(margins.terms("copula", members, at, exact=False))
        return loss(transform.member(points, at), Rank(u.p[at], u.q[at]), Rank(v.p[at], v.q[at]), at)

    objective, grid = cache_sized(copula_objective, u.p.shape[-1]), transform.grid(len(index))
    # A likelihood in several parameters may have several peaks, unless the family is elliptical.
    if len(spec.free) == 1 or issubclass(spec.family, Elliptical):
        grid = grid.reshape(1, -1, *max_step.shape)
    return estimate_families(objective, [transform], best_starts(objective, grid), axes, max_step)[0]


@np.errstate(all="ignore")
def estimate_jointly(estimate: ModelEstimate, names: list[str]) -> ModelEstimate:
    """Maximise the joint likelihood over the named families, starting from their separate fits."""
    separate = [estimate.families[name] for name in names]
    # A coordinate that ended on a boundary has no slope there to lead it away again.
    starts = [np.where(own.on_boundary | own.undetermined, own.start, own.point) for own in separate]
    max_step, transforms = np.hstack([own.max_step for own in separate]), [own.transform for own in separate]
    start, axes = np.hstack(starts)[None], joint_axes(separate)
    joint = estimate_families(estimate.objective(names), transforms, start, axes, max_step)
    families = dict(estimate.families)
    for name, before, after in zip(names, separate, joint, strict=True):
        # Beside an end of the support, a copula's density can peak too sharply for the search to follow.
        status = np.maximum(after.status, after.at_infinite_density * SearchStatus.NONSMOOTH)
        if estimate.spec.method == "moments":
            # A copula found without the likelihood may rule out a pair. The separate margins then stand.
            fallback = np.maximum(before.status, SearchStatus.NONSMOOTH)
            status = np.where(status == SearchStatus.INFEASIBLE, fallback, status)
        failed_before = before.status >= SearchStatus.INFEASIBLE
        families[name] = after.with_status(np.where(failed_before, before.status, status))
    return replace(estimate, families=families)
