"""The arithmetic of Open-PSA expressions. A probability keeps its complement, so both keep their digits."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from ugf.numerics.errors import ModelError
from ugf.systems.nodes.states import complement


class Complemented(NamedTuple):
    """A number, and 1 minus that number."""

    value: float
    rest: float


def complemented(value: float) -> Complemented:
    return Complemented(value, complement(value))


def _demand(holds: bool, rule: str) -> None:
    if not holds:
        raise ModelError(rule)


def _of_hazard(hazard: float) -> Complemented:
    return Complemented(-math.expm1(-hazard), math.exp(-hazard))


def _exponential_event(rate: float, time: float) -> Complemented:
    _demand(min(rate, time) >= 0, "the rate and the time must not be negative")
    return _of_hazard(rate * time)


def _weibull_event(scale: float, shape: float, shift: float, time: float) -> Complemented:
    _demand(min(scale, shape) > 0, "the scale and the shape must be above 0")
    _demand(min(shift, time) >= 0, "the time shift and the time must not be negative")
    try:
        return _of_hazard((max(time - shift, 0.0) / scale) ** shape)
    except OverflowError:
        return _of_hazard(math.inf)


def _repairable_event(on_demand: float, failure: float, repair: float, time: float) -> Complemented:
    _demand(0 <= on_demand <= 1, "the probability of failure on demand must be between 0 and 1")
    _demand(min(failure, repair, time) >= 0, "the rates and the time must not be negative")
    start, total = complemented(on_demand), failure + repair
    if not total:
        return start
    # A mixture of the first state and the steady state, so that nothing is subtracted.
    settled, unsettled = _of_hazard(total * time)
    return Complemented(
        min(start.value * unsettled + failure / total * settled, 1.0),
        min(start.rest * unsettled + repair / total * settled, 1.0),
    )


def _uniform_mean(low: float, high: float) -> float:
    _demand(low <= high, "the lower bound must come first")
    return (low + high) / 2


def _normal_mean(mean: float, sd: float) -> float:
    _demand(sd >= 0, "the standard deviation must not be negative")
    return mean


def _lognormal_mean(first: float, spread: float, level: float | None = None) -> float:
    """Three arguments are the mean, the error factor and its level. Two are μ and σ of the logarithm."""
    if level is None:
        _demand(spread >= 0, "sigma must not be negative")
        return math.exp(first + spread**2 / 2)
    _demand(first > 0 and spread >= 1, "the mean must be above 0, and the error factor at least 1")
    _demand(0 < level < 1, "the level of the error factor must be between 0 and 1")
    return first


def _gamma_mean(shape: float, scale: float) -> float:
    _demand(min(shape, scale) > 0, "the shape and the scale must be above 0")
    return shape * scale


def _beta_mean(alpha: float, beta: float) -> Complemented:
    _demand(min(alpha, beta) > 0, "both shapes must be above 0")
    return Complemented(alpha / (alpha + beta), beta / (alpha + beta))


def _histogram_mean(start: float, *bins: float) -> float:
    """Each bin has its upper bound and its value. As the standard says, its width is its weight."""
    widths = [high - low for low, high in pairwise([start, *bins[::2]])]
    _demand(min(widths) > 0, "the bounds of the bins must increase")
    return math.fsum(map(operator.mul, widths, bins[1::2])) / math.fsum(widths)


Function = Callable[..., float | Complemented]
_UNARY = ("acos", "asin", "atan", "cos", "cosh", "log", "log10", "sin", "sinh", "tan", "tanh", "sqrt")
_COMPARISONS = {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}
DEVIATES: dict[str, tuple[int, int | None, Function]] = {
    "uniform-deviate": (2, 2, _uniform_mean),
    "normal-deviate": (2, 2, _normal_mean),
    "lognormal-deviate": (2, 3, _lognormal_mean),
    "gamma-deviate": (2, 2, _gamma_mean),
    "beta-deviate": (2, 2, _beta_mean),
    "histogram": (2, None, _histogram_mean),
}
OPERATORS: dict[str, tuple[int, int | None, Function]] = {
    **DEVIATES,
    **{tag: (1, 1, getattr(math, tag)) for tag in (*_UNARY, "ceil", "floor")},
    **{tag: (2, 2, getattr(operator, name)) for tag, name in _COMPARISONS.items()},
    "pi": (0, 0, lambda: math.pi),
    "neg": (1, 1, operator.neg),
    "abs": (1, 1, abs),
    "exp": (1, 1, lambda x: Complemented(math.exp(x), -math.expm1(x))),
    "mod": (2, 2, math.fmod),
    "pow": (2, 2, math.pow),
    "add": (1, None, lambda *terms: math.fsum(terms)),
    "sub": (1, None, lambda first, *others: math.fsum([first, *map(operator.neg, others)])),
    "mul": (1, None, lambda *factors: math.prod(factors)),
    "div": (1, None, lambda *numbers: reduce(operator.truediv, numbers)),
    "min": (1, None, lambda *numbers: min(numbers)),
    "max": (1, None, lambda *numbers: max(numbers)),
    "mean": (1, None, lambda *numbers: math.fsum(numbers) / len(numbers)),
    "not": (1, 1, operator.not_),
    "and": (1, None, lambda *truths: all(truths)),
    "or": (1, None, lambda *truths: any(truths)),
    "exponential": (2, 2, _exponential_event),
    "Weibull": (4, 4, _weibull_event),
    "GLM": (4, 4, _repairable_event),
}
"""For each element, the least and the most arguments, and its function of them."""

Outcome = Complemented | ModelError
"""An error is a value too, since it does not count in a branch that is not taken."""


def operated(tag: str, arguments: list[Outcome], where: str) -> Outcome:
    """The result of one element, from those of its arguments."""
    if tag in ("ite", "switch"):
        for condition, chosen in zip(arguments[::2], arguments[1::2], strict=False):
            if isinstance(condition, ModelError):
                return condition
            if condition.value:
                return chosen
        return arguments[-1]
    numbers = []
    for argument in arguments:
        if isinstance(argument, ModelError):
            return argument
        numbers.append(argument)
    if tag == "distribution":  # checked at each time, since a share of it could still pass for a probability
        cause = f"{where}: the group has the probability {numbers[0].value!r}, which is not between 0 and 1."
        return numbers[0] if min(numbers[0]) >= 0 else ModelError(cause)
    if tag == "sub" and len(numbers) == 2 and numbers[0] == (1, 0):
        return Complemented(numbers[1].rest, numbers[1].value)
    if tag == "mul" and all(min(number) >= 0 for number in numbers):
        return reduce(_probability_product, numbers)
    try:
        result = OPERATORS[tag][2](*(number.value for number in numbers))
        result = result if isinstance(result, Complemented) else complemented(float(result))
        _demand(math.isfinite(result.value), "the result is not a finite number")
    except (ValueError, ArithmeticError) as error:
        rule = error if isinstance(error, ModelError) else "the result is not a finite number"
        given = ", ".join(f"{number.value:.12g}" for number in numbers[:6])
        return ModelError(f"{where}: in <{tag}> of {given}, {rule}.")
    return result


def _probability_product(first: Complemented, second: Complemented) -> Complemented:
    """The product of two probabilities, whose complement is a sum."""
    return Complemented(first.value * second.value, min(first.rest + first.value * second.rest, 1.0))
