"""A discrete model written out in full."""

import re
from dataclasses import replace

import numpy as np

from ugf.algebra import UGF, ConditionalUGF
from ugf.algebra.polynomial import number
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError
from ugf.reports import Column, Report, Table, numbers
from ugf.studies.findings import Findings, pmf_data, pmf_table, with_unit
from ugf.studies.system import approximation

WIDE = 10
"""The most strength values that get a column each."""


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
    table = wide_table(stress, strength, unit) if len(strength.values) <= WIDE else _long(stress, rows, unit)
    findings.add(
        f"Probability of each {findings.with_unit('strength')}, given the stress",
        # In the long layout every number is a cell, so it keeps all its digits.
        replace(table, exported=_long(stress, rows, unit if _reads_back(unit) else None)),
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


def wide_table(stress: UGF, strength: ConditionalUGF, unit: str | None) -> Table:
    strengths = (
        Column(number(value), vector.tolist(), numbers.probability)
        for value, vector in zip(strength.values, strength.coefficients, strict=True)
    )
    return Table([*pmf_table(stress, with_unit("Stress", unit)).columns, *strengths])


def _long(stress: UGF, rows: list[UGF], unit: str | None) -> Table:
    lengths = list(map(len, rows))
    values = np.concatenate([row.values for row in rows])
    masses = np.concatenate([row.probabilities for row in rows])
    return Table(
        [
            Column(with_unit("Stress", unit), np.repeat(stress.values, lengths).tolist(), number),
            Column(
                "Stress probability", np.repeat(stress.probabilities, lengths).tolist(), numbers.probability
            ),
            Column(with_unit("Strength", unit), values.tolist(), number),
            Column("Strength probability", masses.tolist(), numbers.probability),
        ]
    )
