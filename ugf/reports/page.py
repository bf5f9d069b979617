"""A report as one HTML page that needs nothing else."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import Any

import jinja2
from markupsafe import Markup, escape

from ugf._version import __version__
from ugf.numerics.errors import ModelError
from ugf.reports.blocks import Block, Contents, Figure, Table
from ugf.reports.numbers import labels
from ugf.reports.text import polynomial_extent, visible

_MOST_ROWS = 60


def page(report: Contents, warnings: Iterable[str] = ()) -> str:
    """The whole page. `warnings` is read after the figures are drawn, since they may add to it."""
    figures = [(figure, *_drawing(figure)) for figure in report._figures()]
    context = {"appendix": report._appendix(), "warnings": [*dict.fromkeys(warnings)], "figures": figures}
    return _rendered(report, whole=True, **context)


def fragment(report: Contents) -> str:
    """What the text says, as HTML for a notebook."""
    return _rendered(report, whole=False)


def _rendered(report: Contents, **context: Any) -> str:
    def local(text: str) -> str:
        """Replace each local path by the name that the model gives the file, since others read the page."""
        for path, name in report._files.items():
            text = re.sub(rf"(?<![\w/\\]){re.escape(str(path))}", name.replace("\\", r"\\"), text)
        return text

    placed = defaultdict(list)
    for section in report._sections:
        placed[section.about].append(section)
    return _template().render(report=report, placed=placed, local=local, version=__version__, **context)


def _with_code(text: str) -> Markup:
    """A message, in which a key or a command between backticks is set as code."""
    return Markup(re.sub(r"(?<!\S)`([a-z][a-z_ -]*)`", r"<code>\1</code>", str(escape(visible(text)))))


def _drawing(figure: Figure) -> tuple[Markup | None, str]:
    """A figure as inline SVG, or else the reason why it cannot be drawn."""
    from ugf.reports.plots.canvas import image

    try:
        svg = image(figure, "svg").decode()
    except ModelError as error:
        return None, str(error)
    # Groups are numbered alike in every figure, and an id may occur only once in a page.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])), ""


def _runs(blocks: Sequence[Block]) -> list[tuple[str, list[Block]]]:
    return [(kind.__name__, list(run)) for kind, run in groupby(blocks, type)]


def _type_size(table: Table, rows: int) -> float:
    """The size, in rem, at which a table fits the printed page with no number broken."""
    letters = 0
    for column, texts in zip(table.columns, table.texts(rows), strict=True):
        header = min(max(map(len, column.header.split()), default=0), 18)
        letters += 2 + (max([header, *map(len, texts)]) if column.write else 18)
    return round(min(0.93, 78 / letters), 2)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.globals.update(
        runs=_runs,
        with_code=_with_code,
        type_size=_type_size,
        labels=labels,
        extent=polynomial_extent,
        zip=zip,
        most_rows=_MOST_ROWS,
    )
    return environment.from_string(files("ugf.reports").joinpath("page.html.jinja").read_text("utf-8"))
