"""DataFrames, Series and distributions among the keys of a model that is given as a mapping."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.files.fields import FrameName, Steps, dotted, is_list
from ugf.numerics.errors import ModelError, listing, place, quote
from ugf.numerics.family import Family
from ugf.numerics.labelled import check_pairing, is_pandas, is_series, is_tally, one_column, row_label
from ugf.numerics.values import floats

_TABLES = ("table", "file", "components", "edges")
_QUANTITIES = ("stress", "strength", "performance", "lifetime", "demand", "repeated", "miner", "life")
_DEEPEST = 7
"""No key of a model lies deeper than the file of a repeated load on an edge."""


def with_frames_named(keys: Mapping[str, Any]) -> Mapping[str, Any]:
    """The same keys, with a `FrameName` or a plain list wherever they have a DataFrame or a Series.

    A UGF or a named distribution becomes the keys that a model file has for it.
    """
    converted: Mapping[str, Any] = _FrameFinder().converted(keys, ())
    return converted


def quantity_keys(data: Any) -> dict[str, Any]:
    """The keys of a quantity. One column is observations, or else the masses of the values in its index."""
    series = one_column(data)
    if not is_series(series):
        return {"file": data}
    if _holds_masses(series):
        return {"file": series.rename_axis([*series.index.names[:-1], "value"])}
    return {"file": data, "column": _column_of(series)}


def _distribution_keys(value: Any, steps: Steps) -> Any:
    if isinstance(value, UGF):
        return {"values": value.values.tolist(), "probabilities": value.probabilities.tolist()}
    if not isinstance(value, Family):
        return value
    from ugf.dist.registry import DISTRIBUTIONS  # only now, since it loads SciPy

    # A list in a model is a parameter for each stress level, but an array in Python is many models.
    if value._shape or DISTRIBUTIONS.get(getattr(value, "_family", "")) is not type(value):
        raise ModelError(
            f"{dotted(*steps)}: a model takes one member of a family in ugf.dist, not {quote(value)}. "
            "Give its keys as a model file does, or build the model in Python."
        )
    return {"distribution": value._family} | {name: float(each) for name, each in value._stated.items()}


def _holds_masses(series: Any) -> bool:
    """Its name must say so. A Series that could be read either way is refused."""
    from ugf.files.tables.pmf import pmf_role

    index = series.index.get_level_values(-1)
    labels, is_mass = np.asarray(index), pmf_role(series.name) in ("probability", "weight")
    if labels.dtype.kind not in "iuf" or (series.index.nlevels > 1 and not is_mass):
        return is_mass and index.dtype.kind != "M"
    is_numbered = index.name is None and np.array_equal(labels, np.arange(len(labels)))
    adds_to_one = series.dtype.kind == "f" and abs(series.sum() - 1) < 1e-6
    # value_counts() puts the largest count first.
    is_counted = is_tally(series) and (series.is_monotonic_decreasing or labels.dtype.kind == "f")
    if is_mass and (is_counted or pmf_role(index.name) == "value" or (adds_to_one and index.name)):
        return True
    has_row_labels = is_numbered or (
        index.name is None and series.name is not None and index.dtype.kind != "f"
    )
    if is_mass or (adds_to_one and not is_numbered) or not has_row_labels:
        raise ModelError(
            "this Series could be observations, or the masses of the values in its index. For observations, "
            'give series.rename("x").reset_index(drop=True). For masses, give '
            'series.rename("weight").rename_axis("value").'
        )
    return False


def _column_of(series: Any) -> str:
    from ugf.files.tables.dataframe import header_text

    return header_text(0 if series.name is None else series.name)


class _FrameFinder:
    def __init__(self) -> None:
        self._names: dict[int, FrameName] = {}
        self._samples: list[tuple[str, Any]] = []

    def converted(self, value: Any, steps: Steps) -> Any:
        if isinstance(value, str | float | int) or len(steps) > _DEEPEST:
            return value
        if isinstance(value, Mapping):
            return self._table_of_keys(value, steps)
        if isinstance(value, list | tuple) and "edges" in steps:
            entries = [self.converted(entry, (*steps, at)) for at, entry in enumerate(value)]
            return entries if any(a is not b for a, b in zip(entries, value, strict=True)) else value
        key, is_variable = steps[-1], len(steps) == 2 and steps[0] == "variables"
        if not is_pandas(value):
            return _distribution_keys(value, steps) if is_variable or key in _QUANTITIES else value
        if key in _TABLES and not is_variable:
            return self._named(value)
        with place(dotted(*steps)):
            if is_variable or key in _QUANTITIES:
                keys = quantity_keys(value)
                if "column" in keys:
                    self._note_sample(dotted(*steps), value)
                return keys | {"file": self._named(keys["file"])}
            if key == "correlations":
                return _correlation_rows(value)
            if key in ("source", "sink", "terminals"):
                return value.to_numpy().tolist()
            return floats(value, "the numbers")

    def _table_of_keys(self, keys: Mapping[Any, Any], steps: Steps) -> Any:
        series = {key: value for key, value in keys.items() if is_series(value)}
        if len(series) > 1 and keys.keys() & {"values", "distribution"}:
            with place(dotted(*steps)):
                check_pairing(series)
        _check_level_labels(keys, steps)
        found = {key: self.converted(value, (*steps, str(key))) for key, value in keys.items()}
        if "file" in series and "column" not in keys and steps and steps[-1] not in _TABLES:
            with place(dotted(*steps)):
                if "distribution" in keys or not _holds_masses(series["file"]):
                    found["column"] = _column_of(series["file"])
        return keys if all(found[key] is value for key, value in keys.items()) else found

    def _named(self, data: Any) -> FrameName:
        """One object has one name, as one file has, so that its columns are paired."""
        if id(data) not in self._names:
            kind = "Series" if is_series(data) else "DataFrame"
            earlier = sum(name.startswith(kind) for name in self._names.values())
            self._names[id(data)] = name = FrameName(f"{kind} {earlier + 1}" if earlier else kind)
            name.data = data
        return self._names[id(data)]

    def _note_sample(self, where: str, series: Any) -> None:
        for other, earlier in self._samples:
            if series.index.equals(earlier.index):
                raise ModelError(
                    f"it has the same rows as {other}, so the two may or may not be paired. Give each as "
                    "{'file': frame, 'column': name}, with 'paired': False if they are separate samples."
                )
        self._samples.append((where, series))


def _check_level_labels(keys: Mapping[Any, Any], steps: Steps) -> None:
    """A parameter with an entry for each stress level goes by position. Its labels must agree."""
    levels: Any = stress.get("values") if isinstance(stress := keys.get("stress"), Mapping) else None
    for side in ("strength", "performance", "lifetime") if is_list(levels) or is_series(levels) else ():
        for key, entries in keys[side].items() if isinstance(keys.get(side), Mapping) else ():
            if key != "file" and is_series(entries) and all(map(np.isscalar, levels)):
                labels, typed = entries.index.tolist(), list(levels)
                with place(dotted(*steps, side, str(key))):
                    if labels != typed and set(labels) == set(typed):
                        raise ModelError("its index has the stress levels in another order. Sort both alike.")
                    if labels != typed:
                        check_pairing({"stress.values": levels, "this Series": entries})


def _correlation_rows(data: Any) -> list[Any]:
    """[variable, variable, correlation] from such rows, or from a matrix that is labelled on both sides."""
    if is_series(data) or data.index.nlevels == 2:
        data = data.reset_index()
    names = list(data.columns)
    if len(data) != len(names) or set(data.index) != set(names) or len(set(names)) < len(names):
        if len(names) != 3:
            raise ModelError(
                "expected a matrix with the same labels on its rows and columns, or three columns: two "
                f"variables and their correlation. The columns are {listing(map(quote, names))}."
            )
        numbers = floats(data.iloc[:, 2], "the correlations").tolist()
        return [*zip(data.iloc[:, 0], data.iloc[:, 1], numbers, strict=True)]
    matrix = floats(data.loc[names], "the matrix")
    expected = np.where(np.eye(len(names)), 1.0, matrix.T)
    for row, column in np.argwhere(np.abs(matrix - expected) > 1e-9)[:1]:
        raise ModelError(
            f"row {row_label(names[row])}, column {row_label(names[column])} is {matrix[row, column]:.15g}, "
            "but a matrix of correlations is symmetric, with 1 on its diagonal."
        )
    return [
        (names[row], names[at], matrix[row, at])
        for row, at in zip(*np.triu_indices(len(names), 1), strict=True)
    ]
