"""Interval arithmetic, against the operations themselves at random points."""

import numpy as np
import pytest

from ugf.algebra.operations import OPERATIONS
from ugf.numerics.intervals import enclose

ENDS = [-np.inf, -7.0, -2.0, -1.0, -0.3, 0.0, 0.5, 1.0, 2.0, 3.0, 9.0, np.inf]


@pytest.mark.parametrize("name", OPERATIONS)
def test_bounds_hold_every_value(name):
    rng, operation = np.random.default_rng(1), OPERATIONS[name]
    ranges = [np.sort(rng.choice(ENDS, (2, 3000)), axis=0) for _ in range(operation.arity or 3)]
    usable = np.all([(low < np.inf) & (high > -np.inf) for low, high in ranges], axis=0)
    ranges = [each[:, usable] for each in ranges]
    low, high = enclose(name, *map(tuple, ranges))
    for _ in range(20):
        points = [
            np.clip(rng.choice([*ENDS[1:-1], *rng.normal(0, 5, 9)], usable.sum()), *each) for each in ranges
        ]
        values = operation(*((each, np.zeros(each.shape)) for each in points))[0]
        room = 1e-12 * np.where(np.isfinite(values), np.abs(values), 0)
        assert not ((values + room < low) | (values - room > high)).any()


@pytest.mark.parametrize(
    ("name", "operands", "expected"),
    [
        ("pow", [(-2.0, 3.0), (2.0, 2.0)], (0, 9)),
        ("pow", [(-2.0, 3.0), (3.0, 3.0)], (-8, 27)),
        ("div", [(1.0, 2.0), (0.0, 4.0)], (0.25, np.inf)),
        ("mul", [(0.0, 1.0), (2.0, np.inf)], (0, np.inf)),
        ("sin", [(0.0, 2.0)], (0, 1)),
        ("gt", [(2.0, 3.0), (0.0, 1.0)], (1, 1)),
        ("where", [(0.0, 0.0), (1.0, 2.0), (5.0, 6.0)], (5, 6)),
    ],
)
def test_bounds_are_tight(name, operands, expected):
    assert enclose(name, *operands) == expected
