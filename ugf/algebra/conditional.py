"""Generating functions with a vector for each coefficient, and the operators that compose them."""

from __future__ import annotations  # so that help() shows ArrayLike by its name

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.kernels import compose_terms
from ugf.algebra.operations import OPERATIONS, Operation, operation_of
from ugf.algebra.plain import UGF, Arithmetic, as_ugf, composed, read_only
from ugf.algebra.pmf import TOLERANCE
from ugf.algebra.polynomial import number, polynomial_text, shortened
from ugf.algebra.terms import Terms, align, collect, count_below, defined, group, stack
from ugf.numerics import limits
from ugf.numerics.display import Grid
from ugf.numerics.errors import ModelError, listing, place, quote, warn
from ugf.numerics.labelled import (
    check_pairing,
    frame_readers,
    is_frame,
    is_pandas,
    is_series,
)
from ugf.numerics.tabular import data_frame
from ugf.numerics.values import Array, Indices, exceeds, floats, roundoff_of


class ConditionalUGF(Arithmetic):
    """A quantity whose distribution depends on the stress: Σ (q₁ⱼ, …, qₖⱼ) z^xⱼ, one entry per level.

    Operators work level by level: given the stress, their operands are independent.

    Parameters
    ----------
    given : mapping or pandas.DataFrame
        From each stress level to a `UGF`, a number, or a mapping from values to probabilities. A DataFrame
        is a stress/strength table, long or wide, which need not give the probabilities of the levels.

    Examples
    --------
    >>> print(ConditionalUGF({1: {5: 0.5, 6: 0.5}, 2: 5}))
    (0.5, 1) z^5 + (0.5, 0) z^6
    """

    __slots__ = ("_levels", "_stress", "_terms")
    __array_ufunc__ = None
    _levels: Array
    _stress: UGF
    """Only the table of a part has it."""
    _terms: Terms

    def __init__(self, given: Mapping[Any, Any]) -> None:
        if is_pandas(given):
            given = _levels_of_pandas(given)
        if not isinstance(given, Mapping) or not given:
            raise ModelError(
                f"a ConditionalUGF needs a mapping from stress levels to UGFs, not {quote(given)}."
            )
        levels, rows = floats(list(given), "stress levels"), []
        if levels.ndim != 1:
            raise ModelError("each stress level must be one number.")
        for level, row in zip(levels.tolist(), given.values(), strict=True):
            if not isinstance(row, UGF):
                with place(f"stress level {number(level)}"):
                    row = UGF(row) if isinstance(row, Mapping) or is_pandas(row) else as_ugf(row)
            rows.append(row._terms)
        self._levels, order = _ascending(levels)
        self._terms = stack([rows[at] for at in order])

    @classmethod
    def from_table(
        cls, levels: ArrayLike, values: ArrayLike | None = None, probabilities: ArrayLike | None = None
    ) -> Self:
        """Build from arrays, which is the quick way for a large table.

        Parameters
        ----------
        levels : array_like, shape (k,)
            The stress levels. A DataFrame alone is the whole table, as in `ConditionalUGF`.
        values : array_like, shape (n,) or (k, n)
            One list of values for all levels, or a row for each.
        probabilities : array_like, shape (k, n)
            A row for each level, which adds up to 1.

        Returns
        -------
        ConditionalUGF
            The table, with its levels in ascending order.

        Examples
        --------
        >>> print(ConditionalUGF.from_table([1, 2], [5, 6], [[0.5, 0.5], [1, 0]]))
        (0.5, 1) z^5 + (0.5, 0) z^6
        """
        if values is None or probabilities is None:
            if values is not None or probabilities is not None or not is_pandas(levels):
                raise ModelError("from_table needs levels, values and probabilities, or one DataFrame.")
            return cls(_levels_of_pandas(levels))
        stress, points = floats(levels, "stress levels"), floats(values, "values")
        mass = floats(probabilities, "probabilities")
        if stress.ndim != 1 or mass.ndim != 2 or len(mass) != len(stress) or not mass.size:
            raise ModelError(f"probabilities must have one row for each of the {stress.size} stress levels.")
        if points.shape not in (mass.shape, mass.shape[1:]):
            raise ModelError(
                f"values must have the shape {mass.shape[1:]} or {mass.shape}, not {points.shape}."
            )
        check_pairing({"levels": levels, "probabilities": probabilities}, refuse=False)
        if is_frame(probabilities):
            _check_labels(probabilities, stress, points)
        limits.check(mass.size, limits.CELLS, "terms times levels")
        with np.errstate(over="ignore", invalid="ignore"):
            total = mass.sum(axis=1, keepdims=True)
        for at in np.flatnonzero(~(np.abs(total[:, 0] - 1) <= TOLERANCE) | (mass.min(axis=1) < 0)):
            with place(f"stress level {number(stress[at])}"):
                UGF(np.broadcast_to(points, mass.shape)[at], mass[at])  # raises the error for this row
        mass /= total
        ordered, order = _ascending(stress)
        points = np.atleast_2d(points)
        if (np.diff(order) < 0).any():
            points, mass = points[order] if len(points) > 1 else points, mass[order]
        return cls._from_terms(ordered, collect(points.T, mass.T))

    @classmethod
    def _from_terms(cls, levels: Array, terms: Terms) -> Self:
        result = object.__new__(cls)
        result._levels = levels
        result._terms = defined(
            terms._replace(mass=np.broadcast_to(terms.mass, (len(terms.mass), len(levels))))
        )
        return result

    @property
    def levels(self) -> Array:
        """The stress levels, ascending."""
        return read_only(self._levels)

    @property
    def values(self) -> Array:
        """Every value that occurs at some level, ascending."""
        return read_only(self._occurring()[0])

    @property
    def coefficients(self) -> Array:
        """`coefficients[j]` is the vector of z^values[j], with one entry for each level."""
        mass = align(self._terms)[0].mass
        return read_only(mass[mass.any(axis=1)])

    def given(self, level: float) -> UGF:
        """Select the distribution at one stress level.

        Parameters
        ----------
        level : float
            One of `levels`.

        Returns
        -------
        UGF
            The conditional distribution.

        Examples
        --------
        >>> print(ConditionalUGF({1: {5: 0.5, 6: 0.5}, 2: 5}).given(1))
        0.5 z^5 + 0.5 z^6
        """
        point = floats([level], "level")
        if point.ndim != 1:
            raise ModelError(f"level must be one number, not {quote(level)}.")
        values, roundoff, mass = (array[:, 0] for array in self._at(point, roundoff_of(point)))
        return UGF._from_terms(collect(values, mass, roundoff))

    def mix(self, stress: UGF) -> UGF:
        """Average over the stress.

        Parameters
        ----------
        stress : UGF
            The distribution of the stress. Each of its values must be one of `levels`.

        Returns
        -------
        UGF
            The marginal distribution.

        Examples
        --------
        >>> print(ConditionalUGF({1: {5: 0.5, 6: 0.5}, 2: 5}).mix(UGF({1: 0.5, 2: 0.5})))
        0.75 z^5 + 0.25 z^6
        """
        load = as_ugf(stress)._terms
        return _mixture_of_levels(self._at(load.values, load.roundoff), load.mass)

    def to_frame(self, stress: UGF | None = None) -> Any:
        """Convert to a pandas DataFrame, with a row for each value that can occur at each level.

        Parameters
        ----------
        stress : UGF, optional
            The distribution of the stress. The `table()` of a part has the part's own by default.

        Returns
        -------
        pandas.DataFrame
            It has "stress", "strength" and "strength_probability", and `ConditionalUGF` reads it back. With
            a stress it has "stress_probability" too, and `ugf.load` reads it as a part.

        Examples
        --------
        >>> ConditionalUGF({1: {5: 0.5, 6: 0.5}, 2: 5}).to_frame()
           stress  strength  strength_probability
        0     1.0       5.0                   0.5
        1     1.0       6.0                   0.5
        2     2.0       5.0                   1.0
        """
        stress = getattr(self, "_stress", None) if stress is None else stress
        load = None if stress is None else as_ugf(stress)._terms
        levels = self._levels if load is None else load.values
        values, _, mass = self._terms if load is None else self._at(load.values, load.roundoff)
        level, row = np.nonzero(mass.T)
        columns = {"stress": levels[level]} | (
            {} if load is None else {"stress_probability": load.mass[level]}
        )
        strengths = np.broadcast_to(values, mass.shape)[row, level]
        return data_frame(columns | {"strength": strengths, "strength_probability": mass[row, level]})

    def _at(self, stress: Array, roundoff: Array) -> Terms:
        """The terms at each of these stresses, which must all be levels."""
        known = Terms(self._levels, roundoff_of(self._levels), self._levels)
        index = np.minimum(count_below(known, stress, roundoff, ties_below=False), len(self._levels) - 1)
        nearest = known.values[index], known.roundoff[index]
        missing = exceeds(*nearest, stress, roundoff) | exceeds(stress, roundoff, *nearest)
        if missing.any():
            raise ModelError(
                f"the table has no row for the stress {number(stress[missing][0])}. "
                f"Its levels are {listing(map(number, self._levels))}."
            )
        if np.array_equal(index, np.arange(len(self._levels))):
            return self._terms
        values, errors, mass = self._terms
        if self._terms.ragged:
            values, errors = values[:, index], errors[:, index]
        return Terms(values, errors, mass[:, index])

    def _occurring(self) -> tuple[Array, Array]:
        values, roundoff, _ = _mixture_of_levels(self._terms, np.ones(len(self._levels)))._terms
        return values, roundoff

    def _operate(self, name: str, *operands: Any) -> Any:
        if not all(isinstance(operand, ConditionalUGF | UGF | Real) for operand in operands):
            return NotImplemented
        return _level_by_level(OPERATIONS[name], operands)

    def _vector(self, value: Array, roundoff: Array) -> Array:
        """One row of `coefficients`, which as a whole may be too large to hold."""
        own, errors, mass = self._terms
        other = exceeds(own, errors, value, roundoff) | exceeds(value, roundoff, own, errors)
        return np.asarray(np.where(other, 0.0, mass).sum(axis=0))

    def _written(self, latex: bool) -> str:
        values, roundoff = self._occurring()

        def vector(at: int) -> str:
            entries = self._vector(values[at], roundoff[at])
            return f"({', '.join(shortened(len(entries), lambda level: f'{entries[level]:.6g}', 6))})"

        return polynomial_text(values.tolist(), vector, latex=latex)

    def __str__(self) -> str:
        return self._written(latex=False)

    def __repr__(self) -> str:
        return f"ConditionalUGF({self}; levels {listing(map(number, self._levels))})"

    def _repr_latex_(self) -> str:
        return self._written(latex=True)

    def _repr_html_(self) -> str:
        return self._grid("value").html()

    def _grid(self, heading: str) -> Grid:
        values, roundoff = self._occurring()
        vector = cache(lambda row: self._vector(values[row], roundoff[row]))

        def cell(row: int, at: int) -> str:
            if row < 0:
                return f"at {number(self._levels[at - 1])}" if at else heading
            return f"{vector(row)[at - 1]:.6g}" if at else number(values[row])

        return Grid(len(values), len(self._levels) + 1, cell, "Probabilities at each stress level")


def compose(function: Callable[..., Any], *operands: UGF | ConditionalUGF | float) -> Any:
    """Compute the generating function of function(X₁, …, Xₙ), for independent operands.

    Each choice of one term from every operand gives the term p₁⋯pₙ z^function(x₁, …, xₙ). Like terms merge.

    Parameters
    ----------
    function : callable
        It takes a number or an array for each operand. `np.add`, `np.minimum` and `np.maximum` take any
        number of operands, and have fast kernels.
    *operands : UGF, ConditionalUGF or float
        The quantities X₁, …, Xₙ.

    Returns
    -------
    UGF or ConditionalUGF
        A `ConditionalUGF`, composed level by level, if any operand is one.

    Examples
    --------
    >>> print(compose(np.minimum, UGF({0: 0.1, 5: 0.9}), UGF({0: 0.2, 3: 0.8})))
    0.28 z^0 + 0.72 z^3
    """
    if not operands:
        raise ModelError("compose needs at least one operand after the function.")
    operation = operation_of(function, len(operands))
    if any(isinstance(operand, ConditionalUGF) for operand in operands):
        return _level_by_level(operation, operands)
    return composed(operation, operands)


def unilateral(function: Callable[[Any, Any], Any], stress: UGF, strength: ConditionalUGF) -> UGF:
    """Apply the operator ⊗̄ of Huang and An to a stress and a strength that depends on it.

    Parameters
    ----------
    function : callable
        It takes a stress s and a strength c, as numbers or arrays.
    stress : UGF
        The levels sᵢ, with their probabilities pᵢ.
    strength : ConditionalUGF
        The values cⱼ, with their probabilities qᵢⱼ at each level.

    Returns
    -------
    UGF
        Σᵢ Σⱼ pᵢ qᵢⱼ z^function(sᵢ, cⱼ): each level meets only its own entry of each vector coefficient.

    Examples
    --------
    >>> table = ConditionalUGF({1: {1: 0.5, 3: 0.5}, 2: 3})
    >>> print(unilateral(lambda s, c: c - s, UGF({1: 0.5, 2: 0.5}), table))
    0.25 z^0 + 0.5 z^1 + 0.25 z^2
    """
    if not isinstance(strength, ConditionalUGF):
        return composed(operation_of(function, 2), [stress, strength])
    load = as_ugf(stress)._terms
    table = strength._at(load.values, load.roundoff)
    # Only pairs that can occur are evaluated, since the function need not be defined at the others.
    row, level = np.nonzero(table.mass)
    own = level if table.ragged else 0
    values, roundoff = operation_of(function, 2)(
        (load.values[level], load.roundoff[level]), (table.values[row, own], table.roundoff[row, own])
    )
    return UGF._from_terms(collect(values, table.mass[row, level] * load.mass[level], roundoff))


def _levels_of_pandas(data: Any) -> Mapping[Any, Any]:
    if is_series(data) and data.index.nlevels == 1:
        if not data.index.is_unique:
            raise ModelError("the index of the Series has a stress level twice. Give each level once.")
        return dict(data.items())
    found: Mapping[Any, Any] = frame_readers().as_levels(data)
    return found


def _check_labels(frame: Any, levels: Array, values: Array) -> None:
    """Warn if a frame is labelled with the levels or the values, but in another order."""
    for name, labels, given in (("levels", frame.index, levels), ("values", frame.columns, values)):
        own, typed = labels.tolist(), given.tolist()
        if given.ndim == 1 and own != typed and set(own) == set(typed):
            warn(
                f"probabilities are taken by position, but their labels have the {name} in another order. "
                "To go by the labels, write ConditionalUGF(frame)."
            )


def _ascending(levels: Array) -> tuple[Array, Indices]:
    """The levels in order, and where each came from."""
    ordered, _, index = group(levels, roundoff_of(levels))
    if len(ordered) < len(levels):
        twice = ordered[np.bincount(index).argmax()]
        raise ModelError(f"the stress level {number(twice)} is given twice, up to rounding.")
    return ordered, np.argsort(index)


def _mixture_of_levels(terms: Terms, weights: Array) -> UGF:
    if not terms.ragged:
        return UGF._from_terms(collect(terms.values[:, 0], terms.mass @ weights, terms.roundoff[:, 0]))
    return UGF._from_terms(
        collect(terms.values.ravel(), (terms.mass * weights).ravel(), terms.roundoff.ravel())
    )


def _level_by_level(operation: Operation, operands: Sequence[Any]) -> ConditionalUGF:
    tables = [operand for operand in operands if isinstance(operand, ConditionalUGF)]
    levels = max((table._levels for table in tables), key=len)
    roundoff = roundoff_of(levels)
    # Copies of an operand must stay one object, since the kernels recognise them by identity.
    terms = {
        key: operand._at(levels, roundoff)
        if isinstance(operand, ConditionalUGF)
        else as_ugf(operand)._terms.reshaped(lambda shape: (*shape, 1))
        for key, operand in {id(operand): operand for operand in operands}.items()
    }
    return ConditionalUGF._from_terms(
        levels, compose_terms(operation, [terms[id(each)] for each in operands])[0]
    )
