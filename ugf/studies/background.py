"""What a page adds to a report: the model in words, and the method with its error."""

from collections.abc import Sequence

from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.numerics.errors import listing
from ugf.reports import Fact, Section, numbers
from ugf.reports.blocks import Background
from ugf.studies.description import described


def background(
    model: Model, results: Sequence[Result], varied: str | None = None, caveat: str = ""
) -> Background:
    return Background(described(model, varied), _method(model, results, caveat) if results else None)


def _method(model: Model, results: Sequence[Result], caveat: str) -> Section:
    subject, error = model.subject, numbers.bound(max(result.error for result in results))
    error = error if len(results) == 1 else f"at most {error}"
    meaning = "It covers the arithmetic and any integration"
    if isinstance(subject, StressStrength):
        if any(result.method.startswith("UGF with") for result in results):
            meaning = "It is the distance from the answer without discretisation"
    elif subject._options.samples:
        meaning = "It is the half-width of a 99 % confidence interval"
    elif subject._options.settings or subject._options.resolution:
        meaning = "It reaches to the farther end of the bracket"
    facts = [
        Fact("Method", listing(dict.fromkeys(result.method for result in results), 3)),
        Fact("Error", f"{error}, absolute, in the failure probability. {meaning}."),
        Fact("Not covered", "Any uncertainty in the model itself, or in its data."),
    ]
    return Section("Method and error" + caveat, facts)
