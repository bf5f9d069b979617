"""`ugf optimize`, and the reading of its target and its budgets."""

from typing import Annotated

import typer

from ugf.cli.destination import KINDS, FigureName, destination, output_option
from ugf.cli.options import AsJson, ModelFile, takes_model
from ugf.cli.output import show
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError, quote


@takes_model
def optimize_command(
    file: ModelFile,
    reliability: Annotated[
        float | None,
        typer.Option(metavar="R", help="Find the cheapest design that reaches R, such as 0.999."),
    ] = None,
    budget: Annotated[
        list[str] | None,
        typer.Option(
            metavar="B",
            help="Find the most reliable design within B: a cost, or resources as in cost=130,weight=191. "
            "May be repeated.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop then with the best design so far, as Ctrl-C does."),
    ] = None,
    as_json: AsJson = False,
    output: Annotated[str | None, output_option(KINDS, "Save the design (.toml), or the report")] = None,
    figure: FigureName = None,
) -> None:
    """Choose the cheapest or the most reliable design.

    It finds the cheapest design that reaches a reliability, or the most reliable one within a budget.

    \b
    The model gives each version a cost, and leaves choices open, as in:
      structure = "series(choose(small, large, at_most=6), pipe)"

    \b
    Examples:
      ugf optimize models/booster.toml --reliability 0.995
      ugf optimize models/booster.toml --budget cost=90,weight=5 -o chosen.toml
    """
    from ugf.reports.plots import DESIGN_FIGURES
    from ugf.studies.bill_of_materials import design_report, save_design
    from ugf.studies.optimization import best_of, budgeted, open_model

    if (reliability is None) == (budget is None):
        raise ModelError(
            "give either --reliability R, for the cheapest design that reaches R, or --budget B, for the "
            "most reliable design within B."
        )
    budgets = None if budget is None else _budgets(budget)
    with destination(output, figure, (".toml", *KINDS)) as target:
        with progress_shown("Searching. Ctrl-C keeps the best so far."):
            model = open_model(file.read(budgeted=budgeted(budgets)))
            target.protect(model.inputs)
            target.expect_figures(DESIGN_FIGURES)
            best = best_of(model, reliability=reliability, budget=budgets, time_limit=time_limit)
            report = design_report(model, best)
        if target.path and target.kind == ".toml":
            show(report, as_json)  # first, so that a file that cannot be written does not lose a long search
            save_design(model, best, target.path)
        else:
            target.deliver(report, as_json)


def _budgets(typed: list[str]) -> float | dict[str, float]:
    found: dict[str, float] = {}
    for text in typed:
        for item in text.split(",") if "=" in text else [text]:
            name, _, amount = (part.strip() for part in item.rpartition("="))
            try:
                value = float(amount)
            except ValueError:
                value = None
            if value is None or (not name and "=" in text):
                raise ModelError(
                    f"--budget takes a number, or resources as in cost=130,weight=191, not {quote(text)}. "
                    "Use a decimal point, and no thousands separator."
                )
            if (name := name or "cost") in found:
                raise ModelError(f"--budget gives {quote(name)} twice. Keep one.")
            found[name] = value
    return found if any("=" in text for text in typed) else found["cost"]
