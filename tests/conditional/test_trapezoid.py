"""The shortcuts for a continuous pair, beside the plain ways."""

import numpy as np
import pytest
from scipy import special

from ugf import StressStrength, copulas, dist
from ugf.conditional.trapezoid import _of_margins, _within_support
from ugf.interference.results import result_of
from ugf.numerics.quadrature import trapezoid_nodes


@pytest.mark.parametrize("seed", range(24))
def test_a_strength_that_spans_the_stress_needs_no_look_at_its_ends(seed):
    rng = np.random.default_rng(seed)
    own, other = (rng.uniform(1, 3, 5 if seed & bit else None) for bit in (1, 2))
    stress = [dist.weibull(shape=3, scale=own), dist.uniform(low=0.5, high=own)][seed // 4 % 2]
    strength = [
        dist.gamma(shape=other, scale=2),
        dist.normal(mean=other, sd=1),
        dist.weibull(shape=2, scale=3, location=other - 2),
    ][seed // 8]
    joint = copulas.Clayton(theta=2) if seed % 3 == 0 else None
    pair = StressStrength(stress=stress, strength=strength, copula=joint)._model.pair
    rule = trapezoid_nodes(10.0, 0.1)
    np.testing.assert_allclose(_of_margins(pair, rule), _within_support(pair, rule), rtol=1e-14, atol=1e-17)


@pytest.mark.parametrize("reliability", [0.0, 1e-300, 0.3, 1.0, 1 + 1e-15])
@pytest.mark.parametrize("failure", [0.0, 1e-20, 0.7, 1 + 1e-15])
def test_the_result_of_one_model_is_that_of_an_array_of_one(reliability, failure):
    numbers = np.array([[reliability], [failure], [1e-12]])
    one, array = result_of(*numbers, "", ()), result_of(*numbers, "", (1,))
    assert [one.reliability, one.failure, one.error] == [*array.reliability, *array.failure, *array.error]


@pytest.mark.parametrize("seed", range(5))
def test_the_upper_tail_of_gamma_is_that_of_scipy_on_both_sides_of_the_median(seed):
    rng = np.random.default_rng(seed)
    shape, x = 10 ** rng.uniform(-8, 2, 30), 10 ** rng.uniform(-12, 2.5, (200, 1))
    np.testing.assert_allclose(
        dist.gamma(shape=shape, scale=1).sf(x), special.gammaincc(shape, x), rtol=2e-14
    )
