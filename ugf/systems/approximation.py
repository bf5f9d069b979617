"""A system under `discretize` or `resolution`: the discrete system that stands for it, and the bracket."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import between, collect
from ugf.discretization import bins
from ugf.discretization.settings import Settings
from ugf.expressions.tree import Expression, Source, sources
from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array
from ugf.systems.enclosure import Enclosure, enclosed
from ugf.systems.exact import LEAST, Outcome, weighed
from ugf.systems.integration import integrated
from ugf.systems.options import Options
from ugf.systems.rounding import check_increasing, rounded
from ugf.systems.stressed import PROBES, Dependent, Stressed
from ugf.systems.verdict import Verdict

_FIRST_SCORES = np.linspace(-3.0, 3.0, 7)
_ROUNDS = 200
_PATIENCE = 8
"""Refinement gives up when this many rounds have not narrowed the bracket by a tenth."""


class Approximation(NamedTuple):
    point: Verdict
    worst: Outcome
    best: Outcome
    method: str


def approximated(root: Verdict, options: Options) -> Approximation:
    step, settings = options.resolution, options.settings
    words = []
    if step:
        check_increasing(root)
        words.append(f"performances rounded to {step:g}")
    if settings is None:
        worst, best = (integrated(rounded(root, step, side)) for side in ("low", "high"))
        return Approximation(rounded(root, step, "point"), worst, best, words[0])

    continuous = [source for source in sources(root) if source.is_continuous]
    if settings.tolerance is None:
        pair = enclosed(root, {each: bins.edges(each.quantity, settings) for each in continuous}, settings)
        worst, best = _both(pair, step, keep=False)
        terms = {each: bins.to_terms(each.quantity, settings) for each in continuous}
        words.insert(0, f"{settings.bins} {settings.method} bins")
        kind: type[Stressed] = Stressed
    else:
        words.insert(0, f"bins refined to a tolerance of {settings.tolerance:g}")
        cuts, settings, pair, worst, best = _refined(root, continuous, settings.tolerance, step)
        terms = {each: collect(*_middles(each, cuts[each])) for each in continuous}
        kind = Dependent  # a strength needs no bins at all

    def discrete(node: Expression) -> Expression:
        if isinstance(node, Source) and node in terms:
            values, roundoff, mass = terms[node]
            return Source(UGF._from_terms(collect(values, mass, roundoff)))
        return node.changed(settings=settings) if isinstance(node, kind) else node

    point = root.rewritten(discrete)
    if pair.is_assumed:
        words.append(f"failure taken as monotone within each bin of a stress (checked at {PROBES} points)")
    return Approximation(rounded(point, step, "point"), worst, best, ", ".join(words))


def _both(pair: Enclosure, step: float | None, keep: bool) -> tuple[Outcome, Outcome]:
    worst, best = rounded(pair.worst, step, "low"), rounded(pair.best, step, "high")
    return weighed(worst, bins=keep), weighed(best, bins=keep)


def _refined(
    root: Verdict, continuous: list[Source], tolerance: float, step: float | None
) -> tuple[dict[Source, Array], Settings, Enclosure, Outcome, Outcome]:
    """Split the bins that hold most of the gap between the worst and the best case, until it is small."""
    cuts = {each: np.unique(each.quantity._quantile(from_score(_FIRST_SCORES))) for each in continuous}
    cuts = {each: np.unique(_plainest(own[:-1], own[1:])) for each, own in cuts.items()}
    settings, widths = Settings(bins=16, tail=1e-3), [math.inf] * _PATIENCE
    for _ in range(_ROUNDS):
        pair = enclosed(root, cuts, settings)
        worst, best = _both(pair, step, keep=True)
        widths.append(worst.failure - best.failure)
        if widths[-1] <= tolerance * best.failure or worst.failure < LEAST:
            return cuts, settings, pair, worst, best
        if widths[-1] > 0.9 * widths[-1 - _PATIENCE]:
            break
        for each, node in pair.bins.items():
            gap = np.zeros(len(node.terms.mass))
            for sign, outcome in ((1, worst), (-1, best)):
                if node in outcome.worths:
                    gap += sign * (outcome.worths[node].excess + outcome.worths[node].offset)
                else:
                    gap += sign * outcome.failure
            # Every bin carries the gap that the other sources leave, so only the rest is its own.
            gap = (gap - gap.min()) * node.terms.mass
            cuts[each] = _split(each, cuts[each], gap >= gap.sum() / len(gap) / 2)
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


def _middles(source: Source, cuts: Array) -> tuple[Array, Array]:
    """A plain number near the median of each bin, and the bin's mass."""
    left, right = _within(source, cuts, np.array([[0.45], [0.55]]))
    fits = np.isfinite(left) & np.isfinite(right) & (left < right)
    left[fits] = _plainest(left[fits], right[fits])
    return left, between(*source.quantity._tails(cuts))


def _split(source: Source, cuts: Array, chosen: Array) -> Array:
    share = np.array([[0.3], [0.7]]) * np.ones(len(cuts) + 1)
    share[:, 0], share[:, -1] = (0.003, 0.03), (0.97, 0.997)  # long strides into the tails
    left, right = _within(source, cuts, share)
    fits = chosen & np.isfinite(left) & np.isfinite(right) & (left < right)
    limits.check(len(cuts) + fits.sum(), limits.BINS, "bins", "Ask for a wider tolerance.")
    return np.union1d(cuts, _plainest(left[fits], right[fits]))


def _plainest(low: Array, high: Array) -> Array:
    """The number with the fewest binary digits in each interval, so that sums of bins often coincide."""
    unit = 2.0 ** np.floor(np.log2(high - low))
    coarse = np.ceil(low / (2 * unit)) * 2 * unit
    return np.where(coarse <= high, coarse, np.ceil(low / unit) * unit)
