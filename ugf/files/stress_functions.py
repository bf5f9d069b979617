"""Strengths and performances that depend on the stress, as functions that can be pickled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.conditional import ConditionalUGF
from ugf.algebra.plain import UGF
from ugf.algebra.polynomial import number
from ugf.algebra.terms import group
from ugf.dist.registry import build_distribution
from ugf.expressions import tree
from ugf.expressions.tree import Expression
from ugf.numerics.errors import ModelError, listing, place, quote
from ugf.numerics.values import Array, Indices, exceeds, roundoff_of, snap


@dataclass(frozen=True, eq=False)
class StressExpression:
    """An expression in constants and the `stress`."""

    text: str
    root: Expression
    stress: Expression

    def __call__(self, stress: ArrayLike) -> Any:
        points = np.asarray(stress, dtype=float).ravel()
        values, roundoff = tree.compute(self.root, {self.stress: (points, roundoff_of(points))})
        for at in np.flatnonzero(np.isnan(values))[:1]:
            raise ModelError(f"{quote(self.text)} is not a number (NaN) at the stress {number(points[at])}.")
        return snap(values, roundoff)[0].reshape(np.shape(stress))[()]

    @property
    def _formulas(self) -> list[tuple[Expression, Expression]]:
        return [(self.root, self.stress)]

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
class DistributionGivenStress:
    """A family of distributions, some of whose parameters are functions of the stress."""

    family: str
    parameters: Mapping[str, float | StressExpression | ValueByLevel]

    def __call__(self, stress: ArrayLike) -> Any:
        given = {key: each(stress) if callable(each) else each for key, each in self.parameters.items()}
        return build_distribution(self.family, given)

    @property
    def _formulas(self) -> list[tuple[Expression, Expression]]:
        return [
            (each.root, each.stress)
            for each in self.parameters.values()
            if isinstance(each, StressExpression)
        ]

    def __repr__(self) -> str:
        texts = (f"{key}={each if callable(each) else number(each)}" for key, each in self.parameters.items())
        return f"{self.family}({', '.join(texts)})"


class StressLevels:
    """The levels of a stress in the order typed, which is the order of every list that follows them."""

    def __init__(self, values: Array, masses: Array) -> None:
        self.values, self.masses = values, masses

    def lookup(self, entries: Array) -> ValueByLevel:
        self.check_length(len(entries), "entries")
        levels, members = self._distinct()
        for level, typed in zip(levels.tolist(), members, strict=True):
            if len(typed) > 1 and (entries[typed] != entries[typed[0]]).any():
                raise ModelError(
                    f"the stress level {number(level)} is typed more than once, with different entries here. "
                    "Type it once, or give rows of values and probabilities, which are mixed."
                )
        return ValueByLevel(levels, entries[[typed[0] for typed in members]])

    def table(self, rows: Sequence[UGF]) -> ConditionalUGF:
        levels, members = self._distinct()
        mixed = (self._mixed(rows, typed) for typed in members)
        return ConditionalUGF(dict(zip(levels.tolist(), mixed, strict=True)))

    def check_length(self, length: int, what: str) -> None:
        if length != len(self.values):
            raise ModelError(
                f"the number of {what} is {length:,}, but that of stress levels is {len(self.values):,}. "
                "Give one for each level, in the order of the stress's values."
            )

    def _distinct(self) -> tuple[Array, list[Indices]]:
        """The levels that can occur, ascending, and the positions at which each is typed."""
        possible = np.flatnonzero(self.masses)
        levels, _, index = group(self.values[possible], roundoff_of(self.values[possible]))
        return levels, np.split(
            possible[np.argsort(index, kind="stable")], np.cumsum(np.bincount(index))[:-1]
        )

    def _mixed(self, rows: Sequence[UGF], typed: Indices) -> UGF:
        if len(typed) == 1:
            return rows[int(typed[0])]
        return UGF.from_weights(
            np.concatenate([rows[at].values for at in typed]),
            np.concatenate([rows[at].probabilities * self.masses[at] for at in typed]),
        )


def check_at(function: DistributionGivenStress, levels: Array) -> None:
    """Refuse parameters that are wrong at one of these stress levels, and say at which."""
    try:
        function(levels)
    except ModelError:
        for level in levels.tolist():
            with place(f"at the stress {number(level)}"):
                function(level)
