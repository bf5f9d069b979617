"""Discretisation methods and bin counts side by side."""

from collections.abc import Sequence
from functools import partial

from ugf.discretization.settings import METHODS
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.numerics.errors import ModelError
from ugf.reports import Column, Report, Table, numbers
from ugf.reports.plots import figures_of
from ugf.studies.findings import Findings, answer_facts, both_sides

_BINS = (5, 10, 20, 50, 100)


def comparison(model: Model, bins: Sequence[int], methods: Sequence[str]) -> Report:
    """The error of each method at each number of bins. An empty list stands for the usual choices."""
    part = model.subject
    if not isinstance(part, StressStrength):
        raise ModelError(
            "compare takes one part, with a stress and a strength. "
            "For a system, `ugf run MODEL --set discretize.bins=N` gives the bracket at N bins."
        )
    own = [part._settings.bins] if part._settings and part._settings.bins else []
    rows = part.discretization_errors(
        bins=sorted({*bins} or {*_BINS, *own}), methods=list(dict.fromkeys(methods or METHODS))
    )
    truth = (part._original or part).evaluate()
    cells = {key: [row[key] for row in rows] for key in rows[0]}
    table = Table(
        [
            Column("Method", cells["method"]),
            Column("Bins", cells["bins"], "{:,}".format),
            Column("Reliability", cells["reliability"], numbers.reliability, [cells["failure"]]),
            Column("Failure", cells["failure"], numbers.probability),
            Column("True error", cells["error"], "{:.3g}".format),
            Column("Bracket width", cells["bracket_width"], "{:.3g}".format),
            Column("Terms", cells["terms"], "{:,}".format),
        ]
    )
    findings = Findings(model)
    findings.results, findings.figures = [truth], partial(figures_of, rows)
    findings.varied, findings.caveat = "the discretisation", ", without discretisation"
    findings.add("Without discretisation", *answer_facts(truth), continuous=both_sides(truth))
    findings.add("Discretised", table, discretized=rows)
    if part._settings and part._settings.decimals is not None:
        findings.notes.append("The masses are not rounded here, so `decimals` plays no part.")
    return findings.report()
