"""`ugf table`."""

from ugf.cli.options import AsJson, ModelFile, takes_model
from ugf.cli.output import show
from ugf.cli.progress import progress_shown


@takes_model
def table(file: ModelFile, as_json: AsJson = False) -> None:
    """Show the stress/strength table, or the performance.

    A continuous model needs [discretize], or for example --set discretize.bins=6.
    """
    from ugf.studies.tabulation import tabulation

    with progress_shown():
        report = tabulation(file.build())
    show(report, as_json)
