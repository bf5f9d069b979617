"""Puts the report of a study together."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ugf.algebra import UGF
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.interference.results import Bracket, Result
from ugf.numerics.errors import LimitError
from ugf.reports import Block, Fact, Paragraph, Report, Section, numbers
from ugf.reports.blocks import Appendix, Figure, header

if TYPE_CHECKING:
    from ugf.systems import System

OUTSIDE_BRACKET = (
    "A bracket holds the true answer, and need not hold the discretised one. A system's bracket uses "
    "the strengths without bins. So if the loads are discrete, it is very narrow even with few bins."
)


class ReportBuilder:
    """Collects a report: its sections for reading, and its keys for programs."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.notes = list(model.notes)
        self.figures: Callable[[], Sequence[Figure]] = tuple
        self.results: Sequence[Result] = ()
        """The results whose method and error the HTML page explains."""
        self.caveat = ""
        """Text to add to the heading of that explanation."""
        self.varied: str | None = None
        """The key that the study varies, if any."""
        self.known: dict[str, Any] = {}
        """Results that the figures need not compute again."""
        self.treats_confidence = False
        """Whether the study gives a confidence interval for the model's fits, or says why it cannot."""
        self._sections: list[Section] = []
        self._conclusion: list[Section] = []
        self._data: dict[str, Any] = {}

    def report(self, headline: Sequence[Fact] = (), **data: Any) -> Report:
        """The finished report, with `headline` and `data` first."""
        texts, fits = self.notes, []
        if self.model.fits:
            from ugf.studies.fit_description import fit_sections  # most models have no fit

            fits = fit_sections(self.model)
            if not self.treats_confidence:
                texts = [
                    *texts,
                    "The fitted distributions are taken as exact. `ugf run` gives a confidence interval.",
                ]
        notes = [Section("Notes", [*map(Paragraph, texts)], "answer")] if texts else []
        files = file_names(self.model)
        return Report(
            self.model.title or "",
            headline,
            self._sections + fits + notes + self._conclusion,
            data | self._data,
            _figures=partial(_with_figures_of_fits, self.figures, self.model) if fits else self.figures,
            _appendix=partial(_deferred_appendix, self.model, files, self.results, self.varied, self.caveat),
            _files=files,
        )

    def add_figures(self, thing: Any, unit: str | None = None, **known: Any) -> None:
        """Give the report the figures of `thing`. Nothing is imported or drawn until they are asked for."""
        self.figures = partial(_deferred_figures, thing, unit, self.known | known)

    def add_model_figures(self) -> None:
        is_part = isinstance(self.model.subject, StressStrength)
        self.add_figures(self.model.subject, self.model.unit if is_part else self.performance_unit)

    @property
    def performance_unit(self) -> str | None:
        """None if the components only work or fail, since the model's unit is then that of their stresses."""
        subject: Any = self.model.subject
        if self.model.unit and all(component._is_stated is False for component in subject._components):
            return None
        return self.model.unit

    def with_unit(self, name: str) -> str:
        return header(name, self.model.unit)

    def add(self, heading: str, *blocks: Block, **data: Any) -> None:
        self._sections.append(Section(heading, blocks))
        self._data.update(data)

    def add_answer(self, heading: str, *blocks: Block, **data: Any) -> None:
        """Add a section that a page puts at its top, with the headline."""
        self._sections.append(Section(heading, blocks, "answer"))
        self._data.update(data)

    def conclude(self, heading: str, *blocks: Block, **data: Any) -> None:
        """Add a section that ends the report, after the notes."""
        self._conclusion.append(Section(heading, blocks, "answer"))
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

    def add_dependence_bounds(self, bounds: Bracket) -> None:
        heading = "With the same margins, under any dependence"
        self.add(heading, *range_facts(bounds), dependence_bounds=both_sides(bounds))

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


def approximation(system: "System") -> str:
    """What a heading adds when the numbers under it are not those of the model as written."""
    used = " and ".join(system._options.approximations)
    return used and f", as {used}"


def file_names(model: Model) -> dict[Path, str]:
    """Each file that was read, with its name as seen from the model's folder."""
    folder = model.document.folder
    inside = {path for path in model.inputs if path.is_relative_to(folder) and path.anchor == folder.anchor}
    return {
        path: path.relative_to(folder).as_posix() if path in inside else path.name for path in model.inputs
    }


def _deferred_figures(thing: Any, unit: str | None, known: Mapping[str, Any]) -> Sequence[Figure]:
    from ugf.reports.plots import figures_of

    return figures_of(thing, unit, **known)


def _with_figures_of_fits(figures: Callable[[], Sequence[Figure]], model: Model) -> Sequence[Figure]:
    from ugf.studies.fit_description import figures_of_fits

    return [*figures(), *figures_of_fits(model)]


def _deferred_appendix(*arguments: Any) -> Appendix:
    from ugf.studies.description import appendix

    return appendix(*arguments)
