"""Observations, checked and held as a batch of samples of one size."""

from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, Flags, floats

SIDES = ("stress", "strength")
ONLY = np.array([0])
"""The index into a batch of one sample, such as the user's own."""


class Sample(NamedTuple):
    """Arrays shaped (samples, size). Where `censored` holds, the true value is above the one given."""

    values: Array
    censored: Flags

    @property
    def size(self) -> int:
        return int(self.values.shape[1])

    def pick(self, index: Any) -> "Sample":
        return Sample(self.values[index], self.censored[index])

    def ordered(self) -> "Sample":
        """Ascending, with a censored value after an equal one that was observed."""
        order = np.lexsort((self.censored, self.values))
        return Sample(*(np.take_along_axis(field, order, axis=1) for field in self))  # type: ignore[arg-type]


Data = dict[str, Sample]
"""The stress and the strength."""


def complete(values: Array) -> Sample:
    return Sample(values, np.zeros(values.shape, dtype=bool))


def sample_of(name: str, observations: Any, censored: Any = None) -> Sample:
    """A user's observations and flags as a batch of one."""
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
        return complete(values[None])
    flags = floats(censored, f"the censoring flags of {name}")
    if flags.shape != values.shape:
        raise ModelError(
            f"{name} has {values.size} values but {flags.size} censoring flags. Give one for each."
        )
    if (odd := (flags != 0) & (flags != 1)).any():
        raise ModelError(f"a censoring flag of {name} is true or false (1 or 0), not {flags[odd][0]:g}.")
    return Sample(values[None], flags[None] == 1)


def survival(events: Flags) -> Array:
    """Kaplan and Meier's share left before the first of some ordered values, and after each."""
    at_risk = np.arange(events.shape[1], 0, -1)
    return np.hstack([np.ones((len(events), 1)), np.cumprod(1 - events / at_risk, axis=1)])


def empirical(sample: Sample, row: int) -> UGF:
    """The empirical distribution of one sample. Mass that censoring leaves over goes to its largest value."""
    if not sample.censored[row].any():
        return UGF.from_samples(sample.values[row])
    values, censored = sample.pick([row]).ordered()
    left = survival(~censored)[0]
    left[-1] = 0.0
    return UGF.from_weights(values[0], left[:-1] - left[1:])


def positions(values: Array) -> Array:
    """The place of each value in its sample, from 1. Ties share the mean of their places."""
    places = [
        np.searchsorted(ordered, row, "left") + np.searchsorted(ordered, row, "right")
        for row, ordered in zip(values, np.sort(values), strict=True)
    ]
    return np.asarray((np.array(places) + 1) / 2)


def rank_correlation(data: Data) -> float:
    """Spearman's, of a single sample of pairs."""
    x, y = (positions(data[side].values)[0] - (data[side].size + 1) / 2 for side in SIDES)
    return float(x @ y / np.sqrt((x @ x) * (y @ y)))


def empirical_ranks(sample: Sample) -> Rank:
    share = positions(sample.values) / (sample.size + 1)
    return Rank(share, 1 - share)


def censored_like(original: Sample, values: Array, rng: np.random.Generator) -> Sample:
    """New values, cut off as the test cut off the original ones.

    A censored specimen keeps its limit. The limit of any other is known only to lie beyond its value, and
    is drawn from Kaplan and Meier's estimate of the limits' distribution there.
    """
    if not original.censored.any():
        return complete(values)
    ordered = original.ordered()
    left = survival(ordered.censored)[0]
    beyond = left[np.searchsorted(ordered.values[0], original.values[0])] * (1 - rng.random(values.shape))
    drawn = np.append(ordered.values[0], np.inf)[np.searchsorted(-left[1:], -beyond, "right")]
    limits = np.where(original.censored, original.values, drawn)
    return Sample(np.minimum(values, limits), values > limits)
