"""The universal generating function of a discrete random quantity."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.kernels import compose_terms
from ugf.algebra.operations import OPERATIONS, Operation, operation_of
from ugf.algebra.pmf import check_length, checked_pmf, pmf_terms, without_zero_mass
from ugf.algebra.polynomial import number, polynomial_text
from ugf.algebra.terms import Terms, collect, cumulative, defined, split
from ugf.numerics.display import Grid
from ugf.numerics.errors import ModelError, quote, warn
from ugf.numerics.labelled import (
    frame_readers,
    is_frame,
    is_pandas,
    is_series,
    is_tally,
    one_column,
)
from ugf.numerics.tabular import Tabular
from ugf.numerics.values import (
    EPSILON,
    Array,
    floats,
    roundoff_of,
)


class Arithmetic:
    """The operators, for anything that can `_operate` with another operand."""

    __slots__ = ()

    def _operate(self, name: str, *operands: Any) -> Any:
        raise NotImplementedError

    def __add__(self, other: Any) -> Any:
        return self._operate("add", self, other)

    def __radd__(self, other: Any) -> Any:
        return self._operate("add", other, self)

    def __sub__(self, other: Any) -> Any:
        return self._operate("sub", self, other)

    def __rsub__(self, other: Any) -> Any:
        return self._operate("sub", other, self)

    def __mul__(self, other: Any) -> Any:
        return self._operate("mul", self, other)

    def __rmul__(self, other: Any) -> Any:
        return self._operate("mul", other, self)

    def __truediv__(self, other: Any) -> Any:
        return self._operate("div", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._operate("div", other, self)

    def __pow__(self, other: Any) -> Any:
        return self._operate("pow", self, other)

    def __rpow__(self, other: Any) -> Any:
        return self._operate("pow", other, self)

    def __neg__(self) -> Any:
        return self._operate("neg", self)

    def __abs__(self) -> Any:
        return self._operate("abs", self)


class UGF(Arithmetic, Tabular):
    """A discrete distribution, written as the polynomial Σ pᵢ z^xᵢ.

    The operands of `+`, `-`, `*`, `/` and `**` are independent, so `load + load` is the sum of two loads and
    `2 * load` is one load doubled. For hours, counts or percentages use `UGF.from_weights`, and for
    observations `UGF.from_samples`.

    Parameters
    ----------
    values : mapping, array_like, pandas.Series or pandas.DataFrame
        A mapping from values to probabilities, or the values alone. Equal values merge. A Series alone is
        such a mapping, or the result of `value_counts()`. A DataFrame is read as a table file is.
    probabilities : array_like, optional
        One for each value, unless `values` is a mapping. They must add up to 1 within 1e-6. Terms of
        probability 0 are dropped.

    Examples
    --------
    >>> coin = UGF({0: 0.5, 1: 0.5})
    >>> print(coin + coin)
    0.25 z^0 + 0.5 z^1 + 0.25 z^2
    """

    __slots__ = ("_terms",)
    __array_ufunc__ = None  # so that a NumPy number on the left defers to the reflected operator
    _terms: Terms

    def __init__(self, values: Mapping[Any, Any] | ArrayLike, probabilities: ArrayLike | None = None) -> None:
        if probabilities is None:
            if type(values) is not dict and is_pandas(values):
                self._terms = _of_pandas(values)._terms
                return
            if not hasattr(values, "items"):
                raise ModelError(
                    "a UGF needs a mapping from values to probabilities, or both as sequences. "
                    "For observations, use UGF.from_samples."
                )
            pairs = list(values.items())
            values, probabilities = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        self._terms = pmf_terms(values, probabilities)

    @classmethod
    def from_weights(cls, values: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Make a distribution with probabilities in proportion to weights.

        Parameters
        ----------
        values, weights : array_like
            The values, and a weight of 0 or more for each, such as hours or a count. A Series alone
            gives the weights, with the values as its index.

        Returns
        -------
        UGF
            The weights divided by their sum.

        Examples
        --------
        >>> print(UGF.from_weights([80, 100], [6570, 2190]))
        0.75 z^80 + 0.25 z^100
        """
        if weights is None:
            if not is_series(values):
                raise ModelError("from_weights needs values and weights, or a Series of weights by value.")
            values, weights = _index_values(values), values
        points, mass = checked_pmf(values, weights, "weights")
        if not 0 < mass.max() < math.inf:
            raise ModelError("weights must be finite, and at least one must be more than 0.")
        merged = collect(points, np.ldexp(mass, -math.frexp(mass.max())[1]))
        return cls._from_terms(merged._replace(mass=merged.mass / merged.mass.sum()))

    @classmethod
    def from_samples(cls, x: ArrayLike) -> Self:
        """Make the empirical distribution of observations.

        Parameters
        ----------
        x : array_like
            The observations.

        Returns
        -------
        UGF
            Each observation has the same weight.

        Examples
        --------
        >>> print(UGF.from_samples([3, 1, 3, 3]))
        0.25 z^1 + 0.75 z^3
        """
        check_length(x, "samples")
        if is_tally(x):
            warn("these counts are taken as observations. For the result of value_counts(), use UGF(counts).")
        points = floats(one_column(x), "samples")
        return cls.from_weights(points, np.ones(points.shape))

    @classmethod
    def _from_terms(cls, terms: Terms) -> Self:
        result = object.__new__(cls)
        result._terms = without_zero_mass(defined(terms))
        return result

    @property
    def values(self) -> Array:
        """The exponents xᵢ, ascending."""
        return read_only(self._terms.values)

    @property
    def probabilities(self) -> Array:
        """The coefficients pᵢ, in the order of `values`."""
        return read_only(self._terms.mass)

    @property
    def terms(self) -> Mapping[float, float]:
        """A new `SortedDict` from value to probability."""
        from sortedcontainers import SortedDict

        return SortedDict(zip(self.values.tolist(), self.probabilities.tolist(), strict=True))

    def mean(self) -> float:
        """Compute the expected value.

        Returns
        -------
        float
            Σ pᵢ xᵢ.

        Examples
        --------
        >>> UGF({1: 0.25, 3: 0.75}).mean()
        2.5
        """
        values, _, mass = self._terms
        if values[0] == -math.inf and values[-1] == math.inf:
            raise ModelError("there is no mean, since both inf and -inf can occur.")
        return float(values @ mass)

    def std(self) -> float:
        """Compute the standard deviation.

        Returns
        -------
        float
            The square root of Σ pᵢ (xᵢ − mean)².

        Examples
        --------
        >>> UGF({1: 0.5, 5: 0.5}).std()
        2.0
        """
        values, _, mass = self._terms
        if len(values) == 1 or np.isinf(values).any():
            return 0.0 if len(values) == 1 else math.inf
        # Measured from one of the values and in units of the range, so that neither offset nor scale matters.
        span = float(values[-1] - values[0])
        scaled = (values - values[mass.argmax()]) / span
        return span * math.sqrt((scaled - scaled @ mass) ** 2 @ mass)

    def cdf(self, x: ArrayLike) -> Any:
        """Compute the cumulative distribution function.

        Parameters
        ----------
        x : array_like
            One or more values.

        Returns
        -------
        float or ndarray
            P(X ≤ x).

        Examples
        --------
        >>> UGF({1: 0.25, 3: 0.75}).cdf(1)
        0.25
        """
        return self._sides(x)[0]

    def sf(self, x: ArrayLike) -> Any:
        """Compute the survival function.

        Parameters
        ----------
        x : array_like
            One or more values.

        Returns
        -------
        float or ndarray
            P(X > x), summed from the top, so that a tiny one keeps its digits.

        Examples
        --------
        >>> UGF({1: 0.25, 3: 0.75}).sf(1)
        0.75
        """
        return self._sides(x)[1]

    def ppf(self, q: ArrayLike) -> Any:
        """Compute a quantile.

        Parameters
        ----------
        q : array_like
            One or more probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            The least value x with P(X ≤ x) ≥ q.

        Examples
        --------
        >>> UGF({1: 0.25, 3: 0.75}).ppf(0.5)
        3.0
        """
        level = floats(q, "q")
        if ((level < 0) | (level > 1)).any():
            raise ModelError(f"q must be between 0 and 1, not {quote(q)}.")
        below, above = cumulative(self._terms.mass)
        rounding = (8 + np.arange(len(self))) * EPSILON  # 0.1 + 0.7 must reach 0.8, and each term adds some
        from_below = np.searchsorted(below[1:] * (1 + rounding), level)
        beyond = np.where(level < 1, 1 - level + EPSILON / 2, 0.0)
        from_above = np.searchsorted(-above[1:] * (1 - rounding[::-1]), -beyond)
        return _unwrapped(self._terms.values[np.where(level <= 0.5, from_below, from_above)])

    def map(self, function: Callable[[Any], Any]) -> UGF:
        """Apply a function to the values.

        Parameters
        ----------
        function : callable
            It takes one number, or an array of them.

        Returns
        -------
        UGF
            The distribution of function(X).

        Examples
        --------
        >>> print(UGF({1: 0.25, 3: 0.75}).map(lambda x: x**2))
        0.25 z^1 + 0.75 z^9
        """
        return composed(operation_of(function, 1), [self])

    def _sides(self, x: ArrayLike) -> list[Any]:
        points = floats(x, "x")
        flat = points.ravel()
        sides = split(self._terms, flat, roundoff_of(flat), ties_below=True)
        return [_unwrapped(side.reshape(points.shape)) for side in sides]

    def _operate(self, name: str, *operands: Any) -> Any:
        if not all(isinstance(operand, UGF | Real) for operand in operands):
            return NotImplemented
        return composed(OPERATIONS[name], operands)

    def __len__(self) -> int:
        return len(self._terms.values)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, UGF):
            return NotImplemented
        return np.array_equal(self.values, other.values) and np.array_equal(
            self._terms.mass, other._terms.mass
        )

    def __hash__(self) -> int:
        return hash((len(self), float(self._terms.values[0]), float(self._terms.mass[0])))

    def _written(self, latex: bool) -> str:
        values, _, mass = self._terms
        return polynomial_text(values.tolist(), lambda at: f"{mass[at]:.6g}", latex=latex)

    def __str__(self) -> str:
        return self._written(latex=False)

    def __repr__(self) -> str:
        return f"UGF({self})"

    def _repr_latex_(self) -> str:
        return self._written(latex=True)

    def _repr_html_(self) -> str:
        return Grid.of(self._frame_columns(), value=number).html()

    def _frame_columns(self) -> Mapping[str, Any]:
        return {"value": self.values, "probability": self.probabilities}


def composed(operation: Operation, operands: Iterable[Any]) -> UGF:
    """`operation` applied to independent UGFs and numbers."""
    return UGF._from_terms(compose_terms(operation, [as_ugf(operand)._terms for operand in operands])[0])


def as_ugf(operand: object) -> UGF:
    """A UGF as it is, or a number as a sure value."""
    if isinstance(operand, UGF):
        return operand
    if isinstance(operand, Real):
        return UGF({operand: 1.0})
    raise ModelError(
        f"expected a UGF or a number, not {quote(operand)}. "
        "For a continuous distribution, use ugf.discretize."
    )


def read_only(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view


def _of_pandas(data: Any) -> UGF:
    if is_frame(data):
        found: UGF = frame_readers().as_pmf(data)
        return found
    if is_tally(data) and data.name == "count":
        return UGF.from_weights(data)
    values, masses = _index_values(data), floats(data, "probabilities")
    try:
        return UGF(values, masses)
    except ModelError as error:
        raise type(error)(
            f"{error} The index of a Series is taken as the values. For observations, write "
            "UGF.from_samples(series), and for weights UGF.from_weights(series)."
        ) from None


def _index_values(series: Any) -> Array:
    index = series.index.get_level_values(0) if series.index.nlevels == 1 else series.index
    labels = list(index)
    if labels and hasattr(labels[0], "mid"):
        raise ModelError(
            "the index holds intervals. Choose a value for each, as in series.rename(lambda bin: bin.mid)."
        )
    return floats(index.to_series(), "the values in the index")


def _unwrapped(array: Any) -> Any:
    return float(array) if np.ndim(array) == 0 else array
