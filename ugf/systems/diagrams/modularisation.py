"""Modules: parts of a circuit that share no event with the rest, found in linear time (Dutuit and Rauzy)."""

from collections.abc import Iterator

from ugf.systems.diagrams.circuit import Circuit, Gate, event_literal
from ugf.systems.diagrams.rewriting import GateGraph


def split_modules(circuit: Circuit) -> Iterator[tuple[Circuit, list[int]]]:
    """Each module after those it uses, with the variable that each of its events is, as in `Modules`."""
    graph = GateGraph(circuit)
    graph.simplify()
    if not graph.inputs:
        event = graph.top >> 1
        yield (Circuit(1, (), 2 + (graph.top & 1)), [event - 1]) if event else (Circuit(0, (), graph.top), [])
        return
    roots = _module_roots(graph)
    # A module's variable is false while no event occurs, so a circuit without negations gives such modules.
    at_rest = dict.fromkeys(range(graph.events + 1), 0)
    variables = {event + 1: event for event in range(graph.events)}
    for gate in graph.ascending():
        inputs = graph.inputs[gate]
        true = sum(at_rest[each >> 1] ^ (each & 1) for each in inputs)
        at_rest[gate] = int(true >= graph.votes.get(gate, len(inputs)))
        if gate in roots:
            top = graph.top if gate == graph.top >> 1 else 2 * gate + at_rest[gate]
            yield _extracted(graph, top, variables, at_rest)
            variables[gate] = len(variables)


def _visits(graph: GateGraph) -> tuple[dict[int, int], dict[int, int], dict[int, int]]:
    """When a depth-first search first comes to each node, when it is done with it, and when it last comes."""
    first: dict[int, int] = {}
    done, last = {}, {}
    stack, time = [graph.top >> 1], 0
    while stack:
        node, time = stack.pop(), time + 1
        if node < 0:
            done[~node] = last[~node] = time
            continue
        last[node] = time
        if node not in first:
            first[node] = time
            if node > graph.events:
                stack += [~node, *(each >> 1 for each in reversed(graph.inputs[node]))]
    return first, done, last


def _module_roots(graph: GateGraph) -> set[int]:
    """The gates that are modules. Inputs of an AND that form a module together get a gate of their own."""
    first, done, last = _visits(graph)
    spans = {node: (first[node], last[node]) for node in first}  # of the visits to a node and all below it
    roots = set()
    for gate, inputs in list(graph.inputs.items()):
        groups: list[tuple[int, int, list[int]]] = []
        for literal in sorted(inputs, key=lambda each: spans[each >> 1]):
            start, end = spans[literal >> 1]
            if groups and start <= groups[-1][1]:
                groups[-1][2].append(literal)
                groups[-1] = groups[-1][0], max(end, groups[-1][1]), groups[-1][2]
            else:
                groups.append((start, end, [literal]))
        spans[gate] = min(first[gate], groups[0][0]), max(last[gate], groups[-1][1])
        closed = [group for start, end, group in groups if first[gate] < start and end < done[gate]]
        if len(closed) == len(groups):
            roots.add(gate)
        if gate in graph.votes or len(groups) == 1 or not closed:
            continue
        place = {literal: at for at, literal in enumerate(inputs)}
        parts = [graph.gate(sorted(own, key=place.__getitem__)) if own[1:] else own[0] for own in closed]
        roots.update(part >> 1 for part in parts if part not in place)
        if len(closed) == len(groups):
            graph.inputs[gate] = parts
            continue
        if len(parts) > 1:
            parts = [graph.gate(parts)]
            roots.add(parts[0] >> 1)
        inside = {literal: parts[0] for own in closed for literal in own}
        graph.inputs[gate] = list(dict.fromkeys(inside.get(each, each) for each in inputs))
    return roots


def _extracted(
    graph: GateGraph, top: int, variables: dict[int, int], at_rest: dict[int, int]
) -> tuple[Circuit, list[int]]:
    """The circuit from `top` down to the nodes that are variables already."""
    leaves, gates, seen, stack = [], [], set(), [top >> 1]
    while stack:
        node = stack.pop()
        if node < 0:
            gates.append(~node)
        elif node not in seen:
            seen.add(node)
            if node in variables:
                leaves.append(node)
            else:
                stack += [~node, *(each >> 1 for each in reversed(graph.inputs[node]))]
    literals = {node: event_literal(at) ^ at_rest[node] for at, node in enumerate(leaves)}
    literals |= {node: event_literal(at) for at, node in enumerate(gates, start=len(leaves))}
    found = []
    for gate in gates:
        inputs = tuple(literals[each >> 1] ^ (each & 1) for each in graph.inputs[gate])
        found.append(Gate(graph.votes.get(gate, len(inputs)), inputs))
    return Circuit(len(leaves), tuple(found), literals[top >> 1] ^ (top & 1)), [
        variables[at] for at in leaves
    ]
