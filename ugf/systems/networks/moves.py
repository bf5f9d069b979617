"""Kernels for one step of a sweep, at a block of levels. The levels lie along the last axis."""

import numpy as np

from ugf.numerics.values import Array

BLOCK = 8
"""Levels in a block: one line of the cache."""


def move_forward(to: np.ndarray, before: Array, chances: Array, after: Array) -> None:
    """Add to `after` the masses that each value of the link moves there."""
    for state in range(to.shape[1]):
        for value in range(to.shape[0]):
            target = to[value, state]
            for level in range(BLOCK):
                after[target, level] += chances[value, level] * before[state, level]


def move_backward(
    to: np.ndarray, before: Array, chances: Array, adjoint: Array, of_states: Array, of_link: Array
) -> None:
    """Add to the adjoints of the states before the step, and to those of the values of its link."""
    for state in range(to.shape[1]):
        for value in range(to.shape[0]):
            target = to[value, state]
            for level in range(BLOCK):
                of_states[state, level] += chances[value, level] * adjoint[target, level]
                of_link[value, level] += before[state, level] * adjoint[target, level]
