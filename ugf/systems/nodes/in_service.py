"""The node of a component whose load is repeated or whose strength degrades.

`solvers/over_time/service.py` replaces it with ordinary nodes for each time. Any other use of it is refused.
"""

from collections.abc import Sequence
from typing import Any, NoReturn, Self

from ugf.conditional.degradation import Degradation
from ugf.expressions.repeated import ONLY_A_STRESS, RepeatedLoad, repeated_loads
from ugf.expressions.scores import Factor
from ugf.expressions.tree import Expression, Source, walk
from ugf.interference.service.exposure import load_source, sole_sequence
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.states import Leaf
from ugf.systems.nodes.stressed import Graded, Grades


class InService(Leaf):
    """Its arguments are the stress and, if there is no `conditional`, the formula of the strength."""

    def __init__(
        self, new: Expression, stress: Expression, strength: Any, degradation: Any, grades: Grades, owner: str
    ) -> None:
        """`new` is the node of the component when new, under one load."""
        self.conditional = new.conditional if isinstance(new, Graded) else None
        self._arguments = (stress,) if self.conditional else (stress, strength)
        self._shape = self.conditional.shape if self.conditional else ()
        self.degradation = None if degradation is None else Degradation(degradation)
        self.grades, self.owner = grades, owner
        if (sequence := sole_sequence(stress, degradation is not None)) is not None:
            load_source(sequence)  # a load that cannot be repeated is refused now
        self.is_timed = degradation is not None or (sequence is not None and sequence.rate is not None)

    def at(self, time: float) -> Self:
        return self

    def _pick(self, index: int, shape: Shape) -> Self:
        result = self._rebuilt(self._arguments)
        result.conditional, result._shape = self.conditional and self.conditional.pick(index, shape), ()
        return result

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return float(self.grades.values[0]), float(self.grades.values[-1])

    def states(self) -> NoReturn:
        raise ModelError(
            f"{self.owner} has a `repeated` load or a `degradation`, with which only evaluate(), "
            "performance(), importance() and lifetime() are solved."
        )


def in_service(
    new: Expression, stress: Expression, strength: Any, degradation: Any, grades: Grades, owner: str
) -> Expression:
    """The node that says how a stressed component performs. Without repetition or wear, it is `new`."""
    if repeated_loads(strength):
        raise ModelError(f"strength: {ONLY_A_STRESS}")
    if degradation is None and not repeated_loads(stress):
        return new
    return InService(new, stress, strength, degradation, grades, owner)


def refuse_stray_loads(nodes: Sequence[Expression]) -> None:
    """Refuse a repeated load that is anything but a stress, in a walk of a whole system."""
    sequences = [node for node in nodes if isinstance(node, RepeatedLoad)]
    if not sequences:
        return
    stray: set[Expression] = set(sequences)
    for node in nodes:
        others = node._arguments[1:] if isinstance(node, InService) else node._arguments
        if not stray.isdisjoint(others):
            if isinstance(node, ComponentNode):
                raise ModelError(f"component {node._name!r}: {ONLY_A_STRESS}")
            stray.add(node)
    used = {argument for node in nodes for argument in node._arguments}
    if not stray <= used:
        raise ModelError(ONLY_A_STRESS)
    roots = [node for node in nodes if node not in used]
    taken = set(walk(roots, lambda node: not isinstance(node, RepeatedLoad)))
    for sequence in sequences:
        own = {node for node in walk(sequence._arguments) if isinstance(node, Source)}
        if any(isinstance(node, Factor) for node in taken & own):
            raise ModelError(
                f"{sequence} draws its variables again for each load, so nothing else can use them, or a "
                "variable that is correlated with them. Repeat a distribution that is no variable."
            )
        if not taken.isdisjoint(own):
            raise ModelError(
                f"{sequence} draws its variables again for each load, so nothing else can use them. For one "
                "sequence that several components bear, make the `repeated` load itself a variable."
            )
        taken |= own
