import numpy as np
import pytest

from ugf.numerics.roots import NewtonStep, bisect, newton


def halves(low, high, _index):
    return low / 2 + high / 2


def test_bisection_finds_the_least_double_at_any_scale():
    roots = np.array([-1e300, -1e-300, 0.0, 5e-324, 0.1, 1e300])
    assert bisect(lambda x: x < roots, -np.inf, np.inf).tolist() == roots.tolist()
    assert bisect(lambda x: x < 9, 0.0, 1.0) == 1


def test_newton_stays_in_its_bracket():
    roots = np.array([-30.0, 0.5, 70.0])

    def step(x, index):  # unguarded, Newton's method diverges on an arctangent
        residual = np.arctan(x - roots[index])
        return NewtonStep(residual < 0, x - residual * (1 + (x - roots[index]) ** 2), abs(residual) < 1e-9)

    found = newton(step, np.zeros(3), np.full(3, -100.0), np.full(3, 100.0), halves)
    assert found == pytest.approx(roots, rel=1e-15)


def test_newton_finds_a_jump_without_a_slope():
    def step(x, _index):
        return NewtonStep(x < 0.3, x * np.nan, x > 1)

    assert newton(step, np.array([0.9]), np.zeros(1), np.ones(1), halves) == 0.3
