"""A design problem, checked, and what a solver returns for it."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from time import monotonic
from typing import Any

import numpy as np

from ugf.design.assembly import bought, side_by_side, with_parts
from ugf.design.costs import budgets_of, cost_table, resources_of
from ugf.expressions.tree import Expression, walk
from ugf.numerics.errors import ModelError, ModelWarning, quote
from ugf.numerics.values import EPSILON, Array
from ugf.systems.analysis import analyse, with_idle
from ugf.systems.model.choice import Choice
from ugf.systems.model.component import Component
from ugf.systems.model.system import System
from ugf.systems.nodes.states import complement
from ugf.systems.options import Options
from ugf.systems.results import SystemResult
from ugf.systems.solvers.dispatch import Evaluation

Counts = tuple[tuple[int, ...], ...]
"""One design: for each choice, the number of copies of each of its versions."""

TIE = 1e-12
"""Costs or probabilities that differ by less than this share are taken as equal."""


@dataclass(frozen=True, eq=False)
class Problem:
    """The least cost for a `target`, or with no target, the most reliability within the `budgets`.

    Of designs that cost the same the more reliable is better, and of equally reliable ones the cheaper.
    """

    system: System
    choices: tuple[Choice, ...]
    """Each once, with those that a network has pruned."""
    resources: tuple[str, ...]
    """The first is the cost."""
    costs: tuple[Array, ...]
    """For each choice, a row for each version and a column for each resource."""
    fixed: Array
    """What the components outside the choices use."""
    options: Options
    """The demand and one time. It has no approximations."""
    target: float | None
    budgets: Array
    """For each resource, with `fixed` included. All are infinite if there is a target."""
    time_limit: float
    deadline: float
    """On the clock `time.monotonic`. It is infinite without a time limit."""

    @cached_property
    def allowed_failure(self) -> float:
        """The largest failure probability that meets the target, with room for rounding."""
        assert self.target is not None
        allowed = complement(self.target)
        # A target such as 0.999999 means its decimal digits. A computed one has a rounding error.
        is_typed = float(f"{allowed:.4g}") == allowed
        return allowed * (1 + TIE) + (0.0 if is_typed else 4 * EPSILON)

    def meets(self, failure: Any, reliability: Any) -> Any:
        """Whether designs meet the target, judged by the smaller of reliability and failure."""
        assert self.target is not None
        return (
            failure <= self.allowed_failure if self.target > 0.5 else reliability >= self.target * (1 - TIE)
        )

    def fits(self, used: Array) -> Any:
        """Whether designs are within the budgets. The resources lie along the last axis."""
        return (used <= self.budgets * (1 + TIE)).all(axis=-1)

    def is_late(self) -> bool:
        return monotonic() >= self.deadline

    def used(self, design: Counts) -> Array:
        """What a design uses of each resource, with the fixed components."""
        rows = [np.array(counts) @ costs for counts, costs in zip(design, self.costs, strict=True)]
        return np.array([math.fsum(column) for column in zip(self.fixed, *rows, strict=True)])

    def built(self, design: Counts) -> System:
        """The system of a design."""
        parts = map(side_by_side, bought(self.choices, design, self.names))
        return with_parts(self.system, dict(zip(self.choices, parts, strict=True)))

    def evaluate(self, design: Counts) -> SystemResult:
        """The reliability of a design. Warnings are left to the evaluation of the one that is chosen."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ModelWarning)
            return Evaluation(self.built(design), self.options).evaluate()

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that a copy must not have."""
        return frozenset(analyse(self.system).components)


@dataclass(frozen=True, eq=False)
class Found:
    """What a solver found."""

    design: Counts | None
    """The best design, or the most reliable if the target is out of reach. None if none fits the budgets."""
    optimal: bool
    """Whether that is proved."""
    bound: float
    """The least cost for the target, or the most reliability within the budgets. Read unless `optimal`."""
    method: str
    front: Callable[[], list[Counts]]
    """Finds the designs within the budgets that no other beats in both cost and reliability.

    It is only called on request, and needs none that costs more than `design`. Extra designs are dropped.
    """


def problem_of(
    system: Any,
    *,
    demand: Any = None,
    time: Any = None,
    reliability: Any = None,
    budget: Any = None,
    time_limit: Any = None,
) -> Problem:
    """Check all that `optimize` is given."""
    if not isinstance(system, System):
        raise ModelError(f"optimize needs a system with a `choose` in it, not {quote(system)}.")
    target, seconds = _goal(reliability, budget), _seconds(time_limit)
    deadline = monotonic() + seconds
    options = system._options.updated(demand=demand, time=time)
    _check_one_model(system, options)
    choices = tuple(node for node in with_idle(walk([system])) if isinstance(node, Choice))
    if not choices:
        raise ModelError(
            "the system has nothing to choose. Put choose(version, ..., at_most=n) in place of a component."
        )
    fixed = _fixed_components(system, choices)
    resources = resources_of([version for choice in choices for version in choice.versions], fixed)
    costs = tuple(cost_table(choice.versions, resources) for choice in choices)
    spent, budgets = cost_table(fixed, resources).sum(axis=0), budgets_of(budget, resources)
    least = spent + sum(choice.at_least * own.min(axis=0) for choice, own in zip(choices, costs, strict=True))
    for name, needed, allowed in zip(resources, least, budgets, strict=True):
        if needed > allowed * (1 + TIE):
            raise ModelError(
                f"the budget for {quote(name)} is {allowed:.12g}, but the cheapest design needs "
                f"{needed:.12g}. Raise the budget, or lower `at_least`."
            )
    return Problem(system, choices, resources, costs, spent, options, target, budgets, seconds, deadline)


def _goal(reliability: Any, budget: Any) -> float | None:
    if (reliability is None) == (budget is None):
        raise ModelError(
            "optimize needs either `reliability`, for the cheapest design that reaches it, or `budget`, for "
            f"the most reliable design within it{'' if budget is None else ', but not both'}."
        )
    if reliability is None:
        return None
    if isinstance(reliability, bool) or not isinstance(reliability, Real) or not 0 <= float(reliability) <= 1:
        raise ModelError(
            f"the target `reliability` must be one number between 0 and 1, not {quote(reliability)}."
        )
    return float(reliability)


def _seconds(time_limit: Any) -> float:
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, bool) or not isinstance(time_limit, Real) or not float(time_limit) >= 0:
        raise ModelError(
            f"time_limit must be a number of seconds that is not negative, not {quote(time_limit)}."
        )
    return float(time_limit)


def _check_one_model(system: System, options: Options) -> None:
    if ways := options.approximations:
        raise ModelError(
            f"optimize compares designs as they are written, but this system is {ways[0]}. Leave out "
            "`samples`, `resolution` and `discretize`."
        )
    shapes = {
        "the system has array parameters": analyse(system).shape,
        "the demand is an array": () if options.demand is None else analyse(options.demand).shape,
        "the time is an array": () if options.time is None else options.time.shape,
    }
    for cause, shape in shapes.items():
        if shape:
            raise ModelError(
                f"optimize designs for one model, but {cause}. Call it once for each value. For a demand "
                "that varies, give a UGF."
            )


def _fixed_components(system: System, choices: tuple[Choice, ...]) -> list[Component]:
    empty: dict[Expression, Expression] = {choice: side_by_side([]) for choice in choices}
    return [node for node in with_idle(walk([with_parts(system, empty)])) if isinstance(node, Component)]
