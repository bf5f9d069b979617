"""The distributions of a quantity at L known stress levels, which is what a `Conditional` returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ugf.algebra.terms import REMEDY, Terms, between, count_below, cumulative, gather, merge, split, stack
from ugf.discretization.aligned_bins import Quantile, bins_around
from ugf.discretization.bins import to_terms
from ugf.discretization.settings import Settings
from ugf.dist.base import Distribution
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.ranks import Rank, from_score, halfway, mass_between, to_score
from ugf.numerics.values import EPSILON, LARGEST, SMALLEST, Array, Indices

_FUNCTION_ERROR = 1e-13
"""Relative error of a tail probability. The incomplete gamma function is the worst, at about 1e-13."""
_COARSE_SCORES = np.arange(-2.0, 3.0)
_MOST_SHARED_CUTS = 2000
_LOST_VARIANCE = 0.005


class AtLevels(ABC):
    """Every array that goes in or comes out has one entry for each stress."""

    @property
    def continuous(self) -> bool:
        return True

    @abstractmethod
    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        """P(Y ≤ x) and P(Y > x)."""

    @abstractmethod
    def tail_errors(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        """How far rounding may have moved each of the two tails."""

    @abstractmethod
    def terms(self, settings: Settings | None = None, side: str = "point") -> Terms:
        """The terms, shaped (T, L or 1). What is continuous is put in bins."""

    @abstractmethod
    def cut(self, x: Array, roundoff: Array) -> Terms:
        """Terms with the same two tails at x: a few bins, one of which ends there."""

    @abstractmethod
    def aligned(self, x: Array, roundoff: Array, bins: int) -> Terms:
        """Terms with the same two tails at x, which ascends: at most `bins`, keeping mean and variance."""

    @abstractmethod
    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """One value, with its roundoff, for each of the `count` stresses."""


class Marginal(AtLevels):
    """Distributions that can be read by rank, as a copula needs."""

    @abstractmethod
    def quantile(self, rank: Rank) -> tuple[Array, Array]:
        """The value at each rank, with its roundoff."""

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self.quantile(from_score(rng.standard_normal(count)))


@dataclass(frozen=True, eq=False)
class Discrete(Marginal):
    table: Terms

    @property
    def continuous(self) -> bool:
        return False

    @cached_property
    def _sides(self) -> tuple[Array, Array]:
        return cumulative(self.table.mass)

    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        if self.table.mass.shape[1:] == x.shape:  # a column for each stress, which is read only once
            below, above = split(self.table, x[None], roundoff[None], ties_below=True)
            return below[0], above[0]
        count = count_below(self.table, x[None], roundoff[None], ties_below=True)
        below, above = (np.minimum(gather(side, count), 1.0).reshape(x.shape) for side in self._sides)
        return below, above

    def tail_errors(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        below, above = self.tails(x, roundoff)
        share = (len(self.table.mass) + 2) * EPSILON
        return share * below, share * above

    def terms(self, settings: Settings | None = None, side: str = "point") -> Terms:
        return self.table

    def cut(self, x: Array, roundoff: Array) -> Terms:
        return self.table

    def aligned(self, x: Array, roundoff: Array, bins: int) -> Terms:
        return self.table

    def quantile(self, rank: Rank) -> tuple[Array, Array]:
        reached, count = self._sides[0][1:], len(rank.p)
        exact = np.zeros(reached.shape)
        # Draws lie in (0, total], so that a term of no mass is never chosen.
        draws = (np.maximum(rank.p, 1e-300) * reached[-1])[None]
        index = count_below(Terms(reached, exact, exact), draws, np.zeros(draws.shape), ties_below=False)
        return gather(self.table.values, index).reshape(count), gather(self.table.roundoff, index).reshape(
            count
        )


@dataclass(frozen=True, eq=False)
class Continuous(Marginal):
    distribution: Distribution

    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        return self.distribution._tails(x)

    def tail_errors(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        # The last bits of x and of the parameters matter where the spread is small beside the values.
        # So does any mass past the range of doubles, where x has become 0 or infinite.
        x = np.clip(x, -LARGEST, LARGEST)
        step = roundoff + 2 * EPSILON * np.abs(x) + SMALLEST
        with np.errstate(over="ignore"):
            left, right = self.distribution._tails(x - step), self.distribution._tails(x + step)
        moved = np.abs(mass_between(left, right))
        return moved + _FUNCTION_ERROR * right.p, moved + _FUNCTION_ERROR * left.q

    def moved_mass(self, x: Array) -> Array:
        """The mass that rounding may have moved from one side of each x to the other."""
        return np.asarray(np.minimum(*self.tail_errors(x, np.zeros(x.shape))))

    def terms(self, settings: Settings | None = None, side: str = "point") -> Terms:
        if settings is None:
            raise ModelError(
                "a continuous distribution has no terms. Put it in bins first, with discretize(bins=...) "
                "or a [discretize] section."
            )
        return to_terms(self.distribution, settings, side).reshaped(lambda shape: (shape[0], -1))

    def cut(self, x: Array, roundoff: Array) -> Terms:
        at = self.distribution._tails(x)
        coarse = from_score(np.broadcast_to(_COARSE_SCORES[:, None], (len(_COARSE_SCORES), len(x))))
        below = np.sort(np.vstack([coarse.p, at.p]), axis=0)
        above = -np.sort(-np.vstack([coarse.q, at.q]), axis=0)
        none, whole = np.zeros(len(x)), np.ones(len(x))
        p, q = np.vstack([none, below, whole]), np.vstack([whole, above, none])
        medians = self.distribution._quantile(halfway(Rank(p, q)))
        # Rounding must not carry the value of a very narrow bin across x.
        fails = np.arange(len(medians))[:, None] <= np.searchsorted(_COARSE_SCORES, to_score(at))
        step = 8 * EPSILON * np.where(np.isfinite(x), np.abs(x), 0.0)
        with np.errstate(over="ignore"):
            clear = np.nextafter(x + 2 * roundoff + step, np.inf)
        values = np.where(fails, np.minimum(medians, x), np.maximum(medians, clear))
        return Terms(values, np.zeros(values.shape), between(below, above))

    def aligned(self, x: Array, roundoff: Array, bins: int) -> Terms:
        width = len(x) if self.distribution._shape else 1
        return aligned_terms(self, self.distribution._quantile, x, roundoff, bins, width)

    def quantile(self, rank: Rank) -> tuple[Array, Array]:
        return self.distribution._quantile(rank), np.zeros(rank.p.shape)


class Unrelated(AtLevels):
    """Unrelated distributions, of which stress i has the one numbered `which[i]`."""

    def __init__(self, pieces: Sequence[AtLevels], which: Indices) -> None:
        self._pieces, self._which = pieces, which

    def _each(self) -> Iterator[tuple[AtLevels, Indices]]:
        order = np.argsort(self._which, kind="stable")
        return zip(self._pieces, np.split(order, np.cumsum(np.bincount(self._which))[:-1]), strict=True)

    def _paired(self, answer: Callable[[AtLevels, Indices], tuple[Array, Array]]) -> tuple[Array, Array]:
        first, second = np.empty((2, len(self._which)))
        for piece, at in self._each():
            first[at], second[at] = answer(piece, at)
        return first, second

    def tails(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        return self._paired(lambda piece, at: piece.tails(x[at], roundoff[at]))

    def tail_errors(self, x: Array, roundoff: Array) -> tuple[Array, Array]:
        return self._paired(lambda piece, at: piece.tail_errors(x[at], roundoff[at]))

    def terms(self, settings: Settings | None = None, side: str = "point") -> Terms:
        return _side_by_side([piece.terms(settings, side) for piece in self._pieces], self._which)

    def cut(self, x: Array, roundoff: Array) -> Terms:
        cuts = [self._pieces[own].cut(x[[at]], roundoff[[at]]) for at, own in enumerate(self._which)]
        return _side_by_side(cuts, np.arange(len(x)))

    def aligned(self, x: Array, roundoff: Array, bins: int) -> Terms:
        rows = [
            self._pieces[own].aligned(x[[at]], roundoff[[at]], bins) for at, own in enumerate(self._which)
        ]
        return _side_by_side(rows, np.arange(len(x)))

    def sample(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        return self._paired(lambda piece, at: piece.sample(len(at), rng))


def aligned_terms(
    strength: AtLevels, quantile: Quantile, x: Array, roundoff: Array, bins: int, width: int
) -> Terms:
    """Cut each of `width` distributions at every stress if the bins suffice, and else at its own stress."""
    if len(x) < min(bins, _MOST_SHARED_CUTS) and x[0] < x[-1]:
        cuts, errors = (np.tile(each[:, None], width) for each in (x, roundoff))
        ranks = np.array([strength.tails(*row) for row in zip(cuts, errors, strict=True)]).swapaxes(0, 1)
        terms, lost = bins_around(quantile, cuts, errors, Rank(*ranks), bins)
        if lost <= _LOST_VARIANCE:
            return merge(terms)[0]
    ranks = np.array(strength.tails(x, roundoff))[:, None]
    return merge(bins_around(quantile, x[None], roundoff[None], Rank(*ranks), bins)[0])[0]


def from_pieces(pieces: Sequence[AtLevels], which: Indices) -> AtLevels:
    """The distributions in which stress i has the piece numbered `which[i]`."""
    together = Unrelated(pieces, which)
    return together if any(piece.continuous for piece in pieces) else Discrete(together.terms())


def _side_by_side(columns: Sequence[Terms], which: Indices) -> Terms:
    table = stack([column.reshaped(lambda shape: shape[:1]) for column in columns])
    if np.array_equal(which, np.arange(len(columns))):
        return table
    limits.check(len(table.mass) * len(which), limits.CELLS, "terms times levels", REMEDY)
    return Terms(*(array if array.shape[1] == 1 else array[:, which] for array in table))
