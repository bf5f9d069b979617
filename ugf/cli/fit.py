"""`ugf fit`: a stress and a strength that are both random, or test specimens."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ugf.cli.destination import KINDS, Destination, FigureName, destination, output_option
from ugf.cli.fit_options import Fixed, Free, Level, Method, RandomSeed, family_options
from ugf.cli.options import AsJson, Decimal, Delimiter, Encoding, Jobs, Sheet, items
from ugf.cli.output import show, tell
from ugf.cli.progress import progress_shown
from ugf.numerics.errors import ModelError, quote

if TYPE_CHECKING:
    from ugf.files.tables import TableSource


def _column_option(purpose: str) -> Any:
    return typer.Option(metavar="HEADER", help=purpose)


def _specimen_option(metavar: str, purpose: str) -> Any:
    return typer.Option(metavar=metavar, help=f"Specimens: {purpose}")


@dataclass(frozen=True)
class _Request:
    """The options that both kinds of fit take."""

    source: "TableSource"
    columns: Mapping[str, str]
    """The headers that go with the strengths, under the keys of a model file."""
    margins: str
    level: float
    draws: int | None
    seed: int
    target: Destination
    as_json: bool


def fit_command(
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table of measurements (CSV, xlsx).")],
    strength_data: Annotated[
        Path | None, typer.Argument(metavar="[STRENGTH_DATA]", help="A second table, with the strengths.")
    ] = None,
    strength: Annotated[
        str | None, _column_option("The column of strengths, or lives. Default: strength.")
    ] = None,
    stress: Annotated[
        str | None, _column_option("The column of stresses measured in service. Default: stress.")
    ] = None,
    against: Annotated[
        str | None, _column_option("The column of stresses at which specimens were tested.")
    ] = None,
    censored: Annotated[
        str | None, _column_option("A column that flags the run-outs: tests that ended before failure.")
    ] = None,
    failed: Annotated[
        str | None, _column_option("In place of --censored: a column that flags the failures.")
    ] = None,
    upper: Annotated[
        str | None, _column_option("The upper ends of strengths known only within an interval.")
    ] = None,
    counts: Annotated[
        str | None, _column_option("The number of observations that each row stands for.")
    ] = None,
    stress_censored: Annotated[
        str | None, _column_option("A column that flags the stresses known only to be exceeded.")
    ] = None,
    margins: Annotated[
        str,
        typer.Option(
            "--margins",
            "--family",
            metavar="NAME[,NAME]",
            help="A distribution such as normal or weibull, or one for each side; or auto, or empirical.",
        ),
    ] = "auto",
    trend: Annotated[
        str | None,
        _specimen_option(
            "NAME",
            "how the results follow the stress: linear, power, exponential, arrhenius, log_quadratic, "
            "levels or auto (default).",
        ),
    ] = None,
    spread: Annotated[
        str | None,
        _specimen_option("NAME", "how their scatter follows it: constant (default), levels or trend."),
    ] = None,
    at: Annotated[
        list[str] | None, _specimen_option("S,S,...", "the stresses to report on. Default: the tested ones.")
    ] = None,
    content: Annotated[
        float | None,
        _specimen_option("P", "the share above the basis value. Default 0.9 (B-basis); 0.99 is the A-basis."),
    ] = None,
    bins: Annotated[
        int | None, _specimen_option("N", "the bins of the table at each level. Default 6.")
    ] = None,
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
    draws: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The refits of a bootstrap (1,000), or the draws for a basis value (10,000)."
        ),
    ] = None,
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
    """Fit a model to data, with confidence bounds.

    A HEADER is the heading of a column. Its unit may be left out.

    \b
    Specimens tested at a few stress levels, some of them run-outs:
      ugf fit models/bolt_specimens.csv --against Stress --censored Outcome

    \b
    One sample of strengths or lives:
      ugf fit models/anchor_tests.csv --strength resistance --censored held

    \b
    Measured stresses and strengths:
      ugf fit models/anchor_tests.csv --stress load --strength resistance \\
        --censored held
    """
    from ugf.estimation.intervals import checked_level
    from ugf.files.tables import TableSource
    from ugf.studies.observations import has_column

    options: dict[str, Any] = {
        "sheet": sheet,
        "decimal": decimal,
        "delimiter": delimiter,
        "encoding": encoding,
    }
    columns = _given_options(
        column=strength or "strength",
        against=against,
        censored=censored,
        failed=failed,
        upper=upper,
        counts=counts,
    )
    of_specimens = _given_options(
        against=against, trend=trend, spread=spread, at=at, content=content, bins=bins
    )
    of_pairs = _given_options(
        stress=stress, strength_data=strength_data, stress_censored=stress_censored, copula=copula
    )
    with destination(output, figure, (".toml", *KINDS)) as target:
        target.protect([data, strength_data or data])
        source = TableSource(data, **options)
        request = _Request(source, columns, margins, checked_level(level), draws, seed, target, as_json)
        if of_specimens or (strength and not of_pairs and not has_column(source, "stress")):
            unused = _given_options(
                fix=fixed, free=free, interval=interval, method=None if method == "mle" else method
            )
            _refuse_options_of_pairs([*of_pairs, *unused], [*of_specimens])
            _deliver_specimen_fit(request, trend, spread, at, content, bins)
        else:
            sources = {"stress": source, "strength": TableSource(strength_data or data, **options)}
            model = {"copula": copula, "method": method, "free": free, **family_options(margins, fixed)}
            _deliver_two_sample_fit(
                request, sources, stress or "stress", stress_censored, model, interval, lower, jobs
            )


def _given_options(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _refuse_options_of_pairs(names: list[str], of_specimens: list[str]) -> None:
    if not names:
        return
    flag = "a second file" if names[0] == "strength_data" else f"--{names[0].replace('_', '-')}"
    reason = f"--{of_specimens[0]}" if of_specimens else "--strength alone"
    remedy = (
        "Name the tested levels with --against, and leave out --stress."
        if flag == "--stress"
        else "Leave one out."
    )
    raise ModelError(
        f"{flag} is for measured stresses and strengths, but {reason} is for test specimens. {remedy}"
    )


def _deliver_specimen_fit(
    request: _Request,
    trend: str | None,
    spread: str | None,
    at: list[str] | None,
    content: float | None,
    bins: int | None,
) -> None:
    from ugf.estimation.intervals import checked_level
    from ugf.files.fits import fit_specimens
    from ugf.files.number_text import parse_number
    from ugf.files.tables.specimens import read_specimens
    from ugf.numerics.counts import count_of
    from ugf.reports.plots import SPECIMEN_FIGURES
    from ugf.studies.specimens import SpecimenStudy, save_specimen_model, specimen_report

    target, has_stress = request.target, "against" in request.columns
    for name in () if has_stress else _given_options(trend=trend, spread=spread, at=at):
        raise ModelError(f"--{name} has no effect without --against HEADER, the column of tested stresses.")
    stresses = []
    for text in items(at):
        if (stress := parse_number(text)) is None:
            raise ModelError(f"--at takes stresses, such as 60,75.5, not {quote(text)}.")
        stresses.append(stress)
    content = checked_level(0.9 if content is None else content, "--content")
    bins = None if bins is None else count_of(bins, "--bins")
    draws = 10_000 if request.draws is None else request.draws
    target.expect_figures(SPECIMEN_FIGURES if has_stress else SPECIMEN_FIGURES[-1:])
    table = read_specimens(request.source, **request.columns)
    with progress_shown():
        fitted = fit_specimens(table, _given_options(family=request.margins, trend=trend, spread=spread))
        if bins is not None and not fitted._estimate:
            raise ModelError("--bins has no effect, since the empirical family keeps every specimen.")
        study = SpecimenStudy(
            fitted,
            table,
            request.source,
            request.columns,
            stresses,
            content,
            request.level,
            bins,
            draws,
            request.seed,
        )
        report = specimen_report(study)
    if target.path and target.kind == ".toml":
        save_specimen_model(study, target.path)
        show(report, request.as_json)
        tell(
            f"Saved the model as {target.path}. It takes the results for strengths, and its [stress] is a "
            "placeholder: put the load in service there."
        )
    else:
        target.deliver(report, request.as_json)


def _deliver_two_sample_fit(
    request: _Request,
    sources: Mapping[str, "TableSource"],
    stress: str,
    stress_censored: str | None,
    model: Mapping[str, Any],
    interval: str | None,
    lower: bool,
    jobs: int,
) -> None:
    from ugf import estimation
    from ugf.estimation.intervals import INTERVAL_METHODS, LOWER, TWO_SIDED
    from ugf.estimation.specification import known_name
    from ugf.reports.plots import FIT_FIGURES
    from ugf.studies import fitting
    from ugf.studies.observations import observations, pointing_to_against, unit_warnings

    kind = None if interval is None else known_name(interval, "--interval", (*INTERVAL_METHODS, "none"))
    if lower and kind == "none":
        raise ModelError("--lower has no effect with --interval none. Leave one out.")
    target, level, seed = request.target, request.level, request.seed
    target.expect_figures(FIT_FIGURES)
    paths = {side: source.path for side, source in sources.items()}
    headers = {"stress": stress, "strength": request.columns["column"]}
    counts = request.columns.get("counts") if sources["stress"] == sources["strength"] else None
    columns = {
        "stress": _given_options(column=stress, censored=stress_censored, counts=counts),
        "strength": request.columns,
    }
    observed = observations(sources, columns, paired=model["copula"] is not None)
    notes = unit_warnings(sources, headers)
    with pointing_to_against(observed, stress) as hints, progress_shown():
        fitted = estimation.fit(**observed, **model)
        fitted = replace(fitted, _warnings=hints + notes + fitted._warnings)
        side, ends = LOWER if lower else TWO_SIDED, None
        if kind != "none":
            draws = 1000 if request.draws is None else request.draws
            ends = fitted.interval(kind, level=level, side=side, draws=draws, rng=seed, n_jobs=jobs)
        report = fitting.fit_report(fitted, ends, level, seed, jobs)
    if target.path and target.kind == ".toml":
        fitting.save_fitted_model(fitted, target.path, list(paths.values()))
        tell(f"Saved the model as {target.path}.")
        show(report, request.as_json)
    else:
        target.deliver(fitting.with_data_sources(report, headers, paths), request.as_json)
