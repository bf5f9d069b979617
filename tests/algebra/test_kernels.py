"""Every kernel and its backward pass, against enumeration in fractions."""

import functools
import itertools
import math
import operator
from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest

from ugf import ModelError
from ugf.algebra import kernels
from ugf.algebra.kernels import compose_terms, outer, summed_to
from ugf.algebra.operations import OPERATIONS, operation_of
from ugf.algebra.sums import lattice_sum
from ugf.algebra.terms import Terms, certain, collect, defined, split
from ugf.numerics import limits
from ugf.numerics.values import roundoff_of

EXACT = {
    "add": lambda *x: sum(x),
    "mul": lambda *x: math.prod(x),
    "min": min,
    "max": max,
    "sub": operator.sub,
    "ge": lambda a, b: Fraction(a >= b),
    "where": lambda condition, a, b: a if condition else b,
    "own": lambda a, b, c: a * b - c,
}
UNITS = [Fraction(1), Fraction(5), Fraction(1, 20), Fraction(1, 3)]
LEVELS = [(), (1,), (3,), (2, 3)]


class Drawn(NamedTuple):
    terms: Terms
    values: np.ndarray
    mass: np.ndarray


def draw(rng, levels, unit, size=None, span=6):
    """Random terms, ragged along any axes, with padding and zero masses, and the same in fractions."""
    size = size or int(rng.integers(1, 4))
    mass_levels = tuple(n if rng.random() < 0.7 else 1 for n in levels)
    value_levels = tuple(n if rng.random() < 0.4 else 1 for n in levels)
    whole = np.sort(rng.integers(-span // 2, span, (size, *value_levels)), axis=0)
    weights = rng.integers(0, 4, (size, *mass_levels))
    weights[rng.integers(size)] += 1
    values = whole.astype(object) * unit
    mass = weights.astype(object) * Fraction(1) / weights.sum(axis=0, keepdims=True).astype(object)
    points = values.astype(float)
    return Drawn(Terms(points, roundoff_of(points), mass.astype(float)), values, mass)


def at_level(array, level):
    return array[(slice(None), *(min(at, n - 1) for at, n in zip(level, array.shape[1:], strict=True)))]


def enumerated(function, operands, level, held=None):
    """The distribution at one level. `held` is the position of an operand, and the term it is held at."""
    pmfs = [
        list(zip(at_level(each.values, level), at_level(each.mass, level), strict=True)) for each in operands
    ]
    if held:
        pmfs[held[0]] = [(pmfs[held[0]][held[1]][0], 1)]
    found = defaultdict(Fraction)
    for choice in itertools.product(*([term for term in pmf if term[1]] for pmf in pmfs)):
        found[function(*(value for value, _ in choice))] += math.prod(mass for _, mass in choice)
    return found


def check_forward(result, function, operands, levels):
    assert result.values.shape == result.roundoff.shape
    assert result.values.ndim == result.mass.ndim == len(levels) + 1
    assert (result.values[1:] >= result.values[:-1]).all()
    for level in np.ndindex(levels):
        expected = sorted(enumerated(function, operands, level).items())
        values, mass = at_level(result.values, level), at_level(result.mass, level)
        # Operands in thirds are rounded, so a value that cancels to 0 keeps an absolute error.
        assert values[mass > 0] == pytest.approx([float(x) for x, _ in expected], rel=1e-14, abs=1e-13)
        assert mass[mass > 0] == pytest.approx([float(p) for _, p in expected], rel=1e-13, abs=0)


def check_backward(result, backward, function, operands, levels, rng):
    phase = rng.random((1, *levels))
    adjoints = backward(np.sin(result.values + phase))
    assert len(adjoints) == len(operands)
    for at, (operand, adjoint) in enumerate(zip(operands, adjoints, strict=True)):
        expected = np.zeros((len(operand.mass), *levels))
        for term, *level in np.ndindex(expected.shape):
            pmf = enumerated(function, operands, level, (at, term))
            expected[term, *level] = sum(float(p) * math.sin(x + phase[0, *level]) for x, p in pmf.items())
        shape = np.broadcast_shapes(operand.values.shape, operand.mass.shape)
        np.testing.assert_allclose(summed_to(adjoint, shape), summed_to(expected, shape), rtol=0, atol=1e-11)


def check(kernel, name, operands, levels, rng):
    operation = OPERATIONS.get(name) or operation_of(EXACT[name], len(operands))
    terms = [operand.terms for operand in operands]
    check_forward(kernel(operation, terms, False)[0], EXACT[name], operands, levels)
    result, backward = kernel(operation, terms, True)
    check_forward(result, EXACT[name], operands, levels)
    check_backward(result, backward, EXACT[name], operands, levels, rng)


def random_operands(rng, name, levels):
    count = {"sub": 2, "ge": 2, "where": 3, "own": 3}.get(name) or int(rng.integers(2, 5))
    unit, span = UNITS[rng.integers(len(UNITS))], rng.choice([6, 60])
    pool = [draw(rng, levels, unit if rng.random() < 0.8 else UNITS[0], span=span) for _ in range(count)]
    return [pool[at] for at in rng.integers(count, size=count)]  # so one object may come several times


SEEDS = range(12)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("name", EXACT)
def test_combine_agrees_with_enumeration(name, levels):
    for seed in SEEDS:
        rng = np.random.default_rng([seed, len(name), *levels])
        check(compose_terms, name, random_operands(rng, name, levels), levels, rng)


@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("name", ["add", "max", "sub", "own"])
def test_outer_in_several_chunks(name, levels, monkeypatch):
    monkeypatch.setattr(kernels, "_CHUNK", 14)
    for seed in SEEDS[::3]:
        rng = np.random.default_rng([seed, 1, *levels])
        check(outer, name, random_operands(rng, name, levels), levels, rng)


@pytest.mark.parametrize("name", ["add", "min", "max", "sub"])
def test_levels_that_share_no_values(name, monkeypatch):
    monkeypatch.setattr(kernels, "compact", lambda terms: False)
    for seed in SEEDS:
        rng = np.random.default_rng([seed, 2])
        check(compose_terms, name, random_operands(rng, name, (2, 3)), (2, 3), rng)


@pytest.mark.parametrize("name", ["min", "max"])
def test_too_many_extremes_are_taken_in_halves(name, monkeypatch):
    monkeypatch.setattr(limits, "CELLS", 200)
    for seed in SEEDS[::3]:
        rng = np.random.default_rng([seed, 3])
        check(compose_terms, name, [draw(rng, (2,), UNITS[2], size=2, span=60) for _ in range(5)], (2,), rng)


@pytest.mark.parametrize("levels", LEVELS)
@pytest.mark.parametrize("unit", UNITS)
def test_copies(unit, levels):
    for seed in SEEDS[::6]:
        rng = np.random.default_rng([seed, 4, unit.denominator, *levels])
        operands = [draw(rng, levels, unit, size=2)] * 4 + [draw(rng, levels, unit, size=2)] * (seed % 4 // 2)
        check(compose_terms, "add", operands, levels, rng)


def convolved(a, b):
    found = defaultdict(Fraction)
    for (x, p), (y, q) in itertools.product(a.items(), b.items()):
        found[x + y] += p * q
    return found


@pytest.mark.parametrize("count", [4, 7, 16, 21])
@pytest.mark.parametrize("points", [[-3, 0, 3], [10, 11, 14], [0, 1, 40]])
def test_repeated_squaring(points, count):
    weights = np.array([[1, 5], [3, 0], [4, 3]])
    values = np.array(points)[:, None] / 100
    result, _ = lattice_sum([Terms(values, roundoff_of(values), weights / 8)] * count, False)
    for mass, column in zip(result.mass.T, weights.T.tolist(), strict=True):
        pmf = {x: Fraction(weight, 8) for x, weight in zip(points, column, strict=True) if weight}
        expected = sorted(functools.reduce(convolved, [pmf] * count).items())
        assert result.values[mass > 0, 0].tolist() == [x / 100 for x, _ in expected]
        assert mass[mass > 0] == pytest.approx([float(p) for _, p in expected], rel=1e-13, abs=0)


@pytest.mark.parametrize("name", ["add", "sub", "min", "max"])
@pytest.mark.parametrize("levels", [(), (2,)])
def test_long_operands_take_the_shortcut(name, levels, monkeypatch):
    rng = np.random.default_rng(5)
    terms = [
        collect(
            (rng.permutation(2 * size)[:size] / 10).reshape(-1, *(1,) * len(levels)),
            rng.dirichlet(np.ones(size), levels).T,
        )
        for size in (30, 600)
    ]
    expected, plain_backward = outer(OPERATIONS[name], terms, True)
    monkeypatch.delattr(kernels, "outer")
    result, backward = compose_terms(OPERATIONS[name], terms, True)
    assert result.values.tolist() == expected.values.tolist()
    np.testing.assert_allclose(result.mass, expected.mass, rtol=1e-12)
    adjoint = rng.random(result.mass.shape)
    for found, plain in zip(backward(adjoint), plain_backward(adjoint), strict=True):
        np.testing.assert_allclose(found, plain, rtol=1e-12)


@pytest.mark.parametrize("name", ["add", "min", "mul"])
def test_one_worth_serves_every_level(name):
    coin = collect(np.array([[1.0], [2.0]]), np.array([[0.5, 0.25], [0.5, 0.75]]))
    result, backward = compose_terms(OPERATIONS[name], [coin] * 3, True)
    narrow, wide = backward(result.values), backward(result.values + np.zeros(2))
    np.testing.assert_array_equal(narrow, wide)


def test_worth_of_an_unlimited_term():
    valve = collect(np.array([0, np.inf]), np.array([0.25, 0.75]))
    pump = collect(np.array([0.0, 5.0]), np.array([0.5, 0.5]))
    result, backward = compose_terms(OPERATIONS["add"], [valve, pump, valve, pump, valve], True)
    adjoints = backward((result.values < 10).astype(float))
    assert adjoints[0].tolist() == [0.25**2 * 0.75, 0]
    assert adjoints[1].tolist() == [0.25**3, 0.25**3 * 0.5]


@pytest.mark.parametrize("name", ["add", "sub", "mul", "min", "max"])
def test_nan_flows_until_where_discards_it(name):
    wind = certain(np.array([-1.0, 4.0]), np.zeros(2))
    zero = certain(np.zeros(1), np.zeros(1))
    coin = collect(np.array([[1.0], [2.0]]), np.full((2, 1), 0.5))
    root, _ = compose_terms(OPERATIONS["sqrt"], [wind])
    inner, _ = compose_terms(OPERATIONS[name], [coin, root])
    with pytest.raises(ModelError, match="NaN"):
        split(inner, np.zeros((1, 1)), np.zeros((1, 1)), ties_below=True)
    blows, _ = compose_terms(OPERATIONS["gt"], [wind, zero])
    guarded = defined(compose_terms(OPERATIONS["where"], [blows, inner, zero])[0])
    assert (guarded.values * guarded.mass).sum(axis=0).tolist() == [
        0,
        (EXACT[name](1, 2) + EXACT[name](2, 2)) / 2,
    ]


@pytest.mark.parametrize("name", ["add", "min", "max"])
def test_a_constant_nan_is_never_absorbed(name):
    coin = collect(np.array([1.0, 2.0]), np.full(2, 0.5))
    result, _ = compose_terms(OPERATIONS[name], [coin, certain(np.array(np.nan), np.array(0.0)), coin])
    with pytest.raises(ModelError, match="NaN"):
        defined(result)


def test_nan_that_cannot_occur_becomes_padding():
    terms = defined(Terms(np.array([3.0, 4.0, np.nan]), np.zeros(3), np.array([0.5, 0.5, 0.0])))
    assert terms.values.tolist() == [3, 4, 4]
