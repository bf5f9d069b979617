"""The commands that take a model file, and the two that help to write one.

Each imports its study only when it runs. `fit.py` and `simulate.py` have the commands that work on samples.
"""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ugf.cli.destination import FigureName, Output, destination
from ugf.cli.options import AsJson, Jobs, Key, ModelFile, Seed, items, share, takes_model, whole_numbers
from ugf.cli.output import tell, write
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError, quote, suggest

_NOT_MET = 1
STARTERS = ("part", "system", "network", "copula")


@takes_model
def run_command(
    file: ModelFile,
    as_json: AsJson = False,
    require: Annotated[
        str | None,
        typer.Option(metavar="R", help="Exit with status 1 unless reliability minus its error reaches R."),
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
    """Compute the reliability of a part or a system."""
    from ugf.studies.evaluation import Requirement, evaluation

    requirement = None if require is None else Requirement.parse(require)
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
    """Compare discretisation methods, and recommend one."""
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
    """Tabulate the reliability against one key."""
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
    """Find the value of one key that reaches a reliability."""
    from ugf.studies.solving import solution

    with destination(output) as target:
        with progress_shown():
            report = solution(file.read(seed), key, reliability, between, target.protect).report
        target.deliver(report, as_json)


def new_command(
    kind: Annotated[str, typer.Argument(metavar="[KIND]", help=f"One of {', '.join(STARTERS)}.")] = "part",
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help="A new .toml file. Without one, it is printed.")
    ] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="The same as FILE.")
    ] = None,
) -> None:
    """Write a commented starter model."""
    from importlib.resources import files

    if kind.lower() not in STARTERS:
        example = f"ugf new part {kind}" if kind.lower().endswith(".toml") else ""
        remedy = f"The kind comes first, as in: {example}" if example else suggest(kind.lower(), STARTERS)
        raise ModelError(f"there is no starter model {quote(kind)}. {remedy}")
    if file is not None and output is not None:
        raise ModelError("FILE and --output both name the file. Keep one.")
    text = (files("ugf.cli") / "starters" / f"{kind.lower()}.toml").read_text(encoding="utf-8")
    if (name := output if file is None else file) is None:
        write(text.rstrip())
    else:
        _create_starter(Path(name), text)


def _create_starter(path: Path, text: str) -> None:
    from ugf.files.writing import write_whole

    if path.suffix.lower() != ".toml":
        raise ModelError(f"a starter model is TOML, so its name must end in .toml, not {quote(str(path))}.")
    if os.path.lexists(path):
        raise ModelError(f"{path} exists already. Choose another name.")
    write_whole(path, text.encode())
    tell(f"Wrote {path}. Edit it, and give it to `ugf run`.")


def schema_command() -> None:
    """Print the JSON Schema of a model file, for editors."""
    from ugf.files.json_schema import json_schema

    write(json.dumps(json_schema(), indent=2))
