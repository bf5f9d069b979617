"""What every continuous distribution offers, derived from the little that a family supplies.

A family declares `_family` and `_forms`, and supplies `_rank` (both tails at x) and `_log_density`. It
overrides `_ends` (the support), `_value` (the quantile), `_mean` and `_std` where it has formulas for them.
All of these run with floating-point warnings off. A family given by its hazard subclasses `Lifetime`.
"""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.numerics.effort import spend
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.family import Family
from ugf.numerics.parameters import common_shape
from ugf.numerics.quadrature import expect
from ugf.numerics.ranks import LAST_SCORE, Rank, from_hazard, from_score, to_hazard
from ugf.numerics.roots import bisect
from ugf.numerics.values import EPSILON, Array, Flags, Indices, floats


class Distribution(Family):
    """A continuous distribution: the base class of the families in `ugf.dist`.

    Parameters
    ----------
    *unnamed : object
        Refused: every parameter is given by name.
    **parameters : array_like
        The family's parameters. Arrays of them broadcast, and mean many distributions.

    Examples
    --------
    >>> from ugf import dist
    >>> dist.normal(mean=[130, 120], sd=10).sf(120).round(4)
    array([0.8413, 0.5   ])
    """

    __slots__ = ()

    def _refuse_arithmetic(self, other: object) -> Any:
        if not isinstance(other, Real | Distribution):
            return NotImplemented  # a variable makes a formula of it
        raise ModelError(
            f"{quote(self)} needs a name to stand in a formula. Write x = Variable('x', distribution), and "
            "compute with x."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _refuse_arithmetic
    __truediv__ = __rtruediv__ = __pow__ = __rpow__ = _refuse_arithmetic

    def cdf(self, x: ArrayLike) -> Any:
        """The distribution function.

        Parameters
        ----------
        x : array_like
            Values of the quantity.

        Returns
        -------
        float or ndarray
            P(X ≤ x).

        Examples
        --------
        >>> from ugf import dist
        >>> round(dist.normal(mean=120, sd=10).cdf(100), 5)
        0.02275
        """
        return self._result(self._tails(self._points(x)).p)

    def sf(self, x: ArrayLike) -> Any:
        """The survival function, computed directly so that a tiny value keeps its digits.

        Parameters
        ----------
        x : array_like
            Values of the quantity.

        Returns
        -------
        float or ndarray
            P(X > x).

        Examples
        --------
        >>> from ugf import dist
        >>> print(f"{dist.normal(mean=120, sd=10).sf(220):.3e}")
        7.620e-24
        """
        return self._result(self._tails(self._points(x)).q)

    def pdf(self, x: ArrayLike) -> Any:
        """The probability density.

        Parameters
        ----------
        x : array_like
            Values of the quantity.

        Returns
        -------
        float or ndarray
            The density at x, per unit of x.

        Examples
        --------
        >>> from ugf import dist
        >>> dist.uniform(low=0, high=2).pdf(1)
        0.5
        """
        with np.errstate(over="ignore"):
            return self._result(np.exp(self._log_pdf(self._points(x))))

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile function.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The least x with P(X ≤ x) ≥ q.

        Examples
        --------
        >>> from ugf import dist
        >>> round(dist.normal(mean=120, sd=10).ppf(0.05), 2)
        103.55
        """
        return self._result(self._quantile(self._levels(q=q)[0]))

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of the survival function.

        Parameters
        ----------
        q : array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The least x with P(X > x) ≤ q.

        Examples
        --------
        >>> from ugf import dist
        >>> round(dist.normal(mean=120, sd=10).isf(1e-20), 2)
        212.62
        """
        return self._result(self._quantile(self._levels(q=q)[0].flipped()))

    def mean(self) -> Any:
        """The mean, or a `ModelError` if there is none.

        Returns
        -------
        float or ndarray
            The mean, which is infinite if it diverges to one side.

        Examples
        --------
        >>> from ugf import dist
        >>> dist.gamma(shape=2, scale=3).mean()
        6.0
        """
        with np.errstate(all="ignore"):
            return self._moment(self._mean(), "mean")

    def std(self) -> Any:
        """The standard deviation, or a `ModelError` if there is none.

        Returns
        -------
        float or ndarray
            The standard deviation, which is inf if it diverges.

        Examples
        --------
        >>> from ugf import dist
        >>> dist.gamma(shape=4, scale=3).std()
        6.0
        """
        with np.errstate(all="ignore"):
            return self._moment(self._std(), "standard deviation")

    def support(self) -> tuple[Any, Any]:
        """The range of possible values.

        Returns
        -------
        low, high : float or ndarray
            The ends of the range, which may be infinite.

        Examples
        --------
        >>> from ugf import dist
        >>> dist.exponential(rate=2).support()
        (0.0, inf)
        """
        low, high = self._ends()
        return self._result(low), self._result(high)

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> Array:
        """Draw random values.

        Parameters
        ----------
        size : int or tuple of int
            How many draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws differ each time.

        Returns
        -------
        ndarray
            Values shaped (*size, *parameters).

        Examples
        --------
        >>> from ugf import dist
        >>> dist.normal(mean=120, sd=10).sample(5, rng=1).shape
        (5,)
        """
        return self._quantile(from_score(self._scores(size, rng)))

    # What the rest of the library calls: unchecked, quiet, and broadcast against the parameters.

    @np.errstate(all="ignore")
    def _tails(self, x: Array) -> Rank:
        rank = self._rank(x)
        spend(np.size(rank.p))
        return rank

    @np.errstate(all="ignore")
    def _quantile(self, rank: Rank) -> Array:
        values = self._value(rank)
        spend(np.size(values))
        return values

    def _log_pdf(self, x: Array) -> Array:
        low, high = self._ends()
        with np.errstate(all="ignore"):
            density = self._log_density(x)
        spend(np.size(density))
        # Far out, a formula meets inf − inf where the density has long been 0.
        return np.where((x < low) | (x > high) | np.isinf(x) | np.isnan(density), -np.inf, density)

    # What a family supplies.

    def _ends(self) -> tuple[Array | float, Array | float]:
        return -math.inf, math.inf

    def _rank(self, x: Array) -> Rank:
        raise NotImplementedError

    def _log_density(self, x: Array) -> Array:
        raise NotImplementedError

    def _value(self, rank: Rank) -> Array:
        """The quantile, by bisection."""
        bottom, top, p, q, _ = np.broadcast_arrays(*self._ends(), *rank, np.empty(self._shape))

        def short(x: Array) -> Flags:
            found = self._rank(x)
            return np.where(p < q, found.p < p, found.q > q)

        return np.where(p == 0, bottom, np.where(q == 0, top, bisect(short, bottom, top)))

    def _mean(self) -> Array | float:
        median = self._value(from_score(0.0))
        return median + self._about(median, 1)

    def _std(self) -> Array | float:
        return self._about(self._mean(), 2)

    def _about(self, centre: Array | float, power: int) -> Array:
        """The root of E (X − centre)^power, by quadrature."""
        centres = np.broadcast_to(centre, self._shape).ravel()
        unit = np.ravel(self._value(from_score(6.0)) - self._value(from_score(-6.0)))

        def deviation(z: Array, index: Indices) -> Array:
            x = self._pick(index, self._shape)._value(from_score(np.clip(z, -LAST_SCORE, LAST_SCORE)))
            return np.asarray(((x - centres[index]) / unit[index]) ** power)

        found = expect(deviation, len(centres), tolerance=1e-11, absolute=EPSILON * np.abs(centres) / unit)
        if not found.converged.all():
            raise ModelError(f"the moments of {self!r} cannot be computed: their integrals do not converge.")
        return np.reshape(unit * found.value ** (1 / power), self._shape)

    def _points(self, x: ArrayLike) -> Array:
        points = floats(x, "x")
        common_shape(self._family, {**self._parameters, "x": points})
        return points

    def _moment(self, value: Array | float, name: str) -> Any:
        if np.isnan(value).any():
            raise ModelError(f"{self!r} has no {name}: its tails are too heavy.")
        return self._result(value)


class Lifetime(Distribution):
    """A family given by its cumulative hazard H, with F = 1 − exp(−H(x − location))."""

    __slots__ = ()

    def _hazard(self, age: Array) -> Array:
        raise NotImplementedError

    def _age(self, hazard: Array) -> Array:
        """The inverse of `_hazard`."""
        raise NotImplementedError

    def _log_rate(self, age: Array) -> Array:
        """The logarithm of the derivative of `_hazard`."""
        raise NotImplementedError

    def _ends(self) -> tuple[Array | float, Array | float]:
        return self._parameters.get("location", 0.0), math.inf

    def _rank(self, x: Array) -> Rank:
        return from_hazard(self._hazard(np.maximum(x - self._ends()[0], 0.0)))

    def _value(self, rank: Rank) -> Array:
        return self._ends()[0] + self._age(to_hazard(rank))

    def _log_density(self, x: Array) -> Array:
        age = x - self._ends()[0]
        return self._log_rate(age) - self._hazard(age)
