"""Which solver answers which part. A new solver is one file here, and one line in `solve_pair`."""

from dataclasses import replace

import numpy as np

from ugf.conditional.pair import Pair
from ugf.dist.base import Distribution
from ugf.interference.limit_state.model import LimitStateModel
from ugf.interference.limit_state.transformed import Transformed
from ugf.interference.model import PartModel
from ugf.interference.results import Result, gathered
from ugf.interference.solvers.exact import sum_over_strength, sum_over_stress
from ugf.interference.solvers.long_tail import sum_over_long_tail
from ugf.interference.solvers.quadrature import by_quadrature
from ugf.numerics.broadcasting import shaped


def solve_part(model: PartModel) -> Result:
    """The answer for a part, without discretisation."""
    if model.pair is not None:
        return _with_formula_rounding(solve_pair(model.pair), model.pair)
    from ugf.interference.limit_state.dispatch import solve_limit_state  # most parts need none of it

    return gathered([solve_limit_state(each, solve_pair) for each in model.limit_states], model.shape)


def solve_pair(pair: Pair) -> Result:
    """The answer for a stress and a strength that have distributions."""
    marginal = pair.conditional.marginal
    if pair.long_tailed:
        return sum_over_long_tail(pair)
    if not pair.continuous:
        return sum_over_stress(pair)
    if marginal and not isinstance(marginal.quantity, Distribution):
        return sum_over_strength(pair)
    return by_quadrature(pair)


def margins_of(model: LimitStateModel) -> Pair | None:
    """The distributions of the two formulas, if each can be composed in bins on its own."""
    from ugf.interference.limit_state.dispatch import composed_pair

    return composed_pair(model, solve_pair)


def _with_formula_rounding(result: Result, pair: Pair) -> Result:
    """Add the rounding error inside a stress or a strength that is a formula of one variable."""
    shift = 0.0
    for side in (pair.stress, pair.conditional.marginal):
        if side and isinstance(side.quantity, Transformed):
            shift += side.quantity._score_roundoff()
    if not shift:
        return result
    # A tail of the normal distribution changes by about its score times the shift, as a share.
    rarer = np.minimum(result.failure, result.reliability)
    moved = rarer * shift * (1 + np.minimum(np.abs(result.reliability_index), 40))
    return replace(result, error=shaped(result.error + moved, pair.shape))
