"""The shortcuts of the UGF constructor, beside the plain way that takes any input."""

import numpy as np
import pytest

from ugf import UGF, ModelError
from ugf.algebra.pmf import _ascending_terms, _checked_terms, _few_exact_terms
from ugf.numerics.values import is_plainly_exact, roundoff_of


def assert_same_bits(found, expected):
    assert [(array.dtype, array.tobytes()) for array in found] == [
        (array.dtype, array.tobytes()) for array in expected
    ]


@pytest.mark.parametrize("kind", [list, tuple, np.array, np.ndarray.tolist])
@pytest.mark.parametrize("seed", range(25))
def test_a_few_exact_terms_are_those_of_the_plain_way(seed, kind):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 12)
    values = rng.integers(-4, 5, size)
    if seed % 2:
        values = values / -rng.choice([1, 4, 10, 1e6])
    mass = rng.random(size)
    mass[: seed % 3 // 2] = 0
    given = kind(values), kind(mass / mass.sum() * (1 + rng.uniform(-9e-7, 0)))
    assert_same_bits(_few_exact_terms(*given), _checked_terms(*given))


@pytest.mark.parametrize("seed", range(30))
def test_long_ascending_terms_are_those_of_the_plain_way(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(65, 300)
    values = np.cumsum(rng.integers(1, 4, size)) - 30
    if seed % 5:
        values = values / [1, 7, 10, 2.0**-50][seed % 5 - 1]
        if seed % 3 == 1:
            values[50] = np.nextafter(values[49], np.inf)
        if seed % 3 == 2:
            values[-1] = np.inf
    mass = rng.dirichlet(np.ones(size)) * (1 + rng.uniform(-9e-7, 9e-7))
    assert_same_bits(_ascending_terms(values, mass), _checked_terms(values, mass))


def test_a_plainly_exact_number_has_no_roundoff():
    rng = np.random.default_rng(1)
    values = np.rint(10 ** rng.uniform(0, 17, 5000)) / 10.0 ** rng.integers(0, 9, 5000)
    values = np.concatenate([values, -values, np.nextafter(values, 0)])
    exact = np.array([is_plainly_exact(value) for value in values.tolist()])
    assert exact.sum() > 4000
    assert not roundoff_of(values[exact]).any()


@pytest.mark.parametrize("size", [3, 100])
@pytest.mark.parametrize("at", [0, 1, -1])
@pytest.mark.parametrize(
    ("side", "bad", "message"),
    [
        (0, np.nan, "NaN"),
        (1, np.nan, "NaN"),
        (1, -0.1, "negative"),
        (1, np.inf, "add up"),
        (1, 0.9, "add up"),
    ],
)
def test_one_bad_entry_is_refused_at_construction(size, at, side, bad, message):
    given = [np.arange(float(size)), np.full(size, 1 / size)]
    given[side][at] = bad
    with pytest.raises(ModelError, match=message):
        UGF(*given)


@pytest.mark.parametrize("size", [4, 128])
@pytest.mark.parametrize("step", [1.0, 1 / 3])
def test_a_ugf_keeps_nothing_of_the_arrays_it_was_given(size, step):
    values, mass = step * np.arange(size), np.full(size, 1 / size)
    made = UGF(values, mass)
    assert not any(np.shares_memory(own, given) for own in made._terms for given in (values, mass))
