"""Quantities that depend on the stress or on the time, as functions that can be pickled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.algebra.terms import group
from ugf.conditional.written import computed_at
from ugf.dist.base import Distribution
from ugf.dist.mixture import MixedDistribution
from ugf.expressions.tree import Expression
from ugf.numerics.errors import ModelError, listing
from ugf.numerics.values import Array, Indices, exceeds, roundoff_of


@dataclass(frozen=True, eq=False)
class TimeExpression:
    """An expression in constants and the `time`."""

    text: str
    root: Expression
    time: Expression

    def __call__(self, time: ArrayLike) -> Any:
        values, _ = computed_at(self.root, self.text, self.time, "time", time)
        return np.broadcast_to(values, np.size(time)).reshape(np.shape(time)).copy()[()]

    def __repr__(self) -> str:
        return self.text


@dataclass(frozen=True, eq=False)
class ValueByLevel:
    """One number for each of the ascending stress `levels`."""

    levels: Array
    values: Array

    def __call__(self, stress: ArrayLike) -> Any:
        points = np.asarray(stress, dtype=float).ravel()
        roundoff, own = roundoff_of(points), roundoff_of(self.levels)
        at = np.minimum(np.searchsorted(self.levels + own, points - roundoff), len(own) - 1)
        nearest = self.levels[at], own[at]
        for point in points[exceeds(*nearest, points, roundoff) | exceeds(points, roundoff, *nearest)][:1]:
            raise ModelError(f"the list has no entry for the stress {number(point)}.")
        return self.values[at].reshape(np.shape(stress))[()]

    def __repr__(self) -> str:
        pairs = zip(self.levels.tolist(), self.values.tolist(), strict=True)
        return f"[{listing(f'{number(value)} at {number(level)}' for level, value in pairs)}]"


@dataclass(frozen=True, eq=False)
class DistributionByLevel:
    """One distribution for each stress level. It takes one stress at a time."""

    position: ValueByLevel
    distributions: Sequence[Distribution]

    def __call__(self, stress: float) -> Distribution:
        return self.distributions[int(self.position(stress).item())]

    def __repr__(self) -> str:
        pairs = zip(self.position.levels.tolist(), self.distributions, strict=True)
        return f"[{listing(f'{each!r} at {number(level)}' for level, each in pairs)}]"


class StressLevels:
    """The levels of a stress in the order typed, which is the order of every list that follows them."""

    def __init__(self, values: Array, masses: Array) -> None:
        self.values, self.masses = values, masses

    def check_length(self, length: int, what: str) -> None:
        if length != len(self.values):
            raise ModelError(
                f"the number of {what} is {length:,}, but that of stress levels is {len(self.values):,}. "
                "Give one for each level, in the order of the stress's values."
            )

    def lookup(self, entries: Array) -> ValueByLevel | None:
        """The entries as a function of the stress, or None if a level is typed twice and they differ."""
        levels, members = self._distinct()
        if any(len(typed) > 1 and (entries[typed] != entries[typed[0]]).any() for typed in members):
            return None
        return ValueByLevel(levels, entries[[typed[0] for typed in members]])

    def conditional(self, row_at: Callable[[int], Any]) -> ConditionalUGF | DistributionByLevel:
        """The distribution `row_at(i)` at the i-th level. A level that is typed twice mixes its rows."""
        levels, members = self._distinct()
        rows = [_mix([row_at(at) for at in typed.tolist()], self.masses[typed]) for typed in members]
        if isinstance(rows[0], UGF):
            return ConditionalUGF(dict(zip(levels.tolist(), rows, strict=True)))
        return DistributionByLevel(ValueByLevel(levels, np.arange(len(rows), dtype=float)), rows)

    def _distinct(self) -> tuple[Array, list[Indices]]:
        """The levels that can occur, ascending, and the positions at which each is typed."""
        possible = np.flatnonzero(self.masses)
        levels, _, index = group(self.values[possible], roundoff_of(self.values[possible]))
        ends = np.cumsum(np.bincount(index))[:-1]
        return levels, np.split(possible[np.argsort(index, kind="stable")], ends)


def _mix(rows: list[Any], masses: Array) -> Any:
    if len(rows) == 1:
        return rows[0]
    if not isinstance(rows[0], UGF):
        return MixedDistribution(rows, masses / masses.sum())
    weights = [row.probabilities * mass for row, mass in zip(rows, masses, strict=True)]
    return UGF.from_weights(np.concatenate([row.values for row in rows]), np.concatenate(weights))
