"""Solves many models of one system at once, as one more axis of levels."""

import math
from typing import NamedTuple

import numpy as np

from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.trapezoid import FOR_COSTLY, finer_until_done, smooth_means
from ugf.expressions.conditioning import Workspace
from ugf.expressions.ranges import COMPARISONS, name_of
from ugf.expressions.tree import Constant, Expression, Source, count_uses, sources, walk
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.progress import track
from ugf.numerics.quadrature import TrapezoidRule, integrate
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, normal_density
from ugf.numerics.values import Array, Flags, Indices, roundoff_of
from ugf.systems.nodes.lifetime import (
    LEAST_FAILURE,
    IntegratedLife,
    Survival,
)
from ugf.systems.nodes.stressed import MASSES, Graded, Grades, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.breakpoints import Breakpoints, at_score, source_domain
from ugf.systems.solvers.exact import checked_outcomes
from ugf.systems.solvers.over_time.density import density_of_failure
from ugf.systems.solvers.parts import shares_nothing
from ugf.systems.solvers.tabulation import top_table

FEW_MODELS = 8
"""Fewer models than this are quicker one by one, where every kernel takes its shortest way."""
_MODELS = 2048
_CELLS = 40_000
"""Nodes times models in one table."""
_POINTS = 200_000
"""Nodes of all times in one table, where each time has nodes of its own."""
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


class ArraySolver(Models):
    """Whatever model it cannot solve to the tolerance, it leaves to be solved alone."""

    _is_untried = True
    """Whether no model was solved alone yet. One that is past a limit shows it at the least cost."""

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

    def _by_parts(self) -> Together | None:
        """First integrate each life over a stress that nothing else shares, and then solve what is left."""
        assert self._time is not None
        order = self._order
        if any(node._shape for node in order):
            return None
        uses = count_uses(order)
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
                known[key] = ArraySolver(alone, self._shape, self._time, self._with_density).solve_together()
            if (part := known[key]) is None:
                return None
            parts.append(part)
            leaves[node] = IntegratedLife(Constant(float(node.grades.levels[1])), self._time, part.outcomes)
        if not parts:
            return None
        rest = self._top.rewritten(lambda node: leaves.get(node, node))
        if (found := ArraySolver(rest, self._shape, self._time, self._with_density).solve_together()) is None:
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
