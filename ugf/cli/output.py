"""Results go to stdout, and everything else to stderr."""

import json
import os
import sys
from typing import TYPE_CHECKING, TextIO

from ugf.numerics.errors import ModelError

if TYPE_CHECKING:
    from ugf.reports import Report


def show(report: "Report", as_json: bool) -> None:
    write(json_text(report) if as_json else str(report))


def json_text(report: "Report") -> str:
    return json.dumps(report.to_dict(), indent=2, allow_nan=False)


def write(text: str) -> None:
    """Print a result."""
    try:
        _print_to(text, sys.stdout)
    except OSError as error:
        raise ModelError(f"the output cannot be written ({error.strerror}).") from None


def tell(message: str) -> None:
    """Print a message, which may quote a user's text."""
    from ugf.reports.text import visible

    _print_to("\n".join(map(visible, message.split("\n"))), sys.stderr)


def _print_to(text: str, stream: TextIO | None) -> None:
    if stream is None:  # closed by the caller
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except OSError as error:
        # Python flushes once more as it exits, and would report the same fault again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A reader such as `head` has all it wants, and the exit status must still be the model's.
        if not isinstance(error, BrokenPipeError):
            raise
