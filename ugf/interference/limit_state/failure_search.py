"""Finds points all over a rare region of normal scores, by Markov chains that stay inside it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ugf.numerics.errors import warn
from ugf.numerics.values import Array

MarginAt = Callable[[Array], Array]
"""Takes scores shaped (points, variables). The region is where it is at most 0."""

_SPREADS = np.array([1.0, 1.5, 2.0, 3.0, 4.5, 7.0])
_TRIALS = 3000
_CHAINS = 100
_MODE_CHAINS = 24
_LEVELS = 24
_DESCENTS = 40
_COOLING = 90


class _Chains(NamedTuple):
    """Where chains start, the spread that they were drawn with, and the mode that they must not leave."""

    points: Array
    spreads: Array
    mode: MarginAt | None


def explored(
    margin: MarginAt, modes: Iterable[MarginAt], dimension: int, rng: np.random.Generator
) -> list[Array]:
    """Groups of points in the region, each likely among its neighbours. There are none if none was found.

    Chains start from ever wider normal samples, which hit any open side whatever its units, and from a
    descent of the margin, which finds narrow corners. Each mode has a group of chains of its own, and no
    chain is dropped for another's sake.
    """
    spreads = _SPREADS.repeat(_TRIALS)
    trials = np.asfortranarray(spreads[:, None] * rng.standard_normal((len(spreads), dimension)))
    inside = margin(trials) <= 0
    first = np.concatenate([np.flatnonzero(inside & (spreads == each))[:_CHAINS] for each in _SPREADS])
    groups = [_Chains(trials[first], spreads[first], None)]
    hidden = [margin]
    for mode in modes:
        fails = mode(trials) <= 0
        hits = np.flatnonzero(fails & inside)[:_MODE_CHAINS]
        groups.append(_Chains(trials[hits], spreads[hits], mode))
        if np.count_nonzero(fails) < _MODE_CHAINS:
            hidden.append(mode)
    if len(hidden) > _DESCENTS:
        warn(f"{len(hidden) - _DESCENTS} remote failure modes were not searched, and may add to the failure.")
    for mode in hidden[:_DESCENTS]:
        reached = _descended(mode, dimension, _CHAINS if mode is margin else 2 * _MODE_CHAINS, rng)
        reached = reached[(margin(reached) <= 0) & (mode(reached) <= 0)][:_CHAINS]
        groups.append(_Chains(reached, np.ones(len(reached)), None if mode is margin else mode))
    groups = [group for group in groups if len(group.points)]
    return _cooled(margin, groups, rng) if groups else []


def _cooled(margin: MarginAt, groups: list[_Chains], rng: np.random.Generator) -> list[Array]:
    """Bring every chain's spread down to 1, and keep some of the points that it visits after that."""
    points = np.vstack([group.points for group in groups])
    spreads = np.concatenate([group.spreads for group in groups])[:, None]
    ends = np.cumsum([len(group.points) for group in groups])[:-1]

    def confined(trial: Array) -> Array:
        found = margin(trial).copy()
        for group, own, rows in zip(groups, np.split(found, ends), np.split(trial, ends), strict=True):
            if group.mode:
                np.maximum(own, group.mode(rows), out=own)
        return found

    steps, kept = np.full((len(points), 1), 0.5), []
    for move in range(_COOLING + 70):
        points, steps = _chain_step(confined, 0.0, points, steps, spreads ** max(1 - move / _COOLING, 0), rng)
        if move > _COOLING + 20 and move % 7 == 0:
            kept.append(points)
    return [each.reshape(-1, points.shape[1]) for each in np.split(np.stack(kept, axis=1), ends)]


def _descended(margin: MarginAt, dimension: int, chains: int, rng: np.random.Generator) -> Array:
    """Subset simulation: keep the lowest sixth of the margins, let them spread, and repeat."""
    points, steps = rng.standard_normal((6 * chains, dimension)), np.full((6 * chains, 1), 0.5)
    last = np.inf
    for _ in range(_LEVELS):
        found = margin(points)
        lowest = np.argsort(found)[:chains]
        level = found[lowest[-1]]
        if not level > 0 or found[lowest[0]] == last:
            break
        points, steps, last = points[lowest].repeat(6, axis=0), steps[lowest].repeat(6, axis=0), level
        for _move in range(6):
            points, steps = _chain_step(margin, level, points, steps, 1.0, rng)
    return points


def _chain_step(
    margin: MarginAt,
    level: float,
    points: Array,
    steps: Array,
    spread: Array | float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """One move that keeps a normal distribution of this spread, with steps tuned to be taken often."""
    trial = np.sqrt(1 - steps**2) * points + steps * spread * rng.standard_normal(points.shape)
    taken = (margin(trial) <= level)[:, None]
    return np.where(taken, trial, points), np.minimum(steps * np.where(taken, 1.25, 0.9), 0.95)
