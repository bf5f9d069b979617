"""The joint distribution of two margins under a copula, and its reliability measures."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.plain import UGF
from ugf.copulas.base import Copula
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.interference.joint import moments
from ugf.interference.joint.conditional import condition_margin
from ugf.interference.joint.margins import Margin, margin_width, pick_models, shape_of
from ugf.interference.joint.points import (
    Points,
    log_joint_density,
    log_margin_densities,
    partial_hazard,
    per_point,
    survivor_means,
)
from ugf.numerics.errors import ModelError, place, quote
from ugf.numerics.parameters import common_shape, written
from ugf.numerics.values import floats


class Joint:
    """Two quantities with P(X ≤ x, Y ≤ y) = C(F(x), G(y)), for margins F and G and a copula C.

    Its `x` and `y` are plain distributions, which are independent wherever they are used. For dependent
    variables in a formula or a system, use `ugf.correlated`.

    Parameters
    ----------
    x, y : float, UGF or distribution
        The margins. A distribution is from `ugf.dist` or SciPy. Array parameters broadcast with points.
    copula : Copula
        One from `ugf.copulas`. Its u is the rank of x, and its v that of y.

    Examples
    --------
    >>> from ugf import copulas, dist
    >>> pair = Joint(dist.normal(mean=10, sd=2), dist.normal(mean=0, sd=1), copulas.Gaussian(rho=0.5))
    >>> round(pair.pearson(), 9), round(pair.x_given(y=1).mean(), 9)
    (0.5, 11.0)
    """

    __slots__ = ("_copula", "_shape", "_x", "_y")

    def __init__(self, x: Any, y: Any, copula: Copula) -> None:
        with place("x"):
            self._x = as_quantity(x)
        with place("y"):
            self._y = as_quantity(y)
        if not isinstance(copula, Copula):
            raise ModelError(
                f"copula must be one from ugf.copulas, such as copulas.Clayton(theta=2), not {quote(copula)}."
            )
        self._copula = copula
        self._shape = _joint_shape(x=shape_of(self._x), y=shape_of(self._y), copula=copula._shape)

    @property
    def x(self) -> UGF | Distribution:
        """The first margin, whose rank is the copula's u."""
        return self._x

    @property
    def y(self) -> UGF | Distribution:
        """The second margin, whose rank is the copula's v."""
        return self._y

    @property
    def copula(self) -> Copula:
        """The copula, which also has Kendall's tau, Spearman's rho and Blomqvist's beta."""
        return self._copula

    def cdf(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Compute the joint distribution function.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        float or ndarray
            P(X ≤ x, Y ≤ y).

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.normal(mean=10, sd=2), dist.normal(mean=0, sd=1), copulas.Gaussian(rho=0.5))
        >>> round(pair.cdf(10, 0), 6)
        0.333333
        """
        at = self._points(x, y)
        return at.shaped(at.copula._cdf(*at.ranks()))

    def sf(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Compute the joint survival function.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        float or ndarray
            S(x, y) = P(X > x, Y > y), computed directly, so that a tiny one keeps its digits.

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> round(pair.sf(1, 1), 6)  # exp(-3)
        0.049787
        """
        at = self._points(x, y)
        return at.shaped(at.copula._sf(*at.ranks()))

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Compute the joint density of two continuous margins.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        float or ndarray
            The product f(x) g(y) c(F(x), G(y)).

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> round(pair.pdf(1, 1), 6)  # 2 exp(-3)
        0.099574
        """
        at = self._points(x, y)
        with place("pdf"), np.errstate(over="ignore"):
            return at.shaped(np.exp(log_joint_density(at)))

    def x_given(self, y: ArrayLike) -> UGF | Distribution:
        """Find the distribution of X where Y = y.

        Parameters
        ----------
        y : array_like
            The known value of Y.

        Returns
        -------
        UGF or Distribution
            A `UGF` if the result is discrete.

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.normal(mean=10, sd=2), dist.normal(mean=0, sd=1), copulas.Gaussian(rho=0.5))
        >>> round(pair.x_given(y=1).mean(), 6)
        11.0
        """
        return self._given("x", "y", y)

    def y_given(self, x: ArrayLike) -> UGF | Distribution:
        """Find the distribution of Y where X = x.

        Parameters
        ----------
        x : array_like
            The known value of X.

        Returns
        -------
        UGF or Distribution
            A `UGF` if the result is discrete.

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.normal(mean=10, sd=2), dist.normal(mean=0, sd=1), copulas.Gaussian(rho=0.5))
        >>> round(pair.y_given(x=12).mean(), 6)
        0.5
        """
        return self._swapped()._given("y", "x", x)

    def pearson(self) -> Any:
        """Compute Pearson's correlation.

        Returns
        -------
        float or ndarray
            Cov(X, Y) / (sd X · sd Y).

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.normal(mean=10, sd=2), dist.normal(mean=0, sd=1), copulas.Gaussian(rho=0.5))
        >>> round(pair.pearson(), 6)
        0.5
        """
        at = self._points(0, 0)
        with place("pearson"):
            margins = at.finite_margins()
            deviations = per_point(at, [margin.std() for margin in margins])
            for name, deviation in zip("xy", deviations, strict=True):
                if not ((deviation > 0) & (deviation < math.inf)).all():
                    raise ModelError(f"the standard deviation of {name} must be finite and more than 0.")
            means = per_point(at, [margin.mean() for margin in margins])
            return at.shaped(np.clip(moments.product_moment(*margins, at.copula, means, deviations), -1, 1))

    def mttf(self) -> Any:
        """Compute the bivariate mean time to failure.

        Returns
        -------
        float or ndarray
            ∫∫ S(x, y) dy dx from the lower ends a and b of the supports, which is E[(X − a)(Y − b)].

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> round(pair.mttf(), 6)
        0.5
        """
        at = self._points(0, 0)
        with place("mttf"):
            margins = at.finite_margins()
            ends = per_point(
                at, [one.values[0] if isinstance(one, UGF) else one._ends()[0] for one in margins]
            )
            for name, end in zip("xy", ends, strict=True):
                if np.isinf(end).any():
                    raise ModelError(f"the support of {name} has no lower end. Use a lifetime distribution.")
            units = per_point(at, [1.0 if isinstance(one, UGF) else margin_width(one) for one in margins])
            return at.shaped(moments.product_moment(*margins, at.copula, ends, units) * units[0] * units[1])

    def hazard_rate(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Compute Basu's bivariate hazard rate.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        float or ndarray
            The density divided by S(x, y).

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> round(pair.hazard_rate(1, 1), 6)
        2.0
        """
        at = self._points(x, y)
        with place("hazard_rate"), np.errstate(over="ignore"):
            return at.shaped(np.exp(log_joint_density(at) - np.log(at.survival(*at.ranks()))))

    def hazard_gradient(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """Compute Johnson and Kotz's pair of hazard rates.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        tuple of two floats or ndarrays
            −∂ log S / ∂x and −∂ log S / ∂y.

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> [round(rate, 6) for rate in pair.hazard_gradient(1, 1)]
        [1.0, 2.0]
        """
        at = self._points(x, y)
        with place("hazard_gradient"):
            (first, second), copula, (u, v) = log_margin_densities(at), at.copula, at.ranks()
            survival = at.survival(u, v)
            return (
                partial_hazard(at, first, copula, u, v, survival),
                partial_hazard(at, second, copula._transposed(), v, u, survival),
            )

    def mean_residual_life(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """Compute the mean remaining life of each margin, given that both have reached a point.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        tuple of two floats or ndarrays
            E[X − x | X ≥ x, Y ≥ y] and E[Y − y | X ≥ x, Y ≥ y].

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> [round(life, 6) for life in pair.mean_residual_life(1, 1)]
        [1.0, 0.5]
        """
        at = self._points(x, y)
        with place("mean_residual_life"):
            return survivor_means(at, at.x, at.y)

    def vitality(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """Compute the mean total life of each margin, given that both have reached a point.

        Parameters
        ----------
        x, y : array_like
            The points, in the units of the margins.

        Returns
        -------
        tuple of two floats or ndarrays
            E[X | X ≥ x, Y ≥ y] and E[Y | X ≥ x, Y ≥ y].

        Examples
        --------
        >>> from ugf import copulas, dist
        >>> pair = Joint(dist.exponential(rate=1), dist.exponential(rate=2), copulas.Independence())
        >>> [round(life, 6) for life in pair.vitality(1, 1)]
        [2.0, 1.5]
        """
        at = self._points(x, y)
        with place("vitality"):
            return survivor_means(at, np.zeros(at.x.shape), np.zeros(at.x.shape))

    def __repr__(self) -> str:
        return f"Joint({self._x!r}, {self._y!r}, {self._copula!r})"

    def _swapped(self) -> Joint:
        return Joint(self._y, self._x, self._copula._transposed())

    def _given(self, wanted: str, known: str, value: ArrayLike) -> Margin:
        with place(f"{wanted}_given"):
            values = floats(value, known)
            if not values.size:
                raise ModelError(f"{known} is empty. Give at least one number.")
            shape = _joint_shape(parameters=self._shape, **{known: values.shape})
            label = f"({self._x!r} given {written({known: values})})"
            return condition_margin(self._x, self._y, self._copula, values, shape, label)

    def _points(self, x: ArrayLike, y: ArrayLike) -> Points:
        first, second = floats(x, "x"), floats(y, "y")
        shape = _joint_shape(x=first.shape, y=second.shape, parameters=self._shape)
        margins, copula, every = (self._x, self._y), self._copula, slice(None)
        if self._shape:
            margins = pick_models(self._x, every, shape), pick_models(self._y, every, shape)
            copula = copula._pick(every, shape)
        first, second = (np.broadcast_to(values, shape).ravel() for values in (first, second))
        return Points(margins, copula, first, second, shape)


def _joint_shape(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    return common_shape("Joint", {name: np.broadcast_to(0.0, shape) for name, shape in shapes.items()})
