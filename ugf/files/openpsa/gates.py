"""The gates of a tree: which events they use, which is the top, and their literals in a circuit."""

from functools import reduce

from ugf.files.dependencies import building_order
from ugf.files.openpsa.definitions import EVENT_KINDS, GATE, Definition, Namespace
from ugf.files.openpsa.elements import Element
from ugf.numerics.errors import ModelError, listing, quote, suggest, warn
from ugf.systems.diagrams.circuit import FALSE, TRUE, CircuitBuilder

_CONNECTIVES = {
    **dict.fromkeys(("and", "or", "nand", "nor", "xor", "atleast", "cardinality"), (1, None)),
    "not": (1, 1),
    "iff": (2, 2),
    "imply": (2, 2),
}
"""The least and the most arguments of each."""


class Gates:
    """All the gates, checked, whether or not they lie under the top event."""

    def __init__(self, events: Namespace) -> None:
        self._events = events
        self._targets: dict[Element, Definition] = {}
        self._uses: dict[Definition, list[Definition]] = {}
        for gate in events.by_name.values():
            if gate.kind == GATE:
                self._uses[gate] = []
                self._link(gate.element.arguments(1, 1), gate)
        inner = {gate: [used for used in uses if used.kind == GATE] for gate, uses in self._uses.items()}
        self._order = building_order(inner, "gate", lambda gate: gate.element.where)

    def top(self, name: str | None, files: str) -> Definition:
        """The gate of this name, or else the one gate that no other uses."""
        if name is not None:
            if found := self._events.find(name, kind=GATE):
                return found
            raise ModelError(
                f"{files}: top: no gate is named {quote(name)}. {suggest(name, map(str, self._uses))}"
            )
        used = {each for uses in self._uses.values() for each in uses}
        tops = [gate for gate in self._uses if gate not in used]
        if not tops:
            raise ModelError(f"{files}: there is no gate. Give the file of the gates too.")
        if len(tops) > 1:
            raise ModelError(
                f"{files}: {len(tops):,} gates could be the top event: "
                f"{listing(quote(gate.name) for gate in tops)}. Choose one with `top`, as in "
                f"top={quote(tops[0].name)} or --set system.top=NAME."
            )
        return tops[0]

    def under(self, top: Definition) -> tuple[list[Definition], list[Definition]]:
        """The gates that the top event depends on, each after its inputs; and the other events."""
        reached = {top}
        for gate in reversed(self._order):
            if gate in reached:
                reached.update(self._uses[gate])
        others = [each for each in self._events.by_name.values() if each.kind != GATE and each in reached]
        return [gate for gate in self._order if gate in reached], others

    def literal(self, formula: Element, known: dict[Definition, int], builder: CircuitBuilder) -> int:
        """The literal of a formula, from the `known` ones of the events that it uses."""
        tag, targets = formula.tag, self._targets
        if formula in targets:
            return known[targets[formula]]
        inputs = [
            known[targets[child]] if child in targets else self.literal(child, known, builder)
            for child in formula.children
        ]
        match tag:
            case "or" | "nor":
                return builder.any_of(inputs) ^ (tag == "nor")
            case "and" | "nand":
                return builder.all_of(inputs) ^ (tag == "nand")
            case "not":
                return inputs[0] ^ 1
            case "xor" | "iff":
                return reduce(builder.either, inputs) ^ (tag == "iff")
            case "imply":
                return builder.any_of([inputs[0] ^ 1, inputs[1]])
            case "atleast":
                return builder.at_least(formula.whole("min"), inputs)
            case "cardinality":
                too_many = builder.at_least(formula.whole("max") + 1, inputs)
                return builder.all_of([builder.at_least(formula.whole("min"), inputs), too_many ^ 1])
        return TRUE if formula.truth() else FALSE

    def _link(self, formulas: list[Element], gate: Definition) -> None:
        for formula in formulas:
            tag = formula.tag
            if tag in EVENT_KINDS or tag == "event":
                kind = formula.attributes.get("type") if tag == "event" else tag
                if kind is not None and kind not in EVENT_KINDS:
                    raise formula.error(f"the type of an event is {listing(EVENT_KINDS)}, not {quote(kind)}.")
                self._targets[formula] = target = self._events.referred(formula, gate.scope, kind)
                self._uses[gate].append(target)
            elif tag in _CONNECTIVES:
                self._link(formula.arguments(*_CONNECTIVES[tag]), gate)
                if tag in ("atleast", "cardinality", "xor"):
                    self._check_count(formula, gate)
            elif tag == "constant":
                formula.truth()
            else:
                raise formula.misplaced("an event or a connective such as <and>")

    def _check_count(self, formula: Element, gate: Definition) -> None:
        if formula.tag != "xor":
            least, count = formula.whole("min"), len(formula.children)
            if least > count:
                raise formula.error(f"{gate.title} needs {least:,} of its inputs, but has only {count:,}.")
            if formula.tag == "cardinality" and least > formula.whole("max"):
                raise formula.error(f"in {gate.title}, min is above max.")
        named = [self._targets[child] for child in formula.children if child in self._targets]
        if len(set(named)) < len(named):
            warn(f"{formula.where}: {gate.title} has an input twice in <{formula.tag}>, so it counts twice.")
