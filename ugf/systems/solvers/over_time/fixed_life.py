"""A life that is a function of a continuous stress of its own, such as 1e4 / stress, as a distribution.

Its tails are the masses between the scores at which it equals the time, so they need no quadrature.
"""

from collections import Counter
from contextlib import suppress

import numpy as np

from ugf.conditional.breakpoints import source_points, written_points
from ugf.conditional.distributions import Conditional, Independent, beside_poles
from ugf.conditional.levels import Discrete
from ugf.expressions.critical_points import curve_of
from ugf.expressions.tree import Constant, Expression, Source, sources, walk
from ugf.interference.service.level_sets import LevelSets
from ugf.numerics.effort import spend
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score
from ugf.numerics.roots import turning_points
from ugf.numerics.values import EPSILON, Array, roundoff_of
from ugf.systems.nodes.lifetime import LifetimeLeaf, Survival
from ugf.systems.nodes.stressed import Graded
from ugf.systems.solvers.breakpoints import source_domain
from ugf.systems.solvers.over_time.survival_curve import SurvivalCurve
from ugf.systems.solvers.parts import shares_nothing

_SHORTEST, _LONGEST = 1e-305, 1e305
_STEP = 1 / 64
_POLE = 1e6
"""A peak of the life that is so many times its value one step away is a pole."""


def fixed_lives(order: list[Expression]) -> dict[Expression, LifetimeLeaf]:
    """A leaf for each node in the walk of a system whose life is fixed by one source that nothing shares."""
    uses = Counter(argument for node in order for argument in node._arguments)
    found: dict[Expression, LifetimeLeaf] = {}
    for node in order:
        if not (isinstance(node, Graded) and isinstance(node.conditional, Survival)):
            continue
        own = sources(node)
        if len(own) == 1 and own[0].is_continuous and shares_nothing(node, walk(node._arguments), uses):
            with suppress(ModelError):  # the quadrature takes the rest, and says what is wrong with it
                life = Independent(FixedLife(node, node.conditional.life, own[0]))
                found[node] = LifetimeLeaf(Constant(float(node.grades.levels[-1])), life, node.owner)
    return found


class FixedLife(SurvivalCurve):
    """A `ModelError` means that the life is still random at some stress."""

    def __init__(self, node: Graded, life: Conditional, source: Source) -> None:
        self._life, self._source, self._owner = life, source, node.owner
        (stress,) = node._arguments
        self._stress = stress
        typical = float(self._lives(np.zeros(1))[0])
        domain = source_domain(source, [node.at(typical)])
        coarse = domain.grid(1.0)
        known = np.union1d(
            source_points(stress, source, coarse),
            written_points(life, stress, source, self._at_scores, coarse, 0.0),
        )
        grid = np.unique(np.concatenate([domain.grid(_STEP), known, (known[1:] + known[:-1]) / 2]))
        turns = turning_points(self._shortness, grid)
        self._sets = LevelSets(self._shortness, np.union1d(grid, turns))
        if len(turns):
            beside = np.clip(turns + np.array([[-_STEP], [_STEP]]), domain.low, domain.high)
            usual = self._lives(beside.ravel()).reshape(beside.shape).max(axis=0)
            poles = turns[self._lives(turns) / _POLE > usual]
            # Beside a pole the life is set by the last digits of the stress.
            self._left_out = float(from_score(-np.abs(poles)).p.sum())
        corners = np.unique(self._lives(self._sets.grid[[0, *self._sets.turns[:200], -1]]))
        super().__init__(
            f"lifetime of {node.owner}", typical if _SHORTEST < typical < _LONGEST else 1.0, corners
        )

    @property
    def _relative_error(self) -> float:
        return 1e-10

    def _at_scores(self, scores: Array) -> Array:
        return np.asarray(self._source.quantity._quantile(from_score(scores)))

    def _lives(self, scores: Array) -> Array:
        def under(stress: Array) -> Array:
            given = self._life.at(stress, roundoff_of(stress))
            if not (isinstance(given, Discrete) and len(given.table.values) == 1):
                raise ModelError(f"{self._owner}: its lifetime is a number at some stresses, but not at all.")
            return np.asarray(given.table.values[0] + np.zeros(stress.shape))

        if not len(scores):
            return scores
        stress = curve_of(self._stress, self._source, self._at_scores)(scores)
        return np.asarray(np.clip(beside_poles(under, stress), _SHORTEST, _LONGEST))

    def _shortness(self, scores: Array) -> Array:
        return -np.log(self._lives(scores))

    def _sides(self, times: Array) -> Rank:
        spend(len(times) * len(self._sets.grid) / 16)
        # A life that differs from the time only by rounding has ended.
        return self._sets.reached(-np.log(np.maximum(times * (1 + 8 * EPSILON), _SHORTEST)))
