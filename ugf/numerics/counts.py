"""A user's count, checked."""

from numbers import Integral, Real
from typing import Any

from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote


def count_of(value: Any, name: str, *, least: int = 1, limit: int | None = None) -> int:
    """A whole number, which may be written as a float such as 1e6."""
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise ModelError(f"{name} must be a whole number of at least {least}, not {quote(value)}.")
    if limit is not None:
        limits.check(int(value), limit, name)
    return int(value)
