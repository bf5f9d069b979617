"""The damage E[1 / N(s)] that one cycle does to a specimen of a given rank, and the life that follows.

A continuous spectrum gets one set of quadrature nodes for all ranks. So the S-N curve is called only while
the life is built, and the life rises with the rank, as a quantile function must.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from ugf.algebra.plain import UGF
from ugf.conditional.distributions import Conditional
from ugf.conditional.levels import AtLevels, Continuous, Discrete, Unrelated
from ugf.dist.base import Distribution
from ugf.dist.computed import ComputedLife
from ugf.numerics import limits
from ugf.numerics.errors import ModelError
from ugf.numerics.quadrature import ORDER, estimate, expect, nodes
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score, normal_density, to_score
from ugf.numerics.roots import NewtonStep, newton
from ugf.numerics.values import EPSILON, LARGEST, SMALLEST, Array, Indices, roundoff_of

_PROBES = np.array([0.0, -1, 1, -3, 3, -6, 6, -10, 10, -20, 20, -LAST_SCORE, LAST_SCORE])
"""The normal scores of the specimens for which the quadrature is checked."""
_ORDINARY = 5
"""The damage must converge for this many of the first probes. For the others, the error says if it does."""
_TOLERANCE = 1e-11
_NARROWEST = 1e-12
_CELLS = 2_000_000
_STEP = 1e-4


class MinerLife(ComputedLife):
    def __init__(self, spectrum: UGF | Distribution, curve: Conditional, label: str) -> None:
        super().__init__(label)
        self._panels = None
        if isinstance(spectrum, UGF):
            stresses, self._weights = spectrum.values, spectrum.probabilities
        else:
            self._panels = _spectrum_panels(spectrum, curve)
            self._is_cut_below = self._panels[0][0] > to_score(spectrum._tails(np.array(0.0)))
            scores, weights = nodes(*self._panels)
            stresses = spectrum._quantile(from_score(scores)).ravel()
            self._density = normal_density(scores)
            self._weights = (weights * self._density).ravel()
        self._cycles = CyclesToFailure(curve, stresses, is_discrete=self._panels is None)
        if not self._life(np.zeros(1))[0] > 0:
            raise ModelError(
                "half of the specimens or more have a life of 0 or less at some stress of the spectrum. Use "
                "an S-N curve that stays above 0, such as a power law."
            )
        if self._panels is not None and not self._life_error(np.array([-2.2, -0.4, 0.6, 1.7])).max() < 1e-6:
            raise ModelError(
                "the damage cannot be integrated, since the life jumps or reaches 0 at a stress that differs "
                "between specimens. Put the spectrum in bins, with ugf.discretize."
            )

    def _batches(self, scores: Array, answer: Callable[[Array], Array]) -> Array:
        flat = np.clip(np.ravel(scores), -LAST_SCORE, LAST_SCORE)
        parts = np.array_split(flat, len(flat) * len(self._weights) // _CELLS + 1)
        with np.errstate(all="ignore"):
            found = [answer(self._cycles.damage(part)) for part in parts]
        return np.concatenate(found).reshape(np.shape(scores))

    def _life(self, scores: Array) -> Array:
        return self._batches(scores, lambda damage: 1 / (damage @ self._weights))

    def _life_error(self, scores: Array) -> Array:
        """The relative error of the life."""

        def share(damage: Array) -> Array:
            assert self._panels is not None
            values = damage.reshape(len(damage), ORDER, -1) * self._density
            parts, errors = estimate(np.ascontiguousarray(values.swapaxes(0, 1)), *self._panels)
            error = errors.sum(axis=1) + parts[:, 0] * self._is_cut_below + parts[:, -1]
            return np.asarray(np.nan_to_num(error / parts.sum(axis=1), nan=0.0))

        return 64 * EPSILON + (
            np.zeros(np.shape(scores)) if self._panels is None else self._batches(scores, share)
        )

    def _ends(self) -> tuple[float, float]:
        with np.errstate(all="ignore"):
            low, high = 1 / (self._cycles.damage(np.array([-np.inf, np.inf])) @ self._weights)
        return float(low), float(high)

    def _value(self, rank: Rank) -> Array:
        low, high = self._ends()
        return np.where(rank.p == 0, low, np.where(rank.q == 0, high, self._life(to_score(rank))))

    def _score(self, x: Array) -> Array:
        """The normal score of the last specimen that has failed after x cycles."""
        flat = np.minimum(np.ravel(x), LARGEST / 4)
        least, most = self._life(np.array([-LAST_SCORE, LAST_SCORE]))
        # A life that equals x but for rounding has ended.
        cycles = flat * (1 + 16 * EPSILON)
        scores = np.where(cycles < least, -np.inf, np.inf)
        inside = np.flatnonzero((cycles >= least) & (cycles < most))

        def step(z: Array, index: Indices) -> NewtonStep:
            here, near = self._life(np.array([z, z - np.copysign(_STEP, z)]))
            miss = np.log(flat[inside[index]] / here)
            move = miss * _STEP / np.abs(np.log(near / here))
            move = np.where((near > 0) & (near < np.inf), move, np.nan)
            is_close = np.isfinite(move) & ((np.abs(move) < 1e-12) | (np.abs(miss) < 4 * EPSILON))
            return NewtonStep(here <= cycles[inside[index]], z + move, is_close)

        ends = np.full(len(inside), LAST_SCORE)
        scores[inside] = newton(step, 0 * ends, -ends, ends, lambda low, high, _: (low + high) / 2, 1e-14)
        return scores.reshape(np.shape(x))

    def _rank(self, x: Array) -> Rank:
        return from_score(self._score(x))

    @cached_property
    def _relative_error(self) -> float:
        scores = np.arange(-12.25, 12.5, 0.5)
        with np.errstate(all="ignore"):
            slope = np.log(self._life(scores + 0.1) / self._life(scores - 0.1)) / 0.2
            shares = self._life_error(scores) / slope * (np.abs(scores) + 1)
        return 1e-10 + float(shares[np.isfinite(shares)].max(initial=0.0))

    def _log_density(self, x: Array) -> Array:
        score = self._score(x)
        far, near, next_, last = np.log(self._life(np.add.outer(np.array([-2, -1, 1, 2]) * 1e-3, score)))
        slope = (8 * (next_ - near) - (last - far)) / 12e-3
        return np.where(np.isfinite(score), np.log(normal_density(score) / slope / x), -np.inf)

    def _moment_about(self, centre: float, power: int) -> float:
        unit = float(self._life(np.zeros(1))[0])
        found = expect(
            lambda z, _: ((self._life(z) - centre) / unit) ** power, tolerance=1e-11, absolute=1e-28
        )
        last = ((self._life(np.array(LAST_SCORE)) - centre) / unit) ** power * normal_density(np.array(36.0))
        if not (found.converged[0] and last <= 1e-9 * found.value[0] + SMALLEST):
            return math.nan
        return float(unit * found.value[0] ** (1 / power))

    def _mean(self) -> float:
        return math.inf if np.isinf(self._life(np.array(LAST_SCORE))) else self._moment_about(0.0, 1)

    def _std(self) -> float:
        return mean if (mean := self._mean()) == math.inf else self._moment_about(mean, 2)


class CyclesToFailure:
    """The lives at some stresses, in a few groups that can each be read for many specimens at once."""

    def __init__(self, curve: Conditional, stresses: Array, is_discrete: bool = False) -> None:
        self._count = len(stresses)
        self._groups: list[tuple[Indices, AtLevels]] = []
        if len(at := np.flatnonzero(stresses > 0)):
            self._add(at, curve.at(stresses[at], roundoff_of(stresses[at])))
        if is_discrete and stresses[0] == 0:
            with suppress(ModelError):  # a power law is undefined at 0, which does no damage
                self._add(np.zeros(1, dtype=np.intp), curve.at(np.zeros(1), np.zeros(1)))

    def _add(self, at: Indices, lives: AtLevels) -> None:
        if not isinstance(lives, Unrelated):
            self._groups.append((at, lives))
            return
        families: dict[type, list[tuple[int, Distribution]]] = defaultdict(list)
        for piece, own in lives._each():
            if isinstance(piece, Continuous) and type(piece.distribution).__module__.count(".families."):
                families[type(piece.distribution)] += [(each, piece.distribution) for each in at[own]]
            elif not (isinstance(piece, Discrete) and (piece.table.values == np.inf).all()):
                self._groups.append((at[own], piece))
        for members in families.values():
            first = members[0][1]
            joined = {
                key: np.array([one._parameters[key] for _, one in members]) for key in first._parameters
            }
            self._groups.append((np.array([each for each, _ in members]), Continuous(first._with(joined))))

    def damage(self, scores: Array) -> Array:
        """1 / N, shaped (specimens, stresses)."""
        found, rank = np.zeros((len(scores), self._count)), from_score(scores[:, None])
        for at, lives in self._groups:
            with np.errstate(divide="ignore", over="ignore"):
                found[:, at] = 1 / np.maximum(_quantiles_of(lives, rank), 0.0)
        return found


def _quantiles_of(lives: AtLevels, rank: Rank) -> Array:
    if isinstance(lives, Continuous):
        return lives.distribution._quantile(rank)
    assert isinstance(lives, Discrete)
    values, _, mass = (array.reshape(len(array), -1) for array in lives.table)
    below, above = np.cumsum(mass, axis=0)[:-1, None], np.cumsum(mass[::-1], axis=0)[-2::-1, None]
    passed = np.where(rank.p < rank.q, below < np.maximum(rank.p, SMALLEST), above > rank.q).sum(axis=0)
    return np.asarray(values[passed, np.arange(values.shape[1])])


def _spectrum_panels(spectrum: Distribution, curve: Conditional) -> tuple[Array, Array]:
    """Panels of the spectrum's normal score, in order, on which the damage of every probe is resolved."""

    def sampled(low: Array, high: Array) -> Array:
        """The damage on each panel and its error, shaped (2, probes, panels)."""
        scores = nodes(low, high)[0]
        damage = CyclesToFailure(curve, spectrum._quantile(from_score(scores)).ravel()).damage(_PROBES)
        values = damage.reshape(-1, *scores.shape) * normal_density(scores)
        return np.array(estimate(np.ascontiguousarray(values.swapaxes(0, 1)), low, high))

    def counts(part: Array, share: float) -> Array:
        with np.errstate(invalid="ignore"):
            return np.asarray(part > share * found[0].sum(axis=1, keepdims=True))

    zero = max(float(to_score(spectrum._tails(np.array(0.0)))), -LAST_SCORE)
    edges = np.unique(np.maximum(np.arange(-4.0, 5.0), zero))
    found = sampled(edges[:-1], edges[1:])
    # The curve is asked for smaller stresses only while they matter, since it may overflow there.
    while edges[0] > zero and counts(found[0, :, :1], 1e-14).any():
        try:
            found = np.dstack([sampled(np.maximum(edges[:1] - 1, zero), edges[:1]), found])
        except ModelError:
            break
        edges = np.append(max(edges[0] - 1, zero), edges)
    while edges[-1] < LAST_SCORE:
        try:
            more = sampled(edges[-1:], edges[-1:] + 1)
        except ModelError:
            if counts(found[0, :1, -1:], 1e-12)[0].all() or not found[0, 0].any():
                raise
            break
        if not np.isfinite(more[0, 0]).all():
            break
        found, edges = np.dstack([found, more]), np.append(edges, edges[-1] + 1)
    is_open = counts(found[0][:, [0, -1]], 1e-10) & [edges[0] > zero or zero == -LAST_SCORE, True]
    if is_open[:_ORDINARY].any() or not np.isfinite(found[0, 0]).all():
        raise ModelError(_DIVERGES)
    # Panels past the last that matters would only slow each evaluation.
    last = min(np.flatnonzero(counts(found[0], 1e-17).any(axis=0)).max(initial=0) + 2, len(edges) - 1)
    low, high, found = edges[:last], edges[1 : last + 1], found[..., :last]
    while True:
        is_rough = (counts(found[1], _TOLERANCE) & ~is_open.any(axis=1, keepdims=True)).any(axis=0)
        if not (split := is_rough & (high - low > _NARROWEST)).any():
            break
        limits.check(len(low) * ORDER, 5 * limits.LIFE_PANELS, "stresses in the integral of damage", _IN_BINS)
        middle = (low + high)[split] / 2
        halves = np.append(low[split], middle), np.append(middle, high[split])
        low, high = np.append(low[~split], halves[0]), np.append(high[~split], halves[1])
        found = np.dstack([found[..., ~split], sampled(*halves)])
    if counts(found[1].sum(axis=1, keepdims=True), 1e-7)[0].any():
        raise ModelError(_DIVERGES)
    return np.sort(low), np.sort(high)


_IN_BINS = "Put the spectrum in bins, with ugf.discretize."
_DIVERGES = (
    "the mean damage of a cycle, E[1 / N(s)], does not converge: at some stresses the life falls faster than "
    "their probability. Cut the spectrum off at the largest stress that can occur, or check the S-N curve."
)
