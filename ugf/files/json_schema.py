"""The JSON Schema of a model file, for completion and checking in editors."""

import json
import re
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter

from ugf.copulas.registry import COPULAS
from ugf.dist.registry import DISTRIBUTIONS
from ugf.files.schema import PartFile, SystemFile
from ugf.numerics.family import Family

_PUBLISHED = {"DistributionKeys": "Family", "FileQuantity": "Recorded"}
"""The names by which other schemas may refer to two of the definitions."""


def json_schema() -> dict[str, Any]:
    """Every key with its meaning, and every family with its parameters."""
    text = json.dumps(TypeAdapter(PartFile | SystemFile).json_schema())
    for name, published in _PUBLISHED.items():
        text = re.sub(rf'(?<=["/]){name}"', f'{published}"', text)
    found = _for_editors(json.loads(text))
    kinds = found["$defs"]
    _add_families(kinds["Family"], "distribution", DISTRIBUTIONS, _loosely("scipy") + r"\.\w+")
    _add_families(kinds["CopulaKeys"], "family", COPULAS)
    for kind in (PartFile, SystemFile):
        kinds[kind.__name__]["properties"]["$schema"] = {"type": "string", "description": "This schema."}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "ugf model file", **found}


def _add_families(
    table: dict[str, Any], key: str, families: Mapping[str, type[Family]], *others: str
) -> None:
    """Offer the names under `key`, and allow each family only its own parameters."""
    keys, kind = table["properties"], table["additionalProperties"]
    common = list(keys)
    # An editor completes from `enum` and `properties`. The patterns admit "Normal" for "normal".
    keys[key]["anyOf"] = [{"enum": list(families)}, _matching(*map(_loosely, families), *others)]
    users: dict[str, list[str]] = {}
    table["allOf"] = []
    for name, family in families.items():
        parameters = list(dict.fromkeys(parameter for form in family._forms for parameter in form))
        table["allOf"].append(
            {
                "if": {"properties": {key: _matching(_loosely(name))}, "required": [key]},
                "then": {"propertyNames": {"enum": common + parameters}},
            }
        )
        for parameter in parameters:
            users.setdefault(parameter, []).append(name)
    for parameter, names in users.items():
        keys[parameter] = kind | {"description": f"A parameter of: {', '.join(names)}."}


def _loosely(name: str) -> str:
    """A pattern for the name in any case, since JSON Schema's patterns have no flags."""
    return "".join("[ _-]+" if letter == "_" else f"[{letter}{letter.upper()}]" for letter in name)


def _matching(*patterns: str) -> dict[str, str]:
    return {"pattern": f"^ *({'|'.join(patterns)}) *$"}


def _for_editors(node: Any) -> Any:
    """Remove null, which a file cannot hold. Turn oneOf into anyOf, since `{}` fits several forms."""
    if isinstance(node, list):
        return [_for_editors(item) for item in node if item != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    return {
        "anyOf" if k == "oneOf" else k: _for_editors(item) for k, item in node.items() if item is not None
    }
