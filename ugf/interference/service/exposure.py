"""What one load of a sequence does to one part."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, split
from ugf.conditional.bounds import with_margin
from ugf.conditional.breakpoints import scan, source_points
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.degradation import Weakened, as_new
from ugf.conditional.distributions import Conditional, Independent, Ranks, beside_poles
from ugf.conditional.domain import IntegrationDomain, defined_domain, fault_of
from ugf.conditional.levels import AtLevels
from ugf.dist.base import Distribution
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.correlation_rewrites import combined, refactored
from ugf.expressions.engine import Composite, distribution
from ugf.expressions.ranges import direction_of, name_of
from ugf.expressions.repeated import RepeatedLoad, repeated_loads
from ugf.expressions.scores import correlated_in
from ugf.expressions.tree import Constant, Expression, Source, compute, rewritten, walk
from ugf.interference.limit_state.margins import exact_margin
from ugf.interference.limit_state.reduction import flattened
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.roots import turning_points
from ugf.numerics.values import Array

_HUGE = 1e305
SURE = 39.0
"""The severity of a load that is sure to fail the part. No rank has so large a score."""


def sole_sequence(stress: Expression, is_degraded: bool) -> RepeatedLoad | None:
    """The repeated load in a stress, if it has one. Nothing else in such a stress may be random."""
    loads = repeated_loads(stress)
    if not loads:
        return None
    if len(loads) > 1:
        raise ModelError(
            f"the stress {stress} has two `repeated` loads, and nothing says which of them come together. "
            "For loads that come together, repeat their formula, as in repeated(a + b, ...). For loads that "
            "come apart, put a component for each in series, with one variable as their strength. To use one "
            "sequence twice, make it a variable."
        )
    others = walk([stress], lambda node: node is not loads[0])
    if any(
        isinstance(node, Source) or (isinstance(node, Composite) and node._arguments)
        for node in others
        if node is not loads[0]
    ):
        raise ModelError(
            f"the stress {stress} joins a `repeated` load and a steady random quantity, which is not solved. "
            "Give the steady one as a number, or move it into the strength of a component, as in "
            'strength = "capacity - dead_load".'
        )
    if is_degraded and loads[0].rate is None:
        raise ModelError(
            "`degradation` needs to know when the loads come, which `times` does not say. Give the "
            "`repeated` load a `rate` instead."
        )
    return loads[0]


def load_source(sequence: RepeatedLoad) -> Source:
    """One load of a sequence, as a single distribution."""
    (formula,) = sequence._arguments
    plain = formula
    if correlated_in(formula):
        flat = flattened(refactored([formula]))
        (plain,) = combined(flat) or flat
    load = plain.quantity if isinstance(plain, Source) else exact_margin(plain)
    if load is None and correlated_in(plain):
        raise ModelError(
            f"`repeated` needs the exact distribution of one load, but {formula} has correlated variables, "
            "and is no sum of normal ones or product of lognormal ones. Give one load as a distribution of "
            "its own, such as one that is fitted to observations of it."
        )
    if load is None or isinstance(load, LongTailed):
        raise ModelError(
            f"`repeated` needs the exact distribution of one load, but {formula} has too many values, has "
            "several continuous variables, or is not monotone. Repeat the variable and put the formula "
            "outside, or put each variable in bins with ugf.discretize."
        )
    return Source(load)


def of_source(stress: Expression, source: Expression) -> Expression:
    """The stress, with this in place of its sequence of loads."""
    return rewritten([stress], lambda node: source if isinstance(node, RepeatedLoad) else node)[0]


def severity_of(chance: Rank) -> Array:
    """A chance of failure as a normal score."""
    if np.isnan(chance.p).any():
        raise ModelError("the stress or the strength is NaN for some loads. Guard its formula with max().")
    return np.clip(to_score(chance), -SURE, SURE)


@dataclass(frozen=True, eq=False)
class Loaded:
    """The strength under each of some loads, and what it must exceed."""

    strength: AtLevels
    needed: Operand

    def chances(self, factor: Array | float = 1.0) -> Rank:
        """The chances of failure and of survival, with this factor on the strength."""
        is_gone = np.equal(factor, 0)
        factor = np.where(is_gone, 1.0, factor)
        fails, holds = self.strength.tails(*as_new(*self.needed, factor, factor))
        return Rank(np.where(is_gone, 1.0, fails), np.where(is_gone, 0.0, holds))

    def severity(self, factor: Array | float = 1.0) -> Array:
        return severity_of(self.chances(factor))

    def rounding(self, factor: float = 1.0) -> Array:
        """How far rounding may have moved each chance of failure."""
        if not factor:
            return np.zeros(self.needed[0].shape)
        return self.strength.tail_errors(*as_new(*self.needed, factor, factor))[0]


@dataclass(frozen=True, eq=False)
class Exposure:
    """A strength under a `stress` that is a formula of the `source`, which is one load.

    A load is named by a *point*: its normal score if it is continuous, and else the number of its level.
    """

    source: Source
    stress: Expression
    conditional: Conditional
    margin: float = 0.0

    @property
    def levels(self) -> Terms:
        """The levels of a discrete load."""
        assert isinstance(self.source.quantity, UGF)
        return self.source.quantity._terms

    @cached_property
    def direction(self) -> int:
        """1 if the stress rises strictly with the load, -1 if it falls, and 0 if neither is known."""
        return direction_of(self.stress, defined=False)

    @cached_property
    def stress_distribution(self) -> Distribution | None:
        """The distribution of a continuous stress, if it only rises or only falls with the load."""
        (root,) = flattened([self.stress])
        factors = [each.value for each in root._arguments if isinstance(each, Constant)]
        is_multiple = name_of(root) == "mul" and len(factors) == 1 == len(root._arguments) - 1
        if is_multiple and self.source in set(root._arguments) and self.direction > 0:
            # The tails of a general formula take a bisection, which a plain multiple does not need.
            return Weakened.of(self.source.quantity, factors[0], factors[0])
        found = exact_margin(self.stress)
        return found if isinstance(found, Distribution) else None

    @cached_property
    def domain(self) -> IntegrationDomain:
        """The scores of a continuous load at which the strength is defined."""
        if not self.source.is_continuous or (self.conditional.marginal and self.stress_distribution):
            return IntegrationDomain()
        return defined_domain(lambda score: fault_of(self.severity, np.array([score])))

    def load_at(self, points: Array) -> Operand:
        if self.source.is_continuous:
            return self.source.quantity._quantile(from_score(points)), np.zeros(points.shape)
        values, roundoff, _ = self.levels.rows(points.astype(np.intp))
        return values, roundoff

    def stress_at(self, points: Array) -> Operand:
        values, roundoff = compute(self.stress, {self.source: self.load_at(points)})
        if np.isnan(values).any():
            raise ModelError("the stress is NaN for some loads. Guard its formula with max().")
        return values, roundoff

    def under(self, points: Array) -> Loaded:
        """The part under each of a flat array of loads."""
        stress, roundoff = self.stress_at(points)
        ranks = self._ranks(points, (stress, roundoff))
        if self.source.is_continuous:
            strength = beside_poles(lambda x: self.conditional.at(x, roundoff, ranks), stress)
        else:
            strength = self.conditional.at(stress, roundoff, ranks)
        return Loaded(strength, with_margin((stress, roundoff), self.margin))

    def severity(self, points: Array, factor: float = 1.0) -> Array:
        return self.under(points.ravel()).severity(factor).reshape(points.shape)

    def strength_reached(self, severities: Array) -> Array:
        """For an independent strength: its value when new that a load of each severity just fails."""
        assert isinstance(self.conditional, Independent)
        return self.conditional.everywhere().quantile(from_score(severities))[0]

    @cached_property
    def inspected(self) -> Array:
        """The `grid` of the part when new."""
        return self.grid()

    def grid(self, factor: float = 1.0) -> Array:
        """Scores of a continuous load between which its severity only rises or only falls."""
        domain = self.domain
        plain = domain.grid(1 / 64)
        formulas = [self.stress, *self.conditional.written(self.stress, self.margin).formulas]
        known = [source_points(formula, self.source, domain.grid(0.25)) for formula in formulas]

        def chances(_: object, scores: Array) -> Rank:
            return Rank(*(side.reshape(scores.shape) for side in self.under(scores.ravel()).chances(factor)))

        scanned = scan(chances, domain, np.concatenate(known)[None])[0]
        return with_turns(lambda scores: self.severity(scores, factor), np.union1d(plain, scanned))

    def _ranks(self, points: Array, stress: Operand) -> Ranks | None:
        """The ranks of the stress of one load, if a copula needs them."""
        if not isinstance(self.conditional, CopulaDependent):
            return None
        if not self.source.is_continuous:
            own = distribution(self.stress)._terms
            before, after = (Rank(*split(own, *stress, ties_below=ties)) for ties in (False, True))
            return before, after
        if not self.direction:
            raise ModelError(
                f"a copula needs the rank of the stress, but {self.stress} does not rise or fall strictly "
                "with the `repeated` load. Put the load in bins with ugf.discretize."
            )
        rank = from_score(self.direction * points)
        return rank, rank


class LoadedInProportion(Loaded):
    """Loads whose severity is the strength when new that they just reach."""

    def severity(self, factor: Array | float = 1.0) -> Array:
        is_gone = np.equal(factor, 0)
        factor = np.where(is_gone, 1.0, factor)
        needed, roundoff = as_new(*self.needed, factor, factor)
        return np.where(is_gone, _HUGE, np.clip(needed + roundoff, -_HUGE, _HUGE))


class EquivalentStress(Exposure):
    """An exposure whose severity is the stress divided by the factor, which suits any strength."""

    def under(self, points: Array) -> Loaded:
        found = super().under(points)
        return LoadedInProportion(found.strength, found.needed)

    def strength_reached(self, severities: Array) -> Array:
        return severities


def with_turns(curve: Callable[[Array], Array], grid: Array) -> Array:
    """The grid, with the peaks and troughs of a curve that it shows."""
    return np.union1d(grid, turning_points(curve, grid))
