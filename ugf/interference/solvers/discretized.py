"""The discrete part that stands in for a continuous one, and how far its answer is from the true one."""

import math
from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.conditional import ConditionalUGF, unilateral
from ugf.algebra.operations import OPERATIONS
from ugf.algebra.plain import UGF, composed
from ugf.algebra.terms import Terms, collect
from ugf.conditional.alignment import aligned_table
from ugf.conditional.distributions import Independent, conditional_of
from ugf.conditional.pair import Pair
from ugf.discretization.bins import to_terms
from ugf.discretization.settings import WITHOUT_RANGE, Settings
from ugf.interference.results import Bracket, Result, gathered, nines
from ugf.interference.solvers.bracket import bracket_of, to_tolerance
from ugf.interference.solvers.dispatch import solve_pair
from ugf.interference.solvers.exact import sum_over_stress
from ugf.numerics.broadcasting import shaped
from ugf.numerics.display import Rows
from ugf.numerics.errors import ModelError


class DiscretePart(NamedTuple):
    """One model. `bracket` is there if placing the bins has already found it."""

    stress: UGF
    strength: UGF | ConditionalUGF
    bracket: Bracket | None = None

    @property
    def pair(self) -> Pair:
        return Pair(Independent(self.stress), conditional_of(self.strength, "strength"))

    def table(self) -> ConditionalUGF:
        table = ConditionalUGF._from_terms(self.stress.values, self.pair.at_levels().terms())
        table._stress = self.stress
        return table

    def margin(self) -> UGF:
        if isinstance(self.strength, UGF):  # a sum has fast kernels
            return composed(OPERATIONS["add"], [self.strength, -self.stress])
        # The rounding of np.subtract is known, while that of a lambda would have to be measured.
        shortfall = unilateral(np.subtract, self.stress, self.strength)
        return composed(OPERATIONS["neg"], [shortfall])


def discretized(pair: Pair, settings: Settings | None) -> DiscretePart:
    """One model, with whatever is continuous in bins. A discrete one needs no settings."""
    if settings and settings.bins and settings.is_aligned:
        return _part_of(pair, *aligned_table(pair, settings.bins))
    if settings and settings.tolerance is not None:
        stress, bracket = to_tolerance(pair, settings.tolerance)
    elif settings and pair.continuous:
        values, roundoff, mass = to_terms(pair.distribution, settings)
        stress, bracket = UGF._from_terms(collect(values, mass, roundoff)), None
    else:
        stress, bracket = UGF._from_terms(pair.levels), None
    strength = Pair(Independent(stress), pair.conditional).at_levels()
    terms = strength.cut(*stress._terms[:2]) if bracket else strength.terms(settings)
    return _part_of(pair, stress, terms, bracket)


def _part_of(pair: Pair, stress: UGF, terms: Terms, bracket: Bracket | None = None) -> DiscretePart:
    if pair.conditional.varies or terms.mass.shape[1] > 1:
        return DiscretePart(stress, ConditionalUGF._from_terms(stress.values, terms), bracket)
    values, roundoff, mass = (array[:, 0] for array in terms)
    return DiscretePart(stress, UGF._from_terms(collect(values, mass, roundoff)), bracket)


def measured(models: list[DiscretePart], settings: Settings, truth: Result) -> Result:
    """The answer of the discrete models, with its distance from the continuous `truth` as its error."""
    found = gathered([sum_over_stress(model.pair) for model in models], np.shape(truth.failure))
    error = shaped(np.abs(found.failure - truth.failure) + truth.error + found.error, np.shape(truth.failure))
    how = (
        f"{settings.bins:,} {settings.method} bins"
        if settings.tolerance is None
        else f"bins placed for a tolerance of {settings.tolerance:g} ({_bins_used(models)})"
    )
    return Result(found.reliability, found.failure, error, f"UGF with {how}")


def _bins_used(models: list[DiscretePart]) -> str:
    levels = max(len(model.stress) for model in models)
    values = max(int(np.count_nonzero(model.strength._terms.mass, axis=0).max()) for model in models)
    return f"{'up to ' * (len(models) > 1)}{levels:,} of stress, {values:,} of strength"


def compare_discretizations(
    pair: Pair, bins: Any, methods: Any, sigmas: float | None, tail: float | None, decimals: int | None
) -> list[dict[str, Any]]:
    """One row for each method at each number of bins."""
    ways = settings_to_compare(bins, methods, sigmas, tail, decimals)
    truth, rows = solve_pair(pair), []
    for settings in ways:
        model = discretized(pair, settings)
        found = comparison_row(
            settings, measured([model], settings, truth), bracket_of(pair, settings), truth
        )
        rows.append(found | {"terms": len(model.margin())})
    return Rows(rows, reliability=nines)


def settings_to_compare(
    bins: Any, methods: Any, sigmas: float | None, tail: float | None, decimals: int | None
) -> list[Settings]:
    return [
        Settings(
            count,
            *((None, None) if method in WITHOUT_RANGE else (sigmas, tail)),
            method,
            None if method == "aligned" else decimals,
        )
        for method, count in product(_listed(methods, "methods"), _listed(bins, "bins"))
    ]


def comparison_row(
    settings: Settings, result: Result, bracket: Bracket, truth: Result | None = None
) -> dict[str, Any]:
    """`relative_error` is above 0 where failure is overstated, and NaN without a `truth` that can fail."""
    low, high = bracket.failure
    relative = (result.failure - truth.failure) / truth.failure if truth and truth.failure else math.nan
    return {
        "method": settings.method,
        "bins": settings.bins,
        "reliability": result.reliability,
        "failure": result.failure,
        "error": result.error,
        "relative_error": relative,
        "bracket_width": high - low,
    }


def _listed(given: Any, name: str) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise ModelError(f"{name} is empty. Give at least one.")
    return items
