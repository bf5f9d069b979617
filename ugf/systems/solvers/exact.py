"""The exact solver, for a discrete system. Its backward pass gives the importance measures."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.expressions.conditioning import Adjoint
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array
from ugf.systems.analysis import Analysis
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.stressed import Graded
from ugf.systems.nodes.top_event import Plan, TopEvent
from ugf.systems.options import Options
from ugf.systems.results import Importance
from ugf.systems.solvers.tabulation import performance_table, top_table

LEAST = 1e-290
"""Below this, a result has too few digits for a relative tolerance."""


class Answer(NamedTuple):
    """What a solver finds for one model. A `bracket` has the ends for reliability, then for failure."""

    failure: float
    reliability: float
    shortfall: float
    error: float
    method: str
    bracket: tuple[float, ...] = ()


@dataclass
class Solver(ABC):
    """One way to answer the three questions about one model. `analysis` is of the system as written."""

    top: TopEvent
    options: Options
    analysis: Analysis
    can_give_up: bool = False
    """Whether the part's solver can take over a component for which this one would be slow."""

    @staticmethod
    def method(analysis: Analysis, plan: Plan) -> str:
        return analysis.engine(plan)

    @abstractmethod
    def evaluate(self) -> Answer: ...

    @abstractmethod
    def performance(self) -> UGF: ...

    @abstractmethod
    def importance(self, wanted: Collection[str]) -> dict[str, Importance]: ...


class ExactSolver(Solver):
    @staticmethod
    def method(analysis: Analysis, plan: Plan) -> str:
        return ("" if analysis.continuous else "exact ") + analysis.engine(plan)

    def evaluate(self) -> Answer:
        found = solve_exactly(self.top)
        error = self.analysis.roundoff * found.failure
        if any(isinstance(node, CopulaGraded) and node.is_sharp for node in self.analysis.stressed):
            error += rounding_error(self.top, found)
        return Answer(*found[:3], error, self.method(self.analysis, self.top.plan))

    def performance(self) -> UGF:
        return UGF._from_terms(performance_table(self.top._arguments[0], self.top.plan)[1].terms)

    def importance(self, wanted: Collection[str]) -> dict[str, Importance]:
        return importances(solve_exactly(self.top, wanted), wanted)


class Outcome(NamedTuple):
    failure: float
    reliability: float
    shortfall: float
    adjoints: dict[object, Adjoint]
    error: float = 0.0
    """Beyond rounding."""


def solve_exactly(
    root: TopEvent, wanted: Collection[str] = (), *, bins: bool = False, relative: bool = False
) -> Outcome:
    """The outcome, with the adjoints of the `wanted` components and of any `bins`, with respect to failure.

    If `relative`, they are with respect to the shortfall and the rarer outcome, each divided by its value.
    """
    space, table = top_table(root, bins or bool(wanted), wanted)
    failure, reliability, shortfall = checked_outcomes(table.terms.mass).tolist()
    seed = np.array([1.0, 0.0, 0.0])
    if relative:
        counts = [failure <= 0.5, failure > 0.5, shortfall > LEAST]
        seed = counts / np.fmax([failure, reliability, shortfall], LEAST)
    adjoints = dict(space.adjoints(table, seed)) if space.keep else {}
    return Outcome(failure, reliability, shortfall, adjoints)


def checked_outcomes(rows: Array) -> Array:
    """The three rows of the table of a top event, if its two probabilities add up to 1."""
    total = rows[0] + rows[1]
    if not (np.abs(total - 1) < 1e-6).all():
        raise ModelError(f"the probabilities of failure and success came to {total}, not 1.")
    return np.concatenate([np.minimum(rows[:2], 1.0), rows[2:]])


def rounding_error(root: TopEvent, outcome: Outcome) -> float:
    """The error that comes from rounding the stresses, and their ranks under a copula, to doubles."""
    worst = root.rewritten(
        lambda node: node.changed(is_worst_case=True) if isinstance(node, Graded) else node
    )
    return 0.0 if worst is root else 2 * abs(solve_exactly(worst).failure - outcome.failure)


def importances(outcome: Outcome, names: Iterable[str]) -> dict[str, Importance]:
    """The importance of each named component. One that the backward pass did not visit has none."""
    failure = outcome.failure
    found = dict.fromkeys(names, Importance(0.0, 0.0, 0.0, 1.0, 1.0))
    for component, (terms, excess, offset) in outcome.adjoints.items():
        if not isinstance(component, ComponentNode):
            continue
        # Every term is measured against the best at its own level, so no two near sums are subtracted.
        if excess.shape == (2,):
            worst, best = excess.tolist()
            birnbaum, improvement = worst - best, (worst - best) * terms.mass.item(0)
        elif excess.ndim == 1:
            worst, best = excess.item(0), excess.item(-1)
            birnbaum, improvement = worst - best, (excess - best).dot(terms.mass)
        else:
            gain = excess - excess[-1]
            worst, best, birnbaum = excess[0].sum(), excess[-1].sum(), gain[0].sum()
            improvement = (gain * terms.mass).sum()
        found[component._name] = Importance(
            float(birnbaum),
            float(improvement),
            float(improvement) / failure if failure else 0.0,
            ratio(offset + float(worst), failure),
            ratio(failure, offset + float(best)),
        )
    return found


def ratio(top: float, bottom: float) -> float:
    """One failure probability over another. Two zeros mean no change."""
    return top / bottom if bottom > 0 else math.inf if top > 0 else 1.0
