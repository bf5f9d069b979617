"""Ordinary nodes for the components that bear one sequence of loads, in one model and at one time.

The sequence becomes one shared variable, given which the components are independent again.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.operations import Operation
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.distributions import Conditional, Independent, Ranks, Tabulated
from ugf.conditional.domain import IntegrationDomain
from ugf.expressions.tree import Apply, Constant, Expression, Source, apply, rewritten
from ugf.interference.service.arrivals import Extreme
from ugf.interference.service.exposure import SURE, EquivalentStress, Exposure, of_source
from ugf.interference.service.level_sets import LevelSets
from ugf.interference.service.peak import Peak
from ugf.interference.service.two_parts import joint_failures
from ugf.interference.service.wear import Wear
from ugf.interference.service.worst_states import worst_states
from ugf.interference.solvers.repeated_loads import solve_repeated
from ugf.numerics.errors import ModelError, place
from ugf.numerics.ranks import LAST_SCORE, Rank, from_hazard, from_score
from ugf.numerics.values import Array, Indices
from ugf.systems.nodes.copula import CopulaGraded
from ugf.systems.nodes.in_service import InService
from ugf.systems.nodes.stressed import Graded, Grades, SolvedPart, StressedPerformance
from ugf.systems.solvers.over_time.sequence_members import STANDARD_STRENGTH, Members

Replacements = dict[Expression, Expression]

_NEGLIGIBLE, _RARE = 1e-30, 1e-10
"""Bounds on `Members.disagreement`: one that is ignored, and the most that may go into the error."""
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
    return grades.formula(strength, stress)


@dataclass(eq=False)
class SharedSequence:
    """Once the `members` have been `replaced`, the other fields describe the result."""

    members: Members
    method: str = ""
    relative_error: float = 0.0
    absolute_error: float = 0.0
    states: tuple[Array, Array] | None = None
    """The probabilities of the joint states of two members, and their errors."""
    parts: list[SolvedPart] = field(default_factory=list)
    domains: list[IntegrationDomain] = field(default_factory=list)

    def replaced(self) -> Replacements:
        members = self.members
        if not members.arrivals.count:
            self.method = "no load"
            return {member: _unloaded(member) for member in members.nodes}
        if len(members.nodes) == 1 and members.nodes[0].conditional:
            return self._as_part(members.nodes[0])
        if members.has_weakened:
            return self._under_wear()
        if not members.source.is_continuous:
            return self._by_levels()
        bounds = {1: members.disagreement(1)}
        if bounds[1] > _NEGLIGIBLE:
            bounds[-1] = members.disagreement(-1)
        direction = min(bounds, key=bounds.__getitem__)
        if bounds[direction] > _NEGLIGIBLE and (found := self._by_peak(self._peak_without_wear)):
            return found
        if bounds[direction] > _RARE:
            raise self._no_worst_load()
        self.absolute_error = bounds[direction]
        return self._by_extreme(direction)

    def _as_part(self, member: InService) -> Replacements:
        members = self.members
        assert member.conditional
        exposure = Exposure(
            members.source, of_source(member._arguments[0], members.source), member.conditional
        )
        with place(member.owner):
            results = [
                solve_repeated(
                    replace(exposure, margin=margin), members.arrivals, member.degradation, members.time
                )
                for margin in member.grades.margins.tolist()
            ]
        self.parts.append(part := SolvedPart(member.grades, results))
        self.method = part.method
        return {member: part}

    def _by_levels(self) -> Replacements:
        """The shared variable numbers the combinations of the worst level that each member has seen."""
        members = self.members
        mass = members.all_exposures[0].levels.mass
        points = np.arange(float(len(mass)))
        ranked = {}
        for member, exposures in members.exposures.items():
            with place(member.owner):
                for each in exposures:
                    _, index, rank = np.unique(each.severity(points), return_index=True, return_inverse=True)
                    ranked[each] = index, rank
        states, chances = worst_states(
            np.column_stack([own[1] for own in ranked.values()]), mass, members.arrivals
        )
        state = _state_number(chances)
        worst = {each: points[ranked[each][0][column]] for each, column in zip(ranked, states.T, strict=True)}
        tables = {
            member: _performance_by_state(
                member.grades, [each.under(worst[each]).chances() for each in exposures]
            )
            for member, exposures in members.exposures.items()
            if member.conditional
        }
        found: Replacements = {}
        for member, first in members.first_alike.items():
            if first in tables:
                found[member] = StressedPerformance(tables[first], state, member.owner)
                continue
            (exposure,) = members.exposures[first]
            stress = Apply(_looked_up(*exposure.stress_at(worst[exposure])), [state])
            loaded = graded_node(member, members.strength(member), stress)
            found[member] = apply("where", state > 0, loaded, _unloaded(member))
        self._record("the worst level that each component has seen", _OF_LEVELS)
        return found

    def check(self, failure: float) -> None:
        """Refuse if the loads on which the members disagree could matter beside this failure probability."""
        if self.absolute_error > max(_TRUSTED * failure, _NEGLIGIBLE):
            raise self._no_worst_load()

    def _no_worst_load(self) -> ModelError:
        return ModelError(
            f"{self.members.owners} bear one continuous `repeated` load, but no one load is known to be "
            "the worst for them all. Put the load in levels, as in "
            "repeated(ugf.discretize(load, bins=20), ...), which is solved exactly."
        )

    def _by_extreme(self, direction: int) -> Replacements:
        members = self.members
        extreme = Extreme(members.source.quantity, members.arrivals, direction)
        source = Source(extreme)
        stresses = rewritten(
            [member._arguments[0] for member in members.nodes],
            lambda node: source if node is members.sequence else node,
        )
        some, none = members.arrivals.any_load
        comes = _state_number(np.array([none, some]))
        found: Replacements = {}
        for member, stress in zip(members.nodes, stresses, strict=True):
            node = graded_node(member, strength := members.strength(member), stress)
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
        (_, own), *others = self.members.factors.items()
        found = None
        if all(np.allclose(own, factors, rtol=0, atol=1e-15) for _, factors in others):
            found = self._by_peak(self._peak_under_wear)
        found = found or self._as_two_parts()
        if found is None:
            raise ModelError(
                f"{self.members.owners} share a `repeated` load, and have a `degradation`. That is solved "
                "if all have the same `degradation` and no `grades`, and either are alike, or have stresses "
                "in proportion and strengths that are plain distributions. Under a continuous load, two "
                "such components may also degrade differently. For a cautious answer, give each the "
                "strength that it has at the end of the time, with no `degradation`."
            )
        return found

    def _as_two_parts(self) -> Replacements | None:
        """The shared variable says which of exactly two members have failed."""
        members = self.members
        if len(members.nodes) != 2 or not (members.source.is_continuous and members.are_two_state):
            return None
        first, second = ((members.exposures[members.first_alike[x]][0], x.degradation) for x in members.nodes)
        for exposure, _ in first, second:
            is_plain = isinstance(exposure.conditional, Independent) and exposure.stress_distribution
            if not is_plain or exposure.direction != first[0].direction:
                return None
        self.states = joint_failures(first, second, members.arrivals.count / members.time, members.time)
        self._record("quadrature over both strengths and over time", _OF_PEAK)
        state = _state_number(self.states[0])
        failed = np.array([[0.0, 1, 0, 1], [0, 0, 1, 1]])
        return {
            member: StressedPerformance(
                _performance_by_state(member.grades, [Rank(own, 1 - own)]), state, member.owner
            )
            for member, own in zip(members.nodes, failed, strict=True)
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
        return Peak(lambda levels: self.members.arrivals.at_least_one(sets.reached(levels)), grid, sets.kinks)

    def _peak_under_wear(self, exposure: Exposure, grid: Array) -> Peak:
        members = self.members
        degradation = next(member.degradation for member in members.nodes if member.degradation)
        wear, rate = Wear(exposure, degradation, members.time), members.arrivals.count / members.time
        return Peak(lambda levels: from_hazard(rate * wear.failing_loads(levels)[0]), grid, wear.kinks)

    def _by_peak(self, peak_of: Callable[[Exposure, Array], Peak]) -> Replacements | None:
        """The shared variable is the greatest of one measure of a load, if one measure serves all."""
        members = self.members
        if not members.are_two_state:
            return None
        first, *_ = exposures = members.all_exposures
        if (ratios := members.ratios()) is not None:
            scores = from_score(np.arange(-LAST_SCORE, LAST_SCORE + 1))
            values = [
                _spanning_values(each.conditional, scores) / ratio
                for each, ratio in zip(exposures, ratios.values(), strict=True)
            ]
            reference = EquivalentStress(first.source, first.stress, first.conditional)
            peak = Source(peak_of(reference, _with_clear_ends(np.concatenate(values))))
            self._record("the greatest stress in proportion to the strength left", _OF_PEAK)
            return {
                member: graded_node(member, members.strength(member), ratios[alike] * peak)
                for member, alike in members.first_alike.items()
            }
        if not members.are_alike():
            return None
        peak = Source(peak_of(first, np.linspace(1 - SURE, SURE - 0.25, 61)))
        self._record("the load that comes closest to failing a component", _OF_PEAK)
        return {member: graded_node(member, STANDARD_STRENGTH, peak) for member in members.nodes}

    def _record(self, method: str, error: float) -> None:
        self.method, self.relative_error = method, error * min(len(self.members.nodes), 100)
        self.domains = [each.domain for each in self.members.all_exposures if each.domain.fault]


def _state_number(chances: Array) -> Source:
    """A variable that is 0, 1, 2, … with these chances."""
    return Source(UGF._from_terms(Terms(np.arange(float(len(chances))), np.zeros(len(chances)), chances)))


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
    """Values that span an independent strength. For a discrete one, they are all its values."""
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
