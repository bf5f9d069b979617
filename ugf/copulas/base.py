"""The public methods of every copula, and its rotations. `formulas.py` says what a family supplies."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ugf.copulas.arithmetic import HALF, flip, rank_where
from ugf.copulas.formulas import CopulaFormulas
from ugf.copulas.tau import parameters_for_tau
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.ranks import Rank, from_score, mass_between
from ugf.numerics.values import Array

_REVERSES = {0: (False, False), 90: (True, False), 180: (True, True), 270: (False, True)}
"""Whether each rotation reverses u, and whether it reverses v."""
_DEGREES = {reverses: degrees for degrees, reverses in _REVERSES.items()}


class Copula(CopulaFormulas):
    """The joint distribution C(u, v) of the stress's rank u and the strength's rank v.

    This is the base class of the families in `ugf.copulas`. Parameters are keywords, and arrays of them
    broadcast.

    Examples
    --------
    >>> from ugf import copulas
    >>> copulas.Gumbel(theta=[1, 2]).cdf(0.5, 0.5).round(4)
    array([0.25  , 0.3752])
    """

    __slots__ = ()

    def __init__(self, /, *unnamed: object, **parameters: ArrayLike) -> None:
        self._refuse_keys_of_files(parameters)
        super().__init__(*unnamed, **parameters)

    @classmethod
    def _refuse_keys_of_files(cls, parameters: Mapping[str, Any]) -> None:
        """A model file has keys for what Python does by methods."""
        if "rotation" in parameters:
            raise ModelError(
                f"{cls._family} has no parameter 'rotation'. Write {cls.__name__}.from_tau(0.3).rotated(90), "
                "with the tau before the rotation: 90 and 270 change its sign."
            )
        if "tau" in parameters and cls._forms[0]:
            raise ModelError(f"{cls._family} has no parameter 'tau'. Write {cls.__name__}.from_tau(tau).")

    @classmethod
    def from_tau(cls, tau: ArrayLike, **other_parameters: ArrayLike) -> Self:
        """The member of this family with a given Kendall's tau.

        Parameters
        ----------
        tau : array_like
            Kendall's tau, within the family's range.
        **other_parameters : array_like
            For a family with several parameters, all but the one that tau sets.

        Returns
        -------
        Copula
            The member, or an array of members.

        Examples
        --------
        >>> from ugf import copulas
        >>> copulas.Clayton.from_tau(0.5)
        Clayton(theta=2)
        """
        cls._refuse_keys_of_files(other_parameters)
        return cls(**parameters_for_tau(cls, tau, other_parameters))

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The distribution function.

        Parameters
        ----------
        u, v : array_like
            The ranks of the stress and of the strength, from 0 to 1.

        Returns
        -------
        float or ndarray
            C(u, v) = P(U ≤ u, V ≤ v).

        Examples
        --------
        >>> from ugf import copulas
        >>> round(copulas.Clayton(theta=2).cdf(0.3, 0.6), 4)
        0.2785
        """
        return self._result(self._cdf(*self._levels(u=u, v=v)))

    def pdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """The density, or a `ModelError` if there is none.

        Parameters
        ----------
        u, v : array_like
            The ranks of the stress and of the strength, from 0 to 1.

        Returns
        -------
        float or ndarray
            ∂²C/∂u∂v.

        Examples
        --------
        >>> from ugf import copulas
        >>> round(copulas.Clayton(theta=2).pdf(0.3, 0.6), 4)
        0.8625
        """
        if not self._has_density:
            raise ModelError(f"{self!r} has no density: all its mass lies on lines. Use cdf or conditional.")
        with np.errstate(over="ignore"):
            return self._result(np.exp(self._log_pdf(*self._levels(u=u, v=v))))

    def conditional(self, v: ArrayLike, given: ArrayLike) -> Any:
        """The distribution function of the strength's rank, given the stress's.

        Parameters
        ----------
        v : array_like
            The rank of the strength, from 0 to 1.
        given : array_like
            The rank u of the stress, from 0 to 1.

        Returns
        -------
        float or ndarray
            P(V ≤ v | U = given) = ∂C/∂u.

        Examples
        --------
        >>> from ugf import copulas
        >>> round(copulas.Clayton(theta=2).conditional(0.6, given=0.3), 4)
        0.8004
        """
        return self._result(self._conditional(*self._levels(v=v, given=given)).p)

    def conditional_inverse(self, p: ArrayLike, given: ArrayLike) -> Any:
        """The quantile of the strength's rank, given the stress's.

        Parameters
        ----------
        p : array_like
            Probabilities, from 0 to 1.
        given : array_like
            The rank u of the stress, from 0 to 1.

        Returns
        -------
        float or ndarray
            The least v with P(V ≤ v | U = given) ≥ p.

        Examples
        --------
        >>> from ugf import copulas
        >>> round(copulas.Clayton(theta=2).conditional_inverse(0.5, given=0.3), 4)
        0.3645
        """
        return self._result(self._inverse(*self._levels(p=p, given=given)).p)

    def sample(self, size: int | tuple[int, ...], rng: Any = None) -> tuple[Array, Array]:
        """Draw random pairs of ranks.

        Parameters
        ----------
        size : int or tuple of int
            How many draws.
        rng : int or numpy.random.Generator, optional
            A seed or a generator. By default the draws differ each time.

        Returns
        -------
        u, v : ndarray
            The ranks, each shaped (*size, *parameters).

        Examples
        --------
        >>> from ugf import copulas
        >>> [ranks.shape for ranks in copulas.Clayton(theta=2).sample(5, rng=1)]
        [(5,), (5,)]
        """
        u, w = map(from_score, self._scores(size, rng, 2))
        return u.p, np.array(self._inverse(w, u).p)

    def kendall_tau(self) -> Any:
        """Kendall's tau: the probability that two draws are concordant, minus that they are discordant.

        Returns
        -------
        float or ndarray
            τ = 4 E C(U, V) − 1.

        Examples
        --------
        >>> from ugf import copulas
        >>> copulas.Clayton(theta=2).kendall_tau()
        0.5
        """
        with np.errstate(all="ignore"):
            return self._result(np.where(self._independent(), 0.0, self._tau()))

    def spearman_rho(self) -> Any:
        """Spearman's rho: the correlation of the ranks.

        Returns
        -------
        float or ndarray
            ρ = 12 E[UV] − 3.

        Examples
        --------
        >>> from ugf import copulas
        >>> round(copulas.Clayton(theta=2).spearman_rho(), 4)
        0.6822
        """
        with np.errstate(all="ignore"):
            return self._result(np.where(self._independent(), 0.0, self._rho()))

    def blomqvist_beta(self) -> Any:
        """Blomqvist's beta: the dependence at the medians.

        Returns
        -------
        float or ndarray
            β = 4 C(½, ½) − 1.

        Examples
        --------
        >>> from ugf import copulas
        >>> round(copulas.Clayton(theta=2).blomqvist_beta(), 4)
        0.5119
        """
        return self._result(4 * self._cdf(HALF, HALF) - 1)

    def rotated(self, degrees: int) -> Copula:
        """The copula with one rank reversed, or both.

        Parameters
        ----------
        degrees : {0, 90, 180, 270}
            90 reverses u, giving v − C(1−u, v). 270 reverses v, giving u − C(u, 1−v).
            180 reverses both, giving u + v − 1 + C(1−u, 1−v).

        Returns
        -------
        Copula
            The rotated copula. The same rotation twice gives the original, and 90 then 180 gives 270.

        Examples
        --------
        >>> from ugf import copulas
        >>> copulas.Clayton(theta=2).rotated(90).kendall_tau()
        -0.5
        """
        return Rotated(self, int(degrees)) if any(_reverses(degrees)) else self

    def __repr__(self) -> str:
        return type(self).__name__ + super().__repr__().removeprefix(self._family)

    def _transposed(self) -> Copula:
        """The copula of (V, U)."""
        return self


class Rotated(Copula):
    """A copula with u reversed, or v, or both. Made by `Copula.rotated`."""

    __slots__ = ("_base", "_degrees", "_family", "_flip_u", "_flip_v")

    def __init__(self, base: Copula, degrees: int) -> None:
        self._base, self._degrees = base, degrees
        self._flip_u, self._flip_v = _REVERSES[degrees]
        self._family, self._shape = base._family, base._shape
        self._parameters, self._stated = base._parameters, base._stated

    def kendall_tau(self) -> Any:
        return tau_sign(self._degrees) * self._base.kendall_tau() + 0.0

    def spearman_rho(self) -> Any:
        return tau_sign(self._degrees) * self._base.spearman_rho() + 0.0

    def rotated(self, degrees: int) -> Copula:
        flip_u, flip_v = _reverses(degrees)
        return self._base.rotated(_DEGREES[flip_u != self._flip_u, flip_v != self._flip_v])

    def __repr__(self) -> str:
        return f"{self._base!r}.rotated({self._degrees})"

    @property
    def _smooth(self) -> bool:
        return self._base._smooth

    @property
    def _has_density(self) -> bool:
        return self._base._has_density

    def _with(self, parameters: dict[str, Array]) -> Self:
        return type(self)(self._base._with(parameters), self._degrees)

    def _check(self) -> None:
        self._base._check()

    def _conditional(self, v: Rank, u: Rank) -> Rank:
        if self._flip_v and not self._has_density:
            # Mass exactly at v counts as below it, so the base must be asked just short of 1 − v.
            inside = (v.p > 0) & (v.q > 0)
            v = Rank(np.nextafter(v.p, np.where(inside, 1, v.p)), np.nextafter(v.q, np.where(inside, 0, v.q)))
        return flip(self._base._conditional(flip(v, self._flip_v), flip(u, self._flip_u)), self._flip_v)

    def _inverse(self, w: Rank, u: Rank) -> Rank:
        return flip(self._base._inverse(flip(w, self._flip_v), flip(u, self._flip_u)), self._flip_v)

    def _between(self, v: Rank, low: Rank, high: Rank) -> Rank:
        ends = (high.flipped(), low.flipped()) if self._flip_u else (low, high)
        found = flip(self._base._between(flip(v, self._flip_v), *ends), self._flip_v)
        if self._flip_v and not self._has_density:
            return rank_where(mass_between(low, high) > 0, found, self._conditional(v, low))
        return found

    def _quadrant(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        u, v = flip(u, self._flip_u), flip(v, self._flip_v)
        return self._base._quadrant(u, v, above_u != self._flip_u, above_v != self._flip_v)

    def _log_pdf(self, u: Rank, v: Rank) -> Array:
        return self._base._log_pdf(flip(u, self._flip_u), flip(v, self._flip_v))

    def _transposed(self) -> Copula:
        return self._base._transposed().rotated(_DEGREES[self._flip_v, self._flip_u])


def tau_sign(degrees: Any) -> int:
    """What the rotation multiplies tau by."""
    flip_u, flip_v = _reverses(degrees)
    return 1 if flip_u == flip_v else -1


def _reverses(degrees: Any) -> tuple[bool, bool]:
    if isinstance(degrees, bool) or not isinstance(degrees, Real) or degrees not in list(_REVERSES):
        raise ModelError(f"rotation must be 0, 90, 180 or 270 degrees, not {quote(degrees)}.")
    return _REVERSES[int(float(degrees))]
