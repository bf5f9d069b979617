"""`ugf run`."""

from typing import Annotated

import typer

from ugf.cli.destination import FigureName, Output, destination
from ugf.cli.options import AsJson, ModelFile, Seed, takes_model
from ugf.cli.output import tell
from ugf.cli.progress import progress_shown

_NOT_MET = 1


@takes_model
def run(
    file: ModelFile,
    as_json: AsJson = False,
    require: Annotated[
        str | None,
        typer.Option(metavar="R", help="Exit with status 1 unless reliability minus its error reaches R."),
    ] = None,
    seed: Seed = None,
    output: Output = None,
    figure: FigureName = None,
) -> None:
    """Compute the reliability of a part or a system."""
    from ugf.studies.evaluation import evaluation
    from ugf.studies.requirement import Requirement

    requirement = None if require is None else Requirement.parse(require)
    with destination(output, figure) as target:
        with progress_shown():
            result, report = evaluation(target.checked(file.build(seed)), requirement)
        target.deliver(report, as_json)
    if requirement and not requirement.is_met(result):
        tell(f"Requirement {requirement.verdict(result)}.")
        raise typer.Exit(_NOT_MET)
