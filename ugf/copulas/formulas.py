"""What a copula family supplies, and what the rest of the library computes from that.

A family declares `_family` and `_forms`, and supplies `_conditional_cdf`, `_log_density` and `_tau`. It
overrides `_joint_cdf`, `_conditional_quantile`, `_rho` and `_for_tau` where it has formulas for them.
All of these run with floating-point warnings off.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ugf.copulas import numerical
from ugf.copulas.arithmetic import ONE, ZERO, flip, rank_where
from ugf.numerics.errors import ModelError
from ugf.numerics.family import Family
from ugf.numerics.parameters import Form
from ugf.numerics.ranks import Rank, take
from ugf.numerics.roots import bisect
from ugf.numerics.values import EPSILON, Array, Flags

Ends = tuple[Array | float, Array | float]


class CopulaFormulas(Family):
    """The private half of `Copula`, which works on ranks."""

    __slots__ = ()
    _forms: ClassVar[tuple[Form, ...]] = ({},)
    _set_by_tau: ClassVar[tuple[str, ...]] = ()
    """The parameters that `from_tau` can find, if not only the first."""

    # What the rest of the library calls: unchecked, quiet, and broadcast against the parameters.

    @property
    def _smooth(self) -> bool:
        """Whether the conditional is free of jumps and kinks inside the square."""
        return True

    @property
    def _has_density(self) -> bool:
        return True

    def _conditional(self, v: Rank, u: Rank) -> Rank:
        """P(V ≤ v | U = u)."""
        with np.errstate(all="ignore"):
            found = self._conditional_cdf(v, u)
        trivial = self._independent() | (v.p == 0) | (v.q == 0)
        return rank_where(trivial, v, found) if trivial.any() else found

    def _inverse(self, w: Rank, u: Rank) -> Rank:
        """The v at which `_conditional` reaches w."""
        with np.errstate(all="ignore"):
            found = self._conditional_quantile(w, u)
        trivial = self._independent() | np.isnan(found.p) & ((w.p == 0) | (w.q == 0))
        return rank_where(trivial, w, found) if trivial.any() else found

    def _between(self, v: Rank, low: Rank, high: Rank) -> Rank:
        """P(V ≤ v | low < U ≤ high)."""
        with np.errstate(all="ignore"):
            return self._mean_conditional(v, low, high)

    def _cdf(self, u: Rank, v: Rank) -> Array:
        return self._quadrant(u, v, False, False)

    def _sf(self, u: Rank, v: Rank) -> Array:
        """P(U > u, V > v)."""
        return self._quadrant(u, v, True, True)

    def _quadrant(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        """The mass to one side of u and to one side of v."""
        with np.errstate(all="ignore"):
            found = self._quadrant_mass(u, v, above_u, above_v)
        first, second = flip(u, above_u), flip(v, above_v)
        trivial = self._independent() | (np.minimum(*first) == 0) | (np.minimum(*second) == 0)
        return np.where(trivial, first.p * second.p, np.minimum(found, np.minimum(first.p, second.p)))

    def _log_pdf(self, u: Rank, v: Rank) -> Array:
        with np.errstate(all="ignore"):
            # On an edge, a formula meets inf − inf where the density has fallen to 0.
            return np.where(self._independent(), 0.0, np.fmax(self._log_density(u, v), -np.inf))

    @classmethod
    def _range(cls, name: str, **others: Any) -> Ends:
        """The least and greatest value of one parameter, given others. Its `Domain` may exclude them."""
        domain = cls._forms[0][name]
        return domain.low, domain.high

    @classmethod
    def _tau_range(cls, **others: Any) -> Ends:
        """The least and greatest tau, as the first parameter that is not among `others` varies."""
        free = [name for name in cls._forms[0] if name not in others]
        if not free:
            return cls._tau_at(others), cls._tau_at(others)
        first, last = (cls._tau_at({**others, free[0]: end}) for end in cls._range(free[0], **others))
        return np.minimum(first, last), np.maximum(first, last)

    @classmethod
    @np.errstate(all="ignore")
    def _tau_at(cls, parameters: Mapping[str, Any]) -> Array:
        """Tau at unchecked parameters, which may be the open or infinite ends of their ranges."""
        finite = {name: np.clip(parameters[name], -1e300, 1e300) for name in cls._forms[0]}
        member = object.__new__(cls)._with(finite)
        return np.asarray(member._result(np.where(member._independent(), 0.0, member._tau())))

    # What a family supplies.

    def _independent(self) -> Flags | np.bool_:
        """Where the parameters mean independence. The formulas need not hold there."""
        return np.False_

    def _conditional_cdf(self, v: Rank, u: Rank) -> Rank:
        """The conditional, for 0 < v < 1 and 0 ≤ u ≤ 1."""
        raise NotImplementedError

    def _log_density(self, u: Rank, v: Rank) -> Array:
        raise NotImplementedError

    def _tau(self) -> Array | float:
        """Kendall's tau, which is monotone in the parameter that `from_tau` finds."""
        raise NotImplementedError

    def _joint_cdf(self, u: Rank, v: Rank) -> Array | None:
        """C(u, v) inside the square, if it has a formula."""
        return None

    def _conditional_quantile(self, w: Rank, u: Rank) -> Rank:
        return numerical.invert_conditional(self, w, u)

    def _mean_conditional(self, v: Rank, low: Rank, high: Rank) -> Rank:
        return numerical.mean_conditional(self, v, low, high)

    def _quadrant_mass(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        """A quadrant from the cdf where that does not cancel, and else from the conditional."""
        joint = self._joint_cdf(u, v)
        if joint is not None and not (above_u or above_v):
            return joint
        shape = np.broadcast_shapes(self._shape, np.shape(u.p), np.shape(v.p))
        mass, cancels = np.zeros(shape), np.ones(shape, dtype=bool)
        if joint is not None:
            whole = u.p if not above_u else v.p
            mass[...] = whole - joint
            if above_u and above_v:
                mass[...], whole = u.q - mass, np.maximum(u.q, v.p)
            cancels = ~(mass > whole / 256)
        index = np.flatnonzero(cancels & (np.minimum(*u) > 0) & (np.minimum(*v) > 0))
        if index.size:
            u, v = (take(rank, index, shape) for rank in (u, v))
            share = self._pick(index, shape)._mean_conditional(v, *((u, ONE) if above_u else (ZERO, u)))
            mass.flat[index] = flip(u, above_u).p * flip(share, above_v).p
        return mass

    def _rho(self) -> Array | float:
        return numerical.spearman_integral(self)

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        """The value of the parameter `name` that gives `tau`, which the family can attain."""
        low, high = cls._range(name, **others)
        first, last = (cls._tau_at({**others, name: end}) for end in (low, high))
        rising = np.sign(last - first)
        found = bisect(lambda x: rising * cls._tau_at({**others, name: x}) < rising * tau, low, high)
        neutral = cls._tau_at({**others, name: 0.0}) == tau
        return np.where(tau == first, low, np.where(tau == last, high, np.where(neutral, 0.0, found)))

    def _check_range(self, name: str) -> None:
        """Refuse a parameter outside the `_range` that the others leave it."""
        others = {key: value for key, value in self._parameters.items() if key != name}
        value, low, high = np.broadcast_arrays(self._parameters[name], *self._range(name, **others))
        # An end that was typed as a decimal may differ from the computed one in its last digits.
        roundoff = 16 * EPSILON * np.maximum(np.abs(value), 1.0)
        inside = (value >= low - roundoff) & (value <= high + roundoff)
        if not inside.all():
            at = int(inside.argmin())
            stated = " and ".join(
                f"{key} = {np.broadcast_to(other, self._shape).flat[at]:.15g}"
                for key, other in others.items()
            )
            raise ModelError(
                f"{name} of {self._family} must be from {low.flat[at]:.15g} to {high.flat[at]:.15g} when "
                f"{stated}, not {value.flat[at]:.15g}. Beyond that the density would be negative."
            )
