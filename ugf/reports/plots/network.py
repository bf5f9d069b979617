"""A network, drawn from its sources on the left to its sinks on the right, or from a node at its rim."""

from collections import defaultdict
from collections.abc import Hashable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ugf.expressions.tree import Expression
from ugf.numerics import limits
from ugf.numerics.values import Array
from ugf.reports.plots.canvas import GREY, INK, literal, set_height, short
from ugf.reports.plots.shading import Shading, grouped_copies, name_of_group
from ugf.systems.networks.graph import Topology

_NAMED_EDGES, _NAMED_LAYERS = 24, 6
_DENSE = 0.6
"""The share of pairs of nodes with an edge, above which layers would hide the edges within them."""
_ALONG = np.linspace(0, 1, 21)[:, None]


def draw_network(ax: Axes, topology: Topology, shading: Shading) -> None:
    bundles: dict[frozenset[Hashable], dict[tuple[Hashable, Hashable], list[Expression]]] = defaultdict(dict)
    for tail, head, part in topology.edges:
        bundles[frozenset((tail, head))].setdefault((tail, head), []).append(part)
    links = [
        [(ends, run) for ends, parts in way.items() for run in grouped_copies(parts)]
        for way in bundles.values()
    ]
    count = sum(map(len, links))
    limits.check(count, limits.DRAWN_EDGES, "edges in a drawing")
    places = _places(topology)
    across, down = np.ptp([*places.values()], axis=0)
    is_named = count <= _NAMED_EDGES and across < _NAMED_LAYERS
    points = 8 if across < 4 else 7

    curves, importances = [], []
    for bundle in links:
        for at, ((tail, head), parts) in enumerate(bundle):
            curve = _curve(places[tail], places[head], at - (len(bundle) - 1) / 2, places)
            curves.append(curve)
            importances.append(shading.importance(parts))
            if is_named:
                name = name_of_group(parts, int(60 / max(across, 2)))
                shading.box(ax, curve[10, 0], curve[10, 1], name, importances[-1], points)
            if topology.directed and count <= 200:
                arrow = {"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0, "linewidth": 0.6}
                ax.annotate("", tuple(curve[18]), tuple(curve[17]), arrowprops=arrow, zorder=2)
    lines = curves if is_named else [curve[::4] for curve in curves]
    ax.add_collection(LineCollection(lines, colors=INK if is_named else GREY, lw=0.9 if is_named else 3.6))
    if not is_named:
        ax.add_collection(LineCollection(lines, colors=[*map(shading.colour, importances)], linewidth=2.6))

    _draw_nodes(ax, topology, places, shading, points if is_named else None)
    low, high = np.min(np.vstack(curves), axis=0), np.max(np.vstack(curves), axis=0)
    side, room = 0.07 * max(across, 1), max(0.3, 0.06 * down)
    ax.set(xlim=(low[0] - side, high[0] + side), ylim=(low[1] - 1.7 * room, high[1] + room))
    set_height(ax, min(1.7 + (1.3 if is_named else 0.4) * (high[1] - low[1]), 6.5))


def _draw_nodes(
    ax: Axes, topology: Topology, places: dict[Hashable, Array], shading: Shading, points: float | None
) -> None:
    """If the font size `points` is None, only the sources, the sinks and the terminals are named."""
    ax.plot(*np.transpose([*places.values()]), "o", color=INK, markersize=5 if points else 2.5, zorder=2.5)
    roles = dict.fromkeys(topology.sources, "source") | dict.fromkeys(topology.sinks, "sink")
    if len(topology.terminals) < len(places):  # if all nodes are terminals, none stands out
        roles |= dict.fromkeys(topology.terminals, "terminal")
        rings = np.reshape([places[node] for node in topology.terminals], (-1, 2))
        ax.plot(*rings.T, "o", markerfacecolor="none", mec=INK, markersize=9, zorder=2.7)
    for node, (x, y) in places.items():
        part = topology.nodes.get(node)
        if part is not None and points:
            shading.box(ax, x, y, short(part, 14), shading.importance([part]), points)
        elif part is not None:
            ax.plot(
                x, y, "s", markerfacecolor=shading.colour(shading.importance([part])), mec=INK, zorder=2.6
            )
        if points or (node in roles and len(roles) <= _NAMED_EDGES):
            name = short(node, 14) + (f"\n({roles[node]})" if node in roles else "")
            rise = (17 if part is not None and points else 6) * (-1 if y < 0 else 1)
            look: dict[str, Any] = {
                "ha": "center",
                "va": "top" if y < 0 else "bottom",
                "size": 8,
                "style": "italic",
            }
            backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.5, "alpha": 0.8}
            literal(ax.annotate(name, (x, y), (0, rise), textcoords="offset points", bbox=backing, **look))


def _places(topology: Topology) -> dict[Hashable, Array]:
    """Layers by distance from the sources, each in the order of the neighbours before it, or a circle."""
    import networkx as nx

    graph = nx.Graph([edge[:2] for edge in topology.edges])
    graph.add_nodes_from([*topology.sources, *topology.sinks, *topology.terminals])
    if topology.terminals and len(graph) > 4 and nx.density(graph) > _DENSE:
        angles = np.linspace(0, 2 * np.pi, len(graph), endpoint=False)
        return dict(zip(graph, 1.5 * np.column_stack([-np.cos(angles), np.sin(angles)]), strict=True))
    starts = [*topology.sources] or [*nx.bfs_layers(graph, [topology.terminals[0]])][-1][:1]
    inner = graph.subgraph(graph.nodes - {*topology.sinks})
    depth = {node: at for at, layer in enumerate(nx.bfs_layers(inner, starts)) for node in layer}
    last = max(depth.values()) + 1
    depth |= dict.fromkeys(topology.sinks, last)
    depth |= {node: last + 1 for node in graph if node not in depth}
    for node in topology.sources:
        depth[node] = max(min((depth[other] for other in graph[node]), default=0) - 1, 0)
    layers = defaultdict(list)
    for node in graph:
        layers[depth[node]].append(node)
    places: dict[Hashable, Array] = {}

    def height(node: Hashable) -> float:
        return float(np.mean([places[other][1] for other in graph[node] if other in places] or [-1e9]))

    for x, layer in sorted(layers.items()):
        ordered = sorted(layer, key=height, reverse=True)
        places |= {node: np.array([x, (len(layer) - 1) / 2 - at]) for at, node in enumerate(ordered)}
    return places


def _curve(start: Array, end: Array, offset: float, places: dict[Hashable, Array]) -> Array:
    """The points of an edge, bent to avoid parallel edges and any node in its way."""
    line, step = start + _ALONG * (end - start), end - start
    if np.abs(step).max() >= 1.5 and len(places) < 100:
        others = np.array([*places.values()])
        others = others[(others != start).any(axis=1) & (others != end).any(axis=1)]
        away = (line[2:-2, None] - others).reshape(-1, 2)
        if len(away) and (gaps := np.abs(away).max(axis=1)).min() < 0.3:
            offset += -1 if step[0] and away[gaps.argmin(), 1] > 0.1 else 1
    aside = np.array([0, 0.6] if step[0] or not step[1] else [0.35, 0])
    return np.asarray(line - 4 * _ALONG * (1 - _ALONG) * aside * (offset if step.any() else offset + 1))
