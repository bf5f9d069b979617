"""`ugf.simulate`: the bias, error and coverage of a method of fitting, by sample size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from ugf.estimation.delta import unsuited
from ugf.estimation.fitted import named
from ugf.estimation.intervals import KINDS, check_draws, confidence
from ugf.estimation.plan import METHODS, choice, fewest
from ugf.estimation.replication import Study, plan_for, rows_of
from ugf.files import load
from ugf.files.document import ModelSource
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.errors import ModelError, quote
from ugf.reports import Column, Fact, Paragraph, Report, Section, Table, numbers
from ugf.studies.builder import answer_facts, file_names
from ugf.studies.description import appendix

_HEADINGS = {"reliability": "Estimates of the reliability", "mttf": "Estimates of the MTTF"}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Report, Sequence[dict[str, Any]]):
    """The report of a simulation study. It is also a sequence of rows, which `pandas.DataFrame` takes."""

    def __len__(self) -> int:
        return len(self._data["rows"])

    def __getitem__(self, at: Any) -> Any:
        return self.to_dict()["rows"][at]


def simulate(
    model: StressStrength | ModelSource,
    *,
    sizes: Sequence[int] = (20, 50, 100),
    replications: int = 1000,
    method: str = "mle",
    margins: str | Sequence[str] | None = None,
    copula: str | None = None,
    fixed: Mapping[str, float] | None = None,
    free: Sequence[str] | None = None,
    interval: str | None = "delta",
    level: float = 0.95,
    draws: int = 200,
    mttf: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
) -> Simulation:
    """Draw samples of each size from a part (or its model file), fit each, and compare with the truth.

    The model's own families are fitted, unless `margins` or `copula` name others. `interval` is "delta",
    "bootstrap" (with `draws`) or None. `mttf=True` adds rows for the bivariate MTTF.

    >>> from ugf import dist
    >>> part = StressStrength(stress=dist.exponential(rate=3), strength=dist.exponential(rate=1))
    >>> (row,) = simulate(part, sizes=[50], replications=200, rng=1)
    >>> round(row["true"], 9), abs(row["bias"]) < 0.01, 0.9 < row["coverage"] < 1
    (0.75, True, True)
    """
    part = _part(model)
    plan = plan_for(part, choice(method, "method", METHODS), margins, copula, fixed, free)
    if mttf and not (plan.is_parametric and part._has_margins):
        raise ModelError("mttf needs a model of two margins, and named families to fit.")
    kind = None if interval is None else choice(interval, "the interval", KINDS)
    draws = count_of(draws, "draws", least=2, limit=limits.REFITS)
    study = Study(part, plan, kind, confidence(level), draws, bool(mttf))
    notes = []
    if kind == "bootstrap":
        check_draws(study.draws, (1 - study.level) / 2)
    elif kind and (why := unsuited(plan)):
        notes.append(f"There is no coverage, since the delta method is not valid: {why}. Use the bootstrap.")
        study = replace(study, interval=None)
    if isinstance(sizes, str | Mapping) or not np.iterable(sizes) or not (listed := list(sizes)):
        raise ModelError(f"sizes must be a list of sample sizes, such as [20, 50], not {quote(sizes)}.")
    least = max(map(fewest, plan.parts.values()))
    listed = [count_of(size, "points in a sample", least=least, limit=limits.TABLE_ROWS) for size in listed]
    replications = count_of(replications, "replications", least=2, limit=limits.REFITS)
    return _report(study, replications, rows_of(study, listed, replications, rng, n_jobs), notes)


def with_model(found: Simulation, model: Model) -> Simulation:
    """The report, with the title of the model's file and a description of it for the page."""
    page = partial(appendix, model, file_names(model), ())
    return replace(found, _title=model.title or "", _appendix=page, _files=file_names(model))


def _part(model: Any) -> StressStrength:
    subject = load(model) if isinstance(model, str | PathLike | Mapping) else model
    if not isinstance(subject, StressStrength):
        raise ModelError(
            f"a simulation needs one part with a stress and a strength, not a {type(subject).__name__}."
        )
    subject._require_one_model("a simulation")
    return subject._original or subject


def _report(study: Study, replications: int, rows: list[dict[str, Any]], notes: list[str]) -> Simulation:
    plan = study.plan
    fitted = ", ".join(f"{name} {named(part.label, part.rotation)}" for name, part in plan.parts.items())
    headline = [
        *answer_facts(study.model.evaluate()),
        Fact("Fitted", f"{fitted}, by {plan.method}"),
        Fact("Replications", f"{replications:,}"),
    ]
    if study.interval:
        headline.append(Fact("Intervals", f"{numbers.confidence(study.level)}, {study.interval}"))
    sections = [
        Section(heading, [_table(own, bool(study.interval))])
        for quantity, heading in _HEADINGS.items()
        if (own := [row for row in rows if row["quantity"] == quantity])
    ]
    sections += [Section("Notes", [*map(Paragraph, notes)])] if notes else []
    settings = {"method": plan.method, "replications": replications, "interval": study.interval}
    return Simulation("", headline, sections, settings | {"level": study.level, "rows": rows})


def _table(rows: list[dict[str, Any]], intervals: bool) -> Table:
    short, whole = numbers.brief, "{:,}".format
    mean = numbers.probability if rows[0]["quantity"] == "reliability" else numbers.figure
    columns: list[tuple[str, str, Any]] = [
        ("Size", "size", whole),
        ("True", "true", mean),
        ("Mean", "mean", mean),
        ("Bias", "bias", short),
        ("MSE", "mse", short),
    ]
    if intervals:
        columns += [
            ("Coverage", "coverage", short),
            ("Width", "width", short),
            ("Intervals", "intervals", whole),
        ]
    columns.append(("Failed fits", "failed", whole))
    return Table([Column(header, [row[key] for row in rows], write) for header, key, write in columns])
