import numpy as np
import pytest

from ugf.algebra.terms import Terms, collect, merge, split, stack
from ugf.numerics.values import roundoff_of


@pytest.mark.parametrize("seed", range(60))
def test_collecting_ascending_values_gives_what_sorting_and_merging_gives(seed):
    rng = np.random.default_rng(seed)
    shape = (6, 3) if seed % 2 else (6,)
    values = np.cumsum(rng.integers(1, 9, shape), axis=0) / rng.choice([1, 7, 10]) - 2
    if seed % 3 == 0:  # a neighbour within rounding, or just beyond it
        values[3] = values[2] + rng.integers(1, 12) * np.spacing(np.abs(values[2]))
    if seed % 5 == 0:
        values[0], values[-1] = -np.inf, np.inf
    mass = rng.random(shape)
    plain = merge(Terms(values, roundoff_of(values), mass))[0]
    for found, expected in zip(collect(values, mass), plain, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("seed", range(30))
def test_stacked_levels_keep_their_own_terms(seed):
    rng = np.random.default_rng(seed)
    values, roundoff = np.tile(np.sort(rng.random(5)), (4, 1)), np.tile(1e-16 * rng.random(5), (4, 1))
    mass = rng.dirichlet(np.ones(5), 4)
    if seed % 3 == 1:
        values[rng.integers(4), -1] += 1
    if seed % 3 == 2:
        roundoff[rng.integers(4), rng.integers(5)] += 1e-15
    found = stack([Terms(*level) for level in zip(values, roundoff, mass, strict=True)])
    if seed % 3 != 1:
        values, roundoff = values[:1], roundoff.max(axis=0, keepdims=True)
    for own, expected in zip(found, (values, roundoff, mass), strict=True):
        np.testing.assert_array_equal(own, expected.T)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("seed", range(20))
def test_one_point_at_each_level_splits_the_mass_as_plain_sums_do(seed, order):
    rng = np.random.default_rng(seed)
    size, levels = rng.integers(1, 6), rng.integers(1, 9)
    values, mass = np.arange(float(size))[:, None], rng.dirichlet(np.full(size, 0.05), levels).T
    x = rng.integers(-1, size + 1, (1, levels)) + 0.5
    found = split(Terms(values, 0 * values, mass.copy(order)), x, 0 * x, ties_below=True)
    for own, side in zip(found, (values < x, values > x), strict=True):
        np.testing.assert_allclose(own, [(mass * side).sum(axis=0)], rtol=1e-15)
