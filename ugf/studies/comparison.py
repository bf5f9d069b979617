"""Discretisation methods and bin counts side by side, and which to use: `ugf compare`."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ugf.discretization.settings import ALL_METHODS, METHODS, Settings
from ugf.files.model import Model
from ugf.interference import StressStrength
from ugf.interference.solvers.discretized import settings_to_compare
from ugf.numerics.effort import metered
from ugf.numerics.errors import ModelError, listing
from ugf.numerics.progress import track
from ugf.reports import Column, Fact, Paragraph, Report, Table, numbers
from ugf.reports.blocks import Code
from ugf.studies.builder import OUTSIDE_BRACKET, ReportBuilder, answer_facts, both_sides
from ugf.studies.convergence import Convergence, Reference
from ugf.studies.discretized_models import ComparedPart, ComparedSystem

_BINS = (5, 10, 20, 50, 100)
_ALWAYS, _COSTLY_ROW = 20, 5_000_000
"""Past so many bins, a row that nobody asked for is skipped if the one before it took so much effort."""
_ROW_KEYS = ("method", "bins", "reliability", "failure", "error", "bracket_width", "terms")
Row = dict[str, Any]


def comparison(model: Model, bins: Sequence[int], methods: Sequence[str], target: float) -> Report:
    """The error of each method, and the bins that bring it within the relative `target`.

    An empty list stands for the usual choices.
    """
    subject = model.subject
    if isinstance(subject, StressStrength) and subject._in_service:
        raise ModelError("a part with `repeated` or `degradation` is never discretised. Use ugf run.")
    compared = (
        ComparedPart(subject) if isinstance(subject, StressStrength) else ComparedSystem(subject, target)
    )
    own, reference = compared.settings, Reference(compared.truth)
    required = (methods or ALL_METHODS) if bins else (methods or METHODS)
    bins = sorted({*bins} or {*_BINS, *([own.bins] if own and own.bins else [])})
    limits = (own.sigmas, own.tail) if own else (None, None)
    ways = [
        way
        for method in dict.fromkeys(methods or ALL_METHODS)
        # One aligned bin is impossible, which is no reason to refuse it to the other methods.
        for way in settings_to_compare(
            bins if methods or method != "aligned" else sorted({max(count, 2) for count in bins}),
            method,
            *limits,
            None,
        )
    ]
    studies = {way.method: Convergence(way, compared.solve, reference, target) for way in ways}
    rows = _rows(compared, ways, studies, reference, required)
    searched = []
    for study in track(studies.values(), "methods", len(studies)):
        if study.errors:
            study.search()
            searched.append(study)
            if study.needed is None and _range_key(study.settings):
                free = replace(study.settings, sigmas=None, tail=None)
                searched.append(Convergence(free, compared.solve, reference, target))
                searched[-1].search()
    judged = [_judged(row, studies[row["method"]], reference) for row in rows]
    best = min(
        (study for study in searched if study.needed),
        key=lambda study: (study.needed, abs(study.errors[study.needed or 0])),
        default=None,
    )

    builder = ReportBuilder(model)
    builder.results = [reference.truth]
    builder.varied, builder.caveat = "the discretisation", ", of the true answer"
    heading, facts = "Without discretisation", answer_facts(reference.truth)
    if compared.needs_bins:
        heading = "From a narrow bracket, since the model cannot be solved without bins"
        facts.append(Fact("Error", numbers.bound(reference.truth.error)))
    builder.add(heading, *facts, continuous=both_sides(reference.truth))
    builder.add(
        "Discretised",
        _errors_table(judged, reference),
        # Programs rely on these rows, so the other methods are among them only when they are asked for.
        discretized=[
            {key: row[key] for key in _ROW_KEYS if key in row}
            for row in rows
            if row["method"] in (methods or METHODS)
        ],
        errors=judged,
    )
    summaries = [_summary(study) for study in searched]
    builder.add(
        f"Bins needed for an error within {_typed_percent(target)} of {reference.name}",
        _convergence_table(searched),
        tolerance=target,
        relative_to=reference.name,
        convergence=summaries,
        refused={name: str(_first_refusal(study)) for name, study in studies.items() if not study.errors},
    )
    builder.notes += [
        *_reference_notes(reference, target),
        *_luck_notes(judged, studies, own),
        *_range_notes(searched),
        *_refusal_notes(studies, bins),
    ]
    if any(_is_outside_bracket(row, reference) for row in judged):
        builder.notes.append(f"Some errors are larger than the width of their bracket. {OUTSIDE_BRACKET}")
    if own and own.decimals is not None:
        builder.notes.append("The masses are not rounded here, so `decimals` plays no part.")
    _recommend(builder, best, reference, target, compared.needs_bins)
    builder.add_figures(
        [(_label(study), study.errors) for study in searched],
        target=target,
        relative_to=reference.name,
        accuracy=reference.accuracy,
        chosen=best and (_label(best), best.needed),
    )
    return builder.report()


def _rows(
    compared: ComparedPart | ComparedSystem,
    ways: Sequence[Settings],
    studies: dict[str, Convergence],
    reference: Reference,
    required: Sequence[str],
) -> list[Row]:
    """Run each way, and tell its study the outcome. A refusal is an error only if nothing runs.

    The `required` methods get all their rows, however slow.
    """
    rows, slow = [], set()
    for way in track(ways, "discretisations", len(ways)):
        study = studies[way.method]
        assert way.bins
        if way.bins > _ALWAYS and way.method in slow and way.method not in required:
            continue
        try:
            with metered() as effort:
                row = compared.row(way)
        except ModelError as error:
            study.refusals[way.bins] = error
        else:
            rows.append(row)
            study.errors[way.bins] = reference.relative_error(row["reliability"], row["failure"])
        if effort.spent > _COSTLY_ROW:
            slow.add(way.method)
    if not rows:
        raise _first_refusal(studies[ways[0].method])
    return rows


def _first_refusal(study: Convergence) -> ModelError:
    return study.refusals[min(study.refusals)]


def _judged(row: Row, study: Convergence, reference: Reference) -> Row:
    error = study.errors[row["bins"]]
    lucky = study.worse_count(row["bins"]) is not None
    return row | {"relative_error": error, "side": reference.side(error), "lucky": lucky}


def _is_outside_bracket(row: Row, reference: Reference) -> bool:
    width = row["bracket_width"]
    distance = abs(row["failure"] - reference.truth.failure) - reference.truth.error
    return bool(row["side"] and width is not None and distance > 1.001 * width)


def _range_key(settings: Settings) -> dict[str, float]:
    return {key: value for key in ("sigmas", "tail") if (value := getattr(settings, key)) is not None}


def _label(study: Convergence) -> str:
    keys = (f"{key} = {value:g}" for key, value in _range_key(study.settings).items())
    return ", ".join([study.settings.method, *keys])


def _summary(study: Convergence) -> Row:
    return {
        "method": study.settings.method,
        "sigmas": study.settings.sigmas,
        "tail": study.settings.tail,
        "side": study.side,
        "order": study.order,
        "exact": study.is_exact,
        "bins_needed": study.needed,
        "bins_checked": max(study.errors, default=None),
    }


def _typed_percent(share: float) -> str:
    return f"{100 * share:.10g} %"


def _share(error: float) -> str:
    return "infinite" if math.isinf(error) else numbers.percent(abs(error), 1)


def _unmeasured(reference: Reference) -> str:
    return "none" if reference.is_precise else f"under {_share(2 * reference.accuracy)}"


def _errors_table(rows: Sequence[Row], reference: Reference) -> Table:
    cells = {key: [row[key] for row in rows] for key in rows[0]}
    names = [Column("Method", cells["method"]), Column("Bins", cells["bins"], "{:,}".format)]
    reliability = Column("Reliability", cells["reliability"], numbers.reliability, [cells["failure"]])
    failure = Column("Failure", cells["failure"], numbers.probability)
    sizes = [
        Column("Bracket width", cells["bracket_width"], numbers.brief),
        *([Column("Terms", cells["terms"], "{:,}".format)] if "terms" in cells else []),
    ]
    relative = Column(
        "Relative error",
        cells["relative_error"],
        lambda error, side: _share(error) if side else _unmeasured(reference),
        [cells["side"]],
    )
    sides = [side or "" for side in cells["side"]]
    marked = [
        ", ".join(filter(None, [side, "lucky" * lucky]))
        for side, lucky in zip(sides, cells["lucky"], strict=True)
    ]
    exported = [*names, reliability, failure, Column("True error", cells["error"]), *sizes, relative]
    return Table(
        [
            *names,
            failure if reference.name == "failure" else reliability,
            relative,
            Column("Side", marked),
            *(column for column in sizes if any(cell is not None for cell in column.cells)),
        ],
        exported=Table([*exported, Column("Side", sides), Column("Lucky", cells["lucky"])]),
    )


def _convergence_table(studies: Sequence[Convergence]) -> Table:
    def order(value: float | None, study: Convergence) -> str:
        return "exact" if study.is_exact else "" if value is None else f"{round(value, 1) + 0.0:.1f}"

    def needed(bins: int | None, study: Convergence) -> str:
        return f"{bins:,}" if bins else f"over {study.last_miss:,}" if study.last_miss else "not found"

    return Table(
        [
            Column("Method", [*map(_label, studies)]),
            Column("Order", [study.order for study in studies], order, [studies]),
            Column("Side", [study.side or "" for study in studies]),
            Column("Bins needed", [study.needed for study in studies], needed, [studies]),
            Column("Checked to", [max(study.errors, default=0) for study in studies], "{:,}".format),
        ]
    )


def _reference_notes(reference: Reference, target: float) -> Iterator[str]:
    yield (
        "An unsafe error understates the failure probability. At order 1, twice the bins halve the error; "
        "at order 2 they leave a quarter of it."
    )
    if reference.name == "reliability":
        yield "Failure is the likelier outcome, so errors are shares of the reliability, which is stricter."
    if not reference.size:
        yield f"The true {reference.name} is 0, so only an answer of exactly 0 meets the target."
    if reference.accuracy >= target:
        yield (
            f"The true answer is itself known only to {_share(reference.accuracy)}, so no "
            "number of bins can be shown to meet the target. Give a larger --tolerance."
        )


def _luck_notes(rows: Sequence[Row], studies: dict[str, Convergence], own: Settings | None) -> Iterator[str]:
    """Explain one lucky row: the model's own, or else the one that is most tempting."""
    if not (lucky := [row for row in rows if row["lucky"]]):
        return
    in_use = own and (own.method, own.bins)
    row = min(lucky, key=lambda row: ((row["method"], row["bins"]) != in_use, row["bins"]))
    study, bins = studies[row["method"]], row["bins"]
    worse = study.worse_count(bins)
    assert worse
    own_error = _share(row["relative_error"]) if row["side"] else "too small to measure"
    yield (
        f"A lucky row beats larger counts by chance: the error of {row['method']} is {own_error} with "
        f"{bins:,} bins, but "
        f"{_share(study.errors[worse])} with {worse:,}. A bin counts as all failed or all safe, so the error "
        "is small when edges happen to lie where the strength meets the stress, or when errors of opposite "
        "sign cancel. A small change in the model undoes that."
    )


def _range_notes(studies: Sequence[Convergence]) -> Iterator[str]:
    if held := [study for study in studies if study.needed is None and _range_key(study.settings)]:
        [(key, value)] = _range_key(held[0].settings).items()
        methods = " and ".join(study.settings.method for study in held)
        yield (
            f"With `{key} = {value:g}`, {methods} did not reach the target. A fixed range moves the tails "
            "into the end bins, and more bins do not remove that error. So the search also ran without it."
        )


def _refusal_notes(studies: dict[str, Convergence], bins: Sequence[int]) -> Iterator[str]:
    for method, study in studies.items():
        if refused := [count for count in bins if count in study.refusals]:
            where = f" at {listing(f'{count:,}' for count in refused)} bins" if study.errors else ""
            yield f"Method {method} is left out{where}: {study.refusals[refused[0]]}"


def _recommend(
    builder: ReportBuilder, best: Convergence | None, reference: Reference, target: float, needs_bins: bool
) -> None:
    error, side, within = None, None, f"within {_typed_percent(target)}"
    keys: dict[str, Any]
    if best and best.needed:
        keys = {"method": best.settings.method, "bins": best.needed} | _range_key(best.settings)
        error = best.errors[best.needed]
        side = reference.side(error)
        found = f"errs by {_share(error)}, on the {side} side" if side else "has no measurable error"
        advice = (
            f"With {best.needed:,} bins, {best.settings.method} {found}. It stayed {within} at every larger "
            f"count that was tried, up to {max(best.errors):,}. That is for {reference.name} alone: the "
            "shape of a distribution may need more bins."
        )
    elif needs_bins:
        keys = {"tolerance": target}
        advice = f"No method was shown to stay {within}, but `tolerance` bounds the error in failure."
    else:
        advice = (
            f"No method was shown to stay {within}. Leave [discretize] out of the model, and `ugf run` gives "
            "the answer without discretisation."
        )
        builder.conclude("Recommendation", Paragraph(advice), recommendation=None)
        return
    document = builder.model.document
    if document.path and document.path.suffix.lower() == ".json":
        lines = [f'"discretize": {json.dumps(keys)}']
    else:
        lines = ["[discretize]", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    action = "Add this to the model:"
    if document.content.discretize is not None:
        action = "Replace the model's discretisation with this:"
    data = {"discretize": keys, "relative_error": error, "side": side}
    builder.conclude("Recommendation", Paragraph(f"{advice} {action}"), Code(lines), recommendation=data)
