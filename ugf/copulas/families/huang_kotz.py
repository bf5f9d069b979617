"""The Huang–Kotz extension of FGM."""

from typing import Any

import numpy as np

from ugf.copulas.arithmetic import exprel_excess, from_minus_log, minus_log
from ugf.copulas.formulas import Ends
from ugf.copulas.perturbed import Perturbed, Side
from ugf.numerics.parameters import POSITIVE, REAL
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array

Weights = tuple[Array | float, Array | float, Array | float]


class HuangKotz(Perturbed):
    """The Huang–Kotz copula: C = uv (1 + θ(1 − u^p)(1 − v^p)).

    Parameters
    ----------
    theta : array_like
        From −1 / max(1, p²) to 1/p. 0 is independence.
    p : array_like
        The exponent, more than 0. With 1 this is `FGM`.

    Examples
    --------
    >>> from ugf import copulas
    >>> round(copulas.HuangKotz(theta=0.5, p=2).cdf(0.3, 0.6), 4)
    0.2324
    """

    __slots__ = ()
    _family = "huang_kotz"
    _forms = ({"theta": REAL, "p": POSITIVE},)

    @classmethod
    def _range(cls, name: str, **others: Any) -> Ends:
        with np.errstate(divide="ignore", over="ignore"):
            if name == "theta" and "p" in others:
                # The density is 1 + θ f′(u) f′(v), and f′ runs from 1 down to −p.
                return -1 / np.maximum(1.0, others["p"]) ** 2, np.divide(1.0, others["p"])
            if name == "p" and "theta" in others:
                theta = np.asarray(others["theta"], dtype=float)
                return 0.0, np.where(theta < -1, 0.0, 1 / np.abs(theta) ** np.where(theta < 0, 0.5, 1.0))
        return (-1.0 if name == "theta" else 0.0), np.inf

    def _check(self) -> None:
        self._check_range("theta")

    def _rank_terms(self, rank: Rank, side: Side) -> Weights:
        """The mean of f′ over the side, as weights on 1, 0 and −p."""
        p, y = self._parameters["p"], minus_log(rank)
        power, rest = from_minus_log(p * y)
        if side != "above":
            return (rest, 0.0, power) if side == "at" else (rest, power, 0.0)
        weight = rank.p * (rest / rank.q) / p
        remainder = rank.p * (y / rank.q) * (exprel_excess(y) - exprel_excess(-p * y))
        return 0.0, np.where(weight < 0.5, 1 - weight, remainder), weight

    def _mean_density(self, first: Weights, second: Weights) -> Array:
        theta, p = self._parameters["theta"], self._parameters["p"]
        (top, middle, bottom), (other_top, other_middle, other_bottom) = first, second
        return np.asarray(
            (middle + (top + bottom) * other_middle)
            + np.maximum(1 + theta, 0.0) * (top * other_top)
            + np.maximum(1 - theta * p, 0.0) * (top * other_bottom + bottom * other_top)
            + np.maximum(1 + theta * p * p, 0.0) * (bottom * other_bottom)
        )

    def _tau(self) -> Array:
        theta, p = self._parameters["theta"], self._parameters["p"]
        return 2 * theta * (p / (p + 2)) ** 2
