"""A model and its method in words, for a reviewer who has not seen its file. Large models are summarised."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ugf.algebra import UGF, ConditionalUGF
from ugf.algebra.polynomial import number
from ugf.expressions.scores import correlations_in
from ugf.expressions.tree import Expression, walk
from ugf.files.model import Model
from ugf.files.schema import (
    FileQuantity,
    PartFile,
    SystemFile,
    TableFile,
    TableOptions,
)
from ugf.interference import StressStrength
from ugf.interference.results import Result
from ugf.numerics.errors import listing
from ugf.reports import Block, Column, Fact, Paragraph, Section, Table, numbers
from ugf.reports.blocks import SHORT, Appendix, header
from ugf.studies.wording import ITEMS, file_label, keys_in_words, stated_keys, worded

if TYPE_CHECKING:
    from ugf.systems import System

SURVIVAL = Fact("Survives when", "strength > stress; a tie fails")
_ROWS = 40
"""Where a table is cut short."""
WIDE = 10
"""The most strength values that get a column each."""


def appendix(
    model: Model,
    files: Mapping[Path, str],
    results: Sequence[Result],
    varied: str | None = None,
    caveat: str = "",
) -> Appendix:
    """What the HTML page adds to a report. `varied` is a key whose value in the model does not apply."""
    return Appendix(
        _model_sections(model, files, varied), _method_section(model, results, caveat) if results else None
    )


def _method_section(model: Model, results: Sequence[Result], caveat: str) -> Section:
    subject, error = model.subject, numbers.bound(max(result.error for result in results))
    error = error if len(results) == 1 else f"at most {error}"
    meaning = "It covers the arithmetic and any integration"
    if isinstance(subject, StressStrength):
        if subject._proof and not caveat:
            meaning = "It reaches to the farther end of the proved bracket"
        elif any(result.method.startswith("UGF with") for result in results):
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
    if model.fits:
        covered = "covers the scatter of the specimens, but not the choice of a family or a trend."
        facts.append(Fact("Specimens", f"A confidence interval {covered}"))
    return Section("Method and error" + caveat, facts)


def _model_sections(model: Model, files: Mapping[Path, str], varied: str | None) -> list[Section]:
    content, subject = model.document.content, model.subject
    if isinstance(subject, StressStrength):
        assert isinstance(content, PartFile)
        sections = [
            Section(
                "Part",
                [*_part_blocks(content, subject), *([] if varied else _strength_table(subject, model.unit))],
            )
        ]
    else:
        assert isinstance(content, SystemFile)
        sections = [
            Section("System", [*_system_blocks(content, subject)]),
            _components_section(content, subject, model.members),
        ]
    if variables := content.variables:
        columns = Column("Name", [*variables]), Column("Quantity", [*map(worded, variables.values())])
        note = Paragraph("A variable has the same value wherever it is used.")
        sections.append(Section("Variables", [Table(columns, _ROWS), note]))
    settings = [Fact("Unit", model.unit)] if model.unit else []
    if varied:
        settings.append(Fact("Varied", f"{varied}, whatever value it has above"))
    if content.discretize is not None:
        default = {"method": "midpoint"} if content.discretize.tolerance is None else {}
        settings.append(Fact("Discretisation", keys_in_words(default | stated_keys(content.discretize))))
    if options := content.given(*TableOptions.model_fields):
        settings.append(Fact("Tables are read with", keys_in_words(options)))
    settings += [
        Fact("Override", f"{key} is left out" if value is None else f"{key} = {worded(value)}")
        for key, value, _ in model.document.changes
    ]
    settings += file_facts(files)
    return [*sections, Section("Settings and files", settings)] if settings else sections


def _part_blocks(content: PartFile, part: StressStrength) -> Iterator[Block]:
    original = part._original or part
    for name, typed, built in (
        ("Stress", content.stress, original.stress),
        ("Strength", content.strength, original.strength),
    ):
        if isinstance(typed, TableFile) and isinstance(built, UGF):
            yield Fact(name, f"{worded(typed)}: {worded(built)}")
        else:
            yield Fact(
                name,
                f"{worded(built)}, from {worded(content.table)}" if typed is None else worded(typed),
            )
    if part._in_service:
        yield from _service_facts(content, part)
        return
    correlations = _correlation_facts(original.stress, original.strength)
    if content.copula is not None:
        tau = original.copula.kendall_tau() if original.copula else 0.0
        yield Fact("Copula", f"{worded(content.copula)}; Kendall's tau is {tau:.3g}")
    elif part._model.shared:
        yield Fact("Dependence", f"both sides use {listing(part._model.shared, ITEMS)}")
    elif not correlations or callable(original.strength):
        pair = part._model.pair
        varies = pair.conditional.varies if pair else callable(original.strength)
        yield Fact(
            "Dependence", "the strength depends on the stress" if varies else "none: they are independent"
        )
    yield from correlations
    yield SURVIVAL


def _service_facts(content: PartFile, part: StressStrength) -> Iterator[Fact]:
    if content.copula is not None:
        yield Fact("Copula", worded(content.copula))
    yield from _correlation_facts(part.stress, part.strength)
    if content.degradation is not None:
        yield Fact("Degradation", f"the strength is multiplied by {worded(content.degradation)}")
    if content.time is not None:
        yield Fact("Time", worded(content.time))
    yield Fact(SURVIVAL.label, "strength > stress at every load so far; the strength is drawn once")


def _correlation_facts(*quantities: object) -> list[Fact]:
    pairs = correlations_in(*(each for each in quantities if isinstance(each, Expression)))
    text = listing((f"{first} with {second}: {rho:g}" for first, second, rho in pairs), ITEMS)
    return [Fact("Correlations", f"{text} (of the normal scores, in a Gaussian copula)")] if pairs else []


def _strength_table(part: StressStrength, unit: str | None) -> Iterator[Block]:
    """The stress/strength table (Table III of Huang and An), if it is small."""
    if part._in_service or not part._is_discrete:
        return
    if len((discrete := part._discrete("table")).stress) > ITEMS:
        return
    if len((table := discrete.table()).values) <= WIDE:
        how = ", as discretised" if part._settings else ""
        yield Paragraph(f"The probability of each strength, given the stress{how}:")
        yield wide_table(discrete.stress, table, unit)


def _system_blocks(content: SystemFile, system: "System") -> Iterator[Block]:
    from ugf.systems.networks.graph import topology_of

    keys, topology = content.system, topology_of(system)
    if keys.fault_tree is not None:
        yield Fact("Structure", f"the fault tree in {listing(map(file_label, keys.fault_tree), ITEMS)}")
        yield Fact("Size", _tree_size(system))
    elif topology is None:
        alone = str(keys.structure).strip().lower() in ("series", "parallel")
        yield Fact("Structure", worded(keys.structure) + (", of all the components" if alone else ""))
        yield Fact("Performance", "series takes the least, parallel the sum, k_out_of_n the k-th largest")
    elif topology.terminals:
        yield Fact("Structure", f"a network of {len(topology.edges):,} edges, each working either way")
        terminals = listing(topology.terminals, ITEMS)
        yield Fact("Performance", f"above 0 while these nodes are all connected: {terminals}")
    else:
        ways = "one way" if topology.directed else "either way"
        yield Fact("Structure", f"a network of {len(topology.edges):,} edges, each carrying flow {ways}")
        ends = (listing(nodes, ITEMS) for nodes in (topology.sources, topology.sinks))
        yield Fact("Performance", "the maximum flow from {} to {}".format(*ends))
    if any(component._inner for component in system._components):
        yield Fact("Standby", "the units are used in order, and a spare does not age while it waits")
    for name, text in list((content.subsystems or {}).items())[:_ROWS]:
        yield Fact("Subsystem", f"{name} = {worded(text)}")
    if (rest := len(content.subsystems or ()) - _ROWS) > 0:
        yield Fact("Subsystem", f"and {rest:,} more")
    for name, group in (content.common_causes or {}).items():
        members = listing(group.components, ITEMS)
        yield Fact("Common cause", f"{name} fails {members}, with beta = {number(group.beta)}")
    if keys.demand is not None:
        built = getattr(system._options.demand, "quantity", None)
        read = f": {worded(built)}" if isinstance(keys.demand, FileQuantity) and built is not None else ""
        yield Fact("Demand", worded(keys.demand) + read)
    success = "performance > 0" if keys.fault_tree is None else "the top event does not occur"
    yield Fact("Succeeds when", success if keys.demand is None else "performance ≥ demand")
    yield from _correlation_facts(system, system._options.demand)
    for key, value in keys.given("time", "resolution", "samples", "seed").items():
        yield Fact(key.capitalize(), worded(value))
    if topology is not None:
        if topology.nodes:
            failing = (f"{node} ({part})" for node, part in topology.nodes.items())
            yield Fact("Nodes that can fail", listing(failing, ITEMS))
        edges: dict[tuple[str, str], list[Any]] = {}
        for tail, head, part in topology.edges:
            edges.setdefault((str(tail), str(head)), []).append(part)
        tails, heads = zip(*edges, strict=True)
        parts = [listing(parts, 4) for parts in edges.values()]
        yield Table([Column("From", tails), Column("To", heads), Column("Components", parts)], _ROWS)


def _tree_size(system: "System") -> str:
    from ugf.systems.nodes.logic import Logic

    circuit = next(node.circuit for node in reversed(walk([system])) if isinstance(node, Logic))
    return (
        f"basic events: {circuit.events:,}; gates: {len(circuit.gates):,}, once common-cause groups are "
        "expanded and equal gates merged"
    )


def _components_section(content: SystemFile, system: "System", members: Mapping[str, Any]) -> Section:
    groups: dict[Any, list[Any]] = {}
    for whole in system._components:
        for component in [members[name] for name in whole._inner if name in members] or [whole]:
            groups.setdefault(component._batch or component, []).append(component)
    typed = content.components if isinstance(content.components, dict) else {}
    order = {name: at for at, name in enumerate(typed)}
    named = [
        (group[0].name.rpartition("[")[0] if group[0]._batch else group[0].name, group)
        for group in groups.values()
    ]
    named.sort(key=lambda pair: order.get(pair[0], len(order)))
    shown = named[:_ROWS]
    keys = [
        stated_keys(typed[name], "count") if name in typed else _built_keys(group[0]) for name, group in shown
    ]
    columns = [
        Column("Name", [name for name, _ in shown]),
        Column("Copies", [len(group) for _, group in shown], "{:,}".format),
        Column(
            "As given",
            [
                "; ".join(f"{key}: {_component_key(key, value)}" for key, value in own.items())
                or "never fails"
                for own in keys
            ],
        ),
    ]
    blocks: list[Block] = [Table(columns)]
    if rest := named[_ROWS:]:
        total = sum(map(len, groups.values()))
        blocks.append(Paragraph(f"And {len(rest):,} more rows, making {total:,} components in all."))
    return Section("Components", blocks)


def _built_keys(component: Any) -> dict[str, Any]:
    cost = getattr(component, "_cost", None)
    return dict(component._keys) | ({} if cost is None else {"cost": cost})


def _component_key(key: str, value: Any) -> str:
    forms = {"transitions": "{} → {} at rate {}", "grades": "{1} at a margin above {0}"}
    if key in forms:
        return listing((forms[key].format(*map(worded, row)) for row in value), ITEMS)
    return "no limit" if key == "performance" and worded(value) == "inf" else worded(value)


def pmf_table(pmf: UGF, title: str) -> Table:
    return Table(
        [
            Column(title, pmf.values.tolist(), number),
            Column("Probability", pmf.probabilities.tolist(), numbers.probability),
        ]
    )


def wide_table(stress: UGF, strength: ConditionalUGF, unit: str | None) -> Table:
    headers = numbers.labels(strength.values).values()
    strengths = (
        Column(name, vector.tolist(), numbers.probability)
        for name, vector in zip(headers, strength.coefficients, strict=True)
    )
    return Table([*pmf_table(stress, header("Stress", unit)).columns, *strengths])


def file_facts(files: Mapping[Path, str]) -> Iterator[Fact]:
    """The files, each with the start of its SHA-256, which tells one version from another."""
    import hashlib

    for path, name in list(files.items())[:SHORT]:
        if os.access(path, os.R_OK):
            with path.open("rb") as file:
                name += f" (SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}…)"
        yield Fact("File", name)
    if len(files) > SHORT:
        yield Fact("File", f"and {len(files) - SHORT:,} more")
