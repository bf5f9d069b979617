"""What the files of a tree define, and what each name refers to."""

from collections.abc import Iterable
from dataclasses import dataclass

from ugf.files.openpsa.elements import Element
from ugf.numerics.errors import quote, suggest

GATE, BASIC, HOUSE, PARAMETER, GROUP = "gate", "basic-event", "house-event", "parameter", "CCF-group"
EVENT_KINDS = (GATE, BASIC, HOUSE)
_KINDS = {f"define-{kind}": kind for kind in (*EVENT_KINDS, PARAMETER, GROUP)}
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_LONGEST_PATH = 1_000


@dataclass(eq=False, slots=True)
class Definition:
    kind: str
    name: str
    """A public one has its own name, and a private one its dotted path."""
    scope: str
    """The dotted path of its container, with a dot at the end."""
    element: Element

    def __str__(self) -> str:
        return self.name

    @property
    def title(self) -> str:
        kind = "common-cause group" if self.kind == GROUP else self.kind.replace("-", " ")
        return f"the {kind} {quote(self.name)}"


class Namespace:
    """Names that must differ: those of all events, those of parameters, or those of groups."""

    def __init__(self) -> None:
        self.by_name: dict[str, Definition] = {}
        self._by_path: dict[str, Definition] = {}

    def add(self, kind: str, element: Element, scope: str, is_private: bool) -> Definition:
        own = element.attribute("name")
        new = Definition(kind, scope + own if is_private else own, scope, element)
        for table, key in ((self.by_name, new.name), (self._by_path, scope + own)):
            if (first := table.setdefault(key, new)) is not new:
                raise element.error(
                    f"{quote(key)} is defined twice. The first is {first.title}, in {first.element.where}. "
                    "Rename or remove one."
                )
        return new

    def find(self, name: str, scope: str = "", kind: str | None = None) -> Definition | None:
        """The container's own comes first, then a public name or a full path, then the outer containers."""
        found = self._by_path.get(scope + name) or self.by_name.get(name)
        if found and kind in (None, found.kind):
            return found
        outer = (scope[: at + 1] for at in reversed(range(len(scope) - 1)) if scope[at] == ".")
        others = [self.by_name.get(name), *(self._by_path.get(path + name) for path in ("", *outer))]
        return next((other for other in others if other and kind in (None, other.kind)), None)

    def referred(self, reference: Element, scope: str, kind: str | None) -> Definition:
        name = reference.attribute("name")
        if reference.children:
            reference.arguments(0, 0)
        if found := self.find(name, scope, kind):
            return found
        what = (kind or "event").replace("-", " ")
        if other := self.find(name, scope):
            raise reference.error(f"{other.title} is used as a {what}. Write <{other.kind}>.")
        nearest = self.nearest(name)
        remedy = nearest if nearest.startswith("Did") else "Define it, or give the file that does as well."
        raise reference.error(f"the {what} {quote(name)} is not defined. {remedy}")

    def nearest(self, name: str) -> str:
        for known in self.by_name:
            if known.endswith(f".{name}"):
                return f"Did you mean {quote(known)}, which is private to its container?"
            if known.casefold() == name.casefold():
                return f"Did you mean {quote(known)}?"
        return suggest(name, self.by_name)


class Definitions:
    def __init__(self, roots: Iterable[Element]) -> None:
        self.events, self.parameters, self._group_names = Namespace(), Namespace(), Namespace()
        self.groups: dict[Definition, list[Definition]] = {}
        """The members of each common-cause group. The group is what defines them."""
        for root in roots:
            self._collect(root, "", is_private=False)

    def _collect(self, container: Element, scope: str, is_private: bool) -> None:
        for element in container.children:
            private = _is_private(element) if "role" in element.attributes else is_private
            kind = _KINDS.get(element.tag)
            if kind in EVENT_KINDS:
                self.events.add(kind, element, scope, private)
            elif kind == PARAMETER:
                self.parameters.add(kind, element, scope, private)
            elif kind == GROUP:
                self._add_group(element, scope, private)
            elif element.tag in _CONTAINERS:
                inner = scope if element.tag == "model-data" else f"{scope}{element.attribute('name')}."
                if len(inner) > _LONGEST_PATH:
                    raise element.error(f"its dotted name has over {_LONGEST_PATH:,} characters. Shorten it.")
                self._collect(element, inner, private)
            else:
                raise element.misplaced("a definition such as <define-gate>")

    def _add_group(self, element: Element, scope: str, is_private: bool) -> None:
        group = self._group_names.add(GROUP, element, scope, is_private)
        tags = [child.tag for child in element.children]
        if tags not in (["members", "distribution", "factors"], ["members", "distribution", "factor"]):
            raise element.error(
                f"{group.title} needs <members>, <distribution> and <factors>, in that order."
            )
        self.groups[group] = []
        for member in element.children[0].arguments(2, None):
            if member.tag != BASIC:
                raise member.misplaced("a <basic-event>")
            member.arguments(0, 0)
            self.groups[group].append(self.events.add(BASIC, member, scope, is_private))


def _is_private(element: Element) -> bool:
    if (role := element.attribute("role")) not in ("public", "private"):
        raise element.error(f"a role is public or private, not {quote(role)}.")
    return role == "private"
