"""`ugf sweep`."""

from typing import Annotated

import typer

from ugf.cli.destination import Output, destination
from ugf.cli.options import AsJson, Jobs, Key, ModelFile, Seed, takes_model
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
    output: Output = None,
) -> None:
    """Tabulate the reliability against one key."""
    from ugf.studies.knob import Knob
    from ugf.studies.sweeping import spaced, swept

    with destination(output) as target:
        with progress_shown():
            knob = Knob(file.read(seed), key, (first, last))
            target.protect(knob.model.inputs)
            report = swept(knob, spaced(knob, first, last, points, log), jobs)
        target.deliver(report, as_json)
