"""`==` and `!=` compare values, as `<` does, and still let a node be found in a list."""

import numpy as np
import pytest

from ugf import UGF, ModelError, Variable
from ugf.expressions.engine import distribution

GEAR = Variable("gear", UGF({1: 0.25, 2: 0.75}))
OTHER = Variable("other", UGF({1: 0.5, 2: 0.5}))


def test_equality_is_a_random_quantity():
    assert distribution(np.where(GEAR == 1, 10, GEAR)) == UGF({2: 0.75, 10: 0.25})
    assert distribution((GEAR != 1) * GEAR) == UGF({0: 0.25, 2: 0.75})
    assert distribution(GEAR == OTHER) == UGF({0: 0.5, 1: 0.5})


def test_equality_with_a_number_is_neither_true_nor_false():
    with pytest.raises(ModelError, match="neither true nor false"):
        bool(GEAR == 1)


def test_nodes_are_told_apart_by_identity():
    assert [None, "gear", OTHER, GEAR].index(GEAR) == 3
    assert GEAR != OTHER
    assert len({GEAR, OTHER, GEAR}) == 2
