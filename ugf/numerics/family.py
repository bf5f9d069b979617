"""What distributions and copulas share: named parameters that are checked once and broadcast."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ugf.numerics.draws import generator_of, sample_shape
from ugf.numerics.errors import ModelError
from ugf.numerics.parameters import Domain, Form, checked, common_shape, picked, usage, written
from ugf.numerics.ranks import Rank
from ugf.numerics.values import Array, floats

PROBABILITY = Domain(0, 1, closed_low=True, closed_high=True)


class Family:
    """A member of a parametric family, or an array of members. A subclass declares `_family` and `_forms`."""

    __slots__ = ("_parameters", "_shape", "_stated")
    _family: str
    _forms: ClassVar[tuple[Form, ...]]
    """The ways to state the family. The formulas use the first; `_converted` leads to it from the others."""
    _parameters: dict[str, Array]
    _shape: tuple[int, ...]
    _stated: dict[str, Array]

    def __init__(self, /, *unnamed: object, **parameters: ArrayLike) -> None:
        if unnamed:
            raise ModelError(f"the parameters of {self._family} must be given by name. {usage(self._forms)}")
        self._parameters = self._stated = stated = checked(self._family, self._forms, parameters)
        self._shape = common_shape(self._family, stated)
        if stated.keys() != self._forms[0].keys():
            with np.errstate(all="ignore"):
                self._parameters = checked(self._family, self._forms, self._converted(**stated))
        self._check()

    def __repr__(self) -> str:
        return f"{self._family}({written(self._stated)})"

    def _pick(self, index: Any, shape: tuple[int, ...]) -> Self:
        """Some of the members, numbered as in `shape` flattened. A single one stays as it is."""
        return self._with(picked(self._parameters, index, shape)) if self._shape else self

    def _with(self, parameters: dict[str, Array]) -> Self:
        """The same family with other parameters of the first form, unchecked."""
        other = object.__new__(type(self))
        other._parameters = other._stated = parameters
        other._shape = common_shape("a family", parameters)
        return other

    @staticmethod
    def _converted(*_: Any, **stated: Any) -> Mapping[str, Array]:
        raise NotImplementedError

    def _check(self) -> None:
        """Refuse parameters that are each in their domain but do not go together."""

    def _levels(self, **given: Any) -> list[Rank]:
        """A user's probabilities as ranks, if they broadcast with each other and with the parameters."""
        levels = {name: floats(value, name) for name, value in given.items()}
        for name, level in levels.items():
            if level.size:
                PROBABILITY.check(given[name], name)
        common_shape(self._family, {**self._parameters, **levels})
        return [Rank(level, 1 - level) for level in levels.values()]

    def _scores(self, size: int | tuple[int, ...], rng: Any, *leading: int) -> Array:
        """Standard normal draws shaped (*leading, *size, *parameters), from a user's `size` and `rng`."""
        shape = sample_shape(size if isinstance(size, tuple) else (size,), self._shape)
        return generator_of(rng).standard_normal((*leading, *shape))

    def _result(self, value: Array | float) -> Any:
        result = value + np.zeros(self._shape)
        return result if result.ndim else float(result)
