"""The report of a fit, and its model file."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ugf.estimation.fitted import Fit
from ugf.estimation.intervals import LOWER, Interval
from ugf.estimation.likelihood import SIGNIFICANCE_LEVEL
from ugf.estimation.selection import CHOSEN_AS_LIMIT
from ugf.estimation.specification import rotated_label
from ugf.files.writing import write_whole
from ugf.reports import Block, Column, Fact, Paragraph, Report, Section, Table, numbers
from ugf.reports.blocks import Appendix
from ugf.reports.plots import figures_of
from ugf.studies.builder import both_sides
from ugf.studies.description import SURVIVAL, file_facts

_TEST_NAMES = {"kolmogorov_smirnov": "Kolmogorov-Smirnov", "pearson": "Pearson", "kendall": "Kendall"}


def save_fitted_model(fit: Fit, path: Path, inputs: list[Path]) -> None:
    """Write the model file that `ugf run` reads back to the same R."""
    import tomli_w

    document = {"format": 1, "title": f"Model fitted by {fit.method}", **fit._document()}
    write_whole(path, tomli_w.dumps(document).encode(), inputs)


def fit_report(fit: Fit, interval: Interval | None, level: float, seed: int, n_jobs: int | None) -> Report:
    data, headline = fit.to_dict(), _estimate_facts(fit)
    if interval:
        headline += _interval_facts(interval)
        data["interval"] = interval.to_dict()
    counts = (
        f"{size:,} {noun}" + (f" ({data['censored'][side]:,} censored)" if data["censored"][side] else "")
        for (side, size), noun in zip(data["sizes"].items(), ("stresses", "strengths"), strict=True)
    )
    pairing = "in pairs" if "copula" in fit.families else "taken as independent"
    headline += [Fact("Data", f"{' and '.join(counts)}, {pairing}"), Fact("Method", fit.method)]
    data["goodness"] = fit.goodness(rng=seed, n_jobs=n_jobs)
    sections = [
        Section("Model", _parameter_table(fit, interval)),
        Section("Goodness of fit", _goodness_blocks(fit, data)),
    ]
    # A perfect dependence is chosen without a fit, so it is no candidate.
    if candidates := [row for row in fit.ranking if row["note"] != CHOSEN_AS_LIMIT]:
        sections.append(Section("Candidates, best first", _ranking_table(candidates)))
    if all(sample.is_complete for sample in fit._estimate.samples.values()):
        bounds = fit.dependence_bounds(level=level)
        data["dependence_bounds"] = both_sides(bounds.estimate) | {"band": both_sides(bounds.band)}
        ranges = {"From the samples": bounds.estimate, f"{numbers.confidence(level)} band": bounds.band}
        facts = [
            Fact(name, numbers.reliability_range(r.reliability, r.failure)) for name, r in ranges.items()
        ]
        sections.append(Section("Reliability under any dependence, with no family assumed", facts))
    shown = [section for section in sections if section.blocks]
    return Report("", headline, shown, data, _figures=partial(figures_of, fit))


def with_data_sources(report: Report, headers: Mapping[str, str], paths: Mapping[str, Path]) -> Report:
    """Add to the report's page the file and column that each sample came from."""
    files = {path: path.name for path in paths.values()}
    columns = [
        Fact(side.capitalize(), f"{path.name}, column {headers[side]}") for side, path in paths.items()
    ]
    return replace(report, _files=files, _appendix=partial(_data_appendix, columns, files))


def _data_appendix(columns: list[Fact], files: Mapping[Path, str]) -> Appendix:
    return Appendix([Section("Data", [*columns, SURVIVAL, *file_facts(files)])])


def _estimate_facts(fit: Fit) -> list[Fact]:
    """Round to four digits of the smaller probability, which is more than any sample supports."""
    result = fit.model.evaluate()
    reliability, failure = (
        float(f"{probability:.4g}") for probability in (result.reliability, result.failure)
    )
    return [
        Fact("Reliability", numbers.reliability(reliability, failure)),
        Fact("Failure probability", numbers.probability(failure if failure < 0.9 else result.failure)),
    ]


def _interval_facts(interval: Interval) -> list[Fact]:
    ends, how = numbers.reliability_range(interval, interval.failure), interval.method
    level = numbers.confidence(interval.level)
    if interval.draws:
        how += f", {interval.draws:,} draws, {interval.failed:,} failed"
    if interval.side == LOWER:
        return [Fact(f"{level} lower bound", f"{ends.partition(' to ')[0]} ({how})")]
    return [Fact(f"{level} interval", f"{ends} ({how})")]


def _figure_or_blank(value: float | None) -> str:
    return "" if value is None else numbers.figure(value)


def _parameter_table(fit: Fit, interval: Interval | None) -> list[Block]:
    rows: list[tuple[Any, ...]] = []
    for name, parameters in fit.parameters.items():
        ends = interval.parameters[name] if interval else {}
        own = [(key, value, *ends.get(key, (None, None))) for key, value in parameters.items()]
        rows += [(name, fit._label(name), *row) for row in own or [("", None, None, None)]]
    headers = ["Part", "Family", "Parameter", "Value", *(["Low", "High"] if interval else [])]
    cells = enumerate(zip(headers, zip(*rows, strict=True), strict=False))
    return [
        Table(
            [Column(header, column, _figure_or_blank if at > 2 else None) for at, (header, column) in cells]
        )
    ]


def _goodness_blocks(fit: Fit, data: Mapping[str, Any]) -> list[Block]:
    figures = {"Log-likelihood": "log_likelihood", "AIC": "aic", "BIC": "bic"}
    blocks: list[Block] = [
        Fact(label, _figure_or_blank(data[key])) for label, key in figures.items() if data[key] is not None
    ]
    if not (rows := data["goodness"]):
        return blocks
    columns = [
        Column("Test", [_TEST_NAMES[row["test"]] for row in rows]),
        Column("Of", [row["of"] for row in rows]),
        Column("Statistic", [row["statistic"] for row in rows], numbers.brief),
        Column("p-value", [row["p_value"] for row in rows], numbers.brief),
    ]
    blocks.append(Table(columns))
    for row in rows:
        if row["p_value"] is None or row["p_value"] >= SIGNIFICANCE_LEVEL:
            continue
        if row["of"] in fit.families:
            family = fit.families[row["of"]]
            blocks.append(Paragraph(f"The test rejects {family} for the {row['of']} at the 5 % level."))
        elif row["test"] == "kendall" and "copula" not in fit.families:
            blocks.append(Paragraph("If the rows are pairs, they are not independent: add --copula auto."))
    return blocks


def _ranking_table(rows: list[dict[str, Any]]) -> list[Block]:
    fitted = [row for row in rows if row["aic"] is not None]
    columns = [
        Column("Part", [row["part"] for row in fitted]),
        Column("Family", [rotated_label(row["family"], row["rotation"]) for row in fitted]),
        Column("AIC", [row["aic"] for row in fitted], "{:,.1f}".format),
        Column("Behind by", [row["delta_aic"] for row in fitted], "{:,.1f}".format),
        Column("Note", [row["note"] for row in fitted]),
    ]
    left = [
        f"{row['part']} {rotated_label(row['family'], row['rotation'])}" for row in rows if row["aic"] is None
    ]
    note = Paragraph(f"Could not be fitted, for reasons that --json gives: {', '.join(left)}.")
    return [*([Table(columns)] if fitted else []), *([note] if left else [])]
