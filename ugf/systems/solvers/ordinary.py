"""Which solver answers a system that has no repeated load and no degradation.

A new solver is one file in this folder, and one line in `_solver_for`.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from ugf.algebra.plain import UGF
from ugf.interference.results import Bracket
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import LimitError
from ugf.numerics.progress import track
from ugf.systems.analysis import Analysis
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.results import Importance, SystemResult
from ugf.systems.solvers.bracket import BracketSolver
from ugf.systems.solvers.exact import Answer, ExactSolver, Solver
from ugf.systems.solvers.monte_carlo import MonteCarloSolver
from ugf.systems.solvers.parts import Reduced, needs_part_solver, reduce_parts
from ugf.systems.solvers.quadrature import QuadratureSolver
from ugf.systems.solvers.together import ArraySolver

T = TypeVar("T")


def _solver_for(options: Options, is_continuous: bool) -> type[Solver]:
    if options.samples:
        return MonteCarloSolver
    if options.settings or options.resolution:
        return BracketSolver
    if is_continuous:
        return QuadratureSolver
    return ExactSolver


class OrdinarySystem:
    """The three questions, put to the solver of each model that array parameters make."""

    def __init__(self, top: TopEvent, options: Options, analysis: Analysis, shape: Shape) -> None:
        self.top, self._options, self.analysis, self.shape = top, options, analysis, shape
        self._reduced: Reduced | None = None
        self._solver: Solver | None = None

    def evaluate(self) -> SystemResult:
        return self.answered(self._evaluate)

    def performance(self) -> UGF:
        return self.answered(lambda reduced: self._each_model(reduced, lambda one: one.performance())[0])

    def importance(self) -> list[dict[str, Importance]]:
        """A table for each model. Of the components that are alike, it has only the first."""
        wanted = set(self.analysis.first_alike().values())
        return self.answered(lambda reduced: self._each_model(reduced, lambda one: one.importance(wanted)))

    def answered(self, question: Callable[[Reduced], T]) -> T:
        """Solve each component that shares nothing as a part, and then put the question to what is left."""
        if self._reduced is None:
            has_parts = any(map(needs_part_solver, [*self.analysis.sources, *self.analysis.stressed]))
            as_written = self._options.samples or self._options.settings or not has_parts
            self._reduced = (
                Reduced(self.top, self.analysis.continuous)
                if as_written
                else reduce_parts(self.top, self.analysis.order)
            )
        try:
            return question(self._reduced)
        except LimitError:
            if not self._reduced.has_unsolved_parts:
                raise
        self._reduced, self._solver = reduce_parts(self.top, self.analysis.order, at_any_accuracy=True), None
        return question(self._reduced)

    def _each_model(
        self, reduced: Reduced, question: Callable[[Solver], T], chosen: Sequence[int] | None = None
    ) -> list[T]:
        kind, models = _solver_for(self._options, reduced.is_continuous), self._models(reduced)
        if not self.shape:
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

    def _models(self, reduced: Reduced) -> ArraySolver:
        return ArraySolver(reduced.top, self.shape, self._options.time if self.analysis.timed else None)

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
        method = max(
            (each.method for each in answers), key=len, default=kind.method(self.analysis, self.top.plan)
        )
        failure, reliability, shortfall, error, *ends = by_column(rows, self.shape)
        if reduced.parts:
            more = reduced.error(np.maximum(failure, ends[3]) if ends else failure)
            error = error + more
            ends = [_moved_end(end, side * more) for end, side in zip(ends, (-1, 1, -1, 1), strict=False)]
        method += reduced.remark() + self._meaning()
        bracket = Bracket((ends[0], ends[1]), (ends[2], ends[3]), method) if ends else None
        return SystemResult(
            reliability, failure, error, method, shortfall if self.top.has_demand else None, bracket
        )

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


def by_column(rows: Sequence[Sequence[float]], shape: Shape) -> Sequence[Any]:
    """From a row of numbers for each model, an array over the models for each number."""
    return list(np.array(rows).T.reshape(-1, *shape)) if shape else rows[0]
