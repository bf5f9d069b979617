"""Functions of the stress that are written as expressions, so that interval arithmetic can read them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.operations import Operand
from ugf.algebra.polynomial import number
from ugf.dist.base import Distribution
from ugf.dist.registry import build_distribution
from ugf.expressions.critical_points import substitute
from ugf.expressions.tree import Expression, apply, compute
from ugf.numerics.errors import ModelError, place, quote
from ugf.numerics.ranks import Rank, from_hazard, from_score
from ugf.numerics.values import Array, roundoff_of, snap

_LOCATION_AND_SCALE = {"cauchy", "exponential", "gamma", "generalized_exponential", "gumbel", "lognormal"}
_LOCATION_AND_SCALE |= {"normal", "rayleigh", "uniform", "weibull"}
"""The families whose parameters `_standardised` knows by their names."""


class Written(NamedTuple):
    """Formulas whose critical points are those of P(Y ≤ x | stress), where x follows the stress too.

    If there is a `cdf`, there is one formula, and that probability is the `cdf` of it.
    """

    formulas: list[Expression]
    cdf: Callable[[Array], Rank] | None = None


def computed_at(root: Expression, text: str, variable: Expression, name: str, at: ArrayLike) -> Operand:
    """The flat values of an expression of one variable, with their roundoff. A NaN is refused."""
    points = np.asarray(at, dtype=float).ravel()
    values, roundoff = compute(root, {variable: (points, roundoff_of(points))})
    for row in np.flatnonzero(np.isnan(np.broadcast_to(values, points.shape)))[:1]:
        raise ModelError(f"{quote(text)} is not a number (NaN) at the {name} {number(points[row])}.")
    return values, roundoff


@dataclass(frozen=True, eq=False)
class StressExpression:
    """An expression in constants and the `stress`."""

    text: str
    root: Expression
    stress: Expression

    def __call__(self, stress: ArrayLike) -> Any:
        values, roundoff = computed_at(self.root, self.text, self.stress, "stress", stress)
        return snap(values, roundoff)[0].reshape(np.shape(stress))[()]

    def of(self, stress: Expression) -> Expression:
        """The same expression, of another stress."""
        return substitute(self.root, {self.stress: stress})

    def written(self, stress: Expression, x: Expression) -> Written:
        return Written([x - self.of(stress)], lambda h: Rank(np.heaviside(h, 1.0), np.heaviside(-h, 0.0)))

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class DistributionGivenStress:
    """A family of distributions, some of whose parameters are functions of the stress."""

    family: str
    parameters: Mapping[str, Any]

    def __call__(self, stress: ArrayLike) -> Any:
        given = {key: each(stress) if callable(each) else each for key, each in self.parameters.items()}
        return build_distribution(self.family, given)

    def at_level(self, level: float) -> Any:
        """The distribution at one stress, which any error names."""
        with place(f"at the stress {number(level)}"):
            return self(level)

    def check(self, levels: Array) -> None:
        """Refuse parameters that are wrong at one of these stress levels."""
        try:
            self(levels)
        except ModelError:
            for level in levels.tolist():
                self.at_level(level)

    def written(self, stress: Expression, x: Expression) -> Written:
        parameters = {
            key: each.of(stress) if isinstance(each, StressExpression) else each
            for key, each in self.parameters.items()
        }
        formulas = [each for each in parameters.values() if isinstance(each, Expression)]
        if any(map(callable, parameters.values())):
            return Written(formulas)
        return _standardised(self.family.strip().lower(), parameters, x) or Written(formulas)

    def __repr__(self) -> str:
        texts = (
            f"{key}={number(each) if isinstance(each, float) else each}"
            for key, each in self.parameters.items()
        )
        return f"{self.family}({', '.join(texts)})"


def _standardised(family: str, given: dict[str, Any], x: Expression) -> Written | None:
    """x as a value of a fixed member of the family, as (x − mean) / sd is of the standard normal.

    There is none if a shape parameter varies, except in a lognormal or a Weibull.
    """
    if family not in _LOCATION_AND_SCALE and not family.startswith("scipy."):
        return None
    if family == "weibull" and "mean" in given:  # its shape is no formula of the mean and the sd
        return None
    if family == "lognormal":
        if "mean" in given:
            variance = apply("log", 1 + (given["sd"] / given["mean"]) ** 2)
            given = {"mu": apply("log", given["mean"]) - variance / 2, "sigma": apply("sqrt", variance)}
        return Written([(apply("log", apply("max", x, 0)) - given["mu"]) / given["sigma"]], from_score)
    starts = ("location", "loc", "low") if family == "exponential" else ("location", "loc", "low", "mean")
    origin = next((key for key in starts if key in given), None)
    start = given[origin] if origin else 0.0
    standard, size = given | ({origin: 0.0} if origin else {}), x - start
    if family == "weibull" and isinstance(given["shape"], Expression):
        log_hazard = given["shape"] * apply("log", apply("max", size, 0) / given["scale"])
        return Written([log_hazard], lambda h: from_hazard(np.exp(np.minimum(h, 700.0))))
    for key in given.keys() & {"scale", "sd", "high", "mean", "rate"} - {origin}:
        standard[key] = 1.0
        if key == "rate":
            size = size * (apply("sqrt", given[key]) if family == "rayleigh" else given[key])
        else:
            size = size / (given[key] - start if key in ("high", "mean") else given[key])
    if any(isinstance(each, Expression) for each in standard.values()):
        return None
    member = build_distribution(family, standard)
    return Written([size], member._tails) if isinstance(member, Distribution) else None
