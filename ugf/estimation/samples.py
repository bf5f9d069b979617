"""Observations, held as a batch of samples of one size, and the statistics that need no family."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.numerics.errors import ModelError, listing, quote
from ugf.numerics.ranks import Rank
from ugf.numerics.values import LARGEST, Array, Flags, Indices, floats, is_integer

SIDES = ("stress", "strength")
FIRST_SAMPLE = np.array([0])
"""The index into a batch of one sample, such as the user's own."""


class Sample(NamedTuple):
    """Arrays shaped (samples, size). Where `censored` holds, the true value is above the one given.

    Where `lower` < `upper`, the true value lies between them, and `values` has a typical point of that
    interval. Elsewhere both equal `values`. A sample with no such interval has neither.
    """

    values: Array
    censored: Flags
    lower: Any = None
    upper: Any = None

    @property
    def size(self) -> int:
        return int(self.values.shape[1])

    @property
    def is_complete(self) -> bool:
        """Whether every value is exact."""
        return self.upper is None and not self.censored.any()

    def pick(self, index: Any) -> "Sample":
        if self.upper is None:
            return Sample(self.values[index], self.censored[index])
        return Sample._make(field[index] for field in self)

    def ordered(self) -> "Sample":
        """Sort ascending, with a censored value after an equal one that was observed."""
        order = np.lexsort((self.censored, self.values))
        return self.pick((np.arange(len(order))[:, None], order))


Samples = dict[str, Sample]
"""The stress and the strength."""


class Ties(NamedTuple):
    """One column for each distinct observation, and its count. A fit then costs nothing for a repeat."""

    columns: Indices | slice = slice(None)
    counts: Array | None = None

    def total(self, terms: Array) -> Array:
        """Sum over all observations, from the terms of the distinct ones."""
        return np.asarray((terms if self.counts is None else terms * self.counts).sum(axis=-1))


def find_ties(*fields: Any) -> Ties:
    """Group the observations that agree in every field. Only a batch of one sample is searched."""
    if len(fields[0]) > 1:
        return Ties()
    table = np.vstack([field for field in fields if field is not None])
    order = np.lexsort(table)
    firsts = np.flatnonzero(np.append(True, (table[:, order[1:]] != table[:, order[:-1]]).any(axis=0)))
    if len(firsts) == len(order):
        return Ties()
    return Ties(order[firsts], np.diff(firsts, append=len(order)).astype(float))


def uncensored_sample(values: Array) -> Sample:
    return Sample(values, np.zeros(values.shape, dtype=bool))


def checked_sample(name: str, observations: Any, censored: Any = None) -> Sample:
    """Check a user's observations and flags, and return them as a batch of one."""
    values = floats(observations, name)
    if values.ndim != 1:
        found = f"an array of shape {values.shape}" if values.ndim else quote(observations)
        raise ModelError(f"{name} must be a flat list of observations, not {found}.")
    if np.isinf(values).any():
        raise ModelError(
            f"{name} must be finite, but entry {np.isinf(values).argmax() + 1} is not. "
            "For a specimen that outlasted the test, give the last value reached and mark it as censored."
        )
    if censored is None:
        return uncensored_sample(values[None])
    is_numeric = getattr(getattr(censored, "dtype", None), "kind", "O") in "biuf"
    cells = () if is_numeric else np.asarray(censored, object).flat
    if words := [*dict.fromkeys(cell for cell in cells if isinstance(cell, str))]:
        raise ModelError(
            f"the censoring flags of {name} are true or false, not {listing(map(quote, words), 3)}. "
            "Compare the column with your word for a run-out, as in column == 'run-out'."
        )
    flags = floats(censored, f"the censoring flags of {name}")
    if flags.shape != values.shape:
        raise ModelError(
            f"{name} has {values.size} values but {flags.size} censoring flags. Give one for each."
        )
    if (odd := (flags != 0) & (flags != 1)).any():
        raise ModelError(f"a censoring flag of {name} is true or false (1 or 0), not {flags[odd][0]:g}.")
    return Sample(values[None], flags[None] == 1)


def sample_between(lower: Array, upper: Array) -> Sample:
    """Build a sample from the two ends of each observation, which are equal if it is exact."""
    censored = upper == np.inf
    upper = np.where(censored, lower, upper)
    if (upper == lower).all():
        return Sample(lower, censored)
    return Sample(
        np.where(lower == -np.inf, upper, lower + (upper - lower.clip(-LARGEST)) / 2), censored, lower, upper
    )


def checked_rows(
    name: str, observations: Any, censored: Any, upper: Any, counts: Any
) -> tuple[Array, Array, Array]:
    """Check a user's observations, and return the lower end, the upper end and the count of each row."""
    lower = floats(observations, name)
    open_below = np.isneginf(lower) & (upper is not None)
    flags = checked_sample(
        name, np.where(open_below, 0.0, lower) if open_below.any() else observations, censored
    ).censored[0]
    ends = lower if upper is None else column_like(lower, upper, "upper", name, ignored=flags)
    ends = np.where(flags, np.inf, ends)
    for at in np.flatnonzero((ends < lower) | (open_below & np.isinf(ends)))[:1]:
        raise ModelError(
            f"{name}: row {at + 1} lies between {lower[at]:g} and {ends[at]:g}. The upper end must be at "
            "least the value, and one of the two must be finite. For an exact value, make them equal."
        )
    repeats = np.ones(len(lower)) if counts is None else column_like(lower, counts, "counts", name)
    for at in np.flatnonzero((repeats < 0) | ~is_integer(repeats))[:1]:
        raise ModelError(
            f"{name}: counts must be whole numbers from 0, but row {at + 1} has {repeats[at]:g}."
        )
    return lower, ends, repeats


def column_like(values: Array, given: Any, what: str, name: str, ignored: Flags | None = None) -> Array:
    """Check a column of numbers that goes with the values. An `ignored` row may hold anything."""
    cells = np.asarray(given, dtype=object) if ignored is not None and ignored.any() else None
    if cells is not None and ignored is not None and cells.shape == values.shape:
        given = np.where(ignored, 0.0, cells)
    column = floats(given, what)
    if column.shape != values.shape:
        raise ModelError(
            f"{name} has {values.size} rows, but {what} has {column.size}. Give one for each, in a flat list."
        )
    return column


def kaplan_meier(events: Flags) -> Array:
    """Estimate the survival function before the first of some ordered values, and after each."""
    at_risk = np.arange(events.shape[1], 0, -1)
    return np.hstack([np.ones((len(events), 1)), np.cumprod(1 - events / at_risk, axis=1)])


def empirical_margins(samples: Samples, sides: Iterable[str], row: int = 0) -> dict[str, UGF]:
    """Build empirical distributions. The mass that outlasts the largest value is put at that value."""
    margins = {}
    for side in sides:
        if not samples[side].censored[row].any():
            margins[side] = UGF.from_samples(samples[side].values[row])
            continue
        ordered = samples[side].pick([row]).ordered()
        values, survival = ordered.values[0], kaplan_meier(~ordered.censored)[0]
        survival[-1] = 0.0
        # A tie fails, but a specimen that survived the largest stress is stronger than that stress.
        tied = np.isclose(values[-1], samples["stress"].values[row].max(), rtol=1e-12, atol=0)
        if side == "strength" and ordered.censored[0, -1] and tied:
            values[-1] += 1e-9 * np.abs(values).max()
        margins[side] = UGF.from_weights(values, -np.diff(survival))
    return margins


def midranks(values: Array) -> Array:
    """Number the values of each sample from 1, in ascending order. Ties share the mean of their numbers."""
    doubled = [
        np.searchsorted(ordered, row, "left") + np.searchsorted(ordered, row, "right")
        for row, ordered in zip(values, np.sort(values), strict=True)
    ]
    return np.asarray((np.array(doubled) + 1) / 2)


def rank_correlation(samples: Samples) -> float:
    """Compute Spearman's rho of a single sample of pairs: of the uncensored pairs, if there are enough."""
    observed = ~(samples["stress"].censored | samples["strength"].censored)[0]
    observed |= observed.sum() < 10
    x, y = (midranks(samples[side].values[:, observed])[0] - (observed.sum() + 1) / 2 for side in SIDES)
    return float(x @ y / (np.sqrt((x @ x) * (y @ y)) or 1.0))


def empirical_ranks(sample: Sample) -> Rank:
    share = midranks(sample.values) / (sample.size + 1)
    return Rank(share, 1 - share)


def censored_like(original: Sample, values: Array, rng: np.random.Generator) -> Sample:
    """Censor new values as the test censored the original ones.

    A censored specimen keeps its limit. The limit of any other is known only to lie beyond its value, and
    is drawn from the Kaplan–Meier estimate of the limits' distribution there.
    """
    if not original.censored.any():
        return uncensored_sample(values)
    ordered = original.ordered()
    survival = kaplan_meier(ordered.censored)[0]
    beyond = survival[np.searchsorted(ordered.values[0], original.values[0])] * (1 - rng.random(values.shape))
    drawn = np.append(ordered.values[0], np.inf)[np.searchsorted(-survival[1:], -beyond, "right")]
    limits = np.where(original.censored, original.values, drawn)
    return Sample(np.minimum(values, limits), values > limits)
