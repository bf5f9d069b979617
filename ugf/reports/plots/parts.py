"""The figures of one part."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ugf.algebra import UGF
from ugf.algebra.terms import between
from ugf.conditional.pair import Pair
from ugf.expressions.repeated import one_load
from ugf.interference import StressStrength
from ugf.interference.solvers.dispatch import margins_of
from ugf.numerics.ranks import from_score, to_score
from ugf.numerics.values import exceeds
from ugf.reports.blocks import Figure
from ugf.reports.plots.canvas import BLUE, INK, SMALL, label_axes, literal, log_range, log_scale, with_unit
from ugf.reports.plots.life import life_figures
from ugf.reports.plots.masses import FAILS, STEMS, SURVIVES, draw_masses, histogram
from ugf.reports.plots.strengths import HATCHED, draw_strengths, failing_stresses, visible_range

_POINTS = 400
_SAMPLES = 800
_BULK = from_score(np.array([-3.2, -0.67, -0.67, 0, 0.67, 0.67, 3.2]))
"""Seven ranks that stand for a sample in `visible_range`: they have the quartiles of the distribution."""


def part_figures(part: StressStrength, unit: str | None) -> list[Figure]:
    part._require_one_model("plot")
    if part._in_service:
        return _service_figures(part, unit)
    model, figures = part._model, []
    pair = model.pair or (None if model.shared else margins_of(model.limit_states[0]))
    if pair is not None:
        figures = _pair_figures(pair.pick(0), part, unit)
    if pair is None or (part.copula is not None and pair.continuous):
        caption = f"{_SAMPLES} random pairs, to show how the two go together. R does not come from them."
        figures.append(Figure("sample", caption, partial(_draw_sample, part=part, unit=unit)))
    if part._is_discrete:
        caption = "The distribution of strength − stress. A margin of 0 or less fails."
        figures.append(Figure("margin", caption, partial(_draw_margin, part=part, unit=unit)))
    return figures


def _service_figures(part: StressStrength, unit: str | None) -> list[Figure]:
    """The curves over time, and then the figures of one load on the new part, marked as such."""
    figures = []
    if part._is_timed:
        end = None if part._time is None else float(part._time)
        figures = life_figures(lambda times: part.evaluate(time=times), end)
    new = StressStrength(stress=one_load(part.stress), strength=part.strength, copula=part.copula)
    for figure in part_figures(new, unit):
        caption = f"One load on the new part, and not its whole service. {figure.caption}"
        figures.append(Figure(figure.name, caption, partial(_draw_one_load, draw=figure.draw)))
    return figures


def _draw_one_load(ax: Axes, draw: Callable[[Axes], None]) -> None:
    draw(ax)
    literal(ax.set_xlabel(f"{ax.get_xlabel()}, for one load on the new part"))


def _pair_figures(pair: Pair, part: StressStrength, unit: str | None) -> list[Figure]:
    binned = part._binned[0].pair if part._binned else None
    caption = "The strength at several values of the stress, and the chance of failure at each."
    if binned:
        caption += " Stems are the terms that are summed; a curve is the distribution that they stand for."
    draw = partial(draw_strengths, pair=pair, binned=binned, unit=unit)
    strengths = Figure("strengths", caption, draw)
    if not (pair.continuous and pair.conditional.marginal):
        return [strengths]
    caption = (
        "The stress and the strength, each on its own. The failing part is the stress, weighted by the "
        "chance that the strength is no greater, so its area is the failure probability."
    )
    overlap = Figure("interference", caption, partial(_draw_interference, pair=pair, unit=unit))
    if binned:
        return [strengths, overlap]
    return [overlap, strengths] if pair.conditional.varies else [overlap]


def _draw_margin(ax: Axes, part: StressStrength, unit: str | None) -> None:
    margin = part.margin()
    survives = exceeds(*margin._terms[:2], np.zeros(1), np.zeros(1))
    draw_masses(
        ax, margin, "Margin = strength − stress", unit, (~survives).astype(float), (0.0, "Strength = stress")
    )


def _draw_sample(ax: Axes, part: StressStrength, unit: str | None) -> None:
    stress, strength = part.sample(_SAMPLES, rng=0)
    fails = strength <= stress
    for which, style, label in ((~fails, SURVIVES, "Survives"), (fails, FAILS, "Fails")):
        label += f": {which.sum()} of {_SAMPLES}"
        size = 4.5 if style is FAILS else 3
        ax.plot(stress[which], strength[which], linestyle="", markersize=size, mew=0, label=label, **style)
    across, up = np.array(visible_range(stress)), visible_range(strength)
    ax.plot(across, across, color=INK, linestyle="--", linewidth=0.9, label="Strength = stress")
    ax.set_xlim(*across)
    ax.set_ylim(min(up[0], across[1] - 0.1 * np.ptp(across)), max(up[1], across[0] + 0.1 * np.ptp(across)))
    label_axes(ax, with_unit("Stress", unit), with_unit("Strength", unit))


def _draw_interference(ax: Axes, pair: Pair, unit: str | None) -> None:
    """For a continuous stress, and a strength that has a distribution of its own."""
    assert pair.conditional.marginal is not None
    other = pair.conditional.marginal.quantity
    smooth = (
        [pair.distribution] if isinstance(other, UGF) else [pair.distribution, pair.strength_distribution]
    )
    terms = other.values[np.isfinite(other.values)] if isinstance(other, UGF) else np.empty(0)
    at, lost = failing_stresses(pair)
    failure = float(lost.sum())
    ends = [end for side in smooth for end in visible_range(side._quantile(_BULK))]
    ends += visible_range(terms) if len(terms) else ()
    if 0 < failure < SMALL:
        ends += at[np.searchsorted(np.cumsum(lost), [0.001 * failure, 0.999 * failure])].tolist()
    # Each side has its own points too, since one may be far narrower than the other.
    own = [side._quantile(from_score(np.linspace(-4, 4, 60))) for side in smooth]
    low, high = min(ends), max(ends)
    edges = np.unique(np.clip(np.hstack([np.linspace(low, high, _POINTS), *own]), low, high))
    edges = edges[np.diff(edges, prepend=-np.inf) > 1e-6 * (high - low)]
    x = (edges[1:] + edges[:-1]) / 2
    densities = [between(*side._tails(edges))[1:-1] / np.diff(edges) for side in smooth]

    ax.plot(x, densities[0], color=INK, linestyle="--", label="Stress")
    if isinstance(other, UGF):
        _draw_discrete_strength(ax, other, low, high)
    else:
        ax.plot(x, densities[1], color=BLUE, label="Strength")
    given = pair.at_scores(np.clip(to_score(pair.distribution._tails(x)), -37, 37))[1]
    failing = densities[0] * given.tails(x, np.zeros(len(x)))[0]
    ax.fill_between(x, failing, label="Failing part of the stress", linewidth=0.8, **HATCHED)
    # A density with a pole would flatten all the rest.
    top = max(
        min(height.max(), 1.5 * height[np.searchsorted(x, side.ppf(0.1)) :].max(initial=0))
        for height, side in zip(densities, smooth, strict=True)
    )
    if 0 < failure < SMALL and failing.any():
        log_scale(ax)
        ax.set_ylim(*log_range(max(failing.max() / 50, 1e-320), top))
    else:
        ax.set_ylim(0, 1.06 * top)
    ax.set_xlim(low, high)
    label_axes(ax, with_unit("Stress or strength", unit), "Probability density")


def _draw_discrete_strength(ax: Axes, strength: UGF, low: float, high: float) -> None:
    """A discrete strength has no density, so its stems are measured against the tallest."""
    seen = (low <= strength.values) & (strength.values <= high)
    x, masses = strength.values[seen], strength.probabilities[seen]
    if len(x) > STEMS:
        x, masses = histogram(x, masses, x[0], 1)
    heights, frame = 0.9 * masses / masses.max(initial=1e-300), ax.get_xaxis_transform()
    ax.vlines(x, 0, heights, color=BLUE, linewidth=1.2, transform=frame)
    label = "Strength" if len(strength) == 1 else "Strength (relative probabilities)"
    ax.plot(x, heights, linestyle="", markersize=4, transform=frame, label=label, **SURVIVES)
