"""The distribution of one formula on its own."""

from typing import Any

from ugf.algebra.plain import UGF
from ugf.dist.base import Distribution
from ugf.expressions.engine import Composite, distribution
from ugf.expressions.tree import Expression, Source, sources, walk
from ugf.interference.formulas.mapped import Mapped, direction_of
from ugf.interference.formulas.reduction import flattened
from ugf.numerics.errors import ModelError


def exact_margin(expression: Expression) -> UGF | Distribution | None:
    """The distribution of a formula of discrete variables, or of one monotone in a continuous one."""
    if not is_continuous(expression):
        return distribution(expression)
    (root,) = flattened([expression])
    if isinstance(root, Source):
        quantity: Distribution = root.quantity
        return quantity
    direction = direction_of(root) if len(sources(root)) == 1 else 0
    return Mapped(root, direction, str(expression)) if direction else None


def is_continuous(quantity: Any) -> bool:
    """Whether this is a formula with a continuous variable in it."""
    if not isinstance(quantity, Expression) or not any(each.is_continuous for each in sources(quantity)):
        return False
    if any(isinstance(node, Composite) for node in walk([quantity])):
        raise ModelError(
            f"{quantity} joins components and continuous variables, so it cannot be a stress or a strength. "
            "Evaluate it as a system, with a demand."
        )
    return True
