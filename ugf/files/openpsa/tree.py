"""From Open-PSA files to a system, whose failure is the top event."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ugf.expressions.tree import Expression
from ugf.files.openpsa.definitions import BASIC, GATE, HOUSE, Definition, Definitions
from ugf.files.openpsa.elements import Element, read_elements
from ugf.files.openpsa.gates import Gates
from ugf.files.openpsa.groups import group_events
from ugf.files.openpsa.operations import Complemented
from ugf.files.openpsa.probabilities import Expressions, TimedProbability
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, listing, place, quote, warn
from ugf.systems import Component, System
from ugf.systems.analysis import analyse
from ugf.systems.diagrams.circuit import FALSE, TRUE, CircuitBuilder, event_literal
from ugf.systems.model.component import basic_event
from ugf.systems.model.system import as_part, as_system
from ugf.systems.nodes.logic import Logic
from ugf.systems.nodes.states import TimedEvent

FilePath = str | os.PathLike[str]
Chance = Complemented | TimedProbability


def fault_tree(
    source: FilePath | Sequence[FilePath],
    *,
    top: str | None = None,
    components: Iterable[Component] | Mapping[str, System] = (),
) -> System:
    """Read a fault tree in the Open-PSA Model Exchange Format.

    Parameters
    ----------
    source : str, path or list of them
        The XML file, or all the files of a tree that is kept in several.
    top : str, optional
        The gate that is the top event. By default, the one gate that no other uses.
    components : list of Component or mapping, optional
        Each replaces the basic or house event of its name, which then occurs when the component has failed.
        A mapping gives any system for each name. For a member of a common-cause group, it replaces the
        member's independent failure, and the common causes stay.

    Returns
    -------
    System
        Its `failure` is the probability of the top event. Its components are the basic events.

    Raises
    ------
    ModelError
        If the tree is not valid, or has an element that is not supported. The message gives the line.

    Examples
    --------
    >>> tree = fault_tree("models/plant.xml", top="no-power")
    >>> print(f"{tree.evaluate(time=24).failure:.3g}")
    1.89e-05
    """
    given: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not given or not all(isinstance(each, str | os.PathLike) for each in given):
        raise ModelError(f"a fault tree is the path of an XML file, or a list of them, not {quote(source)}.")
    if not isinstance(top, str | None):
        raise ModelError(f"top is the name of a gate, not {quote(top)}.")
    tree = OpenPsaTree([Path(os.fsdecode(each)) for each in given], top, _replacements(components))
    for note in tree.notes:
        warn(note)
    return tree.system


def _replacements(components: Any) -> dict[str, Expression]:
    if isinstance(components, Component):
        components = [components]
    if isinstance(components, Mapping):
        pairs = list(components.items())
    else:
        parts = components if isinstance(components, Iterable) else [None]
        pairs = [(getattr(part, "_name", None), part) for part in parts]
    found: dict[str, Expression] = {}
    for name, part in pairs:
        if not (isinstance(name, str) and isinstance(part, System)):
            raise ModelError(
                "components is a list of Component, or a mapping from the names of events to systems, not "
                f"{quote(components)}."
            )
        if found.setdefault(name, as_part(part)) is not part:
            raise ModelError(f"two of the components are named {quote(name)}. Keep one.")
    return found


class OpenPsaTree:
    """Reads the files of one tree.

    `parts` replace the events of their names. Only those that are `optional` may name no event.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        top: str | None,
        parts: Mapping[str, Expression],
        optional: Iterable[str] = (),
    ) -> None:
        self.notes: list[str] = []
        """What a reader of the result must know."""
        self._files = listing(paths)
        self._definitions = definitions = Definitions(map(read_elements, paths))
        gates = Gates(definitions.events)
        self._expressions = Expressions(definitions.parameters)
        self._chances: dict[Definition, Chance] = {}
        self._common: dict[Definition, list[Definition]] = {}
        """For each member of a group, the events that fail it together with others."""
        self._read_chances()
        self._parts = self._replaced(parts, set(optional))
        self.top = gates.top(top, self._files)
        self.system = self._assembled(gates)
        if count := self._expressions.deviates:
            self.notes.append(
                f"Each random deviate of the fault tree ({count:,} in all) is taken at its mean. "
                "The result leaves out their uncertainty."
            )

    def _read_chances(self) -> None:
        expressions = self._expressions
        for group, members in self._definitions.groups.items():
            for subset, value in group_events(group, members, expressions):
                event = subset[0]
                if len(subset) > 1:
                    name = f"{group}[{' '.join(member.element.attribute('name') for member in subset)}]"
                    event = Definition(BASIC, name, group.scope, group.element)
                    for member in subset:
                        self._common.setdefault(member, []).append(event)
                self._chances[event] = expressions.probability(value, f"{group.element.where}: {group.title}")
            with place(group.element.where):
                limits.check(len(self._chances), limits.COMPONENTS, "events of common-cause groups")
        for event in self._definitions.events.by_name.values():
            element = event.element
            if event.kind == HOUSE:
                _house_literal(element)
            elif event.kind == BASIC and element.children:
                value = expressions.value(element.arguments(0, 1)[0], event.scope)
                self._chances[event] = expressions.probability(value, f"{element.where}: {event.title}")

    def _replaced(self, parts: Mapping[str, Expression], optional: set[str]) -> dict[Definition, Expression]:
        events, found = self._definitions.events, dict[Definition, Expression]()
        common = {event.name: event for causes in self._common.values() for event in causes}
        for name, part in parts.items():
            event = events.find(name) or common.get(name)
            if event is None or event.kind == GATE:
                if name in optional:
                    continue
                cause = "That is a gate." if event else events.nearest(name)
                raise ModelError(f"{self._files}: there is no basic event {quote(name)} to replace. {cause}")
            if found.setdefault(event, part) is not part:
                raise ModelError(f"{self._files}: {event.title} is replaced twice. Keep one.")
        if members := [quote(event.name) for event in found if event in self._common]:
            self.notes.append(
                f"These members of common-cause groups are replaced: {listing(members)}. Only their "
                "independent failures are, and the common causes still fail them."
            )
        return found

    def _assembled(self, gates: Gates) -> System:
        order, leaves = gates.under(self.top)
        causes = {
            leaf: [leaf, *self._common.get(leaf, ())]
            for leaf in leaves
            if leaf.kind == BASIC or leaf in self._parts
        }
        events = dict.fromkeys(event for own in causes.values() for event in own)
        with place(self._files):
            limits.check(len(events), limits.COMPONENTS, "basic events")
        if idle := [quote(event.name) for event in self._parts if event not in events]:
            warn(f"these replaced events do not lie under {self.top.title}: {listing(idle)}.")
        literals = {event: event_literal(at) for at, event in enumerate(events)}
        builder = CircuitBuilder(len(events))
        known = {leaf: _house_literal(leaf.element) for leaf in leaves if leaf not in causes}
        for leaf, own in causes.items():
            known[leaf] = builder.any_of(map(literals.__getitem__, own)) if own[1:] else literals[leaf]
        for gate in order:
            known[gate] = gates.literal(gate.element.children[0], known, builder)
        # The tree asks only whether a part has failed, so its own events go with any stated performance.
        stated = (
            each._is_stated for part in self._parts.values() for each in analyse(part).components.values()
        )
        is_stated = None if any(stated) else False
        nodes = [
            self._parts[event] if event in self._parts else self._event(event, is_stated) for event in events
        ]
        return as_system(Logic(builder.circuit(known[self.top]), nodes))

    def _event(self, event: Definition, is_stated: bool | None) -> Component:
        chance = self._chances.get(event)
        if chance is None:
            raise event.element.error(
                f"{event.title} has no probability. Give it one, or replace it with a component."
            )
        if isinstance(chance, TimedProbability):
            return basic_event(event.name, TimedEvent(chance, chance.is_repaired), is_stated)
        return basic_event(event.name, chance, is_stated)


def _house_literal(element: Element) -> int:
    """A house event that states no value is false, as the standard says."""
    for constant in element.arguments(0, 1):
        if constant.tag not in ("constant", "bool"):
            raise constant.misplaced('<constant value="true"/> or "false"')
        return TRUE if constant.truth() else FALSE
    return FALSE
