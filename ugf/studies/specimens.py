"""The report of a fit to test specimens, and its model file."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ugf.algebra import UGF
from ugf.algebra.polynomial import number
from ugf.estimation.likelihood import SIGNIFICANCE_LEVEL
from ugf.estimation.specimens.fitted import DistributionFit
from ugf.files.fits import kelvin_warnings, warn_of_different_units
from ugf.files.tables import TableSource
from ugf.files.tables.specimens import SpecimenTable
from ugf.files.writing import path_from, write_whole
from ugf.numerics.errors import ModelError, ModelWarning, warn
from ugf.reports import Block, Column, Fact, Paragraph, Report, Section, Table, numbers
from ugf.reports.blocks import SHORT, Appendix, header
from ugf.reports.plots import figures_of
from ugf.studies.builder import pmf_data
from ugf.studies.description import file_facts

_BASIS_NAMES = {(0.9, 0.95): "B-basis", (0.99, 0.95): "A-basis"}
_SOME_LEVELS = 7
_SOME_CANDIDATES = 6
_BINS, _SIGMAS = 6, 3
_COLUMN_ROLES = {
    "column": "Results",
    "against": "Stress",
    "censored": "Run-outs",
    "failed": "Failures",
    "upper": "Upper ends",
    "counts": "Counts",
}


@dataclass(frozen=True)
class SpecimenStudy:
    """A fit, the table that it came from, and what is asked of it."""

    fit: DistributionFit
    table: SpecimenTable
    source: TableSource
    columns: Mapping[str, str]
    """The header under each key of a model file: "column", "against", "censored" and so on."""
    at: Sequence[float]
    """The stresses to report on. If there are none, the tested levels are taken."""
    content: float
    level: float
    bins: int | None
    draws: int
    seed: int

    @cached_property
    def stresses(self) -> list[Any]:
        """The stress of each row of the report. One sample has one row, whose stress is None."""
        if not self.fit._trend:
            return [None]
        levels = np.unique(self.at) if self.at else self.fit._levels
        if not self.at and len(levels) > SHORT:
            targets = np.linspace(levels[0], levels[-1], _SOME_LEVELS)
            levels = np.unique(levels[np.abs(levels - targets[:, None]).argmin(axis=1)])
        return list(levels.tolist())

    @cached_property
    def basis(self) -> list[float | None]:
        """The basis value in each row, or None and a warning where the specimens give none."""
        ask = partial(self.fit.basis, self.content, self.level, draws=self.draws, rng=self.seed)
        if self.fit._estimate:
            return list(np.atleast_1d(ask(stress=self.stresses if self.fit._trend else None)).tolist())
        found: list[float | None] = []
        for stress in self.stresses:
            try:
                found.append(ask(stress=stress))
            except ModelError as error:
                if None not in found:
                    warn(str(error))
                found.append(None)
        return found

    @property
    def basis_name(self) -> str:
        return _BASIS_NAMES.get((self.content, self.level), "Basis value")

    def distribution(self, stress: float | None) -> Any:
        return self.fit.distribution if stress is None else self.fit.distribution(stress)

    def name(self, key: str) -> str:
        """A column's header, without the unit that labels add."""
        typed, unit = self.columns[key], self.table.unit if key == "column" else self.table.stress_unit
        return typed.removesuffix(f"({unit})").removesuffix(f"[{unit}]").strip() or typed

    def label(self, key: str) -> str:
        return header(self.name(key), self.table.unit if key == "column" else self.table.stress_unit)

    @property
    def title(self) -> str:
        return " against ".join(self.name(key) for key in ("column", "against") if key in self.columns)


def specimen_report(study: SpecimenStudy) -> Report:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        fit, rows = study.fit, _level_rows(study)
    notes = list(dict.fromkeys([*(str(each.message) for each in caught), *_model_warnings(study)]))
    for note in notes:
        warn(note)
    pmfs, how = _table_rows_and_method(study)
    data = {
        "family": fit._family,
        "trend": fit._trend,
        "spread": fit._spread if fit._trend else None,
        "parameters": fit.parameters,
        "specimens": fit._specimens.size,
        "run_outs": fit._specimens.size - fit._specimens.failures,
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "bic": fit.bic,
        "trend_test": fit._trend_test,
        "content": study.content,
        "level": study.level,
        "levels": [row | {"table": pmf_data(pmf)} for row, pmf in zip(rows, pmfs, strict=True)],
        "ranking": list(fit._ranking),
        "warnings": [*fit._warnings, *notes],
    }
    sections = [
        Section(
            study.label("column") + (" at each level" if fit._trend else ""),
            _basis_blocks(study, rows),
            "answer",
        ),
        Section("Test of the trend against separate levels", _trend_test_blocks(fit)),
        Section(f"{'Stress/strength table' if fit._trend else 'Table'}, {how}", [_bin_table(study, pmfs)]),
        Section("Candidates, best first", _candidate_blocks(fit)),
    ]
    return Report(
        study.title,
        _fit_facts(study),
        [section for section in sections if section.blocks],
        data,
        _figures=partial(_study_figures, study),
        _appendix=partial(_specimen_appendix, study),
        _files={study.source.path: study.source.path.name},
    )


def _model_warnings(study: SpecimenStudy) -> Iterator[str]:
    """Signs that the family or the trend does not suit the specimens."""
    fit = study.fit
    if fit._specimens.upper.min() > 0 and any(value is not None and value < 0 for value in study.basis):
        yield (
            "a basis value is negative, although every result is positive. "
            "Try --family lognormal or --family weibull."
        )
    if (test := fit._trend_test) and test["p_value"] < SIGNIFICANCE_LEVEL:
        yield (
            f"the specimens do not follow the {fit._trend} trend, so the results may be biased. "
            "Try another --trend, or --trend levels."
        )
    if fit._trend:
        yield from kelvin_warnings(fit, study.table, study.label("against"))


def _fit_facts(study: SpecimenStudy) -> list[Fact]:
    fit, specimens = study.fit, study.fit._specimens
    kinds = {
        "run-out": specimens.size - specimens.failures,
        "interval": int(specimens.counts[~specimens.exact & ~specimens.censored].sum()),
    }
    size = f"{specimens.size:,}" + (f" at {len(fit._levels):,} levels" if fit._trend else "")
    size += "".join(f", {count:,} {kind}{'s' * (count > 1)}" for kind, count in kinds.items() if count)
    facts = [Fact("Family", fit._family)]
    facts += [Fact("Trend", fit._trend)] if fit._trend else []
    meaning = f", where s is {study.label('against')}" if fit._trend not in (None, "levels") else ""
    facts += [Fact("Fit", fit._text + meaning), Fact("Specimens", size)]
    if fit.log_likelihood is not None:
        facts.append(
            Fact("Log-likelihood", f"{fit.log_likelihood:,.6g} (AIC {fit.aic:,.1f}, BIC {fit.bic:,.1f})")
        )
    return facts


def _level_rows(study: SpecimenStudy) -> list[dict[str, Any]]:
    rows = []
    for stress, basis in zip(study.stresses, study.basis, strict=True):
        tested, distribution = study.fit._at_level(stress or 0.0), study.distribution(stress)
        rows.append(
            {
                "stress": stress,
                "specimens": tested.size,
                "run_outs": tested.size - tested.failures,
                "median": float(distribution.ppf(0.5)),
                "quantile": float(distribution.ppf(round(1 - study.content, 15))),
                "basis": basis,
            }
        )
    return rows


def _estimate_text(value: float | None) -> str:
    return "" if value is None else numbers.figure(value)


def _basis_blocks(study: SpecimenStudy, rows: list[dict[str, Any]]) -> list[Block]:
    fit, content, level = study.fit, numbers.confidence(study.content), numbers.confidence(study.level)
    shown = {
        "stress": (study.label("against") if fit._trend else "", number),
        "specimens": ("Specimens", "{:,}".format),
        "run_outs": ("Run-outs", "{:,}".format),
        "median": ("Median", _estimate_text),
        "quantile": (f"{numbers.confidence(round(1 - study.content, 12))} point", _estimate_text),
        "basis": (study.basis_name, _estimate_text),
    }
    columns = [
        Column(name, [row[key] for row in rows], write) for key, (name, write) in shown.items() if name
    ]
    notes = [f"{study.basis_name}: with {level} confidence, at least {content} of parts exceed it."]
    if fit._ranking:
        notes.append("It takes the chosen model as known.")
    if fit._trend and not study.at and len(rows) < len(fit._levels):
        notes.append(
            f"These are {len(rows)} of the {len(fit._levels):,} tested levels. Choose others with --at."
        )
    return [Table(columns), Paragraph(" ".join(notes))]


def _trend_test_blocks(fit: DistributionFit) -> list[Block]:
    if fit._trend in (None, "levels"):
        return []
    if not (test := fit._trend_test):
        return [Paragraph("There is no test. It needs more levels, or more failures at each.")]
    freedom = test["degrees_of_freedom"]
    degrees = f"{freedom:g} degree{'s' * (freedom != 1)} of freedom"
    figures = f"p = {test['p_value']:.2g} (statistic {test['statistic']:.3g}, {degrees})."
    if test["p_value"] >= SIGNIFICANCE_LEVEL:
        return [Paragraph(f"{figures} The trend is not rejected.")]
    return [Paragraph(f"{figures} The trend is REJECTED at the 5 % level.")]


def _table_rows_and_method(study: SpecimenStudy) -> tuple[list[UGF], str]:
    fit, bins = study.fit, study.bins or _BINS

    def rows(**settings: Any) -> list[UGF]:
        if not fit._trend:
            return [fit.table(**settings)]
        with warnings.catch_warnings(action="ignore"):  # `basis` has warned of an untested stress
            return [fit.table(levels=[stress], **settings).given(stress) for stress in study.stresses]

    if not fit._estimate:
        return rows(), "of the specimens as they are"
    # Equal widths would put nearly all of a skewed life in the first bin.
    is_narrow = (each.mean() > _SIGMAS * each.std() for each in map(study.distribution, study.stresses))
    if fit._family == "normal" or (fit._family != "cauchy" and all(is_narrow)):
        return rows(bins=bins, sigmas=_SIGMAS), f"in {bins:,} bins over the mean ± {_SIGMAS} sd"
    return rows(bins=bins, method="quantile"), f"in {bins:,} bins of equal probability"


def _bin_table(study: SpecimenStudy, pmfs: list[UGF]) -> Table:
    """Two lines for each level, if they fit a page. An export has a line for each value."""
    stress = [np.repeat(np.array(study.stresses), list(map(len, pmfs))).tolist()] if study.fit._trend else []
    values = np.concatenate([pmf.values for pmf in pmfs]).tolist()
    masses = np.concatenate([pmf.probabilities for pmf in pmfs]).tolist()
    long = Table(
        [
            *(Column(study.label("against"), cells, number) for cells in stress),
            Column(study.label("column"), values, numbers.figure),
            Column("Probability", masses, numbers.probability),
        ],
        most=3 * SHORT,
    )
    width = len(pmfs[0])
    if not stress or width > _BINS + 2 or any(len(pmf) != width for pmf in pmfs):
        return long
    lines = []
    for level, pmf in zip(study.stresses, pmfs, strict=True):
        lines.append([number(level or 0.0), "Value", *map(numbers.figure, pmf.values)])
        lines.append(["", "Probability", *map(numbers.brief, pmf.probabilities)])
    headers = [study.label("against"), "Bin", *map(str, range(1, width + 1))]
    cells = zip(headers, zip(*lines, strict=True), strict=True)
    return Table([Column(name, column, str) for name, column in cells], exported=long)


def _candidate_blocks(fit: DistributionFit) -> list[Block]:
    if not (rows := [row for row in fit._ranking if row["aic"] is not None]):
        return []
    columns = [
        Column("Family", [row["family"] for row in rows]),
        *([Column("Trend", [row["trend"] for row in rows])] if fit._trend else []),
        Column("AIC", [row["aic"] for row in rows], "{:,.1f}".format),
        Column("Behind by", [row["delta_aic"] for row in rows], "{:,.1f}".format),
    ]
    blocks: list[Block] = [Table(columns, most=_SOME_CANDIDATES)]
    if len(rows) > 1 and rows[1]["delta_aic"] < 2:
        options = "--family and --trend" if fit._trend else "--family"
        note = (
            "Candidates within 2 of the best fit about as well, but their tails may differ widely. "
            f"Choose with {options}."
        )
        blocks.append(Paragraph(note))
    return blocks


def _study_figures(study: SpecimenStudy) -> Any:
    known: dict[str, Any] = {"name": study.name("column")}
    if study.fit._trend:
        marks = {s: value for s, value in zip(study.stresses, study.basis, strict=True) if value is not None}
        known |= {"stress_name": study.name("against"), "stress_unit": study.table.stress_unit}
        known["basis"] = (study.basis_name, marks) if marks else None
    return figures_of(study.fit, study.table.unit, **known)


def _specimen_appendix(study: SpecimenStudy) -> Appendix:
    path = study.source.path
    columns = [Fact(_COLUMN_ROLES[key], f"column {name}") for key, name in study.columns.items()]
    basis = (
        "The noncentral t bound for complete normal and lognormal data with a constant spread. "
        f"Otherwise {study.draws:,} pivotal draws, with the seed {study.seed}."
    )
    facts = [Fact("Fit", "Maximum likelihood"), Fact(study.basis_name, basis)]
    method = Section("Method", facts) if study.fit._estimate else None
    return Appendix([Section("Data", [*columns, *file_facts({path: path.name})])], method)


def save_specimen_model(study: SpecimenStudy, path: Path) -> None:
    """Write a model file that names the specimens, so that `ugf run` can give a confidence interval."""
    import tomli_w

    fit, table = study.fit, study.table
    options = {key: value for key, value in asdict(study.source).items() if key != "path" and value}
    strength = {"file": path_from(path, study.source.path), **options, **study.columns}
    strength["distribution"] = fit._family
    if fit._trend:
        strength |= {"trend": fit._trend, "spread": fit._spread}
    # Specimens say nothing of the load in service, so any stress is only a start.
    values = study.stresses if fit._trend else [study.basis[0] or float(fit.distribution.ppf(0.1))]
    top = {"format": 1, "title": f"{study.title}, under a placeholder stress"}
    parts = [
        tomli_w.dumps(top | ({"unit": table.unit} if table.unit else {})),
        "[stress]  # A placeholder. Put the load in service here, and change the title.\n"
        "# The results are compared with it as strengths. For lives, put the time that they must last.\n"
        f"values = {values}\nweights = {[1] * len(values)}\n",
        tomli_w.dumps({"strength": strength}),
        f"# [discretize]  # for `ugf table`\n# bins = {study.bins or _BINS}\n# sigmas = {_SIGMAS}\n",
    ]
    write_whole(path, "\n".join(parts).encode(), [study.source.path])
    warn_of_different_units(table, "in the saved model")
