"""A component whose continuous stress nothing else shares is a part, so the part's solver answers it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ugf.conditional.copula import CopulaDependent
from ugf.conditional.distributions import Conditional, Independent
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.ranges import ORDERINGS, name_of
from ugf.expressions.tree import (
    Alias,
    Apply,
    Constant,
    Expression,
    Source,
    apply,
    count_uses,
    replaced,
    sources,
    walk,
)
from ugf.interference.model import part_model
from ugf.interference.solvers.dispatch import solve_part
from ugf.numerics.errors import ModelError, place
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.stressed import Graded, Grades, SolvedPart
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.resolution import harmful_nodes


class Reduced(NamedTuple):
    """A system in which `parts` are already solved. Any others are left to its quadrature."""

    top: TopEvent
    is_continuous: bool
    parts: Sequence[SolvedPart] = ()
    has_unsolved_parts: bool = False

    def error(self, failure: Any) -> Any:
        """What the errors of the parts add to that of the system's failure probability.

        The system's is linear in each chance of a part, with a slope of at most 1. That slope is also at most
        `failure` over the mass of the worse state, since the state alone brings about that much failure.
        """
        harmful, total = harmful_nodes(self.top), np.zeros(np.shape(failure))
        for part in self.parts:
            worse = part.below
            if part in harmful or not part.grades.rise:  # either of two neighbouring states may be the worse
                mass = part.masses()
                worse = np.minimum(mass[:-1], mass[1:])
            for errors, chance in zip(part.errors, worse, strict=True):
                with np.errstate(all="ignore"):
                    total += errors * np.fmin(failure / chance, 1.0)
        return total if total.ndim else float(total)

    def remark(self) -> str:
        """What `method` says of the parts."""
        if not self.parts:
            return ""
        return f"; each stress that nothing shares by {max((part.method for part in self.parts), key=len)}"


def reduce_parts(top: TopEvent, order: Sequence[Expression], at_any_accuracy: bool = False) -> Reduced:
    """Solve each part of the system. `order` is a walk of it.

    The system's quadrature is the more accurate for a formula of one continuous variable, or of two against a
    continuous strength. Such a part is left to it, unless `at_any_accuracy` is set.
    """
    uses = count_uses(order)
    solved: dict[Expression, Expression] = {}
    parts: list[SolvedPart] = []
    inside: set[Expression] = set()
    has_unsolved_parts = False
    for node in reversed(order):
        if node in inside or not (isinstance(node, Graded) or name_of(node) in ORDERINGS):
            continue
        if isinstance(node, Graded) and node.is_timed:  # it has no time yet
            continue
        formulas = walk(node._arguments)
        if not shares_nothing(node, formulas, uses):
            continue
        if (part := _solved(node, at_any_accuracy)) is not None:
            parts.append(part)
            inside.update(formulas)
            solved[node] = apply("sub", 1, part) if name_of(node) in ("ge", "le") else part
        else:
            has_unsolved_parts = not at_any_accuracy
    if not solved:
        return Reduced(
            top, any(isinstance(x, Source) and x.is_continuous for x in order), (), has_unsolved_parts
        )
    (result,) = replaced([top], solved)
    assert isinstance(result, TopEvent)
    return Reduced(result, any(each.is_continuous for each in sources(result)), parts, has_unsolved_parts)


def shares_nothing(node: Expression, formulas: list[Expression], uses: Counter[Expression]) -> bool:
    """Whether the node's arguments are formulas for the part's solver, of which nothing is used elsewhere."""
    own = count_uses([node, *formulas])
    random: set[Expression] = set()
    for each in formulas:
        if isinstance(each, Source) or not random.isdisjoint(each._arguments):
            random.add(each)
        if not isinstance(each, Source | Apply | Alias | Constant) or (
            each in random and own[each] < uses[each]
        ):
            return False
    return any(map(needs_part_solver, [node, *random]))


def needs_part_solver(node: Expression) -> bool:
    """Whether the node is a stress or has a strength that no list of levels can hold."""
    if isinstance(node, Graded):
        return isinstance(getattr(node.conditional, "quantity", None), LongTailed)
    return isinstance(node, Source) and (node.is_continuous or isinstance(node.quantity, LongTailed))


def _solved(node: Expression, at_any_accuracy: bool) -> SolvedPart | None:
    """The chances of the node's grades, or None if it is left to the system's quadrature."""
    strength: Any
    copula = None
    if isinstance(node, Graded):
        (stress,), strength, grades, owner = node._arguments, node.conditional, node.grades, node.owner
        if strength.marginal is None and grades.margins.any():  # a part's strength meets only its own stress
            return None
        if isinstance(strength, CopulaDependent):
            strength, copula = strength.marginal, strength.copula
        fits = _fits_quadrature(stress, strength) and not (
            isinstance(node, CopulaGraded) and not node.direction
        )
    else:
        strength, stress = node._arguments[:: 1 if name_of(node) in ("gt", "le") else -1]
        grades, owner = Grades([[0, 1]]), str(node)
        fits = _fits_quadrature(stress, strength) or _fits_quadrature(strength, stress)
    try:
        with place(owner):
            models = [
                part_model(stress + x if x else stress, strength, copula) for x in grades.margins.tolist()
            ]
            if models[0].pair is None and fits and not at_any_accuracy:
                return None
            return SolvedPart(grades, [solve_part(model) for model in models])
    except ModelError:
        # A part may refuse to pass over stresses that are too rare to matter to the whole system.
        if fits and not at_any_accuracy:
            return None
        raise


def _fits_quadrature(stress: Expression, strength: Conditional | Expression) -> bool:
    """Whether the chance of failure is an integral over one variable, or over two with no jump."""
    own = {each for each in sources(stress) if each.is_continuous}
    if isinstance(strength, Expression):
        while isinstance(strength, Alias):
            strength = strength._arguments[0]
        if not (isinstance(strength, Source) and strength.is_continuous) or strength in own:
            return len(own | {each for each in sources(strength) if each.is_continuous}) < 2
        strength = Independent(strength.quantity)
    marginal = strength.marginal
    return len(own) < 2 or (len(own) == 2 and (marginal is None or marginal.everywhere().continuous))
