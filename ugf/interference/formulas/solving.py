"""The choice of a solver for one model whose formulas have no exact distributions."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ugf.algebra.operations import Operation
from ugf.dist.adapter import as_quantity
from ugf.dist.families.normal import Normal
from ugf.expressions.ranges import spans_of
from ugf.expressions.sampling import batches
from ugf.expressions.tree import Apply, Constant, Expression, Source, walk
from ugf.interference.coupled import coupled_law
from ugf.interference.formulas.curves import COARSE, FINE, OUTSIDE
from ugf.interference.formulas.importance import by_sampling
from ugf.interference.formulas.lines import along_lines, suits
from ugf.interference.formulas.reduction import Reduction, difference
from ugf.interference.formulas.state import Demand, Estimate, LimitState
from ugf.interference.laws import Independent
from ugf.interference.pair import Pair
from ugf.interference.results import Result
from ugf.interference.solvers import solved
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.values import Array

_NEGLIGIBLE = 0.01
"""The share of the answer that may be undefined."""
_STRAY = 1e-3
"""A divisor that has its other sign more rarely than this is not meant to have it."""
_TRUSTED = 0.02
"""An error past this share of the failure probability is worth a warning."""


@dataclass(frozen=True, eq=False)
class Formulas:
    """Flattened formulas of one model. A side that is no formula is None, and is found in `rest`."""

    stress: Expression | None
    strength: Expression | None
    rest: Pair
    copula: Any

    def margins(self) -> Pair | None:
        """The two distributions, if each side can be composed on its own."""
        if self.copula is not None or self._fine.undefined:
            self.solved()  # refuses what would make the distributions misleading
        return self._pair(self._fine)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Stresses and strengths straight from the formulas, for a model with no copula."""
        stress, *strength = np.concatenate([*map(np.array, batches(self._roots, count, rng))], axis=-1)
        return stress[0], (strength[0] if strength else self.rest.law.sample(stress[0], stress[1], rng))[0]

    def solved(self) -> Result:
        """The answer, with everything that it leaves out in its error."""
        roots, fine = self._roots, self._fine
        if (
            len(roots) == 2
            and self.copula is None
            and not (self._pair(fine) or suits(LimitState(fine.roots)))
        ):
            collected = [difference(*roots), Constant(0.0)]
            if isinstance((simpler := Reduction(collected, FINE)).roots[0], Source) and simpler.count:
                roots, fine = collected, simpler
        found = self._estimate([fine, Reduction(roots, COARSE)] if fine.count else [fine])
        rarer, undefined = min(found.failure, found.reliability), found.undefined + fine.undefined
        crossings = self._fine.crossings.values()
        stray = sum(chance for chance in crossings if chance < _STRAY)
        _require_negligible(undefined, rarer, "is undefined, as a root or a logarithm is below zero,")
        _require_negligible(stray, rarer, "has a divisor that crosses zero")
        if (often := max(crossings, default=0.0)) >= _STRAY:
            warn(f"a divisor has its other sign with a probability of {often:.2g}. That is taken as meant.")
        # Two resolutions can agree by chance, so the error is never less than the finer one allows.
        index = -float(special.ndtri(max(rarer, OUTSIDE)))
        floor = rarer * (1 + index) * FINE.tolerance * math.log2(1 + fine.count) + fine.count * OUTSIDE
        error = found.error + floor + undefined + stray
        # The spans carry no roundoff, so they may not overrule a failure that was found in a tie.
        if not undefined and found.failure <= error and self._never_fails():
            return Result(1.0, 0.0, 0.0, "the least strength is above the greatest stress")
        if error > _TRUSTED * found.failure:
            warn(
                f"the failure probability of {found.failure:.3g} is uncertain by {error:.2g}. "
                "Rely on their sum, not on the figure alone."
            )
        method = f"UGFs composed in bins, then {found.method}" if fine.count else found.method
        return Result(min(found.reliability, 1.0), min(found.failure, 1.0), error, method)

    @cached_property
    def _roots(self) -> list[Expression]:
        """The stress, and the strength unless it is a function of the stress."""
        margin = self.rest.law.margin
        stress = self.stress if self.stress is not None else Source(self.rest.stress.quantity)
        if self.strength is not None:
            return [stress, self.strength]
        return [stress, Source(margin.quantity)] if margin else [stress]

    @cached_property
    def _fine(self) -> Reduction:
        return Reduction(self._roots, FINE)

    def _never_fails(self) -> bool:
        spans = spans_of(walk(self._roots))
        greatest, least = spans[self._roots[0]][1], spans[self._roots[-1]][0]
        return len(self._roots) == 2 and (least > greatest + 1e-12 * abs(greatest) or least == math.inf)

    def _pair(self, reduction: Reduction) -> Pair | None:
        roots = reduction.roots
        if any(root._arguments for root in roots) or len(set(roots)) < len(roots):
            return None
        stress, *strength = (
            Independent(as_quantity(root.value if isinstance(root, Constant) else root.quantity))  # type: ignore[attr-defined]
            for root in roots
        )
        return Pair(stress, coupled_law(strength[0], self.copula) if strength else self.rest.law)

    def _estimate(self, reductions: list[Reduction]) -> Estimate:
        """The estimate from the first reduction. Its distance from that of the last counts as error."""
        pairs = [pair for pair in map(self._pair, reductions) if pair]
        if len(pairs) == len(reductions):
            results = map(solved, pairs)
            found = [Estimate(each.failure, each.reliability, each.error, 0, each.method) for each in results]
        elif self.copula is not None:
            raise ModelError(
                "a copula joins two distributions, but that of a formula cannot be composed when variables "
                "repeat in it, or when it is clipped or chosen by a condition. Write the dependence as a "
                "shared variable, or give each variable as ugf.discretize(...)."
            )
        else:
            states = [self._state(each.roots) for each in reductions]
            if not all(map(suits, states)):
                same = len(states[0].quantities) == len(states[-1].quantities)
                return by_sampling(states if same else states[:1])
            found = [along_lines(state) for state in states]
        return found[0]._replace(error=found[0].error + abs(found[0].failure - found[-1].failure))

    def _state(self, roots: list[Expression]) -> LimitState:
        if len(roots) == 2:
            return LimitState(roots)
        demand = Apply(Operation("demand", 1, Demand(self.rest.law)), roots)
        return LimitState([demand, Source(Normal(mean=0, sd=1))])


def _require_negligible(mass: float, answer: float, fault: str) -> None:
    if mass > max(_NEGLIGIBLE * answer, 1e-15):
        raise ModelError(
            f"the stress or the strength {fault} with a probability of {mass:.2g}, which is too much beside "
            f"an answer of about {answer:.2g}. Use a distribution that keeps its sign, such as the "
            "lognormal, or limit the value with max()."
        )
