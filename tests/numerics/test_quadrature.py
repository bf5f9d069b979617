import math

import numpy as np
import pytest
from scipy import special

from ugf.numerics.quadrature import estimate, expect, integrate, nodes


def unit_edges(count):
    return np.repeat([[0.0], [1.0]], count, axis=1)


@pytest.mark.parametrize("degree", [0, 1, 7, 20, 35])
def test_the_rule_is_exact_for_polynomials(degree):
    low, high = np.array([0.0, 1.0]), np.array([1.0, 3.0])
    x, weights = nodes(low, high)
    exact = (high ** (degree + 1) - low ** (degree + 1)) / (degree + 1)
    assert (weights * x**degree).sum(axis=0) == pytest.approx(exact, rel=1e-13)
    assert estimate(x**degree, low, high)[0] == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize("power", [0, 0.5, 1, 2])
def test_the_error_covers_a_jump_or_kink_anywhere(power):
    near_ends = np.geomspace(1e-9, 1e-2, 50)
    at = np.concatenate([np.random.default_rng(1).random(600), near_ends, 1 - near_ends])
    exact = 1 + (1 - at) ** (power + 1) / (power + 1)

    def f(x, index):
        return 1 + (x > at[index]) * np.abs(x - at[index]) ** power

    low, high = unit_edges(len(at))
    value, error = estimate(f(nodes(low, high)[0], slice(None)), low, high)
    assert (np.abs(value - exact) <= error + 1e-15).all()
    found = integrate(f, unit_edges(len(at)))
    assert found.converged.all()
    assert (np.abs(found.value - exact) <= found.error).all()
    assert found.error.max() < 3e-9


def test_a_jump_at_an_edge_costs_nothing():
    calls = []

    def step(x, index):
        calls.append(x.shape)
        return (x > 0.3) * 1.0

    assert integrate(step, np.array([[0.0], [0.3], [1.0]])).value == pytest.approx([0.7], rel=1e-14)
    assert len(calls) == 1


def test_each_component_keeps_its_own_digits():
    # P(a + b W < Z) = Φ(−a / √(1 + b²)) for independent standard normals.
    rng = np.random.default_rng(2)
    b = 10 ** rng.uniform(-1.5, 1.5, 1000)
    index = rng.uniform(-12, 12, 1000)
    a = index * np.hypot(1, b)

    def both(z, at):
        return special.ndtr(np.stack([z - a[at], a[at] - z]) / b[at])

    found = expect(both, 1000, breakpoints=a[None])
    exact = special.ndtr([-index, index])
    assert found.converged.all()
    assert (np.abs(found.value - exact) <= found.error + 1e-13 * exact).all()
    assert (found.error <= 1.1e-9 * exact).all()


def test_breakpoints_reveal_a_narrow_window_and_useless_ones_do_no_harm():
    points = np.array([[1.2346], [np.nan], [np.inf], [1.2345], [-np.inf]])
    found = expect(lambda z, at: 1.0 * ((z > 1.2345) & (z < 1.2346)), breakpoints=points)
    assert found.value == pytest.approx(special.ndtr(1.2346) - special.ndtr(1.2345), rel=1e-9)


def test_an_infinite_density_at_an_end():
    found = integrate(lambda x, at: x**-0.5, unit_edges(1))
    assert found.converged.all()
    assert abs(found.value[0] - 2) <= found.error[0] < 1e-8


def test_failure_is_reported_for_each_integral():
    def f(x, index):
        return np.choose(index, [1 / x, np.nan * x, np.exp(x), 0 * x])

    found = integrate(f, unit_edges(4))
    assert found.converged.tolist() == [False, False, True, True]
    assert found.value[2:] == pytest.approx([math.e - 1, 0], rel=1e-14)
