"""What a system is made of, and the checks that need the whole of it."""

from collections import Counter
from dataclasses import dataclass

from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Expression, Source, Variable, count_uses, has_kind, walk
from ugf.numerics.broadcasting import Shape, models_shape
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import EPSILON
from ugf.systems.networks.flow import Flow, check_connections
from ugf.systems.nodes.choice import ChoiceNode
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.in_service import refuse_stray_loads
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.standby import refuse_reused_units
from ugf.systems.nodes.states import Timed
from ugf.systems.nodes.stressed import StressDependent
from ugf.systems.nodes.top_event import Plan, TopEvent

_OF_TAILS = 1e-12
"""Relative error of a tail probability of a strength, of which a system multiplies many."""
_OF_COPULAS = 1e-11


class Pruned:
    """Marks a node that has dropped parts which cannot matter. They are still parts of the system."""

    _idle: tuple[Expression, ...] = ()


@dataclass(frozen=True)
class Analysis:
    order: list[Expression]
    """Each node that matters, after its arguments."""
    components: dict[str, ComponentNode]
    timed: list[Timed]
    stressed: list[StressDependent]
    sources: list[Source]
    shape: Shape

    @property
    def continuous(self) -> bool:
        return any(source.is_continuous for source in self.sources)

    def engine(self, plan: Plan) -> str:
        """What has composed the components, in the words of `method`."""
        used = ["a frontier sweep"] if has_kind(self.order, Flow) else []
        if plan.uses_diagram or has_kind(self.order, Logic):
            used.append("a decision diagram")
        return f"UGF with {' and '.join(used)}" if used else "UGF"

    @property
    def roundoff(self) -> float:
        """The relative rounding error of the failure probability."""
        own = (_OF_COPULAS if isinstance(node, CopulaGraded) else _OF_TAILS for node in self.stressed[:100])
        return (
            16 * EPSILON * (len(self.order) + 16) + sum(own) + sum(node.relative_error for node in self.timed)
        )

    def shared(self) -> dict[str, int]:
        """The variables and components that are used more than once, and how often."""
        paths: Counter[Expression] = Counter()
        for node in reversed(self.order):
            weight = 1 if isinstance(node, Variable | ComponentNode) else min(paths[node], 10**6) or 1
            for argument in node._arguments:
                paths[argument] += weight
        named = (
            node for node in self.order if isinstance(node, Variable | ComponentNode) and paths[node] > 1
        )
        return {node._name: paths[node] for node in named if not _is_fixed(node)}

    def first_alike(self) -> dict[str, str]:
        """For each component, the first that has the same importance: copies side by side are alike."""
        found = {name: name for name in self.components}
        if not any(component._batch for component in self.components.values()):
            return found
        uses = count_uses(self.order)
        for node in self.order:
            if isinstance(node, KOutOfN) or name_of(node) in ("add", "min", "max"):
                first: dict[object, str] = {}
                for part in node._arguments:
                    if isinstance(part, ComponentNode) and part._batch and uses[part] == 1:
                        found[part._name] = first.setdefault(part._batch, part._name)
        return found


def with_idle(order: list[Expression]) -> list[Expression]:
    """The nodes of a walk, and after them those of the parts that were pruned from it."""
    everything = fresh = order
    while idle := [part for node in fresh if isinstance(node, Pruned) for part in node._idle]:
        known = set(everything)
        fresh = [node for node in walk(idle) if node not in known]
        everything = everything + fresh
    return everything


def analyse(root: Expression) -> Analysis:
    """Walk the whole system, and refuse names that clash and performances that do not go together.

    A top event stands for a question, so under one an open choice is refused too.
    """
    order = walk([root])
    everything = with_idle(order)
    components: dict[str, ComponentNode] = {}
    variables: dict[str, Variable] = {}
    timed = []
    for node in everything:
        if isinstance(node, ComponentNode):
            if components.setdefault(node._name, node) is not node:
                raise _clash("component", node._name, "For several alike, use copies or count.")
        elif isinstance(node, Variable):
            if variables.setdefault(node.name, node) is not node:
                raise _clash("variable", node.name, "If not, rename one.")
        elif isinstance(node, Timed) and node.is_timed:
            timed.append(node)
        elif isinstance(node, ChoiceNode) and isinstance(root, TopEvent):
            node._refuse()
    if both := components.keys() & variables.keys():
        raise ModelError(f"a component and a variable are both named {quote(min(both))}. Rename one.")
    refuse_reused_units(everything, components, variables)
    refuse_stray_loads(everything)
    examples = {component._is_stated: name for name, component in components.items()}
    if True in examples and False in examples:
        raise ModelError(
            f"the component {quote(examples[False])} has no performance, so it would deliver 1 beside the "
            f"stated performance of {quote(examples[True])}. Give it one; performance = inf means no limit."
        )
    if isinstance(root, TopEvent) and root.has_demand:
        check_connections(order)
    others = [node for node in order if not isinstance(node, ComponentNode)]
    stressed = [node for node in others if isinstance(node, StressDependent)]
    sources = [node for node in others if isinstance(node, Source)]
    shape = models_shape([node._shape for node in everything if node._shape])
    return Analysis(order, components, timed, stressed, sources, shape)


def _clash(kind: str, name: str, remedy: str) -> ModelError:
    return ModelError(
        f"two different {kind}s are named {quote(name)}. If they are one thing, use one object in both "
        f"places. {remedy}"
    )


def _is_fixed(node: Expression) -> bool:
    return isinstance(node, Variable) and not any(
        isinstance(each, Source | ComponentNode) for each in walk([node])
    )
