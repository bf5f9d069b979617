"""What every copula offers, derived from the little that a family supplies."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ugf.copulas import numerical
from ugf.copulas import tau as taus
from ugf.copulas.arithmetic import HALF, ONE, ZERO, choose, flip
from ugf.numerics.errors import ModelError
from ugf.numerics.family import Family
from ugf.numerics.parameters import Form
from ugf.numerics.ranks import Rank, from_score, take
from ugf.numerics.roots import bisect
from ugf.numerics.values import EPSILON, Array, Flags

Ends = tuple[Array | float, Array | float]


class Copula(Family):
    """The joint law C(u, v) = P(U ≤ u, V ≤ v) of two ranks: u of the stress, and v of the strength.

    A family declares `_family` and `_forms`, and supplies `_given`, `_log_density` and `_tau`. It overrides
    `_joint`, `_solve`, `_rho` and `_for_tau` where it has formulas. All run with floating-point warnings off.
    """

    __slots__ = ()
    _forms: ClassVar[tuple[Form, ...]] = ({},)
    _set_by_tau: ClassVar[tuple[str, ...]] = ()
    """The parameters that `from_tau` can find, if not only the first."""

    @classmethod
    def from_tau(cls, tau: ArrayLike, **other_parameters: ArrayLike) -> Self:
        """The member with this Kendall's tau. Of several parameters, give all but one."""
        return cls(**taus.parameters_for(cls, tau, other_parameters))

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """C(u, v) = P(U ≤ u, V ≤ v)."""
        return self._result(self._cdf(*self._levels(u=u, v=v)))

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The density ∂²C/∂u∂v, or a `ModelError` if there is none."""
        if not self._has_density:
            raise ModelError(f"{self!r} has no density: all its mass lies on lines. Use cdf or conditional.")
        with np.errstate(over="ignore"):
            return self._result(np.exp(self._log_pdf(*self._levels(u=u, v=v))))

    def conditional(self, v: ArrayLike, given: ArrayLike) -> Any:
        """P(V ≤ v | U = given) = ∂C/∂u."""
        return self._result(self._conditional(*self._levels(v=v, given=given)).p)

    def conditional_inverse(self, p: ArrayLike, given: ArrayLike) -> Any:
        """The least v with P(V ≤ v | U = given) ≥ p."""
        return self._result(self._inverse(*self._levels(p=p, given=given)).p)

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> tuple[Array, Array]:
        """Random ranks (u, v), each shaped (*size, *parameters). `rng` is a seed or a NumPy generator."""
        u, w = map(from_score, self._scores(size, rng, 2))
        return u.p, np.array(self._inverse(w, u).p)

    def kendall_tau(self) -> Any:
        """τ = 4 E C(U, V) − 1: the chance that two draws are concordant, less that they are discordant."""
        with np.errstate(all="ignore"):
            return self._result(np.where(self._independent(), 0.0, self._tau()))

    def spearman_rho(self) -> Any:
        """ρ = 12 E[UV] − 3: the correlation of the ranks."""
        with np.errstate(all="ignore"):
            return self._result(np.where(self._independent(), 0.0, self._rho()))

    def blomqvist_beta(self) -> Any:
        """β = 4 C(½, ½) − 1."""
        return self._result(4 * self._cdf(HALF, HALF) - 1)

    def rotated(self, degrees: int) -> Copula:
        """90 gives v − C(1−u, v), 180 gives u + v − 1 + C(1−u, 1−v), and 270 gives u − C(u, 1−v).

        That is, 90 reverses u, 270 reverses v, and 180 reverses both. The formulas hold for a rotated
        copula too, so the same rotation twice gives the original, and 90 and then 180 gives 270.
        """
        from ugf.copulas.rotation import rotate  # not above, since Rotated is a subclass of this class

        return rotate(self, degrees)

    def __repr__(self) -> str:
        return type(self).__name__ + super().__repr__().removeprefix(self._family)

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
            found = self._given(v, u)
        plain = self._independent() | (v.p == 0) | (v.q == 0)
        return choose(plain, v, found) if plain.any() else found

    def _inverse(self, w: Rank, u: Rank) -> Rank:
        """The v at which `_conditional` reaches w."""
        with np.errstate(all="ignore"):
            found = self._solve(w, u)
        plain = self._independent() | np.isnan(found.p) & ((w.p == 0) | (w.q == 0))
        return choose(plain, w, found) if plain.any() else found

    def _between(self, v: Rank, low: Rank, high: Rank) -> Rank:
        """P(V ≤ v | low < U ≤ high)."""
        with np.errstate(all="ignore"):
            return self._average(v, low, high)

    def _cdf(self, u: Rank, v: Rank) -> Array:
        return self._quadrant(u, v, False, False)

    def _sf(self, u: Rank, v: Rank) -> Array:
        """P(U > u, V > v)."""
        return self._quadrant(u, v, True, True)

    def _quadrant(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        """The mass to one side of u and to one side of v."""
        with np.errstate(all="ignore"):
            found = self._corner(u, v, above_u, above_v)
        first, second = flip(u, above_u), flip(v, above_v)
        plain = self._independent() | (np.minimum(*first) == 0) | (np.minimum(*second) == 0)
        return np.where(plain, first.p * second.p, np.minimum(found, np.minimum(first.p, second.p)))

    def _log_pdf(self, u: Rank, v: Rank) -> Array:
        with np.errstate(all="ignore"):
            # On an edge, a formula meets inf − inf where the density has fallen to 0.
            return np.where(self._independent(), 0.0, np.fmax(self._log_density(u, v), -np.inf))

    def _transposed(self) -> Copula:
        """The copula of (V, U)."""
        return self

    @classmethod
    def _range(cls, name: str, **others: Any) -> Ends:
        """The least and greatest value of one parameter, given others. Its `Domain` says if they count."""
        domain = cls._forms[0][name]
        return domain.low, domain.high

    @classmethod
    def _tau_range(cls, **others: Any) -> Ends:
        """The least and greatest tau, as the first parameter that is not among `others` varies."""
        return taus.reach(cls, others)

    # What a family supplies.

    def _independent(self) -> Flags | np.bool_:
        """Where the parameters mean independence. The formulas need not hold there."""
        return np.False_

    def _given(self, v: Rank, u: Rank) -> Rank:
        """The conditional, for 0 < v < 1 and 0 ≤ u ≤ 1."""
        raise NotImplementedError

    def _log_density(self, u: Rank, v: Rank) -> Array:
        raise NotImplementedError

    def _tau(self) -> Array | float:
        """Kendall's tau, which is monotone in the parameter that `from_tau` finds."""
        raise NotImplementedError

    def _joint(self, u: Rank, v: Rank) -> Array | None:
        """C(u, v) inside the square, if it has a formula."""
        return None

    def _solve(self, w: Rank, u: Rank) -> Rank:
        return numerical.invert_conditional(self, w, u)

    def _average(self, v: Rank, low: Rank, high: Rank) -> Rank:
        return numerical.average(self, v, low, high)

    def _corner(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        """A quadrant from the cdf where that does not cancel, and else from the conditional."""
        joint = self._joint(u, v)
        if joint is not None and not (above_u or above_v):
            return joint
        shape = np.broadcast_shapes(self._shape, np.shape(u.p), np.shape(v.p))
        mass, doubtful = np.zeros(shape), np.ones(shape, dtype=bool)
        if joint is not None:
            whole = u.p if not above_u else v.p
            mass[...] = whole - joint
            if above_u and above_v:
                mass[...], whole = u.q - mass, np.maximum(u.q, v.p)
            doubtful = ~(mass > whole / 256)
        index = np.flatnonzero(doubtful & (np.minimum(*u) > 0) & (np.minimum(*v) > 0))
        if index.size:
            u, v = (take(rank, index, shape) for rank in (u, v))
            share = self._pick(index, shape)._average(v, *((u, ONE) if above_u else (ZERO, u)))
            mass.flat[index] = flip(u, above_u).p * flip(share, above_v).p
        return mass

    def _rho(self) -> Array | float:
        return numerical.spearman(self)

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        """The value of the parameter `name` that gives `tau`, which is within reach."""
        low, high = cls._range(name, **others)
        first, last = (taus.at(cls, {**others, name: end}) for end in (low, high))
        rising = np.sign(last - first)
        found = bisect(lambda x: rising * taus.at(cls, {**others, name: x}) < rising * tau, low, high)
        neutral = taus.at(cls, {**others, name: 0.0}) == tau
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
