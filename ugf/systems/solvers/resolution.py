"""`resolution`: every component's performance rounded down, up, or to the nearest multiple of a step."""

from dataclasses import dataclass

import numpy as np

from ugf.algebra.operations import OPERATIONS, Operand, Operation
from ugf.expressions.ranges import slopes, spans_of
from ugf.expressions.tree import Apply, Expression, walk
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.values import roundoff_of
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.top_event import TopEvent


@dataclass(frozen=True)
class _Rounding:
    step: float
    side: str

    def __call__(self, operand: Operand) -> Operand:
        step = np.array([self.step]), roundoff_of(np.array([self.step]))
        steps, roundoff = OPERATIONS["div"](operand, step)
        if self.side == "point":
            count = np.rint(steps)
        else:  # a value that is a multiple up to rounding stays where it is
            count = np.floor(steps + roundoff) if self.side == "low" else np.ceil(steps - roundoff)
        return OPERATIONS["mul"]((count, np.zeros(count.shape)), step)


def rounded(root: TopEvent, step: float | None, side: str) -> TopEvent:
    if step is None:
        return root
    operation = Operation("rounded", 1, _Rounding(step, side))
    return root.rewritten(lambda node: Apply(operation, [node]) if isinstance(node, ComponentNode) else node)


def check_increasing(root: TopEvent) -> None:
    """Rounding every component down is the worst case only if no component can do harm by delivering more."""
    for node in harmful_nodes(root):
        if isinstance(node, ComponentNode):
            raise ModelError(
                f"`resolution` can give no bracket, since more from the component {quote(node._name)} "
                "may make things worse, as under a - b. Leave it out, or set `samples`."
            )


def harmful_nodes(root: TopEvent) -> dict[Expression, None]:
    """The nodes of which a larger value may make failure more likely, from the top down."""
    order = walk([root])
    spans = spans_of(order)
    found = dict.fromkeys(root._arguments[1:])
    for node in reversed(order[:-1]):
        pairs = zip(node._arguments, slopes(node, [spans[each] for each in node._arguments]), strict=True)
        found |= dict.fromkeys(argument for argument, slope in pairs if slope != 1 or node in found)
    return found
