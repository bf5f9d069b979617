"""A component that moves between performance levels at constant rates.

Neither method subtracts, so a state of probability 1e-30 keeps its digits.
"""

import math
from typing import Any

import numpy as np

from ugf.algebra.polynomial import number
from ugf.algebra.terms import Terms, group
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape
from ugf.numerics.errors import ModelError, listing, place
from ugf.numerics.values import Array, Indices, floats, roundoff_of
from ugf.systems.nodes.states import Leaf

_ENTRIES = 1_000_000
"""Entries of all the matrices that are held at once."""


class Markov(Leaf):
    is_timed = True

    def __init__(self, transitions: Any, owner: str) -> None:
        rows = floats(transitions, "transitions")
        if rows.ndim != 2 or rows.shape[1] != 3 or not len(rows):
            raise ModelError("transitions must be a list of [from, to, rate].")
        ends, rate = rows[:, :2].ravel(), rows[:, 2]
        self.values, self.roundoff, index = group(ends, roundoff_of(ends))
        limits.check(len(self.values), limits.MARKOV_STATES, "performance levels in transitions")
        start, end = index[::2], index[1::2]
        for wrong, rule in (
            (~(np.isfinite(rate) & (rate >= 0)), "a rate must be finite and not negative"),
            (rate > 1e300, "a rate must be at most 1e300"),
            (start == end, "a transition must lead to another level"),
        ):
            if wrong.any():
                raise ModelError(f"transitions: {rule}, but one is [{listing(map(number, rows[wrong][0]))}].")
        self.rates = np.zeros((len(self.values),) * 2)
        np.add.at(self.rates, (start, end), rate)
        self.owner, self.is_repaired = owner, bool((rate[end > start] > 0).any())
        self._solved: dict[float | None, Array] = {}

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def states(self) -> Terms:
        if self.time not in self._solved:
            with place(self.owner):
                mass = self._steady() if self.time is None else self._at(np.array([self.time]))[:, 0]
            self._solved = {self.time: mass}
        return Terms(self.values, self.roundoff, self._solved[self.time])

    def of_models(self, numbers: Indices, shape: Shape, times: Array | None = None) -> Terms:
        assert times is not None
        return Terms(self.values[:, None], self.roundoff[:, None], self._at(times))

    def _at(self, times: Array) -> Array:
        batches = np.array_split(times, min(math.ceil(len(times) * self.rates.size / _ENTRIES), len(times)))
        return np.hstack([_from_best(self.rates, batch) for batch in batches])

    def _steady(self) -> Array:
        reachable = (self.rates > 0) | np.eye(len(self.rates), dtype=bool)
        for _ in range(len(reachable).bit_length()):
            reachable = reachable.astype(float) @ reachable > 0
        lasting = np.flatnonzero(reachable.all(axis=0))
        if not len(lasting):
            raise ModelError(
                "the transitions have no unique steady state, since no level can be reached from all the "
                "others. Add the missing transitions, or give a `time`."
            )
        mass = np.zeros(len(reachable))
        with np.errstate(all="ignore"):
            mass[lasting] = _stationary(self.rates[np.ix_(lasting, lasting)])
        if not np.isfinite(mass).all():
            raise ModelError("the rates of the transitions are too far apart. Write 0 for a negligible one.")
        return mass


def _stationary(rates: Array) -> Array:
    """The state reduction of Grassmann, Taksar and Heyman, for a chain whose states all communicate."""
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    mass = np.ones(len(rates))
    for state in range(1, len(rates)):
        mass[state] = mass[:state] @ rates[:state, state]
        mass[: state + 1] /= mass[: state + 1].sum()
    return mass


def _from_best(rates: Array, times: Array) -> Array:
    """The last row of exp(Q t), as a column for each time.

    A series of positive terms gives a short step, which is then doubled.
    """
    leaving = rates.sum(axis=1)
    fastest = float(leaving.max())
    with np.errstate(divide="ignore"):
        doublings = np.ceil(np.maximum(np.log2(fastest) + np.log2(times), 0)).astype(np.intc)
    # With at least as many steps as states, no path that matters needs many jumps within one step.
    doublings += len(rates).bit_length()
    jump = np.multiply.outer(np.ldexp(times, -doublings), rates + np.diag(fastest - leaving))
    term = np.tile(np.eye(len(rates)), (len(times), 1, 1))
    step = term.copy()
    for power in range(1, 25):
        term = term @ jump / power
        step += term
    for done in range(doublings.max()):
        short = step[doublings > done]
        short /= short.sum(axis=2, keepdims=True)
        step[doublings > done] = short @ short
    return np.asarray(step[:, -1].T / step[:, -1].sum(axis=1))
