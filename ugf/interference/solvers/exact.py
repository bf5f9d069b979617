"""Solvers that add up one term for each value of whichever side is discrete."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import cumulative
from ugf.conditional.copula import CopulaAtLevels, CopulaDependent
from ugf.conditional.distributions import Independent, Ranks
from ugf.conditional.levels import AtLevels, Continuous
from ugf.conditional.pair import Pair
from ugf.interference.results import Result, result_of
from ugf.numerics.ranks import Rank
from ugf.numerics.values import EPSILON, Array, roundoff_of

_CHUNK = 500_000


def sum_over_stress(pair: Pair) -> Result:
    """failure = Σᵢ pᵢ P(strength ≤ sᵢ | sᵢ), for a discrete stress."""

    def chances(models: Pair, stress: Array, roundoff: Array, ranks: Ranks) -> Sequence[Array]:
        strength = models.conditional.at(stress, roundoff, ranks)
        return *strength.tails(stress, roundoff), strength.tail_errors(stress, roundoff)[0]

    return _summed(pair, pair.stress, chances, "exact sum over the stress levels")


def sum_over_strength(pair: Pair) -> Result:
    """failure = Σⱼ qⱼ P(stress ≥ cⱼ | cⱼ), for a continuous stress and a discrete margin of strength."""

    def chances(models: Pair, strength: Array, roundoff: Array, ranks: Ranks) -> Sequence[Array]:
        margin = Continuous(models.distribution)
        stress: AtLevels = margin
        if isinstance(models.conditional, CopulaDependent):
            stress = CopulaAtLevels(margin, models.conditional.copula._transposed(), *ranks)
        return *stress.tails(strength, roundoff)[::-1], stress.tail_errors(strength, roundoff)[1]

    assert pair.conditional.marginal
    return _summed(pair, pair.conditional.marginal, chances, "exact sum over the strength values")


def summing_error(count: int) -> float:
    """The relative error of a sum of `count` positive products, which NumPy adds in pairs."""
    return (math.log2(count) + 16) * EPSILON


def _summed(
    pair: Pair,
    side: Independent,
    chances: Callable[[Pair, Array, Array, Ranks], Sequence[Array]],
    method: str,
) -> Result:
    """`chances` gives the failure, the reliability and the rounding of the first, at values of `side`."""
    if isinstance(side.quantity, UGF):
        values, roundoff, mass = side.quantity._terms
    else:
        assert isinstance(side.quantity, np.ndarray)
        values = np.broadcast_to(side.quantity, pair.shape).reshape(-1, 1)
        roundoff, mass = roundoff_of(values), np.ones(1)
    below, above = cumulative(mass)
    columns = [
        np.broadcast_to(column, (pair.size, len(mass)))
        for column in (values, roundoff, below[:-1], above[:-1], below[1:], above[1:])
    ]
    totals, step = np.empty((3, pair.size)), max(1, _CHUNK // len(mass))
    for start in range(0, pair.size, step):
        chunk = np.arange(start, min(start + step, pair.size))
        x, x_roundoff, *ends = (column[chunk].ravel() for column in columns)
        found = chances(pair.pick(chunk.repeat(len(mass))), x, x_roundoff, (Rank(*ends[:2]), Rank(*ends[2:])))
        totals[:, chunk] = (np.reshape(found, (3, len(chunk), -1)) * mass).sum(axis=2)
    failure, reliability, rounding = totals
    error = rounding + summing_error(len(mass)) * failure
    return result_of(reliability, failure, error, method, pair.shape)
