"""Each observation's log-likelihood, censored or not.

Parameters broadcast against the observations, which are shaped (samples, size).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ugf.copulas import Student
from ugf.copulas.base import Copula
from ugf.dist.base import Distribution
from ugf.estimation.samples import Sample
from ugf.numerics.ranks import Rank, mass_between, take
from ugf.numerics.values import Array, Flags

SIGNIFICANCE_LEVEL = 0.05
"""A test of a fit rejects it below this p-value."""

_NARROW = 1e-4
"""An interval is narrow if it holds less than this share of the tail that it lies in."""
_INTERPOLATED_PAIRS = 1000
"""From this many pairs, interpolating Student's quantiles is cheaper than solving for each."""


class RankRange(NamedTuple):
    """The ranks of the ends of each observation, and of a point between them."""

    lower: Rank
    typical: Rank
    upper: Rank


def margin_log_likelihoods(margin: Distribution, sample: Sample) -> Array:
    """Return the log density of an exact value, and the log probability of what is known of any other."""
    if sample.censored.all():
        return np.asarray(np.log(margin._tails(sample.values).q))
    terms = margin._log_pdf(sample.values)
    if sample.upper is not None:
        mass = mass_between(margin._tails(sample.lower), margin._tails(sample.upper))
        # In a very narrow interval the difference loses its digits, and the density is constant.
        width = sample.upper - sample.lower
        narrow = terms + np.log(width) < np.log(_NARROW * np.minimum(*margin._tails(sample.values)))
        terms = np.where(width > 0, np.where(narrow, terms + np.log(width), np.log(mass)), terms)
    if sample.censored.any():
        return np.where(sample.censored, np.log(margin._tails(sample.values).q), terms)
    return terms


def copula_log_likelihoods(copula: Copula, u: Rank, v: Rank, censored_u: Flags, censored_v: Flags) -> Array:
    """Return what the copula adds to the log-likelihood of each pair."""
    many = censored_u.shape[1] >= _INTERPOLATED_PAIRS
    terms = (
        copula._interpolated_log_pdf(u, v) if many and isinstance(copula, Student) else copula._log_pdf(u, v)
    )
    if not (censored_u.any() or censored_v.any()):
        return terms
    terms = np.array(terms, order="C")
    for first, second in (True, False), (False, True), (True, True):
        at = np.flatnonzero(np.broadcast_to((censored_u == first) & (censored_v == second), terms.shape))
        if not at.size:
            continue
        own, x, y = copula._pick(at, terms.shape), take(u, at, terms.shape), take(v, at, terms.shape)
        if first and second:
            terms.flat[at] = np.log(own._sf(x, y)) - np.log(x.q) - np.log(y.q)
        elif second:
            terms.flat[at] = np.log(own._conditional(y, x).q / y.q)
        else:
            terms.flat[at] = np.log(own._transposed()._conditional(x, y).q / x.q)
    return terms


def interval_copula_log_likelihoods(copula: Copula, u: RankRange, v: RankRange) -> Array:
    """Return what the copula adds to the log-likelihood of each pair, where some values are intervals."""
    widths = [mass_between(own.lower, own.upper) for own in (u, v)]
    wide_u, wide_v = (
        width > _NARROW * np.minimum(*own.typical) for width, own in zip(widths, (u, v), strict=True)
    )
    given_u = mass_between(*(copula._conditional(end, u.typical) for end in (v.lower, v.upper)))
    given_v = mass_between(*(copula._transposed()._conditional(end, v.typical) for end in (u.lower, u.upper)))

    def rectangle(joint: Callable[[Rank, Rank], Array]) -> Array:
        return (
            joint(u.lower, v.lower)
            - joint(u.lower, v.upper)
            - joint(u.upper, v.lower)
            + joint(u.upper, v.upper)
        )

    terms = np.where(wide_v, np.log(given_u / widths[1]), copula._log_pdf(u.typical, v.typical))
    terms = np.where(wide_u, np.log(given_v / widths[0]), terms)
    if not (both := wide_u & wide_v).any():
        return terms
    # The corners are measured from the nearer side, where they are small and keep their digits.
    nearer_below = u.upper.p * v.upper.p < u.lower.q * v.lower.q
    mass = np.where(nearer_below, rectangle(copula._cdf), rectangle(copula._sf))
    return np.where(both, np.log(mass / widths[0] / widths[1]), terms)
