"""The pieces of a report. They hold plain text and full-precision numbers, and no markup."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SHORT = 20
"""The most terms or rows that a summary prints."""


def header(name: str, unit: str | None) -> str:
    """The name of a quantity with its unit, for a heading or a column."""
    return f"{name} ({unit})" if unit else name


@dataclass(frozen=True)
class Fact:
    """One labelled value, already worded."""

    label: str
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Code:
    """Lines to copy, which are never wrapped."""

    lines: Sequence[str]


@dataclass(frozen=True)
class Polynomial:
    """A generating function, Σ probability z^value."""

    values: Any
    probabilities: Any

    @property
    def is_short(self) -> bool:
        """Whether it is written out for reading. An export has all the terms either way."""
        return len(self.values) <= SHORT


@dataclass(frozen=True)
class Column:
    """Cells at full precision, for export. `write` shortens one for reading; a column of text has none."""

    header: str
    cells: Sequence[Any]
    write: Callable[..., str] | None = None
    beside: Sequence[Sequence[Any]] = ()
    """Further arguments of `write`, such as the failure probabilities that hold a reliability's digits."""

    def texts(self, most: int | None) -> list[str]:
        return list(map(self.write or str, self.cells[:most], *self.beside))


@dataclass(frozen=True)
class Table:
    """Columns of one length. A page for reading stops after `most` rows, and an export has them all."""

    columns: Sequence[Column]
    most: int | None = None
    exported: "Table | None" = None
    """What an export has in its place, if another layout suits programs better."""

    def texts(self, most: int | None) -> list[list[str]]:
        return [column.texts(most) for column in self.columns]

    @property
    def hidden(self) -> int:
        """How many rows a page for reading leaves out."""
        return 0 if self.most is None else max(len(self.columns[0].cells) - self.most, 0)


Block = Fact | Paragraph | Code | Polynomial | Table


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: Sequence[Block]
    about: Literal["results", "answer", "model"] = "results"
    """Where a page puts it."""


@dataclass(frozen=True)
class Figure:
    """A figure that is not drawn yet."""

    name: str
    caption: str
    draw: "Callable[[Axes], None]"


@dataclass(frozen=True)
class Appendix:
    """What the HTML page adds, for a reader who has not seen the model file."""

    model: Sequence[Section] = ()
    method: Section | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Contents:
    """All that an output format needs. The names are private, since the public `Report` inherits them."""

    _title: str
    _headline: Sequence[Fact]
    _sections: Sequence[Section]
    _data: Mapping[str, Any]
    # What only a page or a plot needs is made when it is asked for, so that the text does not wait for it.
    _figures: Callable[[], Sequence[Figure]] = field(default=tuple, kw_only=True)
    _appendix: Callable[[], Appendix] = field(default=Appendix, kw_only=True)
    _files: Mapping[Path, str] = field(default_factory=dict, kw_only=True)
    """The files that were read, each with the name that a page gives it."""
