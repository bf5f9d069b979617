"""The solver for `discretize` and `resolution`: a discrete system that stands in, and a bracket around it."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import between, collect
from ugf.discretization import bins
from ugf.discretization.settings import Settings
from ugf.expressions.tree import Expression, Source, sources, walk
from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array
from ugf.systems.nodes.stressed import StressDependent, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.results import Importance
from ugf.systems.solvers.aligned import aligned_system
from ugf.systems.solvers.enclosure import Enclosure, Extremes
from ugf.systems.solvers.exact import LEAST, Answer, Outcome, Solver, solve_exactly
from ugf.systems.solvers.marginalisation import marginalised
from ugf.systems.solvers.quadrature import QuadratureSolver, integrate_system
from ugf.systems.solvers.resolution import check_increasing, rounded

_FIRST_SCORES = np.linspace(-3.0, 3.0, 7)
_ROUNDS = 200
_PATIENCE = 8
"""Refinement gives up when this many rounds have not narrowed the bracket by a tenth."""


class _Approximation(NamedTuple):
    stand_in: QuadratureSolver
    worst: Outcome
    best: Outcome
    method: str
    truth: Outcome | None = None


class BracketSolver(Solver):
    def evaluate(self) -> Answer:
        stand_in, worst, best, method, truth = self._approximation
        found, share = integrate_system(stand_in.top), self.analysis.roundoff
        ends = (
            max(worst.reliability * (1 - share) - worst.error, 0.0),
            min(best.reliability * (1 + share) + best.error, 1.0),
            max(best.failure * (1 - share) - best.error, 0.0),
            min(worst.failure * (1 + share) + worst.error, 1.0),
        )
        error = max(found.failure - ends[2], ends[3] - found.failure)
        if truth:
            error = min(error, abs(found.failure - truth.failure) + truth.error + share * truth.failure)
        return Answer(*found[:3], error, f"{self.analysis.engine(self.top.plan)}, {method}", ends)

    def performance(self) -> UGF:
        return self._stand_in.performance()

    def importance(self, wanted: Collection[str]) -> dict[str, Importance]:
        return self._stand_in.importance(wanted)

    @property
    def _stand_in(self) -> QuadratureSolver:
        if self.options.settings:
            return self._approximation.stand_in
        check_increasing(self.top)
        return self._rounded(self.top)

    def _rounded(self, top: TopEvent) -> QuadratureSolver:
        return QuadratureSolver(rounded(top, self.options.resolution, "point"), self.options, self.analysis)

    @cached_property
    def _approximation(self) -> _Approximation:
        top, step, settings = self.top, self.options.resolution, self.options.settings
        words = [f"performances rounded to {step:g}"] if step else []
        if step:
            check_increasing(top)
        if settings is None:
            worst, best = (integrate_system(rounded(top, step, side)) for side in ("low", "high"))
            words[:0] = ["adaptive quadrature over what is continuous"] * bool(_continuous(top))
            return _Approximation(self._rounded(top), worst, best, ", ".join(words))

        if settings.is_aligned:
            return self._aligned(settings, words)
        enclosure, continuous = Enclosure(top), _continuous(top)
        if settings.tolerance is None:
            cuts = {
                each: enclosure.with_tails(each, bins.edges(each.quantity, settings)) for each in continuous
            }
            worst, best = _both(enclosure.at(cuts, settings), step, keep=False)
            terms = {each: bins.to_terms(each.quantity, settings) for each in continuous}
            words.insert(0, f"{settings.bins} {settings.method} bins")
            kind: type[StressDependent] = StressDependent
        else:
            tolerance = settings.tolerance
            cuts, settings, worst, best = _refined_cuts(enclosure, continuous, tolerance, step)
            words.insert(
                0, f"bins refined to a tolerance of {tolerance:g} ({_bin_counts(top, cuts, settings)})"
            )
            terms = {each: collect(*_bin_medians(each, cuts[each])) for each in continuous}
            kind = StressedPerformance  # a strength needs no bins at all

        def discrete(node: Expression) -> Expression:
            if isinstance(node, Source) and node in terms:
                values, roundoff, mass = terms[node]
                return Source(UGF._from_terms(collect(values, mass, roundoff)))
            return node.changed(settings=settings) if isinstance(node, kind) else node

        method = ", ".join(words) + (f"; {enclosure.basis}" if enclosure.basis else "")
        return _Approximation(self._rounded(top.rewritten(discrete)), worst, best, method)

    def _aligned(self, settings: Settings, words: list[str]) -> _Approximation:
        top = marginalised(self.top)
        found, enclosure = aligned_system(top, settings), Enclosure(top)
        cuts = {
            each: enclosure.with_tails(each, np.unique(bins.cuts_for(each.quantity, levels.mass)))
            for each, levels in found.levels.items()
        }
        extremes = enclosure.at(cuts, Settings(bins=settings.bins))
        worst, best = _both(extremes, self.options.resolution, keep=False)
        method = ", ".join([f"{settings.bins} aligned bins", *words])
        method += f"; {enclosure.basis}" if enclosure.basis else ""
        return _Approximation(self._rounded(found.top), worst, best, method, found.truth)


def _bin_counts(top: TopEvent, cuts: dict[Source, Array], settings: Settings) -> str:
    counts = [len(own) + 1 for own in cuts.values()]
    counts += [settings.bins or 0 for node in walk([top]) if isinstance(node, StressedPerformance)]
    if not counts:
        return "2 bins for each strength"
    return f"{max(counts):,} bins" if len(counts) == 1 else f"up to {max(counts):,} bins for each quantity"


def _continuous(top: TopEvent) -> list[Source]:
    return [source for source in sources(top) if source.is_continuous]


def _both(pair: Extremes, step: float | None, keep: bool) -> tuple[Outcome, Outcome]:
    worst, best = rounded(pair.worst, step, "low"), rounded(pair.best, step, "high")
    return solve_exactly(worst, bins=keep), solve_exactly(best, bins=keep)


def _refined_cuts(
    enclosure: Enclosure, continuous: list[Source], tolerance: float, step: float | None
) -> tuple[dict[Source, Array], Settings, Outcome, Outcome]:
    """Split the bins that hold most of the width between the worst and the best case, until it is small."""
    cuts = {each: np.unique(each.quantity._quantile(from_score(_FIRST_SCORES))) for each in continuous}
    cuts = {each: np.unique(_plainest(own[:-1], own[1:])) for each, own in cuts.items()}
    settings, widths = Settings(bins=16, tail=1e-3), [math.inf] * _PATIENCE
    for _ in range(_ROUNDS):
        pair = enclosure.at(cuts, settings)
        worst, best = _both(pair, step, keep=True)
        widths.append(worst.failure - best.failure)
        if widths[-1] <= tolerance * best.failure or worst.failure < LEAST:
            return cuts, settings, worst, best
        if widths[-1] > 0.9 * widths[-1 - _PATIENCE]:
            break
        for each, node in pair.bins.items():
            width = np.zeros(len(node.terms.mass))
            for sign, outcome in ((1, worst), (-1, best)):
                if node in outcome.adjoints:
                    width += sign * (outcome.adjoints[node].excess + outcome.adjoints[node].offset)
                else:
                    width += sign * outcome.failure
            # Every bin carries the width that the other sources leave, so only the rest is its own.
            width = (width - width.min()) * node.terms.mass
            cuts[each] = _split_bins(each, cuts[each], width >= width.sum() / len(width) / 2)
        assert settings.bins and settings.tail
        settings = replace(settings, bins=min(2 * settings.bins, limits.BINS), tail=settings.tail / 4)
    raise LimitError(
        f"the bracket on failure stopped at [{best.failure:.3g}, {worst.failure:.3g}], wider than the "
        f"tolerance of {tolerance:g} allows. Ask for less, use a finer `resolution`, or set `samples`."
    )


def _ranks(source: Source, cuts: Array) -> tuple[Rank, Rank]:
    """The ranks of the lower and of the upper end of each bin."""
    p, q = source.quantity._tails(cuts)
    return Rank(np.append(0.0, p), np.append(1.0, q)), Rank(np.append(p, 1.0), np.append(q, 0.0))


def _within(source: Source, cuts: Array, share: Array) -> Array:
    """The values that leave each row of `share` of the mass of each bin below them."""
    low, high = _ranks(source, cuts)
    rank = Rank(low.p * (1 - share) + high.p * share, low.q * (1 - share) + high.q * share)
    return np.asarray(source.quantity._quantile(rank))


def _bin_medians(source: Source, cuts: Array) -> tuple[Array, Array]:
    """A plain number near the median of each bin, and the bin's mass."""
    left, right = _within(source, cuts, np.array([[0.45], [0.55]]))
    fits = np.isfinite(left) & np.isfinite(right) & (left < right)
    left[fits] = _plainest(left[fits], right[fits])
    return left, between(*source.quantity._tails(cuts))


def _split_bins(source: Source, cuts: Array, chosen: Array) -> Array:
    share = np.array([[0.3], [0.7]]) * np.ones(len(cuts) + 1)
    share[:, 0], share[:, -1] = (0.003, 0.03), (0.97, 0.997)  # wide steps in the tails
    left, right = _within(source, cuts, share)
    fits = chosen & np.isfinite(left) & np.isfinite(right) & (left < right)
    limits.check(len(cuts) + fits.sum(), limits.BINS, "bins", "Ask for a wider tolerance.")
    return np.union1d(cuts, _plainest(left[fits], right[fits]))


def _plainest(low: Array, high: Array) -> Array:
    """The number with the fewest binary digits in each interval, so that sums of bins often coincide."""
    unit = 2.0 ** np.floor(np.log2(high - low))
    coarse = np.ceil(low / (2 * unit)) * 2 * unit
    return np.where(coarse <= high, coarse, np.ceil(low / unit) * unit)
