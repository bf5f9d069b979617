"""The inverse of a conditional that has no formula for it."""

import math
from typing import Protocol, Self

import numpy as np

from ugf.copulas.arithmetic import from_logit, logit
from ugf.numerics.ranks import Rank, take
from ugf.numerics.values import Array, Indices

_REACH = 746.0
"""Beyond this logit a rank is 0 or 1."""
_NEWTON_STEPS = 40
_BISECTIONS = 64


class Invertible(Protocol):
    """The part of a copula that `newton` uses."""

    _shape: tuple[int, ...]

    def _pick(self, index: Indices, shape: tuple[int, ...]) -> Self: ...

    def _conditional(self, v: Rank, u: Rank, /) -> Rank: ...

    def _log_pdf(self, u: Rank, v: Rank, /) -> Array: ...


def newton(copula: Invertible, w: Rank, u: Rank) -> Rank:
    """Newton's method between the logits of v and w, where tails are nearly straight, inside a bracket."""
    shape = np.broadcast_shapes(copula._shape, np.shape(w.p), np.shape(u.p))
    target = np.broadcast_to(logit(w), shape).ravel()
    result = target.copy()
    index = np.flatnonzero(np.isfinite(target))
    x, low, high = target[index], np.full(index.size, -_REACH), np.full(index.size, _REACH)
    for step in range(_NEWTON_STEPS + _BISECTIONS):
        if not index.size:
            break
        members, given, v = copula._pick(index, shape), take(u, index, shape), from_logit(x)
        found = members._conditional(v, given)
        miss = logit(found) - target[index]
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        log_slope = members._log_pdf(given, v) + np.log(v.p * v.q) - np.log(found.p * found.q)
        guess = x - miss * np.exp(-log_slope)
        # The error after a Newton step is about the square of the miss before it.
        close = (np.abs(miss) < 1e-8) & (np.abs(guess - x) < 1e-8)
        trusted = close | (guess > low) & (guess < high) & (step < _NEWTON_STEPS)
        result[index] = x = np.where(trusted, guess, np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2))
        going = ~close & (high - low > 4 * np.spacing(np.maximum(np.abs(x), 1.0)))
        index, x, low, high = index[going], x[going], low[going], high[going]
    return from_logit(np.where(np.abs(result) > _REACH - 2, result * math.inf, result).reshape(shape))
