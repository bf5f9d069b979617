"""The reliability of a model, with all that a reviewer needs beside it."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

from ugf.files.document import read
from ugf.files.model import Model
from ugf.files.model import build_model as build
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.reports import Fact, Report, numbers
from ugf.studies.findings import Findings, answer_data, answer_facts
from ugf.studies.part import describe_part
from ugf.studies.requirement import Requirement
from ugf.studies.system import describe_system


def run(source: str | PathLike[str] | Mapping[str, Any]) -> Report:
    """Evaluate a model file, a stress/strength table, or a mapping shaped like a model file.

    The report prints as `ugf run` does, and its `to_dict()` is what `ugf run --json` prints.

    >>> stress = {"values": [1, 3], "probabilities": [0.75, 0.25]}
    >>> run({"stress": stress, "strength": 2}).to_dict()["reliability"]
    0.75
    """
    return evaluation(build(read(source)))[1]


def evaluation(model: Model, requirement: Requirement | None = None) -> tuple[Result, Report]:
    """The model's result, and the report on it."""
    findings = Findings(model)
    if isinstance(model.subject, StressStrength):
        result = describe_part(model.subject, findings)
    else:
        result = describe_system(model.subject, findings)
    findings.results = [result]
    findings.draws_subject()
    headline = [
        *answer_facts(result),
        Fact("Error", numbers.bound(result.error)),
        Fact("Reliability index", f"{result.reliability_index:.4g}"),
        Fact("Method", result.method),
    ]
    if requirement:
        headline.append(Fact("Requirement", requirement.verdict(result)))
    return result, findings.report(headline, **answer_data(result))
