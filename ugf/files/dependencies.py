"""The order in which named things that use each other can be built."""

from collections.abc import Callable, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import TypeVar

from ugf.numerics.errors import ModelError, quote

_SHOWN = 12
Named = TypeVar("Named")


def building_order(
    uses: Mapping[Named, Iterable[Named]], kind: str, where: Callable[[Named], str]
) -> list[Named]:
    """Each one after all that it uses. A circle is refused, at the place of one of its members."""
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
    names = [quote(str(member)) for member in circle]
    if len(names) > _SHOWN:
        names[_SHOWN - 2 : -1] = [f"{len(names) - _SHOWN + 1:,} more"]
    raise ModelError(
        f"{where(circle[0])}: a circle of {kind}s, each using the next: {' -> '.join(names)}. "
        f"No {kind} may depend on itself."
    )
