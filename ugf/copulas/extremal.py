"""The copulas that attain the bounds on R under unknown dependence (Barbiero 2017, eqs. 19 and 20).

In each, V is a function of U: it falls as 1 − U to one side of U = R, and rises with U to the other.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ugf.copulas.arithmetic import ONE, ZERO, flip, from_masses, rank_where
from ugf.copulas.base import Copula
from ugf.numerics.family import PROBABILITY
from ugf.numerics.parameters import written
from ugf.numerics.ranks import Rank, mass_between
from ugf.numerics.values import Array


class Segments(Copula):
    """All the mass lies on a falling and a rising segment, which are split at U = `_split()`."""

    __slots__ = ()
    _rises_first: ClassVar[bool] = False

    @property
    def _smooth(self) -> bool:
        return False

    @property
    def _has_density(self) -> bool:
        return False

    def _split(self) -> Rank:
        raise NotImplementedError

    def _rising(self, u: Rank) -> Rank:
        split = self._split()
        if self._rises_first:
            return Rank(u.p + split.q, mass_between(u, split))
        return Rank(mass_between(split, u), u.q + split.p)

    def _v_at(self, u: Rank) -> Rank:
        beyond = mass_between(self._split(), u)
        return rank_where(beyond <= 0 if self._rises_first else beyond >= 0, self._rising(u), u.flipped())

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        return rank_where(mass_between(self._v_at(u), v) >= 0, ONE, ZERO)

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        return Rank(*(side + np.zeros(np.shape(w.p)) for side in self._v_at(u)))

    def _log_density(self, u: Rank, v: Rank) -> Array:
        return np.asarray(mass_between(self._v_at(u), v) - np.inf)

    def _masses(self, v: Rank, low: Rank, high: Rank) -> tuple[Array, Array]:
        """The mass with low < U ≤ high that lies below v, and that above it."""
        split = self._split()
        before = [rank_where(mass_between(end, split) > 0, end, split) for end in (low, high)]
        after = [rank_where(mass_between(end, split) > 0, split, end) for end in (low, high)]
        rising, falling = (before, after) if self._rises_first else (after, before)
        segments = [
            (self._rising(rising[0]), self._rising(rising[1]), mass_between(*rising)),
            (falling[1].flipped(), falling[0].flipped(), mass_between(*falling)),
        ]
        below = sum(np.clip(mass_between(start, v), 0.0, length) for start, _, length in segments)
        above = sum(np.clip(mass_between(v, end), 0.0, length) for _, end, length in segments)
        return np.asarray(below), np.asarray(above)

    def _mean_conditional(self, v: Rank, low: Rank, high: Rank) -> Rank:
        below, above = self._masses(v, low, high)
        return rank_where(below + above > 0, from_masses(below, above), self._conditional(v, low))

    def _quadrant_mass(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        return self._masses(v, *((u, ONE) if above_u else (ZERO, u)))[above_v]

    def _tau(self) -> Array:
        # Two points are concordant only if both lie on the rising segment.
        return 2 * flip(self._split(), self._rises_first).q ** 2 - 1

    def _rho(self) -> Array:
        return 2 * flip(self._split(), self._rises_first).q ** 3 - 1


class Bounding(Segments):
    """Attains the bound R, given as a number or, so that a tiny 1 − R keeps its digits, as a `Rank`."""

    __slots__ = ()
    _forms = ({"reliability": PROBABILITY, "failure": PROBABILITY},)

    def __init__(self, *, reliability: ArrayLike | Rank) -> None:
        sides: Any = reliability
        if not isinstance(reliability, Rank):
            sides = reliability, 1 - PROBABILITY.check(reliability, f"reliability of {self._family}")
        super().__init__(reliability=sides[0], failure=sides[1])

    def __repr__(self) -> str:
        reliability, failure = split = self._split()
        if np.all((failure == 0) | (failure > 1e-6)):
            return f"{type(self).__name__}({written({'reliability': reliability})})"
        return f"{type(self).__name__}(reliability=Rank({written(split._asdict())}))"

    def _split(self) -> Rank:
        return Rank(self._parameters["reliability"], self._parameters["failure"])

    def _transposed(self) -> Copula:
        return (Least if self._rises_first else Greatest)(reliability=self._split().flipped())


class Least(Bounding):
    """C = min(u − R, v) on [R, 1] × [0, 1 − R], and max(0, u + v − 1) elsewhere."""

    __slots__ = ()
    _family = "least"


class Greatest(Bounding):
    """C = min(u, v − (1 − R)) on [0, R] × [1 − R, 1], and max(0, u + v − 1) elsewhere."""

    __slots__ = ()
    _family = "greatest"
    _rises_first = True
