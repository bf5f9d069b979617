"""The report of a study."""

from dataclasses import dataclass
from typing import Any

from ugf.numerics.jsonable import json_ready
from ugf.reports.blocks import Contents
from ugf.reports.text import render


@dataclass(frozen=True, eq=False, repr=False)
class Report(Contents):
    """What a study found. It prints as the command's text, and `to_dict()` is the command's `--json`."""

    def to_dict(self) -> dict[str, Any]:
        """Give the numbers at full precision, as the command's `--json` does.

        Returns
        -------
        dict
            A new dict of plain JSON types. An infinite number is `None`.

        Examples
        --------
        >>> import ugf
        >>> ugf.run({"stress": 1, "strength": 2}).to_dict()["failure"]
        0.0
        """
        return {key: json_ready(value) for key, value in self._data.items()}

    def __repr__(self) -> str:
        return render(self._title, self._headline, self._sections)

    def _repr_html_(self) -> str:
        from ugf.reports.page import fragment  # only now, since it loads jinja2

        return fragment(self)
