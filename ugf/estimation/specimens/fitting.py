"""`ugf.fit_distribution`."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.polynomial import number
from ugf.estimation.specification import AUTO, EMPIRICAL, known_name
from ugf.estimation.specimens.data import Specimens, checked_specimens, product_limit
from ugf.estimation.specimens.families import TREND_FAMILIES
from ugf.estimation.specimens.fitted import DistributionFit
from ugf.estimation.specimens.regression import TrendEstimate, estimate_trend
from ugf.estimation.specimens.trends import CONSTANT, LEVELS, SPREADS, TREND, TRENDS, trend_model
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.labelled import (
    check_pairing,
    is_tally,
    naming_row_labels,
    one_column,
)

_AUTO_FAMILIES = ("normal", "lognormal", "weibull", "gamma", "gumbel", "exponential")


@naming_row_labels
def fit_distribution(
    values: ArrayLike,
    *,
    stress: ArrayLike | None = None,
    family: str = AUTO,
    trend: str = AUTO,
    spread: str = CONSTANT,
    censored: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    counts: ArrayLike | None = None,
) -> DistributionFit:
    """Fit a distribution to test specimens by maximum likelihood, alone or against the stress.

    Parameters
    ----------
    values : array_like
        The strength or the life of each specimen, in any units.
    stress : array_like, optional
        The stress at which each was tested. By default they are one sample.
    family : str, default "auto"
        A family such as "normal", "lognormal" or "weibull", "auto" to choose by AIC, or "empirical".
    trend : str, default "auto"
        How the mean, median or scale follows the stress: "linear", "power", "exponential", "arrhenius",
        "log_quadratic", "levels" for a value at each tested level, or "auto" to choose by AIC.
    spread : {"constant", "levels", "trend"}, default "constant"
        How the sd, the sigma or 1/shape follows the stress.
    censored : array_like, optional
        Flags for the run-outs, whose values are known only to be exceeded.
    upper : array_like, optional
        Each specimen lies between its value and this. They are equal for an exact value. For one that is
        known only to lie below `upper`, the value is -inf, or 0 in a positive family.
    counts : array_like, optional
        The number of specimens in each row. By default it is 1.

    Returns
    -------
    DistributionFit
        The fitted `distribution` and its `parameters`, with `table`, `basis` and `interval`.

    Examples
    --------
    >>> strengths, loads = [120, 140, 110, 130, 100, 120], [80, 80, 90, 90, 100, 100]
    >>> fit = fit_distribution(strengths, stress=loads, family="normal", trend="linear")
    >>> round(fit.distribution(95).mean(), 6), round(fit.basis(stress=90), 1)
    (115.0, 78.9)
    """
    family = known_name(family, "family", [AUTO, EMPIRICAL, *TREND_FAMILIES])
    trend, spread = known_name(trend, "trend", [AUTO, *TRENDS, LEVELS]), known_name(spread, "spread", SPREADS)
    given = {"values": values, "stress": stress, "censored": censored, "upper": upper, "counts": counts}
    if is_tally(values):
        raise ModelError(
            "values: this looks like the result of value_counts(). If so, write "
            "fit_distribution(tally.index, counts=tally). If not, rename the Series."
        )
    check_pairing(given)
    specimens = checked_specimens(*map(one_column, given.values()))
    _check_choices(family, trend, spread, None if stress is None else specimens)
    if family == EMPIRICAL:
        fit = DistributionFit(specimens, family, None if stress is None else LEVELS, spread, None)
        notes = tuple(_empirical_warnings(fit))
    else:
        estimate, ranking = _best_estimate(specimens, family, None if stress is None else trend, spread)
        fit = DistributionFit(
            specimens, estimate.model.family.name, estimate.model.trend, spread, estimate, ranking
        )
        notes = ()
        if trend == AUTO and len(fit._levels) == 2:
            notes = (
                f"two stress levels cannot show the form of a trend, so {fit._trend!r} is a guess. "
                "Name the trend.",
            )
    for note in notes:
        warn(note)
    return replace(fit, _warnings=notes)


def _check_choices(family: str, trend: str, spread: str, against: Specimens | None) -> None:
    """`against` is None for one sample."""
    if against is None:
        if trend != AUTO or spread != CONSTANT:
            choice = f"trend {trend!r}" if trend != AUTO else f"spread {spread!r}"
            raise ModelError(
                f"the {choice} needs the stress of each specimen. Give the stresses, or leave it out."
            )
        return
    if family == EMPIRICAL:
        if trend in TRENDS or spread == TREND:
            raise ModelError(
                'the empirical family takes each level as it is. Choose the trend "levels", or name a family.'
            )
        return
    if trend != LEVELS and against.stress.min() == against.stress.max():
        raise ModelError(
            f"every specimen was tested at one level, {number(float(against.stress[0]))}, which shows no "
            "trend. Test at another level, or leave the stress out to fit one sample."
        )
    if trend == LEVELS and spread == TREND:
        raise ModelError(
            'the spread "trend" follows a trend, but the trend is "levels". '
            'Choose the spread "levels" or "constant".'
        )
    if spread != CONSTANT and family != AUTO and not TREND_FAMILIES[family].spread:
        raise ModelError(
            f"the {family} family has no spread of its own. Leave the spread out, or choose 'weibull'."
        )


def _best_estimate(
    specimens: Specimens, family: str, trend: str | None, spread: str
) -> tuple[TrendEstimate, tuple[dict[str, Any], ...]]:
    """Return the fit with the least AIC, and the ranking if there was a choice."""
    levels, families, trends = np.unique(specimens.stress), [family], [trend]
    if family == AUTO:
        families = [name for name in _AUTO_FAMILIES if spread == CONSTANT or TREND_FAMILIES[name].spread]
    if trend == AUTO:  # a curve through every level would be no trend
        trends = [name for name, form in TRENDS.items() if form.degree == 1 or len(levels) > form.degree + 1]
    models = [trend_model(TREND_FAMILIES[name], form, spread, levels) for name in families for form in trends]
    if len(models) == 1:
        return estimate_trend(models[0], specimens), ()
    if family == AUTO and specimens.values.max() <= specimens.upper.min():
        models = models[:1]  # equal values would wrongly favour a family with no spread
    fits, refused = [], []
    for model in models:
        row = {"family": model.family.name, "trend": model.trend, "free": model.size}
        try:
            fits.append((estimate_trend(model, specimens), row))
        except ModelError as error:
            refused.append(
                row | dict.fromkeys(("log_likelihood", "aic", "bic", "delta_aic")) | {"note": str(error)}
            )
    if not fits or (family == AUTO and not any(fit.model.family.spread for fit, _ in fits)):
        raise ModelError(str(refused[0]["note"]))
    # Candidates that tie keep their order, whatever the last digits of their searches.
    least = min(fit.aic for fit, _ in fits)
    fits.sort(key=lambda pair: round(pair[0].aic - least, 5))
    rows = [
        row
        | {
            "log_likelihood": fit.log_likelihood,
            "aic": fit.aic,
            "bic": fit.bic,
            "delta_aic": fit.aic - least,
            "note": "",
        }
        for fit, row in fits
    ]
    return fits[0][0], (*rows, *refused)


def _empirical_warnings(fit: DistributionFit) -> Iterator[str]:
    specimens = fit._specimens
    for row in specimens.rows[~specimens.exact & ~specimens.censored][:1]:
        raise ModelError(
            f"row {row} is an interval, but the empirical family needs values or run-outs. Name a family."
        )
    for level in np.unique(specimens.stress[specimens.censored]).tolist():
        distribution, beyond = product_limit(fit._at_level(level))
        if beyond:
            where = f" at the stress {number(level)}" if fit._trend else ""
            yield (
                f"the specimens{where} end on run-outs, so a probability of {beyond:.3g} is put at "
                f"{distribution.values[-1]:g}, although it lies somewhere above."
            )
