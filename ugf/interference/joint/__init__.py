"""Two random quantities joined by a copula."""

from ugf.interference.joint.pair import Joint

__all__ = ["Joint"]
