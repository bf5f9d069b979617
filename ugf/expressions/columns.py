"""Columns of values that are paired by row: each is a lookup on one shared variable, the row."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ugf.algebra.operations import Operand, Operation
from ugf.algebra.plain import UGF
from ugf.expressions.tree import Apply, Expression, Variable
from ugf.numerics.values import Array, floats, roundoff_of


@dataclass(frozen=True, eq=False)
class _Lookup:
    name: str
    values: Array

    def __call__(self, row: Operand) -> Operand:
        found = self.values[row[0].astype(np.intp)]
        return found, roundoff_of(found)


class ColumnNode(Apply):
    def __init__(self, rows: Expression, values: Array, name: str) -> None:
        super().__init__(Operation("column", 1, _Lookup(name, values)), [rows])
        self.name, self.values = name, values

    def _label(self) -> str:
        return self.name


def row_variable(name: str, count: int) -> Variable:
    """The row of a table of `count` observations, each as likely as the next."""
    return Variable(name, UGF.from_samples(np.arange(count)))


def column(rows: Expression, values: ArrayLike, name: str) -> Expression:
    """Observations that are paired, by `rows`, with every other column on the same rows."""
    return ColumnNode(rows, floats(values, name), name)
