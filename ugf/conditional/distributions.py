"""The conditional distribution of a strength or a performance, given the stress.

Solvers ask a `Conditional` and nothing else. A new kind of dependence is one more subclass with an `at`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.algebra.terms import certain
from ugf.conditional.levels import AtLevels, Continuous, Discrete, Marginal, from_pieces
from ugf.conditional.written import DistributionGivenStress, StressExpression, Written
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.expressions.tree import Expression
from ugf.numerics.broadcasting import Shape, occurrence, of_models
from ugf.numerics.errors import ModelError, place, quote, warn
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import EPSILON, Array, Indices, floats, roundoff_of

T = TypeVar("T")
Ranks = tuple[Rank, Rank]
"""The ranks F(s⁻) and F(s) between which each stress lies. They are equal for a continuous stress."""

_COMPARED = from_score(np.array([-1.0, 0.3, 1.5]))
_DISTRIBUTION_METHODS = ("pdf", "logpdf", "pmf", "cdf", "rvs", "resample", "score_samples", "computePDF")


class Conditional(ABC):
    """The distribution of a quantity Y at each stress."""

    @property
    def varies(self) -> bool:
        """Whether the stress matters."""
        return True

    @property
    def is_smooth(self) -> bool:
        """Whether its parameters are known to change slowly with the stress, with no dip and no jump."""
        return False

    @property
    def marginal(self) -> "Independent | None":
        """The distribution over all stresses, if it is known."""
        return None

    @property
    def shape(self) -> Shape:
        """The shape of any array parameters."""
        return ()

    def pick(self, index: int | Indices, shape: Shape) -> "Conditional":
        """One of the models in `shape`, counted flat, or one for each stress."""
        return self

    def written(self, stress: Expression, margin: float = 0.0) -> Written:
        """The formulas in `stress` that set P(Y ≤ stress + margin), if it was written in any."""
        return Written([])

    @abstractmethod
    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        """The distribution at each of a flat array of stresses. Only a copula needs their `ranks`."""


@dataclass(frozen=True, eq=False)
class Independent(Conditional):
    """The same at every stress. An array stands for one sure value in each model."""

    quantity: UGF | Distribution | Array

    @property
    def varies(self) -> bool:
        return False

    @property
    def marginal(self) -> "Independent":
        return self

    @property
    def shape(self) -> Shape:
        if isinstance(self.quantity, UGF):
            return ()
        return self.quantity._shape if isinstance(self.quantity, Distribution) else self.quantity.shape

    def pick(self, index: int | Indices, shape: Shape) -> "Independent":
        if isinstance(self.quantity, UGF) or not self.shape:
            return self
        if isinstance(self.quantity, Distribution):
            return Independent(self.quantity._pick(index, shape))
        values = of_models(self.quantity, index, shape)
        return Independent(np.asarray(values) if np.ndim(index) else as_quantity(float(values)))

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        return self.everywhere()

    def everywhere(self) -> Marginal:
        if isinstance(self.quantity, Distribution):
            return Continuous(self.quantity)
        if isinstance(self.quantity, UGF):
            return Discrete(self.quantity._terms.reshaped(lambda shape: (*shape, 1)))
        return Discrete(certain(self.quantity, roundoff_of(self.quantity)))


@dataclass(frozen=True, eq=False)
class Tabulated(Conditional):
    table: ConditionalUGF
    name: str

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        with place(self.name):
            return Discrete(self.table._at(stress, roundoff))


@dataclass(frozen=True, eq=False)
class FunctionOfStress(Conditional):
    """A user's function of the stress. Its meaning is what it returns for one number.

    At one stress it returns models of the shape `models`, and `chosen` numbers those that are meant.
    """

    function: Callable[[Any], Any]
    name: str
    models: Shape = ()
    chosen: Indices | None = None

    @property
    def shape(self) -> Shape:
        return self.models if self.chosen is None else self.chosen.shape

    def pick(self, index: int | Indices, shape: Shape) -> Conditional:
        if not self.shape:
            return self
        numbers = (
            np.arange(math.prod(self.models)).reshape(self.models) if self.chosen is None else self.chosen
        )
        return replace(self, chosen=np.asarray(of_models(numbers, index, shape)))

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        if isinstance(self.function, StressExpression | DistributionGivenStress):
            # An expression acts on each entry of an array, so its result needs no check by single calls.
            with suppress(ModelError), np.errstate(all="ignore"):
                if (found := independent(self.function(stress))).shape == stress.shape:
                    return found.everywhere()
        model = np.broadcast_to(0 if self.chosen is None else self.chosen, stress.shape)
        at_once = self._at_once(stress, model) if len(stress) > 3 else None
        if at_once:
            return at_once.everywhere()
        pairs, which = np.unique(np.column_stack([stress, model]), axis=0, return_inverse=True)
        return from_pieces([self._one(level, int(own)).everywhere() for level, own in pairs], which.ravel())

    def written(self, stress: Expression, margin: float = 0.0) -> Written:
        if not isinstance(self.function, StressExpression | DistributionGivenStress):
            return Written([])
        return self.function.written(stress, stress + margin if margin else stress)

    def call(self, stress: float) -> Independent:
        """What the function returns for one stress."""
        where = f"{self.name} at the stress {number(stress)}"
        try:
            with np.errstate(all="ignore"), place(where):
                return independent(self.function(np.float64(stress)))
        except ModelError:
            raise
        except (ArithmeticError, LookupError, ValueError) as error:
            raise ModelError(f"{where}: the function raised {error!r}.") from error

    def _one(self, stress: float, model: int) -> Independent:
        found = self.call(stress)
        if found.shape != self.models:
            raise ModelError(
                f"{self.name} at the stress {number(stress)} has parameters of the shape {found.shape}, "
                f"not {self.models}. An array parameter means many models, not one value for each level."
            )
        return found.pick(model, self.models)

    def _at_once(self, stress: Array, model: Indices) -> Independent | None:
        """The result of one call with an array, if that means the same as a call for each stress."""
        # Each model's stresses go down its own column, so that they broadcast against its parameters.
        count, row = math.prod(self.models), occurrence(model)
        padding = np.full(count, stress[0])
        padding[model] = stress
        packed = np.tile(padding, (row.max() + 1, 1))
        packed[row, model] = stress
        shape = (len(packed), *self.models)
        try:
            with np.errstate(all="ignore"):
                found = independent(self.function(packed.reshape(shape)))
        except Exception:  # A real fault shows again in the calls with one number, which say where it is.
            return None
        if found.shape != shape:
            return None
        found = found.pick(row * count + model, shape)
        for at in {int(stress.argmin()), int(stress.argmax()), len(stress) // 2}:
            if not self._agrees(found, stress, at, model[at]):
                return None
        return found

    def _agrees(self, found: Independent, stress: Array, at: int, model: int) -> bool:
        """Whether one entry of the result for an array is what a single call gives."""
        if isinstance(found.quantity, np.ndarray):
            # Equal numbers need not be made into distributions first, which takes far longer than the call.
            with suppress(Exception), np.errstate(all="ignore"):
                if float(self.function(stress[at])) == found.quantity[at]:
                    return True
        return _alike(found.pick(at, stress.shape), self._one(stress[at], model))


@dataclass(frozen=True, eq=False)
class SmoothFunction(Conditional):
    """A fitted function of the stress. Like a distribution, it has a `_shape` and can `_pick` models."""

    function: Any
    name: str

    @property
    def is_smooth(self) -> bool:
        return True

    @property
    def shape(self) -> Shape:
        return tuple(self.function._shape)

    def pick(self, index: int | Indices, shape: Shape) -> "SmoothFunction":
        return SmoothFunction(self.function._pick(index, shape), self.name) if self.shape else self

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        with place(self.name):
            return Continuous(self.function(stress))


def beside_poles(function: Callable[[Array], T], stress: Array) -> T:
    """The function at some values of a continuous stress, or a few doubles further on if it refuses them.

    A strength such as 1 / stress is undefined at single points, which have no probability.
    """
    try:
        return function(stress)
    except ModelError:
        scale = np.abs(stress[np.isfinite(stress)]).max(initial=0.0)
        with suppress(ModelError), np.errstate(over="ignore"):
            return function(np.where(stress == 0, EPSILON * min(scale, 1.0), stress * (1 + 4 * EPSILON)))
        raise


def is_function(quantity: Any) -> bool:
    """Whether a user's quantity is a function of the stress. A SciPy family is callable too, but is not."""
    return callable(quantity) and not hasattr(quantity, "cdf")


def conditional_of(quantity: Any, name: str, typical: float | None = None) -> Conditional:
    """The conditional distribution of a number, UGF, distribution, ConditionalUGF or function of the stress.

    A function is tried at a `typical` stress. Without one, it may not return array parameters.
    """
    if isinstance(quantity, Conditional):
        return quantity
    if isinstance(quantity, ConditionalUGF):
        return Tabulated(quantity, name)
    if not is_function(quantity):
        with place(name):
            return independent(quantity)
    if hasattr(quantity, "_pick"):
        return SmoothFunction(quantity, name)
    _refuse_density(quantity, name)
    function = FunctionOfStress(quantity, name)
    if typical is None:
        return function
    found = function.call(typical)
    if not isinstance(quantity, StressExpression | DistributionGivenStress):
        _check_result(function, typical, found)
    return replace(function, models=found.shape)


def _refuse_density(function: Any, name: str) -> None:
    """A density or a cdf is callable, and its values would pass for a tiny strength."""
    # A performance may well have the shape of a cdf, as a power curve does.
    owner = getattr(function, "__self__", function) if name == "strength" else function
    if any(hasattr(owner, key) for key in _DISTRIBUTION_METHODS) or "ECDF" in type(owner).__name__.upper():
        raise ModelError(
            f"{name}: {quote(function)} describes a distribution, but anything callable is read as a "
            f"function from the stress to the {name}. Give the distribution itself, from ugf.dist or "
            "scipy.stats. For a kde or an empirical cdf, give UGF.from_samples(observations)."
        )


def _check_result(function: FunctionOfStress, stress: float, found: Independent) -> None:
    """Catch functions that draw random numbers, or that wrap a density."""
    if not _alike(found.pick(0, found.shape), function.call(stress).pick(0, found.shape)):
        raise ModelError(
            f"{function.name}: the function gives two different results at the stress {number(stress)}. It "
            "must not draw random numbers. Return the distribution, as in dist.normal(mean=210 - s, sd=10)."
        )
    values = np.asarray(getattr(found.quantity, "values", found.quantity)).ravel()
    is_number = not isinstance(found.quantity, Distribution) and len(values) == 1
    if function.name == "strength" and is_number and stress > 1 and 0 < values[0] < min(1.0, stress / 20):
        warn(
            f"the strength is {values[0]:.3g} at the stress {number(stress)}, which looks like a probability "
            "or a density. The function must return the strength, or its distribution."
        )


def independent(quantity: Any) -> Independent:
    """The distribution of a number, an array of numbers, a UGF or a distribution."""
    if not isinstance(quantity, np.ndarray):
        return Independent(as_quantity(quantity))
    values = floats(quantity, "the values")
    return Independent(values if values.ndim else as_quantity(float(values)))


def _alike(first: Independent, second: Independent) -> bool:
    a, b = (
        np.asarray(
            getattr(each, "_signature", each._quantile)(_COMPARED)
            if isinstance(each, Distribution)
            else getattr(each, "values", each)
        )
        for each in (first.quantity, second.quantity)
    )
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-13, atol=0))
