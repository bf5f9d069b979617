"""A discrete model written out in full."""

import re
from dataclasses import replace
from functools import cache

import numpy as np

from ugf.algebra import UGF
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError
from ugf.reports import Column, Report, Table, numbers
from ugf.reports.blocks import header
from ugf.studies.builder import ReportBuilder, approximation, pmf_data
from ugf.studies.description import WIDE, pmf_table, wide_table


def tabulation(model: Model) -> Report:
    """A part's stress/strength table, or a system's performance."""
    subject, builder = model.subject, ReportBuilder(model)
    if isinstance(subject, StressStrength):
        _add_strengths(subject, builder)
    else:
        performance = subject.performance()
        builder.known["performance"] = performance
        table = pmf_table(performance, header("Value", builder.performance_unit))
        builder.add("Performance" + approximation(subject), table, performance=pmf_data(performance))
    builder.add_model_figures()
    return builder.report()


def _add_strengths(part: StressStrength, builder: ReportBuilder) -> None:
    if part._in_service:
        raise ModelError("a table is for one load on a new part. Leave out `repeated` and `degradation`.")
    if not part._is_discrete:
        if part._settings:
            raise ModelError(
                "formulas in which a variable repeats have a bracket, but no table. Use ugf run."
            )
        raise ModelError(
            "a continuous stress or strength has no table. Add [discretize], or --set discretize.bins=6."
        )
    discrete = part._discrete("table")
    stress, strength = discrete.stress, discrete.table()
    rows = [strength.given(level) for level in stress.values]
    unit = builder.model.unit
    is_narrow = len(strength.values) <= WIDE
    table = wide_table(stress, strength, unit) if is_narrow else _long_table(stress, rows, unit)
    builder.add(
        f"Probability of each {builder.with_unit('strength')}, given the stress",
        # In the long layout every number is a cell, so it keeps all its digits.
        replace(table, exported=_long_table(stress, rows, unit if _reads_back(unit) else None)),
        stress=pmf_data(stress),
        strength={
            "values": [row.values for row in rows],
            "probabilities": [row.probabilities for row in rows],
        },
    )


def _long_table(stress: UGF, rows: list[UGF], unit: str | None) -> Table:
    lengths = list(map(len, rows))
    values = np.concatenate([row.values for row in rows])
    masses = np.concatenate([row.probabilities for row in rows])
    strengths = values.tolist()
    stresses = np.repeat(stress.values, lengths).tolist()
    labels = cache(lambda: numbers.labels(strengths))  # an export has no use for them
    levels = cache(lambda: numbers.labels(stress.values.tolist()))
    return Table(
        [
            Column(header("Stress", unit), stresses, lambda value: levels()[value]),
            Column(
                "Stress probability", np.repeat(stress.probabilities, lengths).tolist(), numbers.probability
            ),
            Column(header("Strength", unit), strengths, lambda value: labels()[value]),
            Column("Strength probability", masses.tolist(), numbers.probability),
        ]
    )


def _reads_back(unit: str | None) -> bool:
    """Whether the table reader would take this for a unit, and leave the numbers under it as they are."""
    from ugf.files.tables.headers import known_unit

    return bool(unit and re.fullmatch(r"[\w/^°·. -]{1,30}", unit) and known_unit(unit) != "%")
