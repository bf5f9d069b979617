"""The sum, product or quotient of two correlated variables, composed in bins."""

from collections.abc import Sequence

from ugf.algebra.plain import UGF
from ugf.expressions.correlation_rewrites import as_independent, used_groups
from ugf.expressions.ranges import direction_of, name_of, spans_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Expression, Source, replaced, walk
from ugf.interference.limit_state.binned import Resolution, in_bins
from ugf.interference.limit_state.composition import binned_operation
from ugf.interference.limit_state.transformed import Transformed

_STRONGEST = 0.98
"""A stronger correlation needs too many bins."""


def with_pairs_composed(roots: Sequence[Expression], resolution: Resolution) -> tuple[list[Expression], int]:
    """Flattened formulas with one source for each pair that meets in one operation, and how many did."""
    found, count = list(roots), 0
    for used, matrix in used_groups(*roots):
        is_pair = len(used) == 2 and not any(isinstance(node.quantity, UGF) for node in used)
        rho = float(matrix[0, -1])
        if is_pair and abs(rho) <= _STRONGEST and (new := _composed_at(found, used, rho, resolution)):
            found, count = replaced(found, new), count + 1
    return found, count


def _composed_at(
    roots: list[Expression], pair: list[Quantile], rho: float, resolution: Resolution
) -> dict[Expression, Expression]:
    """The operation in which the pair meets, with what takes its place. Empty if it is used elsewhere too."""
    under: dict[Expression, set[Expression]] = {}
    for node in walk(roots):
        under[node] = {node} if node in pair else set().union(*(under[each] for each in node._arguments))
    meeting = next((node for node, own in under.items() if len(own) == 2), None)
    if meeting is None or (name := name_of(meeting)) not in ("add", "mul", "div"):
        return {}
    operands = [each for each in meeting._arguments if under[each]][:: -1 if name == "div" else 1]
    if len(operands) != 2 or not set(pair).isdisjoint(walk(roots, lambda node: node is not meeting)):
        return {}
    formulas = as_independent(operands)
    # A formula that has a direction has one source, so it shares nothing else.
    ways = [direction_of(each) for each in formulas]
    if not all(ways) or (name == "div" and spans_of(walk(formulas))[formulas[0]][0] < 0):
        return {}
    # A strong correlation narrows the conditional distribution, which magnifies any error in a score.
    finer = resolution._replace(tolerance=resolution.tolerance * (1 - rho * rho) / 2)
    first, second = (in_bins(Transformed(*each), finer) for each in zip(formulas, ways, strict=True))
    whole = Source(binned_operation(name, first, second, finer, rho * ways[0] * ways[1]))
    rest = [each for each in meeting._arguments if not under[each]]
    return {meeting: meeting._rebuilt([whole, *rest]) if rest else whole}
