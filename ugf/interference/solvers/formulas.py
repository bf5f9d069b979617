"""The bracket on a part whose formulas have no exact distributions, and the answers that rest on it."""

import warnings
from contextlib import suppress

import numpy as np

from ugf.discretization.settings import Settings
from ugf.interference.model import PartModel
from ugf.interference.results import Bracket, Result
from ugf.interference.solvers.bracket import stacked
from ugf.interference.solvers.discretized import DiscretePart, discretized
from ugf.interference.solvers.dispatch import margins_of, solve_part
from ugf.interference.solvers.exact import sum_over_stress
from ugf.numerics.broadcasting import shaped
from ugf.numerics.errors import ModelError, ModelWarning


def bracket_of_formulas(model: PartModel, settings: Settings) -> Bracket:
    """The proved bracket of each model."""
    from ugf.interference.limit_state.proof.refinement import proved_bracket  # most parts need none of it

    if settings.tolerance is None:
        raise ModelError(
            "the bracket on a formula of several continuous variables, or on one that is not monotone, "
            "places its own bins. Give tolerance instead of bins, as in bracket(tolerance=0.05)."
        )
    return stacked([proved_bracket(each, settings.tolerance) for each in model.limit_states], model.shape)


def discretized_formulas(model: PartModel, settings: Settings) -> tuple[Bracket | None, list[DiscretePart]]:
    """The proved bracket, and the table if each side composes on its own. One of the two may be missing."""
    tables = []
    with suppress(ModelError):
        if pair := None if model.shape else margins_of(model.limit_states[0]):
            tables = [discretized(each, settings) for each in pair.models()]
    try:
        return bracket_of_formulas(model, settings), tables
    except ModelError:
        if not tables:
            raise
        return None, tables


def within_bracket(bracket: Bracket, tables: list[DiscretePart]) -> Result:
    """The table's answer if the bracket holds it, and else the middle. The error reaches both ends."""
    low, high = bracket.failure
    if tables and low <= (found := sum_over_stress(tables[0].pair)).failure <= high:
        reliability, failure, method = found.reliability, found.failure, "UGF within a bracket"
    else:
        reliability, failure, method = sum(bracket.reliability) / 2, (low + high) / 2, "middle of a bracket"
    error = shaped(np.maximum(high - failure, failure - low), np.shape(low))
    return Result(reliability, failure, error, f"{method} {bracket.method}")


def checked_estimate(model: PartModel, bracket: Bracket) -> Result:
    """The usual estimate if there is one that the bracket holds, and else the middle of the bracket."""
    low, high = bracket.failure
    with suppress(ModelError), warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the bracket bounds the errors that they warn of
        found = solve_part(model)
        if np.all((low <= found.failure) & (found.failure <= high)):
            return found
    return within_bracket(bracket, [])
