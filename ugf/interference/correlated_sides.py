"""A stress and a strength that use correlated variables, in the simplest form that is exact."""

from typing import Any

from ugf.expressions.correlation_rewrites import as_independent, combined, refactored, used_groups
from ugf.expressions.ranges import direction_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Expression, walk
from ugf.interference.limit_state.reduction import flattened
from ugf.numerics.errors import ModelError, quote


def simplest_sides(stress: Any, strength: Any, copula: Any) -> tuple[Any, Any, Any]:
    """The stress, the strength and the copula of the same part."""
    sides = [stress, strength]
    formulas = [side for side in sides if isinstance(side, Expression)]
    if not any(isinstance(node, Quantile) for node in walk(formulas)):
        return stress, strength, copula
    formulas = refactored(formulas)
    if copula is not None and len(formulas) == 2:
        _refuse_second_dependence(*formulas)
    if used_groups(*formulas):
        formulas = combined(flattened(formulas)) or formulas
    if len(formulas) == 2 and (pair := _joined_margins(formulas)):
        return pair
    own = iter(formulas)
    stress, strength = (next(own) if isinstance(side, Expression) else side for side in sides)
    return stress, strength, copula


def _refuse_second_dependence(stress: Expression, strength: Expression) -> None:
    left, right = set(walk([stress])), set(walk([strength]))
    for used, _ in used_groups(stress, strength):
        first, second = ([node.name for node in used if node in side] for side in (left, right))
        if first and second:
            raise ModelError(
                f"the stress uses {quote(first[0])} and the strength uses {quote(second[-1])}, so their "
                "correlations already fix how the two depend on each other. Leave out the copula."
            )


def _joined_margins(formulas: list[Expression]) -> tuple[Any, Any, Any] | None:
    """Two margins and their copula, if each side rises or falls strictly with one variable of a pair."""
    from ugf.copulas import Comonotone, Countermonotone, Gaussian

    groups = used_groups(*formulas)
    if [len(used) for used, _ in groups] != [2]:
        return None
    stress, strength = as_independent(formulas)
    sign = direction_of(stress) * direction_of(strength)
    if not sign:
        return None
    rho = sign * float(groups[0][1][0, 1])
    return (
        stress,
        strength,
        Gaussian(rho=rho) if abs(rho) < 1 else Comonotone() if rho > 0 else Countermonotone(),
    )
