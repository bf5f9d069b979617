"""Finds points all over a rare region of normal scores, by Markov chains that stay inside it."""

from collections.abc import Callable

import numpy as np

from ugf.numerics.values import Array

Gap = Callable[[Array], Array]
"""Takes scores shaped (points, variables). The region is where it is at most 0."""

_SPREADS = (1.0, 1.5, 2.0, 3.0, 4.5, 7.0)
_TRIALS = 4000
_CHAINS = 120
_LEVELS = 40


def explored(gap: Gap, dimension: int, rng: np.random.Generator) -> Array:
    """Points of the region, each likely among its neighbours. There are none if it was not found.

    Chains start from ever wider normal samples, which hit every failure mode whatever its units, and
    from a descent of the gap, which finds narrow corners. No chain is dropped for another's sake.
    """
    starts, spreads = [_descended(gap, dimension, rng)], [1.0]
    for spread in _SPREADS:
        points = spread * rng.standard_normal((_TRIALS, dimension))
        starts.append(points[gap(points) <= 0][:_CHAINS])
        spreads.append(spread)
    points, widths = np.vstack(starts), np.repeat(spreads, [len(each) for each in starts])[:, None]
    if not len(points):
        return points
    steps, kept = np.full((len(points), 1), 0.5), []
    for cooled in np.minimum(np.linspace(0, 1.8, 180), 1.0):
        points, steps = _moved(gap, 0.0, points, steps, widths ** (1 - cooled), rng)
        kept.append(points)
    return np.vstack(kept[-50::7])


def _descended(gap: Gap, dimension: int, rng: np.random.Generator) -> Array:
    """Subset simulation: keep the lowest sixth of the gaps, let them spread, and repeat."""
    points, steps = rng.standard_normal((6 * _CHAINS, dimension)), np.full((6 * _CHAINS, 1), 0.5)
    for _ in range(_LEVELS):
        found = gap(points)
        lowest = np.argsort(found)[:_CHAINS]
        level = found[lowest[-1]]
        if not level > 0:
            break
        points, steps = points[lowest].repeat(6, axis=0), steps[lowest].repeat(6, axis=0)
        for _move in range(8):
            points, steps = _moved(gap, level, points, steps, 1.0, rng)
    return points[gap(points) <= 0][:_CHAINS]


def _moved(
    gap: Gap, level: float, points: Array, steps: Array, spread: Array | float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """One move that keeps a normal distribution of this spread, with steps tuned to be taken often."""
    trial = np.sqrt(1 - steps**2) * points + steps * spread * rng.standard_normal(points.shape)
    taken = (gap(trial) <= level)[:, None]
    return np.where(taken, trial, points), np.minimum(steps * np.where(taken, 1.25, 0.9), 0.95)
