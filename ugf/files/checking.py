"""Holds a mapping against the schema, and words the first thing that is wrong with it."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from ugf.files import fields, schema
from ugf.files.fields import Fault, dotted
from ugf.files.schema import PartFile, SystemFile
from ugf.numerics.errors import ModelError, quote, suggest

_PART, _SYSTEM = ("stress", "strength", "table"), ("components", "system")
_WANTED = {"dict_type": "a table of keys", "list_type": "a list", "string_type": "text"}


def check(data: Mapping[str, Any]) -> PartFile | SystemFile:
    """The contents of a model file, with every value in its plain form."""
    _check_format(data.get("format", schema.FORMAT))
    data = {key: value for key, value in data.items() if key != "$schema"}  # it only guides an editor
    known = PartFile.model_fields | SystemFile.model_fields
    for key in data:
        if key in schema.SystemKeys.model_fields:
            raise ModelError(f"{key}: this key belongs under [system].")
        if isinstance(key, str) and key not in known:
            raise ModelError(f"{dotted(key)}: unknown key. {_elsewhere(key, data) or suggest(key, known)}")
    part, system = ([key for key in keys if key in data] for keys in (_PART, _SYSTEM))
    if part and system:
        raise ModelError(
            f"`{part[0]}` describes one part, but `{system[0]}` describes a system. In a system, each "
            "component has its own stress and strength, and a shared load goes under [variables]."
        )
    try:
        return (SystemFile if system else PartFile).model_validate(data)
    except ValidationError as error:
        raise ModelError(_worded(error.errors(include_url=False)[0])) from None


def _elsewhere(key: str, data: Mapping[str, Any]) -> str:
    """The full name of a key that was given without its section, as in `ugf sweep MODEL sd`."""
    found = [dotted(name, key) for name, keys in data.items() if isinstance(keys, Mapping) and key in keys]
    return f"Did you mean {' or '.join(map(repr, found))}?" if found else ""


def _check_format(typed: object) -> None:
    """This comes first, since a later format may have keys that this one lacks."""
    try:
        version = fields.whole(typed)
    except Fault as fault:
        raise ModelError(f"format: {fault}") from None
    if version != schema.FORMAT:
        remedy = "Upgrade ugf." if version > schema.FORMAT else f"Write format = {schema.FORMAT}."
        raise ModelError(
            f"format: this version of ugf reads format {schema.FORMAT}, not {quote(version)}. {remedy}"
        )


def _worded(error: Any) -> str:
    steps = [step for step in error["loc"] if step != "[key]" and not str(step).startswith(schema.FORM)]
    fault = error.get("ctx", {}).get("error")
    if isinstance(fault, Fault):
        steps += fault.steps
    elif error["type"] == "missing":
        fault = "this key is needed, but it is missing."
    elif error["type"] in _WANTED:
        fault = fields.expected(_WANTED[error["type"]], error["input"])
    else:
        fault = f"{error['msg']}, not {quote(error['input'])}."
    return f"{dotted(*steps)}: {fault}" if steps else str(fault)
