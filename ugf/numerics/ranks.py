"""A probability carried with its complement, so that neither tail loses its digits."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ugf.numerics.values import Array


class Rank(NamedTuple):
    """The mass below a point and the mass above it: p + q = 1, and each is accurate however small."""

    p: Array
    q: Array

    def flipped(self) -> "Rank":
        """The rank counted from the other end."""
        return Rank(self.q, self.p)


def from_tail(tail: Array, lower: np.ndarray | np.bool_) -> Rank:
    """The rank whose smaller side is `tail`: the lower side where `lower` holds, else the upper."""
    rest = 1 - tail
    return Rank(np.where(lower, tail, rest), np.where(lower, rest, tail))


def from_score(z: Array | float) -> Rank:
    """Φ(z) and Φ(−z)."""
    return from_tail(special.ndtr(-np.abs(z)), np.less(z, 0))


def to_score(rank: Rank) -> Array:
    """Φ⁻¹(p), from the smaller side."""
    return np.asarray(np.copysign(special.ndtri(np.minimum(rank.p, rank.q)), rank.p - rank.q))


def from_hazard(hazard: Array) -> Rank:
    """The rank with q = exp(−hazard)."""
    return Rank(-np.expm1(-hazard), np.exp(-hazard))


def to_hazard(rank: Rank) -> Array:
    """−log q, from the smaller side."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rank.p < 0.5, -np.log1p(-rank.p), -np.log(rank.q))
