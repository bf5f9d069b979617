"""The sum of independent ages, by quadrature over their tables.

Of two ages that add up to t, one is below t / 2. So the integral is cut there, and each half runs over the
smaller age, which t − age could not resolve. Only the smaller tail of the sum is integrated.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ugf.dist.base import Distribution
from ugf.dist.life_table import LEAST_TAIL, OLDEST, SHIFT, YOUNGEST, LifeTable, from_odds
from ugf.numerics.effort import spend
from ugf.numerics.quadrature import estimate, nodes
from ugf.numerics.ranks import Rank, from_score, from_tail, mass_between
from ugf.numerics.values import EPSILON, Array, Indices

_TOLERANCE = 1e-10
_NEGLIGIBLE = 1e-14
_ROUNDS = 12
_CELLS = 50_000
"""Panels that are integrated together."""
_FEW = 16
"""Up to so many ages, an integral for each costs less than a table of the sum."""


class Age:
    """A lifetime from its earliest possible end. Any mass below 0 is at 0."""

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution

    @cached_property
    def table(self) -> LifeTable:
        median = float(self.distribution._quantile(from_score(0.0)))
        typical = median if YOUNGEST < median < OLDEST else 1.0
        last = self._last_known()

        def tails(age: Array) -> tuple[Rank, Array]:
            sides, known = np.array([np.ones(age.shape), np.zeros(age.shape)]), age <= last
            sides[:, known] = self.rank(age[known])
            return Rank(*sides), np.zeros(age.shape)

        return LifeTable(tails, typical, self.error, cuts=(last, last * (1 + SHIFT / 2)))

    def _last_known(self) -> float:
        """The age past which the tail is far below the mass of any stresses at which the life is undefined.

        That tail comes from the stresses next to those, so it is noisy, slow to find, and means nothing.
        """
        if not (left_out := getattr(self.distribution, "_left_out", 0.0)):
            return np.inf
        tail = np.array(max(min(1e-3 * left_out, _NEGLIGIBLE), 1e-9 * left_out))
        return float(self.distribution._quantile(Rank(1 - tail, tail)))

    @property
    def error(self) -> float:
        """The relative error of each tail."""
        return float(getattr(self.distribution, "_relative_error", 1e-12))

    @cached_property
    def shift(self) -> float:
        """How far the tables that it rests on may have moved a jump, as a share of its age."""
        return 0.0

    def rank(self, age: Array) -> Rank:
        """The ranks of a flat array of ages that are not negative."""
        return self.distribution._tails(age)

    def density(self, age: Array) -> Array:
        return np.exp(self.distribution._log_pdf(age))


class AgeSum(Age):
    def __init__(self, first: Age, second: Age) -> None:
        self._first, self._second = first, second

    @cached_property
    def table(self) -> LifeTable:
        return LifeTable(self._with_error, self._middle, self._first.table.error + self._second.table.error)

    @property
    def error(self) -> float:
        return self.table.error

    @property
    def _middle(self) -> float:
        """An age at which neither tail of the sum is small, unless much mass is at 0 or infinity."""
        return self._first.table.median + self._second.table.median

    @cached_property
    def shift(self) -> float:
        own = self._first.table.has_jumps or self._second.table.has_jumps
        return max(self._first.shift, self._second.shift) + 3 * SHIFT * own

    def rank(self, age: Array) -> Rank:
        age = age * (1 + self.shift)  # a life that ends at this very age has ended
        return self.table.rank(age) if len(age) > _FEW else self._directly(age)

    def _directly(self, age: Array) -> Rank:
        p, q = self._with_error(age)[0]
        return from_odds(np.log(p) - np.log(q))

    def density(self, age: Array) -> Array:
        return self.table.density(age)

    def _with_error(self, age: Array) -> tuple[Rank, Array]:
        first, second = self._first.table, self._second.table
        age = np.clip(age, YOUNGEST, OLDEST)
        count = -(-len(age) * (len(first.edges) + len(second.edges)) // _CELLS)
        sign = np.where(age < self._middle, 1.0, -1.0)
        parts = zip(np.array_split(age, count or 1), np.array_split(sign, count or 1), strict=True)
        tail, error = np.hstack([_tail_of_sum(first, second, *part) for part in parts])
        if (large := tail > 0.9).any():
            sign[large] *= -1
            tail[large], error[large] = _tail_of_sum(first, second, age[large], sign[large])
        tail = np.clip(tail, 0.0, 1.0)
        return from_tail(tail, sign > 0), error / np.maximum(np.minimum(tail, 1 - tail), LEAST_TAIL)


def _tail_of_sum(first: LifeTable, second: LifeTable, total: Array, sign: Array) -> Array:
    """P(sum ≤ total) where the sign is 1, and P(sum > total) where it is −1; and the errors."""
    both = special.expit(sign * first.odds_at(total / 2)) * special.expit(sign * second.odds_at(total / 2))
    if first is second:
        value, error = 2 * _half(first, first, total, sign, both)
    else:
        value, error = _half(first, second, total, sign, both) + _half(second, first, total, sign, both)
    # The lower tail counts twice the case that both are small. That is at most half of it, so digits stay.
    return np.array([value - sign * both, error + 16 * EPSILON * value])


def _half(small: LifeTable, large: LifeTable, total: Array, sign: Array, least: Array) -> Array:
    """The integral of a tail of `large` at total − x, over the mass of `small` at x ≤ total / 2."""
    last = small.position(total / 2)[:, None]
    own = np.broadcast_to(np.arange(len(small.edges), dtype=float), (len(total), len(small.edges)))
    edges = np.sort(np.minimum(np.hstack([own, small.position(total[:, None] - large.edges)]), last))
    row, column = np.nonzero(np.diff(edges))
    low, high = edges[row, column], edges[row, column + 1]

    def tail(age: Array, row: Indices) -> Array:
        return np.asarray(special.expit(sign[row] * large.odds_at(total[row] - age)))

    def by_row(row: Indices, values: Array) -> Array:
        return np.bincount(row, values, len(total)).astype(float)

    every = np.arange(len(total))
    value = special.expit(small.odds(np.zeros(1))) * tail(np.zeros(1), every)
    error = np.zeros(len(total))
    for rounds_left in reversed(range(_ROUNDS)):
        spend(4 * len(row))
        # The tail is monotone, so its values at the ends of a panel bound the integral. Most need no more.
        odds, span = small.odds(np.array([low, high])), small.age(np.array([low, high]))
        ends = tail(span, row)
        mass = np.abs(mass_between(*(Rank(special.expit(each), special.expit(-each)) for each in odds)))
        part, bound = mass * ends.mean(axis=0), mass * np.abs(ends[1] - ends[0]) / 2
        size = np.maximum(value + by_row(row, mass * ends.min(axis=0)), np.maximum(least, LEAST_TAIL))
        at = np.flatnonzero(bound > _NEGLIGIBLE * size[row])
        panel = low[at].astype(np.intp)
        share = nodes(low[at] - panel, high[at] - panel)[0]
        ages = small.edges[panel] * np.exp(share * small.widths[panel])
        if len(at):
            spend(4 * ages.size)
            values = small.mass_rate(panel, share) * tail(ages, row[at])
            part[at], bound[at] = estimate(values, low[at], high[at])
        size = np.maximum(size, value + by_row(row, part))
        # Where the tail is steep, rounding total − age moves it by more than the tolerance.
        rise = np.abs(np.diff(np.log(np.maximum(ends, LEAST_TAIL)), axis=0))[0]
        rounding = part * np.minimum(
            16 * EPSILON * rise / np.maximum((span[1] - span[0]) / total[row], EPSILON), 1e-4
        )
        again = (bound > _TOLERANCE * size[row] + rounding) & bool(rounds_left) & (len(row) < 20 * _CELLS)
        value += by_row(row[~again], part[~again])
        error += by_row(row[~again], bound[~again])
        if not again.any():
            break
        middle = (low + high)[again] / 2
        row, low, high = np.tile(row[again], 2), np.append(low[again], middle), np.append(middle, high[again])
    return np.array([value, error])
