"""The joint distribution of two margins under a copula, and its reliability measures."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.plain import UGF
from ugf.copulas.arithmetic import ONE
from ugf.copulas.base import Copula
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.interference.joint import moments
from ugf.interference.joint.conditional import conditional
from ugf.interference.joint.margins import RAREST, Margin, picked, rank_at, shape_of, spread
from ugf.numerics.errors import ModelError, place, quote
from ugf.numerics.parameters import common_shape, written
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array, floats


class _Points(NamedTuple):
    """Points and models broadcast to `shape`, then flattened."""

    joint: Joint
    x: Array
    y: Array
    shape: tuple[int, ...]

    def ranks(self, *, ties_below: bool = True) -> tuple[Rank, Rank]:
        return (
            rank_at(self.joint.x, self.x, ties_below=ties_below),
            rank_at(self.joint.y, self.y, ties_below=ties_below),
        )

    def survival(self, u: Rank, v: Rank) -> Array:
        """The chance beyond each point, fit to divide by."""
        chance = self.joint.copula._sf(u, v)
        self.refuse(~(chance >= RAREST), f"the chance of outliving it is 0 or below {RAREST:g}")
        return chance

    def refuse(self, wrong: Any, reason: str) -> None:
        if wrong.any():
            at = wrong.argmax()
            raise ModelError(f"there is no answer at ({self.x[at]:.15g}, {self.y[at]:.15g}): {reason}.")

    def shaped(self, values: Array) -> Any:
        return values.reshape(self.shape) if self.shape else float(values[0])


class Joint:
    """Two quantities with P(X ≤ x, Y ≤ y) = C(F(x), G(y)), where F and G are the margins and C the copula.

    A margin is a number, a UGF, or a distribution from `ugf.dist` or SciPy. Points and parameters broadcast.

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
        self._shape = _broadcast(x=shape_of(self._x), y=shape_of(self._y), copula=copula._shape)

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
        """P(X ≤ x, Y ≤ y)."""
        at = self._points(x, y)
        return at.shaped(at.joint.copula._cdf(*at.ranks()))

    def sf(self, x: ArrayLike, y: ArrayLike) -> Any:
        """S(x, y) = P(X > x, Y > y), computed from its own side, so that a tiny one keeps its digits."""
        at = self._points(x, y)
        return at.shaped(at.joint.copula._sf(*at.ranks()))

    def pdf(self, x: ArrayLike, y: ArrayLike) -> Any:
        """The density f(x) g(y) c(F(x), G(y))."""
        at = self._points(x, y)
        with place("pdf"), np.errstate(over="ignore"):
            return at.shaped(np.exp(_log_density(at)))

    def x_given(self, y: ArrayLike) -> UGF | Distribution:
        """The distribution of X where Y = y. It is a UGF if it is discrete."""
        return self._given("x", "y", y)

    def y_given(self, x: ArrayLike) -> UGF | Distribution:
        """The distribution of Y where X = x. It is a UGF if it is discrete."""
        return self._swapped()._given("y", "x", x)

    def pearson(self) -> Any:
        """The correlation Cov(X, Y) / (sd X · sd Y)."""
        at = self._points(0, 0)
        with place("pearson"):
            margins = at.joint._finite_margins()
            deviations = _rows(at, [margin.std() for margin in margins])
            for name, deviation in zip("xy", deviations, strict=True):
                if not ((deviation > 0) & (deviation < math.inf)).all():
                    raise ModelError(f"the standard deviation of {name} must be finite and more than 0.")
            means = _rows(at, [margin.mean() for margin in margins])
            return at.shaped(np.clip(moments.product(*margins, at.joint.copula, means, deviations), -1, 1))

    def mttf(self) -> Any:
        """∫∫ S(x, y) dy dx from the lower ends a and b of the supports, which is E[(X − a)(Y − b)]."""
        at = self._points(0, 0)
        with place("mttf"):
            margins = at.joint._finite_margins()
            ends = _rows(at, [one.values[0] if isinstance(one, UGF) else one._ends()[0] for one in margins])
            for name, end in zip("xy", ends, strict=True):
                if np.isinf(end).any():
                    raise ModelError(f"the support of {name} has no lower end. Use a lifetime distribution.")
            units = _rows(at, [1.0 if isinstance(one, UGF) else spread(one) for one in margins])
            return at.shaped(moments.product(*margins, at.joint.copula, ends, units) * units[0] * units[1])

    def hazard_rate(self, x: ArrayLike, y: ArrayLike) -> Any:
        """Basu's hazard rate: the density over S(x, y)."""
        at = self._points(x, y)
        with place("hazard_rate"), np.errstate(over="ignore"):
            return at.shaped(np.exp(_log_density(at) - np.log(at.survival(*at.ranks()))))

    def hazard_gradient(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """Johnson and Kotz's pair of hazard rates: −∂ log S / ∂x and −∂ log S / ∂y."""
        at = self._points(x, y)
        with place("hazard_gradient"):
            (first, second), copula, (u, v) = _log_margins(at), at.joint.copula, at.ranks()
            survival = at.survival(u, v)
            return (
                _hazard(at, first, copula, u, v, survival),
                _hazard(at, second, copula._transposed(), v, u, survival),
            )

    def mean_residual_life(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """E[X − x | X ≥ x, Y ≥ y] and E[Y − y | X ≥ x, Y ≥ y]."""
        at = self._points(x, y)
        with place("mean_residual_life"):
            return _survivors(at, at.x, at.y)

    def vitality(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """E[X | X ≥ x, Y ≥ y] and E[Y | X ≥ x, Y ≥ y]."""
        at = self._points(x, y)
        with place("vitality"):
            return _survivors(at, np.zeros(at.x.shape), np.zeros(at.x.shape))

    def __repr__(self) -> str:
        return f"Joint({self._x!r}, {self._y!r}, {self._copula!r})"

    def _swapped(self) -> Joint:
        return Joint(self._y, self._x, self._copula._transposed())

    def _given(self, wanted: str, known: str, value: ArrayLike) -> Margin:
        with place(f"{wanted}_given"):
            values = floats(value, known)
            if not values.size:
                raise ModelError(f"{known} is empty. Give at least one number.")
            shape = _broadcast(parameters=self._shape, **{known: values.shape})
            label = f"({self._x!r} given {written({known: values})})"
            return conditional(self._x, self._y, self._copula, values, shape, label)

    def _points(self, x: ArrayLike, y: ArrayLike) -> _Points:
        first, second = floats(x, "x"), floats(y, "y")
        shape = _broadcast(x=first.shape, y=second.shape, parameters=self._shape)
        flat, every = self, slice(None)
        if self._shape:
            margins = picked(self._x, every, shape), picked(self._y, every, shape)
            flat = Joint(*margins, self._copula._pick(every, shape))
        return _Points(
            flat, np.broadcast_to(first, shape).ravel(), np.broadcast_to(second, shape).ravel(), shape
        )

    def _finite_margins(self) -> tuple[Margin, Margin]:
        for name, margin in ("x", self._x), ("y", self._y):
            if isinstance(margin, UGF) and np.isinf(margin.values).any():
                raise ModelError(f"{name} can be infinite, so it has no finite expected value.")
        return self._x, self._y


def _broadcast(**shapes: tuple[int, ...]) -> tuple[int, ...]:
    return common_shape("Joint", {name: np.broadcast_to(0.0, shape) for name, shape in shapes.items()})


def _rows(at: _Points, values: list[Any]) -> Array:
    return np.array([np.broadcast_to(value, at.x.shape) for value in values], dtype=float)


def _log_margins(at: _Points) -> tuple[Array, Array]:
    def log_pdf(name: str, margin: Margin, points: Array) -> Array:
        if isinstance(margin, UGF):
            raise ModelError(f"{name} is discrete, so it has no density. Use cdf or sf.")
        return margin._log_pdf(points)

    return log_pdf("x", at.joint.x, at.x), log_pdf("y", at.joint.y, at.y)


def _log_density(at: _Points) -> Array:
    first, second = _log_margins(at)
    if not at.joint.copula._has_density:
        raise ModelError(
            f"{at.joint.copula!r} puts its mass on a curve, so it has no density. Use cdf or sf."
        )
    with np.errstate(invalid="ignore"):
        total = first + second + at.joint.copula._log_pdf(*at.ranks())
    total = np.where((first == -math.inf) | (second == -math.inf), -math.inf, total)
    at.refuse(np.isnan(total), "the density is 0 times infinity at this end of a margin")
    return total


def _hazard(at: _Points, log_pdf: Array, copula: Copula, u: Rank, v: Rank, survival: Array) -> Any:
    """−∂S/∂x is the density of X times P(Y > y | X = x)."""
    if not copula._has_density:
        before, after = (copula._conditional(from_score(to_score(v) + step), u).q for step in (-1e-12, 1e-12))
        at.refuse(before - after > 0.5, "it lies on the curve that holds the mass, where S has a kink")
    with np.errstate(all="ignore"):
        rate = np.exp(log_pdf + np.log(copula._conditional(v, u).q) - np.log(survival))
    rate = np.where(log_pdf == -math.inf, 0.0, rate)
    at.refuse(np.isnan(rate), "the rate is 0 times infinity at this end of a margin")
    return at.shaped(rate)


def _survivors(at: _Points, x_origin: Array, y_origin: Array) -> tuple[Any, Any]:
    """The mean of each margin, measured from its origin, among the pairs that reach the point."""
    (x, y), copula, (u, v) = at.joint._finite_margins(), at.joint.copula, at.ranks(ties_below=False)
    if not at.survival(u, v).size:
        return np.empty(at.shape), np.empty(at.shape)

    def mean(margin: Margin, joining: Copula, own: Rank, other: Rank, origin: Array) -> Any:
        endless = np.isinf(origin)
        found = moments.given_range(margin, joining, own, other, ONE, np.where(endless, 0.0, origin))
        found = np.where(endless, math.inf, found)
        return at.shaped(found if isinstance(margin, UGF) else moments.resolved(found, origin))

    return mean(x, copula, u, v, x_origin), mean(y, copula._transposed(), v, u, y_origin)
