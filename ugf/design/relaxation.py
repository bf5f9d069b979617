"""The odds of failure of many designs at once, and a lower bound on those of whole boxes of designs.

A box has a run of fillings for each choice. Its bound is the system with something in each place that is at
least as good as every filling in the run. The boxes are solved together, as the models of an array are.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ugf.algebra.terms import Terms
from ugf.design.assembly import bought, side_by_side, with_parts
from ugf.design.fillings import NOTHING, Fillings, Lister
from ugf.design.problem import TIE, Counts, Problem
from ugf.expressions.ranges import Span, spans_of
from ugf.expressions.tree import Alias, Apply, Constant, Expression, Variable, apply, walk
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError, ModelWarning
from ugf.numerics.progress import shown_by
from ugf.numerics.values import Array, Indices
from ugf.systems.model.choice import Choice
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.states import Leaf
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.results import SystemResult
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.compilation.gates import caps_of
from ugf.systems.solvers.crossings import not_monotone
from ugf.systems.solvers.dispatch import Evaluation


class Relaxation:
    """A problem with the `fillings` of each choice."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._spans = [self._span_of(choice) for choice in problem.choices]
        with _quiet():
            self.fillings: list[Fillings] = [each.fillings(problem.is_late) for each in self._listers()]

    def design(self, row: Indices) -> Counts:
        """The design with these fillings."""
        return tuple(tuple(own.counts[at].tolist()) for own, at in zip(self.fillings, row, strict=True))

    def odds(self, low: Indices, high: Indices) -> Array:
        """For each box, no more than the odds of any design in it. Rows are boxes, and columns choices.

        A choice that is not monotone must have one filling in each box.
        """
        parts: dict[Expression, Expression] = {}
        switched = {}
        for at, (choice, own) in enumerate(zip(self.problem.choices, self.fillings, strict=True)):
            if own.terms is None:
                switched[at] = own.most_copies(low[:, at], high[:, at])
            else:
                parts[choice] = _ByBox(own.envelope(low[:, at], high[:, at]))
        choices = [self.problem.choices[at] for at in switched]
        with _quiet(), _with_own_remedy():
            stock = bought(
                choices, [own.max(axis=0).tolist() for own in switched.values()], self.problem.names
            )
            for choice, (at, counts), copies in zip(choices, switched.items(), stock, strict=True):
                present = [own > number for own in counts.T for number in range(own.max())]
                is_signed = self._spans[at][0] < 0
                pairs = zip(copies, present, strict=True)
                parts[choice] = side_by_side([_if_present(*pair, is_signed) for pair in pairs])
            result = Evaluation(with_parts(self.problem.system, parts), self.problem.options).evaluate()
        return odds_of(result) + np.zeros(len(low))

    def _listers(self) -> Iterator[Lister]:
        problem = self.problem
        marks = [_Within(span) for span in self._spans]
        top = self._dated(
            with_parts(problem.system, dict(zip(problem.choices, marks, strict=True))), problem.options.demand
        )
        order = walk([top])
        caps = caps_of(order, spans_of(order))
        # In a sum with the performance each mark helps, so one that harms the system is found too.
        unordered = not_monotone(
            walk([top._rebuilt([apply("add", top._arguments[0], *marks), top._arguments[1]])])
        )
        least = [
            choice.at_least * own.min(axis=0)
            for choice, own in zip(problem.choices, problem.costs, strict=True)
        ]
        spare = problem.budgets * (1 + 2 * TIE) - problem.fixed - sum(least)
        for choice, costs, mark, own in zip(problem.choices, problem.costs, marks, least, strict=True):
            is_signed = mark.span[0] < 0
            versions = self._performances(choice) if mark in caps else [NOTHING] * len(costs)
            is_monotone = mark not in unordered and (versions is not None or not is_signed)
            cap = math.inf if is_signed else caps.get(mark, math.inf)
            yield Lister(choice, costs, spare + own, versions, cap, is_monotone)

    def _dated(self, performance: Expression, demand: Expression | None = None) -> TopEvent:
        return Models(TopEvent(performance, demand), (), self.problem.options.time).one(0)

    def _span_of(self, choice: Choice) -> Span:
        versions = [self._dated(version)._arguments[0] for version in choice.versions]
        spans = spans_of(walk(versions))
        ends = [0.0, *(end for version in versions for end in spans[version])]
        return choice.at_most * min(ends), choice.at_most * max(ends)

    def _performances(self, choice: Choice) -> list[Terms] | None:
        """Those of the versions, if they are discrete and share nothing."""
        if any(map(_is_shared, walk(node for version in choice.versions for node in version._arguments))):
            return None
        options = Options(time=self.problem.options.time)
        try:
            return [Evaluation(version, options).performance()._terms for version in choice.versions]
        except ModelError:  # it is continuous, or else the evaluation of the system says what is wrong
            return None


def odds_of(result: SystemResult) -> Array:
    """Failure over reliability, which orders designs and keeps the digits of whichever is small."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(np.divide(result.failure, result.reliability))


class _ByBox(Leaf):
    """A performance with a column of masses for each box."""

    def __init__(self, terms: Terms) -> None:
        self.terms, self._shape = terms, terms.mass.shape[1:]

    def states(self) -> Terms:
        return Terms(*(array[:, 0] for array in self.terms))

    def of_models(self, numbers: Indices, shape: Shape, times: Array | None = None) -> Terms:
        return self.terms._replace(mass=self.terms.mass[:, numbers])

    def _pick(self, index: int, shape: Shape) -> "_ByBox":
        one = _ByBox(self.of_models(np.ravel(index), shape))
        one._shape = ()
        return one


class _Within(Leaf):
    """Marks the place of a choice, of which only the range is known."""

    def __init__(self, span: Span) -> None:
        self.span = span

    def _span(self, spans: list[Span]) -> Span:
        return self.span


def _if_present(copy: Expression, present: Array, is_signed: bool) -> Expression:
    """What a copy delivers in the boxes that have it, and 0 in the others."""
    if present.all():
        return copy
    values = np.array([[0.0], [1.0 if is_signed else math.inf]])
    switch = _ByBox(Terms(values, np.zeros((2, 1)), np.array([present == 0, present], dtype=float)))
    return apply("where", switch, copy, 0) if is_signed else apply("min", copy, switch)


def _is_shared(node: Expression) -> bool:
    """Whether all copies of a version have this node in common, and it is random."""
    if isinstance(node, Variable):
        return not all(isinstance(each, Constant | Apply | Alias) for each in walk([node]))
    return isinstance(node, ComponentNode)


@contextmanager
def _with_own_remedy() -> Iterator[None]:
    """An evaluation may advise an approximation of the whole system, which `optimize` does not take."""
    try:
        yield
    except ModelError as error:
        cause, _, remedy = str(error).partition(". ")
        if not any(f"`{way}`" in remedy for way in ("samples", "resolution", "discretize")):
            raise
        raise type(error)(
            f"{cause}. To optimize, give few levels to each performance and each shared variable: for a "
            "continuous one, "
            "ugf.discretize(distribution, bins=n), or a table of values and probabilities."
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Warnings are left to the evaluation of the chosen design, and progress to the search."""
    with warnings.catch_warnings(), shown_by(lambda label, done, total: None):
        warnings.simplefilter("ignore", ModelWarning)
        yield
