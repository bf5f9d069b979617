"""The solver for a continuous stress: failure = ∫ P(strength ≤ s | s) φ(z) dz, where s has the score z."""

import math
from collections.abc import Callable

import numpy as np

from ugf.interference import smooth
from ugf.interference.breakpoints import edges_of
from ugf.interference.coupled import Coupled
from ugf.interference.given import Continuous, Given
from ugf.interference.pair import Pair, gathered, result_of
from ugf.interference.reach import Reach, reach_of
from ugf.interference.results import Result
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.quadrature import Integrand, integrate, nodes
from ugf.numerics.ranks import normal_density
from ugf.numerics.values import Array, Indices

_METHOD = "quadrature over the stress"
_MODELS = 1024
_TRUSTED = 1e-4
"""An error past this share of the answer is worth a warning."""


def over_scores(pair: Pair) -> Result:
    """Integrate both sides, for all the models at once."""
    if pair.law.margin is None:
        return adaptive(pair)
    (failure, reliability), (error, _), done = smooth.on_lattices(pair)
    if not done.all():
        rest = adaptive(pair.pick(np.flatnonzero(~done)))
        failure[~done], reliability[~done], error[~done] = rest.failure, rest.reliability, rest.error
    return result_of(reliability, failure, error, _METHOD, pair.shape)


def adaptive(pair: Pair) -> Result:
    """The long way, which looks for sharp places first."""
    if pair.size > _MODELS:
        batches = np.array_split(np.arange(pair.size), math.ceil(pair.size / _MODELS))
        return gathered([adaptive(pair.pick(batch)) for batch in batches], pair.shape)
    reach = reach_of(pair)
    if reach != Reach() and pair.size > 1:  # the shortest reach must not cut the other models short
        return gathered([adaptive(model) for model in pair.models()], pair.shape)
    edges = np.clip(edges_of(pair, reach).T, reach.low, reach.high)
    coupled = isinstance(pair.law, Coupled)
    found = integrate(_weighted(pair, _tails_and_blur if coupled else _tails), edges)
    failure, reliability = found.value[:2]
    if not np.isfinite(found.value).all():
        raise ModelError("the stress or the strength gives NaN in a tail, so the integral has no value.")
    method = _METHOD + reach.remark(float(failure[0]))
    worst = _worst_chance(pair)
    rounding = 3 * np.abs(found.value[2] - failure) if coupled else _rounding(pair, edges)
    error = found.error[0] + worst * rounding
    warn_if_uncertain("failure probability", failure, error)
    warn_if_uncertain("reliability", reliability, found.error[1])
    return result_of(reliability, failure, error + worst * reach.outside, method, pair.shape)


def warn_if_uncertain(name: str, values: Array, errors: Array) -> None:
    """Warn of the model whose error is the largest share of its value, if that share is large."""
    doubt = errors / np.maximum(values, 1e-290)
    if doubt.max() > _TRUSTED:
        at = doubt.argmax()
        warn(f"the integral over the stress is uncertain: the {name} is {values[at]:.2g} ± {errors[at]:.2g}.")


def _worst_chance(pair: Pair) -> Array | float:
    """The most that the chance of failure can be at any stress: 0 if the supports do not meet."""
    if pair.law.margin is None:
        return 1.0
    models = pair.pick(np.arange(pair.size))
    return np.asarray(models.distribution._ends()[1] > models.strength_distribution._ends()[0], dtype=float)


def _weighted(pair: Pair, answer: Callable[[Given, Array], tuple[Array, ...]]) -> Integrand:
    def integrand(scores: Array, index: Indices) -> Array:
        stress, strength = pair.pick(np.tile(index, len(scores))).at_scores(scores.ravel())
        return np.reshape(answer(strength, stress), (-1, *scores.shape)) * normal_density(scores)

    return integrand


def _tails(strength: Given, stress: Array) -> tuple[Array, Array]:
    return strength.tails(stress, np.zeros(stress.shape))


def _tails_and_blur(strength: Given, stress: Array) -> tuple[Array, ...]:
    """Also the most that rounding can make the chance of failure.

    Under a copula that may be a sliver where the margins touch, which only the adaptive panels find.
    """
    fails, holds = _tails(strength, stress)
    return fails, holds, fails + strength.rounding(stress, np.zeros(stress.shape))[0]


def _rounding(pair: Pair, edges: Array) -> Array:
    """What the last bits of the stress are worth, which no number of nodes can reduce."""
    models = np.arange(pair.size)
    noise = _weighted(pair, lambda strength, stress: strength.rounding(stress, np.zeros(stress.shape)))
    scores, weights = nodes(edges[:-1], edges[1:])
    total = 2 * (noise(scores.reshape(-1, pair.size), models)[0] * weights.reshape(-1, pair.size)).sum(axis=0)
    if pair.law.varies:  # a jump in the chance of failure moves with those bits too
        at_edges = pair.pick(np.tile(models, len(edges)))
        stress, strength = at_edges.at_scores(edges.ravel())
        sway = np.minimum(*Continuous(at_edges.distribution).rounding(stress, np.zeros(stress.shape)))
        fails, sway = _tails(strength, stress)[0].reshape(edges.shape), sway.reshape(edges.shape)
        total += (np.abs(np.diff(fails, axis=0)) * np.minimum(sway[:-1], sway[1:])).sum(axis=0)
    return np.asarray(total)
