"""A strictly monotone formula of one continuous variable, whose distribution is exact."""

import math
from typing import Self

import numpy as np

from ugf.dist.base import Distribution
from ugf.expressions.ranges import name_of, slopes, spans_of
from ugf.expressions.tree import Constant, Expression, Source, compute, walk
from ugf.interference.formulas.pointwise import Program
from ugf.numerics.ranks import Rank, from_score, to_score
from ugf.numerics.roots import bisect
from ugf.numerics.values import EPSILON, Array

_STRICT = {"add", "sub", "mul", "div", "pow", "neg", "abs", "sqrt", "exp", "log"}
_STEP = 1e-4


class Derived(Distribution):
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


class Mapped(Derived):
    """f(X), with the quantiles of X put through f, and its ranks found by inverting f."""

    __slots__ = ("_direction", "_inner", "_program")

    def __init__(self, formula: Expression, direction: int, text: str = "a formula") -> None:
        self._program, self._direction, self._text = Program([formula]), direction, text
        self._inner: Distribution = self._program.sources[0].quantity
        self._parameters = self._stated = self._inner._parameters
        self._shape = self._inner._shape

    def _with(self, parameters: dict[str, Array]) -> Self:
        other = super()._with(parameters)
        other._program, other._direction, other._text = self._program, self._direction, self._text
        other._inner = self._inner._with(parameters)
        return other

    def _image(self, x: Array | float) -> Array:
        return self._program({self._program.sources[0]: np.asarray(x)})[0].reshape(np.shape(x))

    def _blur(self) -> float:
        """The rounding inside the formula, in normal scores. It matters where large terms cancel."""
        # Round scores would give short decimals, which count as exact.
        scores = np.array([-math.pi / 3, 1 / math.e, math.pi / 3]).reshape(3, *(1 for _ in self._shape))
        x = self._inner._quantile(from_score(scores))
        values, roundoff = compute(
            self._program.roots[0], {self._program.sources[0]: (x, EPSILON * np.abs(x))}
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


def direction_of(formula: Expression) -> int:
    """1 if a formula of one variable is proved to rise strictly and be defined, -1 if to fall, else 0."""
    order = walk([formula])
    spans = spans_of(order)
    found: dict[Expression, int] = {}
    for node in order:
        if isinstance(node, Source):
            found[node] = 1
        elif isinstance(node, Constant):
            if not math.isfinite(node.value):
                return 0
        else:
            name, ranges = name_of(node), [spans[argument] for argument in node._arguments]
            moves = zip(slopes(node, ranges), node._arguments, strict=True)
            ways = {slope * found[argument] for slope, argument in moves if argument in found}
            undefined = name in ("sqrt", "log") and ranges[0][0] < 0
            if name not in _STRICT or len(ways) != 1 or undefined or spans[node][0] == spans[node][1]:
                return 0
            found[node] = ways.pop()
    return found[formula]
