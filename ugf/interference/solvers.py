"""The choice of a solver. Each takes a `Pair` and returns a `Result` that names it."""

from ugf.interference.integral import over_scores
from ugf.interference.pair import Pair
from ugf.interference.results import Result
from ugf.interference.sums import over_strength, over_stress


def solved(pair: Pair) -> Result:
    """The answer by an exact sum where there is one, and else by quadrature."""
    if not pair.continuous:
        return over_stress(pair)
    if pair.law.margin and not pair.law.margin.everywhere().continuous:
        return over_strength(pair)
    return over_scores(pair)
