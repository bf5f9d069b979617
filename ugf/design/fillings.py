"""The ways to fill one choice that are worth trying, and a bound on any run of them."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ugf.algebra.kernels import compose_terms
from ugf.algebra.operations import OPERATIONS
from ugf.algebra.terms import Terms, between, certain, cumulative, group, merge
from ugf.design.dominance import undominated
from ugf.numerics import limits
from ugf.numerics.values import Array, Flags, Indices
from ugf.systems.model.choice import Choice
from ugf.systems.solvers.compilation.gates import limited

NOTHING = certain(np.array(0.0), np.array(0.0))


@dataclass(frozen=True, eq=False)
class Fillings:
    """The fillings of one choice, in ascending cost."""

    counts: Indices
    """A row for each filling, and a column for each version."""
    used: Array
    """A row for each filling, and a column for each resource."""
    terms: Terms | None
    """The performance, with a column of masses for each filling. None if it is continuous or shared."""
    is_monotone: bool
    """Whether it is proved that more performance here never harms the system."""
    is_complete: bool
    """Whether no filling was left out that the best design may need."""

    @cached_property
    def least_from(self) -> Array:
        """For each filling, the least of each resource that it or a later one uses."""
        return np.minimum.accumulate(self.used[::-1])[::-1]

    def most_copies(self, low: Indices, high: Indices) -> Indices:
        """For each run of fillings from `low` to `high`, the most copies of each version."""
        runs, index = self._distinct(low, high)
        return np.array([self.counts[run].max(axis=0) for run in runs])[index]

    def envelope(self, low: Indices, high: Indices) -> Terms:
        """For each run, a performance that reaches every level as surely as any filling in the run does."""
        assert self.terms is not None
        runs, index = self._distinct(low, high)
        mass = self.terms.mass[:, [run.start for run in runs]]
        wide = [at for at, run in enumerate(runs) if run.stop - run.start > 1]
        if wide and len(mass) > 1:
            below, above = self._tails
            mass[:, wide] = between(
                np.column_stack([below[:, runs[at]].min(axis=1) for at in wide]),
                np.column_stack([above[:, runs[at]].max(axis=1) for at in wide]),
            )
        return self.terms._replace(mass=mass[:, index])

    @cached_property
    def _tails(self) -> list[Array]:
        assert self.terms is not None
        return [side[1:-1] for side in cumulative(self.terms.mass)]

    def _distinct(self, low: Indices, high: Indices) -> tuple[list[slice], Indices]:
        size = len(self.counts)
        codes, index = np.unique(low * size + high, return_inverse=True)
        return [slice(code // size, code % size + 1) for code in codes.tolist()], index


class _Filling(NamedTuple):
    counts: tuple[int, ...]
    terms: Terms | None


@dataclass(frozen=True, eq=False)
class Lister:
    """Lists the fillings of a choice, by adding one copy at a time."""

    choice: Choice
    costs: Array
    room: Array
    """How much of each resource the other choices leave at most."""
    versions: Sequence[Terms] | None
    """The performance of each version, if each copy is independent of all else."""
    cap: float
    """A performance beyond this counts for no more. At 0, only whether there is any counts."""
    is_monotone: bool

    def fillings(self, is_late: Callable[[], bool]) -> Fillings:
        """All that may be needed or, if they are too many or time runs out, those of one version each."""
        may_mix = self.choice.mix and len(self.costs) > 1
        mixed = self._listed(True, is_late) if may_mix else None
        found = self._listed(False, is_late) if mixed is None else mixed
        assert found is not None
        found = self._undominated(found)
        counts = np.array([each.counts for each in found], dtype=np.intp).reshape(-1, len(self.costs))
        terms = self._together(found) if self.versions and found else None
        is_complete = mixed is not None or not may_mix
        return Fillings(counts, counts @ self.costs, terms, self.is_monotone, is_complete)

    def _listed(self, mix: bool, is_late: Callable[[], bool]) -> list[_Filling] | None:
        level = [_Filling((0,) * len(self.costs), NOTHING if self.versions else None)]
        found = [] if self.choice.at_least else [*level]
        for size in range(1, self.choice.at_most + 1):
            larger: dict[tuple[int, ...], _Filling] = {}
            for (counts, terms), at in itertools.product(level, range(len(self.costs))):
                more = (*counts[:at], counts[at] + 1, *counts[at + 1 :])
                if (
                    more not in larger
                    and (mix or more[at] == size)
                    and (more @ self.costs <= self.room).all()
                ):
                    larger[more] = _Filling(more, self._with_copy(terms, at))
                    if mix and (len(found) + len(larger) > limits.FILLINGS or is_late()):
                        return None
            # What beats a filling of the same size still beats it when both get the same further copies.
            level = self._undominated([*larger.values()]) if mix else [*larger.values()]
            if size >= self.choice.at_least:
                found += level
                level = [each for each in level if not self._is_perfect(each.terms)]
            if not level:
                break
        return found

    def _is_perfect(self, terms: Terms | None) -> bool:
        """Whether it reaches the cap for certain, so that a further copy adds nothing."""
        if terms is None or math.isinf(self.cap):
            return False
        return bool(terms.values[-1] >= (self.cap or 1.0) and not terms.mass[:-1].any())

    def _with_copy(self, terms: Terms | None, version: int) -> Terms | None:
        if terms is None or self.versions is None:
            return None
        total = compose_terms(OPERATIONS["add"], [terms, self.versions[version]])[0]
        return merge(Terms(*limited(total[:2], self.cap), total.mass))[0]

    def _undominated(self, found: list[_Filling]) -> list[_Filling]:
        """In ascending cost, without any that another beats in both performance and resources."""
        if not found:
            return found
        used = np.array([each.counts for each in found]) @ self.costs
        if not (self.versions and self.is_monotone):
            return [found[at] for at in np.argsort(used[:, 0], kind="stable")]
        below, above = (side[1:-1].T for side in cumulative(self._together(found).mass))
        is_counted: Flags = np.isfinite(self.room) | (np.arange(len(self.room)) == 0)
        # Both tails are compared, since only the smaller is accurate.
        kept = undominated(np.hstack([used[:, is_counted], below, -above]))
        return [found[at] for at in kept[np.argsort(used[kept, 0], kind="stable")]]

    def _together(self, found: list[_Filling]) -> Terms:
        """The performances on one list of values."""
        every = [each.terms for each in found if each.terms is not None]
        raw = Terms(*map(np.concatenate, zip(*every, strict=True)))
        values, roundoff, index = group(raw.values, raw.roundoff)
        remedy = "Lower `at_most`, offer fewer versions, or round their performances."
        limits.check(
            len(values) * len(found), limits.CELLS // 4, f"levels times fillings of {self.choice}", remedy
        )
        mass = np.zeros((len(values), len(found)))
        np.add.at(
            mass, (index, np.repeat(np.arange(len(every)), [len(each.mass) for each in every])), raw.mass
        )
        return Terms(values[:, None], roundoff[:, None], mass)
