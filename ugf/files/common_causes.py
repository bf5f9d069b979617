"""Puts the components of a model file in its [common_causes]."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ugf.files.fields import dotted
from ugf.numerics.errors import ModelError, place, quote, suggest
from ugf.systems import Component
from ugf.systems.model.common_cause import GroupMember, group_members

Part: TypeAlias = Component | GroupMember


def with_common_causes(
    causes: Mapping[str, Any], groups: Mapping[str, Sequence[Part]], members: Mapping[str, Part]
) -> dict[str, Part]:
    """The `members`, each joined to any cause that lists it. `groups` has the copies of each typed name."""
    found = dict(members)
    for cause, keys in causes.items():
        with place(dotted("common_causes", cause)):
            if cause in groups or cause in members:
                raise ModelError(f"a component is named {quote(cause)} too. Rename one of them.")
            names = []
            for name in keys.components:
                if name not in groups and name not in members:
                    raise ModelError(f"{quote(name)} is not a component. {suggest(name, groups)}")
                names += [part.name for part in groups[name]] if name in groups else [name]
            joined = group_members([found[name] for name in names], keys.beta, cause)
        found.update(zip(names, joined, strict=True))
    return found
