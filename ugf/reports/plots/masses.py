"""A discrete distribution, with its failing part marked."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ugf.algebra import UGF
from ugf.numerics.values import Array
from ugf.reports import numbers
from ugf.reports.plots.canvas import BLUE, INK, RED, SMALL, label_axes, log_range, log_scale, with_unit

STEMS = 100
"""More values than this are drawn as a histogram."""
SURVIVES: dict[str, Any] = {"color": BLUE, "marker": "o"}
FAILS: dict[str, Any] = {"color": RED, "marker": "X"}


def draw_masses(
    ax: Axes,
    pmf: UGF,
    name: str,
    unit: str | None,
    failing: Array | None = None,
    limit: tuple[float, str] | None = None,
) -> None:
    """`failing` is the share of each term that fails, and `limit` a value to mark, with its name."""
    values, masses = _finite(ax, pmf.values), pmf.probabilities
    lost = masses * (0.0 if failing is None else failing)
    kept, failure, is_binned = masses - lost, min(float(lost.sum()), 1.0), len(values) > STEMS
    kinds = [(values, kept), (values, lost)]
    if is_binned:
        edge = limit[0] if limit and values[0] <= limit[0] <= values[-1] else values[0]
        kinds = [histogram(values, each, edge, side) for each, side in ((kept, 1), (lost, -1))]
    heights, floor = np.concatenate([height for _, height in kinds]), 0.0
    if 0 < failure < SMALL:
        log_scale(ax)
        # The axis goes down to the least term, but at most five decades below the largest failing one.
        floor, top = log_range(max(heights[heights > 0].min(), kinds[1][1].max() * 1e-5), heights.max())
        ax.set_ylim(floor, top)
    else:
        ax.set_ylim(0, heights.max() * 1.06)
    labels = ("Survives", f"Fails: {numbers.probability(failure)} in all")
    for (x, height), style, label in zip(kinds, (SURVIVES, FAILS), labels, strict=True):
        seen = height > floor
        size = 3.5 if seen.sum() > 40 else 6
        if seen.any():
            stems(ax, x[seen], floor, height[seen], size, style, None if failing is None else label)
    if limit and np.isfinite(limit[0]):
        ax.axvline(limit[0], color=INK, linestyle="--", linewidth=0.9, zorder=1, label=limit[1])
    label_axes(ax, with_unit(name, unit), "Probability of each range" if is_binned else "Probability")


def stems(
    ax: Axes, x: Array, base: float, top: Array, size: float, style: dict[str, Any], label: str | None = None
) -> None:
    ax.vlines(x, base, top, color=style["color"], linewidth=1.2)
    ax.plot(x, top, linestyle="", markersize=size, markeredgewidth=0, clip_on=False, label=label, **style)


def histogram(values: Array, masses: Array, edge: float, side: int) -> tuple[Array, Array]:
    """The middles and masses of equal ranges. One begins at `edge`, and a value there goes to this `side`."""
    step = (values[-1] - values[0]) / STEMS
    ranges, which = np.unique(np.floor(side * (values - edge) / step), return_inverse=True)
    return edge + side * (ranges + 0.5) * step, np.asarray(np.bincount(which, masses), float)


def _finite(ax: Axes, values: Array) -> Array:
    """The values, with an infinite one just beyond the others and named as such."""
    finite = values[np.isfinite(values)]
    low, high = finite[[0, -1]] if len(finite) else (0.0, 0.0)
    gap = 0.15 * (high - low) or 1.0
    placed = np.clip(values, low - gap, high + gap)
    for x, value in zip(placed[np.isinf(values)], values[np.isinf(values)], strict=True):
        ax.text(x, 0.02, " ∞" if value > 0 else " −∞", transform=ax.get_xaxis_transform())
    return placed
