"""How many loads come, and the distribution of the worst of them."""

import math
from typing import NamedTuple, Self

import numpy as np

from ugf.algebra.terms import cumulative
from ugf.conditional.domain import IntegrationDomain
from ugf.dist.base import Distribution
from ugf.expressions.repeated import RepeatedLoad
from ugf.numerics.ranks import Rank, from_hazard, to_hazard
from ugf.numerics.values import SMALLEST, Array

_MOST_LOADS = 1e270
"""With more loads than this, the worst has a tail probability that is too small for a double."""


class Arrivals(NamedTuple):
    """The number of loads, or its mean if it has a Poisson distribution."""

    count: float  # type: ignore[assignment]
    is_poisson: bool

    @classmethod
    def of(cls, load: RepeatedLoad, time: float) -> Self:
        """The arrivals of one model, up to this time."""
        if load.rate is None:
            return cls(float(load.amount), False)
        return cls(min(float(load.rate) * time, _MOST_LOADS), True)

    @property
    def is_cut_short(self) -> bool:
        """Whether more loads come than are counted. Any part that survives these may fail under the rest."""
        return self.count >= _MOST_LOADS

    def undefined_loads(
        self, domain: IntegrationDomain, failure: float, reliability: float
    ) -> tuple[float, str]:
        """The error and the remark for the loads outside a domain. Refuses if they could matter."""
        exposed = max(self.count, 1.0) * min(reliability + SMALLEST, 1.0)
        return min(exposed * domain.outside, reliability), domain.remark(min(failure / exposed, 1e100))

    @property
    def any_load(self) -> Rank:
        """The chance that a load comes at all."""
        return self.at_least_one(Rank(np.array(1.0), np.array(0.0)))

    def at_least_one(self, one: Rank) -> Rank:
        """The chance that at least one load has some property, from the chance that a single load has it."""
        if not self.count:
            return from_hazard(np.zeros(one.p.shape))
        return from_hazard(self.count * (one.p if self.is_poisson else to_hazard(one)))

    def worst_level(self, mass: Array) -> Array:
        """The chance of no load, and then that each level is the worst, for levels from the mildest up."""
        if not self.count:
            return np.append(1.0, np.zeros(len(mass)))
        below, above = cumulative(mass)
        none_worse = self.at_least_one(Rank(above, below)).q
        # Given that no load is worse, each is at this level with the level's share of what is left.
        own = Rank(mass, 1 - mass) if self.is_poisson else Rank(mass / below[1:], below[:-1] / below[1:])
        return np.append(none_worse[0], none_worse[1:] * self.at_least_one(own).p)


class Extreme(Distribution):
    """The largest of the loads, given that one comes; or with `direction` -1, the smallest."""

    __slots__ = ("_arrivals", "_direction", "_inner")
    _family = "extreme load"

    def __init__(self, inner: Distribution, arrivals: Arrivals, direction: int) -> None:
        self._inner, self._arrivals, self._direction = inner, arrivals, direction
        self._parameters = self._stated = {}
        self._shape = ()

    def __repr__(self) -> str:
        return f"<worst of {self._arrivals.count:g} loads of {self._inner!r}>"

    def _oriented(self, rank: Rank) -> Rank:
        return rank if self._direction > 0 else rank.flipped()

    def _ends(self) -> tuple[Array | float, Array | float]:
        return self._inner._ends()

    def _rank(self, x: Array) -> Rank:
        one, (count, is_poisson) = self._oriented(self._inner._rank(x)), self._arrivals
        above, below = self._arrivals.at_least_one(one.flipped())
        if is_poisson:
            some = -math.expm1(-count)
            above, below = above / some, below * -np.expm1(-count * one.p) / some
        return self._oriented(Rank(below, above))

    def _value(self, rank: Rank) -> Array:
        return self._inner._value(self.rank_of_one(rank))

    @np.errstate(all="ignore")
    def rank_of_one(self, rank: Rank) -> Rank:
        """The rank among single loads of the value that has this rank among the worst."""
        rank, (count, is_poisson) = self._oriented(rank), self._arrivals
        if is_poisson:
            some, none = -math.expm1(-count), math.exp(-count)
            q = to_hazard(Rank(rank.q * some, none + rank.p * some)) / count
            p = np.log1p(rank.p * math.expm1(count)) / count if count < 700 else 1 - q
        else:
            q, p = from_hazard(to_hazard(rank.flipped()) / count)
        # A tail that underflows would give an infinite load.
        one = Rank(np.clip(p, 0, 1), np.clip(q, np.where(rank.q > 0, SMALLEST, 0), 1))
        return self._oriented(one)

    def _log_density(self, x: Array) -> Array:
        one, (count, is_poisson) = self._oriented(self._inner._rank(x)), self._arrivals
        if is_poisson:
            others = -count * one.q - math.log(-math.expm1(-count))
        else:
            others = -(count - 1) * to_hazard(one.flipped()) if count > 1 else np.zeros(one.p.shape)
        return self._inner._log_pdf(x) + math.log(count) + others
