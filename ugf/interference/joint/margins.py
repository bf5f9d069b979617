"""Ranks on a margin of either kind."""

from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import count_below, cumulative
from ugf.copulas.arithmetic import rank_where
from ugf.dist.base import Distribution
from ugf.numerics.ranks import Rank, from_score, from_tail
from ugf.numerics.values import Array, roundoff_of

Margin = UGF | Distribution

RAREST = 1e-280
"""The least probability to condition on. The mass lost to underflow must be negligible beside it."""


def shape_of(margin: Margin) -> tuple[int, ...]:
    return () if isinstance(margin, UGF) else margin._shape


def pick_models(margin: Margin, index: Any, shape: tuple[int, ...]) -> Margin:
    return margin if isinstance(margin, UGF) else margin._pick(index, shape)


def rank_slice(rank: Rank, index: Any) -> Rank:
    return Rank(rank.p[index], rank.q[index])


def clip_rank(rank: Rank, tail: Array | float) -> Rank:
    """The rank, kept at least `tail` away from each end."""
    return rank_where(np.minimum(*rank) < tail, from_tail(np.asarray(tail), rank.p < rank.q), rank)


def step_ranks(margin: UGF) -> Rank:
    """The ranks before the first value, between each two, and after the last."""
    below, above = cumulative(margin.probabilities)
    return from_tail(np.minimum(below, above), below < above)


def rank_at(margin: Margin, x: Array, *, ties_below: bool = True) -> Rank:
    """P(X ≤ x) and P(X > x); without `ties_below`, P(X < x) and P(X ≥ x)."""
    if isinstance(margin, Distribution):
        return margin._tails(x)
    flat = x.ravel()
    count = count_below(margin._terms, flat, roundoff_of(flat), ties_below=ties_below)
    return rank_slice(step_ranks(margin), count.reshape(x.shape))


def margin_width(margin: Distribution) -> Array:
    """A scale for the margin, so that tolerances do not depend on its unit. It is finite for any tails."""
    distance = margin._quantile(from_score(1.0)) - margin._quantile(from_score(-1.0))
    return np.where(distance > 0, distance, 1.0)
