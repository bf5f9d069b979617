"""Tables of terms given what is shared, and the backward pass over them.

Given the shared things, everything is independent. Each shared thing is an axis of levels: its uses see
one sure value at each level, and once a table has taken in all of them, the axis is mixed away.
"""

import math
from collections import Counter
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from ugf.algebra.terms import Backward, Terms, gather, merge_undefined
from ugf.numerics import limits
from ugf.numerics.values import EPSILON, Array

Kernel = Callable[[list[Terms]], tuple[Terms, Backward]]
Axes = tuple[int, ...]

REMEDY = "Too much is shared at once. Give the shared variables fewer levels, or set `samples`."


_NO_USES: Mapping[int, int] = MappingProxyType({})
_FEW_LEVELS = 2048
_FEW_BESIDE_LARGEST = 64


class MuchSharedError(Exception):
    """Conditioning has begun to cost more than a decision diagram is likely to."""


class NodeTable:
    """Terms at each combination of levels along `axes`, and the `uses` of shared things taken in so far."""

    __slots__ = ("axes", "backward", "inputs", "terms", "uses", "watcher")

    def __init__(self, terms: Terms, axes: Axes = (), uses: Mapping[int, int] = _NO_USES) -> None:
        self.terms, self.axes, self.uses = terms, axes, uses
        self.inputs: Sequence[NodeTable] = ()
        self.backward: Backward | None = None
        self.watcher: object = None
        """The node for which the backward pass reports this table's adjoint."""

    @property
    def is_watched(self) -> bool:
        return self.watcher is not None or self.backward is not None


class Adjoint(NamedTuple):
    """The sensitivity of a result to each mass of a table.

    The result is `offset` + Σ `excess` × mass, whatever the masses of these `terms` may be.

    Keeping the two apart lets a difference of 1e-30 between terms survive beside a result of 0.5.
    """

    terms: Terms
    excess: Array
    offset: float


class Workspace:
    """The shared things of one evaluation. With `keep`, it records what the backward pass needs.

    Of the things that have names, only those `wanted` are watched. If it `gives_up`, it raises
    `MuchSharedError` where many shared things are open at once.
    """

    def __init__(self, keep: bool = False, wanted: Container[str] = (), gives_up: bool = False) -> None:
        self.keep, self.wanted, self.gives_up = keep, wanted, gives_up
        self.sizes: list[int] = []
        self.total_uses: list[int] = []
        self.memory: dict[object, Any] = {}
        """Results that the copies of a component have in common."""
        self.offsets: dict[NodeTable, float] = {}
        """What a backward step has set apart from the adjoint of an input, since all its terms have it."""
        self._shared: dict[int, NodeTable] = {}
        self._kept = 0

    def axis(self, size: int, uses: int = 0) -> int:
        """A new axis, after all the others."""
        self.sizes.append(size)
        self.total_uses.append(uses)
        return len(self.sizes) - 1

    def share(self, table: NodeTable, uses: int) -> NodeTable:
        """What each of the `uses` of this table sees."""
        if not self.keep and not table.terms.mass.all():
            occurs = table.terms.mass.reshape(len(table.terms.mass), -1).any(axis=1)
            table = NodeTable(table.terms.rows(np.flatnonzero(occurs)), table.axes, table.uses)
        values, roundoff, _ = table.terms
        key = self.axis(len(values), uses)
        self._shared[key] = table
        sizes = (*values.shape[1:], len(values))
        axes = tuple(axis for axis, size in zip((*table.axes, key), sizes, strict=True) if size > 1)
        shape = (1, *(size for size in sizes if size > 1))
        values, roundoff = (np.moveaxis(array, 0, -1).reshape(shape) for array in (values, roundoff))
        return NodeTable(Terms(values, roundoff, np.ones((1,) * len(shape))), axes, {key: 1})

    def sure(self, table: NodeTable) -> NodeTable:
        """The table with one sure value at each level: its terms become an axis for a single use."""
        return table if len(table.terms.values) == 1 else self.share(table, 1)

    def apply(self, kernel: Kernel, tables: Sequence[NodeTable], toggles: int | None = None) -> NodeTable:
        """Run a kernel on tables, level by level. The kernel itself adds or removes the axis it `toggles`."""
        axes = tuple(sorted({axis for table in tables for axis in table.axes}))
        if self.gives_up and len(axes) > 1 and self._is_much(axes):
            raise MuchSharedError
        limits.check(self.levels(axes), limits.LEVELS, "combinations of shared levels", REMEDY)
        if axes and any(table.axes != axes for table in tables):
            # Kernels know copies by their being one object.
            distinct = {(id(table.terms), table.axes): table for table in tables}
            widened = {key: _widened(table.terms, table.axes, axes) for key, table in distinct.items()}
            terms, backward = kernel([widened[id(table.terms), table.axes] for table in tables])
        else:
            terms, backward = kernel([table.terms for table in tables])
        uses: dict[int, int] = {}
        for own in [table.uses for table in tables if table.uses]:
            for key, count in own.items():
                uses[key] = uses.get(key, 0) + count
        result = NodeTable(terms, axes if toggles is None else tuple(sorted({*axes} ^ {toggles})), uses)
        self._record(result, tables, backward, axes)
        while ready := [key for key, count in result.uses.items() if count == self.total_uses[key]]:
            result = self._mixed(result, max(ready))
        return result

    def watch(self, table: NodeTable, watcher: object) -> NodeTable:
        """Have the backward pass report the adjoint of this table."""
        self._spread(table)
        table.watcher = watcher
        return table

    def keeps(self, tables: Sequence[NodeTable]) -> bool:
        """Whether the backward pass goes through any of these tables."""
        return self.keep and any(table.is_watched for table in tables)

    def levels(self, axes: Axes) -> int:
        return math.prod(self.sizes[axis] for axis in axes)

    def adjoints(self, root: NodeTable, adjoint: Array) -> Iterator[tuple[object, Adjoint]]:
        """Each watcher with the adjoint of its table, given that of the terms of `root`."""
        stack = [(root, adjoint, 0.0)]
        while stack:
            table, adjoint, offset = stack.pop()
            if table.backward or table.axes:
                least = adjoint.min(axis=0)
                adjoint = adjoint - least
                adjoint[adjoint <= 8 * EPSILON * np.abs(least)] = 0.0  # rounding, which would drown the rest
                offset += float(least.sum())
            if table.watcher is not None:
                yield table.watcher, Adjoint(table.terms, adjoint, offset)
            if table.backward:
                for source, own in zip(table.inputs, table.backward(adjoint), strict=True):
                    if source.is_watched:
                        stack.append((source, own, offset + self.offsets.pop(source, 0.0)))

    def _is_much(self, axes: Axes) -> bool:
        """One shared thing alone, such as a load with many levels, is always best conditioned on."""
        shared = [self.sizes[axis] for axis in axes if self.total_uses[axis] > 1]
        beside_largest = math.prod(shared) // max(shared, default=1)
        return beside_largest > _FEW_BESIDE_LARGEST and self.levels(axes) > _FEW_LEVELS

    def _spread(self, table: NodeTable) -> None:
        """Each level has an adjoint of its own, even where the masses are alike."""
        if table.axes:
            shape = (len(table.terms.mass), *(self.sizes[axis] for axis in table.axes))
            table.terms = table.terms._replace(mass=np.broadcast_to(table.terms.mass, shape))

    def _record(self, result: NodeTable, inputs: Sequence[NodeTable], backward: Backward, axes: Axes) -> None:
        if not self.keeps(inputs):
            return
        self._spread(result)
        self._kept += 2 * result.terms.mass.size
        limits.check(self._kept, limits.KEPT, "numbers kept for importance", "Set `resolution`.")

        def narrowed(adjoint: Array) -> list[Array]:
            pairs = zip(inputs, backward(adjoint), strict=True)
            return [own.sum(axis=_missing(table.axes, axes)) for table, own in pairs]

        result.inputs, result.backward = inputs, narrowed if axes else backward

    def _mixed(self, table: NodeTable, key: int) -> NodeTable:
        """Mix a table over the levels of a shared thing, all of whose uses it holds."""
        shared = self._shared.pop(key)
        uses = Counter(table.uses)
        del uses[key]
        uses.update(shared.uses)
        if key not in table.axes:
            result = NodeTable(table.terms, table.axes, uses)
            self._record(result, [table], lambda adjoint: [adjoint], table.axes)
            return result

        axes = tuple(sorted({*table.axes, *shared.axes}))
        at, count = axes.index(key) + 1, len(table.terms.values)
        values, roundoff, mass = _widened(table.terms, table.axes, axes)
        weight = np.moveaxis(shared.terms.mass, 0, -1)[None]
        weight = weight.reshape(_shape(weight.shape, (*shared.axes, key), axes))
        cells = math.prod(np.broadcast_shapes(values.shape, mass.shape, weight.shape))
        limits.check(cells, limits.CELLS, "terms times levels", REMEDY)
        index = None
        if not weight.all():  # an infinite shortfall counts for nothing at a level that cannot occur
            mass = np.where((weight == 0) & np.isinf(mass), 0.0, mass)
        if values.shape[at] == 1:
            terms = Terms(values.squeeze(at), roundoff.squeeze(at), (mass * weight).sum(axis=at))
        else:
            moved = (np.moveaxis(array, at, 1) for array in (values, roundoff, mass * weight))
            terms, index = merge_undefined(Terms(*(array.reshape(-1, *array.shape[2:]) for array in moved)))

        def backward(adjoint: Array) -> list[Array]:
            if index is None:
                adjoint = np.expand_dims(adjoint, at)
            else:
                adjoint = np.moveaxis(gather(adjoint, index).reshape(count, -1, *adjoint.shape[1:]), 1, at)
            # An infinite shortfall would turn every adjoint into NaN.
            gain = adjoint * np.where(np.isinf(mass), 0.0, mass)
            own = np.broadcast_to(gain, (count, *(self.sizes[axis] for axis in axes))).sum(axis=0)
            own = own[None].sum(axis=_missing((*shared.axes, key), axes))[0]
            return [(adjoint * weight).sum(axis=_missing(table.axes, axes)), np.moveaxis(own, -1, 0)]

        result = NodeTable(terms, tuple(axis for axis in axes if axis != key), uses)
        self._record(result, [table, shared], backward, ())
        return result


def _shape(shape: tuple[int, ...], own: Axes, axes: Axes) -> tuple[int, ...]:
    sizes = dict(zip(own, shape[1:], strict=True))
    return (shape[0], *(sizes.get(axis, 1) for axis in axes))


def _widened(terms: Terms, own: Axes, axes: Axes) -> Terms:
    return terms if own == axes else terms.reshaped(lambda shape: _shape(shape, own, axes))


def _missing(own: Axes, axes: Axes) -> tuple[int, ...]:
    return tuple(at for at, axis in enumerate(axes, start=1) if axis not in own)
