"""A discrete model written out in full."""

import re
from dataclasses import replace

from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError
from ugf.reports import Report
from ugf.studies.findings import Findings, pmf_data
from ugf.studies.system import approximation
from ugf.studies.tables import WIDE, long_table, pmf_table, wide_table


def tabulation(model: Model) -> Report:
    """A part's stress/strength table, or a system's performance."""
    subject, findings = model.subject, Findings(model)
    if isinstance(subject, StressStrength):
        _add_strengths(subject, findings)
    else:
        performance = subject.performance()
        findings.known["performance"] = performance
        table = pmf_table(performance, findings.with_unit("Value"))
        findings.add("Performance" + approximation(subject), table, performance=pmf_data(performance))
    findings.draws_subject()
    return findings.report()


def _add_strengths(part: StressStrength, findings: Findings) -> None:
    if not part._is_discrete:
        raise ModelError(
            "a continuous stress or strength has no table. Add [discretize], or --set discretize.bins=6."
        )
    discrete = part._discrete("table")
    stress, strength = discrete.stress, discrete.table()
    rows = [strength.given(level) for level in stress.values]
    unit = findings.model.unit
    is_narrow = len(strength.values) <= WIDE
    table = wide_table(stress, strength, unit) if is_narrow else long_table(stress, rows, unit)
    findings.add(
        f"Probability of each {findings.with_unit('strength')}, given the stress",
        # In the long layout every number is a cell, so it keeps all its digits.
        replace(table, exported=long_table(stress, rows, unit if _reads_back(unit) else None)),
        stress=pmf_data(stress),
        strength={
            "values": [row.values for row in rows],
            "probabilities": [row.probabilities for row in rows],
        },
    )


def _reads_back(unit: str | None) -> bool:
    """Whether the table reader would take this for a unit, and leave the numbers under it as they are."""
    from ugf.files.tables.headers import known_unit

    return bool(unit and re.fullmatch(r"[\w/^°·. -]{1,30}", unit) and known_unit(unit) != "%")
