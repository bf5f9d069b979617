"""Pickle recurses, so a deep tree is handed to it from the leaves up.

Each node's arguments are then in pickle's memo already, and whatever is shared stays shared.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

_DEEP = 16


@dataclass(eq=False)
class Ascent:
    """The nodes of a tree that stand too high for recursion, each after its arguments."""

    nodes: list[Any]


_IN_USE: WeakValueDictionary[int, Ascent] = WeakValueDictionary()
"""By a node's id. A pickler's memo keeps an ascent alive, so one walk serves all the nodes in it."""


def ascent(root: object, walk: Callable[[Any], Sequence[Any]]) -> Ascent | None:
    """What to pickle ahead of the root's own attributes, if anything."""
    if found := _IN_USE.get(id(root)):
        return found
    heights: dict[Any, int] = {}
    for node in walk([root]):
        heights[node] = 1 + max((heights[argument] for argument in node._arguments), default=0)
    found = Ascent([node for node, height in heights.items() if height > _DEEP])
    _IN_USE.update(dict.fromkeys(map(id, found.nodes), found))
    return found if found.nodes else None
