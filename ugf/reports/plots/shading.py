"""Components drawn as boxes, in the colour of their importance."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ugf.expressions.tree import Expression
from ugf.reports.plots.canvas import INK, literal, short, short_probability
from ugf.systems.model.common_cause import GroupMember
from ugf.systems.nodes.component import ComponentNode


class Shading:
    def __init__(self, birnbaum: Mapping[str, float]) -> None:
        self._birnbaum = birnbaum
        self._top = top = max(map(abs, birnbaum.values()), default=0.0) or 1.0
        # Lightness alone orders these colours. With few steps, the key stays a vector drawing.
        self._scale = ScalarMappable(Normalize(0, top), matplotlib.colormaps["YlGnBu"].resampled(20))

    def importance(self, parts: Iterable[Expression]) -> float | None:
        """The greatest importance among those parts that are components, each by its own failure."""
        names = (part._name for part in parts if isinstance(part, ComponentNode | GroupMember))
        return max((self._birnbaum[name] for name in names if name in self._birnbaum), key=abs, default=None)

    def colour(self, birnbaum: float | None) -> Any:
        return "white" if birnbaum is None else self._scale.cmap(abs(birnbaum) / self._top)

    def box(self, ax: Axes, x: float, y: float, name: str, birnbaum: float | None, points: float) -> None:
        is_dark = birnbaum is not None and abs(birnbaum) > self._top / 2
        frame = {
            "boxstyle": "square,pad=0.4",
            "facecolor": self.colour(birnbaum),
            "edgecolor": INK,
            "lw": 0.7,
        }
        text = name if birnbaum is None else f"{name}\n{short_probability(birnbaum)}"
        colour = "white" if is_dark else INK
        literal(ax.text(x, y, text, ha="center", va="center", size=points, color=colour, bbox=frame))

    def add_key(self, ax: Axes) -> None:
        if self._birnbaum:
            key = ax.inset_axes((0.3, 0, 0.4, 0.1 / ax.bbox.height * ax.figure.dpi))
            ax.figure.colorbar(self._scale, cax=key, orientation="horizontal", label="Birnbaum importance")
            key.locator_params(nbins=4)


def grouped_copies(parts: Sequence[Expression]) -> list[list[Expression]]:
    """The parts, with neighbouring copies of one component together."""
    return [list(run) for _, run in groupby(parts, lambda part: getattr(part, "_batch", None) or object())]


def name_of_group(parts: Sequence[Expression], most: int) -> str:
    name = str(parts[0])
    return short(name, most) if len(parts) == 1 else f"{short(name.rpartition('[')[0], most)} ×{len(parts):,}"
