"""A checked part whose load is repeated or whose strength degrades, and its answer at any times."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ugf.conditional.degradation import Degradation, History, Weakened, weakened, weakened_formula
from ugf.conditional.distributions import Independent
from ugf.conditional.pair import Pair, pair_of
from ugf.dist.base import Distribution
from ugf.expressions.repeated import ONLY_A_STRESS, RepeatedLoad, one_load, repeated_loads
from ugf.expressions.tree import Expression, as_expression, sources, walk
from ugf.interference.limit_state.margins import exact_margin
from ugf.interference.model import PartModel, formulas_of_model, part_model, stand_in
from ugf.interference.results import Result, gathered
from ugf.interference.service.arrivals import Arrivals
from ugf.interference.service.exposure import Exposure, load_source, of_source, sole_sequence
from ugf.interference.solvers.dispatch import solve_part
from ugf.interference.solvers.repeated_loads import solve_repeated
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape, models_shape, shaped
from ugf.numerics.errors import ModelError
from ugf.numerics.progress import track
from ugf.numerics.values import Array

_AT_ITS_WEAKEST = "; the strength at its least so far"
_NONE_LEFT = Result(0.0, 1.0, 0.0, "no strength is left")


class ServicePart:
    """Its `model` is the part when new, under one load."""

    def __init__(self, stress: Any, strength: Any, copula: Any, degradation: Any) -> None:
        if repeated_loads(strength):
            raise ModelError(f"strength: {ONLY_A_STRESS}")
        self.degradation = None if degradation is None else Degradation(degradation)
        self._sequence: RepeatedLoad | None = None
        if repeated_loads(stress):
            stress = as_expression(stress, "stress")
            self._sequence = sole_sequence(stress, degradation is not None)
        self._stress, self._strength, self._copula = stress, strength, copula
        if self._sequence is None:
            self.model = part_model(stress, strength, copula)
            self._shape = self.model.shape
            return
        source = load_source(self._sequence)
        if isinstance(strength, Expression):
            strength = _own_distribution(strength, stress)
        self.model = part_model(one_load(stress), strength, copula)
        # A formula that is not monotone has no pair, but the strength is the same under the bare load.
        pair = self.model.pair or part_model(source.quantity, strength, copula).exact_pair("`repeated`")
        self._conditional = pair.conditional
        self._shape = models_shape([self.model.shape, self._sequence._shape])

    @property
    def is_timed(self) -> bool:
        """Whether the answer depends on the time."""
        return self.degradation is not None or (
            self._sequence is not None and self._sequence.rate is not None
        )

    def solve(self, time: Array | None) -> Result:
        """The chance that the part has failed by each time."""
        if time is None and self.is_timed:
            cause = "the strength has a `degradation`" if self.degradation else "the loads come at a `rate`"
            raise ModelError(f"{cause}, so the answer depends on the time. Give a `time`.")
        times = np.zeros(()) if time is None else time
        shape = models_shape([self._shape, times.shape], "the part and the time")
        limits.check(count := math.prod(shape), limits.TERMS, "models")
        times = np.broadcast_to(times, shape).ravel()
        if self._sequence is None:
            return self._under_steady_load(times, shape)
        numbers = track(range(count), "models", count)
        return gathered([self._under_sequence(at, shape, float(times[at])) for at in numbers], shape)

    def _under_sequence(self, index: int, shape: Shape, time: float) -> Result:
        (stress,) = formulas_of_model([self._stress], index, shape)
        (sequence,) = repeated_loads(stress)
        source = load_source(sequence)
        exposure = Exposure(source, of_source(stress, source), self._conditional.pick(index, shape))
        return solve_repeated(exposure, Arrivals.of(sequence, time), self.degradation, time)

    def _under_steady_load(self, times: Array, shape: Shape) -> Result:
        assert self.degradation
        courses = {time: self.degradation.history(time) for time in set(times.tolist())}
        histories, pair = [courses[time] for time in times.tolist()], self.model.pair
        strength = pair.conditional.quantity if pair and isinstance(pair.conditional, Independent) else None
        if pair and isinstance(strength, Distribution) and all(each.least for each in histories):
            least, greatest = np.transpose([(each.least, each.greatest) for each in histories])
            worn = Weakened.of(strength, least.reshape(shape), greatest.reshape(shape))
            found = solve_part(PartModel(shape, [], Pair(pair.stress, Independent(worn))))
        else:
            numbers = track(range(len(times)), "models", len(times))
            found = gathered([self._at_weakest(at, shape, histories[at]) for at in numbers], shape)
        # Rounding the factor gives a tail a relative error of about EPSILON times its score squared.
        error = shaped(found.error + 1e-12 * np.minimum(found.failure, found.reliability), shape)
        return replace(found, error=error, method=found.method + _AT_ITS_WEAKEST)

    def _at_weakest(self, index: int, shape: Shape, history: History) -> Result:
        if not history.least:
            return _NONE_LEFT
        factors = history.least, history.greatest
        if pair := self.model.pair:
            strength = weakened(pair.conditional.pick(index, shape), *factors)
            return solve_part(PartModel((), [], Pair(pair.stress.pick(index, shape), strength)))
        copula = self._copula and self._copula._pick(index, shape)
        if isinstance(self._strength, Expression):
            both = [as_expression(self._stress, "stress"), self._strength]
            stress, formula = formulas_of_model(both, index, shape)
            return solve_part(part_model(stress, weakened_formula(formula, stress, *factors), copula))
        (stress,) = formulas_of_model([self._stress], index, shape)
        new = pair_of(stand_in(stress), self._strength).conditional.pick(index, shape)
        return solve_part(part_model(stress, weakened(new, *factors), copula))


def _own_distribution(strength: Expression, stress: Expression) -> Any:
    """The distribution of a strength that is a formula, in which the part can keep its rank."""
    if not set(sources(strength)).isdisjoint(walk([stress])):
        raise ModelError(
            "the strength uses a variable that `repeated` draws again for each load. Give the strength as a "
            "function of the stress instead."
        )
    if (found := exact_margin(strength)) is None:
        raise ModelError(
            f"under a `repeated` load the strength needs an exact distribution, but {strength} has several "
            "continuous variables, or is not monotone. Give it as one distribution, or put each variable in "
            "bins with ugf.discretize."
        )
    return found
