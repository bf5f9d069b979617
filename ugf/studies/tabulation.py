"""A discrete model written out in full."""

import numpy as np

from ugf.algebra import UGF, ConditionalUGF
from ugf.algebra.polynomial import number
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError
from ugf.reports import Column, Report, Table, numbers
from ugf.studies.findings import Findings, pmf_data, pmf_table
from ugf.studies.system import approximation

_WIDE = 10
"""The most strength values that get a column each."""


def tabulation(model: Model) -> Report:
    """A part's stress/strength table, or a system's performance."""
    subject, findings = model.subject, Findings(model)
    if isinstance(subject, StressStrength):
        _add_strengths(subject, findings)
    else:
        performance = subject.performance()
        table = pmf_table(performance, findings.with_unit("Value"))
        findings.add("Performance" + approximation(subject), table, performance=pmf_data(performance))
    return findings.report()


def _add_strengths(part: StressStrength, findings: Findings) -> None:
    if not part._is_discrete:
        raise ModelError(
            "a continuous stress or strength has no table. Add [discretize], or --set discretize.bins=6."
        )
    discrete = part._discrete("table")
    stress, strength = discrete.stress, discrete.table()
    rows = [strength.given(level) for level in stress.values]
    findings.add(
        f"Probability of each {findings.with_unit('strength')}, given the stress",
        _wide(stress, strength, findings) if len(strength.values) <= _WIDE else _long(stress, rows, findings),
        stress=pmf_data(stress),
        strength={
            "values": [row.values for row in rows],
            "probabilities": [row.probabilities for row in rows],
        },
    )


def _wide(stress: UGF, strength: ConditionalUGF, findings: Findings) -> Table:
    strengths = (
        Column(number(value), vector.tolist(), numbers.probability)
        for value, vector in zip(strength.values, strength.coefficients, strict=True)
    )
    return Table([*pmf_table(stress, findings.with_unit("Stress")).columns, *strengths])


def _long(stress: UGF, rows: list[UGF], findings: Findings) -> Table:
    lengths = list(map(len, rows))
    values = np.concatenate([row.values for row in rows])
    masses = np.concatenate([row.probabilities for row in rows])
    return Table(
        [
            Column(findings.with_unit("Stress"), np.repeat(stress.values, lengths).tolist(), number),
            Column(
                "Stress probability", np.repeat(stress.probabilities, lengths).tolist(), numbers.probability
            ),
            Column(findings.with_unit("Strength"), values.tolist(), number),
            Column("Strength probability", masses.tolist(), numbers.probability),
        ]
    )
