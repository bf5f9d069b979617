"""How far into the tails of a continuous stress the strength is defined.

A strength with `sd = 0.1 * stress` has no meaning for a negative stress, which a normal stress reaches
with some tiny probability. That probability goes into the error, unless it is too large to pass over.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ugf.interference.coupled import Coupled
from ugf.interference.pair import Pair
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.ranks import LAST_SCORE, from_score
from ugf.numerics.values import Flags

UNSEEN = 2e-299
"""The probability of a score past `LAST_SCORE`, on either side."""
_SHARE = 1e-3
"""The stresses left out may have this share of the failure probability."""
_FAR = 6.0
"""A tie that begins only past this score is made by rounding."""
_NEGLIGIBLE = 1e-30


class Reach(NamedTuple):
    """The normal scores between which the strength is defined, and what goes wrong past them."""

    low: float = -LAST_SCORE
    high: float = LAST_SCORE
    fault: str = ""

    @property
    def outside(self) -> float:
        """The probability of a stress that is out of reach."""
        return float(from_score(np.array([self.low, -self.high])).p.sum())

    def remark(self, failure: float) -> str:
        """What `method` must say of the stresses left out. Refuses if they could matter."""
        if not self.fault or self.outside < _NEGLIGIBLE * failure:
            return ""
        if self.outside > max(_SHARE * failure, _NEGLIGIBLE):
            raise ModelError(
                f"{self.fault} The strength is undefined for stresses of probability {self.outside:.2g}, "
                "too much to pass over. Bound the formula with min() or max(), or give a bounded stress."
            )
        return f"; allows for stresses of probability {self.outside:.2g} at which the strength is undefined"


def reach_of(pair: Pair) -> Reach:
    """The reach that all the models of `pair` have."""
    if pair.law.margin and not (isinstance(pair.law, Coupled) and pair.law.can_tie):
        return Reach()
    models = pair.pick(np.arange(pair.size))
    if isinstance(law := models.law, Coupled):
        return untied(
            lambda score: law.ties(models.at_scores(z := np.full(pair.size, score))[0], from_score(z))
        )

    def fault_at(score: float) -> str:
        try:
            if np.isfinite(models.at_scores(np.full(pair.size, score))[0]).all():
                return ""
        except LimitError:
            raise
        except ModelError as error:
            return str(error)
        return "the stress is past the largest double."

    return searched(fault_at)


def untied(ties_at: Callable[[float], Flags]) -> Reach:
    """Leave out the far tails in which a stress and a strength that differ elsewhere round to one value."""
    differ = {side: ~ties_at(side * _FAR) for side in (-1.0, 1.0)}
    found = searched(lambda z: "tie" if abs(z) > _FAR and (differ[np.sign(z)] & ties_at(z)).any() else "")
    return found._replace(fault="")


def searched(fault_at: Callable[[float], str]) -> Reach:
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
    return Reach(ends[0], ends[1], fault)
