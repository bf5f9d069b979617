"""Subdivision of the ranges of a few independent quantities, worst box first, many boxes at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.terms import cumulative
from ugf.dist.base import Distribution
from ugf.expressions.tree import Expression
from ugf.interference.limit_state.proof.enclosure import IntervalFormula, ValueBounds, outwards
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, mass_between
from ugf.numerics.values import Array, Flags

Chances = Callable[[ValueBounds], tuple[Rank, Rank]]
"""The least and the greatest chance of failure, with their complements, given bounds on a formula."""

_END = 40.0
"""The normal score that stands for the end of a support."""
_NARROWEST_BOX = 1e-12
_BATCH = 8192
_SHARE = 0.6
"""Each round halves the worst boxes that together make this share of the bracket's width."""


class Axis(ABC):
    """One independent quantity. A box covers it from one position to another."""

    whole: tuple[float, float]

    @abstractmethod
    def middle(self, start: Array, stop: Array) -> Array:
        """Where to cut. It is `start` where the range cannot be cut."""

    @abstractmethod
    def within(self, start: Array, stop: Array) -> tuple[ValueBounds, Array]:
        """The values and the mass of each range."""

    @abstractmethod
    def length(self, start: Array, stop: Array) -> Array:
        """The share of the axis that each range covers."""

    @abstractmethod
    def at_centre(self, start: Array, stop: Array) -> ValueBounds:
        """The values in the smallest range that can be had about the middle."""


class ContinuousAxis(Axis):
    """Positions are normal scores."""

    whole = (-_END, _END)

    def __init__(self, distribution: Distribution) -> None:
        self._distribution = distribution

    def middle(self, start: Array, stop: Array) -> Array:
        cut = np.where(stop == _END, start + 2, np.where(start == -_END, stop - 2, (start + stop) / 2))
        cut = np.where(stop - start == 2 * _END, 0.0, cut)
        return np.where((stop - start > _NARROWEST_BOX) & (np.abs(cut) < LAST_SCORE), cut, start)

    def within(self, start: Array, stop: Array) -> tuple[ValueBounds, Array]:
        scores, which = np.unique([start, stop], return_inverse=True)
        first, last = which.reshape(2, -1)
        least, most = self._distribution.support()
        values = np.clip(self._distribution._quantile(from_score(scores)), least, most)
        values = np.where(np.abs(scores) == _END, np.where(scores < 0, least, most), values)
        # The masses come from the values, so that an inexact quantile only moves a cut.
        p, q = self._distribution._tails(values)
        mass = np.maximum(mass_between(Rank(p[first], q[first]), Rank(p[last], q[last])), 0.0)
        return ValueBounds(*outwards(values[first], values[last])), mass

    def length(self, start: Array, stop: Array) -> Array:
        return np.minimum(stop - start, 8) / 16

    def at_centre(self, start: Array, stop: Array) -> ValueBounds:
        middle = self.middle(start, stop)
        return self.within(middle, middle)[0]


class TabulatedAxis(Axis):
    """Positions count cells, whose bounds ascend. They are `levels` if each holds one number."""

    def __init__(self, low: Array, high: Array, mass: Array, *, levels: bool) -> None:
        self._low, self._high, self._levels = low, high, levels
        self._mass, self._ranks = mass, Rank(*cumulative(mass))
        self.whole = (0, len(mass))

    def middle(self, start: Array, stop: Array) -> Array:
        return np.floor((start + stop) / 2)

    def within(self, start: Array, stop: Array) -> tuple[ValueBounds, Array]:
        first, last, (p, q) = start.astype(np.intp), stop.astype(np.intp), self._ranks
        first = np.minimum(first, last - 1)  # the empty half of a range that cannot be cut
        one = last - first == 1
        mass = mass_between(Rank(p[first], q[first]), Rank(p[last], q[last]))
        # Rare levels between likely ones lose their digits in a difference of sums.
        rare = ~one & (mass < 1e-5 * np.minimum(p[last], q[first])) & self._levels
        mass[rare] = [self._mass[a:b].sum() for a, b in zip(first[rare], last[rare], strict=True)]
        mass[one] = self._mass[first[one]]
        return ValueBounds(self._low[first], self._high[last - 1], one & self._levels), mass

    def length(self, start: Array, stop: Array) -> Array:
        return np.ones(len(start)) if self._levels else (stop - start) / self.whole[1]

    def at_centre(self, start: Array, stop: Array) -> ValueBounds:
        middle = self.middle(start, stop)
        return self.within(middle, middle + 1)[0]


class _Boxes(NamedTuple):
    """The last index of every array counts boxes."""

    starts: Array
    stops: Array
    sums: Array
    """Each box's part of the least failure, the greatest reliability, and then the two opposites."""
    undefined: Flags

    @classmethod
    def joined(cls, parts: "list[_Boxes]") -> "_Boxes":
        return cls._make(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))

    def chosen(self, which: Any) -> "_Boxes":
        return _Boxes._make(each[..., which] for each in self)

    @property
    def widths(self) -> Array:
        return _failure_width(self.sums)


class Subdivision:
    """Boxes that cover all the axes. The sums over them bound the failure probability at every stage."""

    def __init__(self, formula: IntervalFormula, axes: Mapping[Expression, Axis], chances: Chances) -> None:
        self._formula, self._axes, self._chances = formula, axes, chances
        self._settled = np.zeros(4)
        self.count, self.undefined = 1, 0.0
        starts, stops = np.reshape([axis.whole for axis in axes.values()], (-1, 2)).T[..., None] * 1.0
        found = formula(self._within(starts, stops)[0])
        self._open = self._settle(_Boxes(starts, stops, *self._judged(found, np.ones(1))))

    @property
    def sums(self) -> Array:
        """The least failure, the greatest reliability, the greatest failure and the least reliability."""
        return np.asarray(self._settled + self._open.sums.sum(axis=1))

    def refine(self, tolerance: float, most: float) -> bool:
        """Halve boxes until the bracket meets the tolerance, or they are `most`. Says whether it does."""
        while True:
            low, _, high, _ = self.sums
            if high - low <= tolerance * low + 1e-290:
                return True
            widths = self._open.widths
            # Boxes that cannot be cut may leave no room for the others, which then matter little.
            is_stuck = _failure_width(self._settled) > max(tolerance * high, 20 * widths.sum())
            if not len(widths) or is_stuck or self.count >= most:
                return False
            ranked = np.sort(widths)[::-1]
            needed = min(_SHARE * ranked.sum(), 4 * (high - low - tolerance * low))
            count = min(int(np.searchsorted(np.cumsum(ranked), needed)), int(most - self.count))
            # A round has a fixed cost, so while the boxes are few it takes more of them.
            worst = widths >= min(ranked[count], max(ranked[:256][-1], ranked[0] / 100))
            rows = np.flatnonzero(worst)
            parts = [self._open.chosen(~worst)]
            parts += [
                self._halved(self._open.chosen(rows[at : at + _BATCH])) for at in range(0, len(rows), _BATCH)
            ]
            self._open = _Boxes.joined(parts)

    def at_centres(self) -> tuple[float, float]:
        """Estimates of the failure probability, and of the width that no number of boxes would remove."""
        starts, stops = self._open[:2]
        centres = {
            node: axis.at_centre(start, stop)
            for (node, axis), start, stop in zip(self._axes.items(), starts, stops, strict=True)
        }
        mass = np.prod([np.ones(starts.shape[1]), *self._within(starts, stops)[1]], axis=0)
        sums = self._settled + self._judged(self._formula(centres), mass)[0].sum(axis=1)
        return float(sums[0] + sums[2]) / 2, float(sums[2] - sums[0])

    def _within(self, starts: Array, stops: Array) -> tuple[dict[Expression, ValueBounds], list[Array]]:
        found = [axis.within(*ends) for axis, *ends in zip(self._axes.values(), starts, stops, strict=True)]
        return dict(zip(self._axes, (each[0] for each in found), strict=True)), [each[1] for each in found]

    def _judged(self, found: ValueBounds, mass: Array) -> tuple[Array, Flags]:
        found = ValueBounds(*np.broadcast_arrays(*found, mass)[:4])
        least, most = self._chances(found)
        chances = np.where(found.undefined, np.array([[0.0], [1], [1], [0]]), [*least, *most])
        return chances * mass, found.undefined

    def _halved(self, boxes: _Boxes) -> _Boxes:
        """Try a cut across each axis, and keep in each box the one that helps most."""
        leaves, masses = self._within(boxes.starts, boxes.stops)
        nodes, size = self._formula.nodes(leaves), len(boxes.undefined)
        whole, mass = nodes[self._formula.root], np.prod(masses, axis=0)
        best = np.full(size, np.inf)
        halves = [_Boxes._make(each.copy() for each in boxes) for _ in range(2)]
        lengths = np.array(
            [axis.length(*ends) for axis, *ends in zip(self._axes.values(), *boxes[:2], strict=True)]
        )
        for at, (node, axis) in enumerate(self._axes.items()):
            start, stop = boxes.starts[at], boxes.stops[at]
            middle, others = (
                axis.middle(start, stop),
                np.prod([np.ones(size), *masses[:at], *masses[at + 1 :]], axis=0),
            )
            # Where no one cut helps, the longest side is cut.
            cost, tried = -0.1 * lengths[at] / lengths.max(axis=0), []
            for ends in (start, middle), (middle, stop):
                values, own = axis.within(*ends)
                found = self._formula.nodes({node: values}, nodes)[self._formula.root]
                sums, undefined = self._judged(found, own * others)
                with np.errstate(all="ignore"):
                    kept = np.fmin((found.high - found.low) / (whole.high - whole.low), 1.0)
                    left = np.where(undefined, 0.0, _failure_width(sums))
                    cost = cost + left / boxes.widths + np.where(left > 0, kept * own * others / mass, 0.0)
                tried.append((ends, sums, undefined))
            better = (middle > start) & (cost < best)
            best[better] = cost[better]
            for half, (ends, sums, undefined) in zip(halves, tried, strict=True):
                for new, old, end in zip(half[:2], boxes[:2], ends, strict=True):
                    np.copyto(new, old, where=better)
                    np.copyto(new[at], end, where=better)
                np.copyto(half.sums, sums, where=better)
                np.copyto(half.undefined, undefined, where=better)
        cut = np.isfinite(best)
        self._settled += boxes.sums[:, ~cut].sum(axis=1)
        self.count += int(cut.sum())
        both = _Boxes.joined(halves)
        return self._settle(both if cut.all() else both.chosen(np.tile(cut, 2)))

    def _settle(self, boxes: _Boxes) -> _Boxes:
        """Add up the boxes that no cut would change, and return the others."""
        done = (boxes.widths <= 0) | boxes.undefined | (not self._axes)
        self._settled += boxes.sums[:, done].sum(axis=1)
        self.undefined += float(boxes.widths[boxes.undefined].sum())
        return boxes.chosen(~done)


def _failure_width(sums: Array) -> Array:
    return np.asarray(sums[2] - sums[0])
