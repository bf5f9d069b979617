"""`ugf fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ugf.cli.destination import KINDS, FigureName, destination, output_option
from ugf.cli.fit_options import Draws, Fixed, Free, Level, Method, RandomSeed, family_options
from ugf.cli.options import AsJson, Decimal, Delimiter, Encoding, Jobs, Sheet
from ugf.cli.output import show, tell
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError


def _column_option(purpose: str) -> Any:
    return typer.Option(metavar="HEADER", help=purpose)


def fit_command(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table of measurements (CSV, xlsx).")],
    strength_data: Annotated[
        Path | None, typer.Argument(metavar="[STRENGTH_DATA]", help="A second table, with the strengths.")
    ] = None,
    stress: Annotated[str, _column_option("The column of stresses.")] = "stress",
    strength: Annotated[str, _column_option("The column of strengths.")] = "strength",
    censored: Annotated[
        str | None, _column_option("A column that flags the strengths that were not reached.")
    ] = None,
    stress_censored: Annotated[
        str | None, _column_option("A column that flags the stresses that were passed.")
    ] = None,
    margins: Annotated[
        str,
        typer.Option(metavar="NAME[,NAME]", help="A family, or one for each side; or auto, or empirical."),
    ] = "auto",
    copula: Annotated[
        str | None, typer.Option(metavar="NAME", help="A family, or auto. Leave out for independent samples.")
    ] = None,
    method: Method = "mle",
    fixed: Fixed = None,
    free: Free = None,
    interval: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="delta, bootstrap or none. Default: delta where it is valid."),
    ] = None,
    level: Level = 0.95,
    lower: Annotated[
        bool, typer.Option("--lower", help="Give a lower bound in place of an interval.")
    ] = False,
    draws: Draws = 1000,
    seed: RandomSeed = 0,
    jobs: Jobs = 1,
    output: Annotated[str | None, output_option(KINDS, "Save the model (.toml), or the report")] = None,
    figure: FigureName = None,
    as_json: AsJson = False,
    sheet: Sheet = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    encoding: Encoding = None,
) -> None:
    """Fit a model to data, with a confidence interval."""
    from ugf import estimation
    from ugf.estimation.intervals import INTERVAL_METHODS, LOWER, TWO_SIDED, checked_level
    from ugf.estimation.specification import known_name
    from ugf.files.tables import TableSource
    from ugf.reports.plots import FIT_FIGURES
    from ugf.studies import fitting
    from ugf.studies.observations import observations, unit_warnings

    paths = {"stress": data, "strength": strength_data or data}
    kind = None if interval is None else known_name(interval, "--interval", (*INTERVAL_METHODS, "none"))
    if lower and kind == "none":
        raise ModelError("--lower has no effect with --interval none. Leave one out.")
    level = checked_level(level)
    options: dict[str, Any] = {
        "sheet": sheet,
        "decimal": decimal,
        "delimiter": delimiter,
        "encoding": encoding,
    }
    headers = {"stress": stress, "strength": strength}
    flags = {"stress": stress_censored, "strength": censored}
    with destination(output, figure, (".toml", *KINDS)) as target:
        target.protect(paths.values())
        target.expect_figures(FIT_FIGURES)
        sources = {side: TableSource(path, **options) for side, path in paths.items()}
        flagged = {side: header for side, header in flags.items() if header is not None}
        observed = observations(sources, headers, flagged, paired=copula is not None)
        notes = unit_warnings(sources, headers)
        with progress_shown():
            fitted = estimation.fit(
                **observed, **family_options(margins, fixed), copula=copula, method=method, free=free
            )
            fitted = replace(fitted, _warnings=notes + fitted._warnings)
            side, ends = LOWER if lower else TWO_SIDED, None
            if kind != "none":
                ends = fitted.interval(kind, level=level, side=side, draws=draws, rng=seed, n_jobs=jobs)
            report = fitting.fit_report(fitted, ends, level, seed, jobs)
        if target.path and target.kind == ".toml":
            fitting.save_fitted_model(fitted, target.path, list(paths.values()))
            tell(f"Saved the model as {output}.")
            show(report, as_json)
        else:
            target.deliver(fitting.with_data_sources(report, headers, paths), as_json)
