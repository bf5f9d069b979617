"""Test specimens, and their empirical distribution."""

from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.estimation.samples import checked_rows, column_like
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Flags, Indices, roundoff_of, snap


class Specimens(NamedTuple):
    """Flat arrays with an entry for each row of the user's data, except the rows whose count is 0.

    A specimen lies between `values` and `upper`. They are equal for an exact value, and `upper` is inf for a
    run-out. `stress` is 0 throughout for one sample. `rows` numbers the user's rows from 1.
    """

    values: Array
    upper: Array
    counts: Array
    stress: Array
    rows: Indices

    @property
    def censored(self) -> Flags:
        """The run-outs."""
        return np.asarray(self.upper == np.inf)

    @property
    def exact(self) -> Flags:
        return np.asarray(self.upper == self.values)

    @property
    def size(self) -> int:
        return int(self.counts.sum())

    @property
    def failures(self) -> int:
        return int(self.counts[~self.censored].sum())

    def where(self, chosen: Any) -> "Specimens":
        return Specimens._make(field[chosen] for field in self)

    def merged(self) -> "Specimens":
        """Join equal rows, so that a repeat costs nothing. The result is sorted by stress, then by value."""
        ordered = self.where(np.lexsort((self.upper, self.values, self.stress)))
        table = np.array([ordered.stress, ordered.values, ordered.upper])
        firsts = np.flatnonzero(np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0)))
        return ordered.where(firsts)._replace(counts=np.add.reduceat(ordered.counts, firsts))


def checked_specimens(values: Any, stress: Any, censored: Any, upper: Any, counts: Any) -> Specimens:
    lower, ends, repeats = checked_rows("values", values, censored, upper, counts)
    levels = np.zeros(len(lower)) if stress is None else column_like(lower, stress, "stress", "values")
    for at in np.flatnonzero(np.isinf(levels))[:1]:
        raise ModelError(f"stress must be finite, but row {at + 1} has {levels[at]:g}.")
    # 0.1 + 0.2 and 0.3 are one level.
    levels = snap(levels, roundoff_of(levels))[0] if levels.size else levels
    specimens = Specimens(lower, ends, repeats, levels, np.arange(1, len(lower) + 1)).where(repeats > 0)
    if specimens.size < 2:
        raise ModelError(f"there are too few specimens: a fit needs at least 2, not {specimens.size}.")
    if not specimens.failures:
        raise ModelError(
            f"nothing failed: all {specimens.size:,} specimens are censored, so they show no distribution. "
            "Check that the flags mark the run-outs and not the failures, or test until some fail."
        )
    return specimens


def product_limit(specimens: Specimens) -> tuple[UGF, float]:
    """Return the Kaplan–Meier distribution, and the mass that outlasts the largest value and is put there."""
    rows = specimens.merged()
    if not rows.censored.any():
        return UGF.from_weights(rows.values, rows.counts), 0.0
    at_risk = np.cumsum(rows.counts[::-1])[::-1]
    survival = np.cumprod(1 - np.where(rows.censored, 0.0, rows.counts) / at_risk)
    return UGF.from_weights(rows.values, -np.diff([1.0, *survival[:-1], 0.0])), float(survival[-1])
