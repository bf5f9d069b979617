"""The trade-off between the cost of a design and its reliability."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ugf.design import Design
from ugf.reports import numbers
from ugf.reports.blocks import Figure
from ugf.reports.plots import canvas
from ugf.reports.plots.canvas import BLUE, GREEN, GREY, INK, RED, SMALL, label_axes
from ugf.reports.plots.curves import failure_axis


def front_figure(best: Design) -> Figure:
    caption = "The most reliability that each cost buys. Each mark is a design that no other beats in both."
    if not best.optimal:
        caption = "The best designs that the search found before it stopped. Better ones may exist."
    return Figure("front", caption, partial(_draw_front, best=best))


def _draw_front(ax: Axes, best: Design) -> None:
    problem, rows = best._problem, best.front()
    costs, failures = (np.array([row[key] for row in rows]) for key in ("cost", "failure"))
    in_nines = bool(((failures > 0) & (failures < SMALL)).any())
    y = failures if in_nines else np.array([row["reliability"] for row in rows])

    def height(reliability: float) -> float:
        return max(1 - reliability, top) if in_nines else reliability

    top = 0.0
    if in_nines:
        aim = best.bound if problem.target is None else problem.target
        top, bottom = canvas.log_range(min(each for each in (*y, 1 - aim) if each > 0), max(*y, 1 - aim))
        failure_axis(ax, top, bottom)
        y = np.maximum(y, top)
    marks = "o" if len(rows) <= 100 else ""
    label = "Best at each cost" if best.optimal else "Best found"
    ax.plot(costs, y, color=BLUE, drawstyle="steps-post", marker=marks, markersize=3.5, label=label)
    if in_nines and best.failure == 0:
        ax.plot(costs[-1], top, "^", color=GREEN, clip_on=False, label="No failure")
    chosen = f"Chosen: {numbers.figure(best.cost)}"
    ax.plot(costs[-1], y[-1], "o", color=RED, ms=11, mfc="none", mew=1.6, clip_on=False, label=chosen)
    if problem.target is not None:
        ax.axhline(height(problem.target), color=INK, linestyle="--", linewidth=0.9, label="Target")
        if not best.optimal:
            ax.axvline(best.bound, color=GREY, linestyle=":", label="Least possible cost")
    else:
        if np.isfinite(problem.budgets[0]):
            ax.axvline(problem.budgets[0], color=INK, linestyle="--", linewidth=0.9, label="Budget")
        if not best.optimal:
            ax.axhline(height(best.bound), color=GREY, linestyle=":", label="Most possible")
    name = canvas.short(problem.resources[0])
    label_axes(
        ax, name[:1].upper() + name[1:], "Reliability (1 − R on a log scale)" if in_nines else "Reliability"
    )
