"""Which solver answers which design problem. A new solver is one line in `_SOLVERS`."""

from collections.abc import Callable

from ugf.design.problem import Found, Problem
from ugf.design.result import Design
from ugf.design.search import search_designs
from ugf.design.stages import solve_stages
from ugf.interference.results import nines
from ugf.numerics.errors import LimitError, ModelError

_SOLVERS: tuple[Callable[[Problem], Found | None], ...] = (solve_stages,)
"""Solvers for special structures, each of which returns None for any other. The general search comes last."""


def best_design(problem: Problem) -> Design:
    """Solve the problem, and refuse it if no design will do."""
    solution = next(filter(None, (solve(problem) for solve in _SOLVERS)), None) or search_designs(problem)
    stopped = "the search stopped before it found a design that"
    if solution.design is None:
        if not solution.optimal:
            raise LimitError(f"{stopped} is within all the budgets. Raise a budget, or give it more time.")
        raise ModelError(
            "no design is within all the budgets at once, though each alone can be kept. Raise one."
        )
    best = Design(problem, solution)
    if problem.target is not None and not problem.meets(best.failure, best.reliability):
        reached = f"{nines(best.reliability)} (failure {best.failure:.6g}), at a cost of {best.cost:.12g}"
        if not solution.optimal:
            raise LimitError(
                f"{stopped} reaches the reliability {problem.target!r}. The best so far has {reached}. Lower "
                "the target, or give it more time."
            )
        raise ModelError(
            f"no design reaches the reliability {problem.target!r}. The best there is has {reached}. Lower "
            "the target, raise `at_most`, or offer better versions."
        )
    return best
