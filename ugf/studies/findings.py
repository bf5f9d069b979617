"""What the studies share in putting a report together."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from ugf.algebra import UGF
from ugf.files.model import Model
from ugf.interference.results import Bracket, Result
from ugf.numerics.errors import LimitError
from ugf.reports import Block, Fact, Paragraph, Polynomial, Report, Section, numbers
from ugf.reports.blocks import Figure
from ugf.reports.plots import figures_of
from ugf.studies.background import background
from ugf.studies.inputs import file_names
from ugf.studies.tables import with_unit


class Findings:
    """A report in the making: its sections for reading, and its keys for programs."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.notes = list(model.notes)
        self.figures: Callable[[], Sequence[Figure]] = tuple
        self.results: Sequence[Result] = ()
        """Those whose method and error a page explains."""
        self.caveat = ""
        """What the heading of that explanation adds."""
        self.varied: str | None = None
        """A key whose value in the model is only one of many."""
        self.known: dict[str, Any] = {}
        """What the figures need not compute again."""
        self._sections: list[Section] = []
        self._data: dict[str, Any] = {}

    def report(self, headline: Sequence[Fact] = (), **data: Any) -> Report:
        """The finished report, with `headline` and `data` first."""
        notes = [Section("Notes", [*map(Paragraph, self.notes)], "answer")] if self.notes else []
        return Report(
            self.model.title or "",
            headline,
            self._sections + notes,
            data | self._data,
            _figures=self.figures,
            _background=partial(background, self.model, self.results, self.varied, self.caveat),
            _files=file_names(self.model),
        )

    def draws_subject(self) -> None:
        """Give the report the figures of the part or the system itself."""
        self.figures = partial(figures_of, self.model.subject, self.model.unit, **self.known)

    def with_unit(self, name: str) -> str:
        return with_unit(name, self.model.unit)

    def add(self, heading: str, *blocks: Block, **data: Any) -> None:
        self._sections.append(Section(heading, blocks))
        self._data.update(data)

    def add_shared(self, sentence: str) -> None:
        self._sections.append(Section("Shared", [Paragraph(sentence)], "model"))

    def optional(self, name: str, compute: Callable[[], UGF]) -> UGF | None:
        """A distribution that the reliability does not need, or None with a note if it is too large."""
        try:
            return compute()
        except LimitError as error:
            self.notes.append(
                f"The distribution of the {name} is left out, which does not affect the reliability: {error}"
            )
            return None

    def add_bracket(self, bracket: Bracket, *more: Fact) -> None:
        self.add("Bracket on the true answer", *range_facts(bracket), *more, bracket=both_sides(bracket))


def both_sides(answer: Result | Bracket) -> dict[str, Any]:
    return {"reliability": answer.reliability, "failure": answer.failure}


def answer_data(result: Result) -> dict[str, Any]:
    more = {"error": result.error, "method": result.method, "reliability_index": result.reliability_index}
    return both_sides(result) | more


def answer_facts(result: Result) -> list[Fact]:
    return [
        Fact("Reliability", numbers.reliability(result.reliability, result.failure)),
        Fact("Failure probability", numbers.probability(result.failure)),
    ]


def range_facts(bracket: Bracket) -> list[Fact]:
    return [
        Fact("Reliability", numbers.reliability_range(bracket.reliability, bracket.failure)),
        Fact("Failure probability", numbers.probability_range(*bracket.failure)),
    ]


def pmf_data(pmf: UGF) -> dict[str, Any]:
    return {"values": pmf.values, "probabilities": pmf.probabilities}


def pmf_summary(pmf: UGF) -> Block:
    return Polynomial(pmf.values, pmf.probabilities)
