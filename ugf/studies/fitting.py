"""From a table of measurements to the report of a fit, and to a model file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ugf.estimation.fitted import Fit, named
from ugf.estimation.intervals import LOWER, Interval
from ugf.files.tables import Source, read_columns, read_observations
from ugf.files.writing import write_whole
from ugf.numerics.errors import ModelError, listing, warn
from ugf.numerics.values import Array
from ugf.reports import Block, Column, Fact, Paragraph, Report, Section, Table, numbers
from ugf.reports.blocks import Background
from ugf.reports.plots import figures_of
from ugf.studies.background import file_facts
from ugf.studies.findings import both_sides

_TESTS = {"kolmogorov_smirnov": "Kolmogorov-Smirnov", "pearson": "Pearson", "kendall": "Kendall"}
_SIGNIFICANT = 0.05


def observations(
    sources: Mapping[str, Source], headers: Mapping[str, str], flags: Mapping[str, str], paired: bool
) -> dict[str, Any]:
    """The `stress`, `strength` and `censored` of `ugf.fit`. Each mapping goes by side."""
    one_table = sources["stress"] == sources["strength"]
    if one_table and headers["stress"] == headers["strength"]:
        raise ModelError("--stress and --strength name the same column. Name two, or give two files.")
    if paired and not one_table:
        raise ModelError(
            "a copula needs pairs, which are the rows of one table. Put both columns in one file."
        )
    found: dict[str, Any] = {"censored": {}}
    for sides in [list(headers)] if paired else [[side] for side in headers]:
        source, marked = sources[sides[0]], [side for side in sides if side in flags]
        if not (paired or marked):
            with _naming_the_option(headers):
                found[sides[0]] = read_observations(source, headers[sides[0]])
            continue
        names, flag_names = [headers[side] for side in sides], [flags[side] for side in marked]
        with _naming_the_option(headers):
            columns = read_columns(source, names, flag_names)
        columns = _whole_rows(source, columns, names + flag_names, len(names))
        found |= zip(sides, columns, strict=False)
        found["censored"] |= zip(marked, columns[len(sides) :], strict=True)
    return found


@contextmanager
def _naming_the_option(headers: Mapping[str, str]) -> Iterator[None]:
    """Whoever left a header at its default may not know that there is an option for it."""
    try:
        yield
    except ModelError as error:
        if any(side == header and f"headed {side!r}" in str(error) for side, header in headers.items()):
            raise ModelError(f"{error} Name the columns with --stress HEADER --strength HEADER.") from None
        raise


def _whole_rows(source: Source, columns: list[Array], names: list[str], values: int) -> list[Array]:
    """The rows that hold an observation. The first `values` columns are numbers, and the rest are flags."""
    table = np.array(columns)
    blank = np.isnan(table)
    used = ~blank[:values].all(axis=0) | (table[values:] == 1).any(axis=0)
    if (lacking := blank[:values] & used).any():
        row, column = np.argwhere(lacking.T)[0]
        rule = "A copula needs pairs: fill it in, remove the row, or leave out --copula"
        rule = rule if values > 1 else "It is marked as censored: give the last value reached"
        raise ModelError(f"{source.path}: {names[column]} is empty in data row {row + 1}. {rule}.")
    if len(gaps := np.flatnonzero(~used[: np.flatnonzero(used).max(initial=0)])):
        warn(f"{source.path}: these data rows have no {names[0]} and are left out: {listing(gaps + 1)}.")
    for name, unmarked, flags in zip(names[values:], blank[values:], table[values:], strict=True):
        # Where only the censored rows are marked, a blank means "no". Beside a written "no" it may not.
        if (unmarked & used).any() and (flags == 0).any():
            row = (unmarked & used).argmax() + 1
            raise ModelError(f"{source.path}: the flag {name} is empty in data row {row}. Write yes or no.")
    return list(np.nan_to_num(table[:, used]))


def save(found: Fit, path: Path, inputs: list[Path]) -> None:
    """Write the model file that `ugf run` reads back to the same R."""
    import tomli_w

    document = {"format": 1, "title": f"Model fitted by {found.method}", **found._document()}
    write_whole(path, tomli_w.dumps(document).encode(), inputs)


def report(found: Fit, interval: Interval | None, level: float, seed: int, n_jobs: int | None) -> Report:
    data, headline = found.to_dict(), _estimate_facts(found)
    if interval:
        headline += _interval_facts(interval)
        data["interval"] = interval.to_dict()
    counts = (
        f"{size:,} {noun}" + (f" ({data['censored'][side]:,} censored)" if data["censored"][side] else "")
        for (side, size), noun in zip(data["sizes"].items(), ("stresses", "strengths"), strict=True)
    )
    pairing = "in pairs" if "copula" in found.families else "taken as independent"
    headline += [Fact("Data", f"{' and '.join(counts)}, {pairing}"), Fact("Method", found.method)]
    data["goodness"] = found.goodness(rng=seed, n_jobs=n_jobs)
    sections = [Section("Model", _model(found, interval)), Section("Goodness of fit", _goodness(found, data))]
    if found.ranking:
        sections.append(Section("Candidates, best first", _ranking(found.ranking)))
    if not any(data["censored"].values()):
        bounds = found.dependence_bounds(level=level)
        data["dependence_bounds"] = both_sides(bounds.estimate) | {"band": both_sides(bounds.band)}
        ranges = {"From the samples": bounds.estimate, f"{_percent(level)} band": bounds.band}
        facts = [
            Fact(name, numbers.reliability_range(r.reliability, r.failure)) for name, r in ranges.items()
        ]
        sections.append(Section("Reliability under any dependence, with no family assumed", facts))
    shown = [section for section in sections if section.blocks]
    return Report("", headline, shown, data, _figures=partial(figures_of, found))


def with_data(found: Report, headers: Mapping[str, str], paths: Mapping[str, Path]) -> Report:
    """The report, with a note for its page of where each side's data came from."""
    files = {path: path.name for path in paths.values()}
    columns = [
        Fact(side.capitalize(), f"{path.name}, column {headers[side]}") for side, path in paths.items()
    ]
    return replace(found, _files=files, _background=partial(_background, columns, files))


def _background(columns: list[Fact], files: Mapping[Path, str]) -> Background:
    rule = Fact("Survives when", "strength > stress; a tie fails")
    return Background([Section("Data", [*columns, rule, *file_facts(files)])])


def _percent(level: float) -> str:
    return f"{100 * level:.10g} %"


def _estimate_facts(found: Fit) -> list[Fact]:
    """To four digits of the smaller chance, which is more than any sample supports."""
    result = found.model.evaluate()
    reliability, failure = (float(f"{chance:.4g}") for chance in (result.reliability, result.failure))
    return [
        Fact("Reliability", numbers.reliability(reliability, failure)),
        Fact("Failure probability", numbers.probability(failure if failure < 0.9 else result.failure)),
    ]


def _interval_facts(interval: Interval) -> list[Fact]:
    ends, how = numbers.reliability_range(interval, interval.failure), interval.method
    if interval.draws:
        how += f", {interval.draws:,} draws, {interval.failed:,} failed"
    if interval.side == LOWER:
        return [Fact(f"{_percent(interval.level)} lower bound", f"{ends.partition(' to ')[0]} ({how})")]
    return [Fact(f"{_percent(interval.level)} interval", f"{ends} ({how})")]


def _figure(value: float | None) -> str:
    return "" if value is None else numbers.figure(value)


def _model(found: Fit, interval: Interval | None) -> list[Block]:
    rows: list[tuple[Any, ...]] = []
    for name, parameters in found.parameters.items():
        ends = interval.parameters[name] if interval else {}
        own = [(key, value, *ends.get(key, (None, None))) for key, value in parameters.items()]
        rows += [(name, found._label(name), *row) for row in own or [("", None, None, None)]]
    headers = ["Part", "Family", "Parameter", "Value", *(["Low", "High"] if interval else [])]
    cells = enumerate(zip(headers, zip(*rows, strict=True), strict=False))
    return [Table([Column(header, column, _figure if at > 2 else None) for at, (header, column) in cells])]


def _goodness(found: Fit, data: Mapping[str, Any]) -> list[Block]:
    figures = {"Log-likelihood": "log_likelihood", "AIC": "aic", "BIC": "bic"}
    blocks: list[Block] = [
        Fact(label, _figure(data[key])) for label, key in figures.items() if data[key] is not None
    ]
    if not (rows := data["goodness"]):
        return blocks
    columns = [
        Column("Test", [_TESTS[row["test"]] for row in rows]),
        Column("Of", [row["of"] for row in rows]),
        Column("Statistic", [row["statistic"] for row in rows], _short),
        Column("p-value", [row["p_value"] for row in rows], _short),
    ]
    blocks.append(Table(columns))
    for row in rows:
        if row["p_value"] is None or row["p_value"] >= _SIGNIFICANT:
            continue
        if row["of"] in found.families:
            family = found.families[row["of"]]
            blocks.append(Paragraph(f"The test rejects {family} for the {row['of']} at the 5 % level."))
        elif row["test"] == "kendall" and "copula" not in found.families:
            blocks.append(Paragraph("If the rows are pairs, they are not independent: add --copula auto."))
    return blocks


def _short(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}"


def _ranking(rows: list[dict[str, Any]]) -> list[Block]:
    fitted = [row for row in rows if row["aic"] is not None]
    columns = [
        Column("Part", [row["part"] for row in fitted]),
        Column("Family", [named(row["family"], row["rotation"]) for row in fitted]),
        Column("AIC", [row["aic"] for row in fitted], "{:,.1f}".format),
        Column("Behind by", [row["delta_aic"] for row in fitted], "{:,.1f}".format),
        Column("Note", [row["note"] for row in fitted]),
    ]
    left = [f"{row['part']} {named(row['family'], row['rotation'])}" for row in rows if row["aic"] is None]
    note = Paragraph(f"Could not be fitted, for reasons that --json gives: {', '.join(left)}.")
    return [Table(columns), *([note] if left else [])]
