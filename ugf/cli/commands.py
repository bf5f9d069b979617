"""The commands that take a model file, and the one that prints its schema.

Each imports its study only when it runs. `fit.py` and `simulate.py` have the commands that work on samples.
"""

import json
from dataclasses import replace
from typing import Annotated

import typer

from ugf.cli.destination import FigureName, Output, destination
from ugf.cli.options import AsJson, Jobs, Key, ModelFile, Seed, items, share, takes_model, whole_numbers
from ugf.cli.output import tell, write
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError

_NOT_MET = 1


@takes_model
def run_command(
    file: ModelFile,
    as_json: AsJson = False,
    require: Annotated[
        str | None,
        typer.Option(metavar="R", help="Exit with status 1 unless reliability minus its error reaches R."),
    ] = None,
    require_bound: Annotated[
        str | None,
        typer.Option(
            metavar="R",
            help="The same, for the lower end of the 95 % confidence interval of a model with specimens.",
        ),
    ] = None,
    cut_sets: Annotated[
        int | None,
        typer.Option(metavar="N", help="Count a system's minimal cut sets, and list the N most probable."),
    ] = None,
    importance: Annotated[
        bool, typer.Option("--importance", help="Rank a system's components by their importance measures.")
    ] = False,
    seed: Seed = None,
    output: Output = None,
    figure: FigureName = None,
) -> None:
    """Compute the reliability of a part or a system.

    The report has the failure probability, its error and the method. Where the model allows, it adds
    confidence bounds, the reliability over time, the mean life, and the frequency of failure.

    \b
    Examples:
      ugf run models/shaft.toml --output shaft.html
      ugf run models/cooling.toml --set time=5000
      ugf run models/plant.xml --set time=24 --cut-sets 5 --importance
    """
    from ugf.studies.evaluation import Requirement, evaluation

    requirement = None if require is None else Requirement.parse(require)
    if require_bound is not None:
        if requirement:
            raise ModelError("give --require or --require-bound, not both.")
        requirement = Requirement.parse(require_bound, on_bound=True)
    file = replace(file, system_keys={"cut_sets": cut_sets, "importance": importance or None})
    with destination(output, figure) as target:
        with progress_shown():
            result, report = evaluation(target.checked(file.build(seed)), requirement)
        target.deliver(report, as_json)
    if requirement and not requirement.is_met(result):
        tell(f"Requirement {requirement.outcome(result)}.")
        raise typer.Exit(_NOT_MET)


@takes_model
def table_command(
    file: ModelFile, as_json: AsJson = False, output: Output = None, figure: FigureName = None
) -> None:
    """Show the stress/strength table, or the performance.

    A continuous model needs [discretize], or for example --set discretize.bins=6.

    \b
    A table of your own (CSV, xlsx) has a row for each stress, with its
    probability, and then the probability of each strength at that stress:
      stress, probability, 90,  120
      80,     0.4,         0.1, 0.9
      100,    0.6,         0.3, 0.7

    \b
    Example:
      ugf table models/shaft.toml --output shaft.xlsx
    """
    from ugf.studies.tabulation import tabulation

    with destination(output, figure) as target:
        with progress_shown():
            report = tabulation(target.checked(file.build()))
        target.deliver(report, as_json)


@takes_model
def compare_command(
    file: ModelFile,
    as_json: AsJson = False,
    bins: Annotated[
        list[str] | None,
        typer.Option(metavar="N,N,...", help="Numbers of bins. Default: 5,10,20,50,100 and the model's own."),
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME,...", help="Among midpoint, centroid, quantile, gauss and aligned. Default: all."
        ),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="SHARE", help="The relative error in failure to aim for, as 0.001 or 0.1%.")
    ] = "1%",
    output: Output = None,
) -> None:
    """Compare discretisation methods, and recommend one.

    It gives the true error of each method at several numbers of bins, and how many bins each one needs.

    \b
    Example:
      ugf compare models/shaft.toml --bins 6,20 --tolerance 1%
    """
    from ugf.studies.comparison import comparison

    counts = whole_numbers(bins, "--bins", "6,12,24")
    target_error = share(tolerance, "--tolerance")
    with destination(output) as target:
        with progress_shown():
            report = comparison(target.checked(file.build()), counts, items(methods), target_error)
        target.deliver(report, as_json)


@takes_model
def sweep_command(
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
    """Tabulate the reliability against one key.

    \b
    Examples:
      ugf sweep models/shaft.toml strength.sd 5 15 --points 11
      ugf sweep models/cooling.toml time 1000 9000 --points 5
    """
    from ugf.studies.design_variable import DesignVariable
    from ugf.studies.sweeping import spaced_values, sweep_report

    with destination(output) as target:
        with progress_shown():
            variable = DesignVariable(file.read(seed), key, (first, last))
            target.protect(variable.model.inputs)
            report = sweep_report(variable, spaced_values(variable, first, last, points, log), jobs)
        target.deliver(report, as_json)


@takes_model
def solve_command(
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
    """Find the value of one key that reaches a reliability.

    \b
    Example:
      ugf solve models/hoist.toml components.rope.count --reliability 0.999
    """
    from ugf.studies.solving import solution

    with destination(output) as target:
        with progress_shown():
            report = solution(file.read(seed), key, reliability, between, target.protect).report
        target.deliver(report, as_json)


def schema_command() -> None:
    """Print the JSON Schema of a model file, for editors.

    It describes every key. An editor that reads it completes the keys and marks mistakes as you type.

    \b
    Example:
      ugf schema > ugf.schema.json
    """
    from ugf.files.json_schema import json_schema

    write(json.dumps(json_schema(), indent=2))
