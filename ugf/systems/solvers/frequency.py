"""How often a repairable system fails, in the steady state.

Every failure and every recovery is a transition of one component, and the two are equally frequent. So the
frequency is half the sum, over all transitions, of their frequency times the probability that they change the
top event. Where the system is monotone in a component, that probability is a difference of two adjoints.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator

import numpy as np

from ugf.expressions.tree import Constant, Expression, Source, Variable, walk
from ugf.numerics.errors import LimitError, listing, place, quote
from ugf.numerics.progress import track
from ugf.systems.analysis import Analysis
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.repairs import Repairable
from ugf.systems.nodes.states import Leaf
from ugf.systems.nodes.stressed import StressDependent
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.correlated_loads import linked
from ugf.systems.solvers.crossings import chance_of_change, not_monotone, with_replaced
from ugf.systems.solvers.marginalisation import marginalised
from ugf.systems.solvers.quadrature import _integrate, _on_nodes, _variables
from ugf.systems.solvers.tabulation import top_table

_SETTLED = 1e-8
"""The share of itself by which the frequency may move when the panels of a quadrature are halved."""
_HALVINGS = 6
_MOST_PAIRS = 500
"""Pairs of states of components in which the system is not monotone. Each costs an evaluation."""


def failure_frequency(top: TopEvent, analysis: Analysis) -> float:
    """The mean number of failures of one model in unit time. `analysis` is of the system as written."""
    order = walk([top])
    leaves, irregular = _repairable(order, analysis), not_monotone(order)
    regular = {leaf: own for leaf, own in leaves.items() if leaf not in irregular}
    changes = _by_pairs(top, {leaf: own for leaf, own in leaves.items() if leaf in irregular})
    if regular:
        watched = top.rewritten(lambda node: regular.get(node, node))
        is_continuous = any(isinstance(node, Source) and node.is_continuous for node in order)
        changes += _integrated_changes(watched) if is_continuous else _by_adjoints(watched)
    return changes / 2


def _repairable(order: list[Expression], analysis: Analysis) -> dict[Expression, Repairable]:
    """The leaves that have rates. Of copies that stand side by side, the first counts for all."""
    copies, found = Counter(analysis.first_alike().values()), {}
    for component in order:
        if isinstance(component, ComponentNode) and component._name in copies:
            for node in _own_nodes(component):
                if isinstance(node, Leaf) and node.is_timed:
                    with place(f"component {quote(component._name)}"):
                        found[node] = Repairable(node, copies[component._name])
    return dict(found)


def _own_nodes(component: ComponentNode) -> Collection[Expression]:
    if not any(node._arguments for node in component._arguments):
        return component._arguments
    return walk(component._arguments, lambda node: not isinstance(node, Variable | ComponentNode))


def _by_adjoints(top: TopEvent) -> float:
    """How often the top event changes, through the leaves that are watched."""
    space, table = top_table(top, keep=True)
    # The adjoints of the rarer outcome are the small ones, whose differences keep their digits.
    seed = np.eye(3)[int(table.terms.mass[0] > 0.5)]
    return math.fsum(
        leaf.copies * np.vdot(leaf.moves, np.abs(adjoint.excess[:, None] - adjoint.excess))
        for leaf, adjoint in space.adjoints(table, seed)
        if isinstance(leaf, Repairable)
    )


def _integrated_changes(top: TopEvent) -> float:
    """The same on the nodes that suit the failure probability, whose panels are halved until it settles."""
    top = marginalised(linked(top))
    if not (variables := _variables(top, with_tails=True)):
        return _by_adjoints(top)
    discrete, outcome = _integrate(top, variables)
    rarer = min(outcome.failure, outcome.reliability)
    tolerance = max(_SETTLED, 10 * outcome.error / rarer if rarer else 0.0)
    found = _by_adjoints(discrete)
    for variable in variables:
        for _ in range(_HALVINGS):
            edges = variable.edges
            variable.cut((edges[:-1] + edges[1:]) / 2)
            before, found = found, _by_adjoints(_on_nodes(top, variables))
            if abs(found - before) <= tolerance * found:
                variable.edges = edges  # the nodes of several variables multiply
                break
        else:
            raise LimitError(
                f"the integral of the frequency over {variable.source} does not settle. Give it a few levels."
            )
    return found


def _by_pairs(top: TopEvent, leaves: dict[Expression, Repairable]) -> float:
    """How often the top event changes through these leaves, from two copies of the system for each move."""
    pairs = [(leaf, pair) for leaf, own in leaves.items() for pair in np.argwhere(own.moves).tolist()]
    if len(pairs) > _MOST_PAIRS:
        raise LimitError(
            f"the system is not monotone in components that have {len(pairs):,} transitions, and each "
            f"costs an evaluation. The limit is {_MOST_PAIRS}. Leave out any negation that cannot matter."
        )
    total = 0.0
    for leaf, pair in track(pairs, "frequency", len(pairs)) if pairs else ():
        own = leaves[leaf]
        states = (Constant(float(own.terms.values[at]), float(own.terms.roundoff[at])) for at in pair)
        first, second = (with_replaced(top, {leaf: state}) for state in states)
        total += own.copies * float(own.moves[tuple(pair)]) * chance_of_change(first, second, either_way=True)
    return total


def without_rates(analysis: Analysis, changing: Collection[Expression] = ()) -> tuple[str, str]:
    """A sentence on the components, and one on the loads, that are random but never change.

    Each may be empty. `changing` are the sources whose values follow each other in a known order.
    """
    components = [node for node in analysis.order if isinstance(node, ComponentNode)]
    own = {component: [*_fixed_by_chance(component, changing)] for component in components}
    names = [quote(component._name) for component, nodes in own.items() if nodes]
    private = {node for nodes in own.values() for node in nodes}
    has_loads = any(
        _is_uncertain(node) and node not in private and node not in changing for node in analysis.sources
    )
    on_components = (
        f"There are no rates for the chances of {listing(names)}, so the frequency counts no change of "
        "theirs: each stays for good in the state that it starts in. For a part that fails and is repaired, "
        "give `mttf` and `mttr`, or `transitions`."
    )
    on_loads = (
        "A random demand or variable is taken to keep its value, so the frequency is the mean over its "
        "values, and counts no failure that a change of it starts."
    )
    return on_components if names else "", on_loads if has_loads else ""


def _fixed_by_chance(component: ComponentNode, changing: Collection[Expression]) -> Iterator[Expression]:
    if component._states is not None and np.count_nonzero(component._states.mass) > 1:
        yield component
    yield from (node for node in _own_nodes(component) if _is_uncertain(node) and node not in changing)


def _is_uncertain(node: Expression) -> bool:
    """Whether the node has a chance of its own, but no rates."""
    if isinstance(node, Leaf):
        return not node.is_timed and (bool(node._shape) or np.count_nonzero(node.states().mass) > 1)
    if isinstance(node, Source):
        return node.is_continuous or len(node.quantity) > 1
    return isinstance(node, StressDependent)
