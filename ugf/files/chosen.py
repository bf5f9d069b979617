"""The model file of a design: a model with each `choose` replaced by the components that were chosen."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

from ugf.expressions import parser
from ugf.expressions.tree import Expression
from ugf.files.document import Document, check_keys
from ugf.files.fields import is_list
from ugf.files.model import Model, build_model
from ugf.files.overrides import TypedKeys
from ugf.files.schema import Keys, StressStrengthKeys, SystemFile, SystemKeys, TableFile
from ugf.files.table_loader import TABLE_OPTIONS, TableLoader
from ugf.files.text import resolve
from ugf.files.writing import path_from
from ugf.numerics.errors import ModelError

Orders = Mapping[Expression, Mapping[str, int]]
"""For each choice, the number of copies of each version."""
_NEVER_WORKS = {"reliability": 0, "performance": float("inf")}
"""What stands in an empty place. A performance of inf goes with stated and default ones alike."""
_PATH_KEYS = {StressStrengthKeys: "table", TableFile: "file", SystemKeys: "edges"}


def chosen_model(model: Model, orders: Orders, path: Path) -> Model:
    """The model with its choices made, as it would be read from `path`. Its `document.data` is the file."""
    document, content = model.document, model.document.content
    assert isinstance(content, SystemFile)
    data = _editable(document.data)
    data.pop("$schema", None)
    _copy_tables_in(data, model)
    _make_choices(data, model, orders)
    _move_paths(data, check_keys(data), document.folder, path)
    # A key or a variable may have served only the catalogue, a choice, or versions that were not chosen.
    while True:
        try:
            chosen = build_model(Document(TypedKeys(data), check_keys(data), path, seed=document.seed))
        except ModelError as error:
            keys = (*TABLE_OPTIONS, "system.time")
            idle = next((key for key in keys if f": {key}: it has no effect" in str(error)), None)
            if idle is None:
                raise
            del (data["system"] if "." in idle else data)[idle.removeprefix("system.")]
        else:
            correlated = {name for pair in content.correlations or () for name in pair[:2]}
            if not (unused := set(chosen.unused_variables) - correlated):
                return chosen
            for name in unused:
                del data["variables"][name]
            if not data["variables"]:
                del data["variables"]


def _editable(typed: Any) -> Any:
    """A copy that may be changed, and that TOML can hold."""
    if isinstance(typed, Mapping):
        return {key: _editable(value) for key, value in typed.items() if value is not None}
    return [*map(_editable, typed)] if is_list(typed) else typed


def _copy_tables_in(data: dict[str, Any], model: Model) -> None:
    """Put the rows of the catalogue in the model, and the edges too if a choice is among them."""
    document, content = model.document, model.document.content
    assert isinstance(content, SystemFile)
    loader = TableLoader(content, document.folder, document.tables, document.budgeted)
    if not isinstance(content.components, dict):
        data["components"] = _editable(loader.components(content))
    if not isinstance(content.system.edges, list) and any("edges" in where for where in model.choices):
        data["system"]["edges"] = edges = _editable(loader.edges(content.system.edges))
        for edge in edges:
            if isinstance(edge[2], dict) and (name := edge[2].pop("name", None)):
                data["components"][name], edge[2] = edge[2], name


def _make_choices(data: dict[str, Any], model: Model, orders: Orders) -> None:
    components = data["components"]
    taken = {*components, *model.members, *data.get("variables", ()), *data.get("subsystems", ())}
    totals: Counter[str] = Counter()
    for order in orders.values():
        totals.update(order)
    fixed = set(_names_outside_choices(data))
    # A version that also stands in the system by itself keeps its name there.
    names = {name: _free_name(f"{name}_chosen", taken) if name in fixed else name for name in totals}
    for name, total in totals.items():
        keys = components[name] if total or name in fixed else components.pop(name)
        if total:
            components[names[name]] = keys | {"count": total} if total > 1 else keys
    empty, numbered = _free_name("not_built", taken), Counter[str]()

    def written(order: Mapping[str, int]) -> str:
        parts: list[str] = []
        for name, copies in order.items():
            first, text = numbered[name], _as_typed(names[name])
            numbered[name] += copies
            if copies:
                indexed = (f"{text}[{first + at + 1}]" for at in range(copies))
                parts += [text] if copies == totals[name] else indexed
        return f"parallel({', '.join(parts)})" if parts else empty

    for (*steps, last), choices in model.choices.items():
        holder: Any = data
        for step in steps:
            holder = holder[step]
        text, pieces, end = holder[last], list[str](), 0
        for call, choice in zip(parser.calls_in(text, "choose"), choices, strict=True):
            pieces += text[end : call.start], written(orders.get(choice, {}))
            end = call.stop
        holder[last] = "".join([*pieces, text[end:]]).strip()
    _drop_empty_edges(data, empty)
    if empty in _names_outside_choices(data):
        components[empty] = dict(_NEVER_WORKS)


def _names_outside_choices(data: Mapping[str, Any]) -> Iterator[str]:
    system = data["system"]
    edges = system["edges"] if is_list(system.get("edges")) else []
    links = [*system.get("nodes", {}).values(), *(edge[2] for edge in edges)]
    for text in [system.get("structure"), *data.get("subsystems", {}).values(), *links]:
        if isinstance(text, str | int):
            yield (text := str(text)).strip()
            for call in reversed(parser.calls_in(text, "choose")):
                text = f"{text[: call.start]}0{text[call.stop :]}"
            yield from parser.names_in(text)


def _drop_empty_edges(data: dict[str, Any], empty: str) -> None:
    """Leave out the edges that are not built, unless the model would lose a node that it names."""
    if not is_list(data["system"].get("edges")):
        return
    keys: Any = SystemKeys.model_validate(data["system"])
    needed = {node for nodes in keys.given("source", "sink", "terminals", "nodes").values() for node in nodes}
    if keys.terminals == ["all"]:
        needed = {node for edge in keys.edges for node in edge[:2]}
    if needed <= {node for edge in keys.edges if edge[2] != empty for node in edge[:2]}:
        data["system"]["edges"] = [edge for edge in data["system"]["edges"] if edge[2] != empty]


def _free_name(stem: str, taken: Container[str]) -> str:
    return next(name for at in count(1) if (name := stem if at == 1 else f"{stem}_{at}") not in taken)


def _as_typed(name: str) -> str:
    mark = '"' if "'" in name else "'"
    return f"{mark}{name}{mark}" if parser.needs_quotes(name) else name


def _move_paths(typed: Any, checked: Any, old: Path, new: Path) -> None:
    """Make each path in `typed` lead from the model file `new` to what it named from the folder `old`."""
    for kind, key in _PATH_KEYS.items():
        if isinstance(checked, kind) and isinstance(file := getattr(checked, key), str):
            typed[key] = _moved_path(new, old, file)
    if isinstance(checked, SystemKeys) and checked.fault_tree:
        typed["fault_tree"] = [_moved_path(new, old, file) for file in checked.fault_tree]
    if isinstance(checked, Keys | dict) and isinstance(typed, dict):
        inner = dict(checked)
        for key in typed.keys() & inner.keys():
            _move_paths(typed[key], inner[key], old, new)
    elif isinstance(checked, list | tuple) and isinstance(typed, list):
        for each, other in zip(typed, checked, strict=True):
            _move_paths(each, other, old, new)


def _moved_path(new: Path, old: Path, typed: str) -> str:
    return typed if resolve(Path(), typed).is_absolute() else path_from(new, resolve(old, typed))
