"""Components that work until their life is over. The life may depend on a stress."""

from dataclasses import dataclass, replace

import numpy as np

from ugf.algebra.terms import Terms
from ugf.conditional.distributions import Conditional, FunctionOfStress, Independent, Ranks
from ugf.conditional.levels import AtLevels, Discrete
from ugf.conditional.written import DistributionGivenStress, StressExpression, Written
from ugf.expressions.tree import Constant, Expression
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Indices, roundoff_of
from ugf.systems.nodes.states import UpOrDown

_NEEDS_TIME = "a `lifetime`. Give a `time`, or ask for the system's lifetime()."


class LifetimeLeaf(UpOrDown):
    """Delivers `level` while its life exceeds the time."""

    is_timed = True

    def __init__(self, level: Constant, life: Independent, owner: str) -> None:
        self.level, self.life, self.owner, self._shape = level, life, owner, life.shape

    def _pick(self, index: int | Indices, shape: Shape) -> "LifetimeLeaf":
        return LifetimeLeaf(self.level, self.life.pick(index, shape), self.owner)

    def sides(self, times: Array | None) -> tuple[Array, Array]:
        if times is None:
            raise ModelError(f"{self.owner} has {_NEEDS_TIME}")
        return self.life.everywhere().tails(times, roundoff_of(times))


@dataclass(frozen=True, eq=False)
class Survival(Conditional):
    """A life given the stress, as a strength: +inf if the life exceeds the `time`, and otherwise −inf.

    So every solver for a strength under a shared stress serves a life too.
    """

    life: Conditional
    time: Array | None = None

    @property
    def is_smooth(self) -> bool:
        return self.life.is_smooth

    @property
    def shape(self) -> Shape:
        return models_shape([self.life.shape, () if self.time is None else self.time.shape])

    def at_time(self, time: Array) -> "Survival":
        return replace(self, time=time)

    def pick(self, index: int | Indices, shape: Shape) -> "Survival":
        time = self.time
        if time is not None and time.ndim:
            time = np.asarray(of_models(time, index, shape))
        return Survival(self.life.pick(index, shape), time)

    def written(self, stress: Expression, margin: float = 0.0) -> Written:
        function = self.life.function if isinstance(self.life, FunctionOfStress) else None
        if self.time is None or self.time.ndim or not isinstance(function, _WRITTEN):
            return Written([])
        return function.written(stress, Constant(float(self.time)))

    def at(self, stress: Array, roundoff: Array, ranks: Ranks | None = None) -> AtLevels:
        if self.time is None:
            raise ModelError(f"it has {_NEEDS_TIME}")
        times = self.time + np.zeros(stress.shape)
        mass = np.array(self.life.at(stress, roundoff).tails(times, roundoff_of(times)))
        return Discrete(Terms(np.array([[-np.inf], [np.inf]]), np.zeros((2, 1)), mass))


_WRITTEN = (StressExpression, DistributionGivenStress)
