"""One model whose stress or strength is a formula with no exact distribution."""

from typing import Any, NamedTuple

from ugf.conditional.distributions import Conditional
from ugf.conditional.pair import Pair
from ugf.expressions.tree import Expression, Source


class LimitStateModel(NamedTuple):
    """`roots` are the flattened stress and strength. A strength that follows the stress is `conditional`."""

    roots: list[Expression]
    conditional: Conditional
    copula: Any

    @classmethod
    def of(
        cls, stress: Expression | None, strength: Expression | None, rest: Pair, copula: Any
    ) -> "LimitStateModel":
        """A side that is no formula is None, and is found in `rest`."""
        if strength is None and rest.conditional.marginal:
            strength = Source(rest.conditional.marginal.quantity)
        roots = [Source(rest.stress.quantity) if stress is None else stress]
        return cls(roots if strength is None else [*roots, strength], rest.conditional, copula)
