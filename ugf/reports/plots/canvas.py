"""What all figures share: the size, the palette, and text that is drawn as typed."""

import io
import math
import warnings
from functools import cache
from typing import Any

import matplotlib
import matplotlib.figure
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, NullFormatter

from ugf.numerics.errors import warn
from ugf.reports.blocks import Figure
from ugf.reports.text import visible

# From the palette of Okabe and Ito. Wherever colour means something, a marker, dash or hatch repeats it.
BLUE, RED, GREEN, SKY, INK, GREY = "#0072B2", "#D55E00", "#009E73", "#56B4E9", "#222222", "#777777"
SMALL = 0.02
"""A failure probability below this needs a log scale to be seen."""
WIDTH = 7.0
"""Inches, which is the text width of the printed page."""


class OwnFigure(matplotlib.figure.Figure):
    """A figure of our own, which pyplot does not track. A notebook shows it even so."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def draw_figure(figure: Figure, ax: Axes | None = None) -> Axes:
    if ax is None:
        own = OwnFigure(figsize=(WIDTH, 3.5), layout="constrained")
        FigureCanvasAgg(own)
        ax = own.add_subplot()
        ax.spines[["top", "right"]].set_visible(False)
    figure.draw(ax)
    return ax


def image(figure: Figure, kind: str) -> bytes:
    """The figure as "png" or "svg": the same bytes at every run, whatever the user's matplotlibrc."""
    # An SVG keeps its text as text, so that the viewer's fonts can show any script.
    settings = {"font.size": 9, "svg.fonttype": "none", "svg.hashsalt": figure.name}
    buffer = io.BytesIO()
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        own = draw_figure(figure).figure
        assert isinstance(own, OwnFigure)
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type") if kind == "svg" else ("Software",))
        own.savefig(buffer, format=kind, dpi=200, metadata=unsigned)
    messages = dict.fromkeys(str(warning.message) for warning in caught)
    if kind == "png" and any("Glyph" in message for message in messages):
        warn("no installed font has all the characters in the figure. An .svg or .html file keeps them.")
    for message in messages:
        if not any(word in message for word in ("Glyph", "does not support")):
            warn(message)
    return buffer.getvalue()


def set_height(ax: Axes, inches: float) -> None:
    """Fit our own figure to its contents. A caller's figure keeps its size."""
    if isinstance(ax.figure, OwnFigure):
        ax.figure.set_figheight(inches)


def literal(text: Text) -> Text:
    """Draw a text as typed: no mathematics between dollars, and other fonts for what its own lacks."""
    shown = "\n".join(map(visible, text.get_text().split("\n")))
    text.set(text=shown, parse_math=False, usetex=False)
    if not shown.isascii():
        own = font_manager.findfont(text.get_fontproperties())
        if missing := frozenset(map(ord, shown)) - {*font_manager.get_font(own).get_charmap(), ord("\n")}:
            text.set_fontfamily([*text.get_fontfamily(), *_fonts_with(missing)])
    return text


@cache
def _fonts_with(characters: frozenset[int]) -> list[str]:
    names, missing = [], set(characters)
    for font in font_manager.fontManager.ttflist:
        if missing and font.style == "normal" and "Last Resort" not in font.name:
            try:
                found = missing & font_manager.get_font(font.fname).get_charmap().keys()
            except (OSError, RuntimeError):  # removed since it was listed, or not scalable
                continue
            names += [font.name] if found else []
            missing -= found
    return names


def short(name: object, most: int = 28) -> str:
    """A name on one line, cut in the middle so that the number of a copy stays."""
    text = visible(str(name))
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def short_probability(chance: float) -> str:
    """Three digits, which read as 1 only if it is 1."""
    return "> 0.999" if 0.9995 <= chance < 1 else f"{chance:.3g}"


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({short(unit)})" if unit else name


def label_axes(ax: Axes, x: str, y: str, columns: int = 4) -> None:
    """Name the axes, and put any legend above them, where it hides nothing."""
    literal(ax.set_xlabel(x))
    literal(ax.set_ylabel(y))
    if ax.get_legend_handles_labels()[0]:
        legend = ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            borderpad=0.1,
            columnspacing=1.4,
            handletextpad=0.5,
        )
        for text in legend.get_texts():
            literal(text)


def log_range(low: float, high: float) -> tuple[float, float]:
    """Limits that leave both ends clear of the frame, however many decades lie between."""
    room = max(3.0, 10 ** (0.08 * (math.log10(high) - math.log10(low))))
    return max(low / room, 1e-320), high * math.sqrt(room)


def log_scale(ax: Axes, **options: Any) -> None:
    """A logarithmic y axis, with numbers written as the reports write them."""
    ax.set_yscale("log", **options)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
