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
from ugf.studies.findings import Findings, answer_facts, range_facts
from ugf.studies.knob import Knob, Point, as_number, exact, heard
from ugf.studies.requirement import Requirement
from ugf.studies.search import Crossing, Search
from ugf.studies.sweeping import row

_MOST_CROSSINGS = 4
_DRAWN_POINTS = 16


class Solution(NamedTuple):
    value: float
    cautions: list[str]
    """What the value alone does not tell. The report has them as notes."""
    report: Report


def solve(
    source: ModelSource,
    key: str,
    *,
    reliability: float | str | Decimal,
    between: tuple[float, float] | None = None,
) -> float:
    """The value of a dotted key at which the model just reaches `reliability`, and never falls short of it.

    The search runs outwards from the file's value, or stays `between` two values. A whole-number key gives
    an `int`. A `ModelWarning` tells of a jump past the target, or of other values that reach it. If the
    reliability never crosses the target, a `ModelError` gives the range that was seen.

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
    """`on_reading` is told which files the model reads, before the search starts."""
    requirement, ends = _requirement(reliability), None if between is None else _range(between)
    knob = Knob(document, key, ends or ())
    on_reading(knob.model.inputs)
    search = Search(knob, requirement.least)
    crossings = search.scan(ends)
    narrowed = [*map(search.narrowed, crossings[:_MOST_CROSSINGS])] or [_at_an_end(search, ends)]
    best, *others = sorted(narrowed, key=lambda crossing: abs(crossing.good - knob.start))
    point = knob.point(best.good, bounded=True)
    for message in dict.fromkeys([*knob.warnings, *point.warnings]):
        warn(message)

    cautions = knob.notes[-1:] if knob.drops_more else []
    jumps = not knob.is_whole and not search.is_on_target(best.good)
    if jumps:
        cautions.append(
            f"The reliability jumps past {requirement.least} without taking that value. "
            f"{knob.written(point.value)} is on the safe side, where it is {_reached(point)}."
        )
    if others:
        cautions.append(_several(knob, point, others, len(crossings) > len(narrowed)))
    if not requirement.is_met(point.result) and point.result.error > 1e-6 * _smaller_side(point):
        cautions.append(
            f"At {knob.written(point.value)} the error is {numbers.bound(point.result.error)}, so the true "
            f"reliability may be below {requirement.least}. The method is: {point.result.method}."
        )

    with heard():  # the point has told its warnings
        findings = Findings(knob.built(point.value))
    findings.results = [point.result]
    findings.figures = partial(_figures, knob, point, ends, float(1 - requirement.least))
    findings.notes += dict.fromkeys([*knob.notes, *cautions])
    if point.bracket:
        findings.add_bracket(point.bracket)
    if bounds := point.dependence_bounds:
        findings.add("With the same margins, under any dependence", *range_facts(bounds))
    side = None if best.good == best.bad else "above" if best.good > best.bad else "below"
    headline = [
        Fact(knob.key, exact(point.value) + (f" {knob.unit}" if knob.unit else "")),
        Fact("Target", f"{requirement.least}" + (f", met at this value and just {side}" if side else "")),
        *answer_facts(point.result),
        Fact("Error", numbers.bound(point.result.error)),
        Fact("Method", point.result.method),
    ]
    data = {"key": knob.key, "unit": knob.unit, "target": float(requirement.least), **row(point)}
    data |= {"safe_side": side, "jumps": jumps, "other_values": sorted(other.good for other in others)}
    return Solution(point.value, cautions, findings.report(headline, **data))


def _figures(knob: Knob, found: Point, ends: tuple[float, float] | None, failure: float) -> Sequence[Figure]:
    """A sweep over the range that was given, or else around the value that was found."""
    reach = max(0.25 * abs(found.value), 3 if knob.is_whole else 0) or 1
    values = np.linspace(*(ends or (found.value - reach, found.value + reach)), _DRAWN_POINTS)
    rows = [row(found)]
    for value in set((values.round() if knob.is_whole else values).tolist()) - {found.value}:
        with suppress(ModelError):  # past the end of the key's range
            rows.append(row(knob.point(value, bounded=True)))
    return figures_of(rows, knob.unit, key=knob.key, found=(found.value, failure))


def _requirement(reliability: object) -> Requirement:
    with suppress(ModelError):
        requirement = Requirement.parse(str(reliability))
        # At 0 and 1 the log-odds are infinite, and a failure that underflows would pass for none.
        if min(requirement.least, 1 - requirement.least) >= 1e-300:
            return requirement
    raise ModelError(
        f"the target reliability must be above 0 and below 1, such as 0.999, not {quote(reliability)}."
    )


def _range(between: Iterable[Any]) -> tuple[float, float]:
    listed = np.iterable(between) and not isinstance(between, str | bytes)
    ends = sorted(as_number(end, "between") for end in between) if listed else []
    if len(ends) != 2 or ends[0] == ends[1] or not all(map(math.isfinite, ends)):
        raise ModelError(
            f"between takes two different finite numbers, such as 1 and 20, not {quote(between)}."
        )
    return ends[0], ends[1]


def _at_an_end(search: Search, ends: tuple[float, float] | None) -> Crossing:
    """With no crossing, the answer can only be an end of the key's range. Or else there is none."""
    knob, values = search.knob, sorted(search.points)
    if not values and search.refusals:
        raise next(iter(search.refusals.values()))
    if not values:
        raise ModelError(f"{knob.key} takes whole numbers, and there is none between {listing(ends or ())}.")
    worst, best = min(values, key=search.gap), max(values, key=search.gap)
    lowest, highest = search.points[worst], search.points[best]
    if search.meets(worst) and search.gap(worst) < search.gap(best):
        is_last = worst in (values[0], values[-1]) and (ends or {worst - 1, worst + 1} & {*search.refusals})
        if is_last if knob.is_whole else search.is_on_target(worst):
            return Crossing(worst, worst)
    seen = f"From {knob.key} = {values[0]:.6g} to {values[-1]:.6g}, the reliability " + (
        f"stays at {_reached(lowest)}."
        if _reached(lowest) == _reached(highest)
        else f"ranges from {_reached(lowest)} (at {worst:.6g}) to {_reached(highest)} (at {best:.6g})."
    )
    if math.isclose(values[0], values[-1], rel_tol=1e-3) and search.refusals:
        # The key is tied to others, as one probability of a list is. The refusal 1 % away says how.
        nearest = min(search.refusals, key=lambda value: abs(abs(value - worst) - 0.01 * abs(worst)))
        seen += f" Other values are refused, for example {search.refusals[nearest]}"
    if search.meets(worst):
        raise ModelError(f"every value tried meets {search.target}, so {knob.key} sets no limit. {seen}")
    remedy = "Widen the range, or change another key." if ends else "Change another key, or give a range."
    raise ModelError(f"no value of {knob.key} that was tried reaches {search.target}. {seen} {remedy}")


def _several(knob: Knob, point: Point, others: list[Crossing], has_more: bool) -> str:
    values = listing(f"{other.good:.6g}" for other in sorted(others)) + (" and more" if has_more else "")
    start = f"{knob.start:g}" if knob.stated is None else "the file's value"
    return (
        f"Several values of {knob.key} reach the target: also {values}. "
        f"{exact(point.value)} is the nearest to {start}; give a range to choose another."
    )


def _reached(point: Point) -> str:
    return numbers.reliability(point.result.reliability, point.result.failure)


def _smaller_side(point: Point) -> float:
    return float(min(point.result.reliability, point.result.failure))
