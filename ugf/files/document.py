"""A model as it is written: read, overridden and checked, but not yet built."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

from pydantic import ValidationError

from ugf.files import fields, schema, syntax
from ugf.files.fields import Fault, dotted
from ugf.files.frame_keys import with_frames_named
from ugf.files.overrides import TypedKeys, overridden
from ugf.files.schema import PartFile, SystemFile
from ugf.files.table_loader import TableLoader
from ugf.files.text import read_bytes, read_text
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place, quote, suggest
from ugf.numerics.labelled import (
    is_frame,
)

ModelSource = str | os.PathLike[str] | Mapping[str, Any]

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_JSON_START = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*\{")
_XML_START = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*<(?:\?xml|!|opsa-mef|open-psa)")
_TOML_KEY = re.compile(
    rb"^[ \t\xef\xbb\xbf\xfe\xff]*(?:\[ *(?:stress|strength|system|components)[ \].]|(?:stress|table) *=)",
    re.MULTILINE,
)
_PART_KEYS, _SYSTEM_KEYS = (
    ("stress", "strength", "table"),
    ("components", "system", "subsystems", "common_causes"),
)
_EXPECTED_TYPES = {"dict_type": "a table of keys", "list_type": "a list", "string_type": "text"}
_AS_MAPPING = (
    " To vary a number by its key, write the keys of a model file as a dict, such as "
    "{'stress': 100, 'strength': dist.normal(mean=150, sd=10)}."
)


@dataclass(frozen=True, eq=False)
class Document:
    """A model whose keys are checked. Its parts and components are not built yet."""

    data: TypedKeys
    """The keys as typed, with the overrides in place."""
    content: PartFile | SystemFile
    """The same keys, checked."""
    path: Path | None = None
    changes: tuple[tuple[str, Any, Any], ...] = ()
    """Each override: its key, its value, and the value that it replaced."""
    tables: dict[str, Any] = field(default_factory=dict, repr=False)
    """Tables already read, and fits to them. Changed copies share them, so that a sweep makes each once."""
    seed: int = 0
    """The seed of the draws from which a confidence interval is found."""
    budgeted: tuple[str, ...] = ()
    """The resources that a budget names, for which a catalogue may have columns."""

    @property
    def folder(self) -> Path:
        """What the paths in the model are relative to."""
        return self.path.parent if self.path else Path()

    def changed(self, overrides: Mapping[str, Any]) -> "Document":
        """The same model with these dotted keys set. None removes a key."""
        with naming_file(self.path):
            data, changes = _apply_overrides(self.data, overrides)
            return replace(self, data=data, content=check_keys(data), changes=self.changes + changes)


def read(
    source: ModelSource,
    overrides: Mapping[str, Any] = MappingProxyType({}),
    budgeted: tuple[str, ...] = (),
    **table_options: Any,
) -> Document:
    """The model in a TOML or JSON file, in a stress/strength table, in an Open-PSA file, or in a mapping.

    `table_options` (sheet, decimal, encoding, delimiter, columns) act as keys at the top of the model.
    """
    if isinstance(source, Mapping) or is_frame(source):
        path, data = None, with_frames_named(source if isinstance(source, Mapping) else {"table": source})
    elif isinstance(source, str | os.PathLike):
        path = Path(os.fsdecode(source))
        data = _read_keys(path)
    else:
        remedy = _AS_MAPPING if hasattr(source, "evaluate") or callable(source) else ""
        if hasattr(source, "evaluate"):
            remedy = f" One built in Python has evaluate(), and takes arrays of parameters.{remedy}"
        raise ModelError(f"a model is the path of a file, or a mapping, not {quote(source)}.{remedy}")
    options = {key: value for key, value in table_options.items() if value not in (None, {})}
    with naming_file(path):
        keys, tables = TypedKeys({**data, **options}), dict[str, Any]()
        keys.read_rows = partial(_component_rows, path.parent if path else Path(), tables, budgeted)
        keys, changes = _apply_overrides(keys, overrides)
        return Document(keys, check_keys(keys), path, changes, tables, budgeted=budgeted)


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value in `KEY=VALUE`. The value is TOML, JSON or bare text; `none` removes the key."""
    found = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^="'])++)=(.*)""", setting, re.DOTALL)
    if not found or not found[1].strip() or not found[2].strip():
        raise ModelError(f"a setting is KEY=VALUE, such as strength.sd=5, not {quote(setting)}.")
    key, value = found[1].strip(), found[2].strip()
    with place(f"cannot set {quote(key)}"):
        return key, None if value.lower() == "none" else syntax.parse_value(value)


@contextmanager
def naming_file(path: Path | None) -> Iterator[None]:
    """Put the model's file, if it has one, in front of any error."""
    try:
        yield
    except ModelError as error:
        if path is None:
            raise
        # If the model is a table alone, the message has its path already, and `table` was never typed.
        message = str(error).removeprefix("table: ")
        is_named = message.startswith((f"{path},", f"{path}:"))
        raise type(error)(message if is_named else f"{path}: {error}") from None


def _read_keys(path: Path) -> Mapping[str, Any]:
    suffix = path.suffix.lower()
    if suffix not in (".toml", ".json", ".xml", *_TABLE_SUFFIXES):
        # The patterns are ASCII. Removing the zero bytes lets them match UTF-16 too.
        head = read_bytes(path, limits.TABLE_BYTES)[:65_536].replace(b"\0", b"")
        suffix = ".json" if _JSON_START.match(head) else ".toml" if _TOML_KEY.search(head) else ".csv"
        suffix = ".xml" if _XML_START.match(head) else suffix
    if suffix == ".xml":
        return {"system": {"fault_tree": Path(path.name)}}
    if suffix in _TABLE_SUFFIXES:
        return {"table": Path(path.name)}
    text = read_text(path, limits.MODEL_BYTES)
    with naming_file(path):
        return syntax.parse_model(text, is_json=suffix == ".json")


def _apply_overrides(data: TypedKeys, overrides: Mapping[str, Any]) -> tuple[TypedKeys, tuple[Any, ...]]:
    changes = {}
    for key in sorted(overrides, key=data.is_table_cell):  # the other keys may say how to read the table
        full = data.full_key(key)
        data, before = overridden(data, full, overrides[key])
        changes[key] = full, overrides[key], before
    return data, tuple(changes[key] for key in overrides)


def _component_rows(
    folder: Path, tables: dict[str, Any], budgeted: tuple[str, ...], data: TypedKeys
) -> tuple[Any, Any]:
    content: Any = check_keys(data)
    return content.components, TableLoader(content, folder, tables, budgeted).components(content)


def check_keys(data: Mapping[str, Any]) -> PartFile | SystemFile:
    """The contents of a model file, with every value in its plain form."""
    _check_format(data.get("format", schema.FORMAT))
    data = {key: value for key, value in data.items() if key != "$schema"}  # it only guides an editor
    known = PartFile.model_fields | SystemFile.model_fields
    part, system = ([key for key in keys if key in data] for keys in (_PART_KEYS, _SYSTEM_KEYS))
    for key in data:
        if key == "degradation" and system:
            raise ModelError(f"{key}: in a system, this key belongs to a component, beside its `strength`.")
        if key in schema.SystemKeys.model_fields and (system or key not in known):
            raise ModelError(f"{key}: this key belongs under [system].")
        if isinstance(key, str) and key not in known:
            raise ModelError(
                f"{dotted(key)}: unknown key. {_suggest_section(key, data) or suggest(key, known)}"
            )
    if part and system:
        raise ModelError(
            f"`{part[0]}` describes one part, but `{system[0]}` describes a system. In a system, each "
            "component has its own stress and strength, and a shared load goes under [variables]."
        )
    try:
        return (SystemFile if system else PartFile).model_validate(data)
    except ValidationError as error:
        raise ModelError(_error_message(error.errors(include_url=False)[0])) from None


def _suggest_section(key: str, data: Mapping[str, Any]) -> str:
    """The full name of a key that was given without its section, as in `ugf sweep MODEL sd`."""
    found = [dotted(name, key) for name, keys in data.items() if isinstance(keys, Mapping) and key in keys]
    return f"Did you mean {' or '.join(map(repr, found))}?" if found else ""


def _check_format(typed: object) -> None:
    """The format is checked before the keys, since a later format may have keys that this one lacks."""
    try:
        version = fields.whole(typed)
    except Fault as fault:
        raise ModelError(f"format: {fault}") from None
    if version != schema.FORMAT:
        remedy = "Upgrade ugf." if version > schema.FORMAT else f"Write format = {schema.FORMAT}."
        raise ModelError(
            f"format: this version of ugf reads format {schema.FORMAT}, not {quote(version)}. {remedy}"
        )


def _error_message(error: Any) -> str:
    steps = [step for step in error["loc"] if step != "[key]" and not str(step).startswith(schema.TAG_PREFIX)]
    fault = error.get("ctx", {}).get("error")
    if isinstance(fault, Fault):
        steps += fault.steps
    elif error["type"] == "missing":
        fault = "this key is needed, but it is missing."
    elif error["type"] in _EXPECTED_TYPES:
        fault = fields.expected(_EXPECTED_TYPES[error["type"]], error["input"])
    else:
        fault = f"{error['msg']}, not {quote(error['input'])}."
    return f"{dotted(*steps)}: {fault}" if steps else str(fault)
