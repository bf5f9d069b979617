"""Test specimens against the distribution that was fitted to them."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy import special

from ugf.algebra import UGF
from ugf.estimation.specimens.fitted import DistributionFit
from ugf.numerics.errors import ModelError
from ugf.numerics.values import Array
from ugf.reports.blocks import Figure
from ugf.reports.plots.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    RED,
    SKY,
    label_axes,
    set_height,
    short,
    with_unit,
)
from ugf.reports.plots.positions import plotting_positions

_POWER_LAWS = ("power", "log_quadratic")
_QUANTILES = {0.1: "--", 0.5: "-", 0.9: ":"}
_LEVEL_LOOKS = tuple(zip(cycle((BLUE, RED, GREEN, INK, SKY, "#CC79A7", "#E69F00")), "os^DvPX<>p"))
_MOST_MARKS = 2000
_MOST_COUNT_LABELS = 30
_PERCENT_TICKS = (0.001, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99, 99.9, 99.99)


def specimen_figures(
    fit: DistributionFit,
    unit: str | None = None,
    stress_unit: str | None = None,
    *,
    name: str = "Strength or life",
    stress_name: str = "Stress",
    basis: tuple[str, Mapping[float, float]] | None = None,
) -> list[Figure]:
    """The figures of a fit. `basis` is a label, and the basis value to mark at each stress."""
    label, stress_label = with_unit(short(name), unit), with_unit(short(stress_name), stress_unit)
    caption = "Probability plot. The better the fit, the nearer the points lie to their line."
    if not fit._specimens.exact.all():
        caption += " The points allow for censoring, by Kaplan and Meier's estimate or by Turnbull's."
    if _is_pooled(fit):
        caption += " The levels are pooled. Each specimen is compared with the fit at its own stress."
        draw = partial(_draw_pooled_probabilities, fit=fit)
    else:
        draw = partial(_draw_probabilities, fit=fit, label=label, stress_unit=stress_unit)
    figures = [Figure("probability", caption, draw)]
    if fit._trend:
        caption = "The specimens, and the values by which 10, 50 and 90 % fail according to the fit."
        draw = partial(_draw_specimens, fit=fit, labels=(stress_label, label), basis=basis)
        figures.insert(0, Figure("specimens", caption, draw))
    return figures


def _is_pooled(fit: DistributionFit) -> bool:
    return len(fit._levels) > len(_LEVEL_LOOKS)


def _finite_ends(fit: DistributionFit) -> Array:
    specimens = fit._specimens
    # An interval that starts at 0 says only that the specimen failed below its upper end.
    ends = np.append(specimens.values[specimens.exact | (specimens.values != 0)], specimens.upper)
    return ends[np.isfinite(ends)]


def _spans_decades(values: Array) -> bool:
    return bool(values.min() > 0 and values.max() > 10 * values.min())


def _tick_text(value: float, _: Any) -> str:
    return (
        f"{value:,.10g}" if 1e-4 <= abs(value) < 1e6 else f"{value:g}".replace("e+0", "e").replace("e+", "e")
    )


def _label_log_axis(axis: Axis) -> None:
    """Plain numbers, and enough of them where the axis is shorter than a decade or two."""
    low, high = axis.get_view_interval()
    if high < 5 * low:
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    elif high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7) if high < 15 * low else (1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(_tick_text))
    axis.set_minor_formatter(NullFormatter())


def _draw_specimens(
    ax: Axes, fit: DistributionFit, labels: tuple[str, str], basis: tuple[str, Mapping[float, float]] | None
) -> None:
    ends = _finite_ends(fit)
    is_power_law = fit._trend in _POWER_LAWS
    # By custom a life runs along a logarithmic x axis, as in an S-N diagram.
    is_wide = _spans_decades(ends) and fit._family != "normal" and fit._trend != "linear"
    is_life = is_wide or bool(is_power_law and ends.min() > 0)

    def plot(stress: Any, values: Any, **look: Any) -> None:
        ax.plot(*((values, stress) if is_life else (stress, values)), **look)

    ax.set(xscale="log" if is_life else "linear", yscale="log" if is_life and is_power_law else "linear")
    _mark_specimens(ax, plot, fit, is_life)
    stresses = levels = np.union1d(fit._levels, list(basis[1]) if basis else [])
    if "levels" not in (fit._trend, fit._spread):
        stresses = (np.geomspace if is_power_law else np.linspace)(levels[0], levels[-1], 100)
    quantiles = np.array([_quantiles(fit.distribution(stress)) for stress in stresses.tolist()])
    for (share, dashes), curve in zip(_QUANTILES.items(), quantiles.T, strict=True):
        plot(
            stresses, curve, color=GREY, linestyle=dashes, linewidth=1.1, zorder=1, label=f"{100 * share:g} %"
        )
    if basis:
        plot(
            list(basis[1]),
            list(basis[1].values()),
            color=GREEN,
            marker="D",
            markersize=4,
            linestyle="",
            label=basis[0],
        )
    for axis in ax.xaxis, ax.yaxis:
        if axis.get_scale() == "log":
            _label_log_axis(axis)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    set_height(ax, 4)
    label_axes(ax, *(labels[::-1] if is_life else labels), columns=8)


def _quantiles(distribution: Any) -> Array:
    return np.asarray(distribution.ppf(np.array(list(_QUANTILES))))


def _mark_specimens(ax: Axes, plot: Callable[..., None], fit: DistributionFit, is_life: bool) -> None:
    """One mark for each distinct result, with its number of specimens if there are several."""
    specimens = fit._specimens
    rows = np.column_stack([specimens.stress, specimens.values, specimens.upper])
    rows, at = np.unique(rows, axis=0, return_inverse=True)
    counts = np.bincount(at.ravel(), specimens.counts)
    kept = np.unique(np.linspace(0, len(rows) - 1, _MOST_MARKS).round().astype(int))
    (stress, lower, upper), counts = rows[kept].T, counts[kept]
    is_exact, is_run_out = lower == upper, upper == np.inf
    is_early = ~is_exact & ~is_run_out & ((lower == -np.inf) | (is_life & (lower <= 0)))
    is_interval = ~(is_exact | is_run_out | is_early)
    kinds = (
        ("Failed", is_exact, lower, {"marker": "o", "color": BLUE, "markerfacecolor": "none"}),
        ("Run-out", is_run_out, lower, {"marker": ">" if is_life else "^", "color": RED}),
        ("Failed before", is_early, upper, {"marker": "<" if is_life else "v", "color": BLUE}),
    )
    for label, chosen, values, look in kinds:
        if chosen.any():
            plot(stress[chosen], values[chosen], linestyle="", markersize=5, label=label, zorder=3, **look)
    if is_interval.any():
        gaps = np.full(is_interval.sum(), np.nan)
        segments = np.column_stack([lower[is_interval], upper[is_interval], gaps]).ravel()
        bars = {"color": BLUE, "marker": "|" if is_life else "_", "markersize": 8}
        plot(np.repeat(stress[is_interval], 3), segments, label="Failed within", **bars)
    # Ties among exact failures come from rounding, and their numbers would hide the marks.
    labelled = np.flatnonzero((counts > 1) & ~is_exact)
    for row in labelled if len(labelled) <= _MOST_COUNT_LABELS else ():
        value = upper[row] if is_early[row] else lower[row]
        if is_interval[row]:
            value = np.sqrt(value * upper[row]) if is_life else (value + upper[row]) / 2
        point = (value, stress[row]) if is_life else (stress[row], value)
        offset = (4, 4) if is_run_out[row] or not is_life else (-6, 4)
        colour = RED if is_run_out[row] else BLUE
        ax.annotate(
            f"×{counts[row]:,.0f}", point, offset, textcoords="offset points", fontsize="small", color=colour
        )


def _paper(family: str) -> Callable[[Any], Any]:
    """The scale of probability on which the family's distribution function is straight, or nearly so."""
    if family in ("weibull", "exponential", "rayleigh"):
        return lambda share: np.log(-np.log1p(-share))
    if family == "gumbel":
        return lambda share: -np.log(-np.log(share))
    return lambda share: special.ndtri(share)


def _draw_probabilities(ax: Axes, fit: DistributionFit, label: str, stress_unit: str | None) -> None:
    specimens, paper = fit._specimens, _paper(fit._family)
    groups = [("Specimens", np.ones(len(specimens.values), dtype=bool), fit.distribution)]
    if fit._trend:
        suffix = f" {short(stress_unit)}" if stress_unit else ""
        groups = [
            (f"{level:g}{suffix}", specimens.stress == level, fit.distribution(level))
            for level in fit._levels.tolist()
        ]
    points = [
        plotting_positions(specimens.values[at], specimens.upper[at], specimens.counts[at])
        for _, at, _ in groups
    ]
    limits = _share_limits(np.concatenate([shares for _, shares in points]))
    grid = special.expit(np.linspace(special.logit(limits[0]), special.logit(limits[1]), 100))
    ends = _finite_ends(fit)
    is_log = fit._family not in ("normal", "gumbel", "empirical") and ends.min() > 0
    ax.set_xscale("log" if is_log or (fit._family == "empirical" and _spans_decades(ends)) else "linear")
    for (name, at, distribution), (values, shares), (colour, marker) in zip(
        groups, points, _LEVEL_LOOKS, strict=False
    ):
        name += ": none failed" if specimens.censored[at].all() else ""
        look: dict[str, Any] = {"color": colour, "markersize": 5, "markerfacecolor": "none"}
        step = len(values) // _MOST_MARKS + 1
        ax.plot(values[::step], paper(shares[::step]), marker, label=name, **look)
        if not isinstance(distribution, UGF):
            ax.plot(
                distribution.ppf(grid),
                paper(grid),
                color=colour,
                linewidth=1,
                linestyle="-" if len(values) else ":",
            )
    if ax.get_xscale() == "log":
        _label_log_axis(ax.xaxis)
    _label_shares(ax.yaxis, paper, limits)
    ax.set_ylim(*paper(limits))
    set_height(ax, 4)
    longest = max(map(len, ax.get_legend_handles_labels()[1]))
    label_axes(ax, label, "Failed (%)", columns=max(75 // (longest + 6), 1))


def _draw_pooled_probabilities(ax: Axes, fit: DistributionFit) -> None:
    """Under the fit, each specimen's cumulative probability at its own stress is uniform."""
    if not fit._estimate:
        raise ModelError(
            f"a probability plot of more than {len(_LEVEL_LOOKS)} levels needs a family. Name one."
        )
    specimens, paper = fit._specimens, _paper(fit._family)
    ranks = np.column_stack([specimens.values, specimens.upper])
    for level in fit._levels.tolist():
        at = specimens.stress == level
        ranks[at] = fit.distribution(level).cdf(ranks[at])
    ranks[specimens.upper == np.inf, 1] = np.inf
    fitted, shares = plotting_positions(ranks[:, 0], ranks[:, 1], specimens.counts)
    fitted = np.clip(fitted, 1e-12, 1 - 1e-12)
    limits = _share_limits(np.append(fitted, shares))
    step = len(fitted) // _MOST_MARKS + 1
    look: dict[str, Any] = {"color": BLUE, "markersize": 4, "markerfacecolor": "none"}
    ax.plot(paper(fitted[::step]), paper(shares[::step]), "o", label="Specimens of all levels", **look)
    ax.plot(paper(limits), paper(limits), color=GREY, linewidth=1)
    for axis in ax.xaxis, ax.yaxis:
        _label_shares(axis, paper, limits)
    ax.set(xlim=paper(limits), ylim=paper(limits))
    set_height(ax, 4)
    label_axes(ax, "Failed according to the fit (%)", "Failed (%)")


def _share_limits(shares: Array) -> Array:
    return np.array(
        [min(0.008, shares.min(initial=1) / 1.5), max(0.992, 1 - (1 - shares.max(initial=0)) / 1.5)]
    )


def _label_shares(axis: Axis, paper: Callable[[Any], Any], limits: Array) -> None:
    shown: list[float] = []
    gap = np.ptp(paper(limits)) / 22
    for percent in _PERCENT_TICKS:
        is_clear = not shown or paper(percent / 100) - paper(shown[-1] / 100) > gap
        if limits[0] <= percent / 100 <= limits[1] and is_clear:
            shown.append(percent)
    axis.set_ticks(paper(np.array(shown) / 100), [f"{percent:g}" for percent in shown])
    axis.grid(color="#e6e6e6", linewidth=0.6)
