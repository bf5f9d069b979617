"""A narrow window of a correlated variable runs across its factors, where no search along one finds it."""

from collections.abc import Sequence

from ugf.algebra.operations import Operation
from ugf.expressions.correlation_rewrites import used_groups
from ugf.expressions.scores import Factor, ScoreFunction, weighted_sum
from ugf.expressions.tree import Apply, Expression, Source, apply, replaced
from ugf.interference.limit_state.function import windows_of
from ugf.numerics.correlation import cholesky_factor
from ugf.numerics.errors import quote, warn


def with_windows_as_sources(roots: Sequence[Expression]) -> list[Expression] | None:
    """The formulas with a source for each variable that has a window, which the rest of its group follows.

    None if no variable has one.
    """
    groups = used_groups(*roots)
    margins: dict[Expression, Source] = {node: Source(node.quantity) for used, _ in groups for node in used}
    if not margins:
        return None
    apart = replaced(roots, dict(margins))
    written, new = [apply("sub", *apart) if len(apart) == 2 else apart[0]], dict[Expression, Expression]()
    for used, matrix in groups:
        narrow = [at for at, node in enumerate(used) if len(windows_of(written, margins[node]))]
        if not narrow:
            continue
        for at in narrow[1:]:
            warn(
                f"the formula changes within a narrow range of {quote(used[at].name)} that cannot be "
                "searched, so the failure probability may be too low."
            )
        first = used[narrow[0]]
        weights = cholesky_factor(matrix, first=narrow[0])
        score = Apply(Operation("score", 1, ScoreFunction(first.quantity)), [margins[first]])
        factors = [score, *(Factor(first.block.names) for _ in weights.T[1:])]
        for node, row in zip(used, weights, strict=True):
            operands = [weighted_sum(row, factors)]
            new[node] = margins[first] if node is first else Apply(node.operation, operands)
    return replaced(roots, new) if new else None
