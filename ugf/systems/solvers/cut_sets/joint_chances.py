"""The chances of the components' states at each level of what they share, and means over those levels."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ugf.algebra.terms import Backward, Terms, between, certain, split
from ugf.expressions.conditioning import Adjoint, NodeTable, Workspace
from ugf.expressions.engine import Composite, tabulate
from ugf.expressions.tree import Expression
from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.diagrams.minimal_sets import Chances
from ugf.systems.options import Options
from ugf.systems.solvers.dispatch import Evaluation
from ugf.systems.solvers.parts import Reduced
from ugf.systems.solvers.quadrature import Solution, solve_on_nodes

Question = Callable[[Chances, Array], Array]
"""From the chances and the weight of each level, some probabilities: a row for each, a column per level."""

_NEGLIGIBLE = 1e-140
"""A smaller probability has no relative tolerance. The square of its inverse is still finite."""


class JointChances(Evaluation):
    """Components of one model, each with its ascending levels. Its events are those of `MinimalSets`."""

    def __init__(self, components: Sequence[Expression], levels: Sequence[Array]) -> None:
        super().__init__(_AllComponents(components, levels), Options())

    def means(self, question: Question) -> Array:
        """The mean of each row of the answer. Over a continuous load, each has a relative tolerance."""
        return self._ordinary.answered(partial(self._means, question))

    def _means(self, question: Question, reduced: Reduced) -> Array:
        found, refusals = [np.empty(0)], []

        def solve(root: Expression) -> Solution:
            levels = _Levels()
            levels.backward_pass(root)
            chances, weights = levels.chances, levels.weights
            try:
                rows = question(chances, weights)
            except LimitError as error:
                refusals.append(error)
                raise
            found[0] = rows @ weights
            if not reduced.is_continuous:
                return found[0], {}
            # The panels must resolve every event too, since a set that is not listed yet may need it.
            rows = np.concatenate([rows, chances.occurs])
            uneven = np.random.default_rng(0).uniform(1, 2, len(rows))  # so that errors do not cancel
            levels.integrand = (uneven / np.maximum(rows @ weights, _NEGLIGIBLE) / len(rows)) @ rows
            return found[0], levels.backward_pass(root)

        try:
            solve_on_nodes(reduced.top, solve)
        except LimitError as error:
            raise (refusals or [LimitError(_TOO_MANY_LEVELS)])[0] from error
        return found[0]


_TOO_MANY_LEVELS = (
    "the levels of the shared loads have too many combinations, or their integral does not settle. "
    "Use fewer loads, or discrete ones of few levels. The count of cut sets needs no levels."
)


class _Levels:
    """What one table of all the components holds. Its levels are flattened, and their weights add up to 1."""

    chances: Chances
    weights: Array
    integrand: Array | None = None
    """The function of the level whose mean the adjoints refer to."""

    def backward_pass(self, root: Expression) -> dict[object, Adjoint]:
        space = Workspace(keep=True)
        space.memory[_Levels] = self
        return dict(space.adjoints(tabulate(root, space), np.array([1.0, 0.0])))


class _AllComponents(Composite):
    """Takes in every component, so that its table has all their shared axes.

    The first mass of that table is the integrand. The adjoint of that mass is the weight of each level.
    """

    def __init__(self, components: Sequence[Expression], levels: Sequence[Array]) -> None:
        self._arguments, self._cuts = tuple(components), [each[:-1] for each in levels]

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        axes = sorted({axis for table in tables for axis in table.axes})
        shape = tuple(space.sizes[axis] for axis in axes)
        limits.check(math.prod(shape) * sum(map(len, self._cuts)), limits.CELLS, "events times levels")
        # The backward pass only comes to a table that has a watched input.
        watched = space.watch(NodeTable(certain(np.array(0.0), np.array(0.0))), self)
        needed = [table.is_watched for table in tables]
        return space.apply(partial(self._joined, space.memory[_Levels], shape, needed), [*tables, watched])

    def _joined(
        self, levels: _Levels, shape: tuple[int, ...], needed: list[bool], operands: list[Terms]
    ) -> tuple[Terms, Backward]:
        mass = np.zeros((2, *shape))
        if levels.integrand is None:
            levels.chances = self._chances(operands, shape)
        else:
            mass[0] = levels.integrand.reshape(shape)

        def backward(adjoint: Array) -> list[Array]:
            weights = np.broadcast_to(adjoint[0], shape)
            levels.weights = weights.ravel()
            return [
                _sensitivity(terms, weights, mass[0]) if is_needed else np.zeros((1, *(1,) * len(shape)))
                for terms, is_needed in zip(operands, [*needed, False], strict=True)
            ]

        values = np.arange(2.0).reshape(2, *(1,) * len(shape))
        return Terms(values, np.zeros(values.shape), mass), backward

    def _chances(self, operands: list[Terms], shape: tuple[int, ...]) -> Chances:
        sides, start = np.empty((2, sum(map(len, self._cuts)), *shape)), 0
        for terms, cuts in zip(operands, self._cuts, strict=False):
            if not len(cuts):
                continue
            cuts = cuts.reshape(-1, *(1,) * len(shape))
            below, above = split(terms, cuts, roundoff_of(cuts), ties_below=True)
            next_state = between(below, above)[1:]
            total = below + next_state
            with np.errstate(invalid="ignore"):
                sides[0, start : start + len(cuts)] = np.where(total > 0, below / total, 0.0)
                sides[1, start : start + len(cuts)] = np.where(total > 0, next_state / total, 1.0)
            start += len(cuts)
        return Chances(*sides.reshape(2, start, math.prod(shape)))


def _sensitivity(terms: Terms, weights: Array, integrand: Array) -> Array:
    """Stands for the adjoint of a component that has a continuous variable of its own.

    The chance of a set is proportional to that of each of its events, so their relative errors are its own.
    """
    at_most = np.cumsum(terms.mass, axis=0)
    mean = (at_most * weights).sum(axis=tuple(range(1, at_most.ndim)), keepdims=True)
    return np.asarray(weights * integrand / np.maximum(np.maximum(at_most, mean), _NEGLIGIBLE))
