"""What the library raises and warns, and helpers for wording it."""

import difflib
import sys
import warnings
from collections.abc import Iterable


class ModelError(ValueError):
    """Bad input. The message names the place, the rule, the value and the remedy."""


class LimitError(ModelError):
    """The work asked for is past a stated limit. Raised before memory runs out."""


class DiagramLimitError(LimitError):
    """A decision diagram is past a limit."""


class ModelWarning(UserWarning):
    """The answer was computed, but there is something to know before relying on it."""


def warn(message: str) -> None:
    """Issue a `ModelWarning` that points at the caller's own line."""
    frame, depth = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ugf":
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, ModelWarning, stacklevel=depth)


class place:
    """Put `where` in front of the message of any `ModelError` raised inside."""

    __slots__ = ("_where",)

    def __init__(self, where: str) -> None:
        self._where = where

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, ModelError):
            raise type(error)(f"{self._where}: {error}") from None


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    names = list(known)
    nearest = difflib.get_close_matches(word[:100].lower(), names[:5000], n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Known: {listing(names, 20)}." if names else "None is defined."


def listing(names: Iterable[object], most: int = 6) -> str:
    """Names joined by commas, cut short when there are many."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quote(value: object) -> str:
    """A user's value, short enough for a message and with control characters escaped."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # an integer of thousands of digits, or deep nesting
        return f"a huge {type(value).__name__}"
    if "\n" in text:  # an array or a pandas table, since the repr of text escapes its line ends
        text = " ".join(text.split())
    return text if len(text) <= 60 else text[:57] + "..."
