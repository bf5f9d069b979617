"""The distribution of one margin when the value of the other is known."""

import math
from typing import Self

import numpy as np

from ugf.algebra.plain import UGF
from ugf.algebra.terms import between, count_below
from ugf.copulas.arithmetic import ZERO
from ugf.copulas.base import Copula
from ugf.copulas.numerical import invert_conditional
from ugf.dist.base import Distribution
from ugf.interference.joint import moments
from ugf.interference.joint.margins import RAREST, Margin, clip_rank, rank_at, rank_slice, step_ranks
from ugf.numerics.errors import ModelError
from ugf.numerics.parameters import common_shape
from ugf.numerics.ranks import Rank, from_score, from_tail, take, to_score
from ugf.numerics.values import SMALLEST, Array, Flags, Indices, roundoff_of

_EDGE = 1e-300


class _GivenRange:
    """An `Invertible` with the condition low < V ≤ `high` in the place of V = low."""

    def __init__(self, copula: Copula, high: Rank, shape: tuple[int, ...]) -> None:
        self._copula, self._high, self._shape = copula, high, shape

    def _pick(self, index: Indices, shape: tuple[int, ...]) -> "_GivenRange":
        return _GivenRange(self._copula._pick(index, shape), take(self._high, index, shape), index.shape)

    def _conditional(self, u: Rank, low: Rank) -> Rank:
        return self._copula._transposed()._between(u, low, self._high)

    def _log_pdf(self, low: Rank, u: Rank) -> Array:
        return np.log(moments.chance_of_range(self._copula, u, low, self._high))


class ConditionalMargin(Distribution):
    """A continuous margin, given that the rank V of the other lies in (low, high], or at low = high."""

    __slots__ = ("_at_point", "_copula", "_label", "_margin")
    _family = "conditional"

    def __init__(self, margin: Distribution, copula: Copula, low: Rank, high: Rank, label: str) -> None:
        self._margin, self._copula, self._label, self._at_point = margin, copula, label, low is high
        own = {"low.p": low.p, "low.q": low.q, "high.p": high.p, "high.q": high.q}
        own["least"], own["greatest"] = map(np.asarray, margin._ends())
        for prefix, holder in ("margin", margin), ("copula", copula):
            own |= {f"{prefix}.{name}": value for name, value in holder._parameters.items()}
        self._parameters = self._stated = own
        self._shape = common_shape(label, own)
        if not copula._smooth:  # only such a copula rules out some of the margin's values
            for name, lower in ("least", np.True_), ("greatest", np.False_):
                end = self._quantile(from_tail(np.asarray(_EDGE), lower))
                beyond = margin._tails(end)[0 if lower else 1]
                own[name] = np.where(beyond > RAREST, end, own[name])

    def __repr__(self) -> str:
        return self._label

    def _with(self, parameters: dict[str, Array]) -> Self:
        def named(prefix: str, names: dict[str, Array]) -> dict[str, Array]:
            return {name: parameters[f"{prefix}.{name}"] for name in names}

        other = super()._with(parameters)
        other._margin = self._margin._with(named("margin", self._margin._parameters))
        other._copula = self._copula._with(named("copula", self._copula._parameters))
        other._label, other._at_point = self._label, self._at_point
        return other

    def _range(self) -> tuple[Rank, Rank]:
        own = self._parameters
        return Rank(own["low.p"], own["low.q"]), Rank(own["high.p"], own["high.q"])

    def _ends(self) -> tuple[Array, Array]:
        return self._parameters["least"], self._parameters["greatest"]

    def _rank(self, x: Array) -> Rank:
        return _conditional_rank(self._copula, self._margin._tails(x), *self._range(), self._at_point)

    def _log_density(self, x: Array) -> Array:
        u, (low, high) = self._margin._tails(x), self._range()
        if self._at_point:
            return self._margin._log_pdf(x) + self._copula._log_pdf(u, low)
        return self._margin._log_pdf(x) + np.log(moments.chance_of_range(self._copula, u, low, high))

    def _value(self, rank: Rank) -> Array:
        low, high = self._range()
        if self._at_point:
            u = self._copula._transposed()._inverse(rank, low)
        else:
            u = invert_conditional(_GivenRange(self._copula, high, self._shape), rank, low)
        # A rank that underflows would turn a finite quantile into an infinite one.
        x = self._margin._quantile(clip_rank(u, SMALLEST))
        least, greatest = self._ends()
        return np.where(rank.p == 0, least, np.where(rank.q == 0, greatest, np.clip(x, least, greatest)))

    def _about(self, centre: Array | float, power: int) -> Array:
        centres = np.broadcast_to(centre, self._shape).ravel()
        flat = self._pick(np.arange(len(centres)), self._shape)
        low, high = flat._range()
        if self._at_point:
            v = Rank(*np.broadcast_arrays(*low, centres)[:2])
            found = moments.moment_given_rank(flat._margin, flat._copula, v, centres, power)
        else:
            found = moments.moment_given_range(flat._margin, flat._copula, ZERO, low, high, centres, power)
        return (found if power == 1 else moments.check_resolution(found, centres)).reshape(self._shape)


def condition_margin(
    margin: Margin, other: Margin, copula: Copula, value: Array, shape: tuple[int, ...], label: str
) -> Margin:
    """The distribution of `margin`, whose rank is u, given `other` = `value`. All broadcast to `shape`."""
    if isinstance(other, UGF):
        low, high = _ranks_of_value(other, value)
    else:
        low = high = _conditioning_rank(other, copula, value)
    is_sure = low is high and not copula._has_density
    if isinstance(margin, Distribution) and not is_sure:
        return ConditionalMargin(margin, copula, low, high, label)
    if shape:
        raise ModelError(
            f"the result is discrete, and a UGF holds one distribution, not {math.prod(shape)}. "
            "Give one value and one set of parameters at a time."
        )
    if isinstance(margin, Distribution):  # without a density, one rank determines the other
        return UGF({float(margin._quantile(copula._transposed()._inverse(from_score(0.0), low))): 1.0})
    if len(margin) == 1:
        return margin
    mass = between(
        *_conditional_rank(copula, rank_slice(step_ranks(margin), slice(1, -1)), low, high, low is high)
    )
    return UGF._from_terms(margin._terms._replace(mass=mass / mass.sum()))


def _conditional_rank(copula: Copula, u: Rank, low: Rank, high: Rank, at_point: bool) -> Rank:
    transposed = copula._transposed()
    return transposed._conditional(u, low) if at_point else transposed._between(u, low, high)


def _ranks_of_value(margin: UGF, value: Array) -> tuple[Rank, Rank]:
    """The ranks that a value of a discrete margin spans."""
    flat = value.ravel()
    before, after = (
        count_below(margin._terms, flat, roundoff_of(flat), ties_below=ties).reshape(value.shape)
        for ties in (False, True)
    )
    _refuse_value(before == after, value, "is not one of the margin's values. Choose from its `values`")
    return rank_slice(step_ranks(margin), before), rank_slice(step_ranks(margin), after)


def _conditioning_rank(margin: Distribution, copula: Copula, value: Array) -> Rank:
    least, greatest = margin._ends()
    _refuse_value(
        (value < least) | (value > greatest) | np.isinf(value), value, "is outside the margin's support"
    )
    rank = rank_at(margin, value)
    if (extreme := np.minimum(*rank) < _EDGE).any():
        # At an end the answer is a limit. It is taken to exist if the conditional quartiles have converged.
        moved = np.zeros((), dtype=bool)
        for quartile in from_score(-0.7), from_score(0.7):
            near, nearer = (
                to_score(copula._transposed()._inverse(quartile, clip_rank(rank, tail)))
                for tail in (1e-150, _EDGE)
            )
            moved = moved | ~np.isclose(near, nearer, rtol=0, atol=1e-9) | np.isinf(near)
        _refuse_value(
            extreme & moved, value, "is too near an end of the margin for this copula. Move it inwards"
        )
    return clip_rank(rank, _EDGE)


def _refuse_value(wrong: Flags, value: Array, rule: str) -> None:
    if wrong.any():
        raise ModelError(f"{np.broadcast_to(value, wrong.shape)[wrong][0]:.15g} {rule}.")
