"""What the studies share in putting a report together."""

from collections.abc import Callable, Sequence
from typing import Any

from ugf.algebra import UGF
from ugf.algebra.polynomial import number
from ugf.files.model import Model
from ugf.interference.results import Bracket, Result
from ugf.numerics.errors import LimitError
from ugf.reports import Block, Column, Fact, Paragraph, Polynomial, Report, Section, Table, numbers

SHORT = 20
"""The most terms or rows that a summary prints."""


class Findings:
    """A report in the making: its sections for reading, and its keys for programs."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.notes = list(model.notes)
        self._sections: list[Section] = []
        self._data: dict[str, Any] = {}

    def report(self, headline: Sequence[Fact] = (), **data: Any) -> Report:
        """The finished report, with `headline` and `data` first."""
        notes = [Section("Notes", [*map(Paragraph, self.notes)])] if self.notes else []
        return Report(self.model.title or "", headline, self._sections + notes, data | self._data)

    def with_unit(self, name: str) -> str:
        return f"{name} ({self.model.unit})" if self.model.unit else name

    def add(self, heading: str, *blocks: Block, **data: Any) -> None:
        self._sections.append(Section(heading, blocks))
        self._data.update(data)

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
    """The polynomial if it is short, and otherwise its extent."""
    if len(pmf) <= SHORT:
        return Polynomial(pmf.values.tolist(), pmf.probabilities.tolist())
    low, high = map(numbers.figure, pmf.values[[0, -1]])
    return Paragraph(f"{len(pmf):,} terms from {low} to {high}, which --json lists.")


def pmf_table(pmf: UGF, header: str) -> Table:
    return Table(
        [
            Column(header, pmf.values.tolist(), number),
            Column("Probability", pmf.probabilities.tolist(), numbers.probability),
        ]
    )
