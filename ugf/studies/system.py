"""What a report says about a system."""

import math
from typing import TYPE_CHECKING

from ugf.interference.results import Result
from ugf.numerics.errors import listing
from ugf.reports import Column, Fact, Table, numbers
from ugf.reports.blocks import SHORT
from ugf.studies.findings import Findings, pmf_data, pmf_summary

if TYPE_CHECKING:
    from ugf.systems import System

_MEASURES = {
    "birnbaum": "Birnbaum",
    "improvement": "Improvement",
    "criticality": "Criticality",
    "raw": "RAW",
    "rrw": "RRW",
}


def describe_system(system: "System", findings: Findings) -> Result:
    result = system.evaluate()
    if result.bracket is not None:
        findings.add_bracket(result.bracket)
    if result.expected_shortfall is not None:
        _add_shortfall(system, result, result.expected_shortfall, findings)
    if not findings.model.is_network:
        _add_performance(system, findings)
    if findings.model.importance:
        _add_importance(system, findings)
    if shared := system._shared():
        uses = listing((f"{name} ({count:,} uses)" for name, count in shared.items()), SHORT)
        findings.add_shared(f"Each takes one value in all its uses: {uses}.")
    return result


def approximation(system: "System") -> str:
    """What a heading adds when the numbers under it are not those of the model as written."""
    used = " and ".join(system._options.approximations)
    return used and f", as {used}"


def _add_shortfall(system: "System", result: Result, shortfall: float, findings: Findings) -> None:
    unit = f" {findings.model.unit}" if findings.model.unit else ""
    facts = [Fact("Expected shortfall", numbers.figure(shortfall) + unit)]
    data = {"expected_shortfall": shortfall}
    if periods := findings.model.periods:
        lost, unserved = result.failure * periods, shortfall * periods
        data |= {"periods": periods, "loss_of_load": lost, "unserved": unserved}
        error = f", with an error of {numbers.bound(result.error * periods)}" if approximation(system) else ""
        facts += [
            Fact("Loss of load", f"{numbers.figure(lost)} of {periods:,} periods{error}"),
            Fact("Unserved", numbers.figure(unserved) + (unit and f"{unit} x periods")),
        ]
    findings.add("Against the demand" + approximation(system), *facts, **data)


def _add_performance(system: "System", findings: Findings) -> None:
    if performance := findings.optional("performance", system.performance):
        findings.known["performance"] = performance
        has_mean = performance.values[0] > -math.inf or performance.values[-1] < math.inf
        mean = performance.mean() if has_mean else math.nan
        findings.add(
            findings.with_unit("Performance") + approximation(system),
            pmf_summary(performance),
            Fact("Mean", numbers.figure(mean) if has_mean else "none"),
            performance=pmf_data(performance),
            mean_performance=mean,
        )


def _add_importance(system: "System", findings: Findings) -> None:
    findings.known["importance"] = found = system.importance()
    ranked = {
        name: {measure: getattr(importance, measure) for measure in _MEASURES}
        for name, importance in found.items()
    }
    measures = (
        Column(header, [row[measure] for row in ranked.values()], "{:.4g}".format)
        for measure, header in _MEASURES.items()
    )
    table = Table([Column("Component", list(ranked)), *measures], most=SHORT)
    findings.add("Importance, highest first" + approximation(system), table, importance=ranked)
