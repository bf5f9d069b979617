"""`ugf table`."""

from ugf.cli.destination import FigureName, Output, destination
from ugf.cli.options import AsJson, ModelFile, takes_model
from ugf.cli.progress import progress_shown


@takes_model
def table(file: ModelFile, as_json: AsJson = False, output: Output = None, figure: FigureName = None) -> None:
    """Show the stress/strength table, or the performance.

    A continuous model needs [discretize], or for example --set discretize.bins=6.

    \b
    A table of your own (CSV, xlsx) has a row for each stress, with its
    probability, and then the probability of each strength at that stress:
      stress, probability, 90,  120
      80,     0.4,         0.1, 0.9
      100,    0.6,         0.3, 0.7
    """
    from ugf.studies.tabulation import tabulation

    with destination(output, figure) as target:
        with progress_shown():
            report = tabulation(target.checked(file.build()))
        target.deliver(report, as_json)
