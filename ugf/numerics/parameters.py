"""The values a parameter may take, declared once, and the checks that follow from that."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ugf.numerics import limits
from ugf.numerics.broadcasting import models_shape, of_models
from ugf.numerics.errors import ModelError, quote, suggest
from ugf.numerics.labelled import check_pairing
from ugf.numerics.values import Array, Flags, floats


@dataclass(frozen=True)
class Domain:
    """An interval, open at each end unless stated. A parameter with a `default` may be left out."""

    low: float = -math.inf
    high: float = math.inf
    closed_low: bool = False
    closed_high: bool = False
    default: float | None = None

    def contains(self, value: Any) -> Flags:
        above = value >= self.low if self.closed_low else value > self.low
        below = value <= self.high if self.closed_high else value < self.high
        inside: Flags = above & below
        return inside

    def check(self, value: Any, name: str) -> Array:
        """The value as a NumPy number or a read-only array, if all of it lies in the domain."""
        plain = isinstance(value, float) or (type(value) is int and abs(value) < 2**53)
        if plain and (self.low < value < self.high or self.contains(value)):
            number: Any = np.float64(value)
            return number  # type: ignore[no-any-return]
        if isinstance(value, bool | np.bool_) or value is None:
            raise ModelError(f"{name} must be a number, not {quote(value)}.")
        numbers = floats(value, name)
        if not numbers.size:
            raise ModelError(f"{name} is empty. Give at least one number.")
        inside = self.contains(numbers)
        if not inside.all():
            at = int(inside.argmin())
            entry = f" (entry {at + 1} of {numbers.size})" if numbers.size > 1 else ""
            raise ModelError(f"{name} must be {self}, not {numbers.flat[at]:.15g}{entry}.")
        numbers.flags.writeable = False
        return numbers[()]

    def __str__(self) -> str:
        rules = []
        if self.low > -math.inf:
            rules.append(f"{'at least' if self.closed_low else 'more than'} {self.low:g}")
        if self.high < math.inf:
            rules.append(f"{'at most' if self.closed_high else 'less than'} {self.high:g}")
        if (self.low == -math.inf and not self.closed_low) or (
            self.high == math.inf and not self.closed_high
        ):
            rules.insert(0, "finite")
        return " and ".join(rules) or "a number"


REAL = Domain()
POSITIVE = Domain(0)
OFFSET = Domain(default=0.0)

Form = Mapping[str, Domain]
"""One way to state a family: the names of its parameters, in order, and their domains."""


def checked(owner: str, forms: Sequence[Form], given: Mapping[str, Any]) -> dict[str, Array]:
    """The parameters of the first form that `given` fits, in that form's order and with its defaults."""
    check_pairing(given, refuse=False)
    for form in forms:
        if given.keys() <= form.keys() and not _missing_parameters(form, given):
            return {
                name: domain.check(given.get(name, domain.default), f"{name} of {owner}")
                for name, domain in form.items()
            }
    raise ModelError(_mismatch(owner, forms, given))


def common_shape(owner: str, parameters: Mapping[str, Array]) -> tuple[int, ...]:
    """The shape to which the parameters broadcast."""
    shapes = {value.shape for value in parameters.values()} - {()}
    if len(shapes) <= 1:
        return shapes.pop() if shapes else ()
    found = ", ".join(f"{name} has shape {value.shape}" for name, value in parameters.items())
    shape = models_shape(shapes, owner, f"must have matching lengths, but {found}.")
    limits.check(math.prod(shape), limits.CELLS, f"combinations of the parameters of {owner}")
    return shape


def picked(parameters: Mapping[str, Array], index: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    """The parameters of some of the models in `shape`. Single numbers stay as they are."""
    return {
        name: of_models(value, index, shape) if value.ndim else value for name, value in parameters.items()
    }


def written(parameters: Mapping[str, Array]) -> str:
    """The parameters as keyword arguments."""

    def text(value: Array) -> str:
        return np.array2string(
            np.asarray(value), separator=", ", threshold=8, formatter={"all": lambda x: f"{x:.12g}"}
        )

    return ", ".join(f"{name}={text(value)}" for name, value in parameters.items())


def usage(forms: Sequence[Form]) -> str:
    """A sentence that lists the ways to state a family."""

    def names(form: Form) -> Iterable[str]:
        return (name if rule.default is None else f"{name}={rule.default:g}" for name, rule in form.items())

    return "It takes " + " or ".join(f"({', '.join(names(form))})" for form in forms) + "."


def _missing_parameters(form: Form, given: Mapping[str, Any]) -> list[str]:
    return [name for name, domain in form.items() if domain.default is None and name not in given]


def _mismatch(owner: str, forms: Sequence[Form], given: Mapping[str, Any]) -> str:
    known = dict.fromkeys(name for form in forms for name in form)
    for name in given:
        if name not in known:
            hint = suggest(str(name), known)
            hint = f"{hint} " if hint.endswith("?") else ""
            return f"{owner} has no parameter {quote(name)}. {hint}{usage(forms)}"
    for form in forms:
        if given.keys() <= form.keys():
            return f"{owner} needs {' and '.join(_missing_parameters(form, given))}. {usage(forms)}"
    return f"{owner} cannot take {' and '.join(given)} together. {usage(forms)}"
