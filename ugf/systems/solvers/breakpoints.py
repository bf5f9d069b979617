"""The integration domain and the breakpoints of one continuous source, from all that it acts on in a system.

A system may fail only in a narrow range of the source, between two abrupt changes of its components. Without
breakpoints, the nodes of a quadrature could lie on both sides of that range, and miss it.
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product

import numpy as np

from ugf.algebra.plain import UGF
from ugf.conditional.breakpoints import narrowest, scan, source_points, written_points
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.distributions import beside_poles
from ugf.conditional.domain import IntegrationDomain, defined_domain, fault_of, without_ties
from ugf.expressions.critical_points import curve_of, sections
from ugf.expressions.engine import distribution
from ugf.expressions.tree import Apply, Constant, Expression, Source, apply, sources, walk
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.roots import Curve, crossings
from ugf.numerics.values import Array, roundoff_of
from ugf.systems.nodes.copula import CopulaGraded, substituted
from ugf.systems.nodes.stressed import Graded, StressDependent

_CHANCES = np.array([-5.0, 0.0, 5.0])
"""The normal scores of a chance of failure at the start, the middle and the end of its rise."""
_BESIDE = np.array([-0.1, 0.0, 0.1])
_ABRUPT = 1.25
"""The rise in that score across one cell of the grid that the first nodes could step over."""
_MOST_SIDES = 4
"""No quadrature takes a stress of more continuous sources."""


def at_score(roots: Sequence[Expression], source: Source, score: float) -> list[UGF]:
    """The distributions of some nodes at one score of the source, with other sources at their medians."""
    return _at_scores(roots, {source: score})


def _at_scores(roots: Sequence[Expression], given: Mapping[Source, float]) -> list[UGF]:
    scores = {each: given.get(each, 0.0) for each in sources(*roots) if each.is_continuous}
    values = {each: Constant(float(each.quantity._quantile(from_score(scores[each])))) for each in scores}
    return [distribution(root) for root in substituted(roots, values, lambda each: Constant(scores[each]))]


def source_domain(source: Source, users: Sequence[StressDependent]) -> IntegrationDomain:
    """The scores at which the stress and the strength of each of the source's `users` are defined."""
    domain = IntegrationDomain()
    joined = [user for user in users if isinstance(user, CopulaGraded) and user.source is source]
    if formulas := [user for user in users if user.conditional.varies or _is_formula(user._arguments[0])]:
        domain = defined_domain(partial(fault_of, at_score, formulas, source))
        if domain.low == domain.high:
            raise ModelError(domain.fault)

    def ties(user: CopulaGraded, score: float) -> bool:
        assert isinstance(user.conditional, CopulaDependent)
        if not (user.conditional.can_tie and domain.low <= score <= domain.high):
            return False
        stress = at_score(user._arguments[:1], source, score)[0].values
        return bool(user.conditional.ties(stress, user.ranks_at(np.array([score]))[0]).any())

    if joined:
        apart = without_ties(lambda score: np.array([ties(user, score) for user in joined]))
        return IntegrationDomain(max(domain.low, apart.low), min(domain.high, apart.high), domain.fault)
    return domain


def joint_domains(users: Mapping[Source, Iterable[StressDependent]]) -> dict[Source, IntegrationDomain]:
    """The domain of each source, narrowed until a stress of several is defined in each corner of the box."""
    domains = {source: source_domain(source, [*own]) for source, own in users.items()}
    for user in dict.fromkeys(user for own in users.values() for user in own):
        own = [source for source in sources(user) if source in domains]
        if 1 < len(own) <= _MOST_SIDES:
            for signs in product((1.0, -1.0), repeat=len(own) - 1):
                domains |= _along_diagonal(user, dict(zip(own, (1.0, *signs), strict=True)), domains)
    return domains


def _along_diagonal(
    user: StressDependent, signs: Mapping[Source, float], domains: Mapping[Source, IntegrationDomain]
) -> dict[Source, IntegrationDomain]:
    """The domains, cut where the diagonal with these `signs` leaves the stresses that `user` can take."""

    def point(score: float) -> dict[Source, float]:
        return {each: float(np.clip(sign * score, *domains[each][:2])) for each, sign in signs.items()}

    low, high, fault = defined_domain(lambda score: fault_of(_at_scores, [user], point(score)))
    if not fault:
        return {}
    if low == high:
        raise ModelError(fault)
    first, last = point(low), point(high)
    ends = {each: (first[each], last[each]) for each in signs}
    return {each: IntegrationDomain(min(own), max(own), fault) for each, own in ends.items()}


class Breakpoints:
    """Looks along one source, within its domain."""

    def __init__(self, source: Source, domain: IntegrationDomain) -> None:
        self._source, self._domain = source, domain
        self._fine, self._coarse = domain.grid(1 / 16), domain.grid(1.0)

    def of(
        self, users: Sequence[StressDependent], comparisons: Sequence[Expression], demand: Expression
    ) -> Array:
        """Where a comparison changes, a stress or the demand turns, or a component fails abruptly."""
        found = [self._critical(demand)]
        for comparison in comparisons:
            difference = apply("sub", *comparison._arguments)
            turns = self._critical(difference)
            grid = np.union1d(self._fine, turns)
            curves = [self._curve(section) for section in sections(difference, self._source)]
            found += [crossings(curve, grid, np.zeros(1)) for curve in curves] or [turns]
        stresses = {user._arguments[0] for user in users}
        known = {stress: (self._critical(stress), sections(stress, self._source)) for stress in stresses}
        for user in users:
            turns, own = known[user._arguments[0]]
            found.append(turns)
            for section in own if isinstance(user, Graded) else ():
                assert isinstance(user, Graded)
                with suppress(ModelError):  # the integral says what is wrong, if it can occur
                    found += self._of_component(user, section, turns)
            if isinstance(user, Graded) and not user.conditional.marginal:
                self._refuse_slanting_dip(user)
        points = np.unique(np.concatenate(found))
        return np.asarray(points[np.diff(points, append=np.inf) > 1e-12])  # the two sides of a jump are one

    def has_kinks(self, users: Sequence[StressDependent]) -> bool:
        """Whether the stress of any of these turns or switches."""
        return any(len(self._critical(stress)) for stress in {user._arguments[0] for user in users})

    def _refuse_slanting_dip(self, user: Graded) -> None:
        """Under a stress of two variables, a narrow dip in the strength runs across the panels of both."""
        stress = user._arguments[0]
        if sum(each.is_continuous for each in sources(stress)) < 2:
            return
        for section in sections(stress, self._source, [0.0]):
            is_dip = False
            with suppress(ModelError):
                scores = np.concatenate(self._of_component(user, section, np.empty(0))) + _BESIDE[:, None]
                scores = np.clip(scores[:, np.abs(scores[1]) < 9], self._domain.low, self._domain.high)
                values = self._curve(section)(scores)
                values = values[:, np.diff(values, axis=0).prod(axis=0) > 0]  # not where the stress turns
                if values.size:
                    sides = beside_poles(lambda x: user.sides((x, roundoff_of(x))), values.ravel())
                    before, here, after = np.reshape(sides, (-1, *values.shape)).swapaxes(0, 1)
                    is_dip = bool((here > 2 * np.maximum(before, after) + 1e-200).any())
            if is_dip:
                raise LimitError(
                    f"{user.owner}: its strength has a narrow dip, which an integral over two shared "
                    "continuous variables cannot follow. Use `discretize` or `samples`."
                )

    def _of_component(self, user: Graded, stress: Expression, turns: Array) -> list[Array]:
        """Where the chances of a component's grades jump, or change too fast for the first panels."""
        curve, marginal = self._curve(stress), user.conditional.marginal
        grid, found = np.union1d(self._fine, turns), []
        is_discrete = marginal and isinstance(marginal.quantity, UGF)
        if marginal and isinstance(marginal.quantity, UGF):
            found.append(
                crossings(curve, grid, (marginal.quantity.values[:, None] - user.grades.margins).ravel())
            )
            if not user.conditional.varies:
                return found

        def chances(grade: int, scores: Array) -> Rank:
            values = curve(scores.ravel())
            ranks = user.ranks_at(scores.ravel()) if isinstance(user, CopulaGraded) else None
            sides = beside_poles(lambda x: user.sides((x, roundoff_of(x)), ranks), values)
            return Rank(*(side[grade].reshape(scores.shape) for side in sides))

        def chance_score(grade: int, scores: Array) -> Array:
            return np.clip(to_score(chances(grade, scores)), -8.0, 8.0)

        for grade, margin in enumerate(user.grades.margins.tolist()):
            # In these cases nothing can hide between the points of the grid.
            if is_discrete or user.conditional.is_smooth or not user.conditional.varies:
                found.append(crossings(partial(chance_score, grade), grid, _CHANCES, _ABRUPT))
                continue
            written = written_points(
                user.conditional, stress, self._source, self._value, self._coarse, margin
            )
            known = np.append(turns, written)[None]
            scanned = scan(lambda _, scores, grade=grade: chances(grade, scores), self._domain, known)  # type: ignore[misc]
            found += [written, narrowest(scanned[0])]
        return found

    def _critical(self, formula: Expression) -> Array:
        return source_points(formula, self._source, self._coarse)

    def _curve(self, formula: Expression) -> Curve:
        return curve_of(formula, self._source, self._value)

    def _value(self, scores: Array) -> Array:
        return np.asarray(self._source.quantity._quantile(from_score(scores)))


def _is_formula(stress: Expression) -> bool:
    return any(isinstance(node, Apply) for node in walk([stress]))
