"""Ordinary nodes for the components that bear one sequence of loads, in one model and at one time.

The sequence becomes one shared variable, given which the components are independent again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.operations import Operation
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.degradation import SHARES_OF_TIME, weakened
from ugf.conditional.distributions import Conditional, Independent, Ranks, Tabulated
from ugf.conditional.domain import IntegrationDomain
from ugf.dist import normal
from ugf.expressions.repeated import RepeatedLoad
from ugf.expressions.tree import Apply, Constant, Expression, Source, apply, rewritten
from ugf.interference.service.arrivals import Arrivals, Extreme
from ugf.interference.service.exposure import SURE, EquivalentStress, Exposure, load_source, of_source
from ugf.interference.service.level_sets import LevelSets
from ugf.interference.service.peak import Peak
from ugf.interference.service.two_parts import joint_failures
from ugf.interference.service.wear import Wear
from ugf.interference.service.worst_states import worst_states
from ugf.interference.solvers.repeated_loads import solve_repeated
from ugf.numerics.errors import ModelError, listing, place
from ugf.numerics.ranks import LAST_SCORE, Rank, from_hazard, from_score, normal_mass
from ugf.numerics.values import Array, Indices
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.in_service import InService
from ugf.systems.nodes.stressed import Graded, Grades, SolvedPart, StressedPerformance

Replacements = dict[Expression, Expression]

_STANDARD = Independent(normal(mean=0, sd=1))
_SAME = 1e-10
"""Severities that differ by less than this are equal but for rounding."""
_NEGLIGIBLE, _RARE = 1e-30, 1e-10
"""Chances of disagreement: one that is passed over at once, and the most that may go into the error."""
_TRUSTED = 1e-6
_OF_LEVELS, _OF_LARGEST, _OF_PEAK = 1e-11, 1e-11, 1e-9
"""The relative error that each way of finding the worst load may give one component's chance."""


class CopulaUnderExtreme(CopulaGraded):
    """Its source is the worst of many loads, but its copula needs the rank among single ones."""

    extreme: Extreme

    def ranks_at(self, score: Array) -> Ranks:
        rank = self.extreme.rank_of_one(from_score(score))
        rank = rank if self.direction > 0 else rank.flipped()
        return rank, rank


def graded_node(member: InService, strength: Conditional | Expression, stress: Expression) -> Expression:
    """The node of a component with this strength, under a stress that comes once."""
    grades = member.grades
    if isinstance(strength, Conditional):
        kind = CopulaGraded if isinstance(strength, CopulaDependent) else Graded
        return kind(strength, stress, member.owner, grades)
    steps = zip(grades.margins.tolist(), grades.levels[1:].tolist(), strict=True)
    node: Expression = Constant(0.0)
    for margin, level in steps:
        node = apply("where", strength > (stress + margin if margin else stress), level, node)
    return node


@dataclass(eq=False)
class SharedSequence:
    """The `members` all bear the `sequence`. Once it is `replaced`, the other fields describe the result."""

    sequence: RepeatedLoad
    members: Sequence[InService]
    time: float
    method: str = ""
    relative_error: float = 0.0
    absolute_error: float = 0.0
    states: tuple[Array, Array] | None = None
    """The probabilities of the joint states of two members, and their errors."""
    parts: list[SolvedPart] = field(default_factory=list)
    domains: list[IntegrationDomain] = field(default_factory=list)

    @cached_property
    def arrivals(self) -> Arrivals:
        return Arrivals.of(self.sequence, self.time)

    def replaced(self) -> Replacements:
        if not self.arrivals.count:
            self.method = "no load"
            return {member: _unloaded(member) for member in self.members}
        if len(self.members) == 1 and self.members[0].conditional:
            return self._as_part(self.members[0])
        if any(factors.min() < factors.max() for factors in self._factors.values()):
            return self._under_wear()
        if not self._source.is_continuous:
            return self._by_levels()
        bounds = {1: self._disagreement(1)}
        if bounds[1] > _NEGLIGIBLE:
            bounds[-1] = self._disagreement(-1)
        direction = min(bounds, key=bounds.__getitem__)
        if bounds[direction] > _NEGLIGIBLE and (found := self._by_peak(self._peak_without_wear)):
            return found
        if bounds[direction] > _RARE:
            raise self._no_worst_load()
        self.absolute_error = bounds[direction]
        return self._by_extreme(direction)

    @property
    def _owners(self) -> str:
        return listing((member.owner for member in self._exposures), 3)

    @cached_property
    def _source(self) -> Source:
        return load_source(self.sequence)

    @cached_property
    def _first_alike(self) -> dict[InService, InService]:
        """Copies are examined once."""
        first: dict[object, InService] = {}
        return {
            each: first.setdefault((id(each.conditional), id(each.grades), *map(id, each._arguments)), each)
            for each in self.members
        }

    @cached_property
    def _factors(self) -> dict[InService, Array]:
        """Each degradation, at the times that are inspected, and at its least and greatest."""
        found = {}
        for member in dict.fromkeys(self._first_alike.values()):
            found[member] = np.ones(len(SHARES_OF_TIME) + 2 if self._degrades else 1)
            if member.degradation:
                with place(member.owner):
                    history = member.degradation.history(self.time)
                    factors = member.degradation(self.time * SHARES_OF_TIME)
                found[member] = np.append(factors, [history.least, history.greatest])
        return found

    @cached_property
    def _degrades(self) -> bool:
        return any(member.degradation for member in self.members)

    @cached_property
    def _exposures(self) -> dict[InService, list[Exposure]]:
        """One for each margin of the grades. A factor that has not yet changed is taken into the strength."""
        wears = any(factors.min() < factors.max() for factors in self._factors.values())
        found: dict[InService, list[Exposure]] = {}
        for member, factors in self._factors.items():
            stress = of_source(member._arguments[0], self._source)
            if member.conditional is None:  # against a formula, the largest stress is the worst
                found[member] = [EquivalentStress(self._source, stress, _STANDARD)]
                continue
            factor = 1.0 if wears else float(factors[0])
            exposure = Exposure(self._source, stress, weakened(member.conditional, factor, factor))
            found[member] = [replace(exposure, margin=margin) for margin in member.grades.margins.tolist()]
        return found

    @property
    def _all_exposures(self) -> list[Exposure]:
        return [each for own in self._exposures.values() for each in own]

    def _strength(self, member: InService) -> Conditional | Expression:
        first = self._first_alike[member]
        if member.conditional:
            return self._exposures[first][0].conditional
        factor = float(self._factors[first][0])
        return member._arguments[1] if factor == 1 else factor * member._arguments[1]

    def _as_part(self, member: InService) -> Replacements:
        assert member.conditional
        exposure = Exposure(self._source, of_source(member._arguments[0], self._source), member.conditional)
        with place(member.owner):
            results = [
                solve_repeated(replace(exposure, margin=margin), self.arrivals, member.degradation, self.time)
                for margin in member.grades.margins.tolist()
            ]
        self.parts.append(part := SolvedPart(member.grades, results))
        self.method = part.method
        return {member: part}

    def _by_levels(self) -> Replacements:
        """The shared variable numbers the combinations of the worst level that each member has seen."""
        mass = self._all_exposures[0].levels.mass
        points = np.arange(float(len(mass)))
        ranked = {}
        for member, exposures in self._exposures.items():
            with place(member.owner):
                for each in exposures:
                    ranked[each] = np.unique(each.severity(points), return_index=True, return_inverse=True)[
                        1:
                    ]
        states, chances = worst_states(
            np.column_stack([own[1] for own in ranked.values()]), mass, self.arrivals
        )
        numbers = np.arange(float(len(states)))
        state = Source(UGF._from_terms(Terms(numbers, np.zeros(len(states)), chances)))
        worst = {each: points[ranked[each][0][column]] for each, column in zip(ranked, states.T, strict=True)}
        tables = {
            member: _performance_by_state(
                member.grades, [each.under(worst[each]).chances() for each in exposures]
            )
            for member, exposures in self._exposures.items()
            if member.conditional
        }
        found: Replacements = {}
        for member, first in self._first_alike.items():
            if first in tables:
                found[member] = StressedPerformance(tables[first], state, member.owner)
                continue
            (exposure,) = self._exposures[first]
            stress = Apply(_looked_up(*exposure.stress_at(worst[exposure])), [state])
            loaded = graded_node(member, self._strength(member), stress)
            found[member] = apply("where", state > 0, loaded, _unloaded(member))
        self._record("the worst level that each component has seen", _OF_LEVELS)
        return found

    def _disagreement(self, direction: int) -> float:
        """A bound on the chance that a member bears the largest load but fails under another.

        With `direction` -1, the smallest load takes the place of the largest.
        """
        bounds = {
            member: sum(_out_of_order(each, direction) for each in own)
            for member, own in self._exposures.items()
        }
        return self.arrivals.count * sum(bounds[first] for first in self._first_alike.values())

    def check(self, failure: float) -> None:
        """Refuse if the loads on which the members disagree could matter beside this failure probability."""
        if self.absolute_error > max(_TRUSTED * failure, _NEGLIGIBLE):
            raise self._no_worst_load()

    def _no_worst_load(self) -> ModelError:
        return ModelError(
            f"{self._owners} bear one continuous `repeated` load, but no one load is known to be the worst "
            "for them all. Put the load in levels, as in repeated(ugf.discretize(load, bins=20), ...), which "
            "is solved exactly."
        )

    def _by_extreme(self, direction: int) -> Replacements:
        extreme = Extreme(self._source.quantity, self.arrivals, direction)
        source = Source(extreme)
        stresses = rewritten(
            [member._arguments[0] for member in self.members],
            lambda node: source if node is self.sequence else node,
        )
        some, none = self.arrivals.any_load
        comes = Source(UGF._from_terms(Terms(np.arange(2.0), np.zeros(2), np.array([none, some]))))
        found: Replacements = {}
        for member, stress in zip(self.members, stresses, strict=True):
            node = graded_node(member, strength := self._strength(member), stress)
            if isinstance(strength, CopulaDependent):
                node = CopulaUnderExtreme(strength, stress, member.owner, member.grades).changed(
                    extreme=extreme
                )
            found[member] = apply("where", comes, node, _unloaded(member)) if none else node
        self._record(
            f"the {'largest' if direction > 0 else 'smallest'} load, which is the worst", _OF_LARGEST
        )
        return found

    def _under_wear(self) -> Replacements:
        (_, own), *others = self._factors.items()
        found = None
        if all(np.allclose(own, factors, rtol=0, atol=1e-15) for _, factors in others):
            found = self._by_peak(self._peak_under_wear)
        found = found or self._as_two_parts()
        if found is None:
            raise ModelError(
                f"{self._owners} share a `repeated` load, and have a `degradation`. That is solved if all "
                "have the same `degradation` and no `grades`, and either are alike, or have stresses in "
                "proportion and strengths that are plain distributions. Under a continuous load, two such "
                "components may also degrade differently. For a cautious answer, give each the "
                "strength that it has at the end of the time, with no `degradation`."
            )
        return found

    def _as_two_parts(self) -> Replacements | None:
        """The shared variable says which of exactly two members have failed."""
        if len(self.members) != 2 or not self._source.is_continuous:
            return None
        if any(member.conditional is None or member.grades.margins.any() for member in self.members):
            return None
        first, second = ((self._exposures[self._first_alike[x]][0], x.degradation) for x in self.members)
        for exposure, _ in first, second:
            is_plain = isinstance(exposure.conditional, Independent) and exposure.stress_distribution
            if not is_plain or exposure.direction != first[0].direction:
                return None
        self.states = joint_failures(first, second, self.arrivals.count / self.time, self.time)
        self._record("quadrature over both strengths and over time", _OF_PEAK)
        state = Source(UGF._from_terms(Terms(np.arange(4.0), np.zeros(4), self.states[0])))
        failed = np.array([[0.0, 1, 0, 1], [0, 0, 1, 1]])
        return {
            member: StressedPerformance(
                _performance_by_state(member.grades, [Rank(own, 1 - own)]), state, member.owner
            )
            for member, own in zip(self.members, failed, strict=True)
        }

    def error(self, failure: float) -> float:
        """What the replacement adds to the error of the system's failure probability."""
        error = self.relative_error * failure + self.absolute_error
        if self.states:
            # A state fails the system with a chance of at most 1, and at most `failure` over its own mass.
            mass, errors = self.states
            with np.errstate(all="ignore"):
                error += float(errors @ np.fmin(failure / mass, 1.0))
        return error

    def _peak_without_wear(self, exposure: Exposure, grid: Array) -> Peak:
        sets = LevelSets(exposure.severity, exposure.inspected)
        return Peak(lambda levels: self.arrivals.reach(sets.reached(levels)), grid, sets.kinks)

    def _peak_under_wear(self, exposure: Exposure, grid: Array) -> Peak:
        degradation = next(member.degradation for member in self.members if member.degradation)
        wear, rate = Wear(exposure, degradation, self.time), self.arrivals.count / self.time
        return Peak(lambda levels: from_hazard(rate * wear.failing_loads(levels)[0]), grid, wear.kinks)

    def _by_peak(self, peak_of: Callable[[Exposure, Array], Peak]) -> Replacements | None:
        """The shared variable is the greatest of one measure of a load, if one measure serves all."""
        if any(member.conditional is None or member.grades.margins.any() for member in self.members):
            return None
        first, *_ = exposures = self._all_exposures
        if (ratios := self._ratios()) is not None:
            scores = from_score(np.arange(-LAST_SCORE, LAST_SCORE + 1))
            values = [
                _spanning_values(each.conditional, scores) / ratio
                for each, ratio in zip(exposures, ratios.values(), strict=True)
            ]
            reference = EquivalentStress(first.source, first.stress, first.conditional)
            peak = Source(peak_of(reference, _with_clear_ends(np.concatenate(values))))
            self._record("the greatest stress in proportion to the strength left", _OF_PEAK)
            return {
                member: graded_node(member, self._strength(member), ratios[alike] * peak)
                for member, alike in self._first_alike.items()
            }
        if not self._are_alike():
            return None
        peak = Source(peak_of(first, np.linspace(1 - SURE, SURE - 0.25, 61)))
        self._record("the load that comes closest to failing a component", _OF_PEAK)
        return {member: graded_node(member, _STANDARD, peak) for member in self.members}

    @cached_property
    def _points(self) -> Array:
        """The loads at which the members are compared."""
        exposures = self._all_exposures
        if not self._source.is_continuous:
            return np.arange(float(len(exposures[0].levels.mass)))
        low, high = max(each.domain.low for each in exposures), min(each.domain.high for each in exposures)
        return np.unique(np.clip(np.concatenate([each.inspected for each in exposures]), low, high))

    def _ratios(self) -> dict[InService, float] | None:
        """Each stress as a multiple of the first, if all are, and no strength depends on its stress."""
        if not all(isinstance(each.conditional, Independent) for each in self._all_exposures):
            return None
        stresses = {member: own[0].stress_at(self._points)[0] for member, own in self._exposures.items()}
        first = next(iter(stresses.values()))
        at = np.where(np.isfinite(first), np.abs(first), 0.0).argmax()
        with np.errstate(all="ignore"):
            ratios = {member: float(own[at] / first[at]) for member, own in stresses.items()}
            fit = (
                np.allclose(own, ratios[each] * first, rtol=1e-14, atol=0) for each, own in stresses.items()
            )
            return ratios if all(fit) and min(ratios.values()) > 0 else None

    def _are_alike(self) -> bool:
        first, *others = self._all_exposures
        factors = next(iter(self._factors.values()))
        return all(
            np.allclose(first.severity(self._points, x), each.severity(self._points, x), rtol=0, atol=_SAME)
            for each in others
            for x in (np.linspace(factors.min(), factors.max(), 33) if np.ptp(factors) else [1.0])
        )

    def _record(self, method: str, error: float) -> None:
        self.method, self.relative_error = method, error * min(len(self.members), 100)
        self.domains = [each.domain for each in self._all_exposures if each.domain.fault]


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


def _unloaded(member: InService) -> Constant:
    return Constant(float(member.grades.levels[-1]))


def _performance_by_state(grades: Grades, chances: Sequence[Rank]) -> Tabulated:
    """A component's performance in each state, from the chances of its margins. State 0 has no load."""
    below, above = np.array(chances).swapaxes(0, 1)
    below[:, 0], above[:, 0] = 0.0, 1.0
    table = ConditionalUGF._from_terms(np.arange(float(below.shape[1])), grades.terms(below, above))
    return Tabulated(table, "strength")


def _looked_up(values: Array, roundoff: Array) -> Operation:
    def run(state: tuple[Array, Array]) -> tuple[Array, Array]:
        index: Indices = state[0].astype(np.intp)
        return values[index], roundoff[index]

    return Operation("worst_load", 1, run)


def _spanning_values(strength: Conditional, ranks: Rank) -> Array:
    """Values that span a strength which stands alone: all of a discrete one."""
    assert isinstance(strength, Independent)
    if isinstance(strength.quantity, UGF):
        return strength.quantity.values
    return strength.everywhere().quantile(ranks)[0]


def _with_clear_ends(values: Array) -> Array:
    """The finite values in order, with one more that lies clear of each end."""
    values = np.unique(values[np.abs(values) < 1e300])
    if not len(values):
        return np.array([-1.0, 1.0])
    step = 1e-3 * (np.abs(values[[0, -1]]) + np.abs(np.median(values))) + 1e-300
    return np.concatenate([values[:1] - step[0], values, values[-1:] + step[1]])
