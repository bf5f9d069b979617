"""A continuous quantity that is compared only once is integrated out in closed form."""

import math

import numpy as np

from ugf.algebra.terms import Backward, Terms, defined
from ugf.conditional.distributions import Independent
from ugf.dist.base import Distribution
from ugf.expressions.ranges import ORDERINGS, name_of
from ugf.expressions.tree import Alias, Constant, Expression, Source, apply, count_uses, walk
from ugf.numerics.quadrature import expect
from ugf.numerics.ranks import LAST_SCORE, from_score, to_score
from ugf.numerics.values import Array, Indices
from ugf.systems.nodes.stressed import Graded, Grades
from ugf.systems.nodes.top_event import Plan, TopEvent, counted, finite, outcome_terms


def marginalised(root: TopEvent) -> TopEvent:
    """Replace each comparison by a cdf, if one side is a continuous quantity with no other use."""
    order = walk([root])
    uses = count_uses(order)
    alone: dict[Expression, Distribution] = {}
    for node in order:
        if uses[node] == 1 and type(node) is Source and node.is_continuous:  # a subclass is correlated
            alone[node] = node.quantity
        elif uses[node] == 1 and isinstance(node, Alias) and node._arguments[0] in alone:
            alone[node] = alone[node._arguments[0]]

    def change(node: Expression) -> Expression:
        if isinstance(node, TopEvent) and node._arguments[1] in alone:
            return _ContinuousDemand(node._arguments[0], alone[node._arguments[1]], node.plan)
        name = name_of(node)
        if name not in ORDERINGS:
            return node
        larger, smaller = node._arguments[:: 1 if name in ("gt", "ge") else -1]
        if larger in alone:
            return Graded(Independent(alone[larger]), smaller, str(larger), Grades([[0, 1]]))
        if smaller in alone:
            return apply(
                "sub", 1, Graded(Independent(alone[smaller]), larger, str(smaller), Grades([[0, 1]]))
            )
        return node

    return root.rewritten(change) if alone else root


class _ContinuousDemand(TopEvent):
    """Its second argument is only the largest demand, which is where a network may be capped."""

    def __init__(self, performance: Expression, demand: Distribution, plan: Plan) -> None:
        super().__init__(performance, Constant(float(demand.support()[1])), plan)
        self.demand = demand

    def _compared(self, operands: list[Terms]) -> tuple[Terms, Backward]:
        values, _, mass = defined(operands[0])
        met, missed = self.demand._tails(values)
        excess = self._excess(values)

        def backward(adjoint: Array) -> list[Array]:
            return [
                missed * adjoint[0] + met * adjoint[1] + finite(excess) * adjoint[2],
                np.zeros_like(adjoint[:1]),
            ]

        return outcome_terms([counted(each, mass).sum(axis=0) for each in (missed, met, excess)]), backward

    def _excess(self, values: Array) -> Array:
        """E max(demand − value, 0), which is infinite if the demand has no mean."""
        distinct, index = np.unique(values, return_inverse=True)

        def above(scores: Array, at: Indices) -> Array:
            demand = self.demand._quantile(from_score(np.clip(scores, -LAST_SCORE, LAST_SCORE)))
            return np.maximum(demand - distinct[at], 0.0)

        found = expect(above, len(distinct), breakpoints=to_score(self.demand._tails(distinct))[None])
        farthest = above(np.array([LAST_SCORE]), np.arange(len(distinct))) * from_score(LAST_SCORE).q
        diverges = ~np.isfinite(found.value) | (farthest > 1e-9 * found.value + 1e-200)
        return np.where(diverges, math.inf, found.value)[index].reshape(values.shape)
