"""A structure as a block diagram. What does not fit is summed up in one box."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes

from ugf.expressions.ranges import name_of
from ugf.expressions.tree import Apply, Expression, walk
from ugf.reports.plots.canvas import GREY, INK, literal, set_height, short
from ugf.reports.plots.shading import Shading, grouped_copies, name_of_group
from ugf.systems.model.system import Structure
from ugf.systems.networks.graph import topology_of
from ugf.systems.nodes.component import ComponentNode
from ugf.systems.nodes.k_out_of_n import KOutOfN
from ugf.systems.nodes.logic import Logic

_ACROSS, _DOWN = 8, 14
"""The most boxes that can still be read."""
_FEW_COPIES = 4
_BAR, _HEADING = 0.12, 0.35
"""The room for the bar that joins branches, and for the name of their rule, in boxes."""


@dataclass
class _Block:
    """A box, or else `children` in series, or side by side under the rule `label`."""

    label: str
    importance: float | None = None
    children: list["_Block"] = field(default_factory=list)
    in_series: bool = False

    @cached_property
    def width(self) -> float:
        widths = [child.width for child in self.children]
        return 1 if not widths else sum(widths) if self.in_series else max(widths) + 2 * _BAR

    @cached_property
    def height(self) -> float:
        heights = [child.height for child in self.children]
        return 1 if not heights else max(heights) if self.in_series else sum(heights) + 2 * _HEADING


def draw_blocks(ax: Axes, system: Expression, shading: Shading) -> None:
    for depth, most in ((6, 12), (4, 7), (3, 6), (2, 6), (2, 4), (1, 6)):
        root = _block_of(system, shading, depth, most)
        if root.width <= _ACROSS and root.height <= _DOWN:
            break
    across = max(root.width + 0.3, 4)
    left = (across - root.width) / 2
    _draw_block(
        ax, root, left, 0, shading, points=float(np.clip(50 / across, 6.5, 9)), letters=int(110 / across)
    )
    for end, wire in ((left - 0.12, left), (left + root.width + 0.12, left + root.width)):
        ax.plot([end, wire], [0, 0], color=INK, linewidth=0.9, marker="o", markevery=[0], markersize=4)
    ax.set(xlim=(0, across), ylim=(-root.height / 2 - 0.4, root.height / 2))
    set_height(ax, 0.8 + 0.47 * root.height)


def _block_of(node: Expression, shading: Shading, depth: int, most: int) -> _Block:
    if topology_of(node):
        return _summary_box([node], shading, "network of {:,}")
    while isinstance(node, Structure):
        node = node._arguments[0]
    if isinstance(node, Logic):
        # Shared gates are drawn at each use, so the boxes of a deep tree would multiply.
        return _gate_block(node, node.circuit.top, shading, min(depth, 4), min(most, 7))
    if not isinstance(node, Apply | KOutOfN) or node._label():
        return _Block(str(node), shading.importance([node]))
    parts, rule = node._arguments, name_of(node)
    if not depth:
        return _summary_box([node], shading, "group of {:,}")
    groups = [
        group
        for run in grouped_copies(parts)
        for group in ([run] if len(run) > _FEW_COPIES else [[x] for x in run])
    ]
    shown = groups if len(groups) <= most else groups[: most - 1]
    children = [
        _block_of(group[0], shading, depth - 1, most)
        if len(group) == 1
        else _Block(name_of_group(group, 60), shading.importance(group))
        for group in shown
    ]
    if rest := [part for group in groups[len(shown) :] for part in group]:
        children.append(_summary_box(rest, shading, "{:,} more"))
    if isinstance(node, KOutOfN):
        return _Block(f"{node.k:,} out of {len(parts):,}", children=children)
    label = {"add": "sum", "max": "best", "sub": "first − second", "mul": "product"}.get(str(rule))
    return _Block(label or node.operation.name, children=children, in_series=rule == "min")


def _gate_block(tree: Logic, event: int, shading: Shading, depth: int, most: int) -> _Block:
    """The block that works while this literal of a fault tree is false: an OR gate is a series."""
    circuit, node = tree.circuit, event >> 1
    if not node:
        return _Block("always fails" if event else "never fails")
    if node <= circuit.events:
        part = tree._arguments[node - 1]
        if event & 1:
            return _Block(f"not {part}", shading.importance([part]))
        return _block_of(part, shading, depth, most)
    if not depth:
        return _summary_box(_events_under(tree, [event]), shading, "group of {:,}")
    least, inputs = circuit.gates[node - circuit.events - 1]
    needed = least if event & 1 else len(inputs) - least + 1
    shown = inputs if len(inputs) <= most else inputs[: most - 1]
    children = [_gate_block(tree, each ^ (event & 1), shading, depth - 1, most) for each in shown]
    if rest := inputs[len(shown) :]:
        children.append(_summary_box(_events_under(tree, rest), shading, "{:,} more"))
    return _Block(f"{needed:,} out of {len(inputs):,}", children=children, in_series=needed == len(inputs))


def _events_under(tree: Logic, literals: Sequence[int]) -> list[Expression]:
    circuit, reached = tree.circuit, {each >> 1 for each in literals}
    for node in range(max(reached), circuit.events, -1):
        if node in reached:
            reached.update(each >> 1 for each in circuit.gates[node - circuit.events - 1].inputs)
    return [part for node, part in enumerate(tree._arguments, 1) if node in reached]


def _summary_box(parts: list[Expression], shading: Shading, label: str) -> _Block:
    units = [
        node
        for node in walk(parts, lambda node: not isinstance(node, ComponentNode))
        if isinstance(node, ComponentNode)
    ]
    return _Block(label.format(len(units) or len(parts)), shading.importance(units))


def _draw_block(
    ax: Axes, block: _Block, x: float, y: float, shading: Shading, points: float, letters: int
) -> None:
    """Draw a block whose wire enters at (x, y)."""
    if not block.children:
        ax.plot([x, x + 1], [y, y], color=INK, linewidth=0.9)
        shading.box(ax, x + 0.5, y, short(block.label, letters), block.importance, points)
    elif block.in_series:
        for child in block.children:
            _draw_block(ax, child, x, y, shading, points, letters)
            x += child.width
    else:
        top, left, right = y + block.height / 2 - _HEADING, x + _BAR, x + block.width - _BAR
        middle = x + block.width / 2
        literal(ax.text(middle, top, block.label, ha="center", va="bottom", size=points, color=GREY))
        wires = [(y, x, left), (y, right, x + block.width)]
        for child in block.children:
            level, start = top - child.height / 2, middle - child.width / 2
            wires += [(level, left, start), (level, start + child.width, right)]
            _draw_block(ax, child, start, level, shading, points, letters)
            top -= child.height
        levels, starts, ends = zip(*wires, strict=True)
        ax.hlines(levels, starts, ends, color=INK, linewidth=0.9)
        ax.vlines([left, right], min(levels), max(levels), color=INK, linewidth=0.9)
