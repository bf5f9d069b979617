"""One part: its stress, its strength, and the chance that the strength is the greater."""

from ugf.interference.part import StressStrength

__all__ = ["StressStrength"]
