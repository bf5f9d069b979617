"""The ways to put parts together. A part is a component, a system, or any quantity."""

from collections.abc import Callable, Sequence
from typing import Any

from ugf.algebra.operations import operation_of
from ugf.expressions.tree import Constant, Expression, apply, as_expression
from ugf.numerics.counts import count_of
from ugf.numerics.errors import ModelError, warn
from ugf.numerics.labelled import is_frame, is_pandas
from ugf.systems.model.system import System, as_part, as_system
from ugf.systems.nodes.k_out_of_n import KOutOfN


def series(*parts: Any) -> System:
    """Join parts in series, which delivers what the weakest does: min(X₁, …, Xₙ).

    Parameters
    ----------
    *parts : Component, System or quantity
        The parts. One that stands in several places is one physical thing.

    Returns
    -------
    System
        The parts together.

    Examples
    --------
    >>> from ugf import Component
    >>> pump = Component("pump", performance=50, reliability=0.9)
    >>> print(series(parallel(*pump.copies(3)), Component("pipe", performance=120)).performance())
    0.001 z^0 + 0.027 z^50 + 0.243 z^100 + 0.729 z^120
    """
    return as_system(apply("min", *_parts(parts, "series")))


def parallel(*parts: Any) -> System:
    """Join parts in parallel, which delivers their sum: X₁ + … + Xₙ.

    Parameters
    ----------
    *parts : Component, System or quantity
        The parts. One that stands in several places is one physical thing.

    Returns
    -------
    System
        The parts together.

    Examples
    --------
    >>> from ugf import Component
    >>> print(parallel(*Component("pump", performance=50, reliability=0.9).copies(2)).performance())
    0.01 z^0 + 0.18 z^50 + 0.81 z^100
    """
    return as_system(apply("add", *_parts(parts, "parallel")))


def k_out_of_n(k: int, *parts: Any) -> System:
    """Join parts so that a demand is met when at least k of them meet it.

    Parameters
    ----------
    k : int
        The system delivers the k-th largest performance.
    *parts : Component, System or quantity
        The parts. One that stands in several places is one physical thing.

    Returns
    -------
    System
        The parts together.

    Examples
    --------
    >>> from ugf import Component
    >>> round(k_out_of_n(2, *Component("engine", reliability=0.9).copies(3)).evaluate().reliability, 9)
    0.972
    """
    k, nodes = count_of(k, "k in k_out_of_n"), _parts(parts, "k_out_of_n")
    if k > len(nodes):
        raise ModelError(f"k_out_of_n needs {k} parts to work, but has only {len(nodes)}.")
    if k in (1, len(nodes)):
        return as_system(apply("max" if k == 1 else "min", *nodes))
    return as_system(KOutOfN(k, nodes))


def combine(function: Callable[..., Any], *parts: Any) -> System:
    """Join parts by any function of their performances.

    Parameters
    ----------
    function : callable
        Takes one performance for each part, as arrays or as single numbers.
    *parts : Component, System or quantity
        The parts. One that stands in several places is one physical thing.

    Returns
    -------
    System
        The parts together.

    Examples
    --------
    >>> from ugf import Component
    >>> speeds = Component("feed", performance=3, reliability=0.9), Component("cut", performance=6)
    >>> print(combine(lambda a, b: a * b / (a + b), *speeds).performance())
    0.1 z^0 + 0.9 z^2
    """
    nodes = _nodes(parts, "combine")
    return as_system(apply(operation_of(function, len(nodes)), *nodes))


def _parts(parts: Sequence[Any], builder: str) -> list[Expression]:
    """A number is a performance that never fails, so one meant as a reliability would give too high an R."""
    nodes = _nodes(parts, builder)
    numbers = [node.value for node in nodes if isinstance(node, Constant)]
    rule = "a number is a fixed performance, which never fails. For a reliability, make a component with it"
    if len(numbers) == len(nodes):
        raise ModelError(f"{builder} has only numbers as parts, and {rule}.")
    if fractions := [number for number in numbers if 0 < number < 1]:
        warn(f"{builder} has the part {fractions[0]:.12g}, and {rule}.")
    elif numbers and _starts_with_a_count(nodes, builder):
        warn(
            f"{builder} takes {numbers[0]:.12g} for one more part, which never fails, and not for a number "
            "of parts. List only the parts. For several of one kind, give the component a `count`, or use "
            "its copies()."
        )
    return nodes


def _starts_with_a_count(nodes: Sequence[Expression], builder: str) -> bool:
    """Whether the first part is a number of parts, as in k_out_of_n(2, 3, a, b, c) or parallel(2, pump)."""
    first, *rest = nodes
    if not isinstance(first, Constant) or first.value < 2 or not first.value.is_integer():
        return False
    if builder == "k_out_of_n" and first.value == len(rest):
        return True
    return all(getattr(node, "_is_stated", None) is False for node in rest)


def _nodes(parts: Sequence[Any], builder: str) -> list[Expression]:
    if not parts:
        raise ModelError(f"{builder} needs at least one part.")
    if any(issubclass(kind, list | tuple) for kind in set(map(type, parts))):
        raise ModelError(f"{builder} takes its parts one by one. Put a star before a list: *parts.")
    for column in filter(is_pandas, parts):
        if is_frame(column):
            raise ModelError(
                f"{builder} takes components, not a DataFrame. For a component in each row, write "
                "ugf.load({'components': frame, 'system': {'structure': 'parallel'}}), with your structure."
            )
        if column.dtype == object:
            raise ModelError(f"{builder} takes its parts one by one. Put a star before a Series: *parts.")
    name = f"a part of {builder}"
    return [as_expression(as_part(part), name) for part in parts]
