"""Discretisation methods and bin counts side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ugf.discretization.settings import METHODS
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.interference.solvers.discretized import comparison_row, settings_to_compare
from ugf.numerics.errors import ModelError, place
from ugf.numerics.progress import track
from ugf.reports import Column, Report, Table, numbers
from ugf.studies.builder import ReportBuilder, answer_facts, both_sides

if TYPE_CHECKING:
    from ugf.systems import System

_BINS = (5, 10, 20, 50, 100)


def comparison(model: Model, bins: Sequence[int], methods: Sequence[str]) -> Report:
    """The error of each method at each number of bins. An empty list stands for the usual choices."""
    subject = model.subject
    settings = subject._settings if isinstance(subject, StressStrength) else subject._options.settings
    own = [settings.bins] if settings and settings.bins else []
    bins, methods = sorted({*bins} or {*_BINS, *own}), list(dict.fromkeys(methods or METHODS))
    if isinstance(subject, StressStrength):
        rows = subject.discretization_errors(bins=bins, methods=methods)
        truth = (subject._original or subject).evaluate()
    else:
        truth, rows = _of_system(subject, bins, methods)
    cells = {key: [each[key] for each in rows] for key in rows[0]}
    table = Table(
        [
            Column("Method", cells["method"]),
            Column("Bins", cells["bins"], "{:,}".format),
            Column("Reliability", cells["reliability"], numbers.reliability, [cells["failure"]]),
            Column("Failure", cells["failure"], numbers.probability),
            Column("True error", cells["error"], numbers.brief),
            Column("Bracket width", cells["bracket_width"], numbers.brief),
            *([Column("Terms", cells["terms"], "{:,}".format)] if "terms" in cells else []),
        ]
    )
    builder = ReportBuilder(model)
    builder.results = [truth]
    builder.add_figures(rows)
    builder.varied, builder.caveat = "the discretisation", ", without discretisation"
    builder.add("Without discretisation", *answer_facts(truth), continuous=both_sides(truth))
    builder.add("Discretised", table, discretized=rows)
    if settings and settings.decimals is not None:
        builder.notes.append("The masses are not rounded here, so `decimals` plays no part.")
    return builder.report()


def _of_system(
    system: "System", bins: Sequence[int], methods: Sequence[str]
) -> tuple[Result, list[dict[str, Any]]]:
    """The undiscretised answer, and rows like those of a part, without `terms`."""
    from ugf.systems.solvers.dispatch import Evaluation

    options, own = replace(system._options, settings=None), system._options.settings
    if options.samples or options.resolution:
        key = "samples" if options.samples else "resolution"
        raise ModelError(f"`{key}` would hide the error of the bins. Add --set system.{key}=none.")
    evaluation = Evaluation(system, options)
    if not (evaluation.analysis.stressed or evaluation.analysis.continuous):
        raise ModelError("nothing in the system is continuous, so there is nothing to discretise.")
    ways = settings_to_compare(bins, methods, own.sigmas if own else None, own.tail if own else None, None)
    with place("compare needs the answer without discretisation"):
        truth = evaluation.evaluate()
    rows = []
    for settings in track(ways, "discretisations", len(ways)):
        result = Evaluation(system, replace(options, settings=settings)).evaluate()
        assert result.bracket is not None
        rows.append(
            comparison_row(
                settings, replace(result, error=abs(result.failure - truth.failure)), result.bracket
            )
        )
    return truth, rows
