"""A standby replaces its units with one component, so the rest of the system may not use what they use."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from ugf.expressions.tree import Expression, Source
from ugf.numerics.errors import ModelError, quote
from ugf.systems.nodes.component import ComponentNode


def refuse_reused_units(
    nodes: Iterable[Expression], components: Mapping[str, ComponentNode], variables: Collection[str]
) -> None:
    """Refuse a system in which a component, a variable or a load within a standby is used outside it too."""
    inner = [name for component in components.values() for name in component._inner]
    if not inner:
        return
    for name, uses in Counter(inner).items():
        if name in variables or (uses > 1 and any(name in each._variables for each in components.values())):
            raise ModelError(
                f"the variable {quote(name)} belongs to a unit of a standby, and is used elsewhere too. A "
                "standby shares only one variable: give each unit that depends on it as a component with a "
                "`lifetime`, whose stress is a formula of that variable alone, and let the other units "
                "depend on no variable."
            )
        if uses > 1 or name in components:
            raise ModelError(
                f"{quote(name)} belongs to a unit of a standby, and is used elsewhere too. A cold spare does "
                "not age until it is switched in, so it cannot serve in two places. For parts that are "
                "alike, use copies or count."
            )
    random_quantities(nodes)


def random_quantities(nodes: Iterable[Expression]) -> tuple[Source, ...]:
    """The random sources among the nodes, and within standbys. One that occurs twice is refused."""
    found: dict[Source, None] = {}
    for node in nodes:
        own: tuple[Source, ...] = getattr(node, "_averaged", ())
        if isinstance(node, Source) and (node.is_continuous or len(node.quantity) > 1):
            own = (node,)
        for source in own:
            if source in found:
                raise ModelError(
                    f"one formula of {source} acts on a unit of a standby, and on another unit or part too, "
                    "which is not solved. If they bear one load, make it a variable. If each has its own, "
                    "write the formula anew for each."
                )
            found[source] = None
    return tuple(found)
