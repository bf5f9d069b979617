"""The lifetime of cold spares: the sum of the lives of the units that come to be used.

Each life is a discrete part (its location, or all of a discrete life) plus a continuous age. The discrete
parts add exactly, as UGFs. Gamma ages of one scale add in closed form, and other ages by convolution.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from ugf.algebra.plain import UGF
from ugf.dist.base import Distribution, Lifetime
from ugf.dist.computed import ComputedLife, ScaledLives, one_or_many
from ugf.dist.convolution import Age, AgeSum
from ugf.dist.families.exponential import Exponential
from ugf.dist.families.gamma import Gamma
from ugf.dist.families.lognormal import Lognormal
from ugf.dist.families.uniform import Uniform
from ugf.dist.families.weibull import Weibull
from ugf.numerics import limits
from ugf.numerics.broadcasting import Shape, models_shape, of_models
from ugf.numerics.effort import counted_cache
from ugf.numerics.quadrature import expect
from ugf.numerics.ranks import LAST_SCORE, Rank, from_score
from ugf.numerics.values import EPSILON, LARGEST, Array

Life = UGF | Distribution
_SCALE_ERROR = 1e-10
"""Shapes and ratios of scales are rounded to 14 digits, so that lives in proportion share their sums."""


class Form(NamedTuple):
    """A Weibull, gamma or lognormal age, with its scale in the unit of the sum."""

    family: str
    shape: float
    scale: float


class Ending(NamedTuple):
    """With the probability `weight`, the whole lasts for `start` plus `age`."""

    weight: float
    start: UGF
    age: Age | None


def standby_life(lives: Sequence[Life | Array], switch: Array, label: str) -> ComputedLife:
    """The lifetime of units that are used in this order. An array stands for a sure life in each model."""
    shapes = [life.shape if isinstance(life, np.ndarray) else getattr(life, "_shape", ()) for life in lives]
    shape = models_shape([*shapes, switch.shape])
    build = partial(_one_model, lives, switch, label, shape)
    if shape and not switch.shape and (scale := _common_scale(lives)) is not None:
        scale = np.broadcast_to(scale, shape)
        # Against the middle scale, the factors stay farthest from overflow.
        middle = int(np.argsort(scale, axis=None)[scale.size // 2])
        return ScaledLives(build(middle), scale / scale.flat[middle])
    return one_or_many(label, shape, build)


def _common_scale(lives: Sequence[Life | Array]) -> Array | None:
    """The scale of the first life in each model, if the models differ only in their unit of time."""
    scales = []
    for life in {id(life): life for life in lives}.values():
        if not isinstance(life, Exponential | Gamma | Weibull | Lognormal):
            return None
        given = life._parameters
        form = given.get("shape", given.get("sigma", np.ones(())))
        if np.any(given.get("location", 0.0)) or not _is_constant(form):
            return None
        with np.errstate(over="ignore"):
            if isinstance(life, Exponential):
                scales.append(1 / given["rate"])
            else:
                scales.append(np.exp(given["mu"]) if isinstance(life, Lognormal) else given["scale"])
    if not all(np.all((scale > 1e-150) & (scale < 1e150)) for scale in scales):
        return None
    return np.asarray(scales[0]) if all(_is_constant(scale / scales[0]) for scale in scales) else None


def _is_constant(values: Array) -> bool:
    """Up to rounding, for positive values."""
    return bool(np.size(values) and np.max(values) <= np.min(values) * (1 + 64 * EPSILON))


def _one_model(
    lives: Sequence[Life | Array], switch: Array, label: str, shape: Shape, number: int
) -> "StandbyLife":
    def picked(life: Life | Array) -> Life:
        if isinstance(life, np.ndarray):
            return UGF([of_models(life, number, shape)], [1.0])
        return life if isinstance(life, UGF) else life._pick(number, shape)

    distinct = {key: picked(life) for key, life in {id(life): life for life in lives}.items()}
    return StandbyLife([distinct[id(life)] for life in lives], float(of_models(switch, number, shape)), label)


class StandbyLife(ComputedLife):
    def __init__(self, lives: Sequence[Life], switch: float, label: str) -> None:
        super().__init__(label)
        self._lives, self._switch = lives if switch else lives[:1], switch
        parts = {key: _start_and_age(life) for key, life in {id(life): life for life in lives}.items()}
        self._parts = [parts[id(life)] for life in self._lives]
        ages = [age for _, age in self._parts if age is not None]
        forms = [age for age in ages if isinstance(age, Form)]
        self._unit = forms[0].scale if forms and len(forms) == len(ages) else 1.0

    @cached_property
    def _endings(self) -> list[Ending]:
        endings, start, age, tables = [], UGF([0.0], [1.0]), None, 0
        waiting: Counter[Form | Distribution] = Counter()
        for used, (own_start, own_age) in enumerate(self._parts, 1):
            start = start if own_start is None else start + own_start
            if isinstance(own_age, Form):
                rounded = (float(f"{each:.13e}") for each in (own_age.shape, own_age.scale / self._unit))
                own_age = Form(own_age.family, *rounded)
            waiting.update([] if own_age is None else [own_age])
            weight = self._switch ** (used - 1) * (1 - self._switch if used < len(self._parts) else 1.0)
            if not weight:
                continue
            for key, count in waiting.items():
                age = _multiple(key, count) if age is None else _added(age, _multiple(key, count))
                tables += isinstance(age, AgeSum)
            limits.check(tables, limits.CONVOLUTIONS, "sums of lifetimes in one standby", _FEWER)
            waiting.clear()
            endings.append(Ending(weight, start, age))
        return endings

    def _ends(self) -> tuple[float, float]:
        ends = np.maximum([_range(life) for life in self._lives], 0.0)
        return float(ends[: None if self._switch == 1 else 1, 0].sum()), float(ends[:, 1].sum())

    @property
    def _relative_error(self) -> float:
        errors = [age.error for _, _, age in self._endings if age is not None]
        return max(errors, default=0.0) + _SCALE_ERROR + 4 * EPSILON * len(self._lives)

    def _rank(self, x: Array) -> Rank:
        flat, sides = np.minimum(np.ravel(x), LARGEST / 4), np.zeros((2, np.size(x)))
        for weight, start, age in self._endings:
            if age is None:
                sides += weight * np.array([start.cdf(flat), start.sf(flat)])
                continue
            limits.check(len(start) * len(flat), limits.CELLS // 8, "discrete lives times points in time")
            ages = (flat - start.values[:, None]) / self._unit
            own = np.where(ages.ravel() < 0, [[0.0], [1.0]], age.rank(np.maximum(ages, 0.0).ravel()))
            sides += weight * start.probabilities @ own.reshape(2, *ages.shape)
        return Rank(*np.minimum(sides, 1.0).reshape(2, *np.shape(x)))

    def _corners(self) -> Array:
        """The times at which the distribution jumps or has a kink, as far as they are known."""
        times = np.concatenate([self._ends(), *(start.values for _, start, _ in self._endings)])
        return np.unique(times[np.isfinite(times)])

    def _log_density(self, x: Array) -> Array:
        density = np.zeros(np.size(x))
        for weight, start, age in self._endings:
            if age is not None:
                ages = (np.ravel(x) - start.values[:, None]) / self._unit
                own = np.where(ages < 0, 0.0, age.density(np.maximum(ages, 0.0).ravel()).reshape(ages.shape))
                density += weight * start.probabilities @ own
        return np.log(density / self._unit).reshape(np.shape(x))

    def _value(self, rank: Rank) -> Array:
        low = self._ends()[0]
        first = self._rank(np.array(low))
        return np.where(
            np.where(rank.p < rank.q, rank.p <= first.p, rank.q >= first.q), low, super()._value(rank)
        )

    def _signature(self, rank: Rank) -> Array:
        """The quantiles of the units, each weighted by the chance that it is used."""
        own = {
            key: life.ppf(rank.p) if isinstance(life, UGF) else life._quantile(rank)
            for key, life in {id(life): life for life in self._lives}.items()
        }
        return np.asarray(sum(self._switch**at * own[id(life)] for at, life in enumerate(self._lives)))

    def _mean(self) -> float:
        return self._moments[0]

    def _std(self) -> float:
        return math.sqrt(self._moments[1])

    @cached_property
    def _moments(self) -> tuple[float, float]:
        """The mean and the variance, from the last unit back to the first."""
        own = {
            key: _mean_and_variance(life) for key, life in {id(life): life for life in self._lives}.items()
        }
        mean, variance, switch = 0.0, 0.0, self._switch
        for life in reversed(self._lives):
            if own[id(life)][0] == math.inf:
                return math.inf, math.inf
            variance = own[id(life)][1] + switch * variance + switch * (1 - switch) * mean * mean
            mean = own[id(life)][0] + switch * mean
        return mean, variance


def _range(life: Life) -> tuple[float, float]:
    return (life.values[0], life.values[-1]) if isinstance(life, UGF) else life.support()


def _mean_and_variance(life: Life) -> tuple[float, float]:
    if isinstance(life, UGF):
        life = life.map(lambda values: np.maximum(values, 0.0))
        return (life.mean(), life.std() ** 2) if np.isfinite(life.values[-1]) else (math.inf, math.inf)
    if life.support()[0] >= 0:
        mean = life.mean()
        return mean, life.std() ** 2 if mean < math.inf else math.inf

    def about(centre: float, power: int) -> float:
        def deviation(z: Array, _: object) -> Array:
            age = np.maximum(life._quantile(from_score(np.clip(z, -LAST_SCORE, LAST_SCORE))), 0.0)
            return np.asarray((age - centre) ** power)

        found = expect(deviation, tolerance=1e-11)
        return float(found.value[0]) if found.converged[0] else math.nan

    mean = about(0.0, 1)
    return mean, about(mean, 2)


def _start_and_age(life: Life) -> tuple[UGF | None, Form | Distribution | None]:
    if isinstance(life, UGF):
        return life.map(lambda values: np.maximum(values, 0.0)), None
    low, start = float(life.support()[0]), None
    if low > 0 and isinstance(life, Uniform):
        return UGF([low], [1.0]), Uniform(low=0, high=life.support()[1] - low)
    if low > 0 and isinstance(life, Lifetime | Gamma):
        start, life = UGF([low], [1.0]), life._with({**life._parameters, "location": np.zeros(())})
    if low < 0 or not isinstance(life, Exponential | Gamma | Weibull | Lognormal):
        return start, life
    given = {key: float(value) for key, value in life._parameters.items()}
    if isinstance(life, Exponential):
        return start, Form("gamma", 1.0, life.mean())
    if isinstance(life, Lognormal):
        return start, Form("lognormal", given["sigma"], math.exp(given["mu"]))
    return start, Form(life._family, given["shape"], given["scale"])


@counted_cache(256)
def _multiple(age: Form | Distribution, count: int) -> Age:
    """The sum of so many independent ages that are alike, by doubling."""
    if count > 1:
        half = _multiple(age, count // 2)
        return reduce(_added, [half, half, *[_multiple(age, 1)] * (count % 2)])
    if not isinstance(age, Form):
        return Age(age)
    if age.family == "lognormal":
        return Age(Lognormal(mu=math.log(age.scale), sigma=age.shape))
    return Age((Gamma if age.family == "gamma" else Weibull)(shape=age.shape, scale=age.scale))


@counted_cache(512)
def _added(first: Age, second: Age) -> Age:
    a, b = (getattr(age, "distribution", None) for age in (first, second))
    if isinstance(a, Gamma) and isinstance(b, Gamma):
        (one, scale, start), (other, *rest) = a._parameters.values(), b._parameters.values()
        if [scale, 0] == rest and not start:
            return Age(Gamma(shape=one + other, scale=scale))
    return AgeSum(first, second)


_FEWER = "Use fewer spares, or copies of one unit with a perfect switch."
