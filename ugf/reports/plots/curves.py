"""One number against another: errors against bins, and reliability against a key."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from ugf.reports import numbers
from ugf.reports.blocks import Figure
from ugf.reports.plots import canvas
from ugf.reports.plots.canvas import BLUE, GREEN, GREY, INK, RED, SKY, SMALL, label_axes, log_scale

Rows = Sequence[Mapping[str, Any]]
Curves = Sequence[tuple[str, Mapping[int, float]]]
"""The label of each method, with its signed relative error at each number of bins."""
_STYLES = ((BLUE, "o"), (RED, "s"), (GREEN, "^"), ("#CC79A7", "D"), (INK, "v"))
_DEPTH = 1e-4
"""How far below the target the axis may reach, so that one fast method does not flatten the others."""
_BANDS: dict[str, dict[str, Any]] = {
    "dependence_bounds": {"label": "Any dependence", "facecolor": "#eeeeee", "edgecolor": GREY, "ls": ":"},
    "bracket": {"label": "Bracket", "facecolor": SKY + "55", "edgecolor": BLUE, "ls": "--"},
}


def errors_figure(rows: Rows) -> Figure:
    caption = "The true error of each method, and the width of the bracket, which needs no true answer."
    return Figure("errors", caption, partial(_draw_errors, rows=rows))


def _draw_errors(ax: Axes, rows: Rows) -> None:
    methods = dict.fromkeys(row["method"] for row in rows)
    for method, (colour, marker) in zip(methods, cycle(_STYLES)):
        own = sorted(
            (row["bins"], row["error"], row["bracket_width"]) for row in rows if row["method"] == method
        )
        bins, errors, widths = zip(*own, strict=True)
        ax.plot(bins, errors, color=colour, marker=marker, markersize=5, label=f"{method}: error")
        hollow: dict[str, Any] = {
            "marker": marker,
            "markersize": 7,
            "markerfacecolor": "none",
            "linewidth": 1,
        }
        ax.plot(bins, widths, color=colour, linestyle="--", label=f"{method}: bracket", **hollow)
    if any(row["error"] > 0 or row["bracket_width"] > 0 for row in rows):
        log_scale(ax, nonpositive="mask")
        low, high = ax.get_ylim()
        ax.set_ylim(min(low, high / 30), high)
    ax.set_xscale("log")
    counts = sorted({row["bins"] for row in rows})
    counts = counts[:: len(counts) // 12 + 1]
    ax.set_xticks(counts, [f"{count:,}" for count in counts])
    ax.set_xticks([], minor=True)
    label_axes(ax, "Bins", "Error of the failure probability", columns=len(methods))


def convergence_figure(
    curves: Curves, target: float, relative_to: str, accuracy: float, chosen: tuple[str, int] | None
) -> Figure:
    """`accuracy` is the least error that can be measured, and `chosen` is the recommended label and bins."""
    caption = (
        f"The relative error in {relative_to}. Each mark is one run, and is filled if it errs on the unsafe "
        "side. Each line is the worst error at that many bins or more, so a mark far below its line is luck. "
        "An error beyond the axis is drawn on its edge."
    )
    draw = partial(
        _draw_convergence, curves=curves, target=target, name=relative_to, accuracy=accuracy, chosen=chosen
    )
    return Figure("errors", caption, draw)


def _draw_convergence(
    ax: Axes, curves: Curves, target: float, name: str, accuracy: float, chosen: tuple[str, int] | None
) -> None:
    sizes = [abs(error) for _, errors in curves for error in errors.values()]
    sizes = [target, *(size for size in sizes if accuracy < size < np.inf)]
    bottom, top = canvas.log_range(max(min(sizes), target * _DEPTH), max(sizes))
    styles = dict(zip(dict.fromkeys(label.partition(",")[0] for label, _ in curves), cycle(_STYLES)))
    ringed = None
    for label, errors in curves:
        method, _, fixed_range = label.partition(",")
        colour, marker = styles[method]
        bins = np.array(sorted(errors))
        signed = np.array([errors[count] for count in bins])
        y = np.where(abs(signed) > accuracy, np.clip(abs(signed), bottom, top), bottom)
        dashes = ":" if fixed_range else "-"
        style: dict[str, Any] = {"color": colour, "markersize": 3, "markeredgewidth": 0.6, "clip_on": False}
        for shown, face in (signed >= -accuracy, "none"), (signed < -accuracy, colour):
            ax.plot(bins[shown], y[shown], marker, markerfacecolor=face, alpha=0.45, **style)
        worst = np.maximum.accumulate(y[::-1])[::-1]
        ax.plot(bins, worst, marker + dashes, markevery=[0], linewidth=1.6, label=label, zorder=3, **style)
        if chosen and label == chosen[0]:
            ringed = chosen[1], y[bins == chosen[1]][0]
    ax.axhline(target, color=GREY, linestyle="--", linewidth=1.2, label="Target")
    if ringed:
        ax.plot(*ringed, "o", color=INK, ms=12, mfc="none", clip_on=False, zorder=4, label="Recommended")
    log_scale(ax)
    ax.set_ylim(bottom, top)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.0f}"))
    canvas.set_height(ax, 4.4)
    label_axes(ax, "Bins", f"Relative error in {name}")


def sweep_figure(rows: Rows, key: str, unit: str | None, found: tuple[float, float] | None = None) -> Figure:
    """`rows` are those of a sweep's JSON. `found` is a solved value, with the failure that was aimed at."""
    draw = partial(_draw_sweep, rows=rows, name=canvas.with_unit(canvas.short(key, 60), unit), found=found)
    return Figure("sweep", f"The reliability against {key}.", draw)


def _draw_sweep(ax: Axes, rows: Rows, name: str, found: tuple[float, float] | None) -> None:
    rows = sorted((row for row in rows if np.isfinite(row["value"])), key=lambda row: row["value"])
    x, failures, errors = (np.array([row[key] for row in rows]) for key in ("value", "failure", "error"))
    in_nines = bool(((failures > 0) & (failures < SMALL)).any())
    side = "failure" if in_nines else "reliability"
    y = np.array([row[side] for row in rows])
    bands = {
        band: np.array([row[band][side] if band in row else (np.nan, np.nan) for row in rows])
        for band in _BANDS
        if any(band in row for row in rows)
    }
    best = 0.0
    if in_nines:
        best, worst = canvas.log_range(
            y[y > 0].min(), np.nanmax(np.hstack([y, *map(np.ravel, bands.values())]))
        )
        failure_axis(ax, best, worst)
    for band, ends in bands.items():
        ax.fill_between(x, *np.maximum(ends.T, best), linewidth=0.9, **_BANDS[band])
    line = np.where(y > 0, y, np.nan) if in_nines else y
    ax.plot(x, line, color=BLUE, marker="o" if len(x) <= 60 else "", markersize=4, label="Reliability")
    if "bracket" not in bands and (errors > 0.01 * failures).any():
        ends = np.clip([y - errors, y + errors], best, 1)
        ax.vlines(x, *ends, color=BLUE, linewidth=0.8, label="Error")
    if in_nines and (sure := y == 0).any():
        ax.plot(x[sure], y[sure] + best, "^", color=GREEN, clip_on=False, label="No failure")
    if found:
        target = found[1] if in_nines else 1 - found[1]
        ax.axhline(target, color=INK, linestyle="--", linewidth=0.9, label="Target")
        ax.axvline(found[0], color=RED, linestyle="-.", linewidth=1.2, label=f"Found: {found[0]:.6g}")
    if len(x) > 2 and x[0] > 0 and x[-1] > 20 * x[0] and np.median(x) < x[-1] / 4:
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    elif np.issubdtype(x.dtype, np.integer):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    label_axes(ax, name, "Reliability (1 − R on a log scale)" if in_nines else "Reliability", columns=5)


def failure_axis(ax: Axes, best: float, worst: float) -> None:
    """Near R = 1 only the failure probability is accurate. It is drawn on a reversed axis, labelled as R."""
    log_scale(ax)
    ax.set_ylim(worst, best)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda failure, _: _reliability_label(failure)))


def _reliability_label(failure: float) -> str:
    if failure > 1:  # the room below R = 0
        return ""
    text = numbers.reliability(1 - failure, failure)
    return f"1 − {failure:g}" if failure < 1e-6 else text.rstrip("0") or "0"
