"""Each observation's log-likelihood, censored or not.

Parameters broadcast against the observations, which are shaped (samples, size).
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ugf.copulas import Student
from ugf.copulas.base import Copula
from ugf.dist.base import Distribution
from ugf.estimation.samples import Sample
from ugf.numerics.ranks import Rank, mass_between, take, to_score
from ugf.numerics.values import Array, Flags

_NARROW = 1e-4
"""An interval is narrow if it holds less than this share of the tail that it lies in."""
_INTERPOLATED_PAIRS = 1000
"""From this many pairs, interpolating Student's quantiles is cheaper than solving for each."""
_INTERPOLATED_SCORE = 6.0
"""The interpolation covers normal scores up to this, to 12 digits for 1 or more degrees of freedom."""
_CHEBYSHEV_NODES = chebyshev.chebpts1(36)
_CHEBYSHEV_FIT = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, len(_CHEBYSHEV_NODES) - 1))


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
    if many and isinstance(copula, Student) and (copula._parameters["df"] >= 1).all():
        terms = _student_log_pdf(copula, u, v)
    else:
        terms = copula._log_pdf(u, v)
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


def _student_log_pdf(copula: Student, u: Rank, v: Rank) -> Array:
    """A fast path for `copula._log_pdf`: asinh(t / √df) is a polynomial in the normal score of the rank."""
    df, scores = copula._parameters["df"], [to_score(u), to_score(v)]
    tails = special.ndtr(-_INTERPOLATED_SCORE * (_CHEBYSHEV_NODES + 1) / 2)
    angles = np.arcsinh(-special.stdtrit(df[..., None], tails) / np.sqrt(df[..., None]))
    coefficients = np.moveaxis(angles @ _CHEBYSHEV_FIT.T, -1, 0)
    sizes = (chebyshev.chebval(2 * np.abs(z) / _INTERPOLATED_SCORE - 1, coefficients, False) for z in scores)
    x, y = map(np.copysign, map(np.sinh, sizes), scores)
    # For large df, rounding in the gamma functions would hide the curvature in df, so their series is used.
    series = 1 / (2 * df) - 1 / (12 * df**3) + 1 / (10 * df**5)
    gammas = np.where(df > 100, series, np.log(df / 2 / special.poch(df / 2, 0.5) ** 2))
    constant = gammas - np.log(copula._residual_sd())
    joint = (df / 2 + 1) * np.log1p(x * x + copula._residual(y, x) ** 2)
    terms = np.array(constant - joint + (df + 1) / 2 * (np.log1p(x * x) + np.log1p(y * y)), order="C")
    shape, outside = terms.shape, np.maximum(*map(np.abs, scores)) > _INTERPOLATED_SCORE
    if (at := np.flatnonzero(outside | ~np.isfinite(terms))).size:
        terms.flat[at] = copula._pick(at, shape)._log_pdf(take(u, at, shape), take(v, at, shape))
    return terms
