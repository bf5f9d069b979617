"""Two parts that degrade in different ways under one Poisson sequence of a continuous load.

No one load is the worst for both. But given both strengths, the loads that fail the first alone, the second
alone, and both, are three independent Poisson streams.
"""

from collections.abc import Callable

import numpy as np

from ugf.algebra.plain import UGF
from ugf.conditional.degradation import Degradation
from ugf.conditional.distributions import Independent
from ugf.interference.service.exposure import Exposure
from ugf.numerics.quadrature import Integral, integrate
from ugf.numerics.ranks import LAST_SCORE, from_hazard, normal_density
from ugf.numerics.values import Array, Indices

WearingPart = tuple[Exposure, Degradation | None]
"""Its strength is independent of its stress, which rises strictly with the load."""

_SCORES = np.array([-LAST_SCORE, -18, -9, -5, -2, 1, 4, 9, LAST_SCORE])
_OVER_TIME, _OVER_SECOND, _OVER_FIRST = 1e-8, 1e-7, 1e-6
"""Tolerances on the cautious errors of the three nested integrals. The true errors are far smaller."""


def joint_failures(first: WearingPart, second: WearingPart, rate: float, time: float) -> tuple[Array, Array]:
    """The chances that neither, the first alone, the second alone and both have failed, and their errors."""
    turns = [degradation.history(time).times for _, degradation in (first, second) if degradation]
    times = np.unique(np.concatenate(turns))

    def given_both(ones: Array, others: Array) -> Array:
        def streams(when: Array, at: Indices) -> Array:
            one, other = _one_load_fails(first, ones[at], when), _one_load_fails(second, others[at], when)
            return np.array([one, other, np.minimum(one, other)])

        found = integrate(streams, np.tile(times[:, None], len(ones)), tolerance=_OVER_TIME)
        return _joint_outcomes(*np.minimum(rate * found.value, 1e300))

    def given_first(ones: Array) -> Array:
        def at_second(others: Array, at: Indices) -> Array:
            found = given_both(np.broadcast_to(ones[at], others.shape).ravel(), others.ravel())
            return found.reshape(-1, *others.shape)

        return _over_strength(second[0], at_second, len(ones), _OVER_SECOND).value

    def at_first(ones: Array, _: Indices) -> Array:
        return given_first(ones.ravel()).reshape(-1, *ones.shape)

    found = _over_strength(first[0], at_first, 1, _OVER_FIRST)
    (neither, one, other, both), errors = found.value[:, 0], found.error[:, 0]
    errors = errors + (_OVER_SECOND + _OVER_TIME) * found.value[:, 0]
    errors[1:3] += errors[3]
    return np.array([neither, max(one - both, 0.0), max(other - both, 0.0), both]), errors


def _joint_outcomes(one: Array, other: Array, common: Array) -> Array:
    """The chances that neither, the first, the second and both fail, from mean numbers of failing loads."""
    alone, together = np.maximum([one - common, other - common], 0.0), from_hazard(common)
    both = together.p + together.q * from_hazard(alone).p.prod(axis=0)
    return np.array([np.exp(-alone.sum(axis=0) - common), from_hazard(one).p, from_hazard(other).p, both])


def _one_load_fails(part: WearingPart, strengths: Array, times: Array) -> Array:
    exposure, degradation = part
    assert exposure.stress_distribution is not None
    factor = degradation(times) if degradation else np.ones((1, 1))
    with np.errstate(invalid="ignore", over="ignore"):
        needed = np.where(factor > 0, factor * strengths, -np.inf)
    return np.broadcast_to(exposure.stress_distribution._tails(needed).q, times.shape)


def _over_strength(
    exposure: Exposure, chances: Callable[[Array, Indices], Array], count: int, tolerance: float
) -> Integral:
    """The means of `count` functions of a strength."""
    assert isinstance(exposure.conditional, Independent)
    if isinstance(strength := exposure.conditional.quantity, UGF):
        found = strength.probabilities @ chances(np.tile(strength.values[:, None], count), np.arange(count))
        return Integral(found, np.zeros(found.shape), np.ones(count, dtype=bool))

    def weighted(scores: Array, at: Indices) -> Array:
        return np.multiply(chances(exposure.strength_reached(scores), at), normal_density(scores))

    return integrate(weighted, np.tile(_SCORES[:, None], count), tolerance=tolerance)
