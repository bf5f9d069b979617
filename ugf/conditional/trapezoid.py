"""The trapezoid rule over the stress, for models with nothing sharp in their chance of failure.

Its nodes are the same for every model, so whatever the models share is worked out once. It estimates its own
error, and the models for which that is too large go on to the adaptive rule.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ugf.conditional.copula import CopulaDependent
from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.pair import Pair
from ugf.numerics.quadrature import TOLERANCE, Integral, TrapezoidRule, trapezoid_nodes
from ugf.numerics.ranks import Rank, from_score, mass_between
from ugf.numerics.values import EPSILON, Array, Indices, all_true

_FEW = 4
_FOR_MANY = ((8.0, 0.25), (10.0, 0.125), (14.0, 0.05))
_FOR_COPULAS = ((8.0, 1 / 6), *_FOR_MANY[1:])
FOR_COSTLY = ((8.0, 0.25), (9.0, 0.1), (9.0, 0.035), (14.0, 0.05), (14.0, 0.01))
_FOR_FEW = ((10.0, 0.1), (14.0, 0.05))
"""The last score and the step of each rule to try. With few models, more nodes cost less than a retry.

A copula steepens the integrand, so that most Clayton or Frank models would fail the coarsest rule. Where
the adaptive rule is costly, as for a function of the stress or a system, far finer rules are still cheaper.
"""
_CELLS = 16_000
"""Nodes times models in one go: few enough for the arrays to stay in the processor's cache."""
_STEEPEST = 200.0
"""The most that the logarithm of the chance of failure changes in one step, where the rule converges."""
_MIDDLE, _BESIDE = from_score(np.zeros(1)), from_score(np.full(1, 0.05))


Sums = Callable[[Indices, TrapezoidRule], tuple[Array, Array]]
"""The results of some models by one rule, and their errors, each shaped (results, models)."""


def trapezoid_rule(pair: Pair, domain: IntegrationDomain) -> Integral:
    """Failure and reliability, shaped (2, models), and which models are done."""
    size = pair.size
    waiting, rules = np.arange(size), _FOR_MANY if pair.conditional.marginal else FOR_COSTLY
    if isinstance(pair.conditional, CopulaDependent):
        rules = _FOR_COPULAS
        # Under a nearly sure dependence, failure can hide between two nodes and leave no trace at either.
        copula = pair.conditional.copula
        near = copula._pick(waiting, pair.shape)._conditional(_BESIDE, _MIDDLE)
        waiting = waiting[np.broadcast_to(near.p < 0.95, size)]
        if not copula._smooth:
            waiting = waiting[[copula._pick(model, pair.shape)._smooth for model in waiting]]

    def sums(batch: Indices, rule: TrapezoidRule) -> tuple[Array, Array]:
        if pair.conditional.marginal:
            return _of_margins(pair.pick(batch) if pair.shape else pair, rule)
        scores = np.clip(rule.scores, domain.low, domain.high)
        return smooth_means(rule, np.array(pair.chances(batch, np.tile(scores, (len(batch), 1)))))

    return finer_until_done(sums, (2, size), waiting, _FOR_FEW if size <= _FEW else rules)


def finer_until_done(
    sums: Sums,
    shape: tuple[int, int],
    waiting: Indices,
    rules: Sequence[tuple[float, float]],
    cells: int = _CELLS,
) -> Integral:
    """Try each rule on the models that are still `waiting`. The results are shaped (results, all models)."""
    found = Integral(np.empty(shape), np.empty(shape), np.zeros(shape[1], dtype=bool))
    for last, step in rules:
        rule = trapezoid_nodes(last, step)
        count = max(1, cells // len(rule.scores))
        for start in range(0, len(waiting), count):
            batch = waiting[start : start + count]
            value, error = sums(batch, rule)
            done = np.logical_and.reduce(error <= TOLERANCE * value)
            if len(batch) == shape[1] and value.shape == shape and all_true(done):
                return Integral(value, error, done)
            found.value[:, batch], found.error[:, batch], found.converged[batch] = value, error, done
        waiting = waiting[~found.converged[waiting]]
        if not len(waiting):
            break
    return found


def smooth_means(rule: TrapezoidRule, values: Array) -> tuple[Array, Array]:
    """The means of values shaped (results, models, nodes), and their errors."""
    means, errors = (
        np.reshape(each, values.shape[:2]) for each in rule.expect(values.reshape(-1, values.shape[2]).T)
    )
    return means, errors + _STEEPEST * 1e-13 * means


def _of_margins(pair: Pair, rule: TrapezoidRule) -> tuple[Array, Array]:
    (least, greatest), (low, high) = pair.distribution._ends(), pair.strength_distribution._ends()
    if all_true((low <= least) & (greatest <= high)):
        return _at_ranks(pair, rule, Rank(rule.ranks.p[:, None], rule.ranks.q[:, None]))[:2]
    return _within_support(pair, rule)


def _within_support(pair: Pair, rule: TrapezoidRule) -> tuple[Array, Array]:
    """Only stresses within the strength's support may go either way. Its ends would be kinks among them."""
    bottom, top = (pair.distribution._tails(np.asarray(end)) for end in pair.strength_distribution._ends())
    inside = np.maximum(mass_between(bottom, top), 0.0)
    rank = Rank(bottom.p + inside * rule.ranks.p[:, None], top.q + inside * rule.ranks.q[:, None])
    means, errors, sensitivity = _at_ranks(pair, rule, rank)
    sure = np.empty(means.shape)
    sure[0], sure[1] = top.q, bottom.p
    return sure + inside * means, inside * errors + sure * sensitivity.sum(axis=0)


def _at_ranks(pair: Pair, rule: TrapezoidRule, rank: Rank) -> tuple[Array, Array, Array]:
    """The means of both chances, their errors, and the share of each node's chance that rounding may move."""
    values = pair.distribution._quantile(rank)
    tails = pair.strength_distribution._tails(values)
    if isinstance(pair.conditional, CopulaDependent):
        tails = pair.conditional.copula._conditional(tails, rank)
    chances = np.array(tails)
    sensitivity = _STEEPEST * (_node_roundoff(values) + 1e-13) * rule.weights[1:, None]
    means, spread = rule.expect(chances)
    if sensitivity.shape[1] == 1:
        return means, spread + sensitivity[:, 0] @ chances[:, 1:], sensitivity
    return means, spread + (sensitivity * chances[:, 1:]).sum(axis=1), sensitivity


@np.errstate(all="ignore")
def _node_roundoff(values: Array) -> Array:
    """The share of a step by which the last bits of the stress move each node."""
    later = values[1:]
    return np.fmin(4 * EPSILON * np.abs(later / (later - values[:-1])), 1.0)
