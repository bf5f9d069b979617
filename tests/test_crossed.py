"""Models that cross the features, against plain simulation, and against closed forms where it is blind."""

import warnings

import numpy as np
import pytest
from crossing import Maker, changed, disagreements, numbers_in, write_observations
from scipy import integrate, special, stats

import ugf
from ugf import UGF, Component, StressStrength, Variable, copulas, dist

cdf, pdf = stats.norm.cdf, stats.norm.pdf
X, Y = (Variable(name, dist.normal(mean=0, sd=1)) for name in "xy")
SEEDS = [seed for seed in range(1100, 1146) if seed != 1127]  # that one takes seconds
SWEPT = (1100, 1101, 1103, 1106, 1107, 1108, 1109)


@pytest.fixture(scope="module")
def observations(tmp_path_factory):
    return write_observations(tmp_path_factory.mktemp("crossed") / "observations.csv")


@pytest.fixture
def quiet():
    """Random models leave variables unused, and give copies stresses of their own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ugf.ModelWarning)
        yield


@pytest.mark.slow
@pytest.mark.usefixtures("quiet")
def test_random_models_agree_with_simulation_or_are_refused(observations):
    answered = 0
    for seed in SEEDS:
        maker = Maker(seed, observations)
        model = maker.model()
        try:
            report = ugf.run(model).to_dict()
        except ugf.ModelError as error:
            assert "nan" not in str(error).lower().split(), model
            continue
        with np.errstate(over="ignore"):  # in the far tail of SciPy's Gumbel
            assert not disagreements(model, report, maker.unit, 10_000), (seed, model)
        answered += 1
    assert answered >= 0.85 * len(SEEDS)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("seed", SWEPT)
def test_a_sweep_gives_what_each_model_gives_alone(seed, observations):
    maker = Maker(seed, observations)
    model = maker.model()
    key, value = maker.choice([*numbers_in(model)])
    values = [0.99 * value, value]
    alone = [ugf.load(changed(model, key, each)).evaluate().failure for each in values]
    assert ugf.sweep(model, key, values).failure == pytest.approx(alone, rel=1e-7)


def covers(subject, truth, **options):
    result = subject.evaluate(**options)
    return abs(result.failure - truth) <= result.error + 1e-11 * truth


@pytest.mark.parametrize("width", [0.1, 1e-4])
def test_a_narrow_window_of_failure_is_found(width):
    sd = width / 100
    first = Component("first", stress=X, strength=dist.normal(mean=1, sd=sd))
    second = Component("second", stress=-X, strength=dist.normal(mean=-1 - width, sd=sd))
    assert covers(ugf.parallel(first, second), np.diff(cdf(np.array([1, 1 + width]) / np.hypot(1, sd)))[0])
    window = cdf(1.234 + width) - cdf(1.234 - width)
    assert covers(Component("pipe", performance=5), window, demand=5 + width - abs(X - 1.234))


def test_a_small_square_of_failure_is_found():
    low = Component("low", stress=np.minimum(X, Y), strength=1)
    high = Component("high", stress=-np.maximum(X, Y), strength=-1.1)
    assert covers(ugf.parallel(low, high), (cdf(1.1) - cdf(1)) ** 2)


def test_the_error_covers_a_kink_between_two_variables_that_are_alike():
    truth = integrate.quad(lambda s: 2 * pdf(s) * cdf(s) * cdf(s - 3), -9, 9, epsabs=1e-13)[0]
    assert covers(Component("tie", stress=np.maximum(X, Y), strength=dist.normal(mean=3, sd=1)), truth)


def test_the_shortfall_is_integrated_where_failure_is_sure():
    result = Component("pipe", performance=1).evaluate(demand=5 + np.maximum(X, 0.37))
    assert result.expected_shortfall == pytest.approx(4 + 0.37 * cdf(0.37) + pdf(0.37), rel=1e-9)


def test_importance_is_integrated_where_failure_has_no_jump():
    pump = Component("pump", stress=X, strength=0.3, performance=1.2345)
    assert pump.importance(demand=X)["pump"].improvement == pytest.approx(cdf(1.2345) - cdf(0.3), rel=1e-8)


def test_importance_keeps_its_digits_beside_a_weak_component():
    bolt = Component("bolt", stress=X, strength=dist.normal(mean=25, sd=1))
    found = ugf.series(Component("weak", reliability=0.5), bolt).importance()["bolt"]
    assert found.improvement == pytest.approx(cdf(-25 / np.sqrt(2)) / 2, rel=1e-7, abs=0)


@pytest.mark.parametrize("strength", [0, 2])
@pytest.mark.parametrize("performance", [UGF({3: 0.5, 4: 0.5}), 2 * Variable("v", UGF({3: 0.5, 4: 0.5}))])
def test_a_component_that_never_or_always_works_can_be_held_at_either_end(strength, performance):
    pump = Component("pump", stress=1, strength=strength, performance=performance)
    assert pump.importance(demand=4)["pump"].birnbaum == 1


@pytest.mark.parametrize("make", [StressStrength, lambda **keys: Component("part", **keys)])
class TestPartsAndComponentsAlike:
    def test_a_level_that_holds_the_median_under_a_student_copula(self, make):
        # Rounding puts both sides of a rank within the middle level above a half.
        stress, strength = UGF.from_weights([8, 11, 13], [3, 9, 2]), UGF({8: 0.25, 9: 0.25, 12: 0.5})
        result = make(stress=stress, strength=strength, copula=copulas.Student(rho=-0.74, df=5)).evaluate()
        assert result.failure + result.reliability == pytest.approx(1)

    def test_heavy_tails_that_round_to_one_value_are_no_failure(self, make):
        stress, strength = (dist.cauchy(location=location, scale=2) for location in (6, 7))
        result = make(stress=stress, strength=strength, copula=copulas.Comonotone()).evaluate()
        assert result.failure == 0
        assert result.error < 1e-11

    def test_ranks_that_differ_by_rounding(self, make):
        stress, strength = UGF({1: 0.3, 3: 0.7}), UGF({2: 0.1, 2.5: 0.2, 4: 0.7})
        assert covers(make(stress=stress, strength=strength, copula=copulas.Comonotone()), 0)

    @pytest.mark.usefixtures("quiet")
    def test_mass_that_rounds_to_the_end_of_its_support(self, make):
        stress, strength = (dist.gamma(shape=shape, scale=1, location=5) for shape in (0.1, 0.2))
        assert covers(make(stress=stress, strength=strength), special.betainc(0.2, 0.1, 0.5))


def test_a_performance_that_may_be_negative_has_a_bracket():
    part = Component("part", performance=X, stress=X, strength=dist.normal(mean=0, sd=1))
    low, high = part.discretize(tolerance=0.01).evaluate(demand=-1).bracket.failure
    assert low <= cdf(-1) - cdf(-1) ** 2 / 2 <= high <= 1.01 * low


def test_a_product_of_bins_that_end_at_zero_and_at_infinity_has_a_bracket():
    stress = X * Variable("factor", dist.lognormal(mu=0, sigma=0.2))
    truth = integrate.quad(lambda z: pdf(z) * cdf(-2 * np.exp(-0.2 * z)), -9, 9)[0]
    low, high = Component("part", stress=stress, strength=2).discretize(bins=100).evaluate().bracket.failure
    assert low <= truth <= high < 2 * low
