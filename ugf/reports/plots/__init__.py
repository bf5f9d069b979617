"""The figures of each kind of model and result. Matplotlib is imported only when they are asked for."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ugf.algebra import UGF
from ugf.dist.base import Distribution
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError, listing, quote
from ugf.reports.blocks import Figure
from ugf.reports.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIT_FIGURES = ("cdf", "pp")
"""The names of the figures of a fit, so that --figure can be checked before fitting."""
SPECIMEN_FIGURES = ("specimens", "probability")
"""The same for a fit to specimens. One sample has only the last."""
DESIGN_FIGURES = ("front", "structure", "performance")
"""The same for the design that `optimize` chose."""


def plot(
    thing: Any,
    ax: "Axes | None" = None,
    *,
    figure: str | None = None,
    unit: str | None = None,
    time: float | None = None,
) -> "Axes":
    """Draw a figure of a model or a result, without showing it.

    Parameters
    ----------
    thing : object
        A part, a `UGF`, a system, its `importance()` or `lifetime()`, the rows of `discretization_errors`, a
        fit, the design that `optimize` chose, or the report of `run` or `sweep`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: new axes that pyplot does not track.
    figure : str, optional
        The name of one of its figures, such as "margin". Default: the first.
    unit : str, optional
        The unit for the labels of the axes. A report has its model's unit.
    time : float, optional
        The time at which a part or a system is drawn, and at which its curves end. Default: the model's
        own, or else a time by which nearly all have failed.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> plot(UGF({80: 0.2, 90: 0.6, 100: 0.2}), unit="MPa").get_xlabel()
    'Value (MPa)'
    """
    from matplotlib.axes import Axes

    from ugf.reports.plots.canvas import draw_figure

    if ax is not None and not isinstance(ax, Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not {quote(ax)}.")
    figures = figures_of(thing, unit) if time is None else _figures_at(thing, unit, time)
    return draw_figure(select_figure(figures, figure), ax)


def _figures_at(thing: Any, unit: str | None, time: object) -> Sequence[Figure]:
    from ugf.reports.plots.life import lifetime_figures
    from ugf.systems import System
    from ugf.systems.analysis import analyse

    if isinstance(time, bool) or not isinstance(time, int | float | np.number) or not 0 < time < np.inf:
        raise ModelError(f"time must be one finite number above 0, not {quote(time)}.")
    if isinstance(thing, StressStrength) and thing._is_timed:
        return figures_of(thing._with_time(time), unit)
    if isinstance(thing, System) and analyse(thing).timed:
        return figures_of(thing._with(time=time), unit)
    if _is_life(thing):
        return lifetime_figures(thing, float(time))
    raise ModelError(
        "time has an effect only on a lifetime, or on a part or a system that changes with time."
    )


def _is_life(thing: object) -> bool:
    return isinstance(thing, Distribution) and bool(np.all(thing.support()[0] >= 0))


def select_figure(figures: Sequence[Figure], name: str | None) -> Figure:
    """The figure of this name, or the first."""
    if not figures:
        raise ModelError("there is no figure for this report.")
    if name is None:
        return figures[0]
    names = [figure.name for figure in figures]
    check_name(name, names)
    return figures[names.index(name)]


def check_name(name: str, names: Sequence[str]) -> None:
    if name not in names:
        raise ModelError(f"there is no figure {quote(name)} here. Known: {listing(names)}.")


def figures_of(thing: Any, unit: str | None = None, **known: Any) -> Sequence[Figure]:
    """The figures that a thing has, the most useful first. `known` holds what a study has already found."""
    from ugf.design import Design
    from ugf.estimation.fitted import Fit
    from ugf.estimation.specimens.fitted import DistributionFit
    from ugf.reports.plots import curves, designs, fits, life, masses, parts, specimens, systems
    from ugf.systems import System
    from ugf.systems.results import Importance

    if isinstance(thing, Report):
        if unit is not None:
            raise ModelError("unit has no effect on a report. Set `unit` in its model.")
        return thing._figures()
    if isinstance(thing, StressStrength):
        return parts.part_figures(thing, unit)
    if isinstance(thing, System):
        return systems.system_figures(thing, unit, **known)
    if isinstance(thing, Design):
        asked = thing._problem.options
        system = thing.system._with(demand=asked.demand, time=asked.time)
        return [designs.front_figure(thing), *systems.system_figures(system, unit)]
    if isinstance(thing, UGF):
        draw = partial(masses.draw_masses, pmf=thing, name="Value", unit=unit)
        return [Figure("distribution", "The probability of each value.", draw)]
    if _is_life(thing):
        return life.lifetime_figures(thing, None)
    if "key" in known:  # the rows of a sweep
        return [curves.sweep_figure(thing, unit=unit, **known)]
    if "relative_to" in known:  # the methods of a comparison
        return [curves.convergence_figure(thing, **known)]
    if isinstance(thing, Mapping) and thing and all(isinstance(row, Importance) for row in thing.values()):
        return [systems.importance_figure(thing)]
    if isinstance(thing, Fit):
        return fits.fit_figures(thing, unit)
    if isinstance(thing, DistributionFit):
        return specimens.specimen_figures(thing, unit, **known)
    is_rows = isinstance(thing, list | tuple) and thing and all(isinstance(row, Mapping) for row in thing)
    if is_rows and all({"method", "bins", "error", "bracket_width"} <= row.keys() for row in thing):
        return [curves.errors_figure(thing)]
    raise ModelError(
        "plot takes a part, a UGF, a system, its importance() or lifetime(), the rows of "
        f"discretization_errors, a fit, a design or a report, not {quote(thing)}. For a model file, plot "
        "ugf.run(path)."
    )
