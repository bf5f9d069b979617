"""`ugf solve`."""

from typing import Annotated

import typer

from ugf.cli.destination import Output, destination
from ugf.cli.options import AsJson, Key, ModelFile, Seed, takes_model
from ugf.cli.progress import progress_shown


@takes_model
def solve(
    file: ModelFile,
    key: Key,
    reliability: Annotated[str, typer.Option(metavar="R", help="The target, such as 0.999.")],
    as_json: AsJson = False,
    between: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="LOW HIGH", help="The range to search. Default: outwards from the file's value."
        ),
    ] = None,
    seed: Seed = None,
    output: Output = None,
) -> None:
    """Find the value of one key that reaches a reliability."""
    from ugf.studies.solving import solution

    with destination(output) as target:
        with progress_shown():
            report = solution(file.read(seed), key, reliability, between, target.protect).report
        target.deliver(report, as_json)
