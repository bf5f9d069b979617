"""What a report says of time: the reliability at each time, the mean life, and how often a system fails."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING

from ugf.algebra.polynomial import number
from ugf.interference.results import Result
from ugf.numerics.effort import OverBudgetError, metered
from ugf.numerics.errors import LimitError, ModelError
from ugf.reports import Column, Fact, Table, numbers
from ugf.studies.builder import ReportBuilder, both_sides

if TYPE_CHECKING:
    from ugf.systems import System
    from ugf.systems.solvers.dispatch import Evaluation

_ROWS = 60
SLOW = 50_000_000
"""The effort of one evaluation. A mean life or a curve may take a hundred times as much."""
_BUDGET = 250_000_000
"""The effort that a report spends on a mean life."""
_BY_HAND = "the system is slow to solve. In Python, ugf.load(...).lifetime().mean() gives it."


def _mean_life(system: "System") -> float:
    try:
        with metered(_BUDGET):
            return float(system.lifetime().mean())
    except OverBudgetError:
        raise LimitError(_BY_HAND) from None


def add_times(builder: ReportBuilder, last: Result) -> Result:
    """Tabulate the file's list of times, if it has one. Return the least reliable of its results."""
    times = builder.model.times
    if len(times) < 2:
        return last
    curve = builder.model.subject.evaluate(time=times[:-1])
    numbers_of = zip(curve.reliability.tolist(), curve.failure.tolist(), curve.error.tolist(), strict=True)
    results = [*(Result(*each, last.method) for each in numbers_of), last]
    failures = [result.failure for result in results]
    columns = [
        Column("Time", times.tolist(), number),
        Column("Reliability", [result.reliability for result in results], numbers.reliability, [failures]),
        Column("Failure", failures, numbers.probability),
        Column("Error", [result.error for result in results], numbers.bound),
    ]
    rows = [
        {"time": moment, **both_sides(result), "error": result.error}
        for moment, result in zip(times.tolist(), results, strict=True)
    ]
    builder.add("At each time", Table(columns, _ROWS), over_time=rows)
    builder.notes.append(f"All else in this report is for the last time, {number(times[-1])}.")
    return max(results, key=lambda result: (result.failure + result.error, result.error - result.reliability))


def _is_unrepaired(evaluation: "Evaluation") -> bool:
    timed = evaluation.analysis.timed
    return bool(timed) and not any(node.is_repaired for node in timed)


def add_mean_life(system: "System", evaluation: "Evaluation", builder: ReportBuilder, is_slow: bool) -> None:
    if not _is_unrepaired(evaluation):
        return
    try:
        if is_slow:
            raise LimitError(_BY_HAND)
        mean = _mean_life(system)
    except ModelError as error:
        builder.notes.append(f"The mean life is left out: {error}")
        return
    text = "infinite, since the system may never fail" if math.isinf(mean) else numbers.figure(mean)
    builder.add("Life, with no repair", Fact("Mean time to failure (MTTF)", text), mttf=mean)


def with_mean_life(refusal: ModelError, system: "System", evaluation: "Evaluation") -> ModelError:
    """A system that is never repaired has no reliability without a time, but it has a mean life."""
    if system._options.time is None and _is_unrepaired(evaluation) and "`time`" in str(refusal):
        with suppress(ModelError):
            if math.isfinite(mean := _mean_life(system)):
                return type(refusal)(
                    f"{refusal} The system's mean life (MTTF) is {numbers.figure(mean)}. For a report, add "
                    f"for example --set time={float(f'{mean / 10:.1g}'):g}."
                )
    return refusal


def add_outages(evaluation: "Evaluation", builder: ReportBuilder) -> None:
    """How often a repaired system fails in the steady state, and for how long."""
    if not evaluation.is_repairable:
        return
    periods = builder.model.periods
    try:
        found = evaluation.outages()
    except ModelError as error:
        builder.notes.append(f"The frequency of failure is left out: {error}")
        return
    builder.notes += found.notes
    frequency, down = float(found.frequency), float(found.mean_down_time)
    data = {"failure_frequency": frequency, "mean_down_time": down}
    length = numbers.figure(down) + (" periods" if periods else "")
    facts = [
        Fact(
            "Failure frequency", f"{numbers.figure(frequency)} per {'period' if periods else 'unit of time'}"
        ),
        Fact("Mean down time", "none, since it never fails" if math.isnan(down) else length),
    ]
    if periods:
        data["loss_of_load_events"] = events = frequency * periods
        facts.append(Fact("Loss of load events (LOLF)", f"{numbers.figure(events)} in {periods:,} periods"))
        builder.notes.append(
            "The frequency takes one period of the demand as the unit of time of every rate."
        )
    builder.add("How often, and for how long" + (" (see the notes)" if found.notes else ""), *facts, **data)
