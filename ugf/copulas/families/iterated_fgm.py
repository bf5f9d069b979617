"""The once-iterated FGM copula."""

import math
from typing import Any

import numpy as np

from ugf.copulas.formulas import Ends
from ugf.copulas.perturbed import Perturbed, Side
from ugf.numerics.parameters import Domain
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

Basis = tuple[tuple[Array, int, int, int], ...]

# The means of 1 − 2u and of u(2 − 3u) over each side, in the basis (1 − u)², u(1 − u), u².
# There the coefficient that vanishes in a corner stands alone, and nothing cancels.
_ONE = (1, 2, 1)
_TERMS = {"at": ((1, 0, -1), (0, 2, -1)), "below": ((1, 1, 0), (0, 1, 0)), "above": ((0, -1, -1), (0, 0, -1))}


class IteratedFGM(Perturbed):
    """The iterated FGM copula: C = uv (1 + α(1 − u)(1 − v) + β uv(1 − u)(1 − v)).

    Parameters
    ----------
    alpha : array_like
        From −1 to 1.
    beta : array_like
        From −1 − α to (3 − α + √(9 − 6α − 3α²)) / 2. Tau is 2α/9 + β/18 + αβ/450.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.IteratedFGM(alpha=0.5, beta=0.2).cdf(0.3, 0.6), 4)
    0.207
    """

    __slots__ = ()
    _family = "iterated_fgm"
    _forms = (
        {
            "alpha": Domain(-1, 1, closed_low=True, closed_high=True),
            "beta": Domain(-2, 2 + math.sqrt(3), closed_low=True, closed_high=True),
        },
    )
    _set_by_tau = ("alpha", "beta")

    @classmethod
    def _range(cls, name: str, **others: Any) -> Ends:
        if name == "beta" and "alpha" in others:
            alpha = np.asarray(others["alpha"], dtype=float)
            return -1 - alpha, (3 - alpha + np.sqrt(3 * (1 - alpha) * (3 + alpha))) / 2
        if name == "alpha" and "beta" in others:
            beta = np.maximum(others["beta"], 1.0)
            high = np.maximum((np.sqrt(3 * beta * (4 - beta)) - beta) / 2, -1.0)
            return np.maximum(-1.0, np.subtract(-1.0, others["beta"])), high
        return super()._range(name)

    @classmethod
    def _tau_range(cls, **others: Any) -> Ends:
        if others:
            return super()._tau_range(**others)
        low, high = super()._tau_range(alpha=np.linspace(-1, 1, 20_001))
        return float(np.min(low)), float(np.max(high))

    def _check(self) -> None:
        self._check_range("beta")

    def _rank_terms(self, rank: Rank, side: Side) -> Basis:
        return tuple(zip((rank.q**2, rank.p * rank.q, rank.p**2), _ONE, *_TERMS[side], strict=True))

    def _mean_density(self, first: Basis, second: Basis) -> Array:
        alpha, beta = self._parameters["alpha"], self._parameters["beta"]
        terms = (
            (one * other_one + a * other_a * alpha + b * other_b * beta) * (basis * other_basis)
            for basis, one, a, b in first
            for other_basis, other_one, other_a, other_b in second
        )
        return np.asarray(sum(terms))

    def _tau(self) -> Array:
        alpha, beta = self._parameters["alpha"], self._parameters["beta"]
        return 2 * alpha / 9 + beta / 18 + alpha * beta / 450

    def _rho(self) -> Array:
        return self._parameters["alpha"] / 3 + self._parameters["beta"] / 12
