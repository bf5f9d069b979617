"""The methods of fitting, each run on a whole batch of samples."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ugf.copulas.elliptical import Elliptical
from ugf.estimation import criteria
from ugf.estimation.charts import Chart, CopulaChart, MarginChart
from ugf.estimation.newton import Criterion, Status, minimize
from ugf.estimation.plan import BY_SQUARES, Part, Plan, fewest
from ugf.estimation.samples import SIDES, Data, Sample, empirical_ranks
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags, Indices

_CELLS = 24_000
"""Numbers in one evaluation: few enough to stay in the processor's cache."""
_LOOSE = 1e4
"""A coordinate whose variance passes this is running off to an open end, or has no effect."""
_EXTREME = 1e290
"""A parameter past this, or below its reciprocal, was stopped by the range of doubles."""


@dataclass(frozen=True)
class Estimate:
    """One part, fitted to each sample. Arrays have a row for each sample."""

    chart: Chart
    start: Array
    reach: Array
    point: Array
    axes: Array
    status: Indices
    edge: Flags
    """The coordinates that ended on a boundary."""
    loose: Flags

    def member(self, index: Indices) -> Any:
        with np.errstate(all="ignore"):
            return self.chart.member(self.point[index], index)


@dataclass(frozen=True)
class Estimates:
    """A plan carried out on each sample of a batch."""

    plan: Plan
    data: Data
    parts: Mapping[str, Estimate]
    """All but the empirical margins."""

    @property
    def every(self) -> Indices:
        return np.arange(len(self.data["stress"].values))

    @property
    def usable(self) -> Flags:
        """The samples on which no part failed."""
        statuses = [part.status for part in self.parts.values()] or [np.full(len(self.every), Status.SOLVED)]
        return np.asarray(np.max(statuses, axis=0) <= Status.ROUGH)

    def members(self, index: Indices) -> dict[str, Any]:
        return {name: part.member(index) for name, part in self.parts.items()}

    def moved(self, names: Iterable[str], points: Array, index: Indices) -> dict[str, Any]:
        """The members, with the coordinates of the named parts, side by side, replaced by `points`."""
        members, used = {}, 0
        for name in names:
            chart = self.parts[name].chart
            members[name] = chart.member(points[..., used : used + len(chart.kinds)], index)
            used += len(chart.kinds)
        return {
            name: part.member(index) for name, part in self.parts.items() if name not in members
        } | members

    def terms(self, name: str, members: Mapping[str, Any], index: Indices, *, exact: bool = True) -> Array:
        """One part's share of each observation's log-likelihood."""
        if name != "copula":
            return criteria.margin_terms(members[name], self.data[name].pick(index))
        u, v = (self.ranks(side, members, index, exact=exact) for side in SIDES)
        return criteria.copula_terms(members[name], u, v, *(self.data[s].censored[index] for s in SIDES))

    def ranks(self, side: str, members: Mapping[str, Any], index: Indices, *, exact: bool = True) -> Rank:
        sample = self.data[side].pick(index)
        if side not in members:
            return empirical_ranks(sample)
        rank = criteria.ranks_of(members[side], sample.values)
        if exact or not self.plan.parts[side].moves_an_end:
            return rank
        # An end fitted alone may lie on an observation, which then takes its expected rank and not 0.
        share = 1 / (sample.size + 1)
        return Rank(
            *(np.where(a < 1e-12, share, np.where(b < 1e-12, 1 - share, a)) for a, b in (rank, rank[::-1]))
        )

    def log_likelihood(self) -> Array:
        """Of the parts that have a likelihood."""
        index, exact = self.every, self.plan.method in ("mle", "moments")
        with np.errstate(all="ignore"):
            members = self.members(index)
            return np.asarray(sum(self.terms(n, members, index, exact=exact).sum(axis=-1) for n in members))

    def criterion(self, names: Iterable[str], counted: Iterable[str]) -> Criterion:
        """The negative log-likelihood of the `counted` parts, as the named ones move."""

        def misfit(points: Array, index: Indices) -> Array:
            members = self.moved(names, points, index)
            return -np.asarray(sum(self.terms(name, members, index).sum(axis=-1) for name in counted))

        return in_pieces(misfit, max(sample.size for sample in self.data.values()))


def estimate(plan: Plan, data: Data, margins: Mapping[str, Estimate] | None = None) -> Estimates:
    """Carry out the plan. `margins` may hold the margins' own fits, if they are known."""
    if margins is None:
        named = (side for side in SIDES if plan.parts[side].family)
        margins = {side: margin_alone(plan.parts[side], data[side], plan.method) for side in named}
    found = Estimates(plan, data, margins)
    if "copula" not in plan.parts:
        return found
    with np.errstate(all="ignore"):
        found = replace(found, parts={**margins, "copula": _copula(found)})
        if plan.method == "mle":
            return _together(found, list(found.parts))
        return _together(found, list(margins)) if plan.method == "moments" and margins else found


def margin_alone(part: Part, sample: Sample, method: str) -> Estimate:
    with np.errstate(all="ignore"):
        chart = MarginChart(part, sample)
        starts = [chart.start(by_cdf=True)] if method in BY_SQUARES else []
        starts.append(chart.start())
        errors, reach = chart.scales(starts[0])
        found = _alone(
            chart, criteria.of_margin(method, sample), np.stack(starts), errors, reach, sample.size
        )
    scarce = (~sample.censored).sum(axis=1) < fewest(part)
    status = np.where(scarce, Status.IMPOSSIBLE, found.status)
    if method not in (*BY_SQUARES, "mps"):
        status = np.where(_touching(found), Status.UNBOUNDED, status)
    return _within_doubles(replace(found, status=status))


def in_pieces(criterion: Criterion, size: int) -> Criterion:
    """The criterion, given a few trials at a time."""

    def pieces(points: Array, index: Indices) -> Array:
        count = max(1, _CELLS // (len(index) * size))
        batches = (points[at : at + count] for at in range(0, len(points), count))
        return np.concatenate([np.broadcast_to(criterion(each, index), each.shape[:2]) for each in batches])

    return pieces


def _alone(
    chart: Chart, misfit: criteria.Misfit, starts: Array, errors: Array, reach: Array, size: int
) -> Estimate:
    criterion = in_pieces(lambda points, index: misfit(chart.member(points, index), index), size)
    return _search(criterion, [chart], starts, errors[..., None] * np.eye(errors.shape[1]), reach)[0]


def _copula(found: Estimates) -> Estimate:
    part, method, index = found.plan.parts["copula"], found.plan.method, found.every
    if method == "moments" and len(part.free) > (1 if issubclass(part.family, Elliptical) else 2):
        extra = next(name for name in reversed(list(part.form)) if name in part.free)
        raise ModelError(
            f"Kendall's tau and Blomqvist's beta cannot set every parameter of the {part.label} copula. "
            f"Fix copula.{extra}, or use the method 'two_step'."
        )
    chart, members, size = CopulaChart(part), found.members(index), found.data["stress"].size
    u, v = (found.ranks(side, members, index, exact=False) for side in SIDES)
    of_ranks = criteria.of_copula(method, len(part.free), *(found.data[side] for side in SIDES))

    def misfit(copula: Any, at: Indices) -> Array:
        return of_ranks(copula, Rank(u.p[at], u.q[at]), Rank(v.p[at], v.q[at]), at)

    reach = np.ones((len(index), len(part.free)))
    if not part.free:
        return _alone(chart, lambda *_: np.zeros(1), reach[None], reach, reach, size)
    grid = chart.grid(len(index))
    # A likelihood in several parameters may have several peaks, unless the family is elliptical.
    if len(part.free) == 1 or issubclass(part.family, Elliptical):
        grid = grid.reshape(1, -1, *reach.shape)
    judge = in_pieces(lambda points, at: misfit(chart.member(points, at), at), size)
    values = np.nan_to_num(judge(grid.reshape(-1, *reach.shape), index), nan=np.inf, neginf=np.inf)
    best = values.reshape(grid.shape[:3]).argmin(axis=1)
    starts = np.take_along_axis(grid, best[:, None, :, None], axis=1)[:, 0]
    return _alone(chart, misfit, starts, reach / np.sqrt(size), reach, size)


def _together(found: Estimates, names: list[str]) -> Estimates:
    """Maximise the joint likelihood over the named parts, from their separate fits."""
    parts = [found.parts[name] for name in names]
    # A coordinate that ended on a boundary has no slope there to lead it away again.
    start = np.hstack([np.where(part.edge | part.loose, part.start, part.point) for part in parts])
    reach, charts = np.hstack([part.reach for part in parts]), [part.chart for part in parts]
    joint = _search(found.criterion(names, found.parts), charts, start[None], joined_axes(parts), reach)
    moved = {}
    for name, before, after in zip(names, parts, joint, strict=True):
        # Beside an end of the support, a copula's density can peak too sharply for the search to follow.
        status = np.where(_touching(after), np.maximum(after.status, Status.ROUGH), after.status)
        if found.plan.method == "moments":
            # A copula found without the likelihood may rule out a pair, and leave the margins none to raise.
            status = np.where(status == Status.IMPOSSIBLE, np.maximum(before.status, Status.ROUGH), status)
        status = np.where(before.status >= Status.IMPOSSIBLE, before.status, status)
        moved[name] = _within_doubles(replace(after, status=status))
    return replace(found, parts={**found.parts, **moved})


def joined_axes(parts: list[Estimate]) -> Array:
    """The axes of all the parts, as blocks on the diagonal."""
    ends = np.cumsum([0, *(part.point.shape[1] for part in parts)])
    axes = np.zeros((len(parts[0].point), ends[-1], ends[-1]))
    for part, first, last in zip(parts, ends, ends[1:], strict=False):
        axes[:, first:last, first:last] = part.axes
    return axes


def _search(
    criterion: Criterion, charts: list[Chart], starts: Array, axes: Array, reach: Array
) -> list[Estimate]:
    """Minimise over the charts side by side, and put what ends beside a boundary exactly on it."""
    point, value, status, axes, variance = minimize(criterion, starts, axes, reach)
    edge = np.zeros(point.shape, dtype=bool)
    coordinates = [(chart, own) for chart in charts for own in range(len(chart.kinds))]
    for at, (chart, own) in enumerate(coordinates):
        fold = chart.fold(own, point[:, at])
        if fold is None:
            continue
        if (near := np.flatnonzero(np.abs(fold - point[:, at]) < reach[:, at] / 50)).size:
            trial = point[near]
            trial[:, at] = fold[near]
            there = criterion(trial[None], near)[0]
            near = near[np.isfinite(there) & (there <= value[near] + 1e-6)]
            point[near, at], edge[near, at] = fold[near], True
    loose = (variance > _LOOSE * reach**2) & ~edge
    found, first = [], 0
    for chart in charts:
        block = slice(first, first + len(chart.kinds))
        first = block.stop
        own_axes = axes if len(charts) == 1 else _own_axes(axes[:, block])
        arrays = starts[0][:, block], reach[:, block], point[:, block], own_axes
        found.append(Estimate(chart, *arrays, status, edge[:, block], loose[:, block]))
    return found


def _own_axes(rows: Array) -> Array:
    """Square axes with the same spread as some rows of the joint ones."""
    if not rows.size:
        return rows[..., :0]
    turn, lengths, _ = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(turn * lengths[:, None])


def _touching(found: Estimate) -> Flags:
    """Where an end of the support was drawn to an observation, on which the density is not finite."""
    ends = np.array([kind == "end" for kind in found.chart.kinds], dtype=bool)
    return np.asarray((ends & (np.abs(found.point) < 1e-4) & ~found.edge).any(axis=1))


def _within_doubles(found: Estimate) -> Estimate:
    """Mark the fits whose anchored parameter ran out of the range of floating-point numbers."""
    if not hasattr(found.chart.part.family, "_anchor"):
        return found
    first = np.ravel(next(iter(found.member(np.arange(len(found.status)))._parameters.values())))
    extreme = (first < 1 / _EXTREME) | (first > _EXTREME)
    return replace(found, status=np.where(extreme, Status.OVERFLOW, found.status))
