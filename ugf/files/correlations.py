"""The `correlations` of a model file, as a matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ugf.files.fields import dotted
from ugf.numerics.correlation import checked_correlations
from ugf.numerics.errors import ModelError, place, quote, suggest
from ugf.numerics.values import Array


def correlation_matrix(
    rows: Sequence[tuple[str, str, float]], variables: Mapping[str, Any]
) -> tuple[list[str], Array]:
    """The variables that are named, and their matrix. A pair that is not listed has the correlation 0."""
    listed: dict[frozenset[str], int] = {}
    for at, (first, second, rho) in enumerate(rows):
        with place(dotted("correlations", at)):
            for name in first, second:
                _check_variable(name, variables)
            if first == second:
                raise ModelError(f"it pairs {quote(first)} with itself. Name two different variables.")
            if (earlier := listed.setdefault(frozenset((first, second)), at)) != at:
                raise ModelError(
                    f"{quote(first)} and {quote(second)} are already paired in "
                    f"{dotted('correlations', earlier)}. Give each pair once, in either order."
                )
            if not -1 <= rho <= 1:
                raise ModelError(f"a correlation must be from -1 to 1, not {rho:.15g}.")
    named = set[str]().union(*listed)
    position = {name: at for at, name in enumerate(name for name in variables if name in named)}
    matrix = np.eye(len(position))
    for first, second, rho in rows:
        matrix[position[first], position[second]] = matrix[position[second], position[first]] = rho
    try:
        return list(position), checked_correlations(matrix, list(position))
    except ModelError as error:
        note = " A pair that is not listed has the correlation 0." if not matrix.all() else ""
        raise ModelError(f"correlations: {error}{note}") from None


def _check_variable(name: str, variables: Mapping[str, Any]) -> None:
    if name not in variables:
        hint = suggest(name, variables)
        if name in ("stress", "strength"):
            hint = 'Name it there, or join a stress and a strength by a copula of the family "gaussian".'
        raise ModelError(f"[variables] has no {quote(name)}. {hint}")
    if isinstance(variables[name], float):
        raise ModelError(f"{quote(name)} is a constant, so it has no correlation. Leave this pair out.")
    if isinstance(variables[name], str):
        raise ModelError(
            f"{quote(name)} is an expression, but only distributions can be correlated. "
            "Correlate the variables that it uses."
        )
