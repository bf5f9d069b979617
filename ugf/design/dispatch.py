"""Which solver answers which design problem. A new solver is one line in `_SOLVERS`."""

from collections.abc import Callable
from typing import Any

from ugf.design.problem import Found, Problem, problem_of
from ugf.design.result import Design
from ugf.design.search import search_designs
from ugf.design.stages import solve_stages
from ugf.interference.results import nines
from ugf.numerics.errors import LimitError, ModelError
from ugf.systems.model.system import System

_SOLVERS: tuple[Callable[[Problem], Found | None], ...] = (solve_stages,)
"""Solvers for special structures, each of which returns None for any other. The general search comes last."""


def optimize(
    system: System,
    *,
    demand: Any = None,
    time: Any = None,
    reliability: float | None = None,
    budget: Any = None,
    time_limit: float | None = None,
) -> Design:
    """Make the choices of a system: the cheapest that reach a reliability, or the best within a budget.

    Parameters
    ----------
    system : System
        It has at least one `choose`. Components outside the choices add their `cost`, if they have one.
    demand : float, UGF, distribution or expression, optional
        What the system must deliver. Without one, it succeeds when its performance is above 0.
    time : float, optional
        The time, for parts with `lifetime`, `mttf` or `transitions`. Without one, the steady state.
    reliability : float, optional
        The target that the cheapest design must meet.
    budget : float or dict, optional
        Instead of a target: the most that may be spent, or the most of each resource by its name.
    time_limit : float, optional
        Seconds after which the best design so far is returned, with a `bound`. Ctrl-C does the same.

    Returns
    -------
    Design
        Its `optimal` says whether it is proved to be the best.

    Examples
    --------
    >>> from ugf import Component
    >>> from ugf.systems import choose
    >>> pumps = choose(Component("pump", performance=50, reliability=0.9, cost=7), at_most=6)
    >>> best = optimize(pumps, demand=100, reliability=0.99)
    >>> best.counts["pump"], best.cost, round(best.reliability, 9)
    (4, 28.0, 0.9963)
    """
    problem = problem_of(
        system, demand=demand, time=time, reliability=reliability, budget=budget, time_limit=time_limit
    )
    return best_design(problem)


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
