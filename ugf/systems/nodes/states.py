"""Leaves of a system: things that are in one of a few states by their own chance."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.terms import Terms, stack
from ugf.expressions.conditioning import NodeTable, Workspace
from ugf.expressions.engine import Composite
from ugf.expressions.sampling import chosen
from ugf.expressions.tree import Constant, Expression, as_expression
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import from_hazard
from ugf.numerics.values import Array, Indices, floats

_ZERO_OR_ONE, _EXACT = np.broadcast_to([[0.0, 1.0], [0.0, 0.0]], (2, 2))  # a view that cannot be written
"""The values and the roundoff of every part that delivers 1 or 0. Kernels know such parts by these arrays."""
_AS_COLUMNS = _ZERO_OR_ONE[:, None], _EXACT[:, None]


def table_of(terms: Terms, space: Workspace) -> NodeTable:
    """A state that cannot occur matters only to importance, which may hold a component in it."""
    if space.keep or 0.0 not in terms.mass.tolist():
        return NodeTable(terms)
    return NodeTable(terms.rows(np.flatnonzero(terms.mass)))


def drawn(terms: Terms, rng: np.random.Generator, size: int) -> Operand:
    rows = chosen(terms.mass, rng, size)
    return terms.values[rows], terms.roundoff[rows]


def two_states(level: Constant, works: float, fails: float) -> Terms:
    """0 with probability `fails`, and otherwise `level`."""
    if level.value == 1 and not level.roundoff:
        return Terms(_ZERO_OR_ONE, _EXACT, np.array((fails, works)))
    if level.value == 0:
        return Terms(np.zeros(1), np.zeros(1), np.ones(1))
    row = np.array((0.0, level.value, 0.0, level.roundoff, fails, works))
    terms = Terms(row[:2], row[2:4], row[4:])
    return terms if level.value > 0 else terms.rows(slice(None, None, -1))


def complement(probability: float) -> float:
    """1 − p, for p as it was typed: 0.999999 leaves exactly 1e-6."""
    if abs(probability) < 2 and (digits := round(probability * 1e15)) / 1e15 == probability:
        return (1e15 - digits) / 1e15
    return 1 - probability


def complements(probabilities: Array) -> Array:
    """The `complement` of each probability."""
    digits = np.rint(probabilities * 1e15)
    return np.where(digits / 1e15 == probabilities, (1e15 - digits) / 1e15, 1 - probabilities)


class Timed(Composite):
    """A node whose chances depend on the `time`, if it `is_timed`. No time means the steady state."""

    time: float | None = None
    is_timed = False
    is_repaired = False

    @property
    def relative_error(self) -> float:
        """A bound on the relative error of its masses, beyond the rounding of a few operations."""
        return 0.0

    def at(self, time: float) -> Self:
        result = self._rebuilt(self._arguments)
        result.time = time
        return result


class Leaf(Timed):
    """Supplies `states()`, perhaps for a `time`."""

    def states(self) -> Terms:
        raise NotImplementedError

    def of_models(self, numbers: Indices, shape: Shape, times: Array | None = None) -> Terms:
        """The terms, with a column for each of these models, at its own time if there are `times`."""
        leaves: list[Any] = [
            self._pick(number, shape) if self._shape else self for number in numbers.tolist()
        ]
        if times is not None:
            leaves = [leaf.at(time) for leaf, time in zip(leaves, times.tolist(), strict=True)]
        return stack([leaf.states() for leaf in leaves])

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        values = self.states().values
        return float(values[0]), float(values[-1])

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        return table_of(self.states(), space)

    def _draw(self, rng: np.random.Generator, size: int, operands: list[Operand]) -> Operand:
        return drawn(self.states(), rng, size)


class UpOrDown(Leaf):
    """Delivers its `level` or 0. It supplies `sides`, and can `_pick` many models at once."""

    level: Constant
    owner: str

    def sides(self, times: Array | None) -> tuple[Array, Array]:
        """The probabilities that it is failed and working. Any `times` are flat, with one for each model."""
        raise NotImplementedError

    def states(self) -> Terms:
        fails, works = self.sides(None if self.time is None else np.array([self.time]))
        return two_states(self.level, works.item(), fails.item())

    def of_models(self, numbers: Indices, shape: Shape, times: Array | None = None) -> Terms:
        mass = np.empty((2, len(numbers)))
        mass[0], mass[1] = self._pick(numbers, shape).sides(times)
        return self.columns(mass)

    def columns(self, mass: Array) -> Terms:
        """The terms, from rows of masses for "failed" and "working"."""
        value, roundoff = self.level.value, self.level.roundoff
        if value == 1 and not roundoff:
            return Terms(*_AS_COLUMNS, mass)
        if value == 0:
            return Terms(np.zeros((1, 1)), np.zeros((1, 1)), mass.sum(axis=0)[None])
        table = np.array((0.0, value, 0.0, roundoff)).reshape(2, 2, 1)
        terms = Terms(table[0], table[1], mass)
        return terms if value > 0 else terms.rows(slice(None, None, -1))

    def density(self, times: Array) -> Array | None:
        """The density of its time to failure, if a formula gives it."""
        return None

    def _pick(self, index: Any, shape: Shape) -> "UpOrDown":
        return self

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        return min(self.level.value, 0.0), max(self.level.value, 0.0)


class TwoState(UpOrDown):
    """Works or not, by its `reliability`, its `unavailability`, or its `mttf` and perhaps `mttr`."""

    def __init__(self, level: Constant, parameters: dict[str, Array], owner: str) -> None:
        self.level, self.parameters, self.owner = level, parameters, owner
        self.is_timed, self.is_repaired = "mttf" in parameters, "mttr" in parameters
        self._shape = models_shape([array.shape for array in parameters.values()])

    def _pick(self, index: Any, shape: Shape) -> "TwoState":
        if not self._shape:
            return self
        parameters = {key: of_models(array, index, shape) for key, array in self.parameters.items()}
        return TwoState(self.level, parameters, self.owner)

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        key = (id(self.parameters), self.time)  # copies are worked out once
        if key not in space.memory:
            space.memory[key] = super()._tabulate(space, tables).terms
        return NodeTable(space.memory[key])

    @np.errstate(all="ignore")  # a time over a mean may overflow, which leaves the right limit
    def sides(self, times: Array | None) -> tuple[Array, Array]:
        given = self.parameters
        if "reliability" in given:
            return complements(given["reliability"]), given["reliability"]
        if "unavailability" in given:
            return given["unavailability"], complements(given["unavailability"])
        up, down = given["mttf"], given.get("mttr")
        if down is None:
            if times is None:
                raise ModelError(
                    f"{self.owner} has `mttf` and is never repaired. Give a `time`, or its `mttr`."
                )
            return from_hazard(times / up)
        if times is None:
            return down / (up + down), up / (up + down)
        decay = np.where(down > 0, -(times / up + times / down), 0.0)
        return down * np.abs(np.expm1(decay)) / (up + down), (up + down * np.exp(decay)) / (up + down)

    @np.errstate(all="ignore")
    def density(self, times: Array) -> Array:
        return np.asarray(np.exp(-times / self.parameters["mttf"]) / self.parameters["mttf"])


class TimedEvent(UpOrDown):
    """Delivers 1 or 0. For a time, `chances` gives the probabilities that it is failed and working.

    It may have a method `at_times`, which does so for an array of times.
    """

    is_timed = True
    level = Constant(1.0)

    def __init__(self, chances: Callable[[float | None], tuple[float, float]], is_repaired: bool) -> None:
        self.chances, self.is_repaired = chances, is_repaired
        self.owner = getattr(chances, "owner", "an event")

    def sides(self, times: Array | None) -> tuple[Array, Array]:
        if times is not None and hasattr(self.chances, "at_times"):
            fails, works = self.chances.at_times(times)
            return fails, works
        fails, works = np.array(
            [self.chances(time) for time in ([None] if times is None else times.tolist())]
        ).T
        return fails, works


class Bins(Leaf):
    """Which bin or node of a continuous quantity occurs. The backward pass reports its adjoint."""

    def __init__(self, mass: Array) -> None:
        self.terms = Terms(np.arange(len(mass), dtype=float), np.zeros(len(mass)), mass)

    def states(self) -> Terms:
        return self.terms

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        table = super()._tabulate(space, tables)
        return space.watch(table, self) if space.keep else table


class PerModel(Composite):
    """Has `terms` along axes that are never mixed: 0 for the models, and 1 for the nodes of a quadrature."""

    slopes: Array | None = None
    """The derivatives of its masses by the time. With them, the backward pass reports its adjoint."""

    def __init__(self, terms: Terms, axes: tuple[int, ...] = (0,)) -> None:
        self.terms, self.axes = terms, axes

    def _span(self, spans: list[tuple[float, float]]) -> tuple[float, float]:
        values = self.terms.values
        if not self.terms.ragged:
            return values.item(0), values.item(-1)
        return float(values.min()), float(values.max())

    def _tabulate(self, space: Workspace, tables: list[NodeTable]) -> NodeTable:
        table = NodeTable(self.terms, self.axes)
        return table if self.slopes is None else space.watch(table, self)


class Numbers(Expression):
    """An array where a number may stand: one model for each entry."""

    def __init__(self, values: Array) -> None:
        self.values, self._shape = values, values.shape

    def _pick(self, index: int, shape: tuple[int, ...]) -> Constant:
        return Constant(float(of_models(self.values, index, shape)))


def as_node(quantity: Any, name: str) -> Expression:
    """Like `as_expression`, but for arrays of numbers too."""
    if isinstance(quantity, list | tuple | np.ndarray):
        values = floats(quantity, name)
        if not values.size:
            raise ModelError(f"{name} is an empty array.")
        return Numbers(values) if values.ndim else Constant(float(values))
    return as_expression(quantity, name)
