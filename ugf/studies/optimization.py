"""The best design of a system or a model file: `ugf.optimize`."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ugf.design import Design
from ugf.design.dispatch import best_design
from ugf.design.problem import problem_of
from ugf.numerics.errors import ModelError

if TYPE_CHECKING:
    from ugf.files.document import Document, ModelSource
    from ugf.files.model import Model
    from ugf.systems import System


def optimize(
    model: "System | ModelSource",
    *,
    demand: Any = None,
    time: float | None = None,
    reliability: float | None = None,
    budget: float | Mapping[str, float] | None = None,
    time_limit: float | None = None,
) -> Design:
    """Make the choices of a system: the cheapest that reach a reliability, or the best within a budget.

    Parameters
    ----------
    model : System, str, path or mapping
        A system with at least one `choose`, or a model file of one, or a mapping shaped like that file.
        Components outside the choices add their `cost`, if they have one.
    demand : float, UGF, distribution or expression, optional
        What the system must deliver. Default: the file's. Without one, any performance above 0 succeeds.
    time : float, optional
        The time, for parts with `lifetime`, `mttf` or `transitions`. Default: the file's, or steady state.
    reliability : float, optional
        The target that the cheapest design must meet.
    budget : float or dict, optional
        Instead of a target: the most that may be spent, or the most of each resource by its name.
    time_limit : float, optional
        Seconds after which the best design so far is returned, with a `bound`. Ctrl-C does the same.

    Returns
    -------
    Design
        It has the `system`, its `counts`, `cost` and `reliability`, and the trade-off as `front()`.
        `optimal` says whether it is proved to be the best.

    Raises
    ------
    ModelError
        If a cost is missing or wrong, or if no design meets the target or fits the budget.

    Examples
    --------
    >>> from ugf import Component, choose
    >>> pumps = choose(Component("pump", performance=50, reliability=0.9, cost=7), at_most=6)
    >>> best = optimize(pumps, demand=100, reliability=0.99)
    >>> best.counts["pump"], best.cost, round(best.reliability, 9), best.optimal
    (4, 28.0, 0.9963, True)
    """
    goal: dict[str, Any] = {"reliability": reliability, "budget": budget, "time_limit": time_limit}
    if not isinstance(model, str | os.PathLike | Mapping):
        return best_design(problem_of(model, demand=demand, time=time, **goal))
    from ugf.files.document import read  # a system that is built in Python needs no pydantic

    return best_of(open_model(read(model, budgeted=budgeted(budget))), demand=demand, time=time, **goal)


def budgeted(budget: object) -> tuple[str, ...]:
    """The resources that a budget names."""
    return tuple(name for name in budget if isinstance(name, str)) if isinstance(budget, Mapping) else ()


def open_model(document: "Document") -> "Model":
    """The model of a document that has a choice."""
    from ugf.files.document import naming_file
    from ugf.files.model import build_model

    model = build_model(document, may_choose=True)
    if not model.choices:
        with naming_file(document.path):
            raise ModelError(
                'the model has nothing to choose. In a system, write "choose(pump, at_most=4)" in place of a '
                "component, and give that component a `cost`. To vary one number, use `ugf solve`."
            )
    return model


def best_of(model: "Model", **question: Any) -> Design:
    """The best design of a model, with the file named in any error."""
    from ugf.files.document import naming_file

    with naming_file(model.document.path):
        return best_design(problem_of(model.subject, **question))
