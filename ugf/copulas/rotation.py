"""Rotations, written once: each reverses one rank or both."""

from numbers import Real
from typing import Any, Self

import numpy as np

from ugf.copulas.arithmetic import choose, flip
from ugf.copulas.base import Copula
from ugf.numerics.errors import ModelError, quote
from ugf.numerics.ranks import Rank, gap
from ugf.numerics.values import Array

_REVERSES = {0: (False, False), 90: (True, False), 180: (True, True), 270: (False, True)}
_DEGREES = {reverses: degrees for degrees, reverses in _REVERSES.items()}


def rotate(copula: Copula, degrees: Any) -> Copula:
    """The rotated copula, with rotations of rotations merged."""
    across, down = _reverses(degrees)
    if not (across or down):
        return copula
    if isinstance(copula, Rotated):
        return rotate(copula._base, _DEGREES[across != copula._across, down != copula._down])
    return Rotated(copula, int(degrees))


def tau_sign(degrees: Any) -> int:
    """What the rotation multiplies tau by."""
    across, down = _reverses(degrees)
    return 1 if across == down else -1


def _reverses(degrees: Any) -> tuple[bool, bool]:
    if isinstance(degrees, bool) or not isinstance(degrees, Real) or degrees not in list(_REVERSES):
        raise ModelError(f"rotation must be 0, 90, 180 or 270 degrees, not {quote(degrees)}.")
    return _REVERSES[int(float(degrees))]


class Rotated(Copula):
    """A copula with u reversed (`_across`), or v (`_down`), or both. Made by `Copula.rotated`."""

    __slots__ = ("_across", "_base", "_degrees", "_down", "_family")

    def __init__(self, base: Copula, degrees: int) -> None:
        self._base, self._degrees = base, degrees
        self._across, self._down = _REVERSES[degrees]
        self._family, self._shape = base._family, base._shape
        self._parameters, self._stated = base._parameters, base._stated

    def kendall_tau(self) -> Any:
        return tau_sign(self._degrees) * self._base.kendall_tau() + 0.0

    def spearman_rho(self) -> Any:
        return tau_sign(self._degrees) * self._base.spearman_rho() + 0.0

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
        if self._down and not self._has_density:
            # Mass exactly at v counts as below it, so the base must be asked just short of 1 − v.
            inside = (v.p > 0) & (v.q > 0)
            v = Rank(np.nextafter(v.p, np.where(inside, 1, v.p)), np.nextafter(v.q, np.where(inside, 0, v.q)))
        return flip(self._base._conditional(flip(v, self._down), flip(u, self._across)), self._down)

    def _inverse(self, w: Rank, u: Rank) -> Rank:
        return flip(self._base._inverse(flip(w, self._down), flip(u, self._across)), self._down)

    def _between(self, v: Rank, low: Rank, high: Rank) -> Rank:
        ends = (high.flipped(), low.flipped()) if self._across else (low, high)
        found = flip(self._base._between(flip(v, self._down), *ends), self._down)
        if self._down and not self._has_density:
            return choose(gap(low, high) > 0, found, self._conditional(v, low))
        return found

    def _quadrant(self, u: Rank, v: Rank, above_u: bool, above_v: bool) -> Array:
        u, v = flip(u, self._across), flip(v, self._down)
        return self._base._quadrant(u, v, above_u != self._across, above_v != self._down)

    def _log_pdf(self, u: Rank, v: Rank) -> Array:
        return self._base._log_pdf(flip(u, self._across), flip(v, self._down))

    def _transposed(self) -> Copula:
        return rotate(self._base._transposed(), _DEGREES[self._down, self._across])
