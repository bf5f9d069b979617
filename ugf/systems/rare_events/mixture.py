"""The distribution that is sampled in place of the model: a mixture of three kinds of part.

The model itself bounds every weight. The cuts are drawn in proportion to their probability, as in the
Karp–Luby estimator, which suits an event with a few thousand likely cuts at most. Products of independent
inputs, fitted by cross-entropy, suit one with countless cuts, such as a sum or a shared load.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logsumexp

from ugf.numerics.values import Array, Indices
from ugf.systems.rare_events.inputs import Inputs
from ugf.systems.rare_events.search import Cut, log_chances

MODEL, CUTS, PRODUCTS = 0, 1, 2
"""Where each kind of part stands among the `shares`."""


class CutMixture:
    """Each of the `products` has a mass for every cell. With no cuts, their part is the model again."""

    def __init__(self, inputs: Inputs, cuts: list[Cut], products: list[Array]) -> None:
        self._inputs, self._cuts, self.products = inputs, cuts, products
        self.shares = np.full(PRODUCTS + len(products), 1 / (PRODUCTS + len(products)))
        if cuts:
            logs = log_chances(inputs, cuts)
            self._log_total = logsumexp(logs)
            self._chances = np.exp(logs - self._log_total)
            self._lengths = np.array([len(cut) for cut in cuts])
            self._firsts = np.cumsum(self._lengths) - self._lengths
            self._cells, self._members = np.unique(np.concatenate(cuts), return_inverse=True)

    def draw(self, count: int, rng: np.random.Generator) -> Indices:
        """Independent points."""
        counts = rng.multinomial(count, self.shares)
        masses = [self._inputs.mass, self._inputs.mass, *self.products]
        parts = [self._independent(mass, size, rng) for mass, size in zip(masses, counts, strict=True)]
        if self._cuts:
            self._force_cuts(parts[CUTS], rng)
        return np.concatenate(parts, axis=1)

    def log_ratios(self, cells: Indices) -> Array:
        """log(share × density / the model's density), shaped (parts, points)."""
        inputs, count = self._inputs, cells.shape[1]
        ratios = np.zeros((len(self.shares), count))
        if self._cuts and count:
            with np.errstate(divide="ignore"):
                ratios[CUTS] = np.log(self._cuts_held(cells)) - self._log_total
        logs = np.log(self.products) - np.log(inputs.mass)
        at_median = logs[:, inputs.median]
        rows, points = np.nonzero(cells != inputs.median[:, None])
        moved = csr_array((np.ones(len(rows)), (points, cells[rows, points])), (count, len(inputs.mass)))
        ratios[PRODUCTS:] = (moved @ (logs - at_median[:, inputs.owner]).T + at_median.sum(axis=1)).T
        return np.asarray(ratios + np.log(self.shares)[:, None])

    def _independent(self, mass: Array, count: int, rng: np.random.Generator) -> Indices:
        inputs = self._inputs
        ends = np.cumsum(mass)
        chance = rng.random((inputs.count, count)) + np.arange(inputs.count)[:, None]
        last = inputs.starts + inputs.sizes - 1
        return np.clip(np.searchsorted(ends, chance, "right"), inputs.starts[:, None], last[:, None])

    def _force_cuts(self, cells: Indices, rng: np.random.Generator) -> None:
        """Give each point a cut, whose inputs are drawn from the model beyond the cut's cells."""
        inputs = self._inputs
        chosen = np.asarray(rng.choice(len(self._cuts), cells.shape[1], p=self._chances))
        points = np.repeat(np.arange(len(chosen)), self._lengths[chosen])
        forced = np.array([cell for at in chosen.tolist() for cell in self._cuts[at]], np.intp)
        rank, side = (1 - rng.random(len(forced))) * inputs.tail[forced], inputs.side[forced]
        last = (
            np.where(side > 0, inputs.sizes[inputs.owner[forced]] - 1, 0)
            + inputs.starts[inputs.owner[forced]]
        )
        while len(at := np.flatnonzero(forced != last)):
            goes_on = rank[at] <= inputs.tail[forced[at] + side[at]]
            forced[at[goes_on]] += side[at[goes_on]]
            last[at[~goes_on]] = forced[at[~goes_on]]
        cells[inputs.owner[forced], points] = forced

    def _cuts_held(self, cells: Indices) -> Indices:
        """How many of the cuts hold at each point, with one bit for each point."""
        inputs, counts = self._inputs, []
        own, side = self._cells[:, None], inputs.side[self._cells, None]
        step = max(4_000_000 // max(len(self._cuts), len(self._cells)), 8)
        for start in range(0, cells.shape[1], step):
            block = cells[inputs.owner[self._cells], start : start + step]
            beyond = np.packbits(np.where(side > 0, block >= own, block <= own), axis=1)
            held = np.bitwise_and.reduceat(beyond[self._members], self._firsts)
            counts.append(np.unpackbits(held, axis=1, count=block.shape[1]).sum(axis=0, dtype=np.intp))
        return np.concatenate(counts)
