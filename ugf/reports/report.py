"""The report of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ugf.numerics.errors import ModelError, listing, quote
from ugf.numerics.jsonable import json_ready
from ugf.numerics.tabular import columns_of, data_frame, model_columns
from ugf.reports.blocks import Contents
from ugf.reports.text import render

_GROUPS = ("bracket", "continuous", "dependence_bounds", "confidence")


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

    def to_frame(self, heading: str | None = None) -> Any:
        """Convert the answer, or one table of the report, to a pandas DataFrame.

        Parameters
        ----------
        heading : str, optional
            The heading of a table in the printed report, or its first words, as in "Importance".

        Returns
        -------
        pandas.DataFrame
            By default the rows of a sweep or a simulation study, or else one row with the answer.

        Examples
        --------
        >>> import ugf
        >>> ugf.run({"stress": 1, "strength": 3}).to_frame("Margin")
           Value  Probability
        0    2.0          1.0
        """
        from ugf.reports.sheets import exported_tables

        if heading is None:
            return data_frame(
                columns_of(self[:]) if isinstance(self, Sequence) else model_columns(_answer(self._data))
            )
        tables, wanted = exported_tables(self), str(heading).casefold()
        found = [table for name, table in tables if name.casefold() == wanted]
        found = found or [table for name, table in tables if name.casefold().startswith(wanted)]
        if len(found) != 1:
            cause = "several tables" if found else "no table"
            known = listing((repr(name) for name, _ in tables), 20) or "none"
            raise ModelError(f"the report has {cause} headed {quote(heading)}. Its tables: {known}.")
        return data_frame({column.header: column.cells for column in found[0].columns})

    def __repr__(self) -> str:
        return render(self._title, self._headline, self._sections)

    def _repr_html_(self) -> str:
        from ugf.reports.page import fragment  # only now, since it loads jinja2

        return fragment(self)


def _answer(data: Mapping[str, Any]) -> dict[str, Any]:
    """The single numbers and texts of a report, and its ranges as (low, high). Its tables are left out."""
    found: dict[str, Any] = {}
    for key, value in data.items():
        if key in _GROUPS:
            found |= {f"{key}_{name}": tuple(each) if np.ndim(each) else each for name, each in value.items()}
        elif np.isscalar(value):
            found[key] = value
    return found
