"""The shortcuts for many two-state operands, against the general kernels."""

from functools import reduce

import numpy as np
import pytest

from ugf.algebra.extremes import extreme_terms, two_state_extreme
from ugf.algebra.kernels import outer
from ugf.algebra.operations import OPERATIONS
from ugf.algebra.sums import lattice_sum
from ugf.algebra.terms import Terms


def two_state(rng, levels, high, rarest=-12):
    """Either state may be rare, or impossible."""
    rare = 10 ** rng.uniform(rarest, -0.3, levels) * (rng.random(levels) > 0.05)
    values = np.array([0.0, high]).reshape(2, *(1,) * len(levels))
    return Terms(values, np.zeros(values.shape), rng.permutation(np.array([rare, 1 - rare])))


@pytest.mark.parametrize("seed", range(36))
def test_extreme_and_its_adjoints_match_the_general_kernel(seed):
    rng, levels = np.random.default_rng(seed), [(), (3,), (2, 3)][seed % 3]
    operands = [two_state(rng, levels, 5.0) for _ in range(rng.integers(2, 14))]
    (found, backward), (plain, expected) = (
        kernel(operands, largest=seed % 2 == 1) for kernel in (two_state_extreme, extreme_terms)
    )
    np.testing.assert_array_equal(found.values, plain.values)
    np.testing.assert_allclose(found.mass, plain.mass, rtol=1e-13)
    adjoint = rng.random(found.mass.shape) * (rng.random(found.mass.shape) < 0.7)
    np.testing.assert_allclose(backward(adjoint), expected(adjoint), rtol=1e-13)


@pytest.mark.parametrize(
    ("first", "second", "roundoff"),
    [([0, 1], [0, 2], 0), ([1, 1], [1, 1], 0), ([1, 1 + 1e-15],) * 2 + (1e-15,), ([0, np.nan],) * 2 + (0,)],
)
def test_other_values_are_left_to_the_general_kernel(first, second, roundoff):
    operands = [
        Terms(np.array(x, float), np.full(2, roundoff, float), np.full(2, 0.5)) for x in (first, second)
    ]
    assert two_state_extreme(operands, largest=False) is None


def dense(terms, length):
    mass = np.zeros((length, *terms.mass.shape[1:]))
    mass[terms.values.ravel().astype(int)] = terms.mass
    return mass


@pytest.mark.parametrize("keep", [False, True])
@pytest.mark.parametrize(("seed", "levels", "high"), [(0, (), 200), (1, (30,), 6), (2, (4, 9), 4)])
def test_long_sum_matches_the_definition(seed, levels, high, keep):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, high, 50)
    operands = [two_state(rng, levels, size, rarest=-40) for size in sizes]
    plain = reduce(lambda total, each: outer(OPERATIONS["add"], [total, each])[0], operands)
    found, _ = lattice_sum(operands, keep)
    length = sizes.sum() + 1
    np.testing.assert_allclose(dense(found, length), dense(plain, length), rtol=1e-12, atol=1e-300)


@pytest.mark.parametrize("levels", [(), (3,)])
def test_adjoints_of_a_sum_whose_ends_underflow_are_those_of_holding_an_operand(levels):
    rng = np.random.default_rng(1)
    operands = [two_state(rng, levels, size, rarest=-80) for size in rng.integers(1, 5, 70)]
    total, backward = lattice_sum(operands, keep=True)
    assert not total.mass[[0, -1]].any()
    weights = np.exp(-total.values / 3) + np.zeros(levels)
    found = backward(weights)
    for at in range(0, 70, 3):
        for state in 0, 1:
            held = [*operands[:at], operands[at].rows([state]), *operands[at + 1 :]]
            held[at] = held[at]._replace(mass=np.ones((1, *levels)))
            given, _ = lattice_sum(held, keep=False)
            expected = (np.exp(-given.values / 3) * given.mass).sum(axis=0)
            np.testing.assert_allclose(found[at][state], expected, rtol=1e-12)
