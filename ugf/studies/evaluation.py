"""The reliability of a model, with all that a reviewer needs beside it: `ugf run`."""

import math
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Decimal, InvalidOperation
from typing import TYPE_CHECKING, Any, Self

from ugf.algebra.polynomial import number
from ugf.files.document import ModelSource, naming_file, read
from ugf.files.model import Model, build_model
from ugf.files.schema import SystemFile
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.numerics.effort import forget_work, metered
from ugf.numerics.errors import LimitError, ModelError, listing, place, quote, warn
from ugf.reports import Block, Column, Fact, Paragraph, Polynomial, Report, Table, numbers
from ugf.reports.blocks import SHORT, header
from ugf.studies.builder import (
    OUTSIDE_BRACKET,
    ReportBuilder,
    answer_data,
    answer_facts,
    approximation,
    both_sides,
    pmf_data,
    range_facts,
)
from ugf.studies.service_life import SLOW, add_mean_life, add_outages, add_times, with_mean_life

if TYPE_CHECKING:
    from ugf.systems import System
    from ugf.systems.solvers.cut_sets.results import CutSets
    from ugf.systems.solvers.dispatch import Evaluation

_MEASURES = {
    "birnbaum": "Birnbaum",
    "improvement": "Improvement",
    "criticality": "Criticality",
    "raw": "RAW",
    "rrw": "RRW",
}
ROUNDING = 1e-12
"""A relative difference this small is rounding error, so that an exact 0.972 meets 0.972."""


@dataclass(frozen=True)
class Requirement:
    """A least reliability, kept as typed because a float cannot hold more than sixteen nines."""

    least: Decimal
    on_bound: bool = False
    """Whether it judges the lower end of the confidence interval, and not the estimate."""

    @classmethod
    def parse(cls, text: str, *, on_bound: bool = False) -> Self:
        try:
            least = Decimal(text)
        except InvalidOperation:
            least = Decimal("nan")
        if not (least.is_finite() and 0 <= least <= 1):
            flag = "--require-bound" if on_bound else "--require"
            raise ModelError(f"{flag} takes a reliability from 0 to 1, such as 0.999, not {quote(text)}.")
        return cls(least, on_bound)

    def is_met(self, result: Result) -> bool:
        """Whether reliability − error reaches it, judged by the smaller of R and failure, for accuracy."""
        if self.least > Decimal("0.5"):
            return bool(result.failure + result.error <= float(1 - self.least) * (1 + ROUNDING))
        return bool(max(result.reliability - result.error, 0) >= float(self.least) * (1 - ROUNDING))

    def outcome(self, result: Result) -> str:
        judged = "the lower confidence bound" if self.on_bound else "reliability minus error"
        if self.is_met(result):
            return f"met: {judged} is at least {self.least}"
        assured = max(result.reliability - result.error, 0)
        written = numbers.reliability(assured, result.failure + result.error, ROUND_FLOOR)
        return f"NOT met: {judged} is {written}, below {self.least}"


def run(source: ModelSource) -> Report:
    """Evaluate a model file, as `ugf run` does.

    Parameters
    ----------
    source : str, path or mapping
        A model file, a stress/strength table, or a mapping shaped like a model file.

    Returns
    -------
    Report
        It prints as the command's text, and its `to_dict()` is what `ugf run --json` prints.

    Examples
    --------
    >>> stress = {"values": [1, 3], "probabilities": [0.75, 0.25]}
    >>> run({"stress": stress, "strength": 2}).to_dict()["reliability"]
    0.75
    """
    forget_work()
    return evaluation(build_model(read(source)))[1]


def evaluation(model: Model, requirement: Requirement | None = None) -> tuple[Result, Report]:
    """The result that a requirement judges, and the report. Of a list of times, it is the least reliable."""
    if requirement and requirement.on_bound and not model.fits:
        raise ModelError(
            "--require-bound needs a confidence interval, and only a model that is fitted to specimens has "
            "one. Use --require."
        )
    builder = ReportBuilder(model)
    if isinstance(model.subject, StressStrength):
        result = _evaluate_part(model.subject, builder)
    else:
        result = _evaluate_system(model.subject, builder)
    builder.results, worst = [result], add_times(builder, result)
    builder.add_model_figures()
    headline = [
        *answer_facts(result),
        Fact("Error", numbers.bound(result.error)),
        Fact("Reliability index", f"{result.reliability_index:.4g}"),
        Fact("Method", result.method),
    ]
    if len(model.times) and "at time" not in result.method:
        headline.append(Fact("Time", number(model.times[-1])))
    data = answer_data(result)
    if model.fits:
        data |= _add_confidence(builder, headline)
    if requirement and requirement.on_bound:
        worst = _lower_bound(data, result, worst)
        headline.append(Fact("Requirement", requirement.outcome(worst)))
    elif requirement:
        judged = ". This judges the estimate; --require-bound judges the bound" if model.fits else ""
        judged += ". This judges the least reliable time" if len(model.times) > 1 else ""
        headline.append(Fact("Requirement", requirement.outcome(worst) + judged))
    return worst, builder.report(headline, **data)


def _lower_bound(data: dict[str, Any], last: Result, worst: Result) -> Result:
    """The unsafe end of the report's confidence interval, which is that of the last time."""
    if "confidence" not in data:
        raise ModelError(
            "--require-bound needs a confidence interval, and this model has none. Without the option, the "
            "notes of the report give the reason."
        )
    if worst.failure > last.failure + last.error + worst.error:
        raise ModelError(
            "--require-bound judges the last time, but an earlier one is less reliable. Run each time alone."
        )
    limits = data["confidence"]
    return Result(limits["reliability"][0], limits["failure"][1], 0.0, last.method)


def _add_confidence(builder: ReportBuilder, headline: list[Fact]) -> dict[str, Any]:
    """Put the interval in the headline, or the reason why there is none, and return its keys."""
    from ugf.studies.confidence import LEVEL, confidence_interval  # most models have no fit

    builder.treats_confidence = True
    label = f"{numbers.confidence(LEVEL)} confidence"
    try:
        limits, notes = confidence_interval(builder.model)
    except ModelError as error:
        headline.append(Fact(label, "none: see the notes"))
        builder.notes.append(reason := f"There is no confidence interval: {error}")
        warn(reason)
        return {}
    builder.notes += notes
    headline.append(Fact(label, f"reliability {range_facts(limits)[0].text}"))
    builder.add(
        f"Two-sided {label} interval, from the specimens", *range_facts(limits), Fact("Method", limits.method)
    )
    return {"confidence": both_sides(limits) | {"level": LEVEL}}


def _evaluate_part(part: StressStrength, builder: ReportBuilder) -> Result:
    result = part.evaluate()
    if part._in_service:
        return result
    if part._is_discrete and (margin := builder.optional("margin", part.margin)):
        heading = builder.with_unit("Margin = strength - stress")
        builder.add(heading, Polynomial(margin.values, margin.probabilities), margin=pmf_data(margin))
    if part._original is not None:
        truth = part._undiscretized()
        builder.add(
            "Without discretisation",
            *answer_facts(truth),
            Fact("True error", _true_error(result, truth)),
            continuous=both_sides(truth),
        )
        if part._has_bracket:
            bracket = part._own_bracket()
            builder.add_bracket(bracket, Fact("Method", bracket.method))
        else:
            builder.notes.append(
                "There is no bracket, since the distribution of a formula is not exact. "
                "A tolerance in place of bins proves one, except under a copula or a function of the stress."
            )
    if shared := part._model.shared:
        builder.add_shared(f"Each takes one value in the stress and the strength: {listing(shared, SHORT)}.")
    if part._has_margins:
        try:
            builder.add_dependence_bounds(part.dependence_bounds())
        except LimitError as error:
            builder.notes.append(f"The bounds under any dependence are left out: {error}")
    return result


def _true_error(result: Result, truth: Result) -> str:
    # How far the reliability is overstated. The smaller of R and failure gives the more accurate difference.
    excess = (
        truth.failure - result.failure if truth.failure <= 0.5 else result.reliability - truth.reliability
    )
    if abs(excess) <= truth.error:
        return "none that can be measured"
    return (
        f"{abs(excess):.3g}, on the {'unsafe' if excess > 0 else 'safe'} side "
        f"({numbers.percent(abs(excess), truth.reliability)} of R, "
        f"{numbers.percent(abs(excess), truth.failure)} of failure)"
    )


def _evaluate_system(system: "System", builder: ReportBuilder) -> Result:
    from ugf.systems.solvers.dispatch import Evaluation  # a part needs none of it

    evaluation = Evaluation(system, system._options)
    try:
        with metered() as effort:
            result = evaluation.evaluate()
    except ModelError as refusal:
        raise with_mean_life(refusal, system, evaluation) from None
    builder.known["is_slow"] = is_slow = effort.spent > SLOW
    add_mean_life(system, evaluation, builder, is_slow)
    if result.bracket is not None:
        builder.add_bracket(result.bracket)
        low, high = result.bracket.failure
        if system._options.settings and not low * (1 - ROUNDING) <= result.failure <= high * (1 + ROUNDING):
            builder.notes.append(f"The answer lies outside its bracket. {OUTSIDE_BRACKET}")
    if result.expected_shortfall is not None:
        _add_shortfall(system, result, result.expected_shortfall, builder)
    add_outages(evaluation, builder)
    if not builder.model.is_network:
        _add_performance(system, evaluation, builder)
    sets = _add_cut_sets(system, builder)
    if builder.model.importance:
        _add_importance(system, evaluation, builder, sets)
    if shared := evaluation.analysis.shared():
        uses = listing((f"{name} ({count:,} uses)" for name, count in shared.items()), SHORT)
        builder.add_shared(f"Each takes one value in all its uses: {uses}.")
    return result


def _add_shortfall(system: "System", result: Result, shortfall: float, builder: ReportBuilder) -> None:
    unit = f" {builder.model.unit}" if builder.model.unit else ""
    facts = [Fact("Expected shortfall", numbers.figure(shortfall) + unit)]
    data = {"expected_shortfall": shortfall}
    if periods := builder.model.periods:
        lost, unserved = result.failure * periods, shortfall * periods
        data |= {"periods": periods, "loss_of_load": lost, "unserved": unserved}
        error = f", with an error of {numbers.bound(result.error * periods)}" if approximation(system) else ""
        facts += [
            Fact("Loss of load probability (LOLP)", numbers.probability(result.failure)),
            Fact("Loss of load (LOLE)", f"{numbers.figure(lost)} of {periods:,} periods{error}"),
            Fact("Unserved (EENS)", numbers.figure(unserved) + (unit and f"{unit} x periods")),
        ]
    builder.add("Against the demand" + approximation(system), *facts, **data)


def _add_performance(system: "System", evaluation: "Evaluation", builder: ReportBuilder) -> None:
    if performance := builder.optional("performance", evaluation.performance):
        builder.known["performance"] = performance
        has_mean = performance.values[0] > -math.inf or performance.values[-1] < math.inf
        mean = performance.mean() if has_mean else math.nan
        builder.add(
            header("Performance", builder.performance_unit) + approximation(system),
            Polynomial(performance.values, performance.probabilities),
            Fact("Mean", numbers.figure(mean) if has_mean else "none"),
            performance=pmf_data(performance),
            mean_performance=mean,
        )


def _add_cut_sets(system: "System", builder: ReportBuilder) -> "CutSets | None":
    content = builder.model.document.content
    if not isinstance(content, SystemFile) or content.system.cut_sets is None:
        return None
    from ugf.systems.solvers.cut_sets.results import (  # most reports have none
        NEGATIONS,
        in_words,
        written_count,
    )

    with naming_file(builder.model.document.path), place("system.cut_sets"):
        sets = system.cut_sets()
        rows = sets.most_probable(content.system.cut_sets)
    if content.system.cut_sets and not sets.count:
        warn("system.cut_sets: there are none to list, since no state of the components fails the system.")
    blocks: list[Block] = [Paragraph(f"{written_count(sets.count)} in all.")]
    if rows:
        columns = [
            Column("Probability", [row["probability"] for row in rows], "{:.4g}".format),
            Column("Order", [len(row["components"]) for row in rows], str),
            Column("Components", [in_words(row["components"]) for row in rows]),
        ]
        blocks.append(Table(columns))
    if not sets._is_coherent:
        blocks.append(Paragraph(NEGATIONS))
    if system._options.approximations:
        blocks.append(Paragraph("Cut sets and their probabilities are those of the model as written."))
    data = {"count": sets.count, "coherent": sets._is_coherent, "most_probable": list(rows)}
    builder.add("Minimal cut sets" + (", most probable first" if rows else ""), *blocks, cut_sets=data)
    return sets


def _add_importance(
    system: "System", evaluation: "Evaluation", builder: ReportBuilder, sets: "CutSets | None"
) -> None:
    builder.known["importance"] = found = evaluation.importance()
    ranked = {
        name: {measure: getattr(importance, measure) for measure in _MEASURES}
        for name, importance in found.items()
    }
    headers = dict(_MEASURES)
    if sets is not None:
        try:
            shares = sets._fussell_vesely
        except LimitError as error:
            builder.notes.append(f"The Fussell-Vesely importance is left out: {error}")
        else:
            headers["fussell_vesely"] = "Fussell-Vesely"
            for name, row in ranked.items():
                row["fussell_vesely"] = shares.get(name, 0.0)
    measures = (
        Column(title, [row[measure] for row in ranked.values()], "{:.4g}".format)
        for measure, title in headers.items()
    )
    table = Table([Column("Component", list(ranked)), *measures], most=SHORT)
    builder.add("Importance, highest first" + approximation(system), table, importance=ranked)
