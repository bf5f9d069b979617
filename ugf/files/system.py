"""Builds the components of a model file, and joins them as its [system] says."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, cast

from ugf import systems
from ugf.algebra.polynomial import number
from ugf.expressions import parser
from ugf.expressions.tree import Constant, Expression, walk
from ugf.files.common_causes import Part, with_common_causes
from ugf.files.dependencies import building_order
from ugf.files.fields import Steps, dotted
from ugf.files.number_text import parse_number
from ugf.files.quantities import Scope, check_not_reserved
from ugf.files.schema import ComponentKeys, SystemFile, SystemKeys
from ugf.files.tables.table import set_column
from ugf.files.text import resolve
from ugf.numerics import limits
from ugf.numerics.errors import ModelError, listing, place, quote, suggest, warn
from ugf.systems import Component, System
from ugf.systems.analysis import analyse
from ugf.systems.model.choice import Choice
from ugf.systems.model.system import as_system

_NUMERIC_KEYS = ("reliability", "unavailability", "mttf", "mttr", "grades", "transitions", "cost")
_QUANTITIES = ("stress", "strength", "performance", "lifetime")
_JOINS: dict[str, Any] = {"series": systems.series, "parallel": systems.parallel}


def typed_quantities(content: SystemFile) -> Iterator[Any]:
    """Every quantity that is typed in the components and in [system]."""
    keys = content.system
    links: list[Any] = [*(keys.nodes or {}).values()]
    links += content.components.values() if isinstance(content.components, dict) else []
    links += [edge[2] for edge in keys.edges] if isinstance(keys.edges, list) else []
    for link in links:
        if isinstance(link, ComponentKeys):
            yield from link.given(*_QUANTITIES).values()
    yield keys.demand


class SystemBuilder:
    """Builds the components of one model, and then the system that joins them."""

    def __init__(self, content: SystemFile, scope: Scope) -> None:
        self.scope = scope
        self.groups: dict[str, list[Part]] = {}
        """The copies that each name under [components] stands for."""
        self.members: dict[str, Part] = {}
        """Every component by its own name: copies, and those of edges and nodes too."""
        self.choices: dict[Steps, list[Choice]] = {}
        """The open choices, by the key whose text has them, and in the order of that text."""
        self.edge_names: dict[Steps, str] = {}
        self._subsystems = content.subsystems or {}
        self._mentioned: set[str] = set()
        """The names in the structure and in the subsystems."""
        self._stems = Counter[str]()
        typed: Any = content.components or {}
        for name, keys in (typed if isinstance(typed, dict) else scope.loader.components(content)).items():
            with place(dotted("components", name)):
                if content.system.fault_tree is None:  # the names of events are not the model's to choose
                    check_not_reserved(name, "component")
            self.groups[name] = self._add(name, keys, ("components", name))
        self._are_numbered = not isinstance(typed, dict) and "row1" in self.groups
        self.members = with_common_causes(content.common_causes or {}, self.groups, self.members)
        self.groups = {
            name: [self.members[part.name] for part in group] for name, group in self.groups.items()
        }

    def system(self, keys: SystemKeys) -> System:
        if keys.fault_tree is not None:
            return self._tree(keys.fault_tree, keys)
        names = self._names()
        if keys.structure is None:
            system = self._network(keys, names)
        else:
            with place("system.structure"):
                system = self._structure(keys.structure, names)
        if idle := [name for name in self._subsystems if name not in self._mentioned]:
            warn(f"these subsystems are not used in the system: {listing(map(quote, idle))}.")
        used = {name for component in system._components for name in (component._name, *component._inner)}
        if keys.time is not None and not analyse(system).timed:
            raise ModelError(
                "system.time: it has no effect, since no component has `mttf`, `lifetime`, `transitions`, "
                "`degradation` or a load with a `rate`."
            )
        unused: list[str] = []
        for name, group in self.groups.items():
            left_out = [member.name for member in group if member.name not in used]
            unused += [name] if len(left_out) == len(group) else left_out
        if unused:
            warn(f"these components are not used in the system: {listing(map(quote, unused))}.")
        return system

    def _add(self, name: str, keys: ComponentKeys | dict[str, Any], where: Steps) -> list[Part]:
        """Build a component and its copies. A dict is a row of a table, which its reader has checked."""
        keys = ComponentKeys.model_construct(**keys) if isinstance(keys, dict) else keys
        arguments = self.scope.stress_strength(keys, where) | keys.given(*_NUMERIC_KEYS)
        count = keys.count
        with place(dotted(*where)):
            if name in self.scope.names:
                raise ModelError(f"a variable is named {quote(name)} too. Rename one of them.")
            if count is not None:
                if count < 1:
                    raise ModelError(f"count must be at least 1, not {quote(count)}.")
                limits.check(count, limits.COPIES, "copies (count)")
            limits.check(len(self.members) + (count or 1), limits.COMPONENTS, "components")
            component = Component(name, **arguments)
            group: list[Part] = [component] if count is None else list(component.copies(count))
            for member in group:
                if member.name in self.groups or self.members.setdefault(member.name, member) is not member:
                    raise ModelError(f"another component is named {quote(member.name)} too. Rename one.")
        if len(group) > 1 and any(map(self.scope.loader.is_paired, keys.given(*_QUANTITIES).values())):
            warn(
                f"the copies of {quote(name)} all take the same row of their observations. If they are "
                "independent, set paired = false; if not, put the column under [variables]."
            )
        return group

    def _names(self) -> dict[str, Any]:
        """All that an expression may name. Each subsystem is built once, so that it is one physical thing."""
        names: dict[str, Any] = {**self.scope.names, **self.groups}
        uses = {}
        for name, text in self._subsystems.items():
            with place(dotted("subsystems", name)):
                check_not_reserved(name, "subsystem")
                if name in names or name in self.members:
                    raise ModelError(f"a component or a variable is named {quote(name)} too. Rename one.")
                uses[name] = [other for other in parser.names_in(text) if other in self._subsystems]
        for name in building_order(uses, "subsystem", lambda name: dotted("subsystems", name)):
            with place(dotted("subsystems", name)):
                names[name] = self._parsed(self._subsystems[name], names, ("subsystems", name))
        return names

    def _parsed(self, text: str, names: parser.Names, where: Steps) -> Expression:
        def choose(*versions: Any, at_most: Any = None, at_least: Any = None, mix: Any = True) -> System:
            made = _checked_choice(versions, at_most, at_least, mix)
            self.choices.setdefault(where, []).append(made)
            return made

        mentioned = parser.names_in(text)
        self.scope.used.update(mentioned)
        self._mentioned.update(mentioned)
        if self._are_numbered and not any(name in names for name in mentioned):
            raise ModelError(
                "the table of components has no column of names, so its rows are named row1, row2 and so on. "
                f"Head that column 'name', or {set_column('name')}."
            )
        return parser.parse(
            text, names, {**_JOINS, "k_out_of_n": _k_out_of_n, "standby": _standby, "choose": choose}
        )

    def _tree(self, files: list[str], keys: SystemKeys) -> System:
        """The components and the subsystems replace the events of their names."""
        from ugf.files.openpsa.tree import OpenPsaTree  # most systems need no XML

        names, loader = self._names(), self.scope.loader
        parts: dict[str, Expression] = {name: names[name] for name in self._subsystems}
        for name, group in self.groups.items():
            if len(group) == 1:
                parts[name] = group[0]
            elif name not in self._mentioned:
                raise ModelError(
                    f"{dotted('components', name, 'count')}: one event takes one component. Join the copies "
                    "under [subsystems], and give that subsystem the name of the event."
                )
        paths = [resolve(loader.folder, file) for file in files]
        tree = OpenPsaTree(paths, keys.top, parts, optional=self._mentioned)
        loader.paths.update(dict.fromkeys(paths))
        loader.notes += [f"Failure is the top event {quote(tree.top.name)} of the fault tree.", *tree.notes]
        if keys.time is not None and not analyse(tree.system).timed:
            raise ModelError("system.time: it has no effect, since no event of the tree depends on the time.")
        return tree.system

    def _structure(self, text: str, names: parser.Names) -> System:
        if not self.groups:
            raise ModelError("there are no components to join. List them under [components].")
        if join := _JOINS.get(text.strip().lower()):
            return as_system(join(*self.members.values()))
        if text.strip().lower() == "standby" and text.strip() not in names:
            return _standby(*self.members.values())
        root = self._parsed(text, names, ("system", "structure"))
        if not any(isinstance(node, Component) for node in walk([root])):
            raise ModelError(f"{quote(text)} names no component. Known: {listing(self.groups)}.")
        return as_system(root)

    def _network(self, keys: SystemKeys, names: parser.Names) -> System:
        import networkx as nx

        graph = nx.MultiDiGraph() if keys.directed else nx.MultiGraph()
        if keys.edges == []:
            raise ModelError("system.edges: the list is empty.")
        for at, (start, end, link) in enumerate(self.scope.loader.edges(keys.edges)):
            name = link.get("name") if isinstance(link, dict) else None
            name = name or self._unused_name(f"{start}-{end}")
            for component in self._components_at(link, name, ("system", "edges", at), names):
                graph.add_edge(start, end, component=component)
            if (steps := ("system", "edges", at, 2)) in self.choices:
                self.edge_names[steps] = f"{start}-{end}"
        _warn_of_similar_nodes(graph)
        for key, nodes in keys.given("source", "sink", "nodes").items():
            for node in nodes:
                if node not in graph:
                    raise ModelError(
                        f"system.{key}: no edge has the node {quote(node)}. {suggest(node, graph)}"
                    )
        if keys.terminals is None:
            reached = {node for layer in nx.bfs_layers(graph, keys.source) for node in layer}
            if reached.isdisjoint(keys.sink or ()):
                warn("system.edges: no path leads from the source to the sink. Look for a misspelt node.")
        for node, link in (keys.nodes or {}).items():
            where = ("system", "nodes", node)
            component, *others = self._components_at(link, self._unused_name(node), where, names)
            if others:
                raise ModelError(
                    f"{dotted(*where)}: a node takes one component, not {len(others) + 1:,} copies."
                )
            graph.nodes[node]["component"] = component
        terminals: Any = "all" if keys.terminals == ["all"] else keys.terminals
        with place("system"):
            return systems.network(graph, source=keys.source, sink=keys.sink, terminals=terminals)

    def _components_at(self, link: Any, name: str, where: Steps, names: parser.Names) -> Sequence[Expression]:
        """The components on an edge or a node. One that is given in place gets this `name`."""
        if isinstance(link, str):
            if link in self.groups:
                return self.groups[link]
            if link in self._subsystems:
                self._mentioned.add(link)
                return [cast(Expression, names[link])]
            copy = re.fullmatch(r"(.*)\[[0-9]+\]", link)
            if copy and copy[1] in self.groups and link in self.members:
                return [self.members[link]]
            if any(parser.calls_in(link, join) for join in (*_JOINS, "k_out_of_n", "standby", "choose")):
                with place(dotted(*where)):
                    key = (*where, 2) if where[1] == "edges" else where
                    return [self._parsed(link, names, key)]
            if (reliability := parse_number(link)) is None:
                raise ModelError(
                    f"{dotted(*where)}: {quote(link)} is not a component. "
                    + suggest(link, [*self.groups, *self._subsystems])
                )
            link = reliability
        elif isinstance(link, float) and number(link) in self.groups:
            raise ModelError(
                f"{dotted(*where)}: a number is a reliability, but a component is named {number(link)} too. "
                f'Write "{number(link)}" or {{ reliability = {number(link)} }}.'
            )
        return self._add(name, {"reliability": link} if isinstance(link, float) else link, where)

    def _unused_name(self, stem: str) -> str:
        """A name for a component that is given in place: `s-a`, and then `s-a (2)`."""
        while True:
            self._stems[stem] += 1
            name = stem if self._stems[stem] == 1 else f"{stem} ({self._stems[stem]})"
            if not any(
                name in names for names in (self.groups, self.members, self.scope.names, self._subsystems)
            ):
                return name


def _warn_of_similar_nodes(nodes: Iterable[str]) -> None:
    """A node that is spelt in two ways becomes two nodes, which may cut the network."""
    spellings: dict[str, str] = {}
    for node in nodes:
        plain = unicodedata.normalize("NFKC", node).casefold().removesuffix(".0").rstrip(".")
        other = spellings.setdefault(plain if len(node) > 1 else node, node)
        if other != node:
            warn(f"system.edges: {quote(other)} and {quote(node)} are read as two different nodes.")
            return


def _standby(*parts: Any, switch: Expression | None = None) -> System:
    from ugf.systems.model.standby import standby

    if switch is None:
        return standby(*parts)
    if not isinstance(switch, Constant):
        raise ModelError(f"switch is a probability, as in standby(a, b, switch=0.9), not {switch}.")
    return standby(*parts, switch=switch.value)


def _checked_choice(versions: Sequence[Expression], at_most: Any, at_least: Any, mix: Any) -> Choice:
    for version in versions:
        if not isinstance(version, Component):
            raise ModelError(
                f"a version in choose is the name of a component that is in no common cause, not {version}. "
                "Give the numbers by name, as in choose(small, large, at_most=6)."
            )
        if version._batch:
            raise ModelError(
                f"{quote(version.name.rpartition('[')[0])} has a `count`, but choose decides the number of "
                "copies. Leave out the count, and give choose an at_most."
            )
    keys: dict[str, Any] = {}
    for key, typed in {"at_most": at_most, "at_least": at_least}.items():
        if typed is not None:
            if not isinstance(typed, Constant) or not typed.value.is_integer():
                raise ModelError(f"{key} is a whole number, as in choose(pump, {key}=2), not {typed}.")
            keys[key] = int(typed.value)
    if mix is not True:
        if not isinstance(mix, Constant) or mix.value not in (0, 1):
            raise ModelError(f"mix is true or false, not {mix}.")
        keys["mix"] = bool(mix.value)
    return cast(Choice, systems.choose(*cast(Sequence[Component], versions), **keys))


def _k_out_of_n(k: Expression, *parts: Any) -> System:
    if not isinstance(k, Constant) or not k.value.is_integer():
        raise ModelError(f"k_out_of_n takes a whole number first, as in k_out_of_n(2, a, b, c), not {k}.")
    return systems.k_out_of_n(int(k.value), *parts)
