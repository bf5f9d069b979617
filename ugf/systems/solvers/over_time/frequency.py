"""How often a repairable system fails, in the steady state.

Every failure and every recovery is a transition of one component, and the two are equally frequent. So the
frequency is half the sum, over all transitions, of their frequency times the probability that they change the
top event. Where the system is monotone in a component, that probability is a difference of two adjoints.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ugf.expressions.tree import Constant, Expression, Source, Variable, replaced, walk
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import LimitError, listing, quote
from ugf.numerics.progress import track
from ugf.numerics.values import Array, Indices
from ugf.systems.analysis import Analysis
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.repairs import Repairable
from ugf.systems.nodes.states import Leaf, PerModel
from ugf.systems.nodes.stressed import StressDependent
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.results import Outages
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.crossings import chance_of_change, not_monotone, with_replaced
from ugf.systems.solvers.ordinary import OrdinarySystem
from ugf.systems.solvers.over_time.load_sequence import failures_at_steps, observed_in
from ugf.systems.solvers.parts import Reduced
from ugf.systems.solvers.quadrature import settled_on_nodes
from ugf.systems.solvers.tabulation import top_table

_FEW_MODELS, _MOST_MODELS = 4, 256
_MOST_PAIRS = 500
"""Pairs of states of components in which the system is not monotone. Each costs an evaluation."""


def outages_of(system: OrdinarySystem, failure: Any, series: Mapping[Expression, Array] | None) -> Outages:
    """The frequency and duration of failure, from its probability. `Evaluation.outages` explains `series`."""
    shape, observed = system.shape, None if series is None else observed_in(system.top, series)

    def of_models(reduced: Reduced) -> Array:
        models = Frequencies(reduced.top, shape, system.analysis)
        if observed is None:
            return models.of_all()
        at_steps = [failures_at_steps(models.one(number), observed) for number in range(models.count)]
        return np.asarray(models.of_all() + np.array(at_steps) / len(observed.values))

    try:
        found = system.answered(of_models)
    except LimitError as error:  # its own remedy may be an approximation, which gives no frequency
        raise LimitError(
            f"{str(error).partition('. ')[0].rstrip('.')}. For the frequency of failure, use fewer "
            "components, fewer levels or coarser values."
        ) from None
    frequency = found.reshape(shape) if shape else found.item()
    with np.errstate(all="ignore"):
        duration = np.divide(failure, frequency)
    notes = _without_rates(system.analysis, [observed.source] if observed else [])
    return Outages(frequency, duration if shape else float(duration), *notes)


class Frequencies(Models):
    """The mean number of failures in unit time, for each model. `analysis` is of the system as written."""

    def __init__(self, top: TopEvent, shape: Shape, analysis: Analysis) -> None:
        super().__init__(top, shape, None)
        self._copies = Counter(analysis.first_alike().values())

    def of_all(self) -> Array:
        if not self._shape:
            return np.array([self._of_one(self._top)])
        order = walk([self._top])
        if self.count < _FEW_MODELS or _is_continuous(order) or not self._share_their_values():
            return self._one_by_one()
        on_axes = walk([self._on_axes(np.arange(self.count), None, None)])
        if any(isinstance(node, ComponentNode | Leaf | PerModel) for node in not_monotone(on_axes)):
            return self._one_by_one()
        return self._together(np.arange(self.count))

    def _one_by_one(self) -> Array:
        return np.array([self._of_one(self.one(at)) for at in track(range(self.count), "models", self.count)])

    def _together(self, numbers: Indices) -> Array:
        """The models are one more axis of levels."""
        if len(numbers) == 1:
            return np.array([self._of_one(self.one(numbers[0]))])
        if len(numbers) <= _MOST_MODELS:
            watched = _with_watched(self._top, self._repairable(walk([self._top]), (numbers, self._shape)))
            top = Models(watched, self._shape, None)._on_axes(numbers, None, None)
            with suppress(LimitError):
                return np.full(len(numbers), _by_adjoints(top, (len(numbers), 1)) / 2)
        return np.concatenate([self._together(half) for half in np.array_split(numbers, 2)])

    def _of_one(self, top: TopEvent) -> float:
        order = walk([top])
        leaves, irregular = self._repairable(order), not_monotone(order)
        changes = _by_pairs(top, {leaf: leaves.pop(leaf) for leaf in [*leaves] if leaf in irregular})
        if leaves:
            watched = _with_watched(top, leaves)
            changes += (
                settled_on_nodes(watched, _by_adjoints) if _is_continuous(order) else _by_adjoints(watched)
            )
        return float(changes) / 2

    def _repairable(
        self, order: list[Expression], models: tuple[Indices, Shape] | None = None
    ) -> dict[Expression, Repairable]:
        """What stands for each node that has rates. Of copies side by side, the first counts for all."""
        found: dict[Expression, Repairable] = {}
        for component in order:
            if isinstance(component, ComponentNode) and (copies := self._copies.get(component._name)):
                for leaf in _own_nodes(component):
                    if isinstance(leaf, Leaf) and leaf.is_timed:
                        node = component if leaf is component._arguments[0] else leaf
                        found[node] = Repairable(leaf, component._name, copies, models)
        return found


def _is_continuous(order: list[Expression]) -> bool:
    return any(isinstance(node, Source) and node.is_continuous for node in order)


def _own_nodes(component: ComponentNode) -> Collection[Expression]:
    if not (component._arguments and component._arguments[0]._arguments):
        return component._arguments
    return walk(component._arguments, lambda node: not isinstance(node, Variable | ComponentNode))


def _with_watched(top: TopEvent, leaves: Mapping[Expression, Expression]) -> TopEvent:
    return top._rebuilt(replaced(top._arguments, leaves))


def _by_adjoints(top: TopEvent, axes: Sequence[int] = ()) -> Any:
    """How often the top event changes, through the leaves that are watched."""
    space, table = top_table(top, keep=True, axes=axes)
    # The adjoints of the rarer outcome are the small ones, whose differences keep their digits.
    is_common = table.terms.mass[0] > 0.5
    seed = np.array([~is_common, is_common, np.zeros_like(is_common)], dtype=float)
    return sum(
        leaf.copies * frequency * abs(excess[low] - excess[high])
        for leaf, (_, excess, _) in space.adjoints(table, seed)
        if isinstance(leaf, Repairable)
        for low, high, frequency in leaf.moves
    )


def _by_pairs(top: TopEvent, leaves: dict[Expression, Repairable]) -> float:
    """How often the top event changes through these leaves, from two copies of the system for each move."""
    pairs = [(leaf, move) for leaf, own in leaves.items() for move in own.moves]
    if len(pairs) > _MOST_PAIRS:
        raise LimitError(
            f"the system is not monotone in components that have {len(pairs):,} transitions, which is "
            f"past the limit of {_MOST_PAIRS}."
        )
    total = 0.0
    for leaf, (*pair, frequency) in track(pairs, "frequency", len(pairs)) if pairs else ():
        values, roundoff, _ = leaves[leaf]._states
        first, second = (
            with_replaced(top, {leaf: Constant(values.item(at), roundoff.item(at))}) for at in pair
        )
        total += leaves[leaf].copies * frequency * chance_of_change(first, second, either_way=True)
    return total


def _without_rates(analysis: Analysis, changing: Collection[Expression]) -> tuple[str, str]:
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
        f"The frequency leaves out the failures and repairs of {listing(names)}, for lack of rates. Each "
        "is taken to stay in one random state. For a part that fails and is repaired, give `mttf` and "
        "`mttr`, or `transitions`."
    )
    on_loads = (
        "A random demand or variable is taken to keep its value, so the frequency is the mean over its "
        "values. It leaves out the failures that a change of that value would cause."
    )
    return on_components if names else "", on_loads if has_loads else ""


def _fixed_by_chance(component: ComponentNode, changing: Collection[Expression]) -> Iterator[Expression]:
    if component._states is not None and np.count_nonzero(component._states.mass) > 1:
        yield component
    yield from (node for node in _own_nodes(component) if _is_uncertain(node) and node not in changing)


def _is_uncertain(node: Expression) -> bool:
    """Whether the node has a chance of its own, but no rates."""
    if isinstance(node, Leaf):
        return not node.is_timed and bool(node._shape or np.count_nonzero(node.states().mass) > 1)
    if isinstance(node, Source):
        return node.is_continuous or len(node.quantity) > 1
    return isinstance(node, StressDependent)
