"""`samples`: estimates by plain seeded sampling, for a system past the exact limits."""

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import Terms, collect
from ugf.expressions.sampling import batches
from ugf.expressions.tree import Expression
from ugf.systems.exact import Outcome
from ugf.systems.linked import drawn_by_score
from ugf.systems.options import Options
from ugf.systems.shortcuts import capped
from ugf.systems.verdict import Verdict

_MISSED = 0.01


def estimated(root: Verdict, options: Options) -> Outcome:
    """The error reaches the farther end of the exact (Clopper–Pearson) 99 % interval, so it is never 0."""
    from scipy.special import betaincinv

    assert options.samples
    count, failed, shortfall = options.samples, 0, 0.0
    for ((found, _),) in batches([drawn_by_score(capped(root))], count, generator(options)):
        failed += int((found >= 0).sum())
        with np.errstate(over="ignore"):
            shortfall += float((found[found >= 0] / count).sum())
    rare = min(failed, count - failed)
    low = betaincinv(rare, count - rare + 1, _MISSED / 2) if rare else 0.0
    high = betaincinv(rare + 1, count - rare, 1 - _MISSED / 2)
    error = float(max(rare / count - low, high - rare / count))
    return Outcome(failed / count, (count - failed) / count, shortfall, {}, error)


def observed(performance: Expression, options: Options) -> UGF:
    """The share of the samples at each performance."""
    assert options.samples
    parts = [
        collect(values, np.ones(len(values)), roundoff)
        for ((values, roundoff),) in batches(
            [drawn_by_score(performance)], options.samples, generator(options)
        )
    ]
    values, roundoff, counts = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    merged = collect(values, counts, roundoff)
    return UGF._from_terms(Terms(merged.values, merged.roundoff, merged.mass / options.samples))


def generator(options: Options) -> np.random.Generator:
    """Seeded with 0 unless the options say otherwise."""
    return np.random.default_rng(0 if options.rng is None else options.rng)
