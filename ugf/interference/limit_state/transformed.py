"""Distributions that follow exactly from that of one continuous variable."""

import math
from typing import Self

import numpy as np

from ugf.algebra.terms import cumulative
from ugf.dist.base import Distribution
from ugf.expressions.tree import Expression, compute
from ugf.interference.limit_state.pointwise import Pointwise
from ugf.numerics.ranks import Rank, from_score, normal_mass, to_score
from ugf.numerics.roots import bisect
from ugf.numerics.values import EPSILON, Array

_STEP = 1e-4


class FormulaDistribution(Distribution):
    """The distribution of a formula, which has no density of its own but the slope of its quantiles."""

    __slots__ = ("_text",)
    _family = "formula"
    _text: str

    def _log_density(self, x: Array) -> Array:
        z = to_score(self._rank(x))
        rise = self._value(from_score(z + _STEP)) - self._value(from_score(z - _STEP))
        return np.asarray(-0.5 * z * z - np.log(math.sqrt(2 * math.pi) * rise / (2 * _STEP)))

    def __repr__(self) -> str:
        return f"<distribution of {self._text}>"


class Transformed(FormulaDistribution):
    """f(X) for a strictly monotone f. Its quantiles are those of X put through f, and its ranks invert f."""

    __slots__ = ("_direction", "_function", "_inner")

    def __init__(self, formula: Expression, direction: int, text: str = "a formula") -> None:
        self._function, self._direction, self._text = Pointwise([formula]), direction, text
        self._inner: Distribution = self._function.sources[0].quantity
        self._parameters = self._stated = self._inner._parameters
        self._shape = self._inner._shape

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        other._function, other._direction, other._text = self._function, self._direction, self._text
        other._inner = self._inner._with(parameters)
        return other

    def _image(self, x: Array | float) -> Array:
        return self._function({self._function.sources[0]: np.asarray(x)})[0].reshape(np.shape(x))

    def _score_roundoff(self) -> float:
        """The rounding inside the formula, in normal scores. It matters where large terms cancel."""
        # Round scores would give short decimals, which count as exact.
        scores = np.array([-math.pi / 3, 1 / math.e, math.pi / 3]).reshape(3, *(1 for _ in self._shape))
        x = self._inner._quantile(from_score(scores))
        values, roundoff = compute(
            self._function.roots[0], {self._function.sources[0]: (x, EPSILON * np.abs(x))}
        )
        with np.errstate(all="ignore"):
            return float(np.fmin(roundoff.max(axis=0) / np.ptp(values, axis=0) * 4, 1.0).max())

    def _ends(self) -> tuple[Array, Array]:
        low, high = self._inner._ends()[:: self._direction]
        return self._image(low), self._image(high)

    def _value(self, rank: Rank) -> Array:
        return self._image(self._inner._value(rank if self._direction > 0 else rank.flipped()))

    def _rank(self, x: Array) -> Rank:
        bottom, top, x, _ = np.broadcast_arrays(*self._inner._ends(), x, np.empty(self._shape))
        meeting = bisect(lambda inner: (self._image(inner) <= x) == (self._direction > 0), bottom, top)
        rank = self._inner._rank(meeting)
        p, q = rank if self._direction > 0 else rank.flipped()
        least, greatest = self._ends()
        outside = (x <= least) | (x >= greatest)
        return Rank(np.where(outside, x >= greatest, p), np.where(outside, x < greatest, q))


class Restricted(FormulaDistribution):
    """A distribution, given that its normal score lies in one of the ranges from `low` to `high`."""

    __slots__ = ("_ends_of_ranges", "_inner", "_masses")

    def __init__(self, inner: Distribution, low: Array, high: Array) -> None:
        self._inner, self._ends_of_ranges = inner, (from_score(low).p, from_score(high).q)
        self._masses = normal_mass(low, high)
        self._parameters = self._stated = {}
        self._shape, self._text = (), f"a part of {inner!r}"

    def _value(self, rank: Rank) -> Array:
        below, above = cumulative(self._masses)
        p, q = rank.p * below[-1], rank.q * above[0]
        which = np.searchsorted(below[1:-1], p)
        before, after = (side[which] for side in self._ends_of_ranges)
        inside = np.maximum(p - below[which], 0.0), np.maximum(q - above[which + 1], 0.0)
        return self._inner._value(Rank(before + inside[0], after + inside[1]))
