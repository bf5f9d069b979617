"""The expressions of a tree, as numbers or as functions of the mission time."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ugf.files.dependencies import building_order
from ugf.files.openpsa.definitions import PARAMETER, Definition, Namespace
from ugf.files.openpsa.elements import Element
from ugf.files.openpsa.operations import DEVIATES, OPERATORS, Complemented, Outcome, complemented, operated
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.ranks import from_hazard
from ugf.numerics.values import Array

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TIME_UNITS = {"hours": "hours", "hours-1": "hours", "years": "years", "years-1": "years", "fit": "fit"}
_SHOWN = 6
_TIME = 0
"""The position of the mission time among the steps."""

Operated = Outcome | int
"""An outcome that is known now, or the position of the step that gives it once the time is known."""


def _repairable_curve(on_demand: float, failure: float, repair: float, times: Array) -> tuple[Array, Array]:
    start, total = complemented(on_demand), failure + repair
    if not total:
        return np.full(times.shape, start.value), np.full(times.shape, start.rest)
    settled, unsettled = from_hazard(total * times)
    return (
        np.minimum(start.value * unsettled + failure / total * settled, 1.0),
        np.minimum(start.rest * unsettled + repair / total * settled, 1.0),
    )


_CURVES: dict[str, Callable[..., tuple[Array, Array]]] = {
    "exponential": lambda rate, times: from_hazard(rate * times),
    "Weibull": lambda scale, shape, shift, times: from_hazard(
        (np.maximum(times - shift, 0) / scale) ** shape
    ),
    "GLM": _repairable_curve,
}
"""The built-in events of `OPERATORS`, for an array of times."""


class TimedStep(NamedTuple):
    tag: str
    arguments: tuple[Operated, ...]
    where: str
    is_repaired: bool = False
    has_steady_state: bool = False
    """Whether the time enters only through events that are repaired."""


@dataclass(frozen=True, eq=False)
class TimedProbability:
    """The probability of an event, and its complement, as a function of the mission time."""

    steps: list[TimedStep]
    last: int
    owner: str

    def __call__(self, time: float | None) -> tuple[float, float]:
        if time is None and not self.steps[self.last].has_steady_state:
            raise ModelError(
                f"{self.owner} depends on the mission time. Give a `time`, as in evaluate(time=8760) or "
                "--set system.time=8760."
            )
        known: dict[int, Outcome] = {_TIME: complemented(math.inf if time is None else time)}
        pending = [self.last]
        while self.last not in known:
            step = self.steps[at := pending.pop()]
            if missing := [each for each in step.arguments if isinstance(each, int) and each not in known]:
                pending += [at, *missing]
            elif at not in known:
                arguments = [known[each] if isinstance(each, int) else each for each in step.arguments]
                known[at] = operated(step.tag, arguments, step.where)
        return checked_probability(known[self.last], self.owner + (f" at time {time:g}" if time else ""))

    def at_times(self, times: Array) -> tuple[Array, Array]:
        """The same for many times: at once if the event is one built-in function of the time."""
        tag, arguments = self.steps[self.last][:2]
        known = [each.value for each in arguments[:-1] if isinstance(each, Complemented)]
        if tag not in _CURVES or arguments[-1] != _TIME or len(known) != len(arguments) - 1 or len(times) < 8:
            fails, works = np.array([self(time) for time in times.tolist()]).T
            return fails, works
        for time in times.min(), times.max():  # whatever is refused at some time is refused at an end
            self(float(time))
        with np.errstate(over="ignore"):
            return _CURVES[tag](*known, times)

    @property
    def is_repaired(self) -> bool:
        return self.steps[self.last].is_repaired

    @property
    def constant_rates(self) -> tuple[float, float] | None:
        """The rates of failure and repair of an event that is one GLM or exponential of the time."""
        step = self.steps[self.last]
        while step.tag == "distribution" and isinstance(inner := step.arguments[0], int):
            step = self.steps[inner]
        known = [each.value for each in step.arguments[:-1] if isinstance(each, Complemented)]
        if step.arguments[-1:] != (_TIME,) or len(known) != len(step.arguments) - 1:
            return None
        if step.tag == "GLM":
            return known[1], known[2]
        return (known[0], 0.0) if step.tag == "exponential" else None

    @property
    def repair_rate(self) -> float | None:
        """The μ of an event that is one GLM of the time, or a constant share of one."""
        last = self.last
        while self.steps[last].tag in ("distribution", "mul"):
            last, *others = (each for each in self.steps[last].arguments if isinstance(each, int))
            if others:
                return None
        rates = replace(self, last=last).constant_rates
        return rates[1] if rates else None

    def __str__(self) -> str:
        return self._in_words(self.last, depth=3)

    def _in_words(self, operand: Operated, depth: int) -> str:
        if not isinstance(operand, int):
            return f"{operand.value:.6g}" if isinstance(operand, Complemented) else "undefined"
        if operand == _TIME or not depth:
            return "time" if operand == _TIME else "…"
        step = self.steps[operand]
        if step.tag == "distribution":
            return self._in_words(step.arguments[0], depth)
        texts = [self._in_words(each, depth - 1) for each in step.arguments[:_SHOWN]]
        texts += ["…"] * (len(step.arguments) > _SHOWN)
        return " × ".join(texts) if step.tag == "mul" else f"{step.tag}({', '.join(texts)})"


def checked_probability(outcome: Outcome, owner: str) -> Complemented:
    if isinstance(outcome, ModelError):
        raise ModelError(str(outcome))
    if min(outcome) < 0:
        raise ModelError(f"{owner} has the probability {outcome.value!r}, which is not between 0 and 1.")
    return outcome


class Expressions:
    """Works out the parameters, and then any expression that uses them."""

    def __init__(self, parameters: Namespace) -> None:
        self.deviates = 0
        """How many random deviates were taken at their means."""
        self.steps = [TimedStep("time", (), "")]
        self._parameters = parameters
        self._units: dict[str, Element] = {}
        self._values: dict[Definition, Operated] = {}
        uses = {each: self._used(each.element, each.scope) for each in parameters.by_name.values()}
        for each in building_order(uses, "parameter", lambda each: each.element.where):
            self._note_unit(each.element)
            self._values[each] = self.value(each.element.arguments(1, 1)[0], each.scope)

    def probability(self, value: Operated, owner: str) -> Complemented | TimedProbability:
        if isinstance(value, int):
            return TimedProbability(self.steps, value, owner)
        return checked_probability(value, owner)

    def value(self, element: Element, scope: str) -> Operated:
        tag = element.tag
        if tag in ("float", "int"):
            return complemented(_typed_number(element))
        if tag in ("bool", "constant"):
            return complemented(float(element.truth()))
        if tag in ("system-mission-time", "mission-time"):
            element.arguments(0, 0)
            self._note_unit(element)
            return _TIME
        if tag == PARAMETER:
            parameter = self._parameters.referred(element, scope, PARAMETER)
            unit, own = (each.attributes.get("unit") for each in (element, parameter.element))
            if unit and own and unit != own:
                raise element.error(f"{parameter.title} is in {quote(own)}, but is used in {quote(unit)}.")
            self._note_unit(element)
            return self._values[parameter]
        self.deviates += tag in DEVIATES
        if tag == "histogram":
            warn(
                f"{element.where}: each <bin> is read as an upper bound and a value, as the standard says. "
                "SCRAM takes its second number for a weight. If that was meant, give the mean instead."
            )
        return self.applied(tag, [self.value(child, scope) for child in _operands(element)], element.where)

    def applied(self, tag: str, arguments: list[Operated], where: str) -> Operated:
        timed = [self.steps[each] for each in arguments if isinstance(each, int)]
        if not timed:
            return operated(tag, [each for each in arguments if not isinstance(each, int)], where)
        has_repair = tag == "GLM" and arguments[2] != (0, 1)
        settles = has_repair and len(timed) == 1 and arguments[3] == _TIME
        is_repaired = has_repair or any(step.is_repaired for step in timed)
        settles = settles or all(step.has_steady_state for step in timed)
        self.steps.append(TimedStep(tag, tuple(arguments), where, is_repaired, settles))
        return len(self.steps) - 1

    def _used(self, element: Element, scope: str) -> list[Definition]:
        if element.tag == PARAMETER:
            return [self._parameters.referred(element, scope, PARAMETER)]
        return [each for child in element.children for each in self._used(child, scope)]

    def _note_unit(self, element: Element) -> None:
        unit = _TIME_UNITS.get(element.attributes.get("unit", ""))
        if unit and unit not in self._units:
            self._units[unit] = element
            if unit == "fit" or len(self._units) > 1:
                warn(
                    f"{element.where}: units are not converted, but there are {' and '.join(self._units)}. "
                    "Each rate must come to the unit of the time."
                )


def _typed_number(element: Element) -> float:
    element.arguments(0, 0)
    text = element.attribute("value")
    number = float(text) if _NUMBER.fullmatch(text) else math.nan
    if not math.isfinite(number) or (element.tag == "int" and not number.is_integer()):
        kind = "whole number" if element.tag == "int" else "finite number such as 1.5e-3"
        raise element.error(f"the value of <{element.tag}> must be a {kind}, not {quote(text)}.")
    return number


def _operands(element: Element) -> list[Element]:
    """The expressions inside an operation. Those of its cases or its bins follow each other."""
    if element.tag == "ite":
        return element.arguments(3, 3)
    if element.tag == "switch":
        *cases, otherwise = element.arguments(1, None)
        return [*_paired(cases, "case"), otherwise]
    if element.tag not in OPERATORS:
        raise element.misplaced("a number or an expression")
    children = element.arguments(*OPERATORS[element.tag][:2])
    return [children[0], *_paired(children[1:], "bin")] if element.tag == "histogram" else children


def _paired(elements: list[Element], tag: str) -> list[Element]:
    for element in elements:
        if element.tag != tag:
            raise element.misplaced(f"a <{tag}>")
    return [child for element in elements for child in element.arguments(2, 2)]
