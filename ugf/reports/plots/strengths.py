"""The strength at each of several stresses, one above the other: Fig. 1 of Huang and An."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ugf.algebra.terms import between
from ugf.conditional.levels import AtLevels
from ugf.conditional.pair import Pair
from ugf.numerics.ranks import from_score
from ugf.numerics.values import Array, exceeds
from ugf.reports import numbers
from ugf.reports.plots.canvas import (
    BLUE,
    GREY,
    INK,
    RED,
    label_axes,
    set_height,
    short_probability,
    with_unit,
)
from ugf.reports.plots.masses import FAILS, SURVIVES, stems

HATCHED: dict[str, Any] = {"facecolor": "#f6d9c2", "edgecolor": RED, "hatch": "////"}
_MOST_ROWS = 7
_MOST_STEMS = 60
_POINTS = 240
_HEIGHT = 0.78
"""The height of the tallest point in a row. Rows are 1 apart."""


class _Row(NamedTuple):
    stress: float
    label: str
    failure: float
    curve: Callable[[int], AtLevels] | None
    """For a continuous strength: makes the given number of copies of its distribution."""
    terms: tuple[Array, Array, Array] | None
    """For a discrete strength: its values, the mass that survives at each, and the mass that fails."""


def draw_strengths(ax: Axes, pair: Pair, binned: Pair | None, unit: str | None) -> None:
    rows = (
        _rows_at_levels(binned or pair, pair) if binned or not pair.continuous else _rows_at_quantiles(pair)
    )
    ends = [row.stress for row in rows]
    for row in rows:
        ends += row.terms[0].tolist() if row.terms else []
        ends += visible_range(row.curve(2000).sample(2000, np.random.default_rng(0))[0]) if row.curve else ()
    low, high = _padded(np.array(ends))
    for base, row in enumerate(rows):
        ax.axhline(base, color=GREY, linewidth=0.5)
        first = base == 0
        peak = _draw_curve(ax, row, base, np.linspace(low, high, _POINTS), first) if row.curve else None
        if row.terms:
            _draw_row_stems(ax, row.terms, base, (low, high), peak)
        mark = np.clip([row.stress] * 2, low, high), [base, base + 0.9]
        ax.plot(*mark, color=INK, linestyle="--", linewidth=1.2, label="Stress" if first else None)
        beside = ax.get_yaxis_transform()
        ax.text(1.02, base + 0.4, short_probability(row.failure), transform=beside, va="center")
    ax.text(1.02, 1, "P(fails)", transform=ax.transAxes, va="bottom")
    ax.set_yticks(np.arange(len(rows)) + 0.4, [row.label for row in rows])
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(low, high), ylim=(-0.08, len(rows)))
    set_height(ax, 1.1 + 0.6 * max(len(rows), 2))
    total = len((binned or pair).levels.mass) if binned or not pair.continuous else 0
    among = f", {len(rows)} of {total:,} levels" if total > len(rows) else ""
    label_axes(ax, with_unit("Strength", unit), with_unit("Stress", unit) + among, columns=5)


def visible_range(sample: Array) -> tuple[float, float]:
    """The range worth showing, which leaves out the far part of a heavy tail."""
    finite = sample[np.isfinite(sample)]
    if not len(finite):
        return 0.0, 1.0
    least, first, third, most = np.quantile(finite, [0, 0.25, 0.75, 1])
    fence = 3.5 * (third - first) or np.inf
    return _padded(np.array([max(least, first - fence), min(most, third + fence)]))


def failing_stresses(pair: Pair) -> tuple[Array, Array]:
    """Ascending stresses, and the failure probability that each brings: roughly, if they are continuous."""
    if not pair.continuous:
        values, roundoff, masses = pair.levels
        return values, masses * pair.at_levels().tails(values, roundoff)[0]
    # A strength that is a function of the stress need not be defined at extreme stresses.
    last_score = 37 if pair.conditional.marginal else 6
    edges = np.linspace(-last_score, last_score, 20 * last_score + 1)
    stress, given = pair.at_scores((edges[1:] + edges[:-1]) / 2)
    return stress, between(*from_score(edges))[1:-1] * np.nan_to_num(
        given.tails(stress, np.zeros(len(stress)))[0]
    )


def _padded(values: Array) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    pad = 0.03 * (high - low) or 0.1 * abs(low) or 1.0
    return float(low - pad), float(high + pad)


def _rows_at_levels(summed: Pair, original: Pair) -> list[_Row]:
    """A row for each stress level. Of many levels, some quantiles and the one that fails most are shown."""
    values, roundoff, masses = summed.levels
    chosen = np.arange(len(values))
    if len(values) > _MOST_ROWS:
        spread = np.searchsorted(np.cumsum(masses), [0.01, 0.2, 0.5, 0.8, 0.99, 0.9999])
        chosen = np.unique([*spread, failing_stresses(summed)[1].argmax()])
    smooth, rows = Pair(summed.stress, original.conditional), []
    for at in chosen.tolist():
        curve = partial(lambda at, count: smooth.at_levels(np.full(count, at)), at)
        label = f"{numbers.figure(values[at])}\np = {masses[at]:.3g}"
        rows.append(
            _strength_row(values[[at]], roundoff[[at]], label, summed.at_levels(np.array([at])), curve)
        )
    return rows


def _rows_at_quantiles(pair: Pair) -> list[_Row]:
    from scipy.special import ndtri

    rows = []
    for rank in (0.01, 0.1, 0.5, 0.9, 0.99, 0.9999):
        curve = partial(lambda score, count: pair.at_scores(np.full(count, score))[1], ndtri(rank))
        stress, given = pair.at_scores(ndtri([rank]))
        rows.append(
            _strength_row(stress, np.zeros(1), f"{stress[0]:.4g}\n{100 * rank:g} % point", given, curve)
        )
    return rows


def _strength_row(
    stress: Array, roundoff: Array, label: str, given: AtLevels, curve: Callable[[int], AtLevels]
) -> _Row:
    terms = None
    if not given.continuous:
        values, own_roundoff, masses = (array[:, 0] for array in given.terms())
        survives, seen = exceeds(values, own_roundoff, stress, roundoff), masses > 0
        terms = values[seen], (masses * survives)[seen], (masses * ~survives)[seen]
    failure = float(given.tails(stress, roundoff)[0][0])
    return _Row(float(stress[0]), label, failure, curve if curve(1).continuous else None, terms)


def _draw_curve(ax: Axes, row: _Row, base: int, grid: Array, is_named: bool) -> float:
    """Draw a density, and return its greatest value."""
    assert row.curve
    density = between(*row.curve(len(grid)).tails(grid, np.zeros(len(grid))))[1:-1] / np.diff(grid)
    middles, peak = (grid[1:] + grid[:-1]) / 2, float(density.max()) or 1.0
    x = np.sort(np.append(middles, np.clip(row.stress, middles[0], middles[-1])))
    top = base + np.interp(x, middles, density) * _HEIGHT / peak
    ax.plot(x, top, color=BLUE, linewidth=1, label="Strength" if is_named else None)
    label = "Failing part" if is_named else None
    ax.fill_between(x[x <= row.stress], base, top[x <= row.stress], linewidth=0, label=label, **HATCHED)
    return peak


def _draw_row_stems(
    ax: Axes, terms: tuple[Array, Array, Array], base: int, span: tuple[float, float], peak: float | None
) -> None:
    values, kept, lost = np.clip(terms[0], *span), *terms[1:]
    for x in values[np.isinf(terms[0])]:
        ax.text(x, base + 0.1, "∞ " if x == span[1] else "−∞ ", ha="right")
    if len(values) > _MOST_STEMS:
        edges = np.linspace(*span, _MOST_STEMS + 1)
        kept, lost = (np.histogram(values, edges, weights=each)[0] for each in (kept, lost))
        values = (edges[1:] + edges[:-1]) / 2
    scale = np.full(len(values), _HEIGHT / (kept + lost).max())
    if peak and len(values) > 1 and np.ptp(gaps := np.diff(values)) < 1e-6 * gaps.min():
        # Equal bins are drawn as densities, so that they can be compared with the curve.
        scale = np.minimum(_HEIGHT / (peak * gaps[0]), 0.92 / (kept + lost))
    named = ax.get_legend_handles_labels()[1]
    for masses, style, label in ((kept, SURVIVES, "Survives"), (lost, FAILS, "Fails")):
        if (seen := masses > 0).any():
            size = 3.5 if len(values) > 30 else 6
            top = base + (masses * scale)[seen]
            stems(ax, values[seen], base, top, size, style, None if label in named else label)
