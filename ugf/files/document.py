"""A model as it is written: read, overridden and checked, but not yet built."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ugf.files import syntax
from ugf.files.checking import check
from ugf.files.overrides import overridden
from ugf.files.schema import PartFile, SystemFile
from ugf.files.text import read_bytes, read_text
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place, quote

ModelSource = str | os.PathLike[str] | Mapping[str, Any]

_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_JSON = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*\{")
_TOML = re.compile(
    rb"^[ \t\xef\xbb\xbf\xfe\xff]*(?:\[ *(?:stress|strength|system|components)[ \].]|(?:stress|table) *=)",
    re.MULTILINE,
)


@dataclass(frozen=True, eq=False)
class Document:
    data: Mapping[str, Any]
    """The keys as typed, with the overrides in place."""
    content: PartFile | SystemFile
    """The same keys, checked."""
    path: Path | None = None
    changes: tuple[tuple[str, Any, Any], ...] = ()
    """Each override: its key, its value, and the value that it replaced."""
    tables: dict[str, Any] = field(default_factory=dict, repr=False)
    """Tables already read. Changed copies share them, so that a sweep reads each file once."""

    @property
    def folder(self) -> Path:
        """What the paths in the model are relative to."""
        return self.path.parent if self.path else Path()

    def changed(self, overrides: Mapping[str, Any]) -> "Document":
        """The same model with these dotted keys set. None removes a key."""
        with named(self.path):
            data, changes = _applied(self.data, overrides)
            return replace(self, data=data, content=check(data), changes=self.changes + changes)


def read(
    source: ModelSource, overrides: Mapping[str, Any] = MappingProxyType({}), **table_options: Any
) -> Document:
    """The model in a TOML or JSON file, in a stress/strength table, or in a mapping.

    `table_options` (sheet, decimal, encoding, delimiter, columns) act as keys at the top of the model.
    """
    if isinstance(source, Mapping):
        path, data = None, source
    elif isinstance(source, str | os.PathLike):
        path = Path(os.fsdecode(source))
        data = _contents(path)
    else:
        is_built = hasattr(source, "evaluate")
        remedy = " One built in Python has evaluate(), and takes arrays of parameters." if is_built else ""
        raise ModelError(f"a model is the path of a file, or a mapping, not {quote(source)}.{remedy}")
    options = {key: value for key, value in table_options.items() if value not in (None, {})}
    with named(path):
        data, changes = _applied({**data, **options}, overrides)
        return Document(data, check(data), path, changes)


def parse_setting(setting: str) -> tuple[str, Any]:
    """The key and the value in `KEY=VALUE`. The value is TOML, JSON or bare text; `none` removes the key."""
    found = re.fullmatch(r"""((?:"[^"]*"|'[^']*'|[^="'])++)=(.*)""", setting, re.DOTALL)
    if not found or not found[1].strip() or not found[2].strip():
        raise ModelError(f"a setting is KEY=VALUE, such as strength.sd=5, not {quote(setting)}.")
    key, value = found[1].strip(), found[2].strip()
    with place(f"cannot set {quote(key)}"):
        return key, None if value.lower() == "none" else syntax.parse_value(value)


@contextmanager
def named(path: Path | None) -> Iterator[None]:
    """Put the model's file, if it has one, in front of any error."""
    try:
        yield
    except ModelError as error:
        if path is None:
            raise
        # A table that is the whole model has named itself already, and the user typed no `table` key.
        message = str(error).removeprefix("table: ")
        is_named = message.startswith((f"{path},", f"{path}:"))
        raise type(error)(message if is_named else f"{path}: {error}") from None


def _contents(path: Path) -> Mapping[str, Any]:
    suffix = path.suffix.lower()
    if suffix not in (".toml", ".json", *_TABLES):
        # Only ASCII matters here, and without its zero bytes UTF-16 is that too.
        head = read_bytes(path, limits.TABLE_BYTES)[:65_536].replace(b"\0", b"")
        suffix = ".json" if _JSON.match(head) else ".toml" if _TOML.search(head) else ".csv"
    if suffix in _TABLES:
        return {"table": Path(path.name)}
    text = read_text(path, limits.MODEL_BYTES)
    with named(path):
        return syntax.parse(text, is_json=suffix == ".json")


def _applied(
    data: Mapping[str, Any], overrides: Mapping[str, Any]
) -> tuple[Mapping[str, Any], tuple[tuple[str, Any, Any], ...]]:
    changes = []
    for key, value in overrides.items():
        data, before = overridden(data, key, value)
        changes.append((key, value, before))
    return data, tuple(changes)
