"""`--output`: the file that takes a command's report, in the format that its extension names."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ugf.cli.output import json_text, show
from ugf.numerics.errors import ModelError, listing, place, quote

if TYPE_CHECKING:
    from ugf.files.model import Model
    from ugf.reports import Report

_IMAGES = (".png", ".svg")
DOCUMENTS = (".html", ".csv", ".xlsx", ".json")
KINDS = (*DOCUMENTS, *_IMAGES)


def output_option(kinds: Sequence[str], purpose: str = "Also write a file") -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=f"{purpose}: {' '.join(kinds)}")


Output = Annotated[str | None, output_option(KINDS)]
FigureName = Annotated[
    str | None,
    typer.Option("--figure", metavar="NAME", help="Which figure goes in a .png or .svg. Default: the first."),
]


class Destination:
    """Where a report goes: to stdout, and to `path` if there is one."""

    def __init__(
        self, output: str | None, figure: str | None, caught: Sequence[warnings.WarningMessage]
    ) -> None:
        self.path = None if output is None else Path(output)
        self.kind = self.path.suffix.lower() if self.path else None
        self._figure, self._caught = figure, caught
        self._inputs: list[Path] = []

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse now, before the long work, if the file cannot be written or is one of these."""
        self._inputs += inputs
        if self.path is not None:
            from ugf.files.writing import check_target

            check_target(self.path, self._inputs)

    def checked(self, model: "Model") -> "Model":
        """The model, once its files are protected and it is known to have the figure that is asked for."""
        self.protect(model.inputs)
        if self._figure is not None:
            from ugf.reports.plots import figures_of

            names = [figure.name for figure in figures_of(model.subject)]
            if model.fits:
                from ugf.studies.fit_description import figures_of_fits

                names += [figure.name for figure in figures_of_fits(model)]
            self.expect_figures([*names, "importance"] if model.importance else names)
        return model

    def expect_figures(self, names: Sequence[str]) -> None:
        """Refuse now, before the long work, a --figure that is none of these."""
        if self._figure is not None:
            from ugf.reports.plots import check_name

            check_name(self._figure, names)

    def deliver(self, report: "Report", as_json: bool) -> None:
        if self.path is not None:
            from ugf.files.writing import write_whole

            with place(f"{self.path} is not written"):
                contents = self._contents(report)
            write_whole(self.path, contents, self._inputs)
        show(report, as_json)

    def _contents(self, report: "Report") -> bytes:
        caught = (str(warning.message) for warning in self._caught)
        if self.kind == ".json":
            return f"{json_text(report)}\n".encode()
        if self.kind == ".html":
            from ugf.reports.page import page

            return page(report, caught).encode()
        if self.kind in _IMAGES:
            from ugf.reports.plots import canvas, select_figure

            return canvas.image(select_figure(report._figures(), self._figure), self.kind[1:])
        from ugf.reports import sheets

        return sheets.as_csv(report) if self.kind == ".csv" else sheets.as_workbook(report, caught)


@contextmanager
def destination(
    output: str | None, figure: str | None = None, kinds: Sequence[str] = KINDS
) -> Iterator[Destination]:
    """A checked destination, which records the warnings of the block so that the file can list them."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            target = Destination(output, figure, caught)
            if output is not None and target.kind not in kinds:
                raise ModelError(
                    f"--output takes a file that ends in one of {listing(kinds, 9)}, not {quote(output)}."
                )
            if figure is not None and target.kind not in _IMAGES:
                raise ModelError("--figure has no effect without an --output that ends in .png or .svg.")
            target.protect([])
            yield target
    finally:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=1)
