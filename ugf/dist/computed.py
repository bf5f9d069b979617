"""What the lifetimes that have no formula share: their error, their moments, and arrays of them."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

import numpy as np

from ugf.dist.base import Distribution
from ugf.numerics.broadcasting import Shape, of_models
from ugf.numerics.parameters import common_shape
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, floats

_FEW = 6
_MARGIN = 10
"""Room for the lives whose error is not found. They are computed to the same tolerance."""
_are_alike = ContextVar("are_alike", default=False)


@contextmanager
def alike_lives() -> Iterator[None]:
    """In this block, the lives of an array are draws of one fit, so the errors of a few stand for all.

    The error of a life may cost far more than its tails.
    """
    token = _are_alike.set(True)
    try:
        yield
    finally:
        _are_alike.reset(token)


class ComputedLife(Distribution):
    """One lifetime that is found numerically. It may have mass at single times, and at infinity."""

    _family = "lifetime"

    def __init__(self, label: str) -> None:
        self._parameters, self._stated, self._shape, self._label = {}, {}, (), label

    def __repr__(self) -> str:
        return self._label

    def _ends(self) -> tuple[Array | float, Array | float]:
        return 0.0, math.inf

    @property
    def _relative_error(self) -> float:
        """A cautious estimate of the relative error of each tail."""
        raise NotImplementedError

    def _signature(self, rank: Rank) -> Array:
        """Times that tell this life from another, and scale with it. They may cost less than quantiles."""
        return self._quantile(rank)


class ComputedLives(ComputedLife):
    """An array of lifetimes. `build` makes the one of a given number, when it is first needed."""

    def __init__(self, label: str, shape: Shape, build: Callable[[int], ComputedLife]) -> None:
        super().__init__(label)
        self._shape, self._numbers = shape, np.arange(math.prod(shape)).reshape(shape)
        self._build = build
        self._built: dict[int, ComputedLife] = {}

    def _pick(self, index: Any, shape: Shape) -> Self:
        other = object.__new__(type(self))
        vars(other).update(vars(self), _numbers=np.asarray(of_models(self._numbers, index, shape)))
        other._parameters, other._stated, other._shape = {}, {}, other._numbers.shape
        return other

    def _points(self, x: Any) -> Array:
        return _fitting_the_models(self, x)

    def _each(self, answer: Callable[..., Any], *arrays: Array, rows: int = 1) -> Array:
        numbers, *flat = np.broadcast_arrays(self._numbers, *arrays)
        flat, order = [array.ravel() for array in flat], np.argsort(numbers, axis=None)
        distinct, starts = np.unique(numbers.ravel()[order], return_index=True)
        found = np.empty((rows, numbers.size))
        for number, at in zip(distinct.tolist(), np.split(order, starts[1:]), strict=False):
            if number not in self._built:
                self._built[number] = self._build(number)
            found[:, at] = np.reshape(answer(self._built[number], *(each[at] for each in flat)), (rows, -1))
        return found.reshape(rows, *numbers.shape)

    def _ends(self) -> tuple[Array, Array]:
        low, high = self._each(lambda one: one._ends(), rows=2)
        return low, high

    def _rank(self, x: Array) -> Rank:
        return Rank(*self._each(lambda one, own: one._rank(own), x, rows=2))

    @property
    def _relative_error(self) -> float:
        if self._numbers.size <= _FEW or not _are_alike.get():
            return float(self._each(lambda one: one._relative_error).max(initial=0.0))
        some = np.linspace(0, self._numbers.size - 1, 3).astype(np.intp)
        return _MARGIN * self._pick(some, self._shape)._relative_error

    def _log_density(self, x: Array) -> Array:
        return np.asarray(self._each(lambda one, own: one._log_density(own), x)[0])

    def _value(self, rank: Rank) -> Array:
        return np.asarray(self._each(lambda one, p, q: one._value(Rank(p, q)), *rank)[0])

    def _signature(self, rank: Rank) -> Array:
        return np.asarray(self._each(lambda one, p, q: one._signature(Rank(p, q)), *rank)[0])

    def _mean(self) -> Array:
        return np.asarray(self._each(lambda one: one._mean())[0])

    def _std(self) -> Array:
        return np.asarray(self._each(lambda one: one._std())[0])


class ScaledLives(ComputedLife):
    """An array of lifetimes that differ only by a factor, so that one table serves them all."""

    def __init__(self, life: ComputedLife, factor: Array) -> None:
        super().__init__(repr(life))
        self._life, self._factor, self._shape = life, factor, factor.shape

    def _pick(self, index: Any, shape: Shape) -> Self:
        return type(self)(self._life, np.asarray(of_models(self._factor, index, shape)))

    def _points(self, x: Any) -> Array:
        return _fitting_the_models(self, x)

    @property
    def _relative_error(self) -> float:
        return self._life._relative_error

    def _ends(self) -> tuple[Array, Array]:
        low, high = self._life._ends()
        return low * self._factor, high * self._factor

    def _rank(self, x: Array) -> Rank:
        return self._life._rank(x / self._factor)

    def _log_density(self, x: Array) -> Array:
        return self._life._log_density(x / self._factor) - np.log(self._factor)

    def _value(self, rank: Rank) -> Array:
        return self._life._value(rank) * self._factor

    def _signature(self, rank: Rank) -> Array:
        return self._life._signature(rank) * self._factor

    def _mean(self) -> Array:
        return self._life._mean() * self._factor

    def _std(self) -> Array:
        return self._life._std() * self._factor


def _fitting_the_models(lives: ComputedLife, x: Any) -> Array:
    points = floats(x, "x")
    common_shape(lives._family, {"the models": np.empty(lives._shape), "x": points})
    return points


def one_or_many(label: str, shape: Shape, build: Callable[[int], ComputedLife]) -> ComputedLife:
    return ComputedLives(label, shape, build) if shape else build(0)
