"""Discrete distributions as tables."""

import numpy as np

from ugf.algebra import UGF, ConditionalUGF
from ugf.algebra.polynomial import number
from ugf.reports import Column, Table, numbers

WIDE = 10
"""The most strength values that get a column each."""


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def pmf_table(pmf: UGF, header: str) -> Table:
    return Table(
        [
            Column(header, pmf.values.tolist(), number),
            Column("Probability", pmf.probabilities.tolist(), numbers.probability),
        ]
    )


def wide_table(stress: UGF, strength: ConditionalUGF, unit: str | None) -> Table:
    strengths = (
        Column(number(value), vector.tolist(), numbers.probability)
        for value, vector in zip(strength.values, strength.coefficients, strict=True)
    )
    return Table([*pmf_table(stress, with_unit("Stress", unit)).columns, *strengths])


def long_table(stress: UGF, rows: list[UGF], unit: str | None) -> Table:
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
