"""A system with something else in the place of each choice."""

import itertools
import operator
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ugf.expressions.tree import Constant, Expression, apply, walk
from ugf.systems.analysis import Pruned
from ugf.systems.model.choice import Choice
from ugf.systems.model.component import Component
from ugf.systems.model.system import Structure, System


def bought(
    choices: Sequence[Choice], design: Sequence[Sequence[int]], taken: frozenset[str]
) -> list[list[Component]]:
    """The components of each choice. Copies are numbered through all choices, passing over names `taken`."""
    orders = [
        [(version, count) for version, count in zip(choice.versions, counts, strict=True) if count]
        for choice, counts in zip(choices, design, strict=True)
    ]
    totals: Counter[Component] = Counter()
    for version, count in itertools.chain(*orders):
        totals[version] += count
    stock = {version: _numbered_copies(version, count, taken) for version, count in totals.items()}
    return [[next(stock[version]) for version, count in own for _ in range(count)] for own in orders]


def side_by_side(parts: Sequence[Expression]) -> Expression:
    """The sum of the parts, of which there may be none."""
    if len(parts) > 1:
        return apply("add", *parts)
    return parts[0] if parts else Constant(0.0)


def with_parts(system: System, parts: Mapping[Expression, Expression]) -> System:
    """The system with these parts in the place of its choices. A network stays one that can be drawn."""
    new = dict(parts)

    def replaced(root: Expression) -> Expression:
        for node in walk([root], lambda node: node not in new):
            if node in new:
                continue
            idle = node._idle if isinstance(node, Pruned) else ()
            before = [*node._arguments, *idle]
            after = [new[part] if part in new else replaced(part) for part in before]
            new[node] = node
            if any(map(operator.is_not, before, after)):
                count = len(node._arguments)
                new[node] = node._rebuilt(after[:count])
                if idle:
                    vars(new[node])["_idle"] = tuple(after[count:])
                if (graph := getattr(node, "_topology", None)) is not None:
                    vars(new[node])["_topology"] = graph._replace(
                        edges=[(tail, head, replaced(part)) for tail, head, part in graph.edges],
                        nodes={name: replaced(part) for name, part in graph.nodes.items()},
                    )
        return new[root]

    result = replaced(system)
    return result if isinstance(result, System) else Structure(result)


def _numbered_copies(version: Component, count: int, taken: frozenset[str]) -> Iterator[Component]:
    names = (name for index in itertools.count(1) if (name := f"{version.name}[{index}]") not in taken)
    for twin, name in zip(version.copies(count), names, strict=False):
        twin._name = name
        yield twin
