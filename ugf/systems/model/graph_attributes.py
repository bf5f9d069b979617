"""Read the keys of a component from the attributes of an edge or a node.

A graph from pandas, OSMnx or GraphML has blank cells, numbers as text, and many attributes that have
nothing to do with reliability. Those must pass, and a misspelt key must not.
"""

import inspect
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import lru_cache
from numbers import Number, Real
from typing import Any, Literal

import numpy as np

from ugf.numerics.errors import ModelError, quote
from ugf.systems.model.component import Component

LIFE_KEYS = ("lifetime", "degradation")
"""Graphs often have these for other things, such as years of depreciation, so they never raise."""
_KEYS = {*inspect.signature(Component).parameters, "component", "capacity"} - {"name", "cost", *LIFE_KEYS}
_STRUCTURED = ("grades", "transitions", "component", "copula")
"""Keys that take an object or a table. A number or a text under a similar name is not meant for them."""
_ORDINARY_WORDS = ("liability", "variability", "readability", "reachability", "conformance", "stressed")
"""Words that are close to a key, but are no misspelling of it."""
_SYNONYMS = {
    "count": "For several alike, use parallel(*part.copies(n)).",
    "availability": "Give it as `reliability`.",
    "probability": "If it is the chance of working, give it as `reliability`.",
    "capacities": "Give them as `performance`.",
    "mtbf": "Use `mttf`.",
    "failure_rate": "Give its reciprocal as `mttf`.",
    "repair_rate": "Give its reciprocal as `mttr`.",
    **dict.fromkeys(("failure", "failure_probability", "unreliability"), "Give it as `unavailability`."),
}
_FAILURE_KEYS = {"reliability", "unavailability", "mttf", "strength", "transitions", "component", "lifetime"}
_STATED_BY = {
    **dict.fromkeys(("capacity", "capacities", "performance"), frozenset({"performance", "component"})),
    **dict.fromkeys(("mttr", "repair_rate"), _FAILURE_KEYS - {"mttf"} | {"mttr"}),
    **dict.fromkeys(("reliability", "unreliability", "availability", "unavailability"), _FAILURE_KEYS),
    **dict.fromkeys(("mttf", "mtbf", "failure", "failure_rate", "failure_probability"), _FAILURE_KEYS),
}
"""For each word, the keys that state what it is about."""


def is_blank(value: Any) -> bool:
    """Whether this is an empty cell: None, NaN, text of spaces, or a missing value of pandas or NumPy."""
    if isinstance(value, (float, np.floating)):
        return bool(value != value)
    if isinstance(value, str):
        return not value.strip()
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def stated_name(attributes: Mapping[Any, Any]) -> str:
    """The `name`, or "" if there is none. OSMnx gives a list of names to an edge that it has merged."""
    name = attributes.get("name")
    return " / ".join(
        str(each) for each in (name if isinstance(name, list) else [name]) if not is_blank(each)
    )


def component_keys(attributes: Mapping[Any, Any], unused: dict[Hashable, str]) -> dict[str, Any]:
    """The keys that have a value. An attribute that may be meant as a key goes in `unused`, with a remedy."""
    keys, similar = {}, []
    for attribute, value in attributes.items():
        match = None if attribute in _KEYS or attribute in LIFE_KEYS else _resemblance(attribute)
        if (match or attribute in _KEYS) and not is_blank(value := _as_number(value)):
            if match:
                similar.append((attribute, value, *match))
            else:
                keys[attribute] = value
    if "capacity" in keys:
        capacity = keys.pop("capacity")
        stated = keys.setdefault("performance", capacity)
        is_number = isinstance(stated, Real) and isinstance(capacity, Real)
        if stated is not capacity and not (is_number and stated == capacity):
            raise ModelError("`capacity` means `performance`, and the two differ. Keep one.")
    for key in LIFE_KEYS:
        if not is_blank(value := _as_number(attributes.get(key))):
            if cause := _why_ignored(key, value, keys):
                unused.setdefault(key, cause)
            else:
                keys[key] = value
    # Graphs have a cost for routing too, so it is never judged here, and nothing is a misspelling of it.
    if not is_blank(cost := _as_number(attributes.get("cost"))):
        keys["cost"] = cost
    for attribute, value, kind, word in similar:
        hint = _SYNONYMS.get(word, f"Did you mean {word!r}?")
        is_stated = not keys.keys().isdisjoint(_STATED_BY.get(word, ()))
        if word in LIFE_KEYS:
            unused.setdefault(attribute, hint)
        elif kind == "compound":
            if not is_stated and not isinstance(value, str):
                unused.setdefault(attribute, hint)
        elif kind == "synonym" and is_stated:
            unused.setdefault(attribute, "Another key already gives that information.")
        elif word not in _STRUCTURED or not _is_plain(value):
            raise ModelError(f"the attribute {quote(attribute)} is not a key of a component. {hint}")
    return keys


def _why_ignored(key: str, value: Any, keys: Mapping[str, Any]) -> str:
    """Why a `lifetime` or a `degradation` does not apply beside these keys, or "" if it does."""
    if key == "degradation":
        return (
            "" if "strength" in keys and callable(value) else "It takes a function of time, and a `strength`."
        )
    if others := sorted(keys.keys() & _FAILURE_KEYS):
        return f"The `{others[0]}` beside it says whether the component works."
    if _is_plain(value):
        return "It takes a distribution. For a mean life use `mttf`, and for a fixed one UGF({life: 1})."
    return ""


def _as_number(value: Any) -> Any:
    """A number as a Python number. A float32 goes through its text, so that 0.9 stays 0.9."""
    if isinstance(value, (str, np.floating)):
        with suppress(ValueError):
            return float(str(value))
    return value.item() if isinstance(value, np.integer) else value


def _is_plain(value: Any) -> bool:
    """Whether this is a number, a text, or a flat list of them."""
    items = value if isinstance(value, list | tuple | set | np.ndarray) and np.iterable(value) else [value]
    return all(isinstance(item, Number | str | np.generic) or is_blank(item) for item in items)


@lru_cache(maxsize=1024)
def _resemblance(attribute: Hashable) -> tuple[Literal["misspelling", "synonym", "compound"], str] | None:
    """How an attribute that is not a key resembles a known word, and that word."""
    if not isinstance(attribute, str):
        return None
    parts = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", attribute).lower())
    word = "_".join(parts)
    if word in _SYNONYMS:
        return "synonym", word
    if len(parts) > 1 and (known := [part for part in parts if part in _STATED_BY]):
        return "compound", known[0]
    # The ratio misses a doubled or swapped letter in a short word, such as mtff.
    same_letters = [key for key in ("mttf", "mttr") if set(key) == set(word) and len(word) <= 5]
    nearest = same_letters or get_close_matches(word, [*_KEYS, *LIFE_KEYS], 1, 0.82)
    return ("misspelling", nearest[0]) if nearest and word not in _ORDINARY_WORDS else None
