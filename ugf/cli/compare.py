"""`ugf compare`."""

from typing import Annotated

import typer

from ugf.cli.destination import Output, destination
from ugf.cli.options import AsJson, ModelFile, takes_model
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError, quote


@takes_model
def compare(
    file: ModelFile,
    as_json: AsJson = False,
    bins: Annotated[
        list[str] | None,
        typer.Option(metavar="N,N,...", help="Numbers of bins. Default: 5,10,20,50,100 and the model's own."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="Among midpoint, centroid and quantile. Default: all."),
    ] = None,
    output: Output = None,
) -> None:
    """Compare discretisation methods and bin counts."""
    from ugf.studies.comparison import comparison

    counts = [_count(item) for item in _items(bins)]
    with destination(output) as target:
        with progress_shown():
            report = comparison(target.apart_from(file.build()), counts, _items(methods))
        target.deliver(report, as_json)


def _items(lists: list[str] | None) -> list[str]:
    return [item.strip().lower() for typed in lists or [] for item in typed.split(",")]


def _count(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise ModelError(f"--bins takes whole numbers, such as 6,12,24, not {quote(text)}.") from None
