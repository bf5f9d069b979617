"""Array parameters make a system many models. They are solved one by one, or as one more axis of levels."""

import math
from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ugf.algebra.terms import Terms, certain
from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.trapezoid import FOR_COSTLY, finer_until_done, smooth_means
from ugf.expressions.conditioning import Workspace
from ugf.expressions.ranges import COMPARISONS, name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Constant, Expression, Source, has_kind, sources, walk
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.progress import track
from ugf.numerics.quadrature import TrapezoidRule, integrate
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, normal_density
from ugf.numerics.values import Array, Flags, Indices, roundoff_of
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.lifetime import (
    LEAST_FAILURE,
    DifferentiatedLife,
    IntegratedLife,
    LifetimeLeaf,
    Survival,
    by_family,
)
from ugf.systems.nodes.states import Leaf, Numbers, PerModel, Timed
from ugf.systems.nodes.stressed import MASSES, Graded, Grades, StressDependent, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.breakpoints import Breakpoints, at_score, source_domain
from ugf.systems.solvers.exact import checked_outcomes
from ugf.systems.solvers.over_time.density import density_of_failure, with_slopes
from ugf.systems.solvers.parts import shares_nothing
from ugf.systems.solvers.tabulation import top_table

FEW_MODELS = 8
"""Fewer models than this are quicker one by one, where every kernel takes its shortest way."""
_MODELS = 2048
_CELLS = 40_000
"""Nodes times models in one table."""
_POINTS = 200_000
"""Nodes of all times in one table, where each time has nodes of its own."""
_CACHED = 12_000
"""So many numbers stay in the processor's cache from one step of a formula to the next."""
_FIRST_EDGES = np.array([-LAST_SCORE, -9, -4.5, 0, 4.5, 9, LAST_SCORE])
_SCANNED = 3
"""The number of times at which breakpoints are sought."""
_OF_STEPS = 1e-6
"""How closely a step in a component's chance is located, in normal scores."""
_OF_NODES = 2e-11
"""The relative error that comes from rounding the stress at each node."""
_ABRUPT = 0.8
"""A component's chance that changes by more than this between two nodes could hide a window of failure."""


class Together(NamedTuple):
    """Failure, reliability and shortfall, shaped (3, models), for the models that are `done`."""

    outcomes: Array
    error: Array
    done: Flags


class Models:
    """The models of a system whose parameters, with any `time`, have this shape.

    `with_density` puts the derivative of the failure probability by the time in place of the shortfall.
    """

    def __init__(self, top: TopEvent, shape: Shape, time: Array | None, with_density: bool = False) -> None:
        self._top, self._shape, self._time, self.count = top, shape, time, math.prod(shape)
        self._has_times = time is not None and time.ndim > 0
        self._with_density = with_density
        self._is_untried = True
        """Whether no model was solved alone yet. One that is past a limit shows it at the least cost."""

    @cached_property
    def _order(self) -> list[Expression]:
        return walk([self._top])

    def one(self, number: int) -> TopEvent:
        if not self._shape and self._time is None:
            return self._top
        known: dict[object, Expression] = {}
        return self._top.rewritten(lambda node: self._of_model(node, number, known))

    def solve_together(self) -> Together | None:
        """Solve at once the models of a discrete system, or of a smooth one under one continuous variable."""
        if self.count < FEW_MODELS or not self._share_their_values():
            return None
        continuous = [node for node in self._order if isinstance(node, Source) and node.is_continuous]
        if len(continuous) > 1 and self._has_times:
            return self._by_parts()
        if continuous:
            return self._integrated(continuous[0]) if len(continuous) == 1 else None
        if not self._has_times:
            self._solved(np.arange(1))
            self._is_untried = False
        batches = np.array_split(np.arange(self.count), math.ceil(self.count / _MODELS))
        found = np.hstack([self._solved(batch) for batch in track(batches, "models", len(batches))])
        return Together(found[..., 0], np.zeros(self.count), np.ones(self.count, dtype=bool))

    def _share_their_values(self) -> bool:
        """Whether the models differ only in probabilities, stresses and demands."""
        if has_kind(self._order, CopulaGraded | Quantile):
            return False
        if not any(node._shape for node in self._order):
            return True
        outer = walk(self._top._arguments[:1], lambda node: not isinstance(node, Graded))
        return not any(isinstance(node, Numbers | StressedPerformance) and node._shape for node in outer)

    def _by_parts(self) -> Together | None:
        """First integrate each life over a stress that nothing else shares, and then solve what is left."""
        assert self._time is not None
        order = self._order
        if any(node._shape for node in order):
            return None
        uses = Counter(argument for node in order for argument in node._arguments)
        known: dict[object, Together | None] = {}
        leaves: dict[Expression, Expression] = {}
        parts = []
        for node in order:
            if not (isinstance(node, Graded) and isinstance(node.conditional, Survival)):
                continue
            own = [source for source in sources(node) if source.is_continuous]
            if len(own) != 1 or not shares_nothing(node, walk(node._arguments), uses):
                continue
            key = id(node.conditional), id(getattr(node._arguments[0], "quantity", node))  # copies are alike
            if key not in known:
                alone = TopEvent(node.changed(grades=Grades([[0, 1]])), None)
                known[key] = Models(alone, self._shape, self._time, self._with_density).solve_together()
            if (part := known[key]) is None:
                return None
            parts.append(part)
            leaves[node] = IntegratedLife(Constant(float(node.grades.levels[1])), self._time, part.outcomes)
        if not parts:
            return None
        rest = self._top.rewritten(lambda node: leaves.get(node, node))
        if (found := Models(rest, self._shape, self._time, self._with_density).solve_together()) is None:
            return None
        # The failure probability is linear in that of each part, with a slope of at most F / p or F / q.
        error, done = found.error, found.done
        for part in parts:
            with np.errstate(all="ignore"):
                slope = np.fmin(found.outcomes[0] / part.outcomes[:2].min(axis=0), 1.0)
            error, done = error + part.error * slope, done & part.done
        return Together(found.outcomes, error, done)

    def _integrated(self, source: Source) -> Together | None:
        """The trapezoid rule, if the source only acts through stresses, and those have no kink."""
        order = self._order
        users = [node for node in order if isinstance(node, Graded) and source in sources(node)]
        elsewhere = walk([self._top], lambda node: not isinstance(node, Graded))
        if source in set(elsewhere) or any(name_of(node) in COMPARISONS for node in walk(users)):
            return None
        if self._has_times and not any(node._shape for node in order):
            return self._on_panels(source, users)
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

    def _on_panels(self, source: Source, users: list[Graded]) -> Together | None:
        """Adaptive panels for each of many times. They start from the breakpoints at a few of those times."""
        assert self._time is not None
        if any(isinstance(node, StressedPerformance) for node in self._order):
            return None
        users = list({(id(user.conditional), user._arguments[0]): user for user in users}.values())
        ordered = np.sort(self._time, axis=None)
        times = ordered[np.linspace(0, self.count - 1, _SCANNED + 2).astype(int)[1:-1]].tolist()
        dated = [user.at(time) for user in users if user.is_timed for time in times]
        domain = source_domain(source, dated + (fixed := [user for user in users if not user.is_timed]))
        if not all(_moves_gradually(user, source) for user in dated[::_SCANNED]):
            return None
        cuts = Breakpoints(source, domain).of(dated + fixed, [], self._top._arguments[1])
        edges = np.unique(np.clip(np.concatenate([_FIRST_EDGES, cuts]), domain.low, domain.high))

        def integrand(scores: Array, numbers: Indices) -> Array:
            batches = np.array_split(np.arange(len(numbers)), min(-(-scores.size // _POINTS), len(numbers)))
            found = [self._solved(numbers[at], source, from_score(scores.T[at]), True) for at in batches]
            rows = np.hstack(found).swapaxes(1, 2)
            rows[:3] *= normal_density(scores)
            return rows

        # Each component's own chance is followed too, since a window of failure may lie between two steps.
        absolute = np.array([[0.0], [0.0], [0.0], [_OF_STEPS]])
        try:
            value, error, done = integrate(integrand, np.tile(edges[:, None], self.count), absolute=absolute)
        except ModelError:  # these times are solved one by one, which says what is wrong
            return None
        if domain != IntegrationDomain():
            done &= domain.can_pass_over(np.maximum(value[0], LEAST_FAILURE * bool(dated)))
        value[:2] /= value[0] + value[1]
        return Together(value[:3], error[0] + _OF_NODES * value[0] + domain.outside, done)

    def _solved(
        self,
        numbers: Indices,
        source: Source | None = None,
        ranks: Rank | None = None,
        with_steps: bool = False,
    ) -> Array:
        """The outcomes, shaped (3, models, ranks of the source). They are NaN where the ranks are too few.

        `with_steps`, each model has its own ranks, and a fourth row follows the components' chances.
        """
        nodes = ranks.p.shape[-1] if ranks else 1
        if self._with_density and len(numbers) == 1:  # the backward pass needs an axis of models
            twice = ranks and Rank(*(np.tile(side, (2, 1)) for side in ranks))
            return self._tabulated(np.repeat(numbers, 2), source, twice, nodes, with_steps)[:, :1]
        try:
            return self._tabulated(numbers, source, ranks, nodes, with_steps)
        except LimitError:
            if len(numbers) == 1:
                raise
        found = []
        for half in np.array_split(np.arange(len(numbers)), [1] if self._is_untried else 2):
            own = Rank(ranks.p[half], ranks.q[half]) if ranks and with_steps else ranks
            self._is_untried = False
            found.append(self._solved(numbers[half], source, own, with_steps))
        return np.hstack(found)

    def _tabulated(
        self, numbers: Indices, source: Source | None, ranks: Rank | None, nodes: int, with_steps: bool
    ) -> Array:
        top = self._on_axes(numbers, source, ranks) if ranks or len(numbers) > 1 else self.one(numbers[0])
        space, table = top_table(top, self._with_density, axes=(len(numbers), nodes))
        sizes = [size if axis in table.axes else 1 for axis, size in enumerate((len(numbers), nodes))]
        rows = np.broadcast_to(table.terms.mass, (3, *(space.sizes[axis] for axis in table.axes)))
        outcomes = checked_outcomes(rows.reshape(3, *sizes)) + np.zeros((len(numbers), nodes))
        if self._with_density:
            outcomes[2] = density_of_failure(space, table)
        if with_steps:
            return np.concatenate([outcomes, _mean_chance(space)[None]])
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
        is_curve = self._has_times and not self._with_density
        lives = _of_lives(self._order, times) if is_curve and times is not None else {}

        def change(node: Expression) -> Expression:
            if node in lives:
                return PerModel(lives[node])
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
                dated = dated.for_models(numbers, self._shape, positions)
                is_differentiated = self._with_density and isinstance(dated, Graded) and dated.is_timed
                return DifferentiatedLife(dated) if is_differentiated else dated  # type: ignore[arg-type]
            if key not in known:
                known[key] = PerModel(self._terms(node, numbers, times if self._is_timed(node) else None))
                if self._with_density and times is not None:
                    known[key] = with_slopes(known[key].terms, node, times)
            copy: PerModel = known[key]._rebuilt(())
            return copy

        return self._top.rewritten(change)

    def _terms(self, node: Expression, numbers: Indices, times: Array | None) -> Terms:
        if isinstance(node, Numbers):
            values = of_models(node.values, numbers, self._shape)
            return certain(values, roundoff_of(values))
        assert isinstance(node, Leaf)
        return node.of_models(numbers, self._shape, times)


def _of_lives(order: list[Expression], times: Array) -> dict[Expression, Terms]:
    """The terms of the leaves that have parametric lives, from one call for many of a family."""
    terms: dict[object, Terms] = {}
    for leaves, family in by_family(order):
        for rows in np.array_split(np.arange(len(leaves)), -(-len(leaves) * len(times) // _CACHED)):
            masses = np.stack(family._pick(rows[:, None], family._shape)._tails(times), axis=1)
            for at, mass in zip(rows.tolist(), masses, strict=True):
                terms[id(leaves[at].life), id(leaves[at].level)] = leaves[at].columns(mass)
    keys = {node: (id(node.life), id(node.level)) for node in order if type(node) is LifetimeLeaf}
    return {node: terms[key] for node, key in keys.items() if key in terms}


def _mean_chance(space: Workspace) -> Array:
    """An uneven mean of the chances of failure of the components, in which no two steps cancel."""
    total = np.zeros(space.sizes[:2])
    masses = [(axes, mass[0]) for axes, mass in space.memory.get(MASSES, ()) if 1 in axes]
    for at, (axes, mass) in enumerate(masses):
        levels = mass.reshape(*mass.shape[: axes.index(1) + 1], -1)
        total += levels @ np.sqrt(2 + at + np.arange(levels.shape[-1]) / np.pi) / levels.shape[-1]
    return total / max(len(masses), 1)


def _moves_gradually(user: Graded, source: Source) -> bool:
    """Whether the life at each stress is continuous. If not, each time has breakpoints of its own."""
    if not isinstance(user.conditional, Survival):
        return False
    stress = at_score(user._arguments[:1], source, 0.0)[0].values
    return user.conditional.life.at(stress, roundoff_of(stress)).continuous


def _identity(node: Expression) -> object:
    """The same for nodes that differ at most in their arguments."""
    return type(node), *[id(value) for name, value in vars(node).items() if name != "_arguments"]
