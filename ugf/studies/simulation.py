"""`ugf.simulate`: the bias, error and coverage of a method of fitting, by sample size."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from ugf.estimation.delta import why_no_delta
from ugf.estimation.intervals import INTERVAL_METHODS, check_draws, checked_level
from ugf.estimation.simulation import SimulationSettings, refit_spec, simulation_rows
from ugf.estimation.specification import FIT_METHODS, known_name, rotated_label
from ugf.files import load
from ugf.files.document import ModelSource
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics import limits
from ugf.numerics.counts import count_of
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.labelled import (
    is_frame,
)
from ugf.reports import Column, Fact, Paragraph, Report, Section, Table, numbers
from ugf.studies.builder import answer_facts, file_names
from ugf.studies.description import appendix

_HEADINGS = {"reliability": "Estimates of the reliability", "mttf": "Estimates of the MTTF"}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Report, Sequence[dict[str, Any]]):
    """The report of a simulation study, which is also a sequence of rows for `pandas.DataFrame`.

    Parameters
    ----------
    _title, _headline, _sections, _data : private
        Supplied by `ugf.simulate`.

    Examples
    --------
    >>> from ugf import dist
    >>> part = StressStrength(stress=dist.exponential(rate=3), strength=dist.exponential(rate=1))
    >>> [row["size"] for row in simulate(part, sizes=[20, 50], replications=10, rng=1)]
    [20, 50]
    """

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
    """Draw samples of each size from a part, fit each, and compare with the truth.

    Parameters
    ----------
    model : StressStrength, path or mapping
        The true part, or its model file.
    sizes : list of int, default (20, 50, 100)
        The sample sizes.
    replications : int, default 1000
        The number of samples of each size.
    method, margins, copula, fixed, free : optional
        As for `ugf.fit`. By default the model's own families are fitted, by "mle".
    interval : {"delta", "bootstrap", None}, default "delta"
        The kind of interval whose coverage is measured.
    level : float, default 0.95
        The confidence level.
    draws : int, default 200
        The number of bootstrap refits for each sample.
    mttf : bool, default False
        Whether to add rows for the bivariate MTTF.
    rng : int or numpy.random.Generator, optional
        The seed. By default each call draws afresh.
    n_jobs : int, optional
        The number of processes, or -1 for all cores. By default joblib's settings decide.

    Returns
    -------
    Simulation
        A row for each size, with the `bias`, `mse` and `coverage`.

    Examples
    --------
    >>> from ugf import dist
    >>> part = StressStrength(stress=dist.exponential(rate=3), strength=dist.exponential(rate=1))
    >>> (row,) = simulate(part, sizes=[50], replications=200, rng=1)
    >>> round(row["true"], 9), abs(row["bias"]) < 0.01, 0.9 < row["coverage"] < 1
    (0.75, True, True)
    """
    part = _simulated_part(model)
    spec = refit_spec(part, known_name(method, "method", FIT_METHODS), margins, copula, fixed, free)
    if mttf and not (all(own.family for own in spec.families.values()) and part._has_margins):
        raise ModelError("mttf needs a model of two margins, and named families to fit.")
    kind = None if interval is None else known_name(interval, "the interval", INTERVAL_METHODS)
    draws = count_of(draws, "draws", least=2, limit=limits.REFITS)
    settings = SimulationSettings(part, spec, kind, checked_level(level), draws, bool(mttf))
    notes = []
    if kind == "bootstrap":
        check_draws(settings.draws, (1 - settings.level) / 2)
    elif kind and (why := why_no_delta(spec)):
        notes.append(f"There is no coverage, since the delta method is not valid: {why}. Use the bootstrap.")
        settings = replace(settings, interval=None)
    if isinstance(sizes, str | Mapping) or not np.iterable(sizes) or not (listed := list(sizes)):
        raise ModelError(f"sizes must be a list of sample sizes, such as [20, 50], not {quote(sizes)}.")
    least = max(own.min_size for own in spec.families.values())
    listed = [count_of(size, "points in a sample", least=least, limit=limits.TABLE_ROWS) for size in listed]
    replications = count_of(replications, "replications", least=2, limit=limits.REFITS)
    return _simulation_report(
        settings, replications, simulation_rows(settings, listed, replications, rng, n_jobs), notes
    )


def with_model_file(report: Simulation, model: Model) -> Simulation:
    """Add the title of the model file to the report, and a description of the model to its page."""
    page = partial(appendix, model, file_names(model), ())
    return replace(report, _title=model.title or "", _appendix=page, _files=file_names(model))


def _simulated_part(model: Any) -> StressStrength:
    subject = load(model) if isinstance(model, str | PathLike | Mapping) or is_frame(model) else model
    if not isinstance(subject, StressStrength):
        raise ModelError(
            f"a simulation needs one part with a stress and a strength, not a {type(subject).__name__}."
        )
    if subject._in_service:
        raise ModelError(
            "a simulation samples one load on a new part. Leave out `repeated` and `degradation`."
        )
    subject._require_one_model("a simulation")
    return subject._original or subject


def _simulation_report(
    settings: SimulationSettings, replications: int, rows: list[dict[str, Any]], notes: list[str]
) -> Simulation:
    spec = settings.spec
    fitted = ", ".join(
        f"{name} {rotated_label(own.label, own.rotation)}" for name, own in spec.families.items()
    )
    headline = [
        *answer_facts(settings.model.evaluate()),
        Fact("Fitted", f"{fitted}, by {spec.method}"),
        Fact("Replications", f"{replications:,}"),
    ]
    if settings.interval:
        headline.append(Fact("Intervals", f"{numbers.confidence(settings.level)}, {settings.interval}"))
    sections = [
        Section(heading, [_simulation_table(own, bool(settings.interval))])
        for quantity, heading in _HEADINGS.items()
        if (own := [row for row in rows if row["quantity"] == quantity])
    ]
    sections += [Section("Notes", [*map(Paragraph, notes)])] if notes else []
    data = {"method": spec.method, "replications": replications, "interval": settings.interval}
    return Simulation("", headline, sections, data | {"level": settings.level, "rows": rows})


def _simulation_table(rows: list[dict[str, Any]], intervals: bool) -> Table:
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
