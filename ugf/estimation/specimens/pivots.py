"""Pivotal draws: values of the parameters whose quantiles are confidence bounds, also in small samples.

The error of the fitted location over the fitted spread, and the ratio of the fitted spread to the true one,
are pivots: their distribution does not depend on the true parameters. Each draw of them is solved for the
parameters. docs/specimen-methods.md gives the method and its measured coverage.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ugf.estimation.newton import SearchStatus, gradient_and_hessian
from ugf.estimation.samples import FIRST_SAMPLE
from ugf.estimation.specimens.data import Specimens
from ugf.estimation.specimens.regression import TrendEstimate, search_trend, trend_objective
from ugf.estimation.specimens.trends import CONSTANT, LEVELS, TrendModel
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.ranks import Rank, from_score, normal_density, to_score
from ugf.numerics.values import Array

_MOST_REFITTED = 40
"""Past this many specimens, weighting is as accurate as refitting, and much quicker."""
_REFITS_AT_ONCE = 2000
_LARGE_SAMPLE = 500
"""With this many failures for each coefficient, the estimates are normal."""
_PROPOSAL_DF = 8
_PILOT_DRAWS = 100
"""For each coefficient, in each round that tunes the proposal."""
_MOST_BATCHES = 20
_MOST_LEVELS = 100
"""Of more levels than this, an even selection gives the information on the trend."""
_LEAST_INFORMATION = 1e-12


def pivotal_points(estimate: TrendEstimate, draws: int, rng: np.random.Generator) -> Array:
    """Return draws of the coefficients in random order, shaped (draws, coefficients)."""
    model, specimens = estimate.model, estimate.specimens
    needed = model.location.size + bool(model.family.spread)
    if specimens.failures < needed:
        raise ModelError(
            f"a confidence bound for this fit needs at least {needed} failures, not {specimens.failures}. "
            "Test until more specimens fail, or choose a simpler model."
        )
    if specimens.failures > _LARGE_SAMPLE * model.size:
        return np.asarray(estimate.point + rng.standard_normal((draws, model.size)) @ estimate.axes.T)
    if is_refitted(estimate):
        return solved_pivots(estimate, standard_refits(estimate, draws, rng))
    return _conditional_points(estimate, draws, rng)


def is_refitted(estimate: TrendEstimate) -> bool:
    """Whether the pivots come from refits. A Cauchy likelihood has too many peaks for that."""
    small = estimate.specimens.size <= _MOST_REFITTED
    return small and has_exact_pivots(estimate) and estimate.model.family.name != "cauchy"


def has_exact_pivots(estimate: TrendEstimate) -> bool:
    model = estimate.model
    regular = model.is_linear and model.family.location_scale and model.spread == CONSTANT
    return bool(regular and estimate.specimens.exact.all())


@np.errstate(all="ignore")
def standard_refits(estimate: TrendEstimate, draws: int, rng: np.random.Generator) -> Array:
    """Fit samples from the member whose coefficients are all 0, at the stresses of the specimens."""
    model, specimens = estimate.model, estimate.specimens
    stress = np.repeat(specimens.stress, specimens.counts.astype(int))
    standard = model.family.member(*model.m_and_spread(np.zeros(model.size), stress))
    refits = np.empty((0, model.size))
    for _ in range(2 * math.ceil(draws / _REFITS_AT_ONCE) + 5):
        count = min(draws - len(refits), _REFITS_AT_ONCE)
        values = standard._quantile(from_score(rng.standard_normal((count, len(stress)))))
        found = search_trend(
            model, Specimens(values, values, np.ones(len(stress)), stress, np.arange(len(stress)))
        )
        refits = np.vstack([refits, found.point[found.status <= SearchStatus.NONSMOOTH]])
        if len(refits) == draws:
            return refits
    raise ModelError(
        "too many refits failed, so there is no bound. Add specimens, or choose a simpler model."
    )


def solved_pivots(estimate: TrendEstimate, refits: Array) -> Array:
    """Return the coefficients under which each standard sample would have given the observed fit."""
    size = estimate.model.location.size
    log_spread = estimate.point[size:] - refits[:, size:]
    spread = np.exp(log_spread.sum(axis=1, keepdims=True))
    return np.hstack([estimate.point[:size] - spread * refits[:, :size], log_spread])


def noncentral_t_bound(estimate: TrendEstimate, stress: Array, content: float, level: float) -> Array | None:
    """Return the exact lower tolerance bound, if the specimens are complete and normal or lognormal."""
    model, specimens = estimate.model, estimate.specimens
    own = model.trend == model.spread == LEVELS and specimens.exact.all()
    if model.family.name not in ("normal", "lognormal") or not (own or has_exact_pivots(estimate)):
        return None
    from scipy import stats

    columns, row = model.location.columns(specimens.stress), model.location.columns(stress)
    leverage = (row @ np.linalg.inv(columns.T * specimens.counts @ columns) * row).sum(axis=-1)
    size = 1 / leverage if own else specimens.size
    df = size - (1 if own else model.location.size)
    factor = np.sqrt(leverage) * stats.nct.ppf(level, df, special.ndtri(content) / np.sqrt(leverage))
    m, spread = model.m_and_spread(estimate.point, stress)
    margin = factor * spread * np.sqrt(size / df)
    bound = np.asarray(m * np.exp(-margin) if model.family.positive else m - margin)
    return bound if np.isfinite(bound).all() else None


@np.errstate(all="ignore")
def _conditional_points(estimate: TrendEstimate, draws: int, rng: np.random.Generator) -> Array:
    """Draw the pivots given the residuals (Lawless's conditional method), by importance resampling.

    Their density is the likelihood. So censoring enters as it was observed, and no test plan is assumed.
    """
    size, (weigh, first_axes) = estimate.model.size, _pivot_density(estimate)
    centre: Array = np.zeros(size)
    axes: Any = 1.2 * first_axes

    def propose(count: int) -> tuple[Array, Array, Array]:
        t = rng.standard_normal((count, size)) / np.sqrt(rng.chisquare(_PROPOSAL_DF, (count, 1)))
        pivots = centre + math.sqrt(_PROPOSAL_DF) * t @ axes.T
        points, log_density = weigh(pivots)
        log_weights = log_density + (_PROPOSAL_DF + size) / 2 * np.log1p((t**2).sum(axis=1))
        return pivots, points, np.where(np.isfinite(log_weights), log_weights, -np.inf)

    for _ in range(8):
        pivots, _, log_weights = propose(_PILOT_DRAWS * size)
        weights, effective = _normalised_weights(log_weights)
        # The present proposal counts as a few draws, which keeps the covariance from collapsing.
        share, mean = effective / (effective + 2 * size), weights @ pivots
        covariance = share * ((pivots - mean).T * weights @ (pivots - mean)) + (1 - share) * axes @ axes.T
        centre, axes = centre + share * (mean - centre), np.linalg.cholesky(covariance)
        if effective > 0.4 * len(weights):
            break
    points, log_weights, count = np.empty((0, size)), np.empty(0), max(draws, 1000) * 3 // 2
    for _ in range(_MOST_BATCHES):
        _, more, logs = propose(count)
        points, log_weights = np.vstack([points, more]), np.append(log_weights, logs)
        weights, effective = _normalised_weights(log_weights)
        if effective >= draws:
            break
    if effective < min(draws, 100):
        raise ModelError(
            "the specimens determine the parameters too weakly for a confidence bound. "
            "Add specimens, or choose a simpler family, trend or spread."
        )
    if effective < draws / 10:
        warn(
            f"the specimens determine the parameters weakly, so the bound rests on about {effective:,.0f} "
            "independent draws and varies with the seed. Add specimens, or choose a simpler model."
        )
    chosen = np.searchsorted(np.cumsum(weights), (np.arange(draws) + rng.random()) / draws)
    return np.asarray(points[rng.permutation(np.minimum(chosen, len(points) - 1))])


def _pivot_density(estimate: TrendEstimate) -> tuple[Callable[[Array], tuple[Array, Array]], Array]:
    """Return the function from pivots to their coefficients and their log density, up to a constant.

    The second result is a guess at a square root of the pivots' covariance.
    """
    model, specimens = estimate.model, estimate.specimens
    size, objective = model.location.size, trend_objective(model, specimens)
    # How the logarithm of the spread that scales each location coefficient follows the spread's own.
    scaling = np.zeros((model.log_spread.size, size))
    if model.trend == model.spread == LEVELS and model.family.location_scale:
        scaling = np.eye(size)
    elif model.family.location_scale:
        scaling += (specimens.counts @ model.log_spread.columns(specimens.stress))[:, None] / specimens.size
    log_volume, axes, offsets = _log_volume(model, specimens), estimate.axes, np.zeros(size)
    if scaling.any() and specimens.failures < specimens.size / 2:
        # Few failures fix a low quantile, and m moves with the spread. So the pivot is that quantile's error.
        hessian = gradient_and_hessian(objective, estimate.point[None], axes[None], FIRST_SAMPLE)[1][0]
        curvatures, rotation = np.linalg.eigh(np.nan_to_num(hessian))
        axes = axes @ rotation / np.sqrt(np.maximum(curvatures, 1e-6))
        ratios = scaling.T @ axes[size:]
        offsets = (axes[:size] * ratios).sum(axis=1) / (ratios**2).sum(axis=1)
        axes = np.vstack([axes[:size] - offsets[:, None] * ratios, axes[size:]])

    def weigh(pivots: Array) -> tuple[Array, Array]:
        log_ratios = pivots[:, size:] @ scaling
        shifts = pivots[:, :size] * np.exp(log_ratios) + offsets * np.expm1(log_ratios)
        points = estimate.point + np.hstack([shifts, pivots[:, size:]])
        log_density = log_ratios.sum(axis=1) - objective(points[:, None], FIRST_SAMPLE)[:, 0]
        return points, log_density + log_volume(points)

    return weigh, axes


def _log_volume(model: TrendModel, specimens: Specimens) -> Callable[[Array], Array | float]:
    """Return the logarithm of Jeffreys's factor: the root determinant of the information on the trend.

    It is constant for complete specimens on a linear scale. Otherwise it allows for the curve of the trend,
    and for the information that a level loses as more of its specimens would outlast the test.
    """
    levels, own = np.unique(specimens.stress, return_inverse=True)
    censored = model.location.size > 1 and model.trend != LEVELS and specimens.censored.any()
    if model.is_linear and not censored:
        return lambda _: 0.0
    # A level was stopped at its last run-out. One with no run-out had the test's last limit, or none.
    stops, largest = np.full((2, len(levels)), -np.inf)
    np.maximum.at(stops, own[specimens.censored], specimens.values[specimens.censored])
    np.maximum.at(largest, own, specimens.values)
    stops = np.where(stops > -np.inf, stops, stops.max())
    some = np.s_[:: -(-len(levels) // _MOST_LEVELS)]
    stops = np.where(stops >= largest, stops, np.inf)[some]
    levels, counts = levels[some], np.bincount(own, specimens.counts)[some]
    columns, size = model.location.columns(levels), model.location.size
    products = (columns[:, :, None] * columns[:, None]).reshape(len(levels), -1)

    def log_volume(points: Array) -> Array:
        m, spread = model.m_and_spread(points[:, None], levels)
        kept = _information_kept(model.family.name, model.family.member(m, spread)._tails(stops))
        # Only the balance between the levels counts, so one sample keeps Lawless's exact result.
        weights = counts * kept / (kept @ counts)[:, None]
        if not model.is_linear:
            weights = weights * m ** (-2.0 if model.family.positive else 2.0)
        return np.asarray(np.linalg.slogdet((weights @ products).reshape(-1, size, size))[1] / 2)

    return log_volume


def _information_kept(family: str, stop: Rank) -> Array:
    """Return the share of a specimen's information on the location that a test stopped at this rank keeps.

    It is exact for the normal, lognormal, Weibull, exponential and Rayleigh families.
    """
    if family not in ("normal", "lognormal"):
        return np.maximum(stop.p, _LEAST_INFORMATION)
    z = np.clip(to_score(stop), -8.0, 8.0)
    density, (p, q) = normal_density(z), from_score(z)
    return np.asarray(np.maximum(p - z * density + density**2 / q, _LEAST_INFORMATION))


def _normalised_weights(log_weights: Array) -> tuple[Array, float]:
    """Return weights that add up to 1, and their effective sample size."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights, float(1 / (weights @ weights))
