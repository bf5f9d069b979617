"""What the Gaussian and Student copulas share."""

from typing import Any

import numpy as np

from ugf.copulas.base import Copula
from ugf.copulas.formulas import Ends
from ugf.numerics.parameters import Domain
from ugf.numerics.values import Array

CORRELATION = Domain(-1, 1)


class Elliptical(Copula):
    """A family with a correlation `rho`, for which τ = (2/π) arcsin ρ."""

    __slots__ = ()

    def _residual_sd(self) -> Array:
        """√(1 − ρ²)."""
        rho = self._parameters["rho"]
        return np.sqrt((1 - rho) * (1 + rho))

    def _residual(self, y: Array, x: Array) -> Array:
        """(y − ρx) / √(1 − ρ²), without rounding ρx when ρ is nearly ±1."""
        rho = self._parameters["rho"]
        whole = np.rint(rho)
        return np.asarray(((y - whole * x) + (whole - rho) * x) / self._residual_sd())

    def _tau(self) -> Array:
        return np.arcsin(self._parameters["rho"]) / (np.pi / 2)

    @classmethod
    def _tau_range(cls, **others: Any) -> Ends:
        return -1.0, 1.0

    @classmethod
    def _for_tau(cls, tau: Array, name: str, others: dict[str, Array]) -> Array:
        return np.sin(np.pi / 2 * tau)
