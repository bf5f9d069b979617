"""Variables that a Gaussian copula joins."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from ugf.algebra.plain import UGF
from ugf.dist.adapter import as_quantity
from ugf.dist.scipy_discrete import LongTailed
from ugf.expressions.scores import Block, Quantile, quantile_nodes
from ugf.expressions.tree import Expression, Variable, checked_name
from ugf.numerics.correlation import checked_correlations, correlated_groups
from ugf.numerics.errors import ModelError, listing, place, quote
from ugf.numerics.values import Array


class _Correlated(Variable):
    def __repr__(self) -> str:
        (node,) = self._arguments
        if not isinstance(node, Quantile):
            return super().__repr__()
        others = listing(name for name in node.block.names if name != self.name)
        return f"<Variable {self.name!r}: {node.quantity!r}, correlated with {others}>"


def correlated(margins: Mapping[str, Any], matrix: Any) -> tuple[Variable, ...]:
    """Make variables that keep their own distributions, and are joined by a Gaussian copula.

    Use them like any `Variable`: in the formulas of a part, or shared between the components of a system.

    Parameters
    ----------
    margins : mapping of str to distribution
        The name of each variable, and its `UGF` or its distribution from `ugf.dist` or SciPy.
    matrix : array_like or pandas.DataFrame
        The correlations of the normal scores Φ⁻¹(F(x)), in the order of `margins`. They are Pearson's
        correlations of the variables only if the margins are normal. A DataFrame is read by its labels.

    Returns
    -------
    tuple of Variable
        The variables, in the order of `margins`.

    Raises
    ------
    ModelError
        If no variables can have this matrix. The message names those at fault.

    Examples
    --------
    >>> from ugf import StressStrength, dist
    >>> load = dist.normal(mean=50, sd=10)
    >>> wind, wave = correlated({"wind": load, "wave": load}, [[1, 0.7], [0.7, 1]])
    >>> part = StressStrength(stress=wind + wave, strength=dist.normal(mean=160, sd=10))
    >>> round(part.evaluate().failure, 6)
    0.002116
    """
    if not isinstance(margins, Mapping) or not margins:
        raise ModelError(
            f"margins must map names to distributions, as in {{'a': ..., 'b': ...}}, not {quote(margins)}."
        )
    names = [checked_name(name, "variable") for name in margins]
    quantities = {}
    for name, given in margins.items():
        with place(f"variable {quote(name)}"):
            quantities[name] = checked_margin(given)
    with place("matrix"):
        checked = checked_correlations(_square(matrix, names), names)
    return joined_variables(quantities, checked)


def joined_variables(margins: Mapping[str, Any], matrix: Array) -> tuple[Variable, ...]:
    """The variables for checked margins and a checked matrix."""
    names, nodes = list(margins), dict[str, Expression]()
    for rows in correlated_groups(matrix):
        block = Block(tuple(names[row] for row in rows), matrix[np.ix_(rows, rows)])
        nodes.update(zip(block.names, quantile_nodes([margins[x] for x in block.names], block), strict=True))
    return tuple(_Correlated(name, nodes[name]) for name in names)


def checked_margin(given: Any) -> Any:
    """The distribution of one variable."""
    if isinstance(given, Expression):
        raise ModelError(
            "a margin must be a distribution, not a variable or an expression. Correlate the "
            "distributions, and write formulas in the variables that come back."
        )
    if isinstance(given, Real):
        raise ModelError(f"{quote(given)} is a constant, so it has no correlation. Leave it out.")
    quantity = as_quantity(given)
    # A discrete SciPy distribution with a long tail lists its levels here, or says that they are too many.
    return UGF._from_terms(quantity._terms) if isinstance(quantity, LongTailed) else quantity


def _square(matrix: Any, names: list[str]) -> Array:
    """The numbers, with a row and a column for each name in turn."""
    if hasattr(matrix, "columns") and hasattr(matrix, "loc"):
        matrix = _by_labels(matrix, names)
    try:
        found = np.asarray(matrix)
        numbers = None if found.dtype.kind in "cSU" else found.astype(float)
    except (TypeError, ValueError):
        numbers = None
    if numbers is None or numbers.shape != (len(names), len(names)):
        hint = " For two variables, write [[1, rho], [rho, 1]]." if len(names) == 2 else ""
        raise ModelError(
            f"expected {len(names)} rows of {len(names)} numbers, for {listing(map(quote, names))}, "
            f"not {quote(matrix)}.{hint}"
        )
    return numbers


def _by_labels(frame: Any, names: list[str]) -> Any:
    """A DataFrame in the order of the names. An axis that is only numbered has the order of the other."""
    axes = [list(frame.index), list(frame.columns)]
    labelled = [labels for labels in axes if labels != list(range(len(labels)))]
    if not labelled or len(axes[0]) != len(axes[1]):
        return frame
    for labels in labelled:
        for name in names:
            if labels.count(name) != 1:
                raise ModelError(
                    f"its rows and its columns must each have the label {quote(name)} once, but there are "
                    f"{listing(map(quote, labels))}. Rename them, or give to_numpy() to go by position."
                )
    rows, columns = ([labels.index(name) for name in names] for labels in (labelled[0], labelled[-1]))
    return frame.iloc[rows, columns]
