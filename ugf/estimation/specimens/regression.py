"""The maximum of the likelihood of a trend model, by the likelihood and the search of `ugf.fit`."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ugf.algebra.polynomial import number
from ugf.estimation.family_estimate import best_starts
from ugf.estimation.likelihood import SIGNIFICANCE_LEVEL, margin_log_likelihoods
from ugf.estimation.newton import BatchObjective, SearchResult, SearchStatus, cache_sized, newton_minimize
from ugf.estimation.samples import sample_between
from ugf.estimation.specimens.data import Specimens
from ugf.estimation.specimens.trends import LEVELS, TRENDS, TrendModel
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array, Indices

_FLAT_VARIANCE = 1e4
"""A coefficient diverges if its variance passes this, in units of the search's longest step."""
_MOST_COEFFICIENTS = 100


@dataclass(frozen=True, eq=False)
class TrendEstimate:
    model: TrendModel
    specimens: Specimens
    """With equal rows merged."""
    point: Array
    axes: Array
    """A square root of the covariance of `point`."""
    log_likelihood: float

    @property
    def aic(self) -> float:
        return 2 * self.model.size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(self.model.size * np.log(self.specimens.size) - 2 * self.log_likelihood)


def trend_objective(model: TrendModel, specimens: Specimens) -> BatchObjective:
    """Return the negative log-likelihood. The values of complete specimens may have a row for each sample."""
    lower, upper = np.atleast_2d(specimens.values, specimens.upper)
    exact, censored = upper[0] == lower[0], upper[0] == np.inf
    # Each kind of row is evaluated apart, so that it pays only for its own formula.
    kinds = [
        (sample_between(lower[:, rows], upper[:, rows]), specimens.stress[rows], specimens.counts[rows])
        for rows in (exact, censored, ~exact & ~censored)
        if rows.any()
    ]

    def negative_log_likelihood(points: Array, index: Indices) -> Array:
        total = np.zeros(points.shape[:2])
        for sample, stress, counts in kinds:
            m, spread = model.m_and_spread(points[..., None, :], stress)
            member = model.family.member(
                np.where(m > 0, m, np.nan) if model.family.positive and not model.logarithmic else m, spread
            )
            total -= margin_log_likelihoods(member, sample.pick(index)) @ counts
        return total

    return cache_sized(negative_log_likelihood, lower.shape[1])


@np.errstate(all="ignore")
def search_trend(model: TrendModel, specimens: Specimens) -> SearchResult:
    """Maximise the likelihood of each sample. Where it has no maximum, the status is not CONVERGED."""
    objective = trend_objective(model, specimens)
    candidates, errors, max_step = _least_squares_starts(model, specimens)
    start = best_starts(objective, candidates[None])
    found = newton_minimize(objective, start, errors[..., None] * np.eye(model.size), max_step)
    # Least squares solve some models to the last digit, which finite differences would only disturb.
    solved = objective(start, np.arange(start.shape[1]))[0] <= found.value + 1e-11
    point = np.where(solved[:, None], start[0], found.point)
    # The scale of a step is judged again at the optimum, where censoring may have widened the spread.
    spread = model.m_and_spread(point[:, None], model.location.levels)[1] * np.ones((len(point), 1))
    unit = max_step.copy()
    if model.is_linear and model.family.location_scale:
        unit[:, : model.location.size] = spread.max(axis=1, keepdims=True)
    flat = (found.variance > _FLAT_VARIANCE * unit**2).any(axis=1)
    return found._replace(point=point, status=np.where(flat, SearchStatus.UNBOUNDED, found.status))


def estimate_trend(model: TrendModel, specimens: Specimens) -> TrendEstimate:
    """Fit the user's specimens, or say why they cannot be fitted."""
    _check_domains(model, specimens)
    merged = specimens.merged()
    _check_levels(model, merged)
    found = search_trend(model, merged)
    if found.status[0] != SearchStatus.CONVERGED:
        raise ModelError(
            f"the {model.family.name} likelihood has no maximum: {_why_no_maximum(model, merged)}"
        )
    return TrendEstimate(model, merged, found.point[0], found.axes[0], -float(found.value[0]))


def lack_of_fit(estimate: TrendEstimate) -> dict[str, float] | None:
    """Test the trend against a separate m at each level, if there are levels and failures to spare.

    The likelihood ratio is referred to an F distribution, which is exact for complete normal data.
    """
    model, specimens = estimate.model.with_separate_levels(), estimate.specimens
    extra, spare = model.size - estimate.model.size, specimens.failures - model.size + 1
    if estimate.model.trend not in TRENDS or extra < 1 or spare < 1 or model.size > _MOST_COEFFICIENTS / 2:
        return None
    if model.spread == LEVELS and _level_without_spread(specimens) is not None:
        return None
    # A level with no failure has no best m, but the likelihood still converges to its upper bound.
    found = search_trend(model, specimens)
    if found.status[0] not in (SearchStatus.CONVERGED, SearchStatus.UNBOUNDED):
        return None
    statistic = max(-2 * (float(found.value[0]) + estimate.log_likelihood), 0.0)
    p_value = special.betainc(spare / 2, extra / 2, np.exp(-statistic / specimens.failures))
    # A trend passes through as many levels as it has coefficients. Levels where nothing failed can refute it,
    # but cannot confirm it.
    failing = len(np.unique(specimens.stress[~specimens.censored]))
    if failing <= TRENDS[estimate.model.trend].degree + 1 and p_value >= SIGNIFICANCE_LEVEL:
        return None
    return {"statistic": statistic, "degrees_of_freedom": extra, "p_value": float(p_value)}


def _least_squares_starts(model: TrendModel, specimens: Specimens) -> tuple[Array, Array, Array]:
    """Return some starting points, a guess at the standard errors, and the longest steps."""
    family, weights = model.family, specimens.counts / specimens.size
    y = sample_between(*np.atleast_2d(specimens.values, specimens.upper)).values
    if family.positive:  # a run-out at 0 says nothing
        y = np.log(np.where(y > 0, y, y[y > 0].min()))
    columns = model.location.columns(specimens.stress)
    projection = np.linalg.pinv(columns * np.sqrt(weights)[:, None]) * np.sqrt(weights)
    mean = (y @ weights)[:, None]
    overall = np.sqrt((y - mean) ** 2 @ weights)[:, None]
    overall = np.where(
        overall > 1e-14 * np.abs(mean), overall, 1.0 if family.positive else np.abs(mean) + (mean == 0)
    )

    def coefficients(centre: Array) -> Array:
        if not model.is_linear:
            centre = np.exp(centre) if family.positive else np.log(np.maximum(centre, overall / 100))
        return np.asarray(np.broadcast_to(centre, y.shape) @ projection.T)

    def point(centre: Array, sd: Array) -> Array:
        shift, spread = family.start(sd)
        if model.spread == LEVELS:
            return np.hstack([coefficients(centre + (shift * np.ones(sd.shape)) @ groups.T), np.log(spread)])
        constant = np.log(spread * np.ones(sd.shape)) * (np.arange(model.log_spread.size) == 0)
        return np.hstack([coefficients(centre + shift), constant])

    fitted = coefficients(y) @ columns.T
    if not model.is_linear:
        fitted = np.log(np.maximum(fitted, np.exp(y.min()))) if family.positive else np.exp(fitted)
    groups = (
        model.log_spread.columns(specimens.stress) if model.spread == LEVELS else np.ones((len(weights), 1))
    )
    sd = np.sqrt((y - fitted) ** 2 * weights @ groups / (weights @ groups))
    sd = np.where(sd > 1e-12 * overall, sd, overall)
    # Run-outs hide part of the spread, and a line may start below 0, so wider and level starts follow.
    starts = [point(fitted, sd), point(fitted + sd @ groups.T, 3 * sd), point(mean, 2 * overall + 0 * sd)]
    error, step = sd.min(axis=1, keepdims=True), np.maximum(sd.max(axis=1, keepdims=True), overall)
    if not (family.spread and family.location_scale):
        step = np.maximum(step, 1.0)
    if not model.is_linear:
        unit = np.exp(mean) if family.positive else 1 / np.maximum(np.abs(mean), overall)
        error, step = error * unit, step * unit
    is_location = np.arange(model.size) < model.location.size
    errors = np.where(is_location, error, 1.0) / np.sqrt(specimens.size)
    return np.stack(starts), errors, np.where(is_location, step, 1.0)


def _check_domains(model: TrendModel, specimens: Specimens) -> None:
    values, upper, _, stress, rows = specimens
    if model.family.positive:
        for at in np.flatnonzero((upper <= 0) | ((values < 0) & (values > -np.inf)))[:1]:
            value = values[at] if values[at] > -np.inf else upper[at]
            raise ModelError(
                f"row {rows[at]} has the value {value:g}, but a {model.family.name} distribution needs "
                "positive values. Correct the row, or choose a family such as 'normal'."
            )
    if model.location.variable in ("ln s", "1/s"):
        for at in np.flatnonzero(stress <= 0)[:1]:
            remedy = (
                "Give temperatures in kelvin."
                if model.trend == "arrhenius"
                else "Choose 'linear' or 'exponential'."
            )
            raise ModelError(
                f"row {rows[at]} has the stress {stress[at]:g}, but the {model.trend} trend needs positive "
                f"stresses. {remedy}"
            )
    if model.logarithmic and upper.max() <= 0:
        raise ModelError(
            f"the {model.trend} trend needs a positive {model.family.m}, but no value is positive. "
            "Choose 'linear'."
        )


def _check_levels(model: TrendModel, specimens: Specimens) -> None:
    levels = model.location.levels
    if len(levels) < model.location.size:
        raise ModelError(
            f"the {model.trend} trend needs at least {model.location.size} stress levels, not {len(levels)}. "
            "Choose a simpler trend."
        )
    limits.check(model.size, _MOST_COEFFICIENTS, "parameters", "Fit a trend instead of separate levels.")
    if model.by_level:
        for level in np.setdiff1d(levels, specimens.stress[~specimens.censored])[:1]:
            raise ModelError(
                f"nothing failed at the stress {number(float(level))}, so the likelihood of that level alone "
                'has no maximum. Fit a trend, with the spread "constant" or "trend", or leave the level out.'
            )
    if model.spread == LEVELS and (level := _level_without_spread(specimens)) is not None:
        raise ModelError(
            f"the specimens at the stress {number(level)} show no spread, so the likelihood has no maximum. "
            'Choose the spread "constant" or "trend".'
        )


def _level_without_spread(specimens: Specimens) -> float | None:
    """Find a level at which one value agrees with every specimen."""
    for level in np.unique(specimens.stress).tolist():
        own = specimens.where(specimens.stress == level)
        if own.values.max() <= own.upper.min():
            return float(level)
    return None


def _why_no_maximum(model: TrendModel, specimens: Specimens) -> str:
    failed = np.unique(specimens.stress[~specimens.censored])
    if len(failed) < model.location.size:
        return (
            f"specimens failed at only {len(failed)} of the stress levels, and the {model.trend} trend needs "
            f"failures at {model.location.size}. Test until more fail, or fit one level alone."
        )
    if specimens.values.max() <= specimens.upper.min():
        return "the specimens do not vary, since one value agrees with all of them. A constant needs no fit."
    return (
        "the specimens do not determine every parameter, as when they lie exactly on the trend or too few "
        "of them failed. Add specimens, or choose a simpler family, trend or spread."
    )
