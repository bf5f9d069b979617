"""The discrete model that stands in for a continuous one."""

from typing import NamedTuple

import numpy as np

from ugf.algebra.conditional import ConditionalUGF, unilateral
from ugf.algebra.operations import OPERATIONS
from ugf.algebra.plain import UGF, composed
from ugf.algebra.terms import collect
from ugf.discretization.bins import to_terms
from ugf.discretization.settings import Settings
from ugf.interference.brackets import with_bins
from ugf.interference.laws import Independent, law_of
from ugf.interference.pair import Pair, gathered, shaped
from ugf.interference.refinement import refined
from ugf.interference.results import Bracket, Result
from ugf.interference.sums import over_stress


class Binned(NamedTuple):
    """One model. `bracket` is there if placing the bins has already found it."""

    stress: UGF
    strength: UGF | ConditionalUGF
    bracket: Bracket | None = None

    @property
    def pair(self) -> Pair:
        return Pair(Independent(self.stress), law_of(self.strength, "strength"))

    def table(self) -> ConditionalUGF:
        return ConditionalUGF._from_terms(self.stress.values, self.pair.at_levels().terms())

    def margin(self) -> UGF:
        if isinstance(self.strength, UGF):  # a sum has fast kernels
            return composed(OPERATIONS["add"], [self.strength, -self.stress])
        # The rounding of np.subtract is known, while that of a lambda would have to be measured.
        shortfall = unilateral(np.subtract, self.stress, self.strength)
        return composed(OPERATIONS["neg"], [shortfall])


def binned(pair: Pair, settings: Settings | None) -> Binned:
    """One model, with whatever is continuous in bins. A discrete one needs no settings."""
    if settings and settings.tolerance is not None:
        stress, bracket = refined(pair, settings.tolerance)
    elif settings and pair.continuous:
        values, roundoff, mass = to_terms(pair.distribution, settings)
        stress, bracket = UGF._from_terms(collect(values, mass, roundoff)), None
    else:
        stress, bracket = UGF._from_terms(pair.levels), None
    strength = Pair(Independent(stress), pair.law).at_levels()
    terms = strength.cut(*stress._terms[:2]) if bracket else strength.terms(settings)
    if pair.law.varies or terms.mass.shape[1] > 1:
        return Binned(stress, ConditionalUGF._from_terms(stress.values, terms), bracket)
    values, roundoff, mass = (array[:, 0] for array in terms)
    return Binned(stress, UGF._from_terms(collect(values, mass, roundoff)), bracket)


def bracket_of(pair: Pair, settings: Settings) -> Bracket:
    """The bracket of one model."""
    return with_bins(pair, settings) if settings.tolerance is None else refined(pair, settings.tolerance)[1]


def measured(models: list[Binned], settings: Settings, truth: Result) -> Result:
    """The answer of the discrete models, with its distance from the continuous `truth` as its error."""
    found = gathered([over_stress(model.pair) for model in models], np.shape(truth.failure))
    error = shaped(np.abs(found.failure - truth.failure) + truth.error + found.error, np.shape(truth.failure))
    how = (
        f"{settings.bins:,} {settings.method} bins"
        if settings.tolerance is None
        else f"bins placed for a tolerance of {settings.tolerance:g}"
    )
    return Result(found.reliability, found.failure, error, f"UGF with {how}")
