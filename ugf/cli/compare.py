"""`ugf compare`."""

from typing import Annotated

import typer

from ugf.cli.destination import Output, destination
from ugf.cli.options import AsJson, ModelFile, items, takes_model, whole_numbers
from ugf.cli.progress import progress_shown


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

    counts = whole_numbers(bins, "--bins", "6,12,24")
    with destination(output) as target:
        with progress_shown():
            report = comparison(target.checked(file.build()), counts, items(methods))
        target.deliver(report, as_json)
