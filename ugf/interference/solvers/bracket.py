"""Brackets on the true answer of one model: each bin's mass goes to its best end, and to its worst."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import between, collect
from ugf.conditional.alignment import aligned_cuts
from ugf.conditional.bounds import ChanceBounds, StressBins, at_points
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.domain import PAST_LAST_SCORE, domain_of
from ugf.conditional.levels import AtLevels, Continuous
from ugf.conditional.pair import Pair
from ugf.discretization.bins import to_terms
from ugf.discretization.settings import Settings
from ugf.interference.results import Bracket
from ugf.interference.solvers.exact import summing_error
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape, shaped
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.ranks import from_score, halfway, to_score
from ugf.numerics.values import Array, Flags

_METHOD = "each bin's mass at its best and at its worst end"
_FIRST_EDGES = np.array([-8.0, -4, -2, -1, 0, 1, 2, 4, 8])
_MOST_PIECES = 8
_NARROWEST = 1e-13
_ROUNDING = 1e-12
_MANY = 20_000
_PATIENCE = 4
"""A bracket that this many rounds have barely narrowed is all rounding error."""
_REMEDY = "Ask for a larger tolerance, or leave out the discretisation to get the continuous answer."


class _Binning(NamedTuple):
    """The bracket from some bins, what each adds to its width, and the bins whose ends do not bound them."""

    bracket: Bracket
    widths: Array
    turning: Flags


def bracket_of(pair: Pair, settings: Settings | None) -> Bracket:
    """The bracket with everything continuous in the bins of `settings`. A discrete stress needs none."""
    if settings and settings.tolerance is not None:
        return to_tolerance(pair, settings.tolerance)[1]
    # An aligned strength is cut at the stress, so its bins add nothing to the bracket.
    strength_bins = None if settings and settings.is_aligned else settings
    if not (settings and pair.continuous):
        stress, roundoff, mass = pair.levels
        strength = pair.at_levels()
        method = _METHOD if strength.continuous else "exact sum, widened by its rounding"
        return _bracket_from(mass, at_points(strength, stress, roundoff, strength_bins), method)
    stress_bins = _ContinuousStress(pair)
    low, high, _ = stress_bins.domain
    if settings.is_aligned and settings.bins:
        inner = aligned_cuts(pair, settings.bins)
    else:
        inner = to_terms(pair.distribution, settings, "high").values[:-1]
    scores = np.clip(to_score(pair.distribution._tails(inner)), low, high)
    bracket, widths, turning = stress_bins.binning(np.unique([low, *scores, high]), strength_bins)
    if strength_bins and widths[turning].sum() > widths[~turning].sum():
        raise ModelError(
            "no bracket can be given: the chance of failure is not monotone within a bin of the stress, "
            "so its ends do not bound it. Use tolerance instead of bins."
        )
    return bracket


def to_tolerance(pair: Pair, tolerance: float) -> tuple[UGF, Bracket]:
    """The stress as levels, and a bracket on failure that is narrower than tolerance × failure.

    The strength needs no refining: if one of its bins ends at the stress, each bin either fails or holds.
    """
    if not pair.continuous:
        bracket = bracket_of(pair, None)
        if not (_meets(bracket, tolerance) or _never_fails(bracket, pair.at_levels(), *pair.levels[:2])):
            raise _cannot_meet(bracket, tolerance)
        return UGF._from_terms(pair.levels), bracket
    stress_bins = _ContinuousStress(pair)
    domain, history = stress_bins.domain, [np.inf] * _PATIENCE
    edges = np.unique(np.clip([domain.low, *_FIRST_EDGES, domain.high], domain.low, domain.high))
    while not _meets((found := stress_bins.binning(edges)).bracket, tolerance):
        low, high = found.bracket.failure
        allowed = tolerance * high / (1 + tolerance) - domain.outside
        widths = np.where(np.diff(edges) > _NARROWEST, found.widths, 0.0)
        history.append(high - low)
        if allowed <= 0 or not widths.any() or history[-1] > 0.9 * history[-1 - _PATIENCE]:
            stress, strength = pair.at_scores(edges)
            if _never_fails(found.bracket, strength, stress, np.zeros(stress.shape)):
                break
            raise _cannot_meet(found.bracket, tolerance)
        edges = _refined_edges(edges, widths / allowed, f"bins for a tolerance of {tolerance:g}")
    # Each bin's mass goes to its median, which in a far tail lies close to the likelier end.
    medians = pair.distribution._quantile(halfway(from_score(edges)))
    mass = between(*pair.distribution._tails(pair.stress_at(edges[1:-1])))
    return UGF._from_terms(collect(medians, mass)), found.bracket


def stacked(brackets: Sequence[Bracket], shape: Shape) -> Bracket:
    """The brackets of many models as one, of arrays."""
    columns = zip(*((*each.reliability, *each.failure) for each in brackets), strict=True)
    ends = [shaped(column, shape) for column in columns]
    return Bracket((ends[0], ends[1]), (ends[2], ends[3]), max((each.method for each in brackets), key=len))


class _ContinuousStress:
    """What all the binnings of one continuous stress have in common."""

    def __init__(self, pair: Pair) -> None:
        self._pair, self.domain = pair, domain_of(pair)
        grid = self.domain.grid(1 / 64) if pair.conditional.marginal is None else np.empty(0)
        has_copula = isinstance(pair.conditional, CopulaDependent)
        self._bins = None if has_copula else StressBins(pair.conditional, np.unique(pair.stress_at(grid)))

    def binning(self, edges: Array, settings: Settings | None = None) -> _Binning:
        """For the bins between these normal scores, with the strength in the bins of any `settings`."""
        pair, method = self._pair, _METHOD
        stress, exact = pair.stress_at(edges), np.zeros(len(edges) - 1)
        if self._bins:
            bounds, turning = self._bins.within(stress[:-1], stress[1:], settings)
        else:
            # A copula gives the strength within each whole bin, and only the stress is left to push.
            strength = pair.conditional.at(stress[1:], exact, (from_score(edges[:-1]), from_score(edges[1:])))
            first, last = (at_points(strength, end, exact, settings) for end in (stress[:-1], stress[1:]))
            bounds, turning = first.hull(last), exact.astype(bool)
        masses = between(*pair.distribution._tails(stress))
        mass, spread = masses[1:-1], bounds.most - bounds.least
        if self._bins and self._bins.basis:
            method += f"; {self._bins.basis}"
            if turning.any():
                method += f" (where it is not, in {turning.sum():,} of them, nothing is assumed)"
            method += self.domain.remark(float(mass @ bounds.most[0]))
        # Rounding moves a little mass across each edge, which matters as far as the chances change nearby.
        moved = Continuous(pair.distribution).moved_mass(stress)
        error = 2 * spread @ np.minimum(moved[:-1], moved[1:])
        return _Binning(
            _bracket_from(mass, bounds, method, error, masses[0] + masses[-1]), mass * spread[0], turning
        )


def _bracket_from(
    mass: Array, bounds: ChanceBounds, method: str, error: Array | float = 0.0, unknown: float = 0.0
) -> Bracket:
    """The sums, widened by their rounding, by an `error`, and by a mass of which nothing is known."""
    rounding = summing_error(len(mass))
    low = np.clip((bounds.least * mass).sum(axis=1) * (1 - rounding) - error, 0, 1)
    high = np.clip((bounds.most * mass).sum(axis=1) * (1 + rounding) + error + unknown, 0, 1)
    return Bracket((float(low[1]), float(high[1])), (float(low[0]), float(high[0])), method)


def _refined_edges(edges: Array, widths: Array, what: str) -> Array:
    """Cut the worst bins. `widths` is what each adds to the bracket, as a share of the width allowed."""
    # Cutting a bin in k pieces divides its width by k, so the fewest bins in all have k ∝ √width.
    wanted = np.ceil(1.1 * np.sqrt(widths) * np.sqrt(widths).sum())
    # Until the bins are many, a large width may be one jump, which few bins can isolate.
    if len(widths) > _MANY:
        limits.check(wanted.sum() / 2, limits.BINS, what, _REMEDY)
    worst = widths >= widths.max() / _MOST_PIECES**2
    pieces = np.where(worst, np.clip(wanted, 1, _MOST_PIECES), 1).astype(np.intp)
    pieces[widths.argmax()] = max(2, pieces[widths.argmax()])
    limits.check(pieces.sum(), limits.BINS, what, _REMEDY)
    ends = np.concatenate([[0], np.cumsum(pieces)])
    return np.unique(np.interp(np.arange(ends[-1] + 1), ends, edges))


def _meets(bracket: Bracket, tolerance: float) -> bool:
    low, high = bracket.failure
    return bool(high - low <= tolerance * low + PAST_LAST_SCORE)


def _never_fails(bracket: Bracket, strength: AtLevels, stress: Array, roundoff: Array) -> bool:
    """Where the supports only touch, failure is 0, and no share of it covers the rounding of their ends."""
    return bool(bracket.failure[1] < _ROUNDING and not strength.tails(stress, roundoff)[0].any())


def _cannot_meet(bracket: Bracket, tolerance: float) -> LimitError:
    low, high = bracket.failure
    return LimitError(
        f"a tolerance of {tolerance:g} is past the limit for this model: more bins cannot narrow the bracket "
        f"on failure from [{low:.17g}, {high:.17g}]. {_REMEDY}"
    )
