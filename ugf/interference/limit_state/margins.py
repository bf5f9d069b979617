"""The exact distributions of a stress and a strength that are formulas, where they have any."""

from typing import Any

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.operations import Operand, Operation
from ugf.algebra.plain import UGF
from ugf.algebra.terms import REMEDY, Terms, count_below
from ugf.dist.base import Distribution
from ugf.expressions.engine import Composite, distribution
from ugf.expressions.ranges import direction_of
from ugf.expressions.tree import Alias, Apply, Constant, Expression, Source, sources, walk
from ugf.interference.limit_state.reduction import flattened
from ugf.interference.limit_state.transformed import Transformed
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, place


def exact_margin(expression: Expression) -> UGF | Distribution | None:
    """The distribution of a formula of discrete variables, or of one monotone in a continuous one."""
    if not is_continuous(expression):
        return distribution(expression)
    (root,) = flattened([expression])
    if isinstance(root, Source):
        quantity: Distribution = root.quantity
        return quantity
    # A `Transformed` has the parameters of its source, and no others.
    is_plain = not any(isinstance(node, Apply) and node._shape for node in walk([root]))
    direction = direction_of(root) if is_plain and len(sources(root)) == 1 else 0
    return Transformed(root, direction, str(expression)) if direction else None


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


def resolved(stress: Any, strength: Any) -> tuple[Any, Any]:
    """Two discrete formulas as distributions. If they share a variable, the strength is a table by stress."""
    if isinstance(stress, Expression) and isinstance(strength, Expression):
        common = set(walk([stress])) & set(walk([strength]))
        if not all(isinstance(node, Constant) for node in common):
            return _conditioned(stress, strength)
    return _alone(stress, "stress"), _alone(strength, "strength")


def _alone(quantity: Any, name: str) -> Any:
    if not isinstance(quantity, Expression):
        return quantity
    bare = quantity
    while isinstance(bare, Alias):
        bare = bare._arguments[0]
    return bare.quantity if isinstance(bare, Source) else _discrete(quantity, name)


def _discrete(expression: Expression, name: str) -> UGF:
    with place(name):
        return distribution(expression)


def _conditioned(stress: Expression, strength: Expression) -> tuple[UGF, ConditionalUGF]:
    load, capacity = _discrete(stress, "stress")._terms, _discrete(strength, "strength")._terms
    count = len(capacity.values)

    # Numbering each pair of values makes the joint distribution that of one whole number.
    def numbered(level: Operand, value: Operand) -> Operand:
        code = _position(load, level) * count + _position(capacity, value)
        return code, np.zeros(code.shape)

    joint = distribution(Apply(Operation("pair", 2, numbered), [stress, strength]))
    level, value = np.divmod(joint.values.astype(np.intp), count)
    used, starts, sizes = np.unique(level, return_index=True, return_counts=True)
    limits.check(int(sizes.max()) * len(used), limits.CELLS, "terms times levels", REMEDY)
    row = np.arange(sizes.max())[:, None]
    index = starts + np.minimum(row, sizes - 1)
    weights = np.add.reduceat(joint.probabilities, starts)
    mass = np.where(row < sizes, joint.probabilities[index] / weights, 0.0)
    table = capacity.rows(value[index])._replace(mass=mass)
    return (
        UGF._from_terms(load.rows(used)._replace(mass=weights)),
        ConditionalUGF._from_terms(load.values[used], table),
    )


def _position(terms: Terms, operand: Operand) -> Any:
    return np.minimum(count_below(terms, *operand, ties_below=False), len(terms.values) - 1)
