"""The components that bear one sequence of loads, and how the loads compare in severity for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ugf.conditional.degradation import SHARES_OF_TIME, weakened
from ugf.conditional.distributions import Conditional, Independent
from ugf.dist import normal
from ugf.expressions.repeated import RepeatedLoad
from ugf.expressions.tree import Expression, Source
from ugf.interference.service.arrivals import Arrivals
from ugf.interference.service.exposure import EquivalentStress, Exposure, load_source, of_source
from ugf.numerics.errors import listing, place
from ugf.numerics.ranks import normal_mass
from ugf.numerics.values import Array
from ugf.systems.nodes.in_service import InService

STANDARD_STRENGTH = Independent(normal(mean=0, sd=1))
_SAME = 1e-10
"""Severities that differ by less than this are equal but for rounding."""


@dataclass(eq=False)
class Members:
    """The `nodes` all bear the `sequence`, from time 0 to `time`."""

    sequence: RepeatedLoad
    nodes: Sequence[InService]
    time: float

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals.of(self.sequence, self.time)

    @property
    def owners(self) -> str:
        return listing((member.owner for member in self.exposures), 3)

    @cached_property
    def source(self) -> Source:
        return load_source(self.sequence)

    @cached_property
    def first_alike(self) -> dict[InService, InService]:
        """For each member, the first of its copies. Only that one is examined."""
        first: dict[object, InService] = {}
        return {
            each: first.setdefault((id(each.conditional), id(each.grades), *map(id, each._arguments)), each)
            for each in self.nodes
        }

    @cached_property
    def factors(self) -> dict[InService, Array]:
        """Each degradation, at the times that are inspected, and at its least and greatest."""
        found = {}
        for member in dict.fromkeys(self.first_alike.values()):
            found[member] = np.ones(len(SHARES_OF_TIME) + 2 if self._degrades else 1)
            if member.degradation:
                with place(member.owner):
                    history = member.degradation.history(self.time)
                    factors = member.degradation(self.time * SHARES_OF_TIME)
                found[member] = np.append(factors, [history.least, history.greatest])
        return found

    @cached_property
    def _degrades(self) -> bool:
        return any(member.degradation for member in self.nodes)

    @cached_property
    def exposures(self) -> dict[InService, list[Exposure]]:
        """One for each margin of the grades. A factor that has not yet changed is taken into the strength."""
        has_weakened = self.has_weakened
        found: dict[InService, list[Exposure]] = {}
        for member, factors in self.factors.items():
            stress = of_source(member._arguments[0], self.source)
            if member.conditional is None:  # against a formula, the largest stress is the worst
                found[member] = [EquivalentStress(self.source, stress, STANDARD_STRENGTH)]
                continue
            factor = 1.0 if has_weakened else float(factors[0])
            exposure = Exposure(self.source, stress, weakened(member.conditional, factor, factor))
            found[member] = [replace(exposure, margin=margin) for margin in member.grades.margins.tolist()]
        return found

    @property
    def all_exposures(self) -> list[Exposure]:
        return [each for own in self.exposures.values() for each in own]

    def strength(self, member: InService) -> Conditional | Expression:
        first = self.first_alike[member]
        if member.conditional:
            return self.exposures[first][0].conditional
        factor = float(self.factors[first][0])
        return member._arguments[1] if factor == 1 else factor * member._arguments[1]

    @property
    def has_weakened(self) -> bool:
        return any(factors.min() < factors.max() for factors in self.factors.values())

    @property
    def are_two_state(self) -> bool:
        """Whether each has no grades, and a strength that is a distribution given its stress."""
        return not any(each.conditional is None or each.grades.margins.any() for each in self.nodes)

    def disagreement(self, direction: int) -> float:
        """A bound on the chance that a member bears the largest load but fails under another.

        With `direction` -1, the smallest load takes the place of the largest.
        """
        bounds = {
            member: sum(_out_of_order(each, direction) for each in own)
            for member, own in self.exposures.items()
        }
        return self.arrivals.count * sum(bounds[first] for first in self.first_alike.values())

    @cached_property
    def _points(self) -> Array:
        """The loads at which the members are compared."""
        exposures = self.all_exposures
        if not self.source.is_continuous:
            return np.arange(float(len(exposures[0].levels.mass)))
        low, high = max(each.domain.low for each in exposures), min(each.domain.high for each in exposures)
        return np.unique(np.clip(np.concatenate([each.inspected for each in exposures]), low, high))

    def ratios(self) -> dict[InService, float] | None:
        """Each stress as a multiple of the first, if all are, and no strength depends on its stress."""
        if not all(isinstance(each.conditional, Independent) for each in self.all_exposures):
            return None
        stresses = {member: own[0].stress_at(self._points)[0] for member, own in self.exposures.items()}
        first = next(iter(stresses.values()))
        at = np.where(np.isfinite(first), np.abs(first), 0.0).argmax()
        with np.errstate(all="ignore"):
            ratios = {member: float(own[at] / first[at]) for member, own in stresses.items()}
            fit = (
                np.allclose(own, ratios[each] * first, rtol=1e-14, atol=0) for each, own in stresses.items()
            )
            return ratios if all(fit) and min(ratios.values()) > 0 else None

    def are_alike(self) -> bool:
        first, *others = self.all_exposures
        factors = next(iter(self.factors.values()))
        return all(
            np.allclose(first.severity(self._points, x), each.severity(self._points, x), rtol=0, atol=_SAME)
            for each in others
            for x in (np.linspace(factors.min(), factors.max(), 33) if np.ptp(factors) else [1.0])
        )


def _out_of_order(exposure: Exposure, direction: int) -> float:
    """A bound on the chance that one load fails the part, although a larger one (or a smaller) would not."""
    if isinstance(exposure.conditional, Independent) and exposure.direction == direction:
        return 0.0
    grid = exposure.inspected[::direction]
    heights = exposure.severity(grid)
    least_beyond = np.minimum.accumulate(heights[::-1])[::-1]
    if isinstance(exposure, EquivalentStress):
        chance = np.where(heights > least_beyond, 1.0, 0.0)
    else:
        chance = np.where(heights > least_beyond + _SAME, normal_mass(least_beyond, heights), 0.0)
    return float(2 * normal_mass(grid[:-1], grid[1:]) @ np.maximum(chance[:-1], chance[1:]))
