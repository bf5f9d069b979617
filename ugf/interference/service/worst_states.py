"""The worst level that each of several parts has seen, in one sequence of a discrete load."""

import numpy as np

from ugf.interference.service.arrivals import Arrivals
from ugf.numerics import limits
from ugf.numerics.ranks import Rank, to_hazard
from ugf.numerics.values import Array, Indices

_MOST_STATES = 100_000
_MOST_SQUARED = 1000
"""States of a chain whose matrix is raised to a power."""
_MOST_MOVES = 200_000_000
_WHAT = "combinations of the worst load, on which the components disagree,"
_REMEDY = "Put the `repeated` load in fewer levels."


def worst_states(order: Indices, mass: Array, arrivals: Arrivals) -> tuple[Indices, Array]:
    """The states that the loads can leave, and their probabilities.

    `order` has a row for each level and a column for each part, in which a worse level has a larger number.
    A state is a row with the largest number that each part has seen. The first is all -1, for no load.
    """
    order, level = np.unique(order, axis=0, return_inverse=True)
    mass, start = _mass_by_index(level, mass), np.full((1, order.shape[1]), -1)
    if (np.diff(order, axis=0) >= 0).all():
        return np.vstack([start, order]), arrivals.worst_level(mass)
    # Under Poisson arrivals, whether one level is seen says nothing of the others.
    seen = Arrivals(arrivals.count, True).at_least_one(Rank(mass, 1 - mass))
    states = start
    chances: Array = np.ones(1)
    for row, is_seen, is_not in zip(order, *seen, strict=True):
        states, which = np.unique(np.vstack([states, np.maximum(states, row)]), axis=0, return_inverse=True)
        chances = _mass_by_index(which, np.concatenate([chances * is_not, chances * is_seen]))
        limits.check(len(states), _MOST_STATES, _WHAT, _REMEDY)
        limits.check(states.size * len(order), _MOST_MOVES, f"entries in the {_WHAT}", _REMEDY)
    if arrivals.is_poisson:
        return states, chances
    number = {state.tobytes(): at for at, state in enumerate(states)}
    limits.check(len(states) * len(order), limits.TERMS, f"levels times {_WHAT}", _REMEDY)
    after = np.array([[number[each.tobytes()] for each in np.maximum(state, order)] for state in states])
    return states, _after_loads(after, mass, int(arrivals.count))


def _mass_by_index(index: Indices, mass: Array, size: int = 0) -> Array:
    return np.asarray(np.bincount(index.ravel(), mass.ravel(), size), dtype=float)


def _after_loads(after: Indices, mass: Array, count: int) -> Array:
    """The distribution of a Markov chain that each level takes from a state to the one `after` it."""
    size = len(after)
    chances: Array = np.eye(1, size)[0]
    if count <= 1000 and count * after.size <= _MOST_MOVES:
        for _ in range(count):
            chances = _mass_by_index(after, np.outer(chances, mass), size)
        return chances
    limits.check(size, _MOST_SQUARED, _WHAT, f"{_REMEDY} Or give it a `rate`.")
    matrix = np.array([_mass_by_index(row, mass, size) for row in after])
    stays = matrix.diagonal().copy()
    np.fill_diagonal(matrix, 0.0)
    hazard = to_hazard(Rank(np.minimum(matrix.sum(axis=1), 1.0), stays))
    for bit in range(count.bit_length()):
        # No state is entered twice, so the diagonal is known. Squaring it would double its error each time.
        np.fill_diagonal(matrix, np.exp(-hazard * 2.0**bit))
        if count >> bit & 1:
            chances = chances @ matrix
        matrix = matrix @ matrix
    return chances
