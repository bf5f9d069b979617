"""The report of a study."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ugf.reports.blocks import Background, Fact, Figure, Section
from ugf.reports.text import render


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """What a study found. It prints as the command's text, and `to_dict()` is the command's `--json`."""

    _title: str
    _headline: Sequence[Fact]
    _sections: Sequence[Section]
    _data: Mapping[str, Any]
    # What only a page or a plot needs is made when it is asked for, so that the text does not wait for it.
    _figures: Callable[[], Sequence[Figure]] = field(default=tuple, kw_only=True)
    _background: Callable[[], Background] = field(default=Background, kw_only=True)
    _files: Mapping[Path, str] = field(default_factory=dict, kw_only=True)
    """The files that were read, each with the name that a page gives it."""

    def to_dict(self) -> dict[str, Any]:
        """The numbers at full precision, as a new dict of plain JSON types. An infinite number is `None`."""
        return {key: _plain(value) for key, value in self._data.items()}

    def __repr__(self) -> str:
        return render(self._title, self._headline, self._sections)

    def _repr_html_(self) -> str:
        from ugf.reports.page import fragment

        return fragment(self)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
