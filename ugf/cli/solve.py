"""`ugf solve`."""

from typing import Annotated

import typer

from ugf.cli.options import AsJson, Key, ModelFile, Seed, takes_model
from ugf.cli.output import show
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
) -> None:
    """Find the value of one key that reaches a reliability."""
    from ugf.studies.solving import solution

    with progress_shown():
        report = solution(file.read(seed), key, reliability, between).report
    show(report, as_json)
