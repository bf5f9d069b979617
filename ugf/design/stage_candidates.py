"""The ways to build each stage in series, and the hazard of each in every scenario."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ugf.algebra.operations import OPERATIONS
from ugf.algebra.terms import Terms, between, count_below, cumulative, group, split
from ugf.design.dominance import undominated
from ugf.design.stage_search import CERTAIN, Candidates
from ugf.design.stage_terms import Series, Stage
from ugf.numerics import limits
from ugf.numerics.errors import LimitError
from ugf.numerics.values import Array, Indices, exceeds
from ugf.systems.model.choice import Choice

_MOST_VALUES = 100_000
_MOST_CANDIDATES = 1_000_000
"""Past these sizes of one stage, the general search takes over."""
_SMALL_MATRIX = 32
"""Up to this many values, a part is added by one product with a matrix."""
_FEW = 1_000
"""Up to this many partly built stages, dropping the dominated ones saves no time."""


class _Assemblies(NamedTuple):
    """Partly built stages, along the last axis."""

    counts: Indices
    amounts: Array
    mass: Array
    """By value, and by level of what is shared."""

    def only(self, which: Indices) -> "_Assemblies":
        return _Assemblies(*(array.take(which, axis=-1) for array in self))  # type: ignore[arg-type]


class Scenarios:
    """The levels of the demand and of what is shared, merged where no stage can tell them apart.

    `weights` has the probability of each scenario with the fixed part working. `lost` is the probability
    that the fixed part fails.
    """

    def __init__(self, series: Series, has_demand: bool) -> None:
        self._stages, demand = series.stages, series.demand
        if isinstance(demand, Terms):
            at = np.argmax(demand.values + demand.roundoff)
            largest = float(demand.values.flat[at]), float(demand.roundoff.flat[at])
        else:
            largest = float(demand.support()[1]), 0.0
        alike = {_stage_key(stage): stage for stage in series.stages}
        sums = {key: _Sums(stage, largest, has_demand) for key, stage in alike.items()}
        self._sums = [sums[_stage_key(stage)] for stage in series.stages]
        if not isinstance(demand, Terms):
            demand = _stepped(demand._tails, [series.fixed, *(each.terms for each in self._sums)])
            demand = demand.reshaped(lambda shape: shape + (1,) * series.weights.ndim)

        shape = (len(demand.values), *series.weights.shape)
        limits.check(math.prod(shape) * len(self._sums), limits.CELLS, "demands times levels times stages")
        values, roundoff, mass = demand
        fails, works = split(series.fixed, values, roundoff, ties_below=not has_demand)
        self.lost = float((mass * series.weights * fails).sum())
        weights = np.broadcast_to(mass * series.weights * works, shape).ravel()

        self._shape, self._levels, level = _distinct_levels(series)
        below = [count_below(own.terms, values, roundoff, ties_below=not has_demand) for own in self._sums]
        kinds, kind = np.unique(np.reshape(below, (len(below), -1)), axis=1, return_inverse=True)
        keys = np.broadcast_to(level * kinds.shape[1] + kind.reshape(values.shape), shape).ravel()
        occurs = weights > 0 if weights.any() else slice(1)
        keys, index = np.unique(keys[occurs], return_inverse=True)
        self.weights: Array = np.bincount(index, weights[occurs]).astype(float)
        self._level, self._below = keys // kinds.shape[1], kinds[:, keys % kinds.shape[1]]

    def candidates(
        self, number: int, costs: Sequence[Array], room: Array, may_mix: bool, check: Callable[[], None]
    ) -> tuple[Indices, Candidates]:
        """The ways to build a stage within `room` that no other way dominates, and their counts of versions.

        `costs` has a table for each of its choices.
        """
        stage, sums = self._stages[number], self._sums[number]
        empty = np.zeros((len(sums.terms.values), len(self._levels), 1))
        empty[sums.zero] = 1.0
        start = sums.plus(stage.fixed, self._at_levels(stage.fixed))(empty)
        built = _Assemblies(
            np.zeros((sum(map(len, costs)), 1), dtype=np.intp), np.zeros((len(room), 1)), start
        )
        first = 0
        for choice, versions, own in zip(stage.choices, stage.versions, costs, strict=True):
            adders = [sums.plus(terms, self._at_levels(terms)) for terms in versions]
            built = _unbeaten(built, [], check) if first else built
            built = _with_choice(built, choice, first, adders, own, room, may_mix, check)
            first += len(versions)

        limits.check(built.mass.shape[-1] * len(self.weights), limits.CELLS, "candidates times scenarios")
        fails, works = (side[self._below[number], self._level].T for side in cumulative(built.mass))
        with np.errstate(divide="ignore", invalid="ignore"):
            hazards = np.minimum(np.where(fails < 0.5, -np.log1p(-fails), -np.log(works)), CERTAIN)
        amounts = built.amounts.T
        kept = undominated(np.hstack([amounts, hazards]), check)
        return built.counts.T[kept], Candidates(amounts[kept], hazards[kept])

    def _at_levels(self, terms: Terms) -> Array:
        count = len(terms.mass)
        return np.broadcast_to(terms.mass, (count, *self._shape)).reshape(count, -1)[:, self._levels]


class _Sums:
    """The values that one stage can deliver. All that meet the largest demand count as infinite."""

    def __init__(self, stage: Stage, largest: tuple[float, float], has_demand: bool) -> None:
        self._largest, self._has_demand = largest, has_demand
        self._moves: dict[bytes, list[tuple[Indices, Indices, Indices]]] = {}
        self._may_cap = all(each.values.min() >= 0 for each in _terms_in(stage))
        self.terms = Terms(np.zeros(1), np.zeros(1), np.ones(1))
        self._grow([stage.fixed])
        for choice, versions in zip(stage.choices, stage.versions, strict=True):
            for _ in range(choice.at_most):
                if not self._grow(versions):
                    break
        self.zero = int(np.abs(self.terms.values).argmin())

    def plus(self, part: Terms, mass: Array) -> Callable[[Array], Array]:
        """The function from the masses of stages to their masses with one more part."""
        size, key = len(self.terms.values), _values_key(part)
        if key not in self._moves:
            self._moves[key] = self._moves_of(part)
        moves = list(zip(self._moves[key], mass[:, :, None], strict=True))

        def added(before: Array) -> Array:
            after = np.zeros(before.shape)
            for (origin, target, last), own in moves:
                after[target] += before[origin] * own
                after[-1] += before[last].sum(axis=0) * own
            return after

        if size > _SMALL_MATRIX or mass.shape[1] > 1:
            return added
        matrix = added(np.eye(size)[:, None])[:, 0]
        return lambda before: (matrix @ before[:, 0])[:, None]

    def _moves_of(self, part: Terms) -> list[tuple[Indices, Indices, Indices]]:
        """For each value of a part: which values it takes to which, and which it takes to the largest."""
        values, roundoff = self._added([part])
        targets, top = count_below(self.terms, values, roundoff, ties_below=False), len(self.terms.values) - 1
        # A sum that is not among the values needs more copies than the stage may have.
        occurs = count_below(self.terms, values, roundoff, ties_below=True) > targets
        moves = []
        for target, known in zip(targets, occurs, strict=True):
            origin = np.flatnonzero(known & (target < top))
            if (np.diff(target[origin]) == 0).any():
                raise LimitError("the sums of a stage cannot be told apart.")
            moves.append((origin, target[origin], np.flatnonzero(known & (target == top))))
        return moves

    def _grow(self, parts: Sequence[Terms]) -> bool:
        before = self.terms
        values, roundoff = self._added(parts)
        values, roundoff, _ = group(np.append(before.values, values), np.append(before.roundoff, roundoff))
        limits.check(len(values), _MOST_VALUES, "values of one stage")
        self.terms = Terms(values, roundoff, np.ones(len(values)))
        return len(values) > len(before.values)

    def _added(self, parts: Sequence[Terms]) -> tuple[Array, Array]:
        """Each value of the parts, in rows, plus each value of the stage."""
        own = [np.concatenate([part[side].ravel() for part in parts])[:, None] for side in (0, 1)]
        limits.check(own[0].size * len(self.terms.values), limits.TERMS, "sums in one stage")
        values, roundoff = OPERATIONS["add"]((own[0], own[1]), self.terms[:2])
        if np.isnan(values).any():
            raise LimitError("a stage adds infinities of both signs.")
        if self._has_demand:
            is_enough = ~exceeds(*self._largest, values, roundoff) & self._may_cap
        else:
            is_enough = exceeds(values, roundoff, 0.0, 0.0) & self._may_cap
        return np.where(is_enough, np.inf, values), np.where(is_enough, 0.0, roundoff)


def _with_choice(
    start: _Assemblies,
    choice: Choice,
    first: int,
    adders: Sequence[Callable[[Array], Array]],
    costs: Array,
    room: Array,
    may_mix: bool,
    check: Callable[[], None],
) -> _Assemblies:
    """The stages with each way to make one more choice, whose counts begin at the row `first`."""
    found, size, is_mixed = [start], start.mass.size, choice.mix and may_mix
    for at, (add, cost) in enumerate(zip(adders, costs, strict=True)):
        built = start
        if is_mixed:
            built = _together(found)
            if built.mass.shape[-1] > _FEW:
                # Fewer copies leave more places free, but may leave more that must be filled.
                copies = built.counts[first:].sum(axis=0)
                built = _unbeaten(built, [copies, np.maximum(choice.at_least - copies, 0)], check)
            found, size = [built], built.mass.size
        # The most copies of this version that each can take. The allowance in `room` covers the rounding.
        places = choice.at_most - built.counts[first:].sum(axis=0)
        for left, price in zip(room[:, None] - built.amounts, cost.tolist(), strict=True):
            if price:
                places = np.minimum(places, np.clip(left / price, 0, choice.at_most).astype(np.intp))
        order = np.argsort(-places, kind="stable")
        sizes = np.bincount(places)[:0:-1].cumsum()[::-1].tolist()
        size += sum(sizes) * start.mass[..., 0].size
        limits.check(size, limits.CELLS, "candidates times values times levels")
        if sizes:
            mass, masses = built.mass[..., order], []
            for count in sizes:
                check()
                masses.append(mass := add(mass[..., :count]))
            parents = np.concatenate([order[:count] for count in sizes])
            copies = np.repeat(np.arange(1, len(sizes) + 1), sizes)
            counts, amounts = built.counts[:, parents], built.amounts[:, parents] + cost[:, None] * copies
            counts[first + at] = copies
            found.append(_Assemblies(counts, amounts, np.concatenate(masses, axis=-1)))
        limits.check(size // start.mass[..., 0].size, _MOST_CANDIDATES, "candidates for one stage")
    built = _together(found)
    return built.only(np.flatnonzero(built.counts[first:].sum(axis=0) >= choice.at_least))


def _together(groups: Sequence[_Assemblies]) -> _Assemblies:
    return _Assemblies(*(np.concatenate(arrays, axis=-1) for arrays in zip(*groups, strict=True)))


def _unbeaten(built: _Assemblies, columns: Sequence[Indices], check: Callable[[], None]) -> _Assemblies:
    """A stage that is stochastically larger than another stays so, whatever is added to both."""
    below, above = (side[1:-1].reshape(-1, built.mass.shape[-1]) for side in cumulative(built.mass))
    with np.errstate(divide="ignore", over="ignore"):
        odds = np.minimum(below / above, 1e300)
    return built.only(undominated(np.vstack([built.amounts, *columns, odds]).T, check))


def _values_key(terms: Terms) -> bytes:
    return terms.values.tobytes() + terms.roundoff.tobytes()


def _stage_key(stage: Stage) -> object:
    """The same for stages that can deliver the same values."""
    choices = zip(stage.choices, stage.versions, strict=True)
    return _values_key(stage.fixed), *(
        (each.at_most, frozenset(map(_values_key, own))) for each, own in choices
    )


def _terms_in(stage: Stage) -> list[Terms]:
    return [stage.fixed, *(terms for versions in stage.versions for terms in versions)]


def _distinct_levels(series: Series) -> tuple[tuple[int, ...], Indices, Indices]:
    """The shape of the levels that the stages see, those that differ, and which of them each level is."""
    masses = [terms.mass for stage in series.stages for terms in _terms_in(stage)]
    varying = [mass for mass in masses if mass.size > len(mass)]
    shape = np.broadcast_shapes((1,) * series.weights.ndim, *(mass.shape[1:] for mass in varying))
    if not varying:
        return shape, np.zeros(1, dtype=np.intp), np.zeros(shape, dtype=np.intp)
    limits.check(sum(map(len, varying)) * math.prod(shape), limits.CELLS, "terms times levels")
    table = np.vstack([np.broadcast_to(mass, (len(mass), *shape)).reshape(len(mass), -1) for mass in varying])
    _, firsts, index = np.unique(table, axis=1, return_index=True, return_inverse=True)
    return shape, firsts, index.reshape(shape)


def _stepped(tails: Callable[[Array], tuple[Array, Array]], supplies: Sequence[Terms]) -> Terms:
    """A continuous demand, raised to the next value that something supplies, which changes no outcome."""
    values = np.unique(np.concatenate([each.values.ravel() for each in supplies]))
    values = np.append(values[np.isfinite(values)], np.inf)
    mass = between(*tails(values[:-1])) if len(values) > 1 else np.ones(1)
    return Terms(values, np.zeros(len(values)), mass)
