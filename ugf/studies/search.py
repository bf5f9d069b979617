"""Where a reliability crosses a target. It need not be monotone, continuous or defined everywhere."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.progress import track
from ugf.studies.design_variable import DesignVariable, Point
from ugf.studies.evaluation import ROUNDING

_RATIOS = (1, 1.02, 1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e6, 1e9, 1e12, 1e15, 1e20, 1e30)
_GRID = 32
"""Equal steps across a range that is given."""
_WHOLE_RADIUS = 1000
"""How far a whole number is searched if no range is given, since counts and bins make a model slow."""
_MOST_LOADS = 1e12
"""The same for a number of repeated loads, which costs nothing."""
_CLOSE = 1e-9
"""A difference in log-odds that counts as none."""
_DISTINCT = 1e-6
"""A difference in log-odds that no error of the quadrature explains."""
_UNNOTICED = 0.01
"""A difference in log-odds that rounding the answer for a reader may make."""
_NEGLIGIBLE = 1e-7
"""A relative error up to this size is numerical. A larger one comes from bins or samples."""
_GOLDEN = (3 - math.sqrt(5)) / 2
_LEAST = 1e-320
_FAR = 2000.0
"""More than any difference in log-odds between doubles."""


class Crossing(NamedTuple):
    """A value that meets the target, and one beside it that does not."""

    good: float
    bad: float


class Search:
    """A root search over one design variable. It keeps every value that it has tried."""

    def __init__(self, variable: DesignVariable, target: Decimal) -> None:
        self.variable, self.target = variable, target
        self.points: dict[float, Point] = {}
        self.refusals: dict[float, ModelError] = {}
        self._odds = math.log(target) - math.log(1 - target)

    def excess(self, value: float) -> float:
        """How far the log-odds of survival exceed the target's. An invalid model counts as far below."""
        value = round(value) if self.variable.is_whole else float(value)
        if value not in self.points and value not in self.refusals:
            try:
                self.points[value] = self.variable.point(value)
            except ModelError as refusal:
                self.refusals[value] = refusal
        if value in self.refusals:
            return -_FAR
        result = self.points[value].result
        # A numerical error is allowed for, so that the answer passes `ugf run --require`.
        error = result.error if result.error <= _NEGLIGIBLE * min(result.reliability, result.failure) else 0
        survives, fails = max(result.reliability - error, _LEAST), max(result.failure + error, _LEAST)
        return math.log(survives) - math.log(fails) - self._odds

    def meets(self, value: float) -> bool:
        return self.excess(value) >= -ROUNDING

    def is_on_target(self, value: float) -> bool:
        return self.meets(value) and self.excess(value) <= _DISTINCT

    def scan(self, between: tuple[float, float] | None) -> list[Crossing]:
        """Every crossing that is seen, nearest to the start first."""
        start, radius = self.variable.start, math.inf
        values = sorted(self._trial_values(between), key=lambda value: (abs(value - start), abs(value)))
        for value in track(values, f"Scanning {self.variable.key}", len(values)):
            if abs(value - start) <= radius and not self._is_past_a_limit(value):
                self.excess(value)
                if between is None and radius == math.inf and self._crossings():
                    radius = (2 if self.variable.is_whole else 10) * max(abs(value - start), abs(start))
        for low, high in pairwise(sorted([*self.points, *self.refusals])):
            if (low in self.points) != (high in self.points):
                self._approach_edge(*((low, high) if low in self.points else (high, low)))
        self._refine_extrema()
        return self._crossings()

    def narrowed(self, crossing: Crossing) -> Crossing:
        """The crossing between neighbouring numbers, with its good end rounded to a short decimal."""
        good, bad = crossing
        if self.variable.is_whole:
            while abs(good - bad) > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if self.meets(middle) else (good, middle)
            return Crossing(good, bad)
        from scipy.optimize import brentq

        def objective(value: float) -> float:
            # Brent's method keeps a bracket, but returns one end without saying which.
            nonlocal good, bad
            good, bad = (value, bad) if self.meets(value) else (good, value)
            return self.excess(value) + ROUNDING or _LEAST

        least = max(1e-17 * (min(abs(good), abs(bad)) or abs(good - bad)), _LEAST)
        brentq(objective, good, bad, xtol=least, maxiter=300, disp=False)
        return Crossing(self._shortened(good, bad), bad)

    def readable(self, crossing: Crossing) -> float:
        """The good end, rounded away from the bad one to six digits, or to more if those change the risk."""
        good, bad = crossing
        if self.variable.is_whole or good == bad:
            return good
        for digits in (6, 8):
            context = Context(digits, ROUND_CEILING if good > bad else ROUND_FLOOR)
            value = float(context.create_decimal(repr(good)))
            is_searched = min(self.points) <= value <= max(self.points)
            if is_searched and self.meets(value) and self.excess(value) <= self.excess(good) + _UNNOTICED:
                return value
        return good

    def _shortened(self, good: float, bad: float) -> float:
        smooth = self.excess(good) - self.excess(bad) <= _DISTINCT
        for value in _short_decimals(good, bad, self.points.keys() | self.refusals.keys()):
            if self.meets(value) and self.excess(value) <= self.excess(good) + _CLOSE:
                reliability = self.points[value].result.reliability
                if not smooth or (self.excess(value) >= 0 and reliability >= float(self.target)):
                    return value
        return good

    def _trial_values(self, between: tuple[float, float] | None) -> set[float]:
        """Values at every scale and of either sign, closest together around the start."""
        start = self.variable.start
        sizes = {(abs(start) or 1) * ratio**power for ratio in _RATIOS for power in (1, -1)} | {0, 1}
        values = {sign * size for size in sizes for sign in (1, -1) if math.isfinite(size)}
        if self.variable.is_whole:
            values |= {start + step for step in range(-8, 9)}
        far = max(_WHOLE_RADIUS, 10 * abs(start)) if self.variable.is_whole else math.inf
        far = max(far, _MOST_LOADS) if self.variable.counts_loads else far
        low, high = between or (-far, far)
        if between:
            values |= {low * (1 - share) + high * share for share in np.linspace(0, 1, _GRID + 1).tolist()}
        rounded = map(round, values) if self.variable.is_whole else map(float, values)
        return {value for value in rounded if low <= value <= high}

    def _is_past_a_limit(self, value: float) -> bool:
        """Whether a value between the start and this one has raised a `LimitError`."""
        low, high = sorted((self.variable.start, value))
        return any(low < at < high and isinstance(why, LimitError) for at, why in self.refusals.items())

    def _crossings(self) -> list[Crossing]:
        found = [
            Crossing(low, high) if self.meets(low) else Crossing(high, low)
            for low, high in pairwise(sorted(self.points))
            if self.meets(low) != self.meets(high)
        ]
        return sorted(found, key=lambda ends: min(abs(end - self.variable.start) for end in ends))

    def _approach_edge(self, valid: float, invalid: float) -> None:
        """Bisect towards the end of the key's valid range, where the reliability often moves fastest."""
        start, side = self.variable.start, self.meets(valid)
        nearer = any(abs(end - start) < abs(valid - start) for ends in self._crossings() for end in ends)
        if nearer or isinstance(self.refusals[invalid], LimitError):
            return
        for _ in range(60):
            middle = (valid + invalid) // 2 if self.variable.is_whole else valid / 2 + invalid / 2
            if middle in (valid, invalid):
                return
            if self.meets(middle) != side and middle in self.points:
                return
            valid, invalid = (middle, invalid) if middle in self.points else (valid, middle)

    def _refine_extrema(self) -> None:
        """Refine each maximum below the target and each minimum above it, since it may hide two crossings."""
        values, extrema = sorted(self.points), []
        for before, value, after in zip(values, values[1:], values[2:], strict=False):
            sign = 1 if self.meets(value) else -1
            rises = [sign * (self.excess(other) - self.excess(value)) for other in (before, after)]
            if min(rises) > _DISTINCT:
                extrema.append((abs(self.excess(value)), before, value, after))
        for _, *extremum in sorted(extrema)[:3]:
            self._golden_section(*extremum)

    def _golden_section(self, near: float, best: float, far: float) -> None:
        """Golden-section search that keeps the best value. SciPy's does not, and fails where R underflows."""
        side = self.meets(best)
        for _ in range(35):
            near, far = sorted((near, far), key=lambda end: abs(end - best))
            trial = best + _GOLDEN * (far - best)
            if self.meets(trial) != side:
                return
            if abs(self.excess(trial)) < abs(self.excess(best)):
                near, best = best, trial
            else:
                far = trial


def _short_decimals(good: float, bad: float, tried: set[float]) -> Iterator[float]:
    """Short decimals just to the good side of a crossing, within the range that was searched."""
    low, high = min(tried), max(tried)
    for digits in (10, 12, 14):
        context = Context(digits, ROUND_CEILING if good > bad else ROUND_FLOOR)
        nearest = context.create_decimal(repr(bad))
        beyond = context.next_plus(nearest) if good > bad else context.next_minus(nearest)
        yield from (value for value in (float(nearest), float(beyond)) if low <= value <= high)
