"""Correlation matrices: whether one is possible, and its factors."""

import math
from collections.abc import Container, Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from ugf.numerics.errors import ModelError, listing, quote
from ugf.numerics.values import Array

ROUNDING = 1e-13
"""Entries, and variances, that differ by less than this are equal."""
_NEGLIGIBLE = 1e-12
"""A smaller weight in a regression is only rounding."""
_SUBSETS = 20_000


def checked_correlations(matrix: Array, names: Sequence[str]) -> Array:
    """The square matrix without its rounding errors, or the reason why no variables can have it."""

    def entry(row: int, column: int) -> str:
        return f"{quote(names[row])} with {quote(names[column])} is {matrix[row, column]:.15g}"

    for row in np.flatnonzero(~(np.abs(matrix.diagonal() - 1) <= ROUNDING)).tolist():
        raise ModelError(
            f"the diagonal must be 1, but the correlation of {entry(row, row)}. "
            "Divide a covariance by the two standard deviations."
        )
    for row, column in np.argwhere(~(np.abs(matrix) <= 1 + ROUNDING)):
        raise ModelError(f"a correlation must be from -1 to 1, but that of {entry(row, column)}.")
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > ROUNDING):
        raise ModelError(
            f"the matrix must be symmetric, but the correlation of {entry(row, column)}, and that of "
            f"{entry(column, row)}. Give the same number in both places."
        )
    clean = np.clip((matrix + matrix.T) / 2, -1, 1)
    np.fill_diagonal(clean, 1.0)
    for block in correlated_groups(clean):
        if not _is_possible(clean, block):
            raise ModelError(_why_impossible(clean, _at_fault(clean, block), names))
    return clean


def correlated_groups(matrix: Array) -> list[list[int]]:
    """The groups of rows that are correlated, directly or through others. The groups are independent."""
    left, groups = set(range(len(matrix))), []
    while left:
        group = [min(left)]
        left.remove(group[0])
        for row in group:
            new = left.intersection(np.flatnonzero(matrix[row]).tolist())
            group += new
            left -= new
        groups.append(sorted(group))
    return groups


def cholesky_factor(matrix: Array, first: int = 0) -> Array:
    """L with L Lᵀ = the matrix, and as many columns as its rank. Pivoting keeps a singular one stable.

    The row numbered `first` has only the first column.
    """
    rest, columns = matrix.copy(), list[Array]()
    while rest.diagonal().max() > ROUNDING:
        pivot = int(np.argmax(rest.diagonal())) if columns else first
        columns.append(rest[pivot] / math.sqrt(rest[pivot, pivot]))
        rest -= np.outer(columns[-1], columns[-1])
        rest[np.abs(rest) < ROUNDING / 100] = 0.0
        rest[pivot] = rest[:, pivot] = 0.0
    return np.column_stack(columns)


class Regression(NamedTuple):
    """Given all the rows before it, a row has the mean weights · parents, and this variance."""

    row: int
    parents: list[int]
    weights: Array
    variance: float


def regressions(matrix: Array, rather_last: Container[int] = ()) -> list[Regression]:
    """The joint distribution as one row after another, in an order that gives each few parents."""
    free: list[int] = []
    fixed = []
    for row in range(len(matrix)):
        if (step := _row_given(matrix, row, free)).variance > ROUNDING:
            free.append(row)
        else:
            fixed.append(step)
    steps = []
    while free:  # the row with the fewest partial correlations goes last
        precision = np.abs(np.linalg.inv(matrix[np.ix_(free, free)]))
        links = (precision > _NEGLIGIBLE * precision.diagonal()[:, None]).sum(axis=1)
        *_, row = min((count, x not in rather_last, -x, x) for count, x in zip(links, free, strict=True))
        free.remove(row)
        steps.append(_row_given(matrix, row, free))
    return [*reversed(steps), *fixed]


def common_factor(matrix: Array) -> Array | None:
    """The matrix with a last row for one factor that explains all its correlations, if there is one."""
    if not matrix.all():
        return None
    square = matrix[0, 1] * matrix[0, 2] / matrix[1, 2] if len(matrix) > 2 else abs(matrix[0, 1])
    if square <= 0:
        return None
    loadings = np.append(matrix[0] / math.sqrt(square), 1.0)
    loadings[0] = math.sqrt(square)
    larger = np.outer(loadings, loadings)
    np.fill_diagonal(larger, 1.0)
    fits = np.abs(loadings).max() <= 1 and np.abs(larger[:-1, :-1] - matrix).max() <= ROUNDING
    return larger if fits else None


def _row_given(matrix: Array, row: int, others: list[int]) -> Regression:
    weights = np.linalg.solve(matrix[np.ix_(others, others)], matrix[others, row]) if others else np.empty(0)
    kept = np.flatnonzero(np.abs(weights) > _NEGLIGIBLE)
    if 0 < len(kept) < len(others):
        return _row_given(matrix, row, [others[at] for at in kept])
    parents = [others[at] for at in kept]
    return Regression(
        row, parents, weights[kept].astype(float), float(1 - weights[kept] @ matrix[parents, row])
    )


def _is_possible(matrix: Array, rows: Sequence[int]) -> bool:
    return bool(np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0] >= -ROUNDING * len(rows))


def _at_fault(matrix: Array, rows: list[int]) -> list[int]:
    """The fewest rows that are impossible together. In a large matrix, some of which none can be spared."""
    subsets = (list(each) for size in range(3, len(rows) + 1) for each in combinations(rows, size))
    for subset in islice(subsets, _SUBSETS):
        if not _is_possible(matrix, subset):
            return subset
    weights = np.abs(np.linalg.eigh(matrix[np.ix_(rows, rows)])[1][:, 0])
    for row in np.array(rows)[np.argsort(weights)].tolist():
        if not _is_possible(matrix, fewer := [each for each in rows if each != row]):
            rows = fewer
    return rows


def _why_impossible(matrix: Array, rows: list[int], names: Sequence[str]) -> str:
    text = (
        f"the correlations of {listing((quote(names[row]) for row in rows), 12)} are not possible together: "
        "their matrix is not positive semi-definite. "
    )
    if len(rows) > 3:
        least = np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0]
        factor = math.floor(1e4 / (1 - least)) / 1e4
        return f"{text}Its least eigenvalue is {least:.3g}. Check them, or multiply each by {factor:g}."
    # The pair that was left out, or else the weakest, is the likeliest slip.
    b, c = min(combinations(rows, 2), key=lambda pair: abs(matrix[pair]))
    (a,) = set(rows) - {b, c}
    centre, radius = matrix[a, b] * matrix[a, c], math.sqrt((1 - matrix[a, b] ** 2) * (1 - matrix[a, c] ** 2))
    return (
        f"{text}Given the other two, that of {quote(names[b])} with {quote(names[c])} must be from "
        f"{centre - radius:.6g} to {centre + radius:.6g}, not {matrix[b, c]:.15g}."
    )
