"""A load that comes many times: the quantity that users make, and its node in a tree."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np

from ugf.algebra.plain import Arithmetic
from ugf.expressions.engine import Composite
from ugf.expressions.tree import Expression, apply, as_expression, rewritten, walk
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import LARGEST_INTEGER, Array, floats

ONLY_A_STRESS = (
    "a `repeated` load is a sequence, not one value. It can only be the `stress` of a part or a component "
    "that has a `strength`. Elsewhere, give the distribution of one load."
)


class RepeatedLoad(Composite):
    """One sequence of loads. Its argument is one load, and it has either `times` or a `rate`."""

    def __init__(self, load: Expression, times: Array | None, rate: Array | None) -> None:
        self._arguments, self.times, self.rate = (load,), times, rate
        self._shape = self.amount.shape

    @property
    def amount(self) -> Array:
        """Whichever of `times` and `rate` it has."""
        return np.asarray(self.rate if self.times is None else self.times)

    def _pick(self, index: int, shape: Shape) -> "RepeatedLoad":
        own = np.asarray(of_models(self.amount, index, shape))
        return RepeatedLoad(self._arguments[0], *((None, own) if self.times is None else (own, None)))

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return spans[0]

    def _tabulate(self, *_: Any) -> NoReturn:
        raise ModelError(ONLY_A_STRESS)

    def _draw(self, *_: Any) -> NoReturn:
        raise ModelError(ONLY_A_STRESS)

    def _written(self, arguments: list[str]) -> str:
        amount = self.amount.tolist() if self._shape else f"{float(self.amount):.12g}"
        return f"repeated({arguments[0]}, {'rate' if self.times is None else 'times'}={amount})"


class Repeated(Arithmetic):
    """A sequence of loads, as `ugf.repeated` returns it.

    Each place that uses it gets an independent sequence. To put one sequence on several components, wrap it
    in a `Variable`.
    """

    def __init__(self, load: Any, times: Array | None, rate: Array | None) -> None:
        self._load, self._times, self._rate = load, times, rate

    def _as_node(self) -> RepeatedLoad:
        return RepeatedLoad(as_expression(self._load, "repeated"), self._times, self._rate)

    def _operate(self, name: str, *operands: Any) -> Expression:
        return apply(name, *operands)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Any, **options: Any) -> Any:
        return self._as_node().__array_ufunc__(ufunc, method, *operands, **options)

    def __repr__(self) -> str:
        return str(self._as_node())


def repeated(quantity: Any, *, times: Any = None, rate: Any = None) -> Repeated:
    """Make a load that comes many times, each time as a new and independent draw.

    The strength is drawn only once: a part that is weak under one load is weak under all. The part has failed
    once any load has reached its strength, so with no load there is no failure. In a `Variable`, the
    sequence is the same for all the components that bear it.

    Parameters
    ----------
    quantity : float, UGF, distribution or expression
        One load. The variables of an expression are drawn again for each load.
    times : int or array_like, optional
        The number of loads. A billion cost no more than one.
    rate : float or array_like, optional
        Or the mean number of loads in a unit of time, which arrive at random, as a Poisson process.
        `evaluate` then needs a `time`.

    Returns
    -------
    quantity
        A `stress`, which may also be scaled, or put through a formula.

    Examples
    --------
    >>> from ugf import StressStrength, dist
    >>> storms = repeated(dist.normal(mean=100, sd=10), rate=12)
    >>> part = StressStrength(stress=storms, strength=dist.normal(mean=180, sd=12))
    >>> print(f"{part.evaluate(time=50).failure:.3e}")
    5.837e-05
    """
    if (times is None) == (rate is None):
        raise ModelError(
            "repeated needs either `times`, the number of loads, or `rate`, their mean number in a unit of "
            "time, but not both."
        )
    name, given = ("rate", rate) if times is None else ("times", times)
    amount = floats(given, f"repeated: {name}")
    valid = (amount >= 0) & np.isfinite(amount) & (np.asarray(given).dtype != bool)
    if times is not None:
        valid &= (amount == np.rint(amount)) & (amount <= LARGEST_INTEGER)
    if not (amount.size and valid.all()):
        rule = "finite and not negative" if times is None else "a whole number from 0 to 9e15"
        raise ModelError(f"repeated: {name} must be {rule}, not {quote(given)}.")
    load = as_expression(quantity, "repeated")
    if any(isinstance(node, Composite) for node in walk([load])):
        raise ModelError(
            f"repeated: {load} is not one load. Give a number, a distribution, or a formula of variables "
            "that are not repeated themselves."
        )
    models_shape([amount.shape, *(node._shape for node in walk([load]))], "repeated")
    return Repeated(quantity, *((None, amount) if times is None else (amount, None)))


def repeated_loads(*quantities: Any) -> list[RepeatedLoad]:
    """The sequences of loads in any of these quantities."""
    formulas = _formulas_among(quantities)
    return [node for node in walk(formulas) if isinstance(node, RepeatedLoad)] if formulas else []


def one_load(stress: Any) -> Any:
    """The stress that one load makes. A stress that is not repeated is returned as it is."""
    if not repeated_loads(stress):
        return stress
    return rewritten(
        _formulas_among([stress]), lambda node: node._arguments[0] if isinstance(node, RepeatedLoad) else node
    )[0]


def _formulas_among(quantities: Iterable[Any]) -> list[Expression]:
    return [as_expression(each, "") for each in quantities if isinstance(each, Expression | Repeated)]
