"""Components that work until their life is over. The life may depend on a stress."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Backward, Terms, certain, scatter
from ugf.conditional.distributions import Conditional, FunctionOfStress, Independent, Ranks
from ugf.conditional.levels import AtLevels, Continuous, Discrete, Unrelated
from ugf.conditional.written import DistributionGivenStress, StressExpression, Written
from ugf.dist.base import Distribution
from ugf.dist.registry import DISTRIBUTIONS
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.tree import Constant, Expression
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Indices, roundoff_of
from ugf.systems.nodes.states import UpOrDown
from ugf.systems.nodes.stressed import Graded, StressDependent

DENSITY = "density"
"""The key under which a workspace adds up the derivative of a result by the time."""
LEAST_FAILURE = 1e-3
"""Stresses at which a life is undefined must be rare beside this or the failure probability, if larger.

Early in life there is next to no failure, beside which no stress would be rare.
"""
_OF_LIVES = 1e-12
"""The relative error of a tail probability of a life."""
PARAMETRIC = frozenset(DISTRIBUTIONS.values())
_WRITTEN = (StressExpression, DistributionGivenStress)
_NEEDS_TIME = "a `lifetime`. Give a `time`, or ask for the system's lifetime()."


class LifetimeLeaf(UpOrDown):
    """Delivers `level` while its life exceeds the time."""

    is_timed = True

    def __init__(self, level: Constant, life: Independent, owner: str) -> None:
        self.level, self.life, self.owner, self._shape = level, life, owner, life.shape
        # It keeps its running sums, which for a long list of values cost more than any lookup.
        self._marginal = None if isinstance(life.quantity, LongTailed) else life.everywhere()

    @property
    def relative_error(self) -> float:
        return _OF_LIVES + getattr(self.life.quantity, "_relative_error", 0.0)

    def _pick(self, index: int | Indices, shape: Shape) -> "LifetimeLeaf":
        return LifetimeLeaf(self.level, self.life.pick(index, shape), self.owner) if self._shape else self

    def sides(self, times: Array | None) -> tuple[Array, Array]:
        if times is None:
            raise ModelError(f"{self.owner} has {_NEEDS_TIME}")
        if isinstance(life := self.life.quantity, Distribution):
            return life._tails(times)
        if isinstance(life, LongTailed):
            return life.tails(times)
        assert self._marginal is not None
        return self._marginal.tails(times, roundoff_of(times))

    def density(self, times: Array) -> Array:
        life = self.life.quantity
        return _density(Continuous(life), times) if isinstance(life, Distribution) else np.zeros(times.shape)


def by_family(nodes: Iterable[Expression]) -> Iterator[tuple[list[LifetimeLeaf], Distribution]]:
    """The leaves whose lives are of one parametric family, and those lives as one array with a row for each.

    Of copies, the first stands for all. Leaves with any other life are left out.
    """
    families: dict[type, dict[int, LifetimeLeaf]] = defaultdict(dict)
    for node in nodes:
        if type(node) is LifetimeLeaf and not node._shape and type(node.life.quantity) in PARAMETRIC:
            families[type(node.life.quantity)].setdefault(id(node.life), node)
    for members in families.values():
        lives: list[Any] = [leaf.life.quantity for leaf in members.values()]
        columns = {
            name: np.array([life._parameters[name] for life in lives])[:, None]
            for name in lives[0]._parameters
        }
        yield list(members.values()), lives[0]._with(columns)


class IntegratedLife(UpOrDown):
    """A life that was integrated over a stress of its own, at some `times`.

    The rows of `outcomes` are the probabilities of failure and of survival, and any density.
    """

    is_timed = True

    def __init__(self, level: Constant, times: Array, outcomes: Array) -> None:
        order = np.argsort(times, axis=None)
        self.level, self._times, self._outcomes = level, times.ravel()[order], outcomes[:, order]

    def sides(self, times: Array | None) -> tuple[Array, Array]:
        assert times is not None
        fails, works, _ = self._outcomes[:, np.searchsorted(self._times, times)]
        return fails, works

    def density(self, times: Array) -> Array:
        return np.asarray(self._outcomes[2, np.searchsorted(self._times, times)])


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

    @property
    def relative_error(self) -> float:
        return getattr(getattr(self.life, "function", None), "_relative_error", 0.0)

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


class DifferentiatedLife(StressDependent):
    """A node with a `Survival`, whose backward step adds its share of the density to `memory[DENSITY]`."""

    def __init__(self, graded: Graded) -> None:
        vars(self).update(vars(graded))
        self._graded, self._levels = graded, graded.grades

    def given(self, *stresses: Operand) -> Terms:
        """The derivatives of the masses by the time."""
        survival = self.conditional
        assert isinstance(survival, Survival) and survival.time is not None
        density = _density(survival.life.at(*stresses[0]), survival.time + np.zeros(stresses[0][0].shape))
        values, roundoff, index = self._levels.values, self._levels.roundoff, self._levels.index
        slopes = scatter(index[:, None], np.array([density, -density]), len(values))
        return Terms(values[:, None], roundoff[:, None], slopes)

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        def kernel(operands: list[Terms]) -> tuple[Terms, Backward]:
            def backward(adjoint: Array) -> list[Array]:
                share = by_time(adjoint, self._at_levels(operands[:-1]).mass)
                space.memory[DENSITY] = space.memory[DENSITY] + share.reshape(*share.shape[:2], -1).sum(
                    axis=2
                )
                return [np.zeros_like(adjoint[:1])] * len(operands)

            return self._graded._at_levels(operands[:-1]), backward

        # The backward pass only visits a step that has a watched input.
        watched = space.watch(NodeTable(certain(np.zeros((1, 1)), np.zeros((1, 1))), (0, 1)), self)
        return space.apply(kernel, [*map(space.sure, tables), watched])


@np.errstate(invalid="ignore", over="ignore")
def by_time(adjoint: Array, slopes: Array) -> Array:
    """The derivative of a result by the time, through masses with these `slopes`, which add up to 0."""
    excess = adjoint - adjoint.min(axis=0)
    return np.asarray(np.where(excess > 0, excess * slopes, 0.0).sum(axis=0))


@np.errstate(over="ignore")
def _density(life: AtLevels, times: Array) -> Array:
    """Values that have a mass of their own have no density."""
    if isinstance(life, Unrelated):
        return life._paired(lambda piece, at: (_density(piece, times[at]), times[at]))[0]
    return (
        np.exp(life.distribution._log_pdf(times)) if isinstance(life, Continuous) else np.zeros(times.shape)
    )
