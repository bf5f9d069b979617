"""Array parameters make a system many models. They are solved one by one, or as one more axis of levels."""

import math
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ugf.algebra.terms import Terms, certain
from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.trapezoid import FOR_COSTLY, finer_until_done, smooth_means
from ugf.expressions.ranges import COMPARISONS, name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Expression, Source, sources, walk
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.progress import track
from ugf.numerics.quadrature import TrapezoidRule
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array, Flags, Indices, roundoff_of
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.states import Leaf, Numbers, PerModel, Timed
from ugf.systems.nodes.stressed import MASSES, Graded, StressDependent, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.breakpoints import Breakpoints, source_domain
from ugf.systems.solvers.exact import checked_outcomes
from ugf.systems.solvers.tabulation import top_table

_FEW = 8
"""Fewer models than this are quicker one by one, where every kernel takes its shortest way."""
_MODELS = 2048
_CELLS = 40_000
"""Nodes times models in one table."""
_ABRUPT = 0.8
"""A component's chance that changes by more than this between two nodes could hide a window of failure."""


class Together(NamedTuple):
    """Failure, reliability and shortfall, shaped (3, models), for the models that are `done`."""

    outcomes: Array
    error: Array
    done: Flags


class Models:
    """The models of a system whose parameters, with any `time`, have this shape."""

    def __init__(self, top: TopEvent, shape: Shape, time: Array | None) -> None:
        self._top, self._shape, self._time, self.count = top, shape, time, math.prod(shape)
        self._has_times = time is not None and time.ndim > 0

    def one(self, number: int) -> TopEvent:
        if not self._shape and self._time is None:
            return self._top
        known: dict[object, Expression] = {}
        return self._top.rewritten(lambda node: self._of_model(node, number, known))

    def solve_together(self) -> Together | None:
        """Solve at once the models of a discrete system, or of a smooth one under one continuous variable."""
        if self.count < _FEW or not self._share_their_values():
            return None
        continuous = [source for source in sources(self._top) if source.is_continuous]
        if continuous:
            return self._integrated(continuous[0]) if len(continuous) == 1 else None
        self._solved(np.arange(1))  # a system that is past a limit shows it here, at the least cost
        batches = np.array_split(np.arange(self.count), math.ceil(self.count / _MODELS))
        found = np.hstack([self._solved(batch) for batch in track(batches, "models", len(batches))])
        return Together(found[..., 0], np.zeros(self.count), np.ones(self.count, dtype=bool))

    def _share_their_values(self) -> bool:
        """Whether the models differ only in probabilities, stresses and demands."""
        if any(isinstance(node, CopulaGraded | Quantile) for node in walk([self._top])):
            return False
        outer = walk(self._top._arguments[:1], lambda node: not isinstance(node, Graded))
        return not any(isinstance(node, Numbers | StressedPerformance) and node._shape for node in outer)

    def _integrated(self, source: Source) -> Together | None:
        """The trapezoid rule, if the source only acts through stresses, and those have no kink."""
        order = walk([self._top])
        users = [node for node in order if isinstance(node, Graded) and source in sources(node)]
        elsewhere = walk([self._top], lambda node: not isinstance(node, Graded))
        if source in set(elsewhere) or any(name_of(node) in COMPARISONS for node in walk(users)):
            return None
        if not all(user.conditional.marginal or user.conditional.is_smooth for user in users):
            return None
        first = self.one(0)
        (own,) = (each for each in sources(first) if each.is_continuous)
        own_users = [node for node in walk([first]) if isinstance(node, Graded) and own in sources(node)]
        domain = source_domain(own, own_users)
        if Breakpoints(own, domain).has_kinks(own_users):
            return None

        def sums(batch: Indices, rule: TrapezoidRule) -> tuple[Array, Array]:
            ranks = from_score(np.clip(rule.scores, domain.low, domain.high))
            try:
                means, errors = smooth_means(rule, self._solved(batch, source, ranks))
            except ModelError:  # these models are solved one by one, which says what is wrong
                means = errors = np.full((3, len(batch)), np.nan)
            errors[2] = 0.0  # the shortfall is as smooth as the failure probability
            return means, errors

        (outcomes, (error, _, _), done) = finer_until_done(
            sums, (3, self.count), np.arange(self.count), FOR_COSTLY, _CELLS
        )
        if domain != IntegrationDomain():
            done &= domain.can_pass_over(outcomes[0])
        return Together(outcomes, error + domain.outside, done)

    def _solved(self, numbers: Indices, source: Source | None = None, ranks: Rank | None = None) -> Array:
        """The outcomes, shaped (3, models, ranks of the source). They are NaN where the ranks are too few."""
        nodes = len(ranks.p) if ranks else 1
        try:
            top = self._on_axes(numbers, source, ranks) if ranks or len(numbers) > 1 else self.one(numbers[0])
            space, table = top_table(top, axes=(len(numbers), nodes))
        except LimitError:
            if len(numbers) == 1:
                raise
            return np.hstack([self._solved(half, source, ranks) for half in np.array_split(numbers, 2)])
        sizes = [size if axis in table.axes else 1 for axis, size in enumerate((len(numbers), nodes))]
        rows = np.broadcast_to(table.terms.mass, (3, *(space.sizes[axis] for axis in table.axes)))
        outcomes = checked_outcomes(rows.reshape(3, *sizes)) + np.zeros((len(numbers), nodes))
        for axes, mass in space.memory.get(MASSES, ()):
            if 1 in axes:
                steps = np.abs(np.diff(mass, axis=axes.index(1) + 1)) > _ABRUPT
                others = tuple(at for at in range(steps.ndim) if at != 1 or 0 not in axes)
                outcomes[:, steps.any(axis=others) | np.zeros(len(numbers), dtype=bool)] = np.nan
        return outcomes

    def _of_model(self, node: Expression, number: int, known: dict[object, Expression]) -> Expression:
        """The node in one model. Copies of a component keep what they share, so it is worked out once."""
        if not (node._shape or self._is_timed(node)):
            return node
        key = _identity(node)
        if key not in known:
            found = node._pick(number, self._shape) if node._shape else node
            if self._is_timed(found):
                found = found.at(float(of_models(self._time, number, self._shape)))
            known[key] = found
        return known[key]._rebuilt(node._arguments)

    def _is_timed(self, node: Expression) -> TypeGuard[Timed]:
        return isinstance(node, Timed) and node.is_timed and self._time is not None

    def _on_axes(self, numbers: Indices, source: Source | None, ranks: Rank | None) -> TopEvent:
        """The system with the models along the axis 0, and the ranks of any source along the axis 1."""
        positions = PerModel(certain(np.arange(float(len(numbers))), np.zeros(len(numbers))))
        times = None if self._time is None else of_models(self._time, numbers, self._shape)
        known: dict[object, Any] = {}

        def change(node: Expression) -> Expression:
            if node is source and ranks:
                values = source.quantity._pick(numbers[:, None], self._shape)._quantile(ranks)
                return PerModel(certain(values, np.zeros(values.shape)), (0, 1)[-values.ndim :])
            if not (node._shape or (self._is_timed(node) and self._has_times)):
                return self._of_model(node, 0, known)
            key = _identity(node)  # copies of a component are worked out once
            if isinstance(node, StressDependent):
                if key not in known:
                    known[key] = node.at(self._time) if self._is_timed(node) else node  # type: ignore[arg-type]
                dated: StressDependent = known[key]._rebuilt(node._arguments)
                return dated.for_models(numbers, self._shape, positions)
            if key not in known:
                known[key] = self._terms(node, numbers, times if self._is_timed(node) else None)
            return PerModel(known[key])

        return self._top.rewritten(change)

    def _terms(self, node: Expression, numbers: Indices, times: Array | None) -> Terms:
        if isinstance(node, Numbers):
            values = of_models(node.values, numbers, self._shape)
            return certain(values, roundoff_of(values))
        assert isinstance(node, Leaf)
        return node.of_models(numbers, self._shape, times)


def _identity(node: Expression) -> object:
    """The same for nodes that differ at most in their arguments."""
    return type(node), *(id(value) for name, value in vars(node).items() if name != "_arguments")
