"""A factor on the strength that changes with time, and the strength that it leaves."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, NoReturn, Self

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.distributions import Conditional, Independent, Ranks, is_function
from ugf.conditional.levels import AtLevels
from ugf.conditional.written import Written
from ugf.dist.base import Distribution
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.ranges import spans_of
from ugf.expressions.tree import Expression, apply, walk
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.ranks import Rank
from ugf.numerics.roots import turning_points
from ugf.numerics.values import EPSILON, Array, floats

_STEPS = 8192
# Uneven steps cannot all meet a periodic factor at the same phase. The geometric ones see early changes.
SHARES_OF_TIME = np.unique(
    [0, *(np.arange(_STEPS) + np.arange(_STEPS) ** 2 * np.e % 1) / _STEPS, *np.geomspace(1e-12, 1, 1024)]
)
"""The times at which a factor is inspected, as shares of the time in service."""
_ANY_SCALE = 10 ** (np.arange(-9 * 64, 308 * 64) / 64)
"""Times that are inspected too, so that a very long time in service does not hide its beginning."""
_LARGEST_FACTOR = 1e100
_MARKS = 10.0 ** np.arange(4, 308, 4)


class History(NamedTuple):
    """Times from 0 on, between which the factor only rises or only falls, and its value at each."""

    times: Array
    factors: Array

    @property
    def least(self) -> float:
        return float(self.factors.min())

    @property
    def greatest(self) -> float:
        return float(self.factors.max())


class Degradation:
    """A user's function of time, checked. A factor below 0 counts as 0: no strength is left."""

    def __init__(self, function: Any) -> None:
        if not is_function(function):
            raise ModelError(
                "degradation must be a function from the time to a factor on the strength, as in "
                f"lambda t: 1 - 0.004 * t, not {quote(function)}."
            )
        self.function: Callable[[Any], Any] = function
        if not self._one(0.0) > 0:
            raise ModelError(
                f"degradation is {number(self._one(0.0))} at time 0, so the part has no strength when new. "
                "It is the share of the strength that is left, as in lambda t: 1 - 0.004 * t."
            )

    def __call__(self, times: Array) -> Array:
        flat = times.ravel()
        found = self._at_once(flat)
        if found is None:
            found = np.array([self._one(time) for time in flat.tolist()])
        return np.maximum(found, 0.0).reshape(times.shape)

    def history(self, time: float) -> History:
        """Its course up to this time."""
        grid = np.union1d(time * SHARES_OF_TIME, _ANY_SCALE[: np.searchsorted(_ANY_SCALE, time)])
        turns = turning_points(self, grid) if time else np.empty(0)
        # A rule of quadrature would miss what happens at the start of a piece that spans many scales.
        times = np.concatenate([[0.0], np.union1d(turns, _MARKS[: np.searchsorted(_MARKS, time)]), [time]])
        factors = self(times)
        moves = np.diff(factors) != 0
        kept = np.concatenate([[True], moves[:-1] | moves[1:], [True]])
        return History(times[kept], factors[kept])

    def _at_once(self, times: Array) -> Array | None:
        """The result of one call with an array, if that means the same as a call for each time."""
        with suppress(Exception), np.errstate(all="ignore"):  # a real fault shows again for one time
            found = np.broadcast_to(floats(self.function(times.copy()), "degradation"), times.shape)
            probes = {int(times.argmax()), len(times) // 2}
            if (found <= _LARGEST_FACTOR).all() and all(
                abs(found[at] - self._one(times[at])) <= 1e-13 * abs(found[at]) for at in probes
            ):
                return found
        return None

    def _one(self, time: float) -> float:
        try:
            with np.errstate(all="ignore"):
                found = floats(self.function(np.float64(time)), "its value")
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            cause = error if isinstance(error, ModelError) else f"the function raised {error!r}."
            raise ModelError(f"degradation at time {number(time)}: {cause}") from error
        if found.ndim or found == np.inf:
            raise ModelError(
                f"degradation at time {number(time)} must be one finite number, not {quote(found.tolist())}."
            )
        if found > _LARGEST_FACTOR:
            raise ModelError(
                f"degradation at time {number(time)} is {found:g}, which is too large for a factor. "
                "It is the share of the new strength that is left, such as 0.9."
            )
        return float(found)


def as_new(x: Array, roundoff: Array, least: Array | float, greatest: Array | float) -> tuple[Array, Array]:
    """The strength when new that a stress x just reaches, under the worst of some factors above 0."""
    factor = np.where(x < 0, greatest, least)  # a larger factor lowers a negative strength
    with np.errstate(over="ignore"):
        needed = x / factor
        # The factor is a result of arithmetic near 1, as 1 - 0.004 * t is, so its error is not relative.
        own = np.where(np.isfinite(needed) & (factor != 1), np.abs(needed), 0.0) * 2 * EPSILON
        return needed, roundoff / factor + own * (1 + 1 / np.clip(factor, 1e-6, 1))


class Weakened(Distribution):
    """The least that a strength has been, under factors from `least` to `greatest`, which are above 0."""

    __slots__ = ("_inner",)
    _family = "degraded"
    _inner: Distribution

    @classmethod
    def of(cls, inner: Distribution, least: Array | float, greatest: Array | float) -> Self:
        empty = object.__new__(cls)
        empty._inner = inner
        return empty._with(
            {**inner._parameters, "least": np.asarray(least), "greatest": np.asarray(greatest)}
        )

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        own = {key: parameters[key] for key in self._inner._parameters}
        other._inner = self._inner._with(own) if self._inner._shape else self._inner
        return other

    def _factor(self, x: Array | float) -> Array:
        return np.where(np.less(x, 0), self._parameters["greatest"], self._parameters["least"])

    def _ends(self) -> tuple[Array, Array]:
        low, high = self._inner._ends()
        return low * self._factor(low), high * self._factor(high)

    def _rank(self, x: Array) -> Rank:
        return self._inner._rank(x / self._factor(x))

    def _value(self, rank: Rank) -> Array:
        new = self._inner._value(Rank(*(side + np.zeros(self._shape) for side in rank)))
        return new * self._factor(new)

    def _log_density(self, x: Array) -> Array:
        return self._inner._log_pdf(x / self._factor(x)) - np.log(self._factor(x))


class OnlyTails(AtLevels):
    """Distributions of which only the chance of failure is known."""

    def terms(self, *_: Any, **__: Any) -> NoReturn:
        raise ModelError("a strength in service cannot be put in bins, or sampled. Use evaluate().")

    cut = aligned = sample = terms


@dataclass(frozen=True, eq=False)
class WeakenedAtLevels(OnlyTails):
    new: AtLevels
    least: float
    greatest: float

    @property
    def continuous(self) -> bool:
        return self.new.continuous

    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        return self.new.tails(*as_new(x, roundoff, self.least, self.greatest))

    def tail_errors(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        return self.new.tail_errors(*as_new(x, roundoff, self.least, self.greatest))


@dataclass(frozen=True, eq=False)
class WeakenedConditional(Conditional):
    """A strength that depends on the stress, under factors from `least` to `greatest`, in one model."""

    new: Conditional
    least: float
    greatest: float

    @property
    def is_smooth(self) -> bool:
        return self.new.is_smooth

    def written(self, stress: Expression, margin: float = 0.0) -> Written:
        return Written(self.new.written(stress, margin).formulas)

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        return WeakenedAtLevels(self.new.at(stress, roundoff, ranks), self.least, self.greatest)


def weakened(strength: Conditional, least: float, greatest: float) -> Conditional:
    """The least that the strength of one model has been, under factors that are all above 0."""
    if least == greatest == 1:
        return strength
    if isinstance(strength, CopulaDependent):
        margin = weakened(strength.strength, least, greatest)
        assert isinstance(margin, Independent)
        return replace(strength, strength=margin)
    if not isinstance(strength, Independent):
        return WeakenedConditional(strength, least, greatest)
    if isinstance(strength.quantity, Distribution):
        return Independent(Weakened.of(strength.quantity, least, greatest))
    if isinstance(strength.quantity, LongTailed):
        raise ModelError("degradation needs a strength whose values can be listed, or a continuous one.")
    assert isinstance(strength.quantity, UGF)
    values, roundoff, mass = terms = strength.quantity._terms
    factor = np.where(values < 0, greatest, least)
    own = np.where(np.isfinite(values), np.abs(values), 0.0) * 2 * EPSILON * (1 + np.maximum(factor, 1))
    return Independent(UGF._from_terms(type(terms)(values * factor, roundoff * factor + own, mass)))


def weakened_formula(strength: Expression, stress: Expression, least: float, greatest: float) -> Expression:
    """The same for a strength that is a formula, as far as this stress can tell."""
    spans = spans_of(walk([strength, stress]))
    if least == greatest or max(spans[strength][0], spans[stress][0]) >= 0:
        return strength if least == 1 else apply("mul", least, strength)
    return apply("min", apply("mul", least, strength), apply("mul", greatest, strength))
