"""A product of independent inputs, fitted to weighted points of the rare event.

Noise in each of many fitted chances multiplies in the weights. So inputs share one fitted tilt, and an input
departs from it only as far as the points show that it differs.
"""

import numpy as np
from scipy.special import rel_entr

from ugf.numerics.values import Array, Indices
from ugf.systems.rare_events.inputs import Inputs

_KEPT = 0.005
"""The share of the model that stays in every input, so that no cell is left out."""


def effective_size(weights: Array) -> float:
    """How many equal weights would give the same variance."""
    return float(weights.sum() ** 2 / (weights @ weights))


def tempered(logs: Array, size: float) -> tuple[Array, float]:
    """The weights raised to a power that leaves this effective size, scaled to a sum of 1; and the power."""
    power, logs = 1.0, logs - logs.max()
    while effective_size(weights := np.exp(power * logs)) < size and power > 1e-4:
        power *= 0.8
    return weights / weights.sum(), power


def fitted_product(inputs: Inputs, points: Indices, weights: Array, involved: np.ndarray) -> Array:
    """The mass of every cell. Inputs that are not `involved` stay as in the model unless clearly moved."""
    size = effective_size(weights)
    seen = np.bincount(points.ravel(), np.tile(weights, inputs.count), len(inputs.mass)).astype(float)
    pooled = inputs.mass.copy()
    for states in np.unique(inputs.sizes[involved & ~inputs.is_score]).tolist():
        cells = inputs.starts[involved & ~inputs.is_score & (inputs.sizes == states), None] + np.arange(
            states
        )
        pooled[cells] = _common_tilt(inputs.mass[cells], seen[cells], size)
    for is_load in (False, True):
        if (rows := involved & inputs.is_score & (inputs.is_load == is_load)).any():
            cells = inputs.starts[rows, None] + np.arange(len(inputs.centres))
            shifted = inputs.shifted(_shrunk(seen[cells], inputs.centres, size))
            pooled[cells] = _common_shape(shifted, seen[cells], size)
    pooled = (1 - _KEPT) * pooled + _KEPT * inputs.mass
    # The likelihood-ratio statistic of each input is near its degrees of freedom if it follows the tilt.
    statistic = 2 * size * np.add.reduceat(rel_entr(seen, pooled), inputs.starts)
    freedom = np.add.reduceat(seen > 0, inputs.starts, dtype=float)
    noise = np.where(involved & ~inputs.is_score, freedom - 0.5, 2 * freedom + 4)
    own = np.clip(1 - noise / np.maximum(statistic, 1e-9), 0.0, np.where(inputs.is_score, 0.8, 0.95))
    mass = pooled + own[inputs.owner] * (seen - pooled)
    return np.asarray(mass / np.add.reduceat(mass, inputs.starts)[inputs.owner])


def _common_tilt(mass: Array, seen: Array, size: float) -> Array:
    """Scale each state's odds by one factor for all inputs, so that the states are as frequent as seen."""
    wanted = seen.sum(axis=0) + 0.5 / size
    for _ in range(20):
        mass = mass / mass.sum(axis=0) * wanted
        mass /= mass.sum(axis=1, keepdims=True)
    return mass


def _common_shape(mass: Array, seen: Array, size: float) -> Array:
    """Reshape all the shifted scores in one way. For example, many strengths may lie below one stress."""
    expected, found = np.maximum(mass.mean(axis=0), 1e-300), seen.mean(axis=0)
    statistic = 2 * size * len(mass) * float(rel_entr(found, expected).sum())
    own = min(max(1 - 2 * np.count_nonzero(found) / max(statistic, 1e-9), 0.0), 0.9)
    mass = mass * (1 - own + own * found / expected)
    return np.asarray(mass / mass.sum(axis=1, keepdims=True))


def _shrunk(seen: Array, centres: Array, size: float) -> Array:
    """The James–Stein estimate of the mean of each score."""
    means = seen @ centres
    variance = max(float((seen @ centres**2 - means**2).mean()), 1.0)
    spread = means - means.mean()
    noise = max(len(means) - 3, 0) * 1.5 * variance / size
    return np.asarray(means.mean() + spread * max(1 - noise / max(float(spread @ spread), 1e-12), 0.0))
