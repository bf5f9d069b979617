"""A system with repeated loads or degradation, rewritten as an ordinary one for each model and time."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ugf.algebra.plain import UGF
from ugf.conditional.degradation import History, weakened, weakened_formula
from ugf.expressions.repeated import RepeatedLoad, repeated_loads
from ugf.expressions.tree import Constant, Expression, rewritten, walk
from ugf.interference.results import Bracket
from ugf.numerics.broadcasting import Shape, of_models, shaped
from ugf.numerics.errors import ModelError, place
from ugf.numerics.progress import track
from ugf.systems.analysis import Analysis, Pruned
from ugf.systems.nodes.in_service import InService
from ugf.systems.nodes.states import Timed
from ugf.systems.nodes.top_event import TopEvent
from ugf.systems.options import Options
from ugf.systems.results import Importance, SystemResult
from ugf.systems.solvers.arrays import Models
from ugf.systems.solvers.over_time.sequence_members import Members
from ugf.systems.solvers.over_time.shared_sequence import Replacements, SharedSequence, graded_node
from ugf.systems.solvers.parts import Reduced

_NO_IMPORTANCE = Importance(0.0, 0.0, 0.0, 1.0, 1.0)


class OrdinaryEvaluation(Protocol):
    """The questions that an ordinary system answers."""

    def evaluate(self) -> SystemResult: ...
    def performance(self) -> UGF: ...
    def importance(self) -> Mapping[str, Importance]: ...


class AtOneTime(NamedTuple):
    """One model as an ordinary system, and the sequences of loads that were replaced in it."""

    top: TopEvent
    evaluation: OrdinaryEvaluation
    sequences: list[SharedSequence]

    def evaluate(self) -> SystemResult:
        with _without_bins():
            found = self.evaluation.evaluate()
        parts = [part for each in self.sequences for part in each.parts]
        more = Reduced(self.top, False, parts).error(found.failure) if parts else 0.0
        method = found.method
        for each in self.sequences:
            each.check(found.failure)
            more += each.error(found.failure)
            arrivals = each.members.arrivals
            outside = [arrivals.undefined_loads(x, found.failure, found.reliability) for x in each.domains]
            more += sum(error for error, _ in outside) + arrivals.is_cut_short * found.reliability
            remarks = [remark for _, remark in outside]
            text = f"; repeated loads by {each.method}{max(remarks, default='')}"
            method += "" if text in method else text
        bracket = found.bracket
        if bracket:
            sides = (bracket.reliability, bracket.failure)
            wider = [(max(low - more, 0.0), min(high + more, 1.0)) for low, high in sides]
            bracket = Bracket(wider[0], wider[1], method)
        return SystemResult(
            found.reliability, found.failure, found.error + more, method, found.expected_shortfall, bracket
        )


class OverService:
    """The three questions, for a system that has `InService` nodes."""

    def __init__(
        self,
        top: TopEvent,
        options: Options,
        analysis: Analysis,
        shape: Shape,
        ordinary: Callable[[Expression, Options], OrdinaryEvaluation],
    ) -> None:
        self._top, self._options, self._analysis = top, options, analysis
        self._shape, self._ordinary = shape, ordinary

    def evaluate(self) -> SystemResult:
        found = [each.evaluate() for each in self._models()]
        method = max((each.method for each in found), key=len)
        if self._options.time is not None and self._options.time.ndim:  # each method names its own time
            method = re.sub(r" at time [^;]+", " at the time given", method)

        def column(read: Callable[[Any], Any]) -> Any:
            return shaped([read(each) for each in found], self._shape)

        def ends(side: str) -> tuple[Any, Any]:
            return column(lambda x: getattr(x.bracket, side)[0]), column(
                lambda x: getattr(x.bracket, side)[1]
            )

        return SystemResult(
            column(lambda each: each.reliability),
            column(lambda each: each.failure),
            column(lambda each: each.error),
            method,
            column(lambda each: each.expected_shortfall) if self._top.has_demand else None,
            Bracket(ends("reliability"), ends("failure"), method) if found[0].bracket else None,
        )

    def performance(self) -> UGF:
        with _without_bins():
            return next(self._models()).evaluation.performance()

    def importance(self) -> list[dict[str, Importance]]:
        """A table for each model."""
        idle = dict.fromkeys(self._analysis.components, _NO_IMPORTANCE)
        with _without_bins():
            return [idle | dict(each.evaluation.importance()) for each in self._models()]

    def _models(self) -> Iterator[AtOneTime]:
        self._check()
        models, time = Models(self._top, self._shape, None), self._options.time
        count = math.prod(self._shape)
        for number in track(range(count), "models", count) if self._shape else [0]:
            own = None if time is None else float(of_models(time, number, self._shape))
            yield self._at(models.one(number) if self._analysis.shape else self._top, own)

    def _check(self) -> None:
        for node in self._analysis.order:
            if not isinstance(node, InService):
                continue
            if node.is_timed and self._options.time is None:
                cause = "a `degradation`" if node.degradation else "loads that come at a `rate`"
                raise ModelError(f"{node.owner} has {cause}, so it has no steady state. Give a `time`.")
            if self._options.settings:
                raise ModelError(
                    f"{node.owner} has a `repeated` load or a `degradation`, with which `discretize` is not "
                    "solved. Leave it out, or give `samples` instead."
                )
            if any(isinstance(each, InService) or _is_timed(each) for each in walk(node._arguments)):
                raise ModelError(
                    f"{node.owner} has a `repeated` load or a `degradation`, so its stress and its strength "
                    "cannot depend on a component that changes in service. Give them as variables."
                )

    def _at(self, top: TopEvent, time: float | None) -> AtOneTime:
        members: dict[RepeatedLoad, list[InService]] = {}
        replaced: Replacements = {}
        histories: dict[object, History] = {}
        for node in walk([top]):
            if not isinstance(node, InService):
                continue
            if loads := repeated_loads(node._arguments[0]):
                members.setdefault(loads[0], []).append(node)
                continue
            assert node.degradation and time is not None
            with place(node.owner):
                if node.degradation not in histories:
                    histories[node.degradation] = node.degradation.history(time)
                replaced[node] = _at_weakest(node, histories[node.degradation])
        sequences = [SharedSequence(Members(load, own, time or 0.0)) for load, own in members.items()]
        for each in sequences:
            replaced |= each.replaced()
        (new,) = rewritten(
            [top], lambda node: replaced.get(node, _unpruned(node)), lambda x: x not in replaced
        )
        assert isinstance(new, TopEvent)
        performance, demand = new._arguments
        is_timed = any(map(_is_timed, walk([new])))
        options = replace(
            self._options,
            demand=demand if top.has_demand else None,
            time=np.array(time) if is_timed and time is not None else None,
        )
        return AtOneTime(new, self._ordinary(performance, options), sequences)


@contextmanager
def _without_bins() -> Iterator[None]:
    """The ordinary system may advise `discretize`, which the one that it stands for does not take."""
    try:
        yield
    except ModelError as error:
        raise type(error)(str(error).replace("`discretize` or ", "")) from None


def _is_timed(node: Expression) -> bool:
    return isinstance(node, Timed) and node.is_timed


def _unpruned(node: Expression) -> Expression:
    """The node without the parts that it has dropped, which have not been rewritten."""
    if isinstance(node, Pruned) and node._idle:
        node = node._rebuilt(node._arguments)
        node._idle = ()
    return node


def _at_weakest(node: InService, history: History) -> Expression:
    """A component under a steady stress has failed if the least strength so far does not bear it."""
    if not history.least:
        return Constant(0.0)
    stress, factors = node._arguments[0], (history.least, history.greatest)
    if node.conditional:
        return graded_node(node, weakened(node.conditional, *factors), stress)
    margin = float(node.grades.margins[0])
    return graded_node(node, weakened_formula(node._arguments[1], stress + margin, *factors), stress)
