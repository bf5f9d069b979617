"""One model of a part under a sequence of loads: failure = E P(some load fails it | its rank)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import cumulative
from ugf.conditional.degradation import Degradation, weakened
from ugf.conditional.distributions import Independent
from ugf.conditional.integration import warn_if_uncertain
from ugf.conditional.pair import Pair
from ugf.interference.results import Result, result_of
from ugf.interference.service.arrivals import Arrivals, Extreme
from ugf.interference.service.exposure import Exposure, severity_of
from ugf.interference.service.level_sets import LevelSets
from ugf.interference.service.wear import Wear
from ugf.interference.solvers.dispatch import solve_pair
from ugf.interference.solvers.exact import summing_error
from ugf.numerics.quadrature import integrate
from ugf.numerics.ranks import Rank, from_hazard, halfway, normal_density, normal_mass, to_score
from ugf.numerics.values import Array, Indices

_OUTWARD = np.array([1.0, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 18, 22, 27, 32, 38])
_RANK_SCORES = np.concatenate([-_OUTWARD[::-1], [0.0], _OUTWARD])
_TOLERANCE = 1e-7
"""Of the cautious error of the quadrature, whose true error is far smaller."""
_NEGLIGIBLE = 1e-13
_ROUNDING = 1e-11
"""The relative error that comes from the tails of one load and of the strength."""


def solve_repeated(
    exposure: Exposure, arrivals: Arrivals, degradation: Degradation | None, time: float
) -> Result:
    """The chance that the part has failed by this time."""
    found = _of_counted_loads(exposure, arrivals, degradation, time)
    error, remark = found.reliability if arrivals.is_cut_short else 0.0, ""
    if arrivals.count and exposure.source.is_continuous:
        outside, remark = arrivals.undefined_loads(exposure.domain, found.failure, found.reliability)
        error += outside
    return replace(found, error=found.error + error, method=found.method + remark)


def _of_counted_loads(
    exposure: Exposure, arrivals: Arrivals, degradation: Degradation | None, time: float
) -> Result:
    if not arrivals.count:
        return Result(1.0, 0.0, 0.0, "no load")
    if degradation is not None:
        wear = Wear(exposure, degradation, time)
        if (factor := wear.history.least) < wear.history.greatest:
            return _under_wear(wear, arrivals.count / time)
        exposure = replace(exposure, conditional=weakened(exposure.conditional, factor, factor))
    if not exposure.source.is_continuous:
        return _over_worst_level(exposure, arrivals)
    stress = exposure.stress_distribution
    if isinstance(exposure.conditional, Independent) and stress is not None and not exposure.margin:
        largest = solve_pair(Pair(Independent(Extreme(stress, arrivals, 1)), exposure.conditional))
        some, none = arrivals.any_load
        error = some * (largest.error + _rounding(exposure, arrivals.count, largest.failure))
        method = f"{largest.method}, for the largest load"
        return result_of(none + some * largest.reliability, some * largest.failure, error, method, ())
    sets = LevelSets(exposure.severity, exposure.grid())

    def given_rank(scores: Array) -> Array:
        return np.array([*arrivals.at_least_one(sets.reached(scores)), np.zeros(scores.shape)])

    return _over_ranks(exposure, arrivals.count, given_rank, sets.kinks, "the loads that reach it")


def _over_worst_level(exposure: Exposure, arrivals: Arrivals) -> Result:
    mass = exposure.levels.mass
    loaded = exposure.under(np.arange(float(len(mass))))
    chances = loaded.chances()
    order = np.argsort(severity_of(chances), kind="stable")
    none, *_ = worst = arrivals.worst_level(mass[order])
    failure, holds, rounding = (worst[1:] @ each[order] for each in (*chances, loaded.rounding()))
    # An exponent of up to 700 multiplies the rounding error of the masses.
    error = rounding + 700 * summing_error(len(mass)) * failure
    return result_of(none + holds, failure, error, "exact sum over the worst of the load levels", ())


def _under_wear(wear: Wear, rate: float) -> Result:
    def given_rank(scores: Array) -> Array:
        mean, error = np.minimum(rate * wear.failing_loads(scores), 1e300)
        chances = from_hazard(mean)
        return np.array([*chances, error * chances.q])

    count = rate * float(wear.history.times[-1])
    return _over_ranks(wear.exposure, count, given_rank, wear.kinks, "the rate of failing loads over time")


def _over_ranks(
    exposure: Exposure, count: float, given_rank: Callable[[Array], Array], kinks: Array, inner: str
) -> Result:
    """Average over the part's rank. `given_rank` has rows of failure, reliability and the first's error."""
    strength = exposure.conditional
    if isinstance(strength, Independent) and isinstance(strength.quantity, UGF):
        mass = strength.quantity._terms.mass
        failure, reliability, error = given_rank(to_score(halfway(Rank(*cumulative(mass))))) @ mass
        method = "sum over the strength values"
    else:
        failure, reliability, error = _integrated(given_rank, kinks)
        warn_if_uncertain("failure probability", np.array([failure]), np.array([error]))
        method = "quadrature over the rank of the strength"
    error += _rounding(exposure, count, failure)
    return result_of(reliability, failure, error, f"{method}, with {inner}", ())


def _integrated(given_rank: Callable[[Array], Array], kinks: Array) -> tuple[float, float, float]:
    """Failure, reliability and the error, by quadrature over the score of the rank.

    A stronger part never fails more often. So a few scores bound the integrand, and show where it matters.
    """
    coarse = given_rank(_RANK_SCORES)
    mass = normal_mass(_RANK_SCORES[:-1], _RANK_SCORES[1:])
    least = np.array([coarse[0, 1:] * mass, coarse[1, :-1] * mass])
    most = np.array([coarse[0, :-1] * mass, coarse[1, 1:] * mass])
    is_wide = np.abs(most - least) > _NEGLIGIBLE * least.sum(axis=1, keepdims=True)
    open_cells = np.flatnonzero(is_wide.any(axis=0))
    first, last = (open_cells[0], open_cells[-1] + 1) if len(open_cells) else (0, 0)
    settled = np.r_[:first, last : len(mass)]
    known = (least + most)[:, settled].sum(axis=1) / 2
    error = (np.abs(most - least)[0] + mass * coarse[2, 1:])[settled].sum()
    if first == last:
        return known[0], known[1], error

    def weighted(scores: Array, _: Indices) -> Array:
        fails, holds, inner_error = given_rank(scores.ravel()).reshape(3, *scores.shape)
        # An error is rough, so it is integrated on top of the failure, which sets the tolerance.
        return np.multiply([fails, holds, fails + np.minimum(inner_error, 1.0)], normal_density(scores))

    low, high = _RANK_SCORES[[first, last]]
    edges = np.unique(np.clip([*kinks, *np.arange(low, high, 4.0), high], low, high))
    floor = _TOLERANCE * known[[0, 1, 0], None]
    found = integrate(weighted, edges[:, None], tolerance=_TOLERANCE, absolute=floor)
    failure, reliability, raised = found.value[:, 0]
    return known[0] + failure, known[1] + reliability, error + found.error[0, 0] + abs(raised - failure)


def _rounding(exposure: Exposure, count: float, failure: float) -> float:
    """The error from the last digits of a stress, which matter where the spreads are small beside it."""
    if not exposure.source.is_continuous:
        return _ROUNDING * failure
    scores = np.clip([-1.0, 0.3, float(-to_score(from_hazard(np.array(0.5 / max(count, 1.0)))))], -6, 6)
    stress, roundoff = exposure.stress_at(scores)
    with np.errstate(all="ignore"):
        shift = np.fmin((roundoff + np.spacing(np.abs(stress))).max() / np.ptp(stress), 1e-4)
    return float(failure * (_ROUNDING + 200 * shift))
