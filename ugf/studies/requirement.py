"""Whether a result reaches a required reliability."""

from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal, InvalidOperation
from typing import Self

from ugf.interference.results import Result
from ugf.numerics.errors import ModelError, quote
from ugf.reports import numbers

ROUNDING = 1e-12
"""The relative gap that is put down to floating point, so that an exact 0.972 meets 0.972."""


@dataclass(frozen=True)
class Requirement:
    """A least reliability, kept as typed because a float cannot hold more than sixteen nines."""

    least: Decimal

    @classmethod
    def parse(cls, text: str) -> Self:
        try:
            least = Decimal(text)
        except InvalidOperation:
            least = Decimal("nan")
        if not (least.is_finite() and 0 <= least <= 1):
            raise ModelError(f"--require takes a reliability from 0 to 1, such as 0.999, not {quote(text)}.")
        return cls(least)

    def is_met(self, result: Result) -> bool:
        """Whether reliability − error reaches it, judged on the side where the digits are."""
        if self.least > Decimal("0.5"):
            return bool(result.failure + result.error <= float(1 - self.least) * (1 + ROUNDING))
        return bool(max(result.reliability - result.error, 0) >= float(self.least) * (1 - ROUNDING))

    def verdict(self, result: Result) -> str:
        if self.is_met(result):
            return f"met: reliability minus error is at least {self.least}"
        assured = max(result.reliability - result.error, 0)
        written = numbers.reliability(assured, result.failure + result.error, ROUND_FLOOR)
        return f"NOT met: reliability minus error is {written}, below {self.least}"
