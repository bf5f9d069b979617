"""`ugf sweep`."""

from typing import Annotated

import typer

from ugf.cli.options import AsJson, Jobs, Key, ModelFile, Seed, takes_model
from ugf.cli.output import show
from ugf.cli.progress import progress_shown


@takes_model
def sweep(
    file: ModelFile,
    key: Key,
    first: Annotated[float, typer.Argument(metavar="FROM", help="The first value.")],
    last: Annotated[float, typer.Argument(metavar="TO", help="The last value.")],
    as_json: AsJson = False,
    points: Annotated[
        int | None,
        typer.Option(metavar="N", help="The number of values. Default: 21, or each whole number up to 50."),
    ] = None,
    log: Annotated[bool, typer.Option("--log", help="Space the values by equal ratios.")] = False,
    jobs: Jobs = 1,
    seed: Seed = None,
) -> None:
    """Tabulate the reliability against one key."""
    from ugf.studies.knob import Knob
    from ugf.studies.sweeping import spaced, swept

    with progress_shown():
        knob = Knob(file.read(seed), key, (first, last))
        report = swept(knob, spaced(knob, first, last, points, log), jobs)
    show(report, as_json)
