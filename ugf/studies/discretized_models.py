"""A part or a system, run at one discretisation after another."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ugf.discretization.settings import Settings
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.interference.solvers.bracket import bracket_of
from ugf.interference.solvers.discretized import comparison_row, discretized, measured
from ugf.interference.solvers.dispatch import solve_pair
from ugf.interference.solvers.exact import sum_over_stress
from ugf.numerics.errors import LimitError, ModelError, place

if TYPE_CHECKING:
    from ugf.systems import System
    from ugf.systems.results import SystemResult


class ComparedPart:
    """`settings` are the model's own, and `truth` is its answer without them."""

    needs_bins = False

    def __init__(self, part: StressStrength) -> None:
        original = part._original or part
        if original._is_discrete:
            raise ModelError(
                "the stress and the strength are both discrete, so there is nothing to discretise."
            )
        self.settings = part._settings
        self._pair, self._is_formula = original._margins("compare"), original._model.pair is None
        self.truth = part._undiscretized()
        self._of_pair = self.truth if self._is_formula else solve_pair(self._pair)

    def solve(self, settings: Settings) -> Result:
        return sum_over_stress(discretized(self._pair, settings).pair)

    def row(self, settings: Settings) -> dict[str, Any]:
        """A row of `discretization_errors`. The bins of a formula prove nothing, so it has no bracket."""
        model = discretized(self._pair, settings)
        result = measured([model], settings, self._of_pair)
        row = comparison_row(settings, result, bracket_of(self._pair, settings))
        return row | ({"bracket_width": None} if self._is_formula else {}) | {"terms": len(model.margin())}


class ComparedSystem:
    """The same for a system, whose rows have no `terms`.

    A continuous performance has no answer without bins. Then `truth` comes from a bracket that is
    half as wide as the `target`, and `needs_bins` is set.
    """

    def __init__(self, system: "System", target: float) -> None:
        from ugf.systems.solvers.dispatch import Evaluation  # a part needs none of it

        options = replace(system._options, settings=None)
        if options.samples or options.resolution:
            key = "samples" if options.samples else "resolution"
            raise ModelError(f"`{key}` would hide the error of the bins. Add --set system.{key}=none.")
        evaluation = Evaluation(system, options)
        if not (evaluation.analysis.stressed or evaluation.analysis.continuous):
            raise ModelError("nothing in the system is continuous, so there is nothing to discretise.")
        self.settings, self._system = system._options.settings, system
        self.needs_bins = False
        try:
            self.truth: Result = evaluation.evaluate()
        except LimitError:
            raise
        except ModelError:
            with place("compare needs the true answer, to half of --tolerance"):
                self.truth, self.needs_bins = self.solve(Settings(tolerance=target / 2)), True

    def solve(self, settings: Settings) -> "SystemResult":
        from ugf.systems.solvers.dispatch import Evaluation

        return Evaluation(self._system, replace(self._system._options, settings=settings)).evaluate()

    def row(self, settings: Settings) -> dict[str, Any]:
        result = self.solve(settings)
        assert result.bracket is not None
        error = abs(result.failure - self.truth.failure)
        return comparison_row(settings, replace(result, error=error), result.bracket)
