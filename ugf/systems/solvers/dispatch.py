"""Which solver answers which system. A new solver is one file here, and one line in `_solver_for`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple
from typing import Any, TypeVar

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.tree import Expression
from ugf.interference.results import Bracket
from ugf.numerics.broadcasting import models_shape
from ugf.numerics.errors import LimitError, ModelError, warn
from ugf.numerics.progress import track
from ugf.numerics.values import Array
from ugf.systems.analysis import DIAGRAM, analyse
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.results import Importance, Outages, Ranking, SystemResult
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.bracket import BracketSolver
from ugf.systems.solvers.correlated_loads import on_fewest_factors
from ugf.systems.solvers.exact import Answer, ExactSolver, Solver
from ugf.systems.solvers.monte_carlo import MonteCarloSolver
from ugf.systems.solvers.over_time.service import over_service
from ugf.systems.solvers.parts import Reduced, needs_part_solver, reduce_parts
from ugf.systems.solvers.quadrature import QuadratureSolver

T = TypeVar("T")


def _solver_for(options: Options, is_continuous: bool) -> type[Solver]:
    if options.samples:
        return MonteCarloSolver
    if options.settings or options.resolution:
        return BracketSolver
    if is_continuous:
        return QuadratureSolver
    return ExactSolver


class Evaluation:
    """A system with its options. It is analysed once, however many questions are put to it."""

    def __init__(self, performance: Expression, options: Options) -> None:
        self._top, self._options = on_fewest_factors(TopEvent(performance, options.demand)), options
        self.analysis = analysis = analyse(self._top)
        self._shape = models_shape([analysis.shape, () if options.time is None else options.time.shape])
        if options.time is not None and not analysis.timed:
            warn("`time` has no effect, since no component has `mttf` or `transitions`.")
        if options.settings and not (analysis.stressed or analysis.continuous):
            warn("`discretize` has no effect, since nothing in the system is continuous.")
        self._reduced: Reduced | None = None
        self._solver: Solver | None = None
        self._service = over_service(self._top, options, analysis, self._shape, Evaluation)
        self._failure: Any = None

    def evaluate(self) -> SystemResult:
        result = self._service.evaluate() if self._service else self._answered(self._evaluate)
        self._failure = result.failure
        return result._with_outages(self._why_no_outages() or self.outages)

    @property
    def is_repairable(self) -> bool:
        """Whether it is in a steady state of failures and repairs."""
        return self._options.time is None and any(leaf.is_repaired for leaf in self.analysis.timed)

    def outages(self, series: Mapping[Expression, Array] | None = None) -> Outages:
        """The frequency and duration of failure.

        With `series`, the demand follows its observations in their order, one in each unit of time. It
        has the values of each column that is not paired.
        """
        # These are imported on first use, since few evaluations need them.
        from ugf.systems.solvers.over_time.frequency import Frequencies, without_rates
        from ugf.systems.solvers.over_time.load_sequence import failures_at_steps, observed_in

        if reason := self._why_no_outages():
            raise ModelError(reason)
        failure = self.evaluate().failure if self._failure is None else self._failure
        observed = None if series is None else observed_in(self._top, series)

        def of_models(reduced: Reduced) -> Array:
            models = Frequencies(reduced.top, self._shape, self.analysis)
            if observed is None:
                return models.of_all()
            at_steps = [failures_at_steps(models.one(number), observed) for number in range(models.count)]
            return np.asarray(models.of_all() + np.array(at_steps) / len(observed.values))

        try:
            found = self._answered(of_models)
        except LimitError as error:  # its own remedy may be an approximation, which gives no frequency
            raise LimitError(
                f"{str(error).partition('. ')[0].rstrip('.')}. For the frequency of failure, use fewer "
                "components, fewer levels or coarser values."
            ) from None
        frequency = found.reshape(self._shape) if self._shape else found.item()
        with np.errstate(all="ignore"):
            duration = np.divide(failure, frequency)
        notes = without_rates(self.analysis, [observed.source] if observed else [])
        return Outages(frequency, duration if self._shape else float(duration), *notes)

    def _why_no_outages(self) -> str | None:
        if not any(leaf.is_repaired for leaf in self.analysis.timed):
            return (
                "the frequency of failure needs repairs, but no component has them. Give the components "
                "`mttf` and `mttr`, or `transitions`."
            )
        if self._service:
            return (
                "the frequency of failure needs a steady state, which a part under a `repeated` load or a "
                "`degradation` does not have. Give that part `mttf` and `mttr` instead."
            )
        options = self._options
        for name, given in (
            ("time", options.time is not None),
            ("samples", options.samples),
            ("resolution", options.resolution),
            ("discretize", options.settings),
        ):
            if given:
                return (
                    "the frequency of failure is found in the steady state of the model as written. "
                    f"Leave out `{name}`."
                )
        return None

    def performance(self) -> UGF:
        if self._shape:
            raise ModelError(
                f"performance() describes one model, but array parameters make {math.prod(self._shape)}."
            )
        if self._service:
            return self._service.performance()
        return self._answered(lambda reduced: self._each_model(reduced, lambda one: one.performance())[0])

    def importance(self) -> Ranking:
        alike = self.analysis.first_alike()
        wanted = set(alike.values())
        if self._service:
            found = self._service.importance()
        else:
            found = self._answered(lambda part: self._each_model(part, lambda one: one.importance(wanted)))
        table = found[0]
        if self._shape:
            table = {
                name: Importance(*self._columns([astuple(each[name]) for each in found])) for name in table
            }
        table = {name: table[first] for name, first in alike.items()}
        sizes = np.abs([row.birnbaum for row in table.values()]).reshape(len(table), len(found)).mean(axis=1)
        # Rounded, so that components which are alike stay in the order given.
        rank = {name: -float(f"{size:.11e}") for name, size in zip(table, sizes.tolist(), strict=True)}
        return Ranking({name: table[name] for name in sorted(table, key=rank.__getitem__)})

    def _answered(self, question: Callable[[Reduced], T]) -> T:
        """Solve each component that shares nothing as a part, and then put the question to what is left."""
        if self._reduced is None:
            has_parts = any(map(needs_part_solver, [*self.analysis.sources, *self.analysis.stressed]))
            as_written = self._options.samples or self._options.settings or not has_parts
            self._reduced = (
                Reduced(self._top, self.analysis.continuous)
                if as_written
                else reduce_parts(self._top, self.analysis.order)
            )
        try:
            return question(self._reduced)
        except LimitError:
            if not self._reduced.has_unsolved_parts:
                raise
        self._reduced, self._solver = reduce_parts(self._top, self.analysis.order, at_any_accuracy=True), None
        return question(self._reduced)

    def _each_model(
        self, reduced: Reduced, question: Callable[[Solver], T], chosen: Sequence[int] | None = None
    ) -> list[T]:
        kind, models = _solver_for(self._options, reduced.is_continuous), self._models(reduced)
        if not self._shape:
            self._solver = self._solver or kind(
                models.one(0), self._options, self.analysis, reduced.has_unsolved_parts
            )
            return [question(self._solver)]
        chosen = range(models.count) if chosen is None else chosen
        numbers = track(chosen, "models", len(chosen))
        return [
            question(kind(models.one(number), self._options, self.analysis, reduced.has_unsolved_parts))
            for number in numbers
        ]

    def _models(self, reduced: Reduced) -> Models:
        return Models(reduced.top, self._shape, self._options.time if self.analysis.timed else None)

    def _evaluate(self, reduced: Reduced) -> SystemResult:
        kind = _solver_for(self._options, reduced.is_continuous)
        together = self._models(reduced).solve_together() if kind in (ExactSolver, QuadratureSolver) else None
        rest = None if together is None else np.flatnonzero(~together.done).tolist()
        answers: list[Answer] = self._each_model(reduced, lambda one: one.evaluate(), rest)
        rows: Any = [(*each[:4], *each.bracket) for each in answers]
        if together:
            error = together.error + self.analysis.roundoff * together.outcomes[0]
            one_by_one, rows = np.reshape(rows, (-1, 4)), np.column_stack([*together.outcomes, error])
            rows[~together.done] = one_by_one
        method = max((each.method for each in answers), key=len, default=kind.method(self.analysis))
        if self._top.plan.uses_diagram and DIAGRAM not in method:
            engine = self.analysis.engine
            method = method.replace(
                engine, f"{engine} {'and' if ' with ' in engine else 'with'} {DIAGRAM}", 1
            )
        numbers = self._columns(rows)
        failure, reliability, shortfall, error, *ends = numbers
        if reduced.parts:
            more = reduced.error(np.maximum(failure, ends[3]) if ends else failure)
            error = error + more
            ends = [_moved_end(end, side * more) for end, side in zip(ends, (-1, 1, -1, 1), strict=False)]
        method += reduced.remark() + self._meaning()
        bracket = Bracket((ends[0], ends[1]), (ends[2], ends[3]), method) if ends else None
        return SystemResult(
            reliability, failure, error, method, shortfall if self._top.has_demand else None, bracket
        )

    def _columns(self, rows: Sequence[Sequence[float]]) -> Sequence[Any]:
        return list(np.array(rows).T.reshape(-1, *self._shape)) if self._shape else rows[0]

    def _meaning(self) -> str:
        timed, time = self.analysis.timed, self._options.time
        if not timed:
            return ""
        if time is None:
            return "; steady-state availability"
        when = "the time given" if time.ndim else f"time {float(time):g}"
        return (
            f"; {'point availability' if any(leaf.is_repaired for leaf in timed) else 'survival'} at {when}"
        )


def _moved_end(end: Any, step: Any) -> Any:
    moved = np.clip(end + step, 0.0, 1.0)
    return moved if moved.ndim else float(moved)
