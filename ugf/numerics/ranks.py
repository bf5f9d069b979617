"""A probability carried with its complement, so that neither tail loses its digits."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ugf.numerics.values import Array, Indices

LAST_SCORE = 37.0
"""Up to this normal score a tail is a normal double, so that its quantile is accurate."""


class Rank(NamedTuple):
    """The mass below a point and the mass above it: p + q = 1, and each is accurate however small."""

    p: Array
    q: Array

    def flipped(self) -> "Rank":
        """The rank counted from the other end."""
        return Rank(self.q, self.p)


def take(rank: Rank, index: Indices, shape: tuple[int, ...]) -> Rank:
    """Some of the ranks, numbered as in `shape` flattened."""
    return Rank(*(np.broadcast_to(side, shape).flat[index] for side in rank))


def mass_between(low: Rank, high: Rank) -> Array:
    """high − low, from the side on which both are small."""
    return np.where(low.p < high.q, high.p - low.p, low.q - high.q)


def halfway(ends: Rank) -> Rank:
    """The rank of the median of each bin, from those of the bins' ends along the first axis."""
    return Rank(*((side[:-1] + side[1:]) / 2 for side in ends))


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


def normal_density(z: Array) -> Array:
    """φ(z)."""
    return np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


def normal_mass(a: Array, b: Array) -> Array:
    """The mass between two normal scores, in either order."""
    return np.abs(mass_between(from_score(a), from_score(b)))


def from_hazard(hazard: Array) -> Rank:
    """The rank with q = exp(−hazard)."""
    exponent = -hazard
    return Rank(-np.expm1(exponent), np.exp(exponent))


@np.errstate(divide="ignore", invalid="ignore")
def to_hazard(rank: Rank) -> Array:
    """−log q, from the smaller side."""
    return -np.where(rank.p < 0.5, np.log1p(-rank.p), np.log(rank.q))
