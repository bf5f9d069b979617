"""`samples`: estimates by seeded sampling, for a system past the exact limits."""

import math
from collections.abc import Collection

import numpy as np
from scipy.special import betaincinv

from ugf.algebra.plain import UGF
from ugf.algebra.terms import collect
from ugf.expressions.sampling import batches
from ugf.expressions.tree import Expression
from ugf.numerics.errors import warn
from ugf.systems.nodes.copula import drawn_by_score
from ugf.systems.results import Importance
from ugf.systems.solvers.exact import Answer, Solver
from ugf.systems.solvers.importance_measures import ENOUGH_FAILURES, sampled_importances
from ugf.systems.solvers.simplification import capped

_MISSED = 0.01
_CONTRADICTED = 1e-4
_RARE = 0.005
_FEWEST_WEIGHTED = 1_000
"""Fewer weighted samples say too little about their own variance."""
_FEW_SEEN = 10
"""With fewer, the error of plain sampling is larger than its estimate."""


class MonteCarloSolver(Solver):
    """Every question starts from the same seed, which is 0 unless the options give another."""

    def evaluate(self) -> Answer:
        """Plain samples come first. If few of them fail, or few succeed, as many weighted ones follow."""
        top, count, rng = drawn_by_score(capped(self.top)), self._count, self._generator()
        plain, seen = _plain(top, count, rng)
        if count < _FEWEST_WEIGHTED or seen >= min(ENOUGH_FAILURES, _RARE * count):
            return plain
        # Imported on first use, since it loads SciPy's sparse arrays.
        from ugf.systems.rare_events.estimate import rare_event

        seeks_failure = plain.failure < 0.5
        found = rare_event(top, seeks_failure, count, rng)
        if found is None:
            return plain
        share, probability, flaw = seen / count, found.probability, found.flaw
        low, high = _interval(seen, count, _CONTRADICTED)
        if not (flaw or low - found.error <= probability <= high + found.error):
            flaw = "the plain samples contradict it"
        if flaw and seen < _FEW_SEEN:
            event = "failure" if seeks_failure else "success"
            rough = f" Its rough estimate is {probability:.1e}." if probability else ""
            warn(
                f"importance sampling cannot be trusted for this rare {event}, "
                f"since {flaw}.{rough} The result is that of plain sampling, which saw it {seen} times in "
                f"{count:,}, so read `error` as a bound. More `samples` may help."
            )
        if flaw or found.error >= plain.error:
            return plain
        method = (
            f"importance sampling, {count:,} samples, relative error {_percent(found.error / probability)} "
            f"in {'failure' if seeks_failure else 'reliability'} at 99 % confidence"
        )
        if seeks_failure:
            return Answer(probability, 1 - probability, found.shortfall, found.error, method)
        shortfall = plain.shortfall * (1 - probability) / (1 - share)
        return Answer(1 - probability, probability, shortfall, found.error, method)

    def performance(self) -> UGF:
        """The share of the samples at each performance."""
        samples = batches([drawn_by_score(self.top._arguments[0])], self._count, self._generator())
        parts = [collect(values, np.ones(len(values)), roundoff) for ((values, roundoff),) in samples]
        values, roundoff, counts = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        merged = collect(values, counts, roundoff)
        return UGF._from_terms(merged._replace(mass=merged.mass / self._count))

    def importance(self, wanted: Collection[str]) -> dict[str, Importance]:
        return sampled_importances(self.top, wanted, self._count, self._generator())

    @property
    def _count(self) -> int:
        return self.options.samples or 0

    def _generator(self) -> np.random.Generator:
        return np.random.default_rng(0 if self.options.rng is None else self.options.rng)


def _plain(top: Expression, count: int, rng: np.random.Generator) -> tuple[Answer, int]:
    """The answer, and how often the rarer outcome was seen.

    The error reaches the farther end of the exact 99 % interval, so is never 0.
    """
    failed, shortfall = 0, 0.0
    for ((found, _),) in batches([top], count, rng):
        failed += int((found >= 0).sum())
        with np.errstate(over="ignore"):
            shortfall += float((found[found >= 0] / count).sum())
    seen = min(failed, count - failed)
    low, high = _interval(seen, count, _MISSED)
    error = max(seen / count - low, high - seen / count)
    method = f"{count:,} random samples, error at 99 % confidence"
    return Answer(failed / count, (count - failed) / count, shortfall, error, method), seen


def _interval(seen: int, count: int, missed: float) -> tuple[float, float]:
    """The Clopper–Pearson interval that misses the probability with at most this chance."""
    low = betaincinv(seen, count - seen + 1, missed / 2) if seen else 0.0
    return float(low), float(betaincinv(seen + 1, count - seen, 1 - missed / 2))


def _percent(share: float) -> str:
    """Rounded up to a tenth of one per cent."""
    return f"{math.ceil(1000 * share) / 10:g} %"
