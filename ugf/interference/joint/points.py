"""A joint distribution at points (x, y): its density, hazard rates and residual means."""

import math
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.copulas.arithmetic import ONE
from ugf.copulas.base import Copula
from ugf.interference.joint import moments
from ugf.interference.joint.margins import RAREST, Margin, rank_at
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.values import Array


class Points(NamedTuple):
    """Points and models broadcast to `shape`, then flattened."""

    margins: tuple[Margin, Margin]
    copula: Copula
    x: Array
    y: Array
    shape: tuple[int, ...]

    def ranks(self, *, ties_below: bool = True) -> tuple[Rank, Rank]:
        first, second = self.margins
        return rank_at(first, self.x, ties_below=ties_below), rank_at(second, self.y, ties_below=ties_below)

    def survival(self, u: Rank, v: Rank) -> Array:
        """S(x, y), checked to be large enough to divide by."""
        chance = self.copula._sf(u, v)
        self.refuse(~(chance >= RAREST), f"the chance of outliving it is 0 or below {RAREST:g}")
        return chance

    def refuse(self, wrong: Any, reason: str) -> None:
        if wrong.any():
            at = wrong.argmax()
            raise ModelError(f"there is no answer at ({self.x[at]:.15g}, {self.y[at]:.15g}): {reason}.")

    def finite_margins(self) -> tuple[Margin, Margin]:
        for name, margin in zip("xy", self.margins, strict=True):
            if isinstance(margin, UGF) and np.isinf(margin.values).any():
                raise ModelError(f"{name} can be infinite, so it has no finite expected value.")
        return self.margins

    def shaped(self, values: Array) -> Any:
        return values.reshape(self.shape) if self.shape else float(values[0])


def per_point(at: Points, values: list[Any]) -> Array:
    return np.array([np.broadcast_to(value, at.x.shape) for value in values], dtype=float)


def log_margin_densities(at: Points) -> tuple[Array, Array]:
    def log_pdf(name: str, margin: Margin, points: Array) -> Array:
        if isinstance(margin, UGF):
            raise ModelError(f"{name} is discrete, so it has no density. Use cdf or sf.")
        return margin._log_pdf(points)

    return log_pdf("x", at.margins[0], at.x), log_pdf("y", at.margins[1], at.y)


def log_joint_density(at: Points) -> Array:
    first, second = log_margin_densities(at)
    if not at.copula._has_density:
        raise ModelError(f"{at.copula!r} puts its mass on a curve, so it has no density. Use cdf or sf.")
    with np.errstate(invalid="ignore"):
        total = first + second + at.copula._log_pdf(*at.ranks())
    total = np.where((first == -math.inf) | (second == -math.inf), -math.inf, total)
    at.refuse(np.isnan(total), "the density is 0 times infinity at this end of a margin")
    return total


def partial_hazard(at: Points, log_pdf: Array, copula: Copula, u: Rank, v: Rank, survival: Array) -> Any:
    """−∂S/∂x is the density of X times P(Y > y | X = x)."""
    if not copula._has_density:
        before, after = (copula._conditional(from_score(to_score(v) + step), u).q for step in (-1e-12, 1e-12))
        at.refuse(before - after > 0.5, "it lies on the curve that holds the mass, where S has a kink")
    with np.errstate(all="ignore"):
        rate = np.exp(log_pdf + np.log(copula._conditional(v, u).q) - np.log(survival))
    rate = np.where(log_pdf == -math.inf, 0.0, rate)
    at.refuse(np.isnan(rate), "the rate is 0 times infinity at this end of a margin")
    return at.shaped(rate)


def survivor_means(at: Points, x_origin: Array, y_origin: Array) -> tuple[Any, Any]:
    """The mean of each margin, measured from its origin, among the pairs that reach the point."""
    (x, y), copula, (u, v) = at.finite_margins(), at.copula, at.ranks(ties_below=False)
    if not at.survival(u, v).size:
        return np.empty(at.shape), np.empty(at.shape)

    def mean(margin: Margin, oriented: Copula, own: Rank, other: Rank, origin: Array) -> Any:
        is_infinite = np.isinf(origin)
        found = moments.moment_given_range(
            margin, oriented, own, other, ONE, np.where(is_infinite, 0.0, origin)
        )
        found = np.where(is_infinite, math.inf, found)
        return at.shaped(found if isinstance(margin, UGF) else moments.check_resolution(found, origin))

    return mean(x, copula, u, v, x_origin), mean(y, copula._transposed(), v, u, y_origin)
