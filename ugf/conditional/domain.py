"""The integration domain: how far into the tails of a continuous stress the strength is defined.

A strength with `sd = 0.1 * stress` has no meaning for a negative stress, which a normal stress reaches
with some tiny probability. That probability goes into the error, unless it is too large to pass over.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ugf.conditional.copula import CopulaDependent
from ugf.conditional.pair import Pair
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.ranks import LAST_SCORE, from_score
from ugf.numerics.values import Array, Flags

PAST_LAST_SCORE = 2e-299
"""The probability of a score past `LAST_SCORE`, on either side."""
_SHARE = 1e-3
"""The stresses left out may have this share of the failure probability."""
_FAR = 6.0
"""A tie that begins only past this score is made by rounding."""
_NEGLIGIBLE = 1e-30


class IntegrationDomain(NamedTuple):
    """The normal scores between which the strength is defined, and what goes wrong past them."""

    low: float = -LAST_SCORE
    high: float = LAST_SCORE
    fault: str = ""

    @property
    def outside(self) -> float:
        """The probability of a stress outside the domain."""
        return float(from_score(np.array([self.low, -self.high])).p.sum())

    def grid(self, step: float) -> Array:
        """Scores at this step where the stress is likely, and four times as far apart in its far tails."""
        scores = np.concatenate([np.arange(-6, 6, step), np.arange(-LAST_SCORE, LAST_SCORE, 4 * step)])
        return np.unique(np.clip(np.append(scores, LAST_SCORE), self.low, self.high))

    def can_pass_over(self, failure: Array | float) -> Flags:
        """Whether the stresses left out are rare enough beside this failure probability."""
        return np.asarray(self.outside <= np.maximum(_SHARE * failure, _NEGLIGIBLE))

    def remark(self, failure: float) -> str:
        """What `method` must say of the stresses left out. Refuses if they could matter."""
        if not self.fault or self.outside < _NEGLIGIBLE * failure:
            return ""
        if not self.can_pass_over(failure):
            raise ModelError(
                f"{self.fault} The strength is undefined for stresses of probability {self.outside:.2g}, "
                "too much to pass over. Bound the formula with min() or max(), or give a bounded stress."
            )
        return f"; allows for stresses of probability {self.outside:.2g} at which the strength is undefined"


def domain_of(pair: Pair) -> IntegrationDomain:
    """The domain that all the models of `pair` have."""
    if pair.conditional.marginal and not (
        isinstance(pair.conditional, CopulaDependent) and pair.conditional.can_tie
    ):
        return IntegrationDomain()
    models = pair.pick(np.arange(pair.size))
    if isinstance(conditional := models.conditional, CopulaDependent):
        return without_ties(
            lambda score: conditional.ties(models.at_scores(z := np.full(pair.size, score))[0], from_score(z))
        )

    def fault_at(score: float) -> str:
        scores = np.full(pair.size, score)
        if not np.isfinite(models.stress_at(scores)).all():
            return "the stress is past the largest double."
        return fault_of(models.at_scores, scores)

    return defined_domain(fault_at)


def fault_of(function: Callable[..., object], *arguments: object) -> str:
    """Why the function refuses these arguments, or nothing if it takes them."""
    try:
        function(*arguments)
    except LimitError:
        raise
    except ModelError as error:
        return str(error)
    return ""


def without_ties(ties_at: Callable[[float], Flags]) -> IntegrationDomain:
    """Leave out the far tails in which a stress and a strength that differ elsewhere round to one value."""
    differ = {side: ~ties_at(side * _FAR) for side in (-1.0, 1.0)}
    found = defined_domain(
        lambda z: "tie" if abs(z) > _FAR and (differ[np.sign(z)] & ties_at(z)).any() else ""
    )
    return found._replace(fault="")


def defined_domain(fault_at: Callable[[float], str]) -> IntegrationDomain:
    """Bisect each tail for the last normal score at which `fault_at` has nothing to say."""
    ends: list[float] = []
    fault = ""
    for bad in (-LAST_SCORE, LAST_SCORE):
        good, found = 0.0, fault_at(bad)
        if not found:
            good = bad
        while abs(bad - good) > 0.02:
            middle = (good + bad) / 2
            if nearer := fault_at(middle):
                bad, found = middle, nearer
            else:
                good = middle
        if found and (not fault or abs(good) < abs(ends[0])):
            fault = found
        ends.append(good)
    return IntegrationDomain(ends[0], ends[1], fault)
