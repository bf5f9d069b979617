"""The distribution of a formula in which no variable repeats, between two UGFs: rounded down, and up.

Both UGFs have the masses of one grid of normal scores, so each is a table of quantiles. Sums are convolutions
on a lattice, and products are sums of logarithms. Every step moves mass outwards, and never inwards.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ugf.algebra.plain import UGF
from ugf.algebra.terms import between, cumulative
from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Constant, Expression, Source, apply, sources
from ugf.interference.limit_state.proof.enclosure import IntervalFormula, ValueBounds, enclosure_of, outwards
from ugf.numerics.intervals import enclose
from ugf.numerics.ranks import from_score
from ugf.numerics.values import EPSILON, Array

_SUMMED = 1e-9
"""A bound on the relative rounding error of a sum of masses."""
_CELLS_PER_POINT = 4
_ZOOM = 6
"""Each lattice of a sum is so many times finer than the one before."""
_ZOOMS = 16
_BLOCK = 256


class Rounded(NamedTuple):
    """In cell i of the grid, the value is at least `down[i]` and at most `up[i]`. Both ascend."""

    down: Array
    up: Array


class _Masses(NamedTuple):
    """A UGF, or a part of one, whose values ascend but may repeat."""

    values: Array
    mass: Array

    def mirrored(self) -> "_Masses":
        return _Masses(-self.values[::-1], self.mass[::-1])


class RoundedAlgebra:
    """Composes on lattices of so many `points`, and resolves each tail out to the normal score `last`."""

    def __init__(self, points: int, last: float) -> None:
        scores = np.linspace(-last, last, _CELLS_PER_POINT * points + 1)
        self.edges = from_score(np.concatenate([[-np.inf], scores, [np.inf]]))
        self.mass = between(*self.edges)[1:-1]
        self.work = 0
        """Multiplications so far."""
        self.undefined = 0.0
        """The greatest chance that any operation had no value."""
        self._points = points

    def of(self, formula: Expression) -> Rounded:
        """The bounds on a formula. A variable may repeat only within a part that has no other."""
        found: dict[Expression, Rounded] = {}
        stack = [formula]
        while stack:
            node = stack[-1]
            random = [each for each in node._arguments if not isinstance(each, Constant)]
            if len(own := sources(node)) == 1:
                found[stack.pop()] = self._of_one_source(node, own[0])
            elif waiting := [each for each in random if each not in found]:
                stack += waiting
            else:
                found[stack.pop()] = self._operated(node, [found.pop(each) for each in random])
        return found[formula]

    def _of_one_source(self, formula: Expression, source: Source) -> Rounded:
        quantity = source.quantity
        if isinstance(quantity, UGF):
            values, roundoff, mass = quantity._terms
            cells = ValueBounds(values - roundoff, values + roundoff, np.True_)
        else:
            cuts = quantity._quantile(self.edges)[1:-1]
            least, most = quantity.support()
            cuts = np.clip(np.fmax.accumulate(np.fmax(cuts, least)), least, most)
            mass = between(*quantity._tails(cuts))
            cells = ValueBounds(*outwards(np.append(least, cuts), np.append(cuts, most)))
        return self._regrouped(IntervalFormula(formula, [source])({source: cells}), mass)

    def _operated(self, node: Expression, operands: list[Rounded]) -> Rounded:
        name, constants = name_of(node), [each for each in node._arguments if isinstance(each, Constant)]
        if len(operands) == 1:
            cells = ValueBounds(*operands[0])
            given = [
                enclosure_of(each, ()) if isinstance(each, Constant) else cells for each in node._arguments
            ]
            return self._regrouped(enclosure_of(node, given), self.mass)
        if name == "div":
            name, operands = "mul", [operands[0], self._operated(apply("div", 1.0, node), operands[1:])]
        while len(operands) > 1:
            # The narrowest go first: then the rounding of a wide operand is repeated least often.
            operands.sort(key=lambda each: self._spread(each, name))
            operands = [*operands[2:], self._of_two(name, *operands[:2])]
        return self._operated(apply(name, node, *constants), operands) if constants else operands[0]

    def _spread(self, operand: Rounded, name: str) -> float:
        low, high = (float(operand.up[len(self.mass) * at // 16]) for at in (7, 9))
        spread = (high - low) / (abs(high) + abs(low) or 1.0) if name == "mul" else high - low
        return math.inf if math.isnan(spread) else spread

    def _of_two(self, name: str, a: Rounded, b: Rounded) -> Rounded:
        if name == "mul":
            down, up = self._product_down(a, b), -self._product_down(_negated(a), b)[::-1]
        elif name == "add":
            down = self._sum_down(_Masses(a.down, self.mass), _Masses(b.down, self.mass))
            up = self._sum_up(_Masses(a.up, self.mass), _Masses(b.up, self.mass))
        elif name == "min":
            return _negated(self._of_two("max", _negated(a), _negated(b)))
        else:
            down, up = self._down(self._greater(a.down, b.down)), self._up(self._greater(a.up, b.up))
        # The end cells keep the ends of the support, so that a sum of squares has a root everywhere.
        least, most = outwards(*enclose(name, (a.down[0], a.up[-1]), (b.down[0], b.up[-1])))
        return Rounded(np.maximum(down, least), np.minimum(up, most))

    def _greater(self, a: Array, b: Array) -> _Masses:
        below = self.edges.p
        mass = self.mass * below[np.searchsorted(b, a, "right")], self.mass * below[np.searchsorted(a, b)]
        return _merged_in_order([_Masses(a, mass[0]), _Masses(b, mass[1])])

    def _product_down(self, a: Rounded, b: Rounded) -> Array:
        parts = []
        for (sign, first, mass), (other, second, weight) in product(self._by_sign(a), self._by_sign(b)):
            share, positive = mass.sum() * weight.sum(), sign * other > 0
            if share < self.mass[0]:
                parts.append(_Masses(np.array([0.0 if positive else -np.inf]), np.array([share])))
                continue
            # A product that may be negative is least where its factors are largest.
            end = 0 if positive else 1
            logarithms = (
                _merged_in_order([_Masses(outwards(*enclose("log", sizes))[end], each / each.sum())])
                for sizes, each in ((first, mass), (second, weight))
            )
            total = (self._sum_down if positive else self._sum_up)(*logarithms)
            values = outwards(*enclose("exp", (total, total)))[end]
            parts.append(_Masses(values if positive else -values, share * self.mass))
        return self._down(_merged_in_order(parts))

    def _by_sign(self, a: Rounded) -> Iterator[tuple[int, tuple[Array, Array], Array]]:
        """The cells of each sign, as the sign (0 if unknown), the bounds on their size, and their masses."""
        signs = np.where(a.down >= 0, 1, np.where(a.up <= 0, -1, 0))
        for sign in 1, -1, 0:
            if (rows := signs == sign).any():
                yield sign, enclose("abs", (a.down[rows], a.up[rows])), self.mass[rows]

    def _sum_up(self, a: _Masses, b: _Masses) -> Array:
        return -self._sum_down(a.mirrored(), b.mirrored())[::-1]

    def _sum_down(self, a: _Masses, b: _Masses) -> Array:
        """Every lattice gives a bound on every quantile, so the best of them is one too."""
        found = np.full(len(self.mass), -np.inf)
        for starts, width in self._lattices(a, b):
            step = width / self._points
            (lost, first), (also, second) = map(
                _rounded_to_lattice, (a, b), starts, [step] * 2, [self._points] * 2
            )
            if len(first) and len(second):
                self.work += len(first) * len(second)
                mass = _long_convolution(first, second)
                rounding = 8 * EPSILON * (abs(starts[0]) + abs(starts[1]) + 2 * width)
                values = sum(starts) - rounding + step * np.arange(len(mass))
                total = _Masses(np.append(-np.inf, values), np.append(lost + also - lost * also, mass))
                found = np.maximum(found, self._down(total))
        return found

    def _lattices(self, a: _Masses, b: _Masses) -> Iterator[tuple[Sequence[float], float]]:
        """Where each operand's lattice starts, and their width. Long tails need several scales."""
        ends = []
        for values, mass in a, b:
            finite = np.abs(values) < 1e300
            if not finite.any():
                return
            median = values[finite][np.searchsorted(np.cumsum(mass[finite]), mass[finite].sum() / 2)]
            ends.append((values[finite][0], median, values[finite][-1]))
        least, medians, most = np.array(ends).T
        whole = max(float((most - least).max()), 1e-12 * float(np.abs(ends).max()), 1e-290)
        yield least.tolist(), whole
        for zoom in range(1, _ZOOMS + 1):
            width, useful = whole / _ZOOM**zoom, False
            centred = np.clip(medians - width / 2, least, np.maximum(most - width, least))
            tried: list[Array] = []
            for starts, needed in (
                (centred, 0.9),
                (least, 1e4 * self.mass[0]),
                (most - width, 1e4 * self.mass[0]),
            ):
                starts = np.maximum(starts, least)
                held = math.prod(map(_mass_within, (a, b), starts, starts + width))
                if held > needed and not any(np.array_equal(starts, each) for each in tried):
                    tried.append(starts)
                    useful = True
                    yield starts.tolist(), width
            if not useful:
                return

    def _regrouped(self, cells: ValueBounds, mass: Array) -> Rounded:
        low, high, _, undefined, _ = np.broadcast_arrays(*cells, mass)
        self.undefined = max(self.undefined, float(mass[undefined].sum()))
        if mass is self.mass:  # a monotone operation keeps the cells, and loses nothing
            for way in 1, -1:
                if all((end[::way][1:] >= end[::way][:-1]).all() for end in (low, high)):
                    return Rounded(low[::way], high[::way])
        return Rounded(
            self._down(_merged_in_order([_Masses(low, mass)])),
            self._up(_merged_in_order([_Masses(high, mass)])),
        )

    def _up(self, terms: _Masses) -> Array:
        return -self._down(terms.mirrored())[::-1]

    def _down(self, terms: _Masses) -> Array:
        """The least value in each cell. The cells of each tail are found from that tail's own sums."""
        below, above = cumulative(terms.mass)
        half = len(self.mass) // 2
        lower = np.searchsorted(below[1:] * (1 + _SUMMED), self.edges.p[:half], "right")
        upper = np.searchsorted(-above[1:] * (1 - _SUMMED), -self.edges.q[half:-1], "right")
        return terms.values[np.minimum(np.append(lower, upper), len(terms.values) - 1)]


def _negated(a: Rounded) -> Rounded:
    return Rounded(-a.up[::-1], -a.down[::-1])


def _merged_in_order(parts: Sequence[_Masses]) -> _Masses:
    values, mass = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(values, kind="stable")
    return _Masses(values[order], mass[order])


def _long_convolution(a: Array, b: Array) -> Array:
    """`np.convolve`, as products of matrices, which are several times faster. An FFT would lose the tails."""
    if min(len(a), len(b)) < 8 * _BLOCK:
        return np.convolve(a, b)
    rows = np.pad(a, (0, -len(a) % _BLOCK)).reshape(-1, _BLOCK)
    windows = sliding_window_view(np.pad(b, (_BLOCK - 1, 2 * _BLOCK)), _BLOCK)
    blocks = len(b) // _BLOCK + 2
    total = np.zeros((len(rows) + blocks, _BLOCK))
    for at in range(blocks):
        total[at : at + len(rows)] += rows @ windows[at * _BLOCK : (at + 1) * _BLOCK][::-1].copy()
    return total.ravel()[: len(a) + len(b) - 1]


def _mass_within(terms: _Masses, low: float, high: float) -> float:
    return float(terms.mass[np.searchsorted(terms.values, low) : np.searchsorted(terms.values, high)].sum())


def _rounded_to_lattice(terms: _Masses, start: float, step: float, points: int) -> tuple[float, Array]:
    """The mass below the lattice, and the masses rounded down to it."""
    first = int(np.searchsorted(terms.values, start))
    with np.errstate(over="ignore"):
        index = np.minimum((terms.values[first:] - start) / step, points).astype(np.intp)
    return float(terms.mass[:first].sum()), np.bincount(index, terms.mass[first:]).astype(float)
