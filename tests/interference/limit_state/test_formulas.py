"""The solvers for formulas, against closed forms and SciPy's quadrature."""

import itertools
import math
from functools import reduce

import numpy as np
import pytest
from scipy import integrate, stats

from ugf import UGF, ModelError, StressStrength, Variable, dist
from ugf.numerics.errors import ModelWarning

NUMBERS = itertools.count()
TAIL = stats.norm.sf


def variable(quantity):
    return Variable(f"x{next(NUMBERS)}", quantity)


def normal(mean=0, sd=1):
    return variable(dist.normal(mean=mean, sd=sd))


def lognormal(mu, sigma):
    return variable(dist.lognormal(mu=mu, sigma=sigma))


def gamma(shape, scale=1):
    return variable(dist.gamma(shape=shape, scale=scale))


def expected(function):
    """E f(Z) for a standard normal Z."""

    def weighted(z):
        return math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * function(z)

    return integrate.quad(weighted, -9, 9, points=range(-8, 9), epsabs=0, epsrel=1e-9)[0]


def check(stress, strength, truth, method="composed", share=0.01):
    result = StressStrength(stress=stress, strength=strength).evaluate()
    assert abs(result.failure - truth) <= result.error <= share * truth
    assert result.reliability + result.failure == pytest.approx(1, abs=1e-9)
    assert method in result.method


def normal_sum(rng, unit):
    means, sds, factors = rng.normal(size=(3, rng.integers(2, 7))) * [[5], [1], [2]]
    terms = (k * normal(mean * unit, abs(sd) * unit) for mean, sd, k in zip(means, sds, factors, strict=True))
    return sum(terms), stats.norm(factors @ means * unit, np.linalg.norm(factors * sds) * unit)


def lognormal_product(rng, unit):
    count = rng.integers(2, 6)
    sigmas, powers = 10 ** rng.uniform(-2, 0.3, count), rng.choice([-2, -1, 0.5, 1, 3], count)
    factors = (lognormal(0, sigma) ** power for sigma, power in zip(sigmas, powers, strict=True))
    return unit * math.prod(factors), stats.lognorm(np.linalg.norm(sigmas * powers), scale=unit)


def chi_square(rng, unit):
    means = rng.normal(size=rng.integers(1, 3))
    return unit * sum(normal(mean) ** 2 for mean in means), stats.ncx2(len(means), means @ means, scale=unit)


def gamma_sum(rng, unit):
    shapes = 10 ** rng.uniform(-0.5, 1.5, rng.integers(2, 4))
    return sum(gamma(shape, unit) for shape in shapes), stats.gamma(shapes.sum(), scale=unit)


def gamma_ratio(rng, unit):
    shapes = 10 ** rng.uniform(0, 1.5, 2)
    return gamma(shapes[0], unit) / gamma(shapes[1]), stats.betaprime(*shapes, scale=unit)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", [normal_sum, lognormal_product, chi_square, gamma_sum, gamma_ratio])
def test_the_error_covers_the_truth(family, seed):
    rng = np.random.default_rng(seed)
    formula, truth = family(rng, 10.0 ** rng.integers(-9, 10))
    failure = 10 ** rng.uniform(-8, -1)
    if seed % 2:
        check(formula, truth.isf(failure), failure)
    else:
        check(truth.ppf(failure), formula, failure)


def test_a_monotone_formula_is_exact():
    truth = TAIL(math.log(9 / 2) / math.hypot(0.2, 0.1))
    check(2 / lognormal(0, 0.1) ** 2, dist.lognormal(mu=math.log(9), sigma=0.1), truth, "quadrature", 1e-7)
    check(normal(3e8, 1e7) / -1e6 + 1, -199, TAIL(10), "exact sum", 1e-9)
    check((normal(0, 1e-3) + 1e6) - 1e6, 5e-3, TAIL(5), "exact sum", 1e-4)


def test_a_long_sum():
    check(sum(normal() for _ in range(40)), 5.2 * math.sqrt(40), TAIL(5.2))


def test_a_product_that_changes_sign():
    check(2, normal(7, 1) * normal(7, 1), expected(lambda z: TAIL(7 - 2 / (7 + z)) if z > -7 else 1.0))


def test_heavy_tails_and_bounded_supports():
    check(sum(variable(stats.cauchy()) for _ in range(2)), 1e7, stats.cauchy(0, 2).sf(1e7))
    check(sum(variable(dist.uniform(low=0, high=1)) for _ in range(3)), 2.99, 0.01**3 / 6)


def test_formulas_that_are_not_monotone():
    check(abs(normal()), 5.3, 2 * TAIL(5.3))
    starts = math.asin(0.999) + 2 * math.pi * np.arange(-2, 3)
    check(np.sin(normal()), 0.999, np.sum(TAIL(starts) - TAIL(starts + 2 * math.acos(0.999))))
    check(np.maximum(normal(), normal(1, 0.8)), 5.2, 1 - TAIL(-5.2) * TAIL(-5.25), share=0.002)


def test_discrete_and_continuous_variables_together():
    shocks = UGF({0: 0.9, 10: 0.0999, 50: 1e-4})
    stress = 2 * (variable(shocks) + normal(0, 0.01)) + normal(0, 0.02)
    check(stress, 100.06, 1e-4 * TAIL(0.06 / math.hypot(0.02, 0.02)))
    check(variable(shocks) * normal(1, 0.1), 65, 1e-4 * TAIL(3), "meets stress", 1e-6)


def test_a_tie_at_a_clipped_value_fails():
    check(0, np.maximum(normal(5, 1), 0), TAIL(5), "meets stress", 1e-6)
    check(np.minimum(normal() + normal(), 0.1 + 0.7), 0.8, TAIL(0.8 / math.sqrt(2)))


def test_a_strength_that_is_a_function_of_a_formula():
    a, b = normal(50, 3), normal(50, 4)
    check(a + b, lambda s: dist.normal(mean=260 - s, sd=6), TAIL(60 / math.hypot(10, 6)))
    truth = TAIL(80 / math.sqrt(4 * 52 + 36))
    check(2 * (a + b) - b, lambda s: dist.normal(mean=380 - s, sd=6 + 0 * np.sqrt(s)), truth, "sampling")


def test_one_or_two_shared_variables_are_conditioned_on():
    a, b = normal(), normal()
    check(a, 10 - a, TAIL(5), "meets stress", 1e-6)
    check((a - 1) ** 2 + a, a + 2 * (a - 1) ** 2 - 1e-10, TAIL(1 - 1e-5) - TAIL(1 + 1e-5), "meets", 1e-4)
    truth = expected(lambda z: TAIL(5 + 0.2 * z * z))
    check((a + b) / math.sqrt(2), 5 + 0.1 * (a - b) ** 2, truth, "quadrature", 1e-5)
    size = variable(UGF({1: 0.5, 2: 0.3, 3: 0.2}))
    check(size * normal(10, 1), size * normal(20, 1.7), TAIL(10 / math.hypot(1, 1.7)), "quadrature", 1e-5)


def test_shared_terms_of_sums_are_collected():
    loads = [normal() for _ in range(5)]
    check(sum(loads) + normal(), 20 - sum(loads) / 2, TAIL(20 / math.sqrt(5 * 1.5**2 + 1)), "exact sum")


def test_sampling_is_seeded():
    wind = lognormal(0, 0.2)
    stress, strength = wind**2 * lognormal(0, 0.1), wind * lognormal(1.3, 0.1)
    check(stress, strength, TAIL(1.3 / math.sqrt(0.06)), "importance sampling")
    part = StressStrength(stress=strength, strength=stress)
    result = part.evaluate()
    assert result == part.evaluate()
    assert result.reliability == pytest.approx(TAIL(1.3 / math.sqrt(0.06)), rel=0.01)


def test_sampling_finds_modes_that_hide_each_other():
    xs = [normal() for _ in range(3)]
    nothing = 1e-30 * sum(xs)
    planes = [(5.3 - x) * 1e4**at for at, x in enumerate(xs)]
    check(nothing, reduce(np.minimum, planes), 1 - TAIL(-5.3) ** 3, "importance sampling")
    ball = 1e3 * (sum((x - 2) ** 2 for x in xs) - 0.003)
    check(nothing, np.minimum(ball, planes[0]), TAIL(5.3) + stats.ncx2(3, 12).cdf(0.003), "sampling")


X, Y, Z = normal(), normal(), normal()


@pytest.mark.parametrize(
    ("stress", "strength", "failure"),
    [
        (X + 0.1 + 0.7, X + 0.8, 1),
        (X + 1000 - 1000, X, 1),
        (X + Y + 0.1 + 0.7, Y + X + 0.8, 1),
        (X + Y + Z + 0.1 + 0.7, Z + Y + X + 0.8, 1),
        (sum(0.1 * each + 0.7 * each for each in (X, Y, Z)), 0.8 * X + 0.8 * Y + 0.8 * Z, 1),
        (X + 0.1 + 0.7 >= X + 0.8, 0.5, 1),
        (np.minimum(X + 1000000.1, 1000000.1) - 1000000, 0.1, 0.5),  # they tie wherever X >= 0
        (np.maximum(X + 0.1 + 0.7, Y + 0.8), np.maximum(X + 0.8, 0.8), 0.75),  # X >= 0 or Y >= 0
        (X + 0.1 + 0.7, X + 0.8 + 1e-9 * X, 0.5),  # a real difference is no tie
    ],
    ids=str,
)
def test_sides_that_differ_only_by_rounding_tie_and_fail(stress, strength, failure):
    result = StressStrength(stress=stress, strength=strength).evaluate()
    assert abs(result.failure - failure) <= result.error < 0.01


def test_a_zero_is_proved_or_warned_of():
    bounded = variable(dist.uniform(low=0, high=1)) + variable(dist.uniform(low=0, high=1))
    result = StressStrength(stress=bounded, strength=3).evaluate()
    assert (result.failure, result.error) == (0, 0)
    with pytest.warns(ModelWarning, match="uncertain"):
        result = StressStrength(stress=normal() + normal(), strength=16).evaluate()
    assert result.failure + result.error >= TAIL(16 / math.sqrt(2))
    a, b, c = normal(), normal(), normal()
    with pytest.warns(ModelWarning, match="uncertain"):
        result = StressStrength(
            stress=np.sin(a * b * c), strength=2 + np.sin(a + b + c) ** 2 - np.sin(a * b * c) ** 2
        ).evaluate()
    assert result.failure == 0 < result.error


def test_undefined_mass_is_error_until_it_matters():
    result = StressStrength(stress=2, strength=np.sqrt(normal(5, 0.9))).evaluate()
    assert TAIL(5 / 0.9) < result.error and abs(result.failure - TAIL(1 / 0.9)) < result.error
    shared = normal(2, 1)
    for stress, strength in (1, np.log(normal(2, 1))), (shared, 1 + np.sqrt(shared)):
        with pytest.raises(ModelError, match=r"undefined.*0\.023"):
            StressStrength(stress=stress, strength=strength).evaluate()


def test_a_divisor_that_crosses_zero():
    check(1 / normal(5, 1), 0.5, TAIL(3) - TAIL(5))
    with pytest.raises(ModelError, match=r"divisor that crosses zero.*2\.9e-07"):
        StressStrength(stress=lognormal(0, 0.01) / normal(5, 1), strength=2).evaluate()
    with pytest.warns(ModelWarning, match="other sign"):
        check(normal() / normal(), 1e6, stats.cauchy.sf(1e6))
