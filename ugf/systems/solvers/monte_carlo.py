"""`samples`: estimates by plain seeded sampling, for a system past the exact limits."""

from collections.abc import Collection

import numpy as np
from scipy.special import betaincinv

from ugf.algebra.plain import UGF
from ugf.algebra.terms import collect
from ugf.expressions.sampling import batches
from ugf.systems.nodes.copula import drawn_by_score
from ugf.systems.results import Importance
from ugf.systems.solvers.exact import Answer, Solver
from ugf.systems.solvers.importance_measures import sampled_importances
from ugf.systems.solvers.simplification import capped

_MISSED = 0.01


class MonteCarloSolver(Solver):
    """Every question starts from the same seed, which is 0 unless the options give another."""

    def evaluate(self) -> Answer:
        """The error reaches the farther end of the exact (Clopper–Pearson) 99 % interval, so is never 0."""
        count, failed, shortfall = self._count, 0, 0.0
        for ((found, _),) in batches([drawn_by_score(capped(self.top))], count, self._generator()):
            failed += int((found >= 0).sum())
            with np.errstate(over="ignore"):
                shortfall += float((found[found >= 0] / count).sum())
        rare = min(failed, count - failed)
        low = betaincinv(rare, count - rare + 1, _MISSED / 2) if rare else 0.0
        high = betaincinv(rare + 1, count - rare, 1 - _MISSED / 2)
        error = float(max(rare / count - low, high - rare / count))
        method = f"{count:,} random samples, error at 99 % confidence"
        return Answer(failed / count, (count - failed) / count, shortfall, error, method)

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
