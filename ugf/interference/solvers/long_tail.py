"""The sum over a discrete stress or strength that has too many values to list."""

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import split
from ugf.conditional.breakpoints import written_points
from ugf.conditional.pair import Pair
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.tree import Expression, Source
from ugf.interference.results import Result, result_of
from ugf.numerics.values import Array, roundoff_of


def sum_over_long_tail(pair: Pair) -> Result:
    """failure = Σ p(k) P(strength ≤ stress | k), over the values k of the long-tailed side."""
    values, errors = np.stack([_sums(model) for model in pair.models()], axis=-1)
    method = "sum over a long discrete tail, with long runs of values integrated"
    if pair.conditional.varies and not pair.conditional.written(Expression()).formulas:
        method += ", assuming no narrow dip in the strength"
    return result_of(values[1], values[0], errors[0], method, pair.shape)


def _sums(pair: Pair) -> tuple[Array, Array]:
    """The failure probability and the reliability of one model, and the error of each."""
    stress, strength = pair.stress.quantity, getattr(pair.conditional, "quantity", None)

    def at_stress(k: Array) -> Array:
        if isinstance(strength, LongTailed):
            return np.stack(strength.tails(k))
        return np.stack(pair.conditional.at(k, roundoff := roundoff_of(k)).tails(k, roundoff))

    def at_strength(k: Array) -> Array:
        if isinstance(stress, UGF):
            return np.stack(split(stress._terms, k, roundoff_of(k), ties_below=False)[::-1])
        return np.stack(pair.distribution._tails(k)[::-1])

    if isinstance(stress, LongTailed):
        source, steps = Source(stress), 2.0 ** np.arange(54)
        grid = stress.typical + np.concatenate([-steps[::-1], [0.0], steps])
        return stress.expect(at_stress, written_points(pair.conditional, source, source, np.asarray, grid))
    assert isinstance(strength, LongTailed)
    return strength.expect(at_strength)
