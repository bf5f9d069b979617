"""Where a table is, and the options that settle what the file leaves open."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ugf.numerics.errors import ModelError, quote

SET_DECIMAL = 'set decimal = "." or decimal = "," (--decimal)'
SET_DELIMITER = "set `delimiter` (--delimiter)"
SET_SHEET = "set `sheet` (--sheet)"


@dataclass(frozen=True)
class Source:
    """A table file. `sheet` is a name or a number from 1; `columns` maps a role to its header."""

    path: Path
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ModelError(f'decimal must be "." or ",", not {quote(self.decimal)}.')


def set_column(role: str, header: str = "HEADER") -> str:
    """The remedy that gives a column its role, for a model file and for the command line."""
    return f"set columns = {{{role} = {quote(header)}}} (--column {role}={quote(header)})"
