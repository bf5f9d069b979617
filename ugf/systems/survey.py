"""What a system is made of, and the checks that need the whole of it."""

from collections import Counter
from dataclasses import dataclass

from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Expression, Source, Variable, walk
from ugf.numerics.errors import ModelError, quote
from ugf.systems.states import Leaf, common_shape
from ugf.systems.unit import Unit
from ugf.systems.voting import KOutOfN


class Pruned:
    """Marks a node that has dropped parts which cannot matter. They are still parts of the system."""

    _idle: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Survey:
    order: list[Expression]
    """Each node that matters, after its arguments."""
    units: dict[str, Unit]
    timed: list[Leaf]
    shape: tuple[int, ...]

    def shared(self) -> dict[str, int]:
        """The variables and components that are used more than once, and how often."""
        paths: Counter[Expression] = Counter()
        for node in reversed(self.order):
            weight = 1 if isinstance(node, Variable | Unit) else min(paths[node], 10**6) or 1
            for argument in node._arguments:
                paths[argument] += weight
        named = (node for node in self.order if isinstance(node, Variable | Unit) and paths[node] > 1)
        return {node._name: paths[node] for node in named if not _is_fixed(node)}

    def stand_ins(self) -> dict[str, str]:
        """For each component, the first that has the same importance: copies side by side are alike."""
        found = {name: name for name in self.units}
        uses = Counter(argument for node in self.order for argument in node._arguments)
        for node in self.order:
            if isinstance(node, KOutOfN) or name_of(node) in ("add", "min", "max"):
                first: dict[object, str] = {}
                for part in node._arguments:
                    if isinstance(part, Unit) and part._batch and uses[part] == 1:
                        found[part._name] = first.setdefault(part._batch, part._name)
        return found


def survey(root: Expression) -> Survey:
    order = everything = walk([root])
    fresh = order
    while idle := [part for node in fresh if isinstance(node, Pruned) for part in node._idle]:
        known = set(everything)
        fresh = [node for node in walk(idle) if node not in known]
        everything = everything + fresh
    units: dict[str, Unit] = {}
    variables: dict[str, Variable] = {}
    timed = []
    for node in everything:
        if isinstance(node, Unit):
            if units.setdefault(node._name, node) is not node:
                raise _clash("component", node._name, "For several alike, use copies or count.")
        elif isinstance(node, Variable):
            if variables.setdefault(node.name, node) is not node:
                raise _clash("variable", node.name, "If not, rename one.")
        elif isinstance(node, Leaf) and node.is_timed:
            timed.append(node)
    if both := units.keys() & variables.keys():
        raise ModelError(f"a component and a variable are both named {quote(min(both))}. Rename one.")
    examples = {unit._is_stated: name for name, unit in units.items()}
    if True in examples and False in examples:
        raise ModelError(
            f"the component {quote(examples[False])} has no performance, so it would deliver 1 beside the "
            f"stated performance of {quote(examples[True])}. Give it one; performance = inf means no limit."
        )
    return Survey(order, units, timed, common_shape([node._shape for node in everything if node._shape]))


def _clash(kind: str, name: str, remedy: str) -> ModelError:
    return ModelError(
        f"two different {kind}s are named {quote(name)}. If they are one thing, use one object in both "
        f"places. {remedy}"
    )


def _is_fixed(node: Expression) -> bool:
    return isinstance(node, Variable) and not any(isinstance(each, Source | Unit) for each in walk([node]))
