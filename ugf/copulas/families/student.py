"""The Student t copula.

A quantile x overflows far out when df is small, so each is held as the angle a with x = √df · sinh a.
Its density is proportional to cosh(a)^−df.
"""

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from ugf.copulas.elliptical import CORRELATION, Elliptical
from ugf.numerics.parameters import POSITIVE
from ugf.numerics.ranks import Rank, from_tail, take, to_score
from ugf.numerics.values import Array

_FAR = 30.0
"""Beyond this angle, sinh and cosh are exp / 2 to the last digit."""
_LOG_2 = np.log(2.0)
_INTERPOLATED_SCORE = 6.0
"""The interpolation covers normal scores up to this, to 12 digits for 1 or more degrees of freedom."""
_CHEBYSHEV_NODES = chebyshev.chebpts1(36)
_CHEBYSHEV_FIT = np.linalg.inv(chebyshev.chebvander(_CHEBYSHEV_NODES, len(_CHEBYSHEV_NODES) - 1))


class Student(Elliptical):
    """The copula of a bivariate Student t distribution, in which extremes go together even at ρ = 0.

    Parameters
    ----------
    rho : array_like
        The correlation, more than −1 and less than 1. Tau is (2/π) arcsin ρ.
    df : array_like
        The degrees of freedom, more than 0. Fewer give more tail dependence.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.Student(rho=0.5, df=4).cdf(0.3, 0.6), 4)
    0.2428
    """

    __slots__ = ()
    _family = "student"
    _forms = ({"rho": CORRELATION, "df": POSITIVE},)

    def _standard(self, b: Array, a: Array) -> Array:
        """(sinh b − ρ sinh a) / (cosh a √(1 − ρ²)): given a, the sinh of an angle with df + 1."""
        near, far = np.abs(b), np.abs(a)
        scale = 1 + np.exp(-2 * far)
        y = np.copysign(np.expm1(-2 * near), b) * np.exp(near - far) / scale
        return self._residual(y, np.copysign(np.expm1(-2 * far), a) / scale)

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        df = self._parameters["df"]
        return _rank_of_angle(np.arcsinh(self._standard(_angle(v, df), _angle(u, df))), df + 1)

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        rho, df = self._parameters["rho"], self._parameters["df"]
        a = _angle(u, df)
        factor = rho * np.tanh(a) + self._residual_sd() * np.sinh(_angle(w, df + 1))
        size = np.where(factor == 0, -np.inf, np.log(np.abs(factor)) + _log_cosh(a))
        return _rank_of_angle(
            np.copysign(np.where(size > _FAR, size + _LOG_2, np.arcsinh(np.exp(size))), factor), df
        )

    def _log_density(self, u: Rank, v: Rank) -> Array:
        df = self._parameters["df"]
        first, second = _angle(u, df), _angle(v, df)
        ordered = np.abs(first) > np.abs(second)
        a, b = np.where(ordered, first, second), np.where(ordered, second, first)
        constant = np.log(_normaliser(df) / _normaliser(df + 1) / self._residual_sd())
        log_kernel = (df / 2 + 1) * np.log1p(self._standard(b, a) ** 2)
        return np.asarray(constant + (df + 1) * _log_cosh(b) - _log_cosh(a) - log_kernel)

    def _interpolated_log_pdf(self, u: Rank, v: Rank) -> Array:
        """A fast `_log_pdf` for many pairs: the angle is a polynomial in the normal score of the rank."""
        df, scores = self._parameters["df"], [to_score(u), to_score(v)]
        if (df < 1).any():
            return self._log_pdf(u, v)
        tails = special.ndtr(-_INTERPOLATED_SCORE * (_CHEBYSHEV_NODES + 1) / 2)
        angles = np.arcsinh(-special.stdtrit(df[..., None], tails) / np.sqrt(df[..., None]))
        coefficients = np.moveaxis(angles @ _CHEBYSHEV_FIT.T, -1, 0)
        sizes = (
            chebyshev.chebval(2 * np.abs(z) / _INTERPOLATED_SCORE - 1, coefficients, False) for z in scores
        )
        x, y = map(np.copysign, map(np.sinh, sizes), scores)
        # For large df, rounding in the gamma functions would hide the curvature in df. A series keeps it.
        series = 1 / (2 * df) - 1 / (12 * df**3) + 1 / (10 * df**5)
        gammas = np.where(df > 100, series, np.log(df / 2 / special.poch(df / 2, 0.5) ** 2))
        constant = gammas - np.log(self._residual_sd())
        joint = (df / 2 + 1) * np.log1p(x * x + self._residual(y, x) ** 2)
        terms = np.array(constant - joint + (df + 1) / 2 * (np.log1p(x * x) + np.log1p(y * y)), order="C")
        shape, outside = terms.shape, np.maximum(*map(np.abs, scores)) > _INTERPOLATED_SCORE
        if (at := np.flatnonzero(outside | ~np.isfinite(terms))).size:
            terms.flat[at] = self._pick(at, shape)._log_pdf(take(u, at, shape), take(v, at, shape))
        return terms


def _normaliser(df: Array) -> Array:
    """∫ cosh(a)^−df da = B(df/2, ½)."""
    return np.asarray(np.sqrt(np.pi) / special.poch(df / 2, 0.5))


def _log_cosh(a: Array) -> Array:
    return np.asarray(np.where(np.abs(a) > _FAR, np.abs(a) - _LOG_2, np.log1p(2 * np.sinh(a / 2) ** 2)))


def _tail_of_angle(size: Array, df: Array) -> Array:
    """The mass beyond a positive angle."""
    tail = special.stdtr(df, -np.sqrt(df) * np.sinh(size))
    if (size > _FAR).any():
        tail = np.where(size > _FAR, np.exp(df * (_LOG_2 - size)) / (df * _normaliser(df)), tail)
    return np.asarray(tail)


def _rank_of_angle(a: Array, df: Array) -> Rank:
    return from_tail(_tail_of_angle(np.abs(a), df), a < 0)


def _angle(rank: Rank, df: Array) -> Array:
    """The quantile. The tail is log-concave and below cosh(a)^−df / 2, so Newton's method descends to it."""
    # Each side of a rank is its own sum, so rounding can put both above a half.
    tail, normaliser = np.minimum(np.minimum(rank.p, rank.q), 0.5), _normaliser(df)
    bound = -np.log(2 * tail) / df
    size = bound + np.log1p(np.sqrt(-np.expm1(-2 * bound)))
    for _ in range(50):
        found = _tail_of_angle(size, df)
        residual = np.log(found / tail)
        step = residual * np.exp(np.log(found * normaliser) + df * _log_cosh(size))
        usable = np.isfinite(step)
        size = np.where(usable, np.abs(size + step), size)
        if not (usable & (np.abs(residual) > 1e-8) & (tail > 1e-305)).any():
            break
    return np.asarray(np.copysign(size, rank.p - rank.q))
