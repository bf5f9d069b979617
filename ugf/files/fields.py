"""The kinds of value in a model file, as people type them, and the messages for wrong values."""

import json
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import PlainValidator, WithJsonSchema

from ugf.expressions.parser import BUILT_IN
from ugf.files.number_text import parse_number
from ugf.numerics.errors import quote
from ugf.numerics.values import Array

RESERVED_NAMES = frozenset({"stress", "series", "parallel", "k_out_of_n", *BUILT_IN})
"""No variable or component may have one of these names."""
Steps = Sequence[str | int]
"""The keys and list positions that lead to a value."""
_Item = TypeVar("_Item")

# TOML and JSON read the \t in "data\table.csv" as a tab. In a path, it is a slash and a letter.
_ESCAPED = str.maketrans({"\b": "/b", "\f": "/f", "\n": "/n", "\r": "/r", "\t": "/t"})


class Fault(ValueError):
    """What is wrong, and the `steps` to it from the value that is being checked."""

    def __init__(self, cause: str, *steps: str | int) -> None:
        super().__init__(cause)
        self.steps = steps


class FrameName(str):
    """What stands for the name of a file, where a model has a DataFrame or a Series."""

    data: Any


def dotted(*steps: str | int) -> str:
    """A place as users write it, such as `strength.mean[2]`."""

    def written(step: str | int) -> str:
        if isinstance(step, int):
            return f"[{step}]"
        short = step if len(step) <= 60 else step[:57] + "..."
        return "." + (short if re.fullmatch(r"[\w-]+", short) else json.dumps(short, ensure_ascii=False))

    return "".join(map(written, steps)).removeprefix(".")


def expected(wanted: str, value: object) -> Fault:
    if isinstance(value, bool) or value is None:
        return Fault(f"expected {wanted}, not {json.dumps(value)}.")
    kind = "the table " if isinstance(value, Mapping) else "the list " if is_list(value) else ""
    return Fault(f"expected {wanted}, not {kind}{quote(value)}.")


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def each(check: Callable[[Any], _Item], values: Any) -> list[_Item]:
    """Every entry of a list, checked, with its position in any fault."""
    if not len(values):
        raise Fault("the list is empty.")
    found: list[_Item] = []
    try:
        found.extend(map(check, values))
    except Fault as fault:
        raise Fault(str(fault), len(found), *fault.steps) from None
    return found


def read_number(value: object) -> float:
    found = parse_number(value) if isinstance(value, str) else value
    if isinstance(found, bool) or not isinstance(found, Real):
        has_comma = isinstance(value, str) and "," in value
        remedy = " Use a decimal point, and no thousands separator." if has_comma else ""
        raise Fault(f"{expected('a number', value)}{remedy}")
    try:
        result = float(found)
    except OverflowError:
        raise Fault("the number is too large. For no limit, write inf.") from None
    if math.isnan(result):
        raise Fault("expected a number, not NaN. Remove it or fill it in.")
    return result


def whole(value: object) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,40}", value):
        return int(value)  # a long seed would lose digits as a float
    if not (found := read_number(value)).is_integer():
        raise expected("a whole number", value)
    return int(found)


def read_numbers(value: Any) -> Array:
    if not is_list(value):
        raise expected("a list of numbers", value)
    value = value.tolist() if isinstance(value, np.ndarray) else value
    # Plain numbers are converted in one step, which is much faster for a long list.
    if value and set(map(type, value)) <= {int, float}:
        try:
            if not np.isnan(found := np.array(value, dtype=float)).any():
                return found
        except OverflowError:
            pass
    found, has_sign = np.array(each(read_number, value)), np.array(["%" in str(entry) for entry in value])
    for at in np.flatnonzero(has_sign.any() & ~has_sign & (found > 1) & np.isfinite(found))[:1]:
        raise Fault("either all entries or none must have a % sign.", int(at))
    return found


def number_or_expression(value: object) -> float | str:
    """A number, or text that is left for the parser."""
    if isinstance(value, str) and parse_number(value) is None:
        return value
    return read_number(value)


def text(value: object) -> str:
    if isinstance(value, str):
        if re.search("[\ud800-\udfff]", value):
            raise expected("valid Unicode text", value)
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        raise expected("text in quotes", value)
    found = read_number(value)
    return str(whole(value) if found.is_integer() else found)


def name(value: object) -> str:
    if not (found := text(value).strip()):
        raise expected("a name", value)
    return found


def path(value: object) -> str:
    if isinstance(value, FrameName):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if not isinstance(value, str) or not value.strip():
        raise expected("the name of a file", value)
    return text(value).rstrip().translate(_ESCAPED)


def _word(value: object) -> str:
    return re.sub(r"[\s-]+", "_", name(value).lower())


def _flag(value: object) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in ("true", "false"):
        return value.strip().lower() == "true"
    raise expected("true or false", value)


def _number_rows(value: Any) -> Array | list[Array]:
    return (
        each(read_numbers, value)
        if is_list(value) and len(value) and is_list(value[0])
        else read_numbers(value)
    )


def _service_times(value: object) -> float | Array:
    found = read_numbers(value) if is_list(value) else read_number(value)
    for wrong in np.extract(~np.isfinite(found) | (np.asarray(found) < 0), found)[:1]:
        raise Fault(f"time must be finite and not negative, not {quote(float(wrong))}.")
    return found


def _distribution_parameter(value: object) -> float | str | Array | list[Array]:
    return _number_rows(value) if is_list(value) else number_or_expression(value)


def _names(value: object) -> list[str]:
    return each(name, value) if is_list(value) else [name(value)]


def _paths(value: object) -> list[str]:
    if found := each(path, value) if is_list(value) else [path(value)]:
        return found
    raise expected("at least one file", value)


def _cost(value: object) -> object:
    """Numbers are read as elsewhere. Anything else is kept, since only `optimize` judges a cost."""

    def amount(typed: object) -> object:
        number = parse_number(typed) if isinstance(typed, str) else None
        return typed if number is None else number

    return {key: amount(each) for key, each in value.items()} if isinstance(value, Mapping) else amount(value)


def _sheet_choice(value: object) -> str | int:
    return name(value) if isinstance(value, str) else whole(value)


def _tuples(*parts: str) -> tuple[PlainValidator, WithJsonSchema]:
    shape = f"[{', '.join(parts)}]"

    def one(value: Any) -> tuple[float, ...]:
        if not is_list(value) or len(value) != len(parts):
            raise expected(shape, value)
        return tuple(read_numbers(value).tolist())

    def every(value: object) -> list[tuple[float, ...]]:
        if not is_list(value):
            raise expected(f"a list of {shape}", value)
        return each(one, value)

    sized = _NUMBERS | {"minItems": len(parts), "maxItems": len(parts)}
    return PlainValidator(every), WithJsonSchema({"type": "array", "items": sized})


def _any_of(*kinds: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": list(kinds)} if len(kinds) > 1 else kinds[0])


_NUMBER, _INTEGER, _STRING = ({"type": kind} for kind in ("number", "integer", "string"))
_NUMBERS: dict[str, Any] = {"type": "array", "items": _NUMBER, "minItems": 1}
_ROWS_SCHEMA = {"type": "array", "items": _NUMBERS}
_NAME_SCHEMA = {"type": ["string", "integer"]}
_GRADES, _TRANSITIONS = _tuples("margin", "performance"), _tuples("from", "to", "rate")

Number = Annotated[float, PlainValidator(read_number), _any_of(_NUMBER)]
Whole = Annotated[int, PlainValidator(whole), _any_of(_INTEGER)]
Flag = Annotated[bool, PlainValidator(_flag), _any_of({"type": "boolean"})]
Text = Annotated[str, PlainValidator(text), _any_of(_STRING)]
Word = Annotated[str, PlainValidator(_word), _any_of(_STRING)]
Name = Annotated[str, PlainValidator(name), _any_of(_NAME_SCHEMA)]
NodeNames = Annotated[
    list[str], PlainValidator(_names), _any_of(_NAME_SCHEMA, {"type": "array", "items": _NAME_SCHEMA})
]
FileName = Annotated[str, PlainValidator(path), _any_of(_STRING)]
FileNames = Annotated[
    list[str], PlainValidator(_paths), _any_of(_STRING, {"type": "array", "items": _STRING})
]
SheetChoice = Annotated[Any, PlainValidator(_sheet_choice), _any_of(_NAME_SCHEMA)]
NumberOrExpression = Annotated[Any, PlainValidator(number_or_expression), _any_of(_NUMBER, _STRING)]
Parameter = Annotated[
    Any, PlainValidator(_distribution_parameter), _any_of(_NUMBER, _STRING, _NUMBERS, _ROWS_SCHEMA)
]
NumberRows = Annotated[Any, PlainValidator(_number_rows), _any_of(_NUMBERS, _ROWS_SCHEMA)]
Times = Annotated[Any, PlainValidator(_service_times), _any_of(_NUMBER, _NUMBERS)]
Cost = Annotated[
    Any, PlainValidator(_cost), _any_of(_NUMBER, {"type": "object", "additionalProperties": _NUMBER})
]
GradeList = Annotated[Any, *_GRADES]
TransitionList = Annotated[Any, *_TRANSITIONS]
