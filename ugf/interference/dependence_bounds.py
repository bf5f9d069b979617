"""The least and the most that R can be for two margins, whatever joins them.

With F and G the distribution functions of the stress and the strength, the part survives if
stress ≤ t < strength and fails if strength ≤ t ≤ stress. So R ≥ F(t) − G(t) and failure ≥ G(t) − F(t⁻)
for every t, and the best t gives bounds that no others improve.
"""

import math

import numpy as np

from ugf.algebra.terms import cumulative
from ugf.conditional.distributions import Independent
from ugf.conditional.leads import greatest_leads, lead_of
from ugf.conditional.pair import Pair
from ugf.dist.base import Distribution
from ugf.interference.results import Bracket
from ugf.numerics.broadcasting import shaped
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

_METHOD = "sharp bounds over every copula"
_MODELS = 256


def dependence_bounds(pair: Pair) -> Bracket:
    survives, fails = sure_chances(pair)
    return Bracket((survives.p, fails.q), (fails.p, survives.q), _METHOD)


def sure_chances(pair: Pair) -> tuple[Rank, Rank]:
    """The least reliability and the least failure probability, each with its complement."""
    if pair.conditional.marginal is None:
        raise ModelError(
            "dependence bounds are for two margins whose dependence is unknown, but this strength already "
            "depends on the stress. Use evaluate(), or give the strength a distribution of its own."
        )
    apart = Pair(pair.stress, pair.conditional.marginal)
    if (
        apart.continuous
        and apart.conditional.marginal
        and isinstance(apart.conditional.marginal.quantity, Distribution)
    ):
        batches = np.array_split(np.arange(apart.size), math.ceil(apart.size / _MODELS))
        found = [_between_curves(apart.pick(batch)) for batch in batches]
    else:
        found = [_at_atoms(model) for model in apart.models()]
    ends = (
        np.broadcast_to(np.hstack(end).reshape(apart.shape), pair.shape) for end in zip(*found, strict=True)
    )
    least, rest, least_failure, other = (shaped(end.copy(), pair.shape) for end in ends)
    return Rank(least, rest), Rank(least_failure, other)


def _between_curves(pair: Pair) -> tuple[Array, ...]:
    stress, strength = pair.distribution, pair.strength_distribution
    ahead, behind = greatest_leads(stress, strength, pair.size)
    return (
        *_greatest(stress._tails(ahead), strength._tails(ahead)),
        *_greatest(strength._tails(behind), stress._tails(behind)),
    )


def _at_atoms(pair: Pair) -> tuple[Array, ...]:
    """Beside a step function, the best t is at one of its steps."""
    assert isinstance(pair.conditional, Independent)
    steps = Pair(pair.conditional, pair.stress) if pair.continuous else pair
    values, roundoff, mass = steps.levels
    below, above = cumulative(mass)
    before, after = Rank(below[:-1], above[:-1]), Rank(below[1:], above[1:])
    other = Rank(*steps.at_levels().tails(values, roundoff))
    steps_lead, other_leads = _greatest(after, other), _greatest(other, before)
    return (*other_leads, *steps_lead) if pair.continuous else (*steps_lead, *other_leads)


def _greatest(first: Rank, second: Rank) -> Rank:
    lead = lead_of(first, second)
    most, rest = np.clip(lead.p.max(axis=0), 0, 1), np.minimum(lead.q.min(axis=0), 1)
    return Rank(np.where(rest == 0, 1.0, most), np.where(most == 0, 1.0, rest))
