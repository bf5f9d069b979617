"""Arithmetic on ranks that keeps the digits of both sides. Callers turn floating-point warnings off."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ugf.numerics.ranks import Rank, from_hazard, mass_between
from ugf.numerics.values import Array, Flags

ZERO = Rank(np.array(0.0), np.array(1.0))
ONE = ZERO.flipped()
HALF = Rank(np.array(0.5), np.array(0.5))

_EXPONENTIAL = [0.0, *(1 / math.factorial(k) for k in range(2, 17))]


def rank_where(condition: Flags | np.bool_, first: Rank, second: Rank) -> Rank:
    """`first` where the condition holds, else `second`."""
    return Rank(np.where(condition, first.p, second.p), np.where(condition, first.q, second.q))


def flip(rank: Rank, flipped: bool) -> Rank:
    return rank.flipped() if flipped else rank


def from_masses(below: Array, above: Array) -> Rank:
    """The rank that divides 1 in the ratio of two masses."""
    total = below + above
    return Rank(below / total, above / total)


def minus_log(rank: Rank) -> Array:
    """−log p, from the smaller side."""
    return -np.where(rank.q < 0.5, np.log1p(-rank.q), np.log(rank.p))


def from_minus_log(value: Array) -> Rank:
    """The rank with p = exp(−value)."""
    return from_hazard(value).flipped()


def log_ratio(top: Rank, bottom: Rank) -> Array:
    """log(top / bottom), accurate also where a difference of logarithms would cancel."""
    difference = mass_between(bottom, top)
    ratio = np.copysign(np.log1p(np.abs(difference) / np.minimum(top.p, bottom.p)), difference)
    if np.isfinite(ratio).all():
        return np.asarray(ratio)
    return np.where(
        np.isfinite(ratio), ratio, np.where(difference == 0, 0.0, minus_log(bottom) - minus_log(top))
    )


def to_logit(rank: Rank) -> Array:
    return np.asarray(np.log(rank.p) - np.log(rank.q))


def from_logit(value: Array) -> Rank:
    """The rank with log(p / q) = value."""
    return from_masses(np.exp(np.minimum(value, 0.0)), np.exp(np.minimum(-value, 0.0)))


def softplus(value: Array) -> Array:
    """log(1 + exp(value)), several times as fast as `np.logaddexp`."""
    return np.asarray(np.maximum(value, 0.0) + np.log1p(np.exp(-np.abs(value))))


def log_sum(first: Array, second: Array) -> Array:
    """log(exp(first) + exp(second)), of which one is finite: several times as fast as `np.logaddexp`."""
    return np.asarray(np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second))))


def exprel_excess(x: Array) -> Array:
    """(exp(x) − 1 − x) / x, which cancels near 0."""
    return np.where(np.abs(x) < 0.5, polyval(x, _EXPONENTIAL), special.exprel(x) - 1)
