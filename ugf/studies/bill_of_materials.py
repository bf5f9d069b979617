"""What `ugf optimize` hands over: the report on a design, and its model file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Decimal
from math import isfinite
from pathlib import Path
from typing import Any

from ugf.algebra.polynomial import number
from ugf.design import Design
from ugf.design.costs import cost_of
from ugf.files.chosen import Orders, chosen_model
from ugf.files.fields import Steps
from ugf.files.model import Model
from ugf.files.schema import TableFile
from ugf.files.table_loader import TableLoader
from ugf.files.writing import write_whole
from ugf.interference.results import Result
from ugf.numerics.errors import LimitError, ModelError, listing, place
from ugf.reports import Column, Fact, Paragraph, Report, Table, numbers
from ugf.reports.blocks import SHORT, header
from ugf.studies.builder import ReportBuilder, answer_facts
from ugf.studies.design_variable import recorded_warnings
from ugf.studies.evaluation import Requirement
from ugf.systems import Component

_AGREEMENT = 1e-9
"""The share of the failure probability by which two routes to it may differ, beyond their errors."""


def design_report(model: Model, best: Design) -> Report:
    """The answer, the bill of materials and the trade-off."""
    problem = best._problem
    system = best.system._with(demand=problem.options.demand, time=problem.options.time)
    with recorded_warnings():  # the search has given them
        builder, result = ReportBuilder(replace(model, subject=system)), system.evaluate()
    builder.results = [result]
    labels = _resource_labels(model, best)
    cost, *others = (Fact(labels[name], _amount(used)) for name, used in best.resources.items())
    headline = [cost, *answer_facts(result), Fact("Error", numbers.bound(result.error)), *others]
    headline += [
        Fact("Goal", _goal_text(best)),
        Fact("Optimal", _proof_text(best)),
        Fact("Method", best.method),
    ]
    if len(model.times):
        headline.append(Fact("Time", number(model.times[-1])))
    if len(model.times) > 1:
        builder.notes.append("The design is for the last of the model's times.")
    if problem.target is not None and not Requirement(Decimal(str(problem.target))).is_met(result):
        builder.notes.append("The reliability meets the target, but by less than its error.")
    _add_bill(builder, best, model, labels)
    builder.add_figures(best if _add_front(builder, best, labels) else builder.model.subject, model.unit)
    data = {key: getattr(result, key) for key in ("reliability", "failure", "error")}
    data |= {key: getattr(best, key) for key in ("method", "optimal", "bound", "cost", "resources", "counts")}
    return builder.report(headline, target=problem.target, budget=_budget(best) or None, **data)


def save_design(model: Model, best: Design, path: Path) -> None:
    """Write the design as a model file, once that is seen to give the same reliability."""
    import tomli_w

    with place(f"{path} is not written"), recorded_warnings():  # the open model has given its warnings
        chosen = chosen_model(model, _orders(best), path)
        if not _agree(found := chosen.subject.evaluate(), best):
            raise ModelError(
                f"as a model file the design fails with probability {found.failure:.6g}, not "
                f"{best.failure:.6g}. Use each version only inside `choose`."
            )
    proof = "" if best.optimal else " It is not proved optimal."
    comment = f"# The design that `ugf optimize` chose, at a cost of {_amount(best.cost)}.{proof}\n"
    write_whole(path, (comment + tomli_w.dumps(chosen.document.data)).encode(), model.inputs)


def _resource_labels(model: Model, best: Design) -> dict[str, str]:
    """The name of each resource, with its unit if the model's catalogue states one."""
    from ugf.files.tables.components import read_resource_units

    document, units = model.document, {}
    catalogue = document.data.copied_table or getattr(document.content, "components", None)
    if isinstance(catalogue, str | TableFile):
        loader = TableLoader(document.content, document.folder, document.tables)
        with recorded_warnings():  # building the model has given them
            units = loader.read(read_resource_units, loader.source(catalogue), document.budgeted)
    return {name: header(_capitalised(name), units.get(name)) for name in best.resources}


def _agree(one: Result, other: Design) -> bool:
    return bool(abs(one.failure - other.failure) <= one.error + other.error + _AGREEMENT * other.failure)


def _orders(best: Design) -> Orders:
    return {
        choice: {version.name: int(count) for version, count in zip(choice.versions, counts, strict=True)}
        for choice, counts in zip(best._problem.choices, best._design, strict=True)
    }


def _budget(best: Design) -> dict[str, float]:
    pairs = zip(best._problem.resources, best._problem.budgets.tolist(), strict=True)
    return {name: most for name, most in pairs if isfinite(most)}


def _goal_text(best: Design) -> str:
    if (target := best._problem.target) is not None:
        return f"the least {best._problem.resources[0]} for a reliability of {target}"
    limits = " and ".join(f"{name} {_amount(most)}" for name, most in _budget(best).items())
    return f"the most reliability within {limits}" if limits else "the most reliability"


def _proof_text(best: Design) -> str:
    if best.optimal:
        return "yes, proved"
    stopped = "NOT proved: the search stopped early."
    if best._problem.target is not None:
        saving = numbers.percent(best.cost - best.bound, best.cost)
        return f"{stopped} No design that meets the target costs under {_amount(best.bound)} ({saving} less)."
    if best.bound == 1:
        return f"{stopped} It found no bound below a reliability of 1."
    most = numbers.reliability(best.bound, 1 - best.bound, ROUND_CEILING)
    return f"{stopped} No design within the budget has a reliability above {most}."


def _add_bill(builder: ReportBuilder, best: Design, model: Model, labels: Mapping[str, str]) -> None:
    rows, names = list(_bill_rows(best, model)), best._problem.resources
    columns = [
        Column("Place", [row["place"] for row in rows]),
        Column("Component", [row["component"] for row in rows]),
        Column("Copies", [row["count"] for row in rows], "{:,}".format),
    ]
    columns += [Column(labels[name], [row["resources"][name] for row in rows], _amount) for name in names]
    builder.add_answer(
        "Bill of materials",
        Table(columns) if rows else Paragraph("Nothing is bought."),
        bill_of_materials=rows,
    )


def _bill_rows(best: Design, model: Model) -> Iterator[dict[str, Any]]:
    """What each choice buys, in the order of the file, and then the other components that have a cost."""

    def row(where: str, name: str, count: int, each: Mapping[str, float]) -> dict[str, Any]:
        totals = {key: float(f"{count * each.get(key, 0):.15g}") for key in best._problem.resources}
        return {"place": where, "component": name, "count": count, "resources": totals}

    orders = _orders(best)
    for steps, choices in model.choices.items():
        for at, choice in enumerate(choices, start=1):
            where = _place_name(model, steps, at if len(choices) > 1 else None)
            for version in choice.versions if choice in orders else ():
                if count := orders[choice][version.name]:
                    yield row(where, version.name, count, cost_of(version))
    batches: dict[object, list[Any]] = {}
    for part in best.system._components:
        if isinstance(part, Component) and part.name in best._problem.names:  # no bought copy has such a name
            batches.setdefault(part._batch or part, []).append(part)
    for first, *others in batches.values():
        if each := cost_of(first):
            yield row("fixed", first.name.rpartition("[")[0] if others else first.name, len(others) + 1, each)


def _place_name(model: Model, steps: Steps, position: int | None) -> str:
    if steps[:2] == ("system", "structure"):
        return f"choice {position or 1}"
    name = model.edge_names[steps] if steps in model.edge_names else str(steps[-1])
    return f"{name}, choice {position}" if position else name


def _add_front(builder: ReportBuilder, best: Design, labels: Mapping[str, str]) -> bool:
    """Add the trade-off, or the reason why there is none, and say whether there is one."""
    try:
        with recorded_warnings() as gaps:
            rows = list(best.front())
    except (LimitError, KeyboardInterrupt) as cause:
        builder.notes.append(f"The trade-off is left out: {str(cause) or 'it was interrupted.'}")
        return False
    builder.notes += map(_capitalised, gaps)
    # Every design in a long front costs little more than the last, so a reader needs only some.
    working = [row for row in rows[:-1] if row["reliability"] > 0] + rows[-1:]
    steps = min(len(working), SHORT) - 1
    shown = [working[round(at * (len(working) - 1) / steps)] for at in range(steps)] + rows[-1:]
    blocks: list[Any] = [
        replace(_front_table(shown, labels, brief=True), exported=_front_table(rows, labels, brief=False))
    ]
    if len(shown) < len(working):
        blocks.append(Paragraph(f"These are {len(shown)} of {len(rows):,} designs. --json lists them all."))
    heading = "Trade-off" if best.optimal and not gaps else "Trade-off, among the designs that were found"
    builder.add(heading, *blocks, front=rows)
    return True


def _front_table(rows: Sequence[Mapping[str, Any]], labels: Mapping[str, str], brief: bool) -> Table:
    def column(key: str) -> list[Any]:
        return [row[key] for row in rows]

    def bought(counts: Mapping[str, int]) -> str:
        return listing((f"{count} {name}" for name, count in counts.items() if count), 6) or "nothing"

    columns = [
        Column(labels[name], [used[name] for used in column("resources")], _amount)
        for name in rows[0]["resources"]
    ]
    columns.append(Column("Reliability", column("reliability"), numbers.reliability, [column("failure")]))
    if brief:
        return Table([*columns, Column("Design", [*map(bought, column("counts"))])])
    columns.append(Column("Failure", column("failure"), numbers.probability))
    counts = (Column(name, [each[name] for each in column("counts")], str) for name in rows[0]["counts"])
    return Table([*columns, *counts])


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _amount(value: float) -> str:
    return f"{value:,.12g}"
