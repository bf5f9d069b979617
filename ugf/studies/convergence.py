"""How the error of one method of discretisation falls as bins are added, and how many meet a target."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ugf.discretization.settings import Settings
from ugf.interference.results import Result
from ugf.numerics.effort import metered
from ugf.numerics.errors import ModelError, ModelWarning

_COUNTS = (*range(2, 32), *(round(2 ** (step / 12)) for step in range(60, 145)))
"""Every count to 32, and then twelve to each doubling, up to 4,096."""
_COARSE_COUNTS = tuple(round(2 ** (step / 2)) for step in range(2, 25))
"""The few of them that are tried until the error is within the target."""
_MULTIPLE, _LEAST_MULTIPLE = 4, 2
"""The target must hold up to this multiple of the bins; or up to the second, where the search has to stop."""
_FEW = 8
"""The search goes at least this far."""
_IN_A_ROW = 16
"""So many consecutive counts are checked, from the one that the search names."""
_MANY, _COSTLY, _VERY_COSTLY = 64, 500_000, 20_000_000
"""No larger count is tried after a run that takes this much more effort than the cheapest: the first
amount from `_MANY` bins on, and the second before that."""
_FITTED = 6
"""The doublings to which the order is fitted."""
_PEAK = 1.1
"""The highest peak of an oscillating error, as a multiple of the highest that was seen."""
_LUCK = 3
"""A count is lucky if a larger one has this many times its error."""
_ROUNDING, _PRECISE = 1e-12, 1e-7


@dataclass(frozen=True)
class Reference:
    """The answer without discretisation, against which errors are measured.

    They are shares of the smaller of failure and reliability. Next to a failure probability near 1,
    any answer at all would have a small relative error.
    """

    truth: Result

    @property
    def name(self) -> str:
        return "failure" if self.truth.failure <= 0.5 else "reliability"

    @property
    def size(self) -> float:
        return float(getattr(self.truth, self.name))

    @property
    def accuracy(self) -> float:
        """The least relative error that can be told from the error of the reference itself."""
        return max(self.truth.error / self.truth.failure, _ROUNDING) if self.size else 0.0

    @property
    def is_precise(self) -> bool:
        """Whether an error too small to measure may be called none."""
        return self.accuracy < _PRECISE

    def relative_error(self, reliability: float, failure: float) -> float:
        """Positive if failure is overstated, which is the safe side."""
        excess = failure - self.size if self.name == "failure" else self.size - reliability
        return float(excess / self.size if self.size else excess and math.copysign(math.inf, excess))

    def side(self, error: float) -> str | None:
        return None if abs(error) <= self.accuracy else "safe" if error > 0 else "unsafe"


class Convergence:
    """The relative errors of one method, by the number of bins. Each is found by running the model."""

    def __init__(
        self, settings: Settings, solve: Callable[[Settings], Result], reference: Reference, target: float
    ) -> None:
        self.settings, self._solve, self._reference, self._target = settings, solve, reference, target
        self.errors: dict[int, float] = {}
        self.refusals: dict[int, ModelError] = {}
        self.needed: int | None = None
        """The fewest bins from which every count that was tried meets the target."""
        self._efforts: dict[int, float] = {}

    def run(self, bins: int) -> None:
        if bins in self.errors or bins in self.refusals:
            return
        try:
            # Warnings would be about counts that the user never sees.
            with warnings.catch_warnings(action="ignore", category=ModelWarning), metered() as effort:
                result = self._solve(replace(self.settings, bins=bins))
        except ModelError as error:
            self.refusals[bins] = error
        else:
            self.errors[bins] = self._reference.relative_error(result.reliability, result.failure)
            self._efforts[bins] = effort.spent

    def search(self) -> None:
        """Find the bins needed, and try enough of the smaller counts to show the order."""
        self._climb()
        for bins in _COUNTS[::3]:
            if _MULTIPLE * bins <= max(self.errors, default=0):
                self.run(bins)

    def _climb(self) -> None:
        """Climb until the target holds over a long run of counts, then look for misses inside that run."""
        for coarse in _COARSE_COUNTS:
            self.run(coarse)
            if coarse < _FEW:
                continue
            if coarse in self.refusals:
                break
            if self._confirm(coarse, _MULTIPLE):
                return
            if self._is_costly(coarse):
                break
        if self.errors:
            self._confirm(max(self.errors), _LEAST_MULTIPLE)

    def meets(self, bins: int) -> bool:
        return abs(self.errors.get(bins, math.inf)) + self._reference.accuracy <= self._target

    @property
    def last_miss(self) -> int:
        """The most bins at which the target was missed, or 0. A refusal below a count that ran is a miss."""
        top = max(self.errors, default=0)
        return max((n for n in (*self.errors, *self.refusals) if n <= top and not self.meets(n)), default=0)

    @property
    def is_exact(self) -> bool:
        """Whether no error can be measured, from a few bins on."""
        late = [error for bins, error in self.errors.items() if bins >= _FEW]
        return bool(late) and self._reference.is_precise and not any(map(self._reference.side, late))

    @property
    def order(self) -> float | None:
        """The p of error ∝ bins^−p, fitted to the root mean square error of each of the last doublings."""
        doublings = defaultdict(list)
        for bins, error in sorted(self.errors.items()):
            if self._reference.side(error) and math.isfinite(error):
                doublings[(bins - 1).bit_length()].append((bins, error))
        if len(doublings) < 3 or self.is_exact:
            return None
        last = [np.transpose(points) for points in doublings.values()][-_FITTED:]
        counts = [np.log(bins).mean() for bins, _ in last]
        sizes = [math.log(math.hypot(*errors) / math.sqrt(len(errors))) for _, errors in last]
        return float(-np.polyfit(counts, sizes, 1)[0])

    @property
    def side(self) -> str | None:
        """The side of all the errors from the bins needed on, or of all if none were enough; or "either"."""
        late = (error for bins, error in self.errors.items() if bins >= (self.needed or 0))
        sides = {*map(self._reference.side, late)} - {None}
        return "either" if len(sides) > 1 else next(iter(sides), None)

    def worse_count(self, bins: int) -> int | None:
        """A larger count that shows this one to be right by luck: it errs far more, and misses the target."""
        larger = [count for count in self.errors if count > bins and not self.meets(count)]
        worst = max(larger, key=lambda count: abs(self.errors[count]), default=None)
        if worst is None or not self._reference.side(self.errors[worst]):
            return None
        own = abs(self.errors[bins])
        # An answer that is far off is not right, even if a larger count is worse still.
        is_lucky = self.meets(bins) or _LUCK * own < min(abs(self.errors[worst]), 1 / _LUCK)
        return worst if is_lucky else None

    def _confirm(self, top: int, multiple: int) -> bool:
        """Whether the target holds from some count to `multiple` times it, which is at most `top`."""
        for bins in reversed([count for count in _COUNTS if count <= top]):
            if multiple * (self.last_miss + 1) > top:
                return False
            if bins <= self.last_miss:
                break
            self.run(bins)
        for fewest in sorted(self.errors):
            if multiple * fewest > top:
                break
            # An error that oscillates is most likely to miss again just after the last miss.
            following = range(fewest, min(fewest + _IN_A_ROW, top))
            is_candidate = fewest > self.last_miss and self._bounds_peaks(fewest)
            if is_candidate and all(map(self._passes, following)) and self._bounds_peaks(fewest):
                self.needed = fewest
                return True
        return False

    def _bounds_peaks(self, fewest: int) -> bool:
        """Whether an error that changes sign would meet the target at the counts that were skipped.

        Its peaks fall as 1 / bins, so each error at a larger count shows the height of a peak near `fewest`.
        """
        later = {bins: error for bins, error in self.errors.items() if bins >= fewest}
        if fewest < _IN_A_ROW or not {"safe", "unsafe"} <= {*map(self._reference.side, later.values())}:
            return True
        return all(_PEAK * abs(error) * bins / fewest <= self._target for bins, error in later.items())

    def _is_costly(self, bins: int) -> bool:
        extra = self._efforts.get(bins, 0) - min(self._efforts.values(), default=0)
        return extra > (_COSTLY if bins >= _MANY else _VERY_COSTLY)

    def _passes(self, bins: int) -> bool:
        self.run(bins)
        return self.meets(bins)
