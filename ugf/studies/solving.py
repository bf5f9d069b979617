"""The value of one key at which a model reaches a target reliability."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ugf.files.document import Document, ModelSource, read
from ugf.numerics.errors import ModelError, listing, quote, warn
from ugf.reports import Fact, Report, numbers
from ugf.reports.blocks import Figure
from ugf.reports.plots import figures_of
from ugf.studies.builder import ReportBuilder, answer_facts
from ugf.studies.design_variable import DesignVariable, Point, as_number, exact_text, recorded_warnings
from ugf.studies.evaluation import Requirement
from ugf.studies.search import Crossing, Search

_MOST_CROSSINGS = 4
_DRAWN_POINTS = 16


class Solution(NamedTuple):
    value: float
    cautions: list[str]
    """Warnings about the value, such as a jump past the target. The report has them as notes."""
    report: Report


def solve(
    source: ModelSource,
    key: str,
    *,
    reliability: float | str | Decimal,
    between: tuple[float, float] | None = None,
) -> float:
    """Find the value of one key at which a model just reaches a reliability.

    A `ModelWarning` tells of a jump past the target, or of other values that reach it. If the reliability
    never crosses the target, a `ModelError` gives the range that was seen.

    Parameters
    ----------
    source : str, path or mapping
        A model file, a stress/strength table, or a mapping shaped like a model file.
    key : str
        The dotted key to vary, such as "strength.sd" or "components.pump.count".
    reliability : float, str or Decimal
        The target, above 0 and below 1. As text, it can have more nines than a float holds.
    between : (float, float), optional
        The range to search, in the key's unit. Default: outwards from the file's value.

    Returns
    -------
    float or int
        A value at which the reliability is at least the target. A whole-number key gives an `int`.

    Examples
    --------
    >>> model = {"stress": {"distribution": "exponential", "mean": 10}, "strength": 30}
    >>> round(solve(model, "strength", reliability=0.999), 4)  # 10 ln 1000
    69.0776
    """
    found = solution(read(source), key, reliability, between)
    for caution in found.cautions:
        warn(caution)
    return found.value


def solution(
    document: Document,
    key: str,
    reliability: object,
    between: Iterable[Any] | None,
    on_reading: Callable[[Sequence[Path]], object] = tuple,
) -> Solution:
    """`on_reading` is called with the files that the model reads, before the search starts."""
    requirement, ends = _target(reliability), None if between is None else _search_range(between)
    variable = DesignVariable(document, key, ends or ())
    on_reading(variable.model.inputs)
    search = Search(variable, requirement.least)
    crossings = search.scan(ends)
    narrowed = [*map(search.narrowed, crossings[:_MOST_CROSSINGS])] or [_at_an_end(search, ends)]
    best, *others = sorted(narrowed, key=lambda crossing: abs(crossing.good - variable.start))
    point = variable.point(best.good, bounded=True)
    for message in dict.fromkeys([*variable.warnings, *point.warnings]):
        warn(message)

    shown = search.readable(best)
    cautions = variable.notes[-1:] if variable.drops_more else []
    jumps = not variable.is_whole and not search.is_on_target(best.good)
    if jumps:
        cautions.append(
            f"The reliability jumps past {requirement.least} without taking that value. "
            f"{variable.written(shown)} is on the safe side, where it is {_reliability_text(point)}."
        )
    if others:
        cautions.append(_several_solutions(variable, shown, others, len(crossings) > len(narrowed)))
    if not requirement.is_met(point.result) and point.result.error > 1e-6 * _smaller_side(point):
        cautions.append(
            f"At {variable.written(shown)} the error is {numbers.bound(point.result.error)}, so the "
            f"true reliability may be below {requirement.least}. The method is: {point.result.method}."
        )

    with recorded_warnings():  # its warnings were issued above
        builder = ReportBuilder(variable.built(point.value))
    builder.results = [point.result]
    builder.figures = partial(_solution_figures, variable, point, ends, float(1 - requirement.least))
    builder.notes += dict.fromkeys([*variable.notes, *cautions])
    if point.bracket:
        builder.add_bracket(point.bracket)
    if bounds := point.dependence_bounds:
        builder.add_dependence_bounds(bounds)
    side = None if best.good == best.bad else "above" if best.good > best.bad else "below"
    headline = [
        Fact(variable.key, exact_text(shown) + (f" {variable.unit}" if variable.unit else "")),
        Fact("Target", f"{requirement.least}" + (f", met at this value and just {side}" if side else "")),
        *answer_facts(point.result),
        Fact("Error", numbers.bound(point.result.error)),
        Fact("Method", point.result.method),
    ]
    data = {"key": variable.key, "unit": variable.unit, "target": float(requirement.least), **point.row()}
    data |= {"safe_side": side, "jumps": jumps, "other_values": sorted(other.good for other in others)}
    return Solution(point.value, cautions, builder.report(headline, **data))


def _solution_figures(
    variable: DesignVariable, found: Point, ends: tuple[float, float] | None, failure: float
) -> Sequence[Figure]:
    """A sweep over the range that was given, or else around the value that was found."""
    radius = max(0.25 * abs(found.value), 3 if variable.is_whole else 0) or 1
    values = np.linspace(*(ends or (found.value - radius, found.value + radius)), _DRAWN_POINTS)
    rows = [found.row()]
    for value in set((values.round() if variable.is_whole else values).tolist()) - {found.value}:
        with suppress(ModelError):  # past the end of the key's range
            rows.append(variable.point(value, bounded=True).row())
    return figures_of(rows, variable.unit, key=variable.key, found=(found.value, failure))


def _target(reliability: object) -> Requirement:
    with suppress(ModelError):
        requirement = Requirement.parse(str(reliability))
        # At 0 and 1 the log-odds are infinite, and a failure that underflows would pass for none.
        if min(requirement.least, 1 - requirement.least) >= 1e-300:
            return requirement
    raise ModelError(
        f"the target reliability must be above 0 and below 1, such as 0.999, not {quote(reliability)}."
    )


def _search_range(between: Iterable[Any]) -> tuple[float, float]:
    listed = np.iterable(between) and not isinstance(between, str | bytes)
    ends = sorted(as_number(end, "between") for end in between) if listed else []
    if len(ends) != 2 or ends[0] == ends[1] or not all(map(math.isfinite, ends)):
        raise ModelError(
            f"between takes two different finite numbers, such as 1 and 20, not {quote(between)}."
        )
    return ends[0], ends[1]


def _at_an_end(search: Search, ends: tuple[float, float] | None) -> Crossing:
    """With no crossing, the answer can only be an end of the key's range. Or else there is none."""
    variable, values = search.variable, sorted(search.points)
    if not values and search.refusals:
        raise next(iter(search.refusals.values()))
    if not values:
        raise ModelError(
            f"{variable.key} takes whole numbers, and there is none between {listing(ends or ())}."
        )
    worst, best = min(values, key=search.excess), max(values, key=search.excess)
    lowest, highest = search.points[worst], search.points[best]
    if search.meets(worst) and search.excess(worst) < search.excess(best):
        is_last = worst in (values[0], values[-1]) and (ends or {worst - 1, worst + 1} & {*search.refusals})
        if is_last if variable.is_whole else search.is_on_target(worst):
            return Crossing(worst, worst)
    low, high = _reliability_text(lowest), _reliability_text(highest)
    seen = f"From {variable.key} = {values[0]:.6g} to {values[-1]:.6g}, the reliability " + (
        f"stays at {low}."
        if low == high
        else f"ranges from {low} (at {worst:.6g}) to {high} (at {best:.6g})."
    )
    if math.isclose(values[0], values[-1], rel_tol=1e-3) and search.refusals:
        # The key cannot change alone, like one probability of a list. The error at a value 1 % away says why.
        nearest = min(search.refusals, key=lambda value: abs(abs(value - worst) - 0.01 * abs(worst)))
        seen += f" Other values are refused, for example {search.refusals[nearest]}"
    if search.meets(worst):
        raise ModelError(f"every value tried meets {search.target}, so {variable.key} sets no limit. {seen}")
    remedy = "Widen the range, or change another key." if ends else "Change another key, or give a range."
    raise ModelError(f"no value of {variable.key} that was tried reaches {search.target}. {seen} {remedy}")


def _several_solutions(variable: DesignVariable, shown: float, others: list[Crossing], has_more: bool) -> str:
    values = listing(f"{other.good:.6g}" for other in sorted(others)) + (" and more" if has_more else "")
    start = f"{variable.start:g}" if variable.stated is None else "the file's value"
    return (
        f"Several values of {variable.key} reach the target: also {values}. "
        f"{exact_text(shown)} is the nearest to {start}; give a range to choose another."
    )


def _reliability_text(point: Point) -> str:
    return numbers.reliability(point.result.reliability, point.result.failure)


def _smaller_side(point: Point) -> float:
    return float(min(point.result.reliability, point.result.failure))
