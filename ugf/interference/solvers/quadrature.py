"""The solver for a continuous stress."""

from ugf.conditional.integration import integrate_pair
from ugf.conditional.pair import Pair
from ugf.interference.results import Result, result_of


def by_quadrature(pair: Pair) -> Result:
    """failure = ∫ P(strength ≤ s | s) dF(s), for all the models at once."""
    failure, reliability, error, remark = integrate_pair(pair)
    return result_of(reliability, failure, error, "quadrature over the stress" + remark, pair.shape)
