"""A discrete SciPy distribution as a UGF, or as a `LongTailed` one if it has too many values to list."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ugf.algebra.plain import UGF
from ugf.algebra.pmf import TOLERANCE
from ugf.algebra.terms import Terms
from ugf.dist.families.gamma import Gamma
from ugf.numerics import limits, quadrature
from ugf.numerics.errors import LimitError, ModelError
from ugf.numerics.ranks import Rank
from ugf.numerics.values import LARGEST_INTEGER, SMALLEST, Array, roundoff_of

_NEGLIGIBLE = 1e-305
_LEFT_OUT = 1e-200
"""The most mass that a list may leave out in order to stay within the limit on terms."""
_FEW = 100_000
"""A support of no more values than this is listed whole."""
_SHORT_RUN = 128
"""A run of no more values than this is added up term by term."""
_PMF_ERROR = 1e-11
"""The relative error allowed for SciPy's pmf."""


class ManyDiscreteError(ModelError):
    """A discrete distribution has array parameters. A caller may build it one level at a time instead."""


def from_discrete(source: Any, parameters: dict[str, Array], label: str) -> UGF:
    """A new-style discrete variable, or an `rv_discrete` with its parameters, of which `loc` is the last."""
    if any(np.ndim(end) for end in source.support(*parameters.values())):
        raise ManyDiscreteError(f"{label} is discrete, so each parameter must be one number, not an array.")
    *shapes, shift = parameters.values() or [0.0]
    if hasattr(source, "xk"):
        listed = UGF(source.xk, source.pk)
        return listed + float(shift) if shift else listed
    whole = LongTailed(source, shapes, float(shift), label)
    low, high = whole._range(_NEGLIGIBLE)
    return whole._listed(low, high) if high - low < limits.TERMS else whole


class LongTailed(UGF):
    """A distribution on the integers, plus a shift, with more values than a UGF may list.

    `expect` and `tails` need no list. Every other use asks for `_terms`, which raises a `LimitError` unless
    the mass that a list leaves out is below `_LEFT_OUT`.
    """

    def __init__(self, source: Any, shapes: list[Any], shift: float, label: str) -> None:
        self._source, self._shapes, self._shift, self._label = source, shapes, shift, label
        self._name = getattr(source, "name", None)
        self._low, self._high = map(float, source.support(*shapes))

    def __reduce__(self) -> tuple[Any, ...]:
        return LongTailed, (self._source, self._shapes, self._shift, self._label)

    def __repr__(self) -> str:
        return self._label

    __str__ = __repr__

    @property
    def typical(self) -> float:
        """A value that can occur."""
        return self._centre + self._shift

    def expect(self, f: Callable[[Array], Array], breakpoints: Array | None = None) -> tuple[Array, Array]:
        """E f(X) and a cautious error, for an `f` that gives probabilities shaped (components, values).

        Long runs of values are integrated, and halved until they meet the tolerance or are short enough to
        add up. A jump in `f` is found, but a narrow dip far from the `typical` value can be missed,
        unless it is at one of the `breakpoints`.
        """

        def terms(k: Array) -> Array:
            mass = self._pmf(k.ravel())
            chances = f(np.where(mass > 0, k.ravel(), self._centre) + self._shift)
            return np.vstack([mass, mass * chances]).reshape(-1, *k.shape)

        low, high = self._range(0.0)
        steps = 2.0 ** np.arange(1001)
        near: Any = (
            [] if breakpoints is None else np.add.outer(np.floor(breakpoints - self._shift), [0, 1, 2])
        )
        edges = np.unique(np.clip(np.append(self._centre + np.hstack([-steps, steps]), near), low, high + 1))
        total, error = _sum_over_integers(terms, edges)
        if not (abs(total[0] - 1) <= TOLERANCE and (error <= TOLERANCE * total + _NEGLIGIBLE).all()):
            raise self._too_many()
        error = error + (abs(total[0] - 1) + _PMF_ERROR) * total + self._mass_outside(low, high)
        return total[1:] / total[0], error[1:]

    def tails(self, x: Array) -> Rank:
        """P(X ≤ x) and P(X > x), from formulas if the family has them, and else from the list."""
        k = np.floor(x + roundoff_of(x) - self._shift)
        if self._name == "poisson":
            above, below = _gamma(np.maximum(k, 0))._tails(*self._shapes)
            return Rank(np.where(k < 0, 0.0, below), np.where(k < 0, 1.0, above))
        if self._name == "zipf":
            above = special.zeta(*self._shapes, np.maximum(k, 0) + 1) / special.zeta(*self._shapes, 1)
            return Rank(1 - above, above)
        if self._name in ("binom", "dlaplace", "geom", "nbinom", "planck", "yulesimon"):
            with np.errstate(all="ignore"):
                return Rank(self._source.cdf(k, *self._shapes), self._source.sf(k, *self._shapes))
        return Rank(self.cdf(x), self.sf(x))

    @cached_property
    def _terms(self) -> Terms:  # type: ignore[override]
        low, high = self._range(_LEFT_OUT / 1e9)
        if not (high - low < limits.TERMS and self._mass_outside(low, high) <= _LEFT_OUT):
            raise self._too_many()
        return self._listed(low, high)._terms

    @cached_property
    def _centre(self) -> float:
        # SciPy finds the median of a heavy tail by adding up all that lies before it, which may never end.
        if math.isfinite(self._low) and self._pmf(np.array(self._low)) > _NEGLIGIBLE:
            return self._low
        if self._name == "poisson":  # SciPy's median of a very large one is NaN
            return float(np.floor(self._shapes[0]))
        with np.errstate(all="ignore"):
            median = float(self._source.median(*self._shapes))
        if not abs(median) < LARGEST_INTEGER / 2:
            raise self._too_many()
        return median

    @np.errstate(all="ignore")
    def _pmf(self, k: Array) -> Array:
        """The mass at k. The shift is not given to SciPy, where k + loc − loc may not be quite k."""
        # SciPy's formulas for these two lose a digit for each power of ten in k.
        if self._name == "poisson" and self._shapes[0] > 1e3:
            return np.exp(_gamma(k)._log_pdf(*self._shapes))
        if self._name == "geom" and self._shapes[0] < 1e-2:
            return np.asarray(np.exp(self._source.logpmf(k, *self._shapes)))
        return np.asarray(self._source.pmf(k, *self._shapes))

    def _range(self, least_mass: float) -> tuple[float, float]:
        """The values past which no mass is more than `least_mass`."""
        if self._high - self._low <= _FEW:
            return self._low, self._high
        return self._last(self._low, least_mass), self._last(self._high, least_mass)

    def _last(self, end: float, least_mass: float) -> float:
        near = np.unique(np.rint(np.geomspace(1, 2 * limits.TERMS, 400)))
        distance = end - self._centre
        # In stages, since some of SciPy's formulas are slow or undefined far beyond their mass.
        for steps in near, *np.split(2.0 ** np.arange(24, 1000), 61):
            trials = self._centre + np.copysign(np.minimum(steps, abs(distance)), distance)
            matter = np.flatnonzero(self._pmf(trials) > least_mass)
            first_negligible = matter[-1] + 1 if len(matter) else 0
            if first_negligible < len(trials) or trials[-1] == end:
                break
        return float(trials[min(first_negligible, len(trials) - 1)])

    def _mass_outside(self, low: float, high: float) -> float:
        """A bound for tails that fall at least as fast as the power −1.01 of the distance."""
        cuts = np.array([cut for cut in (low, high) if self._low < cut < self._high])
        return float(100 * np.abs(cuts - self._centre) @ np.fmax(self._pmf(cuts), SMALLEST))

    def _listed(self, low: float, high: float) -> UGF:
        values = np.arange(low, high + 1)
        mass = self._pmf(values)
        if not abs(mass.sum() - 1) <= TOLERANCE:
            raise ModelError(
                f"the probabilities of {self} from {low:g} to {high:g} add up to {mass.sum():.9g}, not 1. "
                "Give its values and probabilities as a UGF."
            )
        return UGF(values, mass) + self._shift if self._shift else UGF(values, mass)

    def _too_many(self) -> LimitError:
        return LimitError(
            f"{self} has more values that matter than the limit of {limits.TERMS:,}. "
            "Cut its tail and give it as a UGF, or use a continuous distribution."
        )


def _gamma(k: Array) -> Gamma:
    """The time of event k + 1 at unit rate. At the time t, its density is the Poisson(t) mass at k."""
    return Gamma(shape=1, scale=1)._with({"shape": k + 1, "scale": np.array(1.0), "location": np.array(0.0)})


def _sum_over_integers(terms: Callable[[Array], Array], edges: Array) -> tuple[Array, Array]:
    """Σ terms(k) for edges[0] ≤ k < edges[-1], and its error. `terms` adds a first axis of components."""
    low, high = edges[:-1], edges[1:]
    total, error, work = np.zeros(1), np.zeros(1), 0
    while len(low):
        short = high - low <= _SHORT_RUN
        if short.any():
            k = low[short, None] + np.arange(_SHORT_RUN)
            total = total + terms(k[k < high[short, None]]).sum(axis=1)
        low, high = low[~short], high[~short]
        if not len(low):
            break
        # The straight lines between consecutive terms have the same integral as the terms' trapezoid sum.
        x = quadrature.nodes(low, high - 1)[0]
        x[0], x[-1] = low, high - 1
        left, right = terms(np.stack([np.floor(x), np.ceil(x)])).transpose(1, 2, 0, 3)
        lines = left + (x - np.floor(x))[:, None] * (right - left)
        sums, errors = quadrature.estimate(lines, low, high - 1)
        sums += (lines[0] + lines[-1]) / 2
        work += len(low) * _SHORT_RUN
        allowed = 1e-12 * (total + sums.sum(axis=1))[:, None] + 1e-10 * sums + _NEGLIGIBLE
        middle = np.floor(low / 2 + high / 2)
        split = (errors > allowed).any(axis=0) & (low < middle) & (middle < high) & (work < limits.TERMS)
        total, error = total + sums[:, ~split].sum(axis=1), error + errors[:, ~split].sum(axis=1)
        low, high = np.hstack([low[split], middle[split]]), np.hstack([middle[split], high[split]])
    return total, error
