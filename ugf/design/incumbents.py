"""The best designs found so far, and what a design must achieve to improve on them."""

import math

import numpy as np

from ugf.design.problem import TIE, Problem
from ugf.numerics.values import Array, Flags, Indices


class Incumbents:
    """The designs that no other so far beats, in ascending cost and so in descending odds of failure."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.rows: Indices = np.zeros((0, len(problem.choices)), dtype=np.intp)
        self.costs: Array = np.zeros(0)
        self.odds: Array = np.zeros(0)

    def meets(self, odds: Array) -> Flags:
        """Whether these odds meet a target."""
        if self._problem.target is None:
            return np.zeros(odds.shape, dtype=bool)
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(self._problem.meets(1 / (1 + 1 / odds), 1 / (1 + odds)))

    @property
    def best(self) -> int | None:
        """The position of the cheapest design that meets the target, or else of the most reliable."""
        met = self.meets(self.odds)
        return int(met.argmax()) if met.any() else len(met) - 1 if len(met) else None

    @property
    def is_met(self) -> bool:
        return bool(self.meets(self.odds[-1:]).any())

    def is_new(self, costs: Array, odds: Array) -> Flags:
        """Whether no design so far is as good in both."""
        return costs <= self.to_join(odds)

    def add(self, rows: Indices, costs: Array, odds: Array) -> None:
        rows, costs, odds = (
            np.vstack([self.rows, rows]),
            np.append(self.costs, costs),
            np.append(self.odds, odds),
        )
        met, kept = self.meets(odds), list[int]()
        for at in np.lexsort((odds, costs)).tolist():
            if not kept or odds[at] < odds[kept[-1]] * (1 - TIE) or met[at] > met[kept[-1]]:
                if kept and costs[at] <= costs[kept[-1]] * (1 + TIE):
                    kept.pop()
                kept.append(at)
        self.rows, self.costs, self.odds = rows[kept], costs[kept], odds[kept]

    def to_join(self, odds: Array) -> Array:
        """The most that a design with these odds may cost, if no design so far is to be as good in both."""
        first = np.searchsorted(-self.odds, -odds * (1 + TIE))
        return np.append(_just_below(self.costs), math.inf)[first]

    def to_win(self, odds: Array) -> Array:
        """The most that a design with these odds may cost, if it is to be better than the `best`."""
        if (best := self.best) is None:
            return np.full(odds.shape, math.inf)
        cost, is_safer = self.costs[best], odds < self.odds[best] * (1 - TIE)
        if self.is_met:
            ceiling = np.where(is_safer, cost * (1 + TIE), _just_below(cost))
            return np.where(self.meets(odds * (1 - OF_BOUNDS)), ceiling, -math.inf)
        is_tied = odds <= self.odds[best] * (1 + TIE)
        return np.where(is_safer, math.inf, np.where(is_tied, _just_below(cost), -math.inf))


OF_BOUNDS = 1e-8
"""How far, relatively, the odds of one design may differ between two ways of integrating it."""


def _just_below(costs: Array) -> Array:
    return np.asarray(np.nextafter(costs * (1 - TIE), -math.inf))
