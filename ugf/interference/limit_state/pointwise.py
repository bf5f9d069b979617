"""A formula as a function of plain arrays, for solvers that ask for millions of points."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ugf.algebra.operations import Operand
from ugf.algebra.plain import UGF
from ugf.expressions.ranges import name_of
from ugf.expressions.scores import Quantile
from ugf.expressions.tree import Apply, Constant, Expression, Source, compute, walk
from ugf.numerics.values import Array, roundoff_of

PLAIN: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan")},
}


class Pointwise:
    """Computes flattened formulas. Rounding is tracked only among discrete values, where ties have mass."""

    def __init__(self, roots: Sequence[Expression]) -> None:
        order = walk(roots)
        self.roots = roots
        self.sources = [node for node in order if isinstance(node, Source)]
        self._constants = {node: np.array([node.value]) for node in order if isinstance(node, Constant)}
        continuous: set[Expression] = {node for node in self.sources if node.is_continuous}
        self._steps: list[tuple[Apply, Callable[..., Any] | None]] = []
        for node in order:
            if isinstance(node, Apply):
                if isinstance(node, Quantile):
                    self._steps.append((node, node.function.at))
                    continuous.update([] if isinstance(node.quantity, UGF) else [node])
                    continue
                if not continuous.isdisjoint(node._arguments):
                    continuous.add(node)
                self._steps.append((node, PLAIN.get(name_of(node)) if node in continuous else None))
        self._continuous = continuous

    def __call__(self, given: Mapping[Any, Array], quick: bool = False) -> list[Array]:
        """The roots, from values for each source that broadcast together. What is undefined is NaN.

        If `quick`, the quantiles of correlated variables come from tables.
        """
        found: dict[Any, Array] = {**self._constants, **given}
        with np.errstate(all="ignore"):
            for node, plain in self._steps:
                values = [found[argument] for argument in node._arguments]
                if quick and isinstance(node, Quantile):
                    found[node] = node.function.from_table(values[0])
                elif plain is None:
                    found[node] = self._tracked(node, values)
                else:
                    found[node] = plain(*values) if node.operation.arity else reduce(plain, values)
        return [found[root] for root in self.roots]

    def with_roundoff(self, given: Mapping[Any, Array]) -> list[Operand]:
        """The roots with all their rounding tracked, which takes some ten times as long."""
        operands: dict[Expression, Operand] = {
            source: (values, np.zeros(values.shape) if source.is_continuous else roundoff_of(values))
            for source, values in given.items()
        }
        return [compute(root, operands) for root in self.roots]

    def _tracked(self, node: Apply, values: list[Array]) -> Array:
        roundoffs = [
            np.zeros(1) if argument in self._continuous else roundoff_of(value)
            for argument, value in zip(node._arguments, values, strict=True)
        ]
        arrays = np.broadcast_arrays(*values, *roundoffs)
        return node.operation(*zip(arrays[: len(values)], arrays[len(values) :], strict=True))[0]
