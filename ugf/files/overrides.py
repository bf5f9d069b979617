"""Changes to single keys of a model, as `--set` and sweeps make them."""

import difflib
import re
from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

from ugf.files.fields import dotted, is_list
from ugf.files.schema import SystemFile, SystemKeys, TableFile, is_table_file
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place, quote, suggest

_KEY_STEP = re.compile(r"""\s*(?:\.\s*(?:"([^"]*)"|'([^']*)'|([^.\[\]"']+))|\[\s*([0-9]{1,9})\s*\])""")
_NAMED_SECTIONS = (["components"], ["variables"])


class TypedKeys(dict[str, Any]):
    """The keys of a model as typed. A components table is copied into them when one of its cells is set."""

    read_rows: Callable[["TypedKeys"], tuple[Any, Any]]
    """Gives the components table that the keys name, and its rows."""
    copied_table: Any = None
    """The table whose rows were copied in."""

    @property
    def has_fault_tree(self) -> bool:
        return isinstance(system := self.get("system"), Mapping) and "fault_tree" in system

    def full_key(self, key: str) -> str:
        """`time` serves for a part and for a system, although a system has it under [system]."""
        is_short = isinstance(key, str) and key.strip() == "time" and "time" not in self
        return "system.time" if is_short and "system" in self else key

    def is_table_cell(self, key: str) -> bool:
        """Whether a dotted key leads into a row of a components table, and not to an option of its file."""
        with place(f"cannot set {quote(key)}"):
            first, *rest = key_steps(key)
        if first != "components" or not rest or not is_table_file(self.get("components", {})):
            return False
        return rest[0] not in TableFile.model_fields or (len(rest) > 1 and rest[0] != "columns")


def overridden(data: TypedKeys, key: str, value: Any) -> tuple[TypedKeys, Any]:
    """A copy of `data` with the dotted `key` set, or removed by None; and the value that it had.

    Only the tables and lists on the way to the key are copied.
    """
    root = copy(data)
    if data.is_table_cell(key):
        root.copied_table, root["components"] = data.read_rows(data)
    with place(f"cannot set {quote(key)}"):
        steps = key_steps(key)
        if steps == ["components"]:
            root.copied_table = None
        if data.has_fault_tree:
            _check_key_of_tree(str(steps[0]))
        holder: Any = root
        for depth in range(len(steps) - 1):
            steps[depth] = step = _located(holder, steps, depth)
            if isinstance(holder, dict) and step not in holder:
                # A misspelt name would add a component. A fault tree refuses one that names no event.
                if steps[:depth] in _NAMED_SECTIONS and not (
                    steps[0] == "components" and data.has_fault_tree
                ):
                    raise ModelError(
                        f"{steps[0]} has no {quote(step)}. {suggest(str(step), map(str, holder))}"
                    )
                holder[step] = {}
            inner = holder[step]
            if not isinstance(inner, Mapping) and not is_list(inner):
                raise ModelError(f"{dotted(*steps[: depth + 1])} is {quote(inner)}, which has no keys.")
            holder[step] = dict(inner) if isinstance(inner, Mapping) else list(inner)
            holder = holder[step]
        step = _located(holder, steps, len(steps) - 1)
        before = holder.get(step) if isinstance(holder, dict) else holder[step]
        if value is not None:
            holder[step] = value
        elif before is None:
            raise ModelError("the model has no such key to remove.")
        else:
            del holder[step]
        return root, before


def _check_key_of_tree(first: str) -> None:
    """Refuse a key that seems to be meant for the XML file. A misspelt key gets its message later."""
    known = SystemFile.model_fields | SystemKeys.model_fields
    if first not in known and not difflib.get_close_matches(first, known, cutoff=0.8):
        raise ModelError(
            "it is not a key of a model, and the parameters of an Open-PSA file cannot be set from outside. "
            "Edit the file, or replace an event, as in components.NAME.unavailability=0.01."
        )


def key_steps(key: str) -> list[str | int]:
    """The keys and list positions in a dotted key."""
    if not isinstance(key, str):
        raise ModelError("a key is text, such as 'strength.sd'.")
    text, at = "." + key.strip(), 0
    steps: list[str | int] = []
    while at < len(text):
        if not (match := _KEY_STEP.match(text, at)):
            raise ModelError("write the key with dots and positions, as in strength.sd or strength.mean[0].")
        steps.append(int(match[4]) if match[4] else (match[1] or match[2] or match[3] or "").strip())
        limits.check(len(steps), limits.NESTING, "parts of a key")
        at = match.end()
    return steps


def _located(holder: Any, steps: list[str | int], depth: int) -> str | int:
    """The step as a key of this table, or as a position in this list."""
    step, where = steps[depth], dotted(*steps[:depth])
    if isinstance(holder, dict):
        if isinstance(step, int):
            raise ModelError(f"{where} is not a list, so it has no [{step}].")
        return step
    if not re.fullmatch(r"[0-9]{1,9}", str(step)) or int(step) >= len(holder):
        raise ModelError(f"{where} is a list, with the positions 0 to {len(holder) - 1}.")
    return int(step)
