"""Reliability against one key of a model."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ugf.files.document import ModelSource, read
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.jobs import run_all
from ugf.numerics.values import Array
from ugf.reports import Column, Report, Table, numbers
from ugf.reports.blocks import header
from ugf.studies.builder import ReportBuilder
from ugf.studies.design_variable import DesignVariable, Point, as_number

_POINTS = 21
_WHOLE_POINTS = 50
_RANGES = {"bracket": "Bracket", "dependence_bounds": "Bound"}
_MEANINGS = {
    "bracket": "Bracket: the reliability without discretisation or rounding lies in this range.",
    "dependence_bounds": "Bound: the reliability lies in this range, whatever the dependence.",
}


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Report, Sequence[dict[str, Any]]):
    """The report of a sweep. It is also a sequence of flat rows, which `pandas.DataFrame` takes as it is.

    Attributes
    ----------
    key : str
        The dotted key that was varied.
    unit : str or None
        The unit of the key, if it is known.
    """

    key: str
    unit: str | None
    _points: Sequence[Point]

    @property
    def values(self) -> Array:
        """The values of the key, in the order given."""
        return np.array([point.value for point in self._points])

    @property
    def reliability(self) -> Array:
        """The reliability at each value."""
        return np.array([point.result.reliability for point in self._points])

    @property
    def failure(self) -> Array:
        """The failure probability at each value."""
        return np.array([point.result.failure for point in self._points])

    @property
    def error(self) -> Array:
        """The absolute error of each failure probability."""
        return np.array([point.result.error for point in self._points])

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, at: Any) -> Any:
        return [*map(_flat_row, self._points[at])] if isinstance(at, slice) else _flat_row(self._points[at])


def sweep(source: ModelSource, key: str, values: Iterable[float], *, n_jobs: int | None = None) -> Sweep:
    """Evaluate a model at several values of one key.

    Parameters
    ----------
    source : str, path or mapping
        A model file, a stress/strength table, or a mapping shaped like a model file.
    key : str
        The dotted key to vary, such as "strength.sd" or "components.pump.count".
    values : iterable of float
        The values of the key, in its own unit.
    n_jobs : int, optional
        The number of processes, or -1 for all cores. Default: one.

    Returns
    -------
    Sweep
        A report with the arrays `values`, `reliability`, `failure` and `error`. It prints as `ugf sweep`
        does, `to_dict()` is its `--json`, and `pandas.DataFrame(result)` has a row for each value.

    Examples
    --------
    >>> model = {"stress": {"values": [1, 3], "probabilities": [0.75, 0.25]}, "strength": 2}
    >>> sweep(model, "strength", [1, 2, 4]).reliability.tolist()
    [0.0, 0.75, 1.0]
    """
    if isinstance(values, str | bytes | Mapping) or not np.iterable(values):
        raise ModelError(f"values must be a list of numbers, such as [5, 10, 15], not {quote(values)}.")
    listed = [as_number(value, f"values[{at}]") for at, value in enumerate(islice(values, limits.POINTS + 1))]
    if not listed:
        raise ModelError("values is empty. Give at least one number.")
    limits.check(len(listed), limits.POINTS, "or more values in a sweep")
    return sweep_report(DesignVariable(read(source), key, listed[:1]), listed, n_jobs)


def spaced_values(
    variable: DesignVariable, first: float, last: float, points: int | None, log: bool
) -> list[float]:
    """Values from `first` to `last`, at equal steps or equal ratios, and whole if the key is."""
    if not (math.isfinite(first) and math.isfinite(last)):
        raise ModelError(f"FROM and TO must be finite, not {first:g} and {last:g}.")
    if log and (np.sign(first) != np.sign(last) or first == 0):
        raise ModelError(
            f"--log needs FROM and TO of one sign and not 0, but they are {first:g} and {last:g}."
        )
    if points is None:
        span = abs(last - first)
        points = int(span) + 1 if variable.is_whole and not log and span < _WHOLE_POINTS else _POINTS
    elif points < 2:
        raise ModelError(f"--points must be at least 2, not {points}.")
    limits.check(points, limits.POINTS, "values in a sweep")
    if log:
        inner = [float(f"{value:.14g}") for value in np.geomspace(first, last, points)[1:-1]]
    else:
        # Exact fractions of the typed decimals make the steps land on 0.3 and on 0 exactly.
        start, end = Fraction(repr(first)), Fraction(repr(last))
        inner = [float(start + (end - start) * at / (points - 1)) for at in range(1, points - 1)]
    return list(dict.fromkeys([first, *(map(round, inner) if variable.is_whole else inner), last]))


def sweep_report(variable: DesignVariable, values: Sequence[float], n_jobs: int | None) -> Sweep:
    tasks = [(value,) for value in values]
    points = run_all(partial(variable.point, bounded=True), tasks, n_jobs, f"Sweeping {variable.key}")
    _warn_once(variable, points)
    builder = ReportBuilder(variable.model)
    builder.notes += variable.notes
    builder.notes += [text for name, text in _MEANINGS.items() if any(getattr(p, name) for p in points)]
    builder.add(f"Reliability against {variable.key}", _sweep_table(variable, points))
    rows, builder.results = [*map(Point.row, points)], [point.result for point in points]
    builder.varied = variable.key
    builder.add_figures(rows, variable.unit, key=variable.key)
    report = builder.report(key=variable.key, unit=variable.unit, rows=rows)
    return Sweep(**vars(report), key=variable.key, unit=variable.unit, _points=tuple(points))


def _flat_row(point: Point) -> dict[str, Any]:
    flat = point.row()
    for name in _RANGES:
        for side, (low, high) in flat.pop(name, {}).items():
            flat |= {f"{name}_{side}_low": low, f"{name}_{side}_high": high}
    return flat


def _warn_once(variable: DesignVariable, points: Sequence[Point]) -> None:
    """Warnings that differ only in their numbers count as one."""
    kinds: dict[str, dict[float, str]] = {}
    for point in points:
        for message in point.warnings:
            if message not in variable.warnings:
                kind = re.sub(r"-?\d[\d.,]*(e[-+]?\d+)?", "", message)
                kinds.setdefault(kind, {}).setdefault(point.value, message)
    for message in variable.warnings:
        warn(message)
    for (value, message), *others in (kind.items() for kind in kinds.values()):
        more = f", and likewise at {len(others):,} more" if others else ""
        warn(f"at {variable.written(value)}{more}: {message}")


def _sweep_table(variable: DesignVariable, points: Sequence[Point]) -> Table:
    values, results = [point.value for point in points], [point.result for point in points]
    failures = [result.failure for result in results]
    digits = next(n for n in range(6, 18) if len({f"{value:.{n}g}" for value in values}) == len(set(values)))
    columns = [
        Column(
            header(variable.key, variable.unit),
            values,
            str if variable.is_whole else f"{{:.{digits}g}}".format,
        ),
        Column("Reliability", [result.reliability for result in results], numbers.reliability, [failures]),
        Column("Failure", failures, numbers.probability),
        Column("Error", [result.error for result in results], numbers.bound),
    ]
    for name, label in _RANGES.items():
        ranges = [getattr(point, name) for point in points]
        for end, word in enumerate(("low", "high") if any(ranges) else ()):
            cells = [bounds and bounds.reliability[end] for bounds in ranges]
            rests = [bounds and bounds.failure[1 - end] for bounds in ranges]
            columns.append(Column(f"{label} {word}", cells, partial(_end_text, end), [rests]))
    return Table(columns)


def _end_text(end: int, reliability: float | None, failure: float) -> str:
    """The low (0) or high (1) end of a range, rounded outwards."""
    rounding = ROUND_CEILING if end else ROUND_FLOOR
    return "" if reliability is None else numbers.reliability(reliability, failure, rounding)
