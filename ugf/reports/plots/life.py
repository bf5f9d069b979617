"""Reliability and hazard against time."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ugf.dist.base import Distribution
from ugf.interference.results import Result
from ugf.numerics.errors import ModelError, ModelWarning
from ugf.numerics.values import EPSILON, Array
from ugf.reports.blocks import Figure
from ugf.reports.plots.canvas import BLUE, RED, SKY, SMALL, label_axes, log_range, log_scale
from ugf.reports.plots.curves import failure_axis

Evaluator = Callable[[Array], Result]
"""The result at each of an array of times."""
_STEPS = 100
_DECADES = 12
"""How far from 1, either way, the end of the time axis is looked for."""
_DEPTH = 1e-8
"""How far below its highest value a logarithmic axis may reach, since a curve may start at 0."""


class _Curve(NamedTuple):
    times: Array
    reliability: Array
    failure: Array
    error: Array


def life_figures(evaluate: Evaluator, end: float | None, *, is_repaired: bool = False) -> list[Figure]:
    """The curves from 0 to `end`. Without one, they go on until little changes."""

    @cache
    def curve() -> _Curve:
        # The figures show the error, which a warning about one of their own times would only repeat.
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            times = np.linspace(0, end or _horizon(evaluate), _STEPS + 1)
            found = evaluate(times)
        return _Curve(times, *np.broadcast_arrays(found.reliability, found.failure, found.error))

    if is_repaired:
        caption = (
            "The chance of success at each moment, after any repairs. It is not that of no failure so far."
        )
        return [Figure("availability", caption, partial(_draw_reliability, curve=curve, name="Availability"))]
    hazard = (
        "The hazard rate: the rate of failure among the survivors, averaged over each of 100 steps. "
        "A step is left out where the error of the reliability would hide it."
    )
    draw = partial(_draw_reliability, curve=curve, name="Reliability")
    return [
        Figure("reliability", "The reliability at each time, with no repair.", draw),
        Figure("hazard", hazard, partial(_draw_hazard, curve=curve)),
    ]


def lifetime_figures(life: Distribution, end: float | None) -> list[Figure]:
    if np.ndim(life.support()[0]) or life._shape:
        raise ModelError("plot needs one model, but array parameters make many. Give each as one number.")

    def evaluate(times: Array) -> Result:
        failure, reliability = life.cdf(times), life.sf(times)
        return Result(reliability, failure, 16 * EPSILON * np.minimum(failure, reliability), "")

    return life_figures(evaluate, end)


def _horizon(evaluate: Evaluator) -> float:
    """About the time by which 99 % of all the change in the reliability has happened."""
    times = np.array([0.0, *10.0 ** np.arange(-_DECADES, 1)])
    values = evaluate(times).reliability
    # One decade at a time, since a degradation need not be defined long after every part has failed.
    while values[-1] > 0.01 * values[0] and times[-1] < 10.0**_DECADES:
        times = np.append(times, 10 * times[-1])
        values = np.append(values, evaluate(times[-1:]).reliability)
    if not (change := np.ptp(values)):
        raise ModelError("the reliability does not change, so the time axis has no end. Give a `time`.")
    last = times[np.flatnonzero(abs(values - values[-1]) > 0.01 * change)[-1] + 1]
    times = np.linspace(0, last, 41)[1:]
    return float(times[np.argmax(abs(evaluate(times).reliability - values[-1]) <= 0.01 * change)])


def _draw_reliability(ax: Axes, curve: Callable[[], _Curve], name: str) -> None:
    times, reliability, failure, error = curve()
    if 0 < failure.max() < 5 * SMALL:
        y = np.where(failure > 0, failure, np.nan)
        least = max(np.nanmin(y), _DEPTH * failure.max())
        failure_axis(ax, *log_range(min(least, failure.max() / 10), failure.max()))
        name += " (1 − R on a log scale)" if name == "Reliability" else " (1 − A on a log scale)"
    else:
        y, best = reliability, 0.0
        ax.set_ylim(0, 1.03)
    if (error > 0.01 * failure).any() and error.max() > 1e-3 * failure.max():
        ax.fill_between(times, *np.clip([y - error, y + error], best, 1), color=SKY + "55", label="Error")
    ax.plot(times, y, color=BLUE)
    ax.set_xlim(0, times[-1])
    label_axes(ax, "Time", name)


def _draw_hazard(ax: Axes, curve: Callable[[], _Curve]) -> None:
    times, reliability, failure, error = curve()
    with np.errstate(divide="ignore", invalid="ignore"):
        cumulative = np.where(failure < 0.5, -np.log1p(-failure), -np.log(reliability))
        rises, unsure = np.diff(cumulative), error / reliability
        is_known = np.isfinite(rises) & ((rises == 0) | (rises > 5 * (unsure[1:] + unsure[:-1])))
    if not is_known.any():
        raise ModelError("the reliability is not accurate enough to give a hazard rate.")
    rates = np.where(is_known, rises / np.diff(times), np.nan)
    middles, top = (times[1:] + times[:-1]) / 2, np.nanmax(rates)
    ax.plot(middles, rates, color=RED)
    early = rates[_STEPS // 4]
    if 0 < early < top / 100:
        log_scale(ax, nonpositive="mask")
        ax.set_ylim(*log_range(max(rates[rates > 0].min(), _DEPTH * top), top))
    else:
        ax.set_ylim(0, 1.1 * top or 1)
        ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.set_xlim(0, times[-1])
    label_axes(ax, "Time", "Hazard rate (per unit of time)")
