"""The time until a Markov chain first leaves a set of states.

Nothing here subtracts, so a failure rate of 1e-12 beside a repair rate of 1 keeps its digits.
"""

import math
from functools import cached_property

import numpy as np
from scipy import sparse

from ugf.dist.computed import ComputedLife
from ugf.numerics import limits
from ugf.numerics.ranks import Rank
from ugf.numerics.values import EPSILON, LARGEST, Array, Flags

_NEGLIGIBLE = 1e-300
_MOST_TERMS = 175
"""Terms of the series of exp(Q t) for a short step. The next would be less than any double."""
_SMALL = 200
"""Up to so many states, every power of the step is kept. Past it, every third."""


class PhaseType(ComputedLife):
    """`rates[i, j]` leads from state i to state j, and `start` has their first probabilities.

    The last state is failure, which is never left.
    """

    def __init__(self, rates: Array, start: Array, label: str) -> None:
        super().__init__(label)
        live = _leads_to_last(rates)[:-1]
        # States that never lead to failure become one more that is never left, before that of failure.
        at, safe = np.flatnonzero(live), np.flatnonzero(~live)
        self._rates = np.zeros((len(at) + 2,) * 2)
        self._rates[:-2] = np.column_stack(
            [rates[np.ix_(at, at)], rates[np.ix_(at, safe)].sum(axis=1), rates[at, -1]]
        )
        self._start = np.append(start[at], [start[safe].sum(), start[-1]])
        leaving = self._rates.sum(axis=1)
        self._fastest = float(leaving.max()) or 1.0
        self._jump = sparse.csr_array((self._rates + np.diag(self._fastest - leaving)).T / self._fastest)
        self._step = math.ldexp(1.0, -math.frexp(self._fastest)[1])
        self._base = 2 if len(at) <= _SMALL else 8
        self._powers: list[Array] = []

    def _short(self, masses: Array, times: Array) -> Array:
        """Each column of probabilities after its own time, which is at most one step."""
        total, term = masses.copy(), masses
        for power in range(1, _MOST_TERMS):
            term = (self._jump @ term) * (times * self._fastest / power)
            total += term
            if (term <= EPSILON / 8 * total).all():
                break
        return np.asarray(total / total.sum(axis=0))

    def _power(self, level: int) -> Array:
        """The transition matrix of base^level steps, with a column for each state that is left."""
        size = len(self._start)
        if not self._powers:
            self._powers.append(self._short(np.eye(size), np.full(size, self._step)))
        while len(self._powers) <= level:
            limits.check(
                len(self._powers) * size**2, 2 * limits.CELLS, "transition probabilities", _TOO_STIFF
            )
            matrix = self._powers[-1]
            for _ in range(self._base.bit_length() - 1):
                matrix = matrix @ matrix
                # With columns that add up to 1, rounding cannot pass for a leak, which squaring would double.
                matrix = np.where(matrix < 1e-308, 0.0, matrix / matrix.sum(axis=0))
            self._powers.append(matrix)
        return self._powers[level]

    def _masses(self, x: Array) -> Array:
        """The probability of each state at each time, in a column."""
        times, which = np.unique(np.clip(x, 0.0, LARGEST), return_inverse=True)
        limits.check(len(times) * len(self._start), limits.CELLS, "states times points in time")
        masses = self._short(np.repeat(self._start[:, None], len(times), axis=1), times % self._step)
        steps, level = np.floor(np.minimum(times / self._step, LARGEST)), 0
        while steps.any():
            matrix = self._power(level)
            has_ended = matrix[:-2].max(initial=0.0) < _NEGLIGIBLE
            digits = np.minimum(steps, 1) if has_ended else steps % self._base
            for count in range(int(digits.max())):
                masses[:, digits > count] = matrix @ masses[:, digits > count]
            steps, level = np.floor(steps / self._base) * (not has_ended), level + 1
        return masses[:, which.ravel()]

    def _rank(self, x: Array) -> Rank:
        masses = self._masses(x)
        sides = np.minimum([masses[-1], masses[:-1].sum(axis=0)], 1.0).reshape(2, *np.shape(x))
        return Rank(np.where(x < 0, 0.0, sides[0]), np.where(x < 0, 1.0, sides[1]))

    @property
    def _relative_error(self) -> float:
        # The rounding of one product grows with the cumulative hazard, which is below 700.
        return 700 * EPSILON * (len(self._start) + 32)

    def _log_density(self, x: Array) -> Array:
        return np.log(self._rates[:, -1] @ self._masses(x)).reshape(np.shape(x))

    def _value(self, rank: Rank) -> Array:
        at_once = np.where(rank.p < rank.q, rank.p <= self._start[-1], rank.q >= self._start[:-1].sum())
        return np.where(at_once, 0.0, super()._value(rank))

    def _mean(self) -> float:
        if self._start[-2] or self._rates[:, -2].any():
            return math.inf
        return float(self._start[:-2] @ self._accumulated(np.ones(len(self._start) - 2)))

    def _std(self) -> float:
        if (mean := self._mean()) in (0, math.inf):
            return mean
        means = self._accumulated(np.ones(len(self._start) - 2)) / mean
        return mean * math.sqrt(2 * self._start[:-2] @ self._accumulated(means) / mean - 1)

    @cached_property
    def _reduced(self) -> tuple[Array, Array]:
        """The state reduction of Grassmann, Taksar and Heyman: the rates, and the rate out of each state."""
        rates, out = self._rates[:-2, :-2].copy(), self._rates[:-2, -1].copy()
        for last in reversed(range(len(rates))):
            exits, out[last] = out[last], out[last] + rates[last, :last].sum()
            rates[:last, last] /= out[last]
            rows = np.flatnonzero(rates[:last, last])
            rates[rows, :last] += np.outer(rates[rows, last], rates[last, :last])
            out[:last] += rates[:last, last] * exits
        return rates, out

    def _accumulated(self, reward: Array) -> Array:
        """From each state, the expected total until failure of a reward that is earned per unit time."""
        rates, out = self._reduced
        total = reward.copy()
        for last in reversed(range(len(rates))):
            total[:last] += rates[:last, last] * total[last]
        for state in range(len(rates)):
            total[state] = (total[state] + rates[state, :state] @ total[:state]) / out[state]
        return np.where(np.isnan(total), np.inf, total)


def _leads_to_last(rates: Array) -> Flags:
    found = fresh = np.arange(len(rates)) == len(rates) - 1
    while fresh.any():
        fresh = rates[:, fresh].any(axis=1) & ~found
        found = found | fresh
    return np.asarray(found)


_TOO_STIFF = "The rates are too far apart for so many states. The mean needs none of them."
