"""Finds what is shared in a structure, and regroups the structure so that its modules are small."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Sequence

from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Alias, Apply, Constant, Expression, apply, count_uses, walk
from ugf.systems.networks.flow import Capacity, Flow
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.states import Bins, PerModel
from ugf.systems.nodes.top_event import TopEvent

ASSOCIATIVE = ("add", "min", "max")


def is_gate(node: Expression) -> bool:
    """Whether the node is a function of its arguments, with no chance of its own."""
    return isinstance(node, Apply | Alias | KOutOfN | Logic | Flow | Capacity)


def factored(top: TopEvent, wanted: Container[str]) -> TopEvent:
    """Parts that stand together in the same sums become one shared sum. So do minima and maxima."""
    top = _unnested(_opened(top, wanted))
    parents: dict[Expression, list[Expression]] = defaultdict(list)
    for node in walk([top]):
        for argument in node._arguments:
            parents[argument].append(node)
    alike: dict[tuple[int, ...], list[Expression]] = defaultdict(list)
    for node, own in parents.items():
        names = set(map(name_of, own))
        if len(own) > 1 and len(names) == 1 and names.pop() in ASSOCIATIVE:
            alike[tuple(map(id, own))].append(node)
    groups = {node: members for members in alike.values() if len(members) > 1 for node in members}
    if not groups:
        return top
    new: dict[Expression, Expression] = {}
    joined: dict[Expression, Expression] = {}
    for node in walk([top]):
        arguments = []
        for argument in node._arguments:
            if argument not in groups:
                arguments.append(new[argument])
            elif argument is groups[argument][0]:
                if argument not in joined:
                    joined[argument] = apply(name_of(node), *map(new.__getitem__, groups[argument]))
                arguments.append(joined[argument])
        same = list(map(id, arguments)) == list(map(id, node._arguments))
        new[node] = node if same else node._rebuilt(arguments)
    return top._rebuilt(new[top]._arguments)


def _opened(top: TopEvent, wanted: Container[str]) -> TopEvent:
    """Replace a component that is made of others by its formula, unless its importance is `wanted`."""
    holders: set[Expression] = set()

    def change(node: Expression) -> Expression:
        is_component = isinstance(node, ComponentNode)
        if not holders.isdisjoint(node._arguments):
            if isinstance(node, ComponentNode) and not node._held and node._name not in wanted:
                return node._arguments[0]
            holders.add(node)
        elif is_component:
            holders.add(node)
        return node

    return top.rewritten(change)


def _unnested(top: TopEvent) -> TopEvent:
    """Replace a sum that is used only in another sum by its parts."""
    order = walk([top])
    uses = count_uses(order)
    new: dict[Expression, Expression] = {}
    inner: set[Expression] = set()
    for node in reversed(order):
        if node in inner or name_of(node) not in ASSOCIATIVE:
            continue
        parts, stack = [], list(reversed(node._arguments))
        while stack:
            part = stack.pop()
            if uses[part] == 1 and (isinstance(part, Alias) or name_of(part) == name_of(node)):
                inner.add(part)
                stack.extend(reversed(part._arguments))
            else:
                parts.append(part)
        new[node] = node._rebuilt(parts)
    for node in order:
        if node not in inner:
            own = new.get(node, node)._arguments
            arguments = [new[argument] for argument in own]
            same = list(map(id, arguments)) == list(map(id, node._arguments))
            new[node] = node if same else node._rebuilt(arguments)
    return top._rebuilt(new[top]._arguments)


class Sharing:
    """What is shared within the structure of a system.

    A *load* is anything that is also used outside the structure, as in a stress or the demand, or a formula
    of such things. The engine conditions on loads, so they tie nothing together here. A *module* is a node
    below which nothing is used from outside it.
    """

    def __init__(self, top: TopEvent) -> None:
        performance, demand = top._arguments
        order = walk([performance], is_gate)
        outside = [demand, *(each for node in order if not is_gate(node) for each in node._arguments)]
        self.loads = set(walk(outside))
        for node in order:
            is_formula = is_gate(node) and self.loads.issuperset(node._arguments)
            if is_formula or isinstance(node, Constant | Bins | PerModel):
                self.loads.add(node)
        self.gates = {node for node in order if is_gate(node) and node not in self.loads}
        self.order = walk([performance], self.gates.__contains__)
        self.number = {node: at for at, node in enumerate(self.order)}
        self.uses = Counter(each for node in self.order for each in self.parts(node))
        self.dominator = self._dominators()
        self.enclosing: dict[Expression, float] = {}
        """For each node, the number of the lowest node that encloses all the uses of what is below it."""
        for node in self.order:
            self.enclosing[node] = max(map(self.enclosed_at, self.parts(node)), default=-math.inf)

    def parts(self, node: Expression) -> list[Expression]:
        return [each for each in node._arguments if each not in self.loads] if node in self.gates else []

    def enclosed_at(self, node: Expression) -> float:
        """Like `enclosing`, but with the uses of the node itself."""
        return max(self.dominator[self.number[node]], self.enclosing[node])

    def is_module(self, node: Expression) -> bool:
        return self.enclosing[node] <= self.number[node]

    def _dominators(self) -> dict[int, int]:
        """For each node, the lowest node that lies on every path to it."""
        found: dict[int, int] = {}
        for node in reversed(self.order):
            for part in self.parts(node):
                one, other = self.number[node], found.get(self.number[part], self.number[node])
                while one != other:
                    one, other = (found[one], other) if one < other else (one, found[other])
                found[self.number[part]] = one
        return found


def separated(top: TopEvent) -> TopEvent:
    """Operands of a sum, minimum or maximum that share nothing with the others become modules."""
    sharing = Sharing(top)
    below: dict[Expression, int] = {}  # one bit for each shared node
    new: dict[Expression, Expression] = {}
    bit = 1
    for node in sharing.order:
        parts, below[node] = sharing.parts(node), 0
        for part in parts if not sharing.is_module(node) else ():
            below[node] |= below[part]
        if sharing.uses[node] > 1:
            below[node], bit = below[node] | bit, 2 * bit
        if node not in sharing.gates:
            new[node] = node
            continue
        arguments = [new[each] for each in node._arguments]
        if (name := name_of(node)) in ASSOCIATIVE and any(below[part] for part in parts):
            arguments = []
            closed = [new[each] for each in node._arguments if each in sharing.loads]
            for cluster in _clusters(parts, below):
                own = [new[each] for each in cluster]
                if max(map(sharing.enclosed_at, cluster)) > sharing.number[node]:
                    arguments += own
                else:
                    closed += [apply(name, *own)] if len(own) > 1 else own
            arguments += [apply(name, *closed)] if arguments and len(closed) > 1 else closed
        new[node] = node._rebuilt(arguments)
    return top._rebuilt((new[top._arguments[0]], top._arguments[1]))


def _clusters(parts: Sequence[Expression], below: dict[Expression, int]) -> list[list[Expression]]:
    """The parts in groups, of which no two share anything."""
    groups: dict[int, list[Expression]] = {}
    seen = 0
    for part in parts:
        if bits := below[part]:
            members: list[Expression] = []
            for other in [each for each in groups if each & bits] if seen & bits else ():
                members = groups.pop(other) + members
                bits |= other
            groups[bits], seen = [*members, part], seen | bits
    return [*groups.values(), *([part] for part in parts if not below[part])]
