"""The warning for a stress that leaves the range in which a fitted strength was tested."""

from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.conditional.distributions import independent
from ugf.expressions.tree import Expression, compute, sources
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.values import Array, roundoff_of

_REAL_WEIGHT = 0.01
"""The least probability outside the tested range that is warned of."""
_STRATA = 4000


def warn_outside_tested_range(function: Any, stress: Any, name: str) -> None:
    """Warn if `function` has a `_tested_range`, as a fitted trend does, and the stress often leaves it."""
    if (tested := getattr(function, "_tested_range", None)) is None:
        return
    low, high = tested
    outside = _probability_outside(stress, low - 1e-9 * abs(low), high + 1e-9 * abs(high))
    if outside >= _REAL_WEIGHT:
        warn(
            f"the {name} was tested at stresses from {number(low)} to {number(high)}, but the stress is "
            f"outside that range with probability {outside:.2g}. The result there rests on the trend alone."
        )


def _probability_outside(stress: Any, low: float, high: float) -> float:
    """Return the largest probability of any of the models. That of a formula is estimated."""
    if isinstance(stress, Expression):
        try:
            return float(_outside(_stratified_values(stress), low, high).mean())
        except ModelError:  # the output of a system has no formula to sample
            return 0.0
    quantity = independent(stress).quantity
    if isinstance(quantity, np.ndarray):
        return float(_outside(quantity, low, high).max())
    return float(np.max(quantity.cdf(np.nextafter(low, -np.inf)) + quantity.sf(high)))


def _outside(values: Array, low: float, high: float) -> Array:
    return np.asarray((values < low) | (values > high), dtype=float)


def _stratified_values(stress: Expression) -> Array:
    """Return a fixed Latin hypercube sample of a formula. Of an array of models, the first is taken."""
    rng = np.random.default_rng(0)
    given: dict[Expression, tuple[Array, Array]] = {}
    for source in sources(stress):
        quantity = source.quantity
        first = quantity if isinstance(quantity, UGF) else quantity._pick(0, quantity._shape)
        values = np.asarray(first.ppf((rng.permutation(_STRATA) + 0.5) / _STRATA))
        given[source] = values, roundoff_of(values)
    return np.atleast_1d(compute(stress, given)[0])
