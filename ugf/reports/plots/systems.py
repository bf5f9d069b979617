"""The figures of a system."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ugf.algebra import UGF
from ugf.expressions.tree import Constant, Expression, Source, apply
from ugf.numerics.errors import ModelError
from ugf.numerics.values import exceeds
from ugf.reports import numbers
from ugf.reports.blocks import Figure
from ugf.reports.plots.canvas import BLUE, RED, label_axes, literal, set_height, short, short_probability
from ugf.reports.plots.diagram import draw_blocks
from ugf.reports.plots.life import life_figures
from ugf.reports.plots.masses import draw_masses
from ugf.reports.plots.network import draw_network
from ugf.reports.plots.shading import Shading
from ugf.systems import System
from ugf.systems.analysis import analyse
from ugf.systems.model.system import Structure, as_system
from ugf.systems.networks.graph import topology_of
from ugf.systems.nodes.common_cause import FailureShare
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.markov import Markov
from ugf.systems.nodes.states import TimedEvent, TwoState
from ugf.systems.results import Importance

_CONSTANT_RATES = (TwoState, Markov, TimedEvent, FailureShare)
_BARS = 20
_MOST_RANKED = 2_000
"""The most components whose importances are computed only to colour the diagram."""
_SMALL_NETWORK = 30
"""The whole distribution of a larger network's flow can cost far more than its reliability."""


def system_figures(
    system: System,
    unit: str | None,
    importance: Mapping[str, Importance] | None = None,
    performance: UGF | None = None,
    is_slow: bool = False,
) -> list[Figure]:
    caption = "The structure. Colours and numbers give the Birnbaum importance. A group shows its highest."
    figures = [Figure("structure", caption, partial(_draw_structure, system=system, importance=importance))]
    if not _is_fault_tree(system) and (not topology_of(system) or len(system._components) <= _SMALL_NETWORK):
        draw = partial(_draw_performance, system=system, unit=unit, performance=performance)
        caption = "What the system delivers, against what is asked of it."
        if isinstance(system._options.demand, Source):
            caption += " The demand is random, so one performance may both survive and fail."
        if system._options.approximations:
            caption += " This is approximate, so its failing part may differ from the answer."
        figures.append(Figure("performance", caption, draw))
    figures += [importance_figure(importance)] if importance else []
    return _with_curves(system, figures, is_slow)


def _with_curves(system: System, figures: list[Figure], is_slow: bool) -> list[Figure]:
    """Add the curves over time. They come first for lifetimes, spares, wear and loads at a rate."""
    analysis, time = analyse(system), system._options.time
    is_repaired = any(node.is_repaired for node in analysis.timed)
    if not analysis.timed or analysis.shape or (is_repaired if time is None else time.ndim):
        return figures
    end = None if time is None else float(time)
    curves = life_figures(lambda times: system.evaluate(time=times), end, is_repaired=is_repaired)
    if time is None:
        figures = [figure for figure in figures if figure.name != "performance"]
    if not all(isinstance(node, _CONSTANT_RATES) for node in analysis.timed):
        return [*curves, *figures]
    return figures if is_slow else [*figures, *curves]


def _is_fault_tree(node: Expression) -> bool:
    """A tree only works or fails, so a figure of its performance would say nothing."""
    while isinstance(node, Structure):
        node = node._arguments[0]
    return isinstance(node, Logic)


def importance_figure(importance: Mapping[str, Importance]) -> Figure:
    caption = (
        "Birnbaum: how far the failure probability moves between a component's worst and best level. "
        "Criticality: the share of that probability that a perfect component would remove."
    )
    return Figure("importance", caption, partial(_draw_importance, importance=importance))


def _draw_structure(ax: Axes, system: System, importance: Mapping[str, Importance] | None) -> None:
    if importance is None and len(system._components) <= _MOST_RANKED:
        with suppress(ModelError):  # sampled, or past a limit: the structure is still worth seeing
            importance = system.importance()
    shading = Shading(_birnbaum_measures(importance or {}))
    if topology := topology_of(system):
        draw_network(ax, topology, shading)
    else:
        draw_blocks(ax, system, shading)
    ax.set_axis_off()
    shading.add_key(ax)


def _draw_performance(ax: Axes, system: System, unit: str | None, performance: UGF | None) -> None:
    options, zero = system._options, np.zeros(1)
    demand = options.demand
    if not (demand is None or isinstance(demand, Constant | Source)):
        # Such a demand may share a variable with the system, so only their difference tells what fails.
        with suppress(ModelError):
            spare = as_system(apply("sub", system, demand))._with(**vars(options) | {"demand": None})
            margin = spare.performance()
            failing = exceeds(zero, zero, *margin._terms[:2]).astype(float)
            draw_masses(ax, margin, "Performance − demand", unit, failing, (0.0, "Performance = demand"))
            return
    pmf = performance or system.performance()
    terms, share, limit = pmf._terms[:2], None, None
    if demand is None:
        share = (~exceeds(*terms, zero, zero)).astype(float)
    elif isinstance(demand, Constant):
        share = exceeds(zero + demand.value, zero + demand.roundoff, *terms).astype(float)
        limit = demand.value, f"Demand: {numbers.figure(demand.value)}"
    elif isinstance(demand, Source):
        share = demand.quantity.sf(pmf.values)
        limit = (middle := float(demand.quantity.ppf(0.5))), f"Median demand: {numbers.figure(middle)}"
    draw_masses(ax, pmf, "Performance", unit, share, limit)


def _draw_importance(ax: Axes, importance: Mapping[str, Importance]) -> None:
    names = list(_birnbaum_measures(importance))[:_BARS]
    styles = {"birnbaum": (-0.2, BLUE, ""), "criticality": (0.2, RED, "////")}
    for measure, (offset, colour, hatch) in styles.items():
        sizes = [getattr(importance[name], measure) for name in names]
        look: dict[str, Any] = {
            "facecolor": "white" if hatch else colour,
            "edgecolor": colour,
            "hatch": hatch,
        }
        bars = ax.barh(np.arange(len(names)) + offset, sizes, 0.36, label=measure.capitalize(), **look)
        ax.bar_label(bars, [*map(short_probability, sizes)], padding=3, fontsize="small")
    ax.set_yticks(range(len(names)), [short(name) for name in names])
    for text in ax.get_yticklabels():
        literal(text)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.margins(x=0.12)
    set_height(ax, 1.0 + 0.3 * max(len(names), 2))
    among = f", the first {len(names)} of {len(importance):,}" if len(importance) > len(names) else ""
    label_axes(ax, "Importance" + among, "")


def _birnbaum_measures(importance: Mapping[str, Importance]) -> dict[str, float]:
    """The Birnbaum measures of one model."""
    if any(np.ndim(row.birnbaum) for row in importance.values()):
        raise ModelError("plot needs one model, but array parameters make many. Give each as one number.")
    return {name: float(row.birnbaum) for name, row in importance.items()}
