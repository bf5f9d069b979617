"""Plotting positions: the share of specimens that had failed by each value, with no family assumed."""

import numpy as np

from ugf.numerics.values import Array

_MOST_STEPS = 2000
_TOLERANCE = 1e-9


def plotting_positions(lower: Array, upper: Array, counts: Array) -> tuple[Array, Array]:
    """The points of a probability plot, as in Meeker and Escobar (1998), section 6.4.

    Each specimen failed in (lower, upper], or at `lower` if the two are equal. An exact failure is drawn at
    the middle of its step in the estimated distribution function. An interval is drawn at its upper end.
    """
    is_exact = lower == upper
    if (is_exact | (upper == np.inf)).all():
        values, masses = _product_limit_masses(lower, is_exact, counts)
        is_point = np.ones(len(values), dtype=bool)
    else:
        starts = np.where(is_exact, np.nextafter(lower, -np.inf), lower)
        values, masses = _turnbull_masses(starts, upper, counts)
        is_point = np.isin(values, lower[is_exact])
    shares = np.cumsum(masses) - np.where(is_point, masses / 2, 0)
    shown = np.isfinite(values) & (masses > 1e-4 / counts.sum()) & (shares < 1 - _TOLERANCE)
    return values[shown], shares[shown]


def _product_limit_masses(values: Array, failed: np.ndarray, counts: Array) -> tuple[Array, Array]:
    """Kaplan and Meier's estimate. A run-out is still at risk at its own value."""
    distinct, at = np.unique(values, return_inverse=True)
    at_risk = np.cumsum(np.bincount(at, counts)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(at, counts * failed) / at_risk)
    return distinct, -np.diff(survival, prepend=1)


def _turnbull_masses(starts: Array, ends: Array, counts: Array) -> tuple[Array, Array]:
    """Turnbull's (1976) estimate: the upper end and the mass of each interval that can hold mass."""
    edges = np.union1d(starts, ends)
    tops = edges[1:][np.isin(edges[:-1], starts) & np.isin(edges[1:], ends)]
    first, past = np.searchsorted(tops, starts, "right"), np.searchsorted(tops, ends, "right")
    masses = np.full(len(tops), 1 / len(tops))
    for _ in range(_MOST_STEPS):
        below = np.append(0, np.cumsum(masses))
        weights = counts / counts.sum() / (below[past] - below[first])
        changes = np.bincount(first, weights, len(below)) - np.bincount(past, weights, len(below))
        previous, masses = masses, masses * np.cumsum(changes)[:-1]
        if np.abs(masses - previous).max() < _TOLERANCE:
            break
    return tops, masses
