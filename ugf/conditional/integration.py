"""Integration over a continuous stress: failure = ∫ P(failure | s) φ(z) dz, where s has the normal score z.

`integrate_pair` does the whole integral for one component, and for many models at once. Several components
under one stress take the nodes of `Panels` as the levels of that stress.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ugf.conditional.breakpoints import breakpoints_of
from ugf.conditional.copula import CopulaDependent
from ugf.conditional.domain import IntegrationDomain, domain_of
from ugf.conditional.levels import AtLevels, Continuous
from ugf.conditional.pair import Pair
from ugf.conditional.trapezoid import trapezoid_rule
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.quadrature import Integrand, estimate, integrate, nodes
from ugf.numerics.ranks import normal_density
from ugf.numerics.values import Array, Flags, Indices, all_true

_MODELS = 1024
_WHOLE = IntegrationDomain()
_TRUSTED = 1e-4
"""An error past this share of the answer gives a warning."""


class PairIntegral(NamedTuple):
    """One entry for each model, and what `method` must say of any stresses that were left out."""

    failure: Array
    reliability: Array
    error: Array
    remark: str = ""


class Panels:
    """The panels of the quadrature over the normal score of one stress."""

    def __init__(self, domain: IntegrationDomain) -> None:
        self.domain, self.edges = domain, np.array([domain.low, domain.high])

    def cut(self, scores: Array) -> None:
        self.edges = np.union1d(self.edges, np.clip(scores, self.domain.low, self.domain.high))

    def split(self, chosen: Flags) -> None:
        """Cut each of the chosen panels in three."""
        self.cut(np.linspace(self.edges[:-1][chosen], self.edges[1:][chosen], 4)[1:-1])

    def levels(self) -> tuple[Array, Array]:
        """The scores of all the nodes, and their masses."""
        scores, weights = nodes(self.edges[:-1], self.edges[1:])
        mass = (weights * normal_density(scores)).ravel()
        return scores.ravel(), mass / mass.sum()

    def errors(self, values: Array) -> Array:
        """The error on each panel in the mean of a function, from its `values` at the `levels`."""
        scores = nodes(self.edges[:-1], self.edges[1:])[0]
        weighted = (values - values.min()).reshape(scores.shape) * normal_density(scores)
        return estimate(weighted, self.edges[:-1], self.edges[1:])[1]


def integrate_pair(pair: Pair) -> PairIntegral:
    """The trapezoid rule for the models that are smooth enough, and adaptive panels for the rest."""
    if not (pair.conditional.marginal or pair.conditional.is_smooth):
        return adaptive(pair)
    domain = _WHOLE if pair.conditional.marginal else domain_of(pair)
    values, errors, done = trapezoid_rule(pair, domain)
    failure, reliability, error, remark = values[0], values[1], errors[0], ""
    if domain.fault:
        done &= domain.can_pass_over(failure)
        remark, error = (
            domain.remark(float(failure[done].min())) if done.any() else "",
            error + domain.outside,
        )
    if not all_true(done):
        failure[~done], reliability[~done], error[~done], other = adaptive(pair.pick(np.flatnonzero(~done)))
        remark = remark or other
    return PairIntegral(failure, reliability, error, remark)


def adaptive(pair: Pair) -> PairIntegral:
    """Adaptive panels, which start from the breakpoints."""
    if pair.size > _MODELS:
        return _in_batches(pair, math.ceil(pair.size / _MODELS))
    domain = domain_of(pair)
    if domain == _WHOLE or pair.size == 1:
        return _in_domain(pair, domain)
    # The shortest domain must not cut the other models short, unless they seem to have it too.
    if all(domain_of(pair.pick(at))[:2] == domain[:2] for at in (0, pair.size - 1)):
        with suppress(ModelError):
            return _in_domain(pair, domain)
    return _in_batches(pair, pair.size)


def _in_domain(pair: Pair, domain: IntegrationDomain) -> PairIntegral:
    edges = np.clip(breakpoints_of(pair, domain).T, domain.low, domain.high)
    has_copula = isinstance(pair.conditional, CopulaDependent)
    found = integrate(_weighted(pair, _tails_with_error if has_copula else _tails), edges)
    failure, reliability = found.value[:2]
    if not np.isfinite(found.value).all():
        raise ModelError("the stress or the strength gives NaN in a tail, so the integral has no value.")
    remark, worst = domain.remark(float(failure.min())), _worst_chance(pair)
    rounding = 3 * np.abs(found.value[2] - failure) if has_copula else _rounding_error(pair, edges)
    error = found.error[0] + worst * rounding
    warn_if_uncertain("failure probability", failure, error)
    warn_if_uncertain("reliability", reliability, found.error[1])
    return PairIntegral(failure, reliability, error + worst * domain.outside, remark)


def warn_if_uncertain(name: str, values: Array, errors: Array) -> None:
    """Warn of the model whose error is the largest share of its value, if that share is large."""
    shares = errors / np.maximum(values, 1e-290)
    if shares.max() > _TRUSTED:
        at = shares.argmax()
        warn(f"the integral over the stress is uncertain: the {name} is {values[at]:.2g} ± {errors[at]:.2g}.")


def _in_batches(pair: Pair, count: int) -> PairIntegral:
    batches = np.array_split(np.arange(pair.size), count)
    found = (adaptive(pair.pick(int(batch[0]) if len(batch) == 1 else batch)) for batch in batches)
    failure, reliability, error, remarks = zip(*found, strict=True)
    return PairIntegral(np.hstack(failure), np.hstack(reliability), np.hstack(error), max(remarks, key=len))


def _worst_chance(pair: Pair) -> Array | float:
    """The most that the chance of failure can be at any stress: 0 if the supports do not meet."""
    if pair.conditional.marginal is None:
        return 1.0
    models = pair.pick(np.arange(pair.size))
    return np.asarray(models.distribution._ends()[1] > models.strength_distribution._ends()[0], dtype=float)


def _weighted(pair: Pair, answer: Callable[[AtLevels, Array], tuple[Array, ...]]) -> Integrand:
    def integrand(scores: Array, index: Indices) -> Array:
        stress, strength = pair.pick(np.tile(index, len(scores))).at_scores(scores.ravel())
        return np.reshape(answer(strength, stress), (-1, *scores.shape)) * normal_density(scores)

    return integrand


def _tails(strength: AtLevels, stress: Array) -> tuple[Array, Array]:
    return strength.tails(stress, np.zeros(stress.shape))


def _tails_with_error(strength: AtLevels, stress: Array) -> tuple[Array, ...]:
    """The two tails, and the chance of failure with its rounding error added.

    Under a copula that error may lie in a sliver where the margins touch, which only adaptive panels find.
    """
    fails, holds = _tails(strength, stress)
    return fails, holds, fails + strength.tail_errors(stress, np.zeros(stress.shape))[0]


def _rounding_error(pair: Pair, edges: Array) -> Array:
    """The error that comes from rounding the stress to a double. More nodes cannot reduce it."""
    models = np.arange(pair.size)
    noise = _weighted(pair, lambda strength, stress: strength.tail_errors(stress, np.zeros(stress.shape)))
    scores, weights = nodes(edges[:-1], edges[1:])
    total = 2 * (noise(scores.reshape(-1, pair.size), models)[0] * weights.reshape(-1, pair.size)).sum(axis=0)
    if pair.conditional.varies:  # rounding also moves each jump in the chance of failure
        at_edges = pair.pick(np.tile(models, len(edges)))
        stress, strength = at_edges.at_scores(edges.ravel())
        moved = Continuous(at_edges.distribution).moved_mass(stress).reshape(edges.shape)
        jumps = np.abs(np.diff(_tails(strength, stress)[0].reshape(edges.shape), axis=0))
        total += (jumps * np.minimum(moved[:-1], moved[1:])).sum(axis=0)
    return np.asarray(total)
