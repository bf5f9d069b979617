"""A design variable: the numeric key of a model that a sweep or a search varies."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from pydantic import BaseModel

from ugf.files import fields
from ugf.files.document import Document, naming_file
from ugf.files.model import Model, build_model
from ugf.files.overrides import key_steps, overridden
from ugf.files.schema import RepeatedKeys
from ugf.interference import StressStrength
from ugf.interference.results import Bracket, Result
from ugf.numerics.errors import ModelError, place, quote
from ugf.studies.builder import answer_data, both_sides

_GUESSES = (0.0, 1.0, 0.5, 2.0, 10.0, 0.01, 1000.0)
"""Starting values to try if the file gives no number. The defaults of `location` and `count` come first."""
_ALTERNATIVE_KEYS = (
    {"tau", "theta"},
    {"tau", "rho"},
    {"rate", "mean"},
    {"sigmas", "tail"},
    {"bins", "tolerance"},
    {"reliability", "unavailability"},
    {"times", "rate"},
)
"""Keys of one table that state the same thing, so that either takes the place of the other."""
_IN_UNITS = ("mean", "sd", "location", "loc", "scale", "low", "high", "values")


@dataclass(frozen=True)
class Point:
    """The model's answer at one value of the key."""

    value: float
    result: Result
    bracket: Bracket | None
    dependence_bounds: Bracket | None
    warnings: tuple[str, ...]

    def row(self) -> dict[str, Any]:
        """The value, and its answer under the keys of `ugf run --json`."""
        ranges = {"bracket": self.bracket, "dependence_bounds": self.dependence_bounds}
        stated = {name: both_sides(bounds) for name, bounds in ranges.items() if bounds}
        return {"value": self.value, **answer_data(self.result), **stated}


class DesignVariable:
    """A model with one key left free. `hints` are values to start from if the file has none."""

    def __init__(self, document: Document, key: str, hints: Sequence[float] = ()) -> None:
        key = document.data.full_key(key)
        with naming_file(document.path):
            data, typed = overridden(document.data, key, 0)
        self.key, self._document, self._steps = key.strip(), document, key_steps(key)
        self._removed = dict.fromkeys(_alternative_keys(data, self._steps))
        self.stated = _finite_number(typed)
        """The file's own value, if that is a number."""
        self.notes = [f"{self.key} takes the place of {other}." for other in self._removed]
        self.drops_more = typed is not None and self.stated is None
        """Whether one number replaces a list, a table or an expression."""
        if self.drops_more:
            self.notes.append(f"One number takes the place of the whole of {self.key} = {quote(typed)}.")
        # A table warns only when it is first read, which is now.
        with recorded_warnings() as self.warnings:
            own = [] if self.stated is None else [self.stated]
            self.start, self.model = self._first_valid([*own, *_GUESSES[:2], *hints, *_GUESSES[2:]], hints)
        if not isinstance(_value_at(self.model.document.content, self._steps), Real):
            raise ModelError(f"{quote(key)} does not take a number. Choose a key such as strength.sd.")
        with recorded_warnings():
            self.is_whole = self._takes_whole_numbers()

    @property
    def unit(self) -> str | None:
        """The model's unit, if the key is measured in it."""
        is_part = isinstance(self.model.subject, StressStrength)
        names = [step for step in self._steps if not str(step).isdecimal()]
        quantity = names[-2:][0] if names[-1] in _IN_UNITS else names[-1]
        measured = ("stress", "strength") if is_part else ("demand", "performance")
        return self.model.unit if quantity in measured and names[0] != "variables" else None

    @property
    def counts_loads(self) -> bool:
        """Whether the key is the `times` of a repeated load."""
        holder = _value_at(self.model.document.content, self._steps[:-1])
        return isinstance(holder, RepeatedKeys) and self._steps[-1] == "times"

    def written(self, value: float) -> str:
        return f"{self.key} = {exact_text(value)}"

    def point(self, value: float, *, bounded: bool = False) -> Point:
        """The answer at this value; if `bounded`, with the bracket and the dependence bounds that apply."""
        value = int(value) if self.is_whole and float(value).is_integer() else value
        with recorded_warnings() as messages, place(f"at {self.written(value)}"):
            subject = self.built(value).subject
            result, bracket, bounds = subject.evaluate(), None, None
            if not isinstance(subject, StressStrength):
                bracket = getattr(result, "bracket", None)
            elif bounded and not subject._in_service:
                bracket = subject._own_bracket() if subject._has_bracket else None
                bounds = subject.dependence_bounds() if subject._has_margins else None
        return Point(value, result, bracket, bounds, tuple(messages))

    def built(self, value: float) -> Model:
        changed = self._document.changed({**self._removed, self.key: value})
        # The report's notes list the changes. This change holds for one point only, so it is left out.
        return build_model(replace(changed, changes=self._document.changes))

    def _first_valid(self, values: Sequence[float], hints: Sequence[float]) -> tuple[float, Model]:
        for value in values:
            with suppress(ModelError):
                return value, self.built(value)
        value = hints[0] if hints else 1.0 if self.stated is None else self.stated
        with place(f"at {self.written(value)}"):
            return value, self.built(value)

    def _takes_whole_numbers(self) -> bool:
        """Found by trying fractions, since the schema does not know that SciPy's `n`, say, is whole."""

        def is_valid(step: float) -> bool:
            with suppress(ModelError):
                return bool(self.built(self.start + step))
            return False

        if isinstance(_value_at(self.model.document.content, self._steps), int):
            return True
        if not self.start.is_integer() or is_valid(0.5) or is_valid(-0.5):
            return False
        return is_valid(1) or is_valid(-1)


def exact_text(value: float) -> str:
    """The shortest text that reads back as this number."""
    return repr(value).removesuffix(".0")


def as_number(value: object, what: str) -> float:
    try:
        return fields.read_number(value)
    except fields.Fault as fault:
        raise ModelError(f"{what}: {fault}") from None


def _finite_number(typed: object) -> float | None:
    with suppress(fields.Fault):
        return found if math.isfinite(found := fields.read_number(typed)) else None
    return None


def _value_at(holder: Any, steps: fields.Steps) -> Any:
    for step in steps:
        if isinstance(holder, BaseModel):
            holder = dict(holder)
        holder = holder.get(step) if isinstance(holder, Mapping) else holder[int(step)]
    return holder


def _alternative_keys(data: Mapping[str, Any], steps: fields.Steps) -> list[str]:
    *where, name = steps
    table = _value_at(data, where)
    if not isinstance(table, Mapping) or where in (["variables"], ["system", "nodes"]):
        return []
    others = (other for pair in _ALTERNATIVE_KEYS if name in pair for other in pair if other != name)
    return [fields.dotted(*where, other) for other in others if other in table]


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Record the warnings of the block instead of showing them. The list has their messages once it ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    messages += dict.fromkeys(str(warning.message) for warning in caught)
