"""Where a reliability crosses a target. It need not be monotone, continuous or defined everywhere."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.progress import track
from ugf.studies.knob import Knob, Point
from ugf.studies.requirement import ROUNDING

_RATIOS = (1, 1.02, 1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4, 1e6, 1e9, 1e12, 1e15, 1e20, 1e30)
_GRID = 32
"""Equal steps across a range that is given."""
_WHOLE_REACH = 1000
"""How far a whole number is followed unasked, since a model's cost grows with its counts and bins."""
_CLOSE = 1e-9
"""A difference in log-odds that counts as none."""
_DISTINCT = 1e-6
"""A difference in log-odds that no error of the quadrature explains."""
_NEGLIGIBLE = 1e-7
_GOLDEN = (3 - math.sqrt(5)) / 2
_LEAST = 1e-320
_FAR = 2000.0
"""More than any difference in log-odds between doubles."""


class Crossing(NamedTuple):
    """A value that meets the target, and one beside it that does not."""

    good: float
    bad: float


class Search:
    """The values tried so far, and the ways to choose more."""

    def __init__(self, knob: Knob, target: Decimal) -> None:
        self.knob, self.target = knob, target
        self.points: dict[float, Point] = {}
        self.refusals: dict[float, ModelError] = {}
        self._odds = math.log(target) - math.log(1 - target)

    def gap(self, value: float) -> float:
        """The log-odds of survival above the target's. An invalid model counts as far below."""
        value = round(value) if self.knob.is_whole else float(value)
        if value not in self.points and value not in self.refusals:
            try:
                self.points[value] = self.knob.point(value)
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
        return self.gap(value) >= -ROUNDING

    def is_on_target(self, value: float) -> bool:
        return self.meets(value) and self.gap(value) <= _DISTINCT

    def scan(self, between: tuple[float, float] | None) -> list[Crossing]:
        """Every crossing that is seen, nearest to the start first."""
        start, reach = self.knob.start, math.inf
        values = sorted(self._ladder(between), key=lambda value: (abs(value - start), abs(value)))
        for value in track(values, f"Scanning {self.knob.key}", len(values)):
            if abs(value - start) <= reach and not self._is_past_a_limit(value):
                self.gap(value)
                if between is None and reach == math.inf and self._crossings():
                    reach = (2 if self.knob.is_whole else 10) * max(abs(value - start), abs(start))
        for low, high in pairwise(sorted([*self.points, *self.refusals])):
            if (low in self.points) != (high in self.points):
                self._approach_edge(*((low, high) if low in self.points else (high, low)))
        self._climb_turns()
        return self._crossings()

    def narrowed(self, crossing: Crossing) -> Crossing:
        """The crossing between neighbouring numbers, with its good end as short a decimal as will do."""
        good, bad = crossing
        if self.knob.is_whole:
            while abs(good - bad) > 1:
                middle = (good + bad) // 2
                good, bad = (middle, bad) if self.meets(middle) else (good, middle)
            return Crossing(good, bad)
        from scipy.optimize import brentq

        def height(value: float) -> float:
            # Brent's method keeps a bracket, but returns one end without saying which.
            nonlocal good, bad
            good, bad = (value, bad) if self.meets(value) else (good, value)
            return self.gap(value) + ROUNDING or _LEAST

        least = max(1e-17 * (min(abs(good), abs(bad)) or abs(good - bad)), _LEAST)
        brentq(height, good, bad, xtol=least, maxiter=300, disp=False)
        return Crossing(self._shortened(good, bad), bad)

    def _shortened(self, good: float, bad: float) -> float:
        smooth = self.gap(good) - self.gap(bad) <= _DISTINCT
        for value in _decimals(good, bad, self.points.keys() | self.refusals.keys()):
            if self.meets(value) and self.gap(value) <= self.gap(good) + _CLOSE:
                reliability = self.points[value].result.reliability
                if not smooth or (self.gap(value) >= 0 and reliability >= float(self.target)):
                    return value
        return good

    def _ladder(self, between: tuple[float, float] | None) -> set[float]:
        """Values at every scale and of either sign, closest together around the start."""
        start = self.knob.start
        sizes = {(abs(start) or 1) * ratio**power for ratio in _RATIOS for power in (1, -1)} | {0, 1}
        values = {sign * size for size in sizes for sign in (1, -1) if math.isfinite(size)}
        if self.knob.is_whole:
            values |= {start + step for step in range(-8, 9)}
        far = max(_WHOLE_REACH, 10 * abs(start)) if self.knob.is_whole else math.inf
        low, high = between or (-far, far)
        if between:
            values |= {low * (1 - share) + high * share for share in np.linspace(0, 1, _GRID + 1).tolist()}
        rounded = map(round, values) if self.knob.is_whole else map(float, values)
        return {value for value in rounded if low <= value <= high}

    def _is_past_a_limit(self, value: float) -> bool:
        """Whether a value on the way to this one was already too much work."""
        low, high = sorted((self.knob.start, value))
        return any(low < at < high and isinstance(why, LimitError) for at, why in self.refusals.items())

    def _crossings(self) -> list[Crossing]:
        found = [
            Crossing(low, high) if self.meets(low) else Crossing(high, low)
            for low, high in pairwise(sorted(self.points))
            if self.meets(low) != self.meets(high)
        ]
        return sorted(found, key=lambda ends: min(abs(end - self.knob.start) for end in ends))

    def _approach_edge(self, valid: float, invalid: float) -> None:
        """Close in on the end of the key's range, where the reliability often moves fastest."""
        start, side = self.knob.start, self.meets(valid)
        nearer = any(abs(end - start) < abs(valid - start) for ends in self._crossings() for end in ends)
        if nearer or isinstance(self.refusals[invalid], LimitError):
            return
        for _ in range(60):
            middle = (valid + invalid) // 2 if self.knob.is_whole else valid / 2 + invalid / 2
            if middle in (valid, invalid):
                return
            if self.meets(middle) != side and middle in self.points:
                return
            valid, invalid = (middle, invalid) if middle in self.points else (valid, middle)

    def _climb_turns(self) -> None:
        """Follow the peaks under the target, and the dips above it, which may cross it between two values."""
        values, turns = sorted(self.points), []
        for before, value, after in zip(values, values[1:], values[2:], strict=False):
            sign = 1 if self.meets(value) else -1
            rises = [sign * (self.gap(other) - self.gap(value)) for other in (before, after)]
            if min(rises) > _DISTINCT:
                turns.append((abs(self.gap(value)), before, value, after))
        for _, *turn in sorted(turns)[:3]:
            self._climb(*turn)

    def _climb(self, near: float, best: float, far: float) -> None:
        """Golden sections about the best value. SciPy's drops it, and is lost where R underflows."""
        side = self.meets(best)
        for _ in range(35):
            near, far = sorted((near, far), key=lambda end: abs(end - best))
            trial = best + _GOLDEN * (far - best)
            if self.meets(trial) != side:
                return
            if abs(self.gap(trial)) < abs(self.gap(best)):
                near, best = best, trial
            else:
                far = trial


def _decimals(good: float, bad: float, tried: set[float]) -> Iterator[float]:
    """Short decimals just to the good side of a crossing, within the range that was searched."""
    low, high = min(tried), max(tried)
    for digits in (10, 12, 14):
        context = Context(digits, ROUND_CEILING if good > bad else ROUND_FLOOR)
        nearest = context.create_decimal(repr(bad))
        beyond = context.next_plus(nearest) if good > bad else context.next_minus(nearest)
        yield from (value for value in (float(nearest), float(beyond)) if low <= value <= high)
