"""One part: its stress, its strength, and the chance that the strength is the greater."""

from typing import TYPE_CHECKING, Any

from ugf.interference.part import StressStrength

if TYPE_CHECKING:
    from ugf.interference.joint import Joint

__all__ = ["Joint", "StressStrength"]


def __getattr__(name: str) -> Any:
    # Joint needs the copulas, which an independent part should not pay to import.
    if name != "Joint":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ugf.interference.joint import Joint

    return Joint
