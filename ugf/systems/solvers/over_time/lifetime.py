"""The time to the first failure of a system, as a distribution.

If nothing is repaired and no failure can raise the performance, a system that works at some time has worked
until then. Its reliability at each time is then its survival function.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.conditional.distributions import Conditional
from ugf.conditional.levels import Discrete, Marginal
from ugf.dist.base import Distribution
from ugf.dist.computed import ComputedLives
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.engine import distribution
from ugf.expressions.tree import Expression, Source, rewritten, sources, walk
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.analysis import Analysis, analyse
from ugf.systems.nodes.common_cause import FailureShare
from ugf.systems.nodes.lifetime import LEAST_FAILURE, LifetimeLeaf, Survival, by_family
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import Leaf, Timed, TimedEvent, TwoState, UpOrDown
from ugf.systems.nodes.stressed import Graded, StressedPerformance
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.breakpoints import at_score, source_domain
from ugf.systems.solvers.dispatch import Evaluation
from ugf.systems.solvers.over_time.density import has_density
from ugf.systems.solvers.over_time.fixed_life import fixed_lives
from ugf.systems.solvers.over_time.survival_curve import SurvivalCurve
from ugf.systems.solvers.parts import needs_part_solver, reduce_parts
from ugf.systems.solvers.quadrature import makes_discrete
from ugf.systems.solvers.resolution import harmful_nodes
from ugf.systems.solvers.together import FEW_MODELS, ArraySolver

_MEDIAN = from_score(np.zeros(1))
_AT_A_TIME = "Use evaluate(time=...) for the probability that it works at a time."
_RARE = 1e-9
"""Stresses at which a life is undefined give a warning if they are more likely than this."""
_ROUNDING = 1e-6
"""A relative change of a tail in the wrong direction that is too large to be a numerical error."""


def lifetime_of(system: Expression, options: Options) -> Distribution:
    if ways := options.approximations:
        raise ModelError(
            f"lifetime() needs the model as written, but this one is {ways[0]}. Leave out `samples`, "
            f"`discretize` and `resolution`. Or: {_AT_A_TIME}"
        )
    options = replace(options, time=None)
    analysis = analyse(top := TopEvent(system, options.demand))
    if not analysis.timed:
        raise ModelError(
            "the system has no lifetime, since nothing in it changes with time. Give a component a "
            "`lifetime`, `mttf`, `transitions` or `degradation`."
        )
    if analysis.shape:
        build = partial(_of_model, top, options, analysis.shape)
        # The first is built now, so that what is wrong with the system does not wait for its first use.
        return ComputedLives(repr(build(0)), analysis.shape, build)
    if any(node.is_repaired for node in analysis.timed):
        from ugf.systems.solvers.over_time.first_failure import (
            time_to_first_failure,  # it loads SciPy's sparse arrays
        )

        return time_to_first_failure(system, options)
    _refuse_recovery(top, analysis)
    for node in walk([system], lambda node: not (makes_discrete(node) or isinstance(node, Leaf))):
        if isinstance(node, Source) and node.is_continuous:
            raise ModelError(
                f"a performance depends on {node}, which is continuous, and lifetime() needs levels. Put "
                "ugf.discretize() of it in its place."
            )
    return SystemLife(top, options, analysis)


def _of_model(top: TopEvent, options: Options, shape: Shape, number: int) -> Any:
    system, demand = Models(top, shape, None).one(number)._arguments
    # A part that a network has pruned keeps its array parameters, and with them the shape.
    (system,) = rewritten([system], _without_idle_parts)
    return lifetime_of(system, replace(options, demand=demand if top.has_demand else None))


def _without_idle_parts(node: Expression) -> Expression:
    if getattr(node, "_idle", ()):
        node = node._rebuilt(node._arguments)
        vars(node)["_idle"] = ()
    return node


def _refuse_recovery(top: TopEvent, analysis: Analysis) -> None:
    """Refuse a system whose reliability at a time is not the probability that it has never failed."""
    for node in analysis.timed:
        if isinstance(node, FailureShare):
            raise ModelError(
                f"{node.owner} is in a common-cause group, which splits its failure probability at one "
                "time but defines no lifetime. Put a component with the `lifetime` of the cause in series "
                f"with each part. Or: {_AT_A_TIME}"
            )
    if any(isinstance(node, StressedPerformance) for node in analysis.stressed):
        top = top.rewritten(_with_known_values)
    rising = [node for node in harmful_nodes(top) if isinstance(node, Timed) and node.is_timed]
    rising += [node for node in analysis.timed if _rises_on_failure(node)]
    if rising:
        raise ModelError(
            f"there is no lifetime(), since the failure of {getattr(rising[0], 'owner', 'a component')} "
            "may raise its performance, as under a negation or a - b, or with a negative performance. It may "
            f"then fail and work again. {_AT_A_TIME}"
        )


def _rises_on_failure(node: Timed) -> bool:
    if isinstance(node, UpOrDown):
        return node.level.value < 0
    return not getattr(getattr(node, "grades", None), "rise", True)


def _with_known_values(node: Expression) -> Expression:
    """A performance that is a function of a discrete stress has values whose sign can be read."""
    if isinstance(node, StressedPerformance):
        with suppress(ModelError):
            return Source(distribution(node))
    return node


class SystemLife(SurvivalCurve):
    """The life of one system, in which nothing is repaired."""

    def __init__(self, top: TopEvent, options: Options, analysis: Analysis) -> None:
        label, as_written = f"lifetime of {quote(str(top._arguments[0]))}", analysis
        if fixed := fixed_lives(analysis.order):
            top = top.rewritten(lambda node: _without_idle_parts(fixed.get(node, node)))
            analysis = analyse(top)
        self._written, self._options, self._analysis = top, options, analysis
        found = _scales_and_corners(analysis.timed)
        scales = np.array([scale for scale, _ in found])
        scales = scales[(scales > 0) & (scales < math.inf)]
        corners = np.unique(np.concatenate([corners for _, corners in found]))
        super().__init__(label, float(np.median(scales)) if len(scales) else 1.0, corners)
        self._left_out = _undefined_mass(as_written, self._typical)
        self._left_out += sum(getattr(leaf.life.quantity, "_left_out", 0.0) for leaf in fixed.values())
        if any(isinstance(node, TimedEvent) for node in analysis.timed):
            self._check_events()

    @property
    def _relative_error(self) -> float:
        return self._analysis.roundoff + (1e-8 if self._analysis.continuous else 0.0)

    @cached_property
    def _top(self) -> TopEvent | None:
        """The system for `ArraySolver`, if that can take it. It keeps its diagrams from call to call."""
        analysis = self._analysis
        if any(isinstance(node, Leaf) and node._arguments for node in analysis.order):
            return None
        if not any(map(needs_part_solver, [*analysis.sources, *analysis.stressed])):
            return self._written
        return reduce_parts(self._written, analysis.order).top

    def _together(self, times: Array, with_density: bool) -> tuple[Array, Any]:
        """The outcomes, and the times for which they are still missing."""
        padded = np.resize(times, max(len(times), FEW_MODELS))
        found = (
            self._top is not None
            and ArraySolver(self._top, padded.shape, padded, with_density).solve_together()
        )
        if not found:
            return np.empty((3, len(times))), np.ones(len(times), dtype=bool)
        return found.outcomes[:, : len(times)], ~found.done[: len(times)]

    def _sides(self, times: Array) -> Rank:
        outcomes, missing = self._together(times, with_density=False)
        if missing.any():
            options = replace(self._options, time=times[missing])
            found = Evaluation(self._written._arguments[0], options).evaluate()
            outcomes[:2, missing] = found.failure, found.reliability
        _refuse_falling(Rank(*outcomes[:2]), times, "the system")
        return Rank(*outcomes[:2])

    def _density(self, times: Array) -> Array:
        if not all(map(has_density, self._analysis.timed)):
            return super()._density(times)
        outcomes, missing = self._together(times, with_density=True)
        if missing.any():
            outcomes[2, missing] = super()._density(times[missing])
        elif times[0] == 0 == outcomes[2, 0]:
            # A part's infinite density may meet a sensitivity of 0, so the limit is taken from the right.
            limit = self._together(np.array([1e-200 * self._typical]), with_density=True)[0][2, 0]
            size = limit * self._typical
            outcomes[2, 0] = 0.0 if size < 1e-12 else math.inf if size > 1e12 else limit
        return np.asarray(outcomes[2])

    def _check_events(self) -> None:
        """The probability of an event of a fault tree may be any function of the time."""
        times = self._table[0]
        for node in self._analysis.timed:
            if isinstance(node, TimedEvent):
                _refuse_falling(Rank(*node.sides(times)), times, node.owner)


def _undefined_mass(analysis: Analysis, time: float) -> float:
    """The probability of the stresses at which a life is undefined, as 1 / stress³ is below 0."""
    graded = (node for node in analysis.timed if isinstance(node, Graded))
    unlike = {(id(node.conditional), node._arguments[0]): node for node in graded}
    lives, total = [node.at(time) for node in unlike.values()], 0.0
    for source in (each for each in sources(*lives) if each.is_continuous):
        domain = source_domain(source, [node for node in lives if source in sources(node)])
        domain.remark(LEAST_FAILURE)
        if domain.fault and domain.outside > _RARE:
            warn(f"{domain.fault} Such stresses, of probability {domain.outside:.2g}, are left out.")
        total += domain.outside if domain.fault else 0.0
    return total


def _refuse_falling(rank: Rank, times: Array, owner: str) -> None:
    p, q = rank
    falls = (p[1:] < p[:-1] * (1 - _ROUNDING) - 1e-200) | (q[:-1] < q[1:] * (1 - _ROUNDING) - 1e-200)
    for at in np.flatnonzero(falls & (np.abs(np.diff(p)) > 1e-15))[:1]:
        raise ModelError(
            f"there is no lifetime(), since the failure probability of {owner} falls between the times "
            f"{times[at]:g} and {times[at + 1]:g}. {_AT_A_TIME}"
        )


def _scales_and_corners(nodes: list[Timed]) -> list[tuple[float, Array]]:
    """`_scale_and_corners` of each node. Parametric lives take one call for each family."""
    known: dict[int, tuple[float, Array]] = {}
    for leaves, family in by_family(nodes):
        medians, *ends = np.broadcast_arrays(family._quantile(_MEDIAN), *family._ends())
        own = zip(medians.ravel().tolist(), np.hstack(ends), strict=True)
        known.update(zip((id(leaf.life) for leaf in leaves), own, strict=True))
    return [known.get(id(getattr(node, "life", None))) or _scale_and_corners(node) for node in nodes]


def _scale_and_corners(node: Timed) -> tuple[float, Array]:
    """A typical life of the node, or NaN, and the times at which its chances jump or bend."""
    none = np.empty(0)
    if isinstance(node, TwoState):
        return float(node.parameters["mttf"]), none
    if isinstance(node, Markov):
        return 1 / node.rates.max() if node.rates.any() else math.nan, none
    if isinstance(node, LifetimeLeaf):
        life = node.life.quantity
        if isinstance(life, SurvivalCurve):
            return life._typical, life._corners()
        if isinstance(life, Distribution):
            corners = getattr(life, "_corners", life._ends)()
            return life._quantile(_MEDIAN).item(), np.array(corners, dtype=float)
        if isinstance(life, LongTailed):
            return life.typical, none
        assert isinstance(life, UGF)
        return float(life.ppf(0.5)), life.values
    if isinstance(node, Graded) and isinstance(node.conditional, Survival):
        with suppress(ModelError):
            (stress,) = at_score(node._arguments, None, 0.0)  # type: ignore[arg-type]
            return _under_stress(node.conditional.life, stress.values)
    return math.nan, none


def _under_stress(life: Conditional, stress: Array) -> tuple[float, Array]:
    given = life.at(stress, roundoff_of(stress))
    if not isinstance(given, Marginal):
        return math.nan, np.empty(0)
    medians = given.quantile(from_score(np.zeros(len(stress))))[0]
    corners = given.table.values if isinstance(given, Discrete) else np.empty(0)
    return float(np.median(medians)), corners.ravel()
