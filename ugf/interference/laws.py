"""The distribution of a strength or a performance, given the stress.

Solvers ask a `Law` and nothing else, so a new kind of dependence is one more subclass with a `given`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.algebra.terms import Terms, certain
from ugf.discretization.settings import Settings
from ugf.dist.adapter import as_quantity
from ugf.dist.base import Distribution
from ugf.expressions.shapes import Curve, features
from ugf.interference.given import Continuous, Discrete, Given, Margin, joined
from ugf.numerics.errors import ModelError, place
from ugf.numerics.parameters import occurrence
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array, Indices, floats, roundoff_of

Shape = tuple[int, ...]
Ranks = tuple[Rank, Rank]
"""The ranks F(s⁻) and F(s) between which each stress lies. They are equal for a continuous stress."""

_COMPARED = from_score(np.array([-1.0, 0.3, 1.5]))


class Law(ABC):
    """`stress`, `roundoff`, `x` and `x_roundoff` are flat arrays of one length, L."""

    @property
    def varies(self) -> bool:
        """Whether the stress matters."""
        return True

    @property
    def margin(self) -> "Independent | None":
        """The distribution over all stresses, if that is how the law is stated."""
        return None

    @property
    def shape(self) -> Shape:
        """The shape of any array parameters."""
        return ()

    def pick(self, index: int | Indices, shape: Shape) -> "Law":
        """The law of one of the models in `shape`, counted flat, or of one for each of the L stresses."""
        return self

    def features(self, stress_at: Curve, scores: Array) -> Array:
        """The scores, among and between these, at which the way it is written shows something sharp."""
        return np.empty(0)

    @abstractmethod
    def given(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> Given:
        """The distribution at each stress. Only a law that is stated in ranks needs them."""

    def tails(self, stress: Array, roundoff: Array, x: Array, x_roundoff: Array) -> tuple[Array, Array]:
        """P(Y ≤ x | stress) and P(Y > x | stress)."""
        return self.given(stress, roundoff).tails(x, x_roundoff)

    def terms(
        self, stress: Array, roundoff: Array, settings: Settings | None = None, side: str = "point"
    ) -> Terms:
        """The terms at each stress, shaped (T, L or 1)."""
        return self.given(stress, roundoff).terms(settings, side)

    def sample(self, stress: Array, roundoff: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """One value, with its roundoff, at each stress."""
        return self.given(stress, roundoff).sample(len(stress), rng)


@dataclass(frozen=True, eq=False)
class Independent(Law):
    """The same at every stress. An array stands for one sure value in each model."""

    quantity: UGF | Distribution | Array

    @property
    def varies(self) -> bool:
        return False

    @property
    def margin(self) -> "Independent":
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
        values = np.broadcast_to(self.quantity, shape).flat[index]
        return Independent(np.asarray(values) if np.ndim(index) else as_quantity(float(values)))

    def given(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> Given:
        return self.everywhere()

    def everywhere(self) -> Margin:
        if isinstance(self.quantity, Distribution):
            return Continuous(self.quantity)
        if isinstance(self.quantity, UGF):
            return Discrete(self.quantity._terms.reshaped(lambda shape: (*shape, 1)))
        return Discrete(certain(self.quantity, roundoff_of(self.quantity)))


@dataclass(frozen=True, eq=False)
class Tabulated(Law):
    table: ConditionalUGF
    name: str

    def given(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> Given:
        with place(self.name):
            return Discrete(self.table._at(stress, roundoff))


@dataclass(frozen=True, eq=False)
class Computed(Law):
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

    def pick(self, index: int | Indices, shape: Shape) -> Law:
        if not self.shape:
            return self
        numbers = (
            np.arange(math.prod(self.models)).reshape(self.models) if self.chosen is None else self.chosen
        )
        return replace(self, chosen=np.asarray(np.broadcast_to(numbers, shape).flat[index]))

    def given(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> Given:
        model = np.broadcast_to(0 if self.chosen is None else self.chosen, stress.shape)
        at_once = self._at_once(stress, model) if len(stress) > 3 else None
        if at_once:
            return at_once.everywhere()
        pairs, which = np.unique(np.column_stack([stress, model]), axis=0, return_inverse=True)
        return joined([self._one(level, int(own)).everywhere() for level, own in pairs], which.ravel())

    def features(self, stress_at: Curve, scores: Array) -> Array:
        # Only a model file's function can be read: it lists its formulas, each with its stress.
        written = getattr(self.function, "_formulas", ())
        found = [features(formula, stress, stress_at, scores) for formula, stress in written]
        return np.concatenate([np.empty(0), *found])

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
            if not _alike(found.pick(at, stress.shape), self._one(stress[at], model[at])):
                return None
        return found


def law_of(quantity: Any, name: str, probe: float | None = None) -> Law:
    """The law of a number, UGF, distribution, ConditionalUGF or function of the stress.

    A function may return array parameters only if `probe` gives a stress at which to learn their shape.
    """
    if isinstance(quantity, ConditionalUGF):
        return Tabulated(quantity, name)
    # A SciPy family that has not been given its parameters is callable too.
    if callable(quantity) and not hasattr(quantity, "cdf"):
        law = Computed(quantity, name)
        return law if probe is None else replace(law, models=law.call(probe).shape)
    with place(name):
        return independent(quantity)


def independent(quantity: Any) -> Independent:
    """The law of a number, an array of numbers, a UGF or a distribution."""
    if not isinstance(quantity, np.ndarray):
        return Independent(as_quantity(quantity))
    values = floats(quantity, "the values")
    return Independent(values if values.ndim else as_quantity(float(values)))


def _alike(first: Independent, second: Independent) -> bool:
    a, b = (
        np.asarray(
            each._quantile(_COMPARED) if isinstance(each, Distribution) else getattr(each, "values", each)
        )
        for each in (first.quantity, second.quantity)
    )
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-13, atol=0))
