"""The ways to put parts together. A part is a component, a system, or any quantity."""

from collections.abc import Callable, Sequence
from typing import Any

from ugf.algebra.operations import operation_of
from ugf.expressions.tree import Expression, apply, as_expression
from ugf.numerics.errors import ModelError
from ugf.systems.options import whole
from ugf.systems.system import System, as_part, as_system
from ugf.systems.voting import KOutOfN


def series(*parts: Any) -> System:
    """Delivers what its weakest part does: min(X₁, …, Xₙ).

    >>> from ugf import Component
    >>> pump = Component("pump", performance=50, reliability=0.9)
    >>> print(series(parallel(*pump.copies(3)), Component("pipe", performance=120)).performance())
    0.001 z^0 + 0.027 z^50 + 0.243 z^100 + 0.729 z^120
    """
    return as_system(apply("min", *_nodes(parts, "series")))


def parallel(*parts: Any) -> System:
    """Delivers what its parts do together: X₁ + … + Xₙ."""
    return as_system(apply("add", *_nodes(parts, "parallel")))


def k_out_of_n(k: int, *parts: Any) -> System:
    """Delivers the k-th largest performance, so it meets a demand when at least k parts do.

    >>> from ugf import Component
    >>> round(k_out_of_n(2, *Component("engine", reliability=0.9).copies(3)).evaluate().reliability, 9)
    0.972
    """
    k, nodes = whole(k, "k in k_out_of_n"), _nodes(parts, "k_out_of_n")
    if k > len(nodes):
        raise ModelError(f"k_out_of_n needs {k} parts to work, but has only {len(nodes)}.")
    if k in (1, len(nodes)):
        return as_system(apply("max" if k == 1 else "min", *nodes))
    return as_system(KOutOfN(k, nodes))


def combine(function: Callable[..., Any], *parts: Any) -> System:
    """Delivers function(X₁, …, Xₙ). The function may take arrays or single numbers."""
    nodes = _nodes(parts, "combine")
    return as_system(apply(operation_of(function, len(nodes)), *nodes))


def _nodes(parts: Sequence[Any], builder: str) -> list[Expression]:
    if not parts:
        raise ModelError(f"{builder} needs at least one part.")
    if any(isinstance(part, list | tuple) for part in parts):
        raise ModelError(f"{builder} takes its parts one by one. Put a star before a list: *parts.")
    return [as_expression(as_part(part), f"a part of {builder}") for part in parts]
