"""A fit against its data."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ugf.estimation.fitted import Fit
from ugf.estimation.samples import SIDES, kaplan_meier
from ugf.numerics.values import Array
from ugf.reports.blocks import Figure
from ugf.reports.plots.canvas import BLUE, GREY, INK, RED, label_axes, with_unit

_LOOKS = {"stress": (RED, "s", "--"), "strength": (BLUE, "o", "-")}
_MOST_POINTS = 400


def fit_figures(fit: Fit, unit: str | None) -> list[Figure]:
    of_cdf = "The fitted distribution functions, and those of the data: Kaplan and Meier's, if censored."
    of_pp = "P–P plot. The better a family fits, the nearer its points lie to the diagonal."
    return [
        Figure("cdf", of_cdf, partial(_draw_cdf, fit=fit, unit=unit)),
        Figure("pp", of_pp, partial(_draw_pp, fit=fit)),
    ]


def _sides(fit: Fit) -> Iterator[tuple[str, Array, Any, Array]]:
    """Each side's ascending values, their censoring, and the share before the first and after each."""
    for side in SIDES:
        values, censored, *_ = fit._estimate.samples[side].ordered()
        yield side, values[0], censored[0], 1 - kaplan_meier(~censored)[0]


def _thinned(count: int) -> Any:
    return np.unique(np.linspace(0, count - 1, min(count, _MOST_POINTS)).round().astype(int))


def _draw_cdf(ax: Axes, fit: Fit, unit: str | None) -> None:
    sides = list(_sides(fit))
    ends = [end for _, values, *_ in sides for end in values[[0, -1]]]
    for side, values, censored, shares in sides:
        colour, marker, dashes = _LOOKS[side]
        at, name = _thinned(len(values)), side.capitalize()
        steps = np.append(values[0], values[at]), np.append(0, shares[1:][at])
        marks: dict[str, Any] = {
            "marker": marker,
            "markersize": 3,
            "markevery": max(len(at) // 25, 1),
            "linewidth": 0.8,
        }
        ax.step(*steps, where="post", color=colour, label=f"{name}: data", **marks)
        x = np.union1d(np.linspace(min(ends), max(ends), 300), values[at])
        fitted = getattr(fit.model, side).cdf(x)
        ax.plot(x, fitted, color=colour, linestyle=dashes, alpha=0.8, label=f"{name}: {fit.families[side]}")
        if censored[at].any():
            cut = at[censored[at]]
            ax.plot(values[cut], shares[1:][cut], "+", color=INK, markersize=8, label=f"{name}: censored")
    ax.set_ylim(-0.02, 1.02)
    label_axes(ax, with_unit("Stress or strength", unit), "Cumulative probability", columns=2)


def _draw_pp(ax: Axes, fit: Fit) -> None:
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.9)
    for side, values, censored, shares in _sides(fit):
        colour, marker, _ = _LOOKS[side]
        at = np.flatnonzero(~censored)[_thinned(int((~censored).sum()))]
        look: dict[str, Any] = {
            "color": colour,
            "markersize": 4,
            "markerfacecolor": "none",
            "markeredgewidth": 0.8,
        }
        points = getattr(fit.model, side).cdf(values[at]), ((shares[:-1] + shares[1:]) / 2)[at]
        ax.plot(*points, marker, label=f"{side.capitalize()}: {fit.families[side]}", **look)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    label_axes(ax, "Fitted probability", "Share of the data")
