"""Cold spares, against closed forms, mpmath and a simulation of the switching."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

from ugf import (
    UGF,
    Component,
    LimitError,
    ModelError,
    Variable,
    choose,
    correlated,
    dist,
    parallel,
    run,
    series,
    solve,
)
from ugf.systems.model.standby import standby


def units(*lives, **keys):
    return [Component(f"unit{at}", lifetime=life, **keys) for at, life in enumerate(lives)]


def agrees(system, times, failure, reliability):
    result = system.evaluate(time=times)
    assert result.failure == pytest.approx(failure, rel=1e-8, abs=0)
    assert result.reliability == pytest.approx(reliability, rel=1e-8, abs=0)
    assert np.all(np.abs(result.failure - failure) <= result.error)
    assert np.all(result.error <= 1e-5 * result.failure)


def test_exponential_units_with_an_imperfect_switch():
    whole = standby(*Component("pump", mttf=100).copies(3), switch=0.9)
    assert whole.evaluate(time=50).reliability == pytest.approx(math.exp(-0.5) * (1 + 0.45 + 0.45**2 / 2))
    assert whole.lifetime().mean() == pytest.approx(100 * (1 + 0.9 + 0.81))


@pytest.mark.parametrize("repeats", [1, 10], ids=["by integrals", "from the table"])
@pytest.mark.parametrize(
    ("shape", "count", "times"), [(0.3, 3, [1e-200, 1e-9, 1, 2000]), (2, 100, [200, 1000, 3000])]
)
def test_both_tails_keep_their_digits(shape, count, times, repeats):
    # SciPy's gamma is not known to add in closed form, so it is convolved.
    whole = standby(*Component("unit", lifetime=stats.gamma(shape, scale=5)).copies(count))
    times = np.tile(times, repeats)
    agrees(
        whole, times, special.gammainc(shape * count, times / 5), special.gammaincc(shape * count, times / 5)
    )


def test_scales_that_are_far_apart():
    times = np.array([1e-9, 1e-5, 1, 1e9, 1e11])
    with mpmath.workdps(60):
        a, b = mpmath.mpf(1e-6), mpmath.mpf(1e9)
        works = [(b * mpmath.exp(-t / b) - a * mpmath.exp(-t / a)) / (b - a) for t in times.tolist()]
        sides = np.array([[1 - each for each in works], works], dtype=float)
    agrees(standby(Component("a", mttf=1e-6), Component("b", mttf=1e9)), times, *sides)


def test_a_located_weibull_of_small_shape_and_a_lognormal():
    def failure(time):  # over the Weibull's cumulative hazard h, at which its age is 100 h²
        last = mpmath.sqrt((mpmath.mpf(time) - 3) / 100)

        def later(h):
            return mpmath.exp(-h) * mpmath.ncdf(mpmath.log(100 * (last**2 - h**2)) - 2) if h < last else 0

        return float(mpmath.quad(later, mpmath.linspace(0, last, 9)))

    whole = standby(*units(dist.weibull(shape=0.5, scale=100, location=3), dist.lognormal(mu=2, sigma=1)))
    sides = np.array([failure(time) for time in (3.0078125, 50)])
    agrees(whole, [3.0078125, 50], sides, 1 - sides)
    assert whole.evaluate(time=3).failure == 0


def test_bounded_lives():
    whole = standby(*Component("unit", lifetime=dist.uniform(low=1, high=2)).copies(2))
    agrees(whole, [2.001, 3, 3.999], [5e-7, 0.5, 1 - 5e-7], [1 - 5e-7, 0.5, 5e-7])


def test_discrete_lives_add_exactly_and_a_tie_fails():
    whole = standby(*units(UGF({0.1: 0.5, 1: 0.5}), UGF({0.2: 0.25, math.inf: 0.75})), switch=0.5)
    assert whole.evaluate(time=[0.29, 0.3, 1e9]).failure == pytest.approx([0.25, 0.3125, 0.625])
    assert whole.lifetime().mean() == math.inf


def test_a_tie_fails_where_subsystems_have_sure_ends():
    first = series(Component("a", lifetime=3.7), Component("b", mttf=10))
    second = series(Component("c", lifetime=1.2), Component("d", mttf=10))
    life = standby(first, second).lifetime()
    assert life.sf([4.9 - 1e-9, 4.9]) == pytest.approx([math.exp(-0.49), 0], abs=1e-8)


def test_subsystems_under_a_shared_stress_agree_with_a_simulation():
    rng, size = np.random.default_rng(1), 200_000
    heat = Variable("heat", UGF({1: 0.7, 2: 0.3}))
    main = Component("main", stress=heat, lifetime=lambda s: dist.weibull(shape=0.7, scale=60 / s))
    second = Component("second", stress=2 * heat, lifetime=lambda s: dist.lognormal(mu=5 - s / 2, sigma=0.5))
    third = series(parallel(*Component("fan", mttf=30).copies(2)), Component("start", reliability=0.8))
    seal = Component("seal", stress=heat, lifetime=lambda s: dist.exponential(mean=900 / s**3))
    system = series(standby(main, second, third, *units(UGF({5: 0.5, 20: 0.5})), switch=0.9), seal)

    s = rng.choice([1, 2], size, p=[0.7, 0.3])
    life, is_going = 60 / s * rng.weibull(0.7, size), np.ones(size, dtype=bool)
    fans = rng.exponential(30, (2, size)).max(axis=0) * (rng.random(size) < 0.8)
    for spare in rng.lognormal(5 - s, 0.5), fans, rng.choice([5, 20], size):
        is_going &= rng.random(size) < 0.9
        life += is_going * spare
    life = np.minimum(life, rng.exponential(900 / s**3))
    times = np.array([10, 60, 150, 300])
    assert system.evaluate(time=times).failure == pytest.approx(
        (life[:, None] <= times).mean(axis=0), abs=0.004
    )


def test_a_continuous_stress_is_the_same_for_all_units():
    rate = Variable("rate", dist.gamma(shape=3, scale=0.01))
    unit = Component("unit", stress=rate, lifetime=lambda s: dist.exponential(rate=s))
    # The number of failures is negative binomial.
    assert standby(*unit.copies(2)).evaluate(time=100).reliability == pytest.approx(1 / 8 + 3 / 16, rel=1e-8)


def test_array_parameters_are_many_models():
    whole = standby(*Component("unit", mttf=[10, 20]).copies(2), switch=[[1], [0.5]])
    hazard = np.array([0.5, 0.25])
    expected = np.exp(-hazard) * (1 + np.array([[1], [0.5]]) * hazard)
    assert pickle.loads(pickle.dumps(whole)).evaluate(time=5).reliability == pytest.approx(expected)


def test_it_is_one_component_with_the_performance_of_a_unit():
    pumps = standby(*Component("pump", performance=50, mttf=10).copies(2))
    system = parallel(*pumps.copies(2))
    assert system.evaluate(100, time=10).reliability == pytest.approx((2 / math.e) ** 2)
    assert list(pumps.importance(time=1)) == ["standby(pump[1], pump[2])"]
    assert system.cut_sets(100, time=1).count == 2


A, B = Component("a", mttf=1), Component("b", mttf=2)
WIND = Variable("wind", UGF({1: 0.5, 2: 0.5}))
EXPOSED = Component("exposed", stress=WIND, lifetime=lambda s: dist.exponential(rate=s))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: standby(A, A), "'a' is in more than one unit"),
        (lambda: series(standby(A, B), B), "'b' belongs to a unit of a standby"),
        (lambda: series(standby(series(EXPOSED, A), B), WIND), "'wind' belongs to a unit"),
        (lambda: standby(A, Component("c", mttf=1, mttr=1)), "'c' is repaired"),
        (lambda: standby(A, Component("c", reliability=0.9)), "'c' has no lifetime"),
        (lambda: standby(A, Component("c", mttf=1, performance=5)), "different performances"),
        (lambda: standby(parallel(*units(1, 2, performance=5))), "one fixed performance"),
        (lambda: standby([A, B]), "must be a component or a system"),
        (lambda: standby(A, B, switch=1.5), "switch"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_too_many_sums_are_refused():
    spares = Component("unit", lifetime=dist.weibull(shape=2, scale=1)).copies(300)
    with pytest.raises(LimitError, match="sums of lifetimes"):
        standby(*spares, switch=0.99).evaluate(time=1)


@pytest.mark.filterwarnings("ignore:each copy of the component")
def test_units_that_each_have_a_normal_stress_of_their_own():
    # The life is undefined for a stress below 0, and has a noisy tail from those just above it.
    unit = Component(
        "unit",
        stress=dist.normal(mean=90, sd=5),
        lifetime=lambda s: dist.weibull(shape=2, scale=(900 / s) ** 3),
    )
    scores, weights = special.roots_hermitenorm(40)
    life, weights = stats.weibull_min(2, scale=(900 / (90 + 5 * scores)) ** 3), weights / weights.sum()
    failure = integrate.quad(lambda t: (life.pdf(t) @ weights) * (life.cdf(500 - t) @ weights), 0, 500)[0]
    result = standby(*unit.copies(2)).evaluate(time=500)
    assert abs(result.failure - failure) <= result.error < 1e-5 * failure


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        (lambda scale: dist.exponential(mean=scale), 1),
        (lambda scale: dist.weibull(shape=2, scale=scale), math.gamma(1.5)),
        (lambda scale: dist.lognormal(mean=scale, sd=0.3 * scale), 1),
    ],
)
def test_a_shared_stress_that_only_scales_the_lives(life, mean):
    heat = Variable("heat", dist.normal(mean=100, sd=10))
    unit = Component("unit", stress=heat, lifetime=lambda s: life(np.exp(10 - s / 20)))
    whole = standby(*unit.copies(2), switch=0.9)
    assert whole.lifetime().mean() == pytest.approx(1.9 * mean * math.exp(5 + 0.5**2 / 2), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    "powers", [(1, 1, 0), (1, 2, 0), (1, 1, 1)], ids=["in scale", "apart", "other shapes"]
)
def test_an_array_of_lives_agrees_with_each_alone(powers):
    def life(x):
        first = dist.weibull(shape=2 * x ** powers[2], scale=10 * x ** powers[0])
        return standby(*units(first, dist.gamma(shape=3, scale=x ** powers[1])), switch=0.8).lifetime()

    factors = np.random.default_rng(3).uniform(1, 3, 3)
    together, alone = life(factors), [life(x) for x in factors]
    for ask in (lambda x: x.cdf(20), lambda x: x.pdf(20), lambda x: x.ppf(0.1), lambda x: x.mean()):
        assert ask(together) == pytest.approx([ask(each) for each in alone], rel=1e-7)


def test_a_correlation_with_the_stress_of_a_unit_is_never_dropped():
    load = dist.normal(mean=100, sd=10)
    x, y = correlated({"x": load, "y": load}, [[1, 0.6], [0.6, 1]])
    a, b = (
        Component(name, stress=s, lifetime=lambda s: dist.exponential(mean=s))
        for name, s in (("a", x), ("b", y))
    )
    spare = Component("spare", mttf=100)
    for given in (a, b), (series(a, spare), b), (series(a, spare), Component("other", mttf=1)):
        with pytest.raises(ModelError, match="is correlated with"):
            standby(*given)


def under_one_formula():
    load = Variable("weight", 5) + dist.uniform(low=80, high=100)
    return [Component(name, stress=load, lifetime=lambda s: dist.exponential(mean=s)) for name in "ab"]


def test_a_formula_with_no_name_is_not_drawn_again_for_each_unit():
    with pytest.raises(ModelError, match="one formula of uniform"):
        standby(*under_one_formula())


def test_copies_do_not_draw_a_variable_within_a_unit_again():
    heat = Variable("heat", UGF({1: 0.5, 9: 0.5}))
    seals = Component("seal", stress=heat, lifetime=lambda s: dist.exponential(mean=s)).copies(2)
    whole = standby(parallel(*seals), Component("spare", mttf=1))
    with pytest.raises(ModelError, match="would share the variable 'heat'"):
        whole.copies(2)


def test_a_formula_in_a_unit_is_not_drawn_again_outside():
    a, b = under_one_formula()
    with pytest.raises(ModelError, match="one formula of uniform"):
        parallel(standby(a, Component("spare", mttf=1)), b).evaluate(time=1)


def test_a_unit_whose_own_stress_fixes_its_life():
    main = Component("main", stress=dist.normal(mean=100, sd=10), lifetime=lambda s: 1e4 / s)

    def fails(s):
        return stats.norm.pdf(s, 100, 10) * stats.expon.cdf(200 - 1e4 / s, scale=100)

    truth = integrate.quad(fails, 50, 250, epsabs=1e-14, points=[100])[0]
    result = standby(main, Component("spare", mttf=100)).evaluate(time=200)
    assert abs(result.failure - truth) <= result.error < 1e-7


@pytest.mark.parametrize(
    ("life", "time", "failure"),
    [
        (lambda s: 50 + (s - 100) ** 2, 150, special.erf(0.5**0.5)),
        (lambda s: np.where(s > 110, 0.1 + 0.2, 9), 0.3, stats.norm.sf(1)),
        (lambda s: 110 - s, 0, stats.norm.sf(1)),
    ],
)
def test_a_fixed_life_may_turn_or_jump_or_be_negative(life, time, failure):
    found = Component("unit", stress=dist.normal(mean=100, sd=10), lifetime=life).lifetime()
    assert found.cdf(time) == pytest.approx(failure, rel=1e-10)


def test_the_remedy_for_a_choice_of_spares_works():
    with pytest.raises(ModelError, match="give the unit a `count`, and `solve`"):
        standby(Component("main", mttf=100), choose(Component("spare", mttf=100, cost=1), at_most=3))
    model = {
        "components": {"pump": {"mttf": 100, "count": 2}},
        "system": {"structure": "standby", "time": 100},
    }
    assert solve(model, "components.pump.count", reliability=0.99) == stats.poisson.ppf(0.99, 1) + 1


@pytest.mark.slow
def test_spares_with_a_fitted_life_have_a_confidence_interval(tmp_path):
    logs = 4.5 + 0.5 * stats.norm.ppf((np.arange(20) + 0.5) / 20)
    np.savetxt(path := tmp_path / "lives.csv", np.exp(logs), header="life", comments="")
    life = {"file": str(path), "column": "life", "distribution": "lognormal"}
    model = {
        "components": {"pump": {"lifetime": life, "count": 2}},
        "system": {"structure": "standby", "time": 150},
    }
    rng = np.random.default_rng(0)
    sigma = logs.std() * np.sqrt(20 / rng.chisquare(19, (20_000, 1)))
    mu = logs.mean() + sigma * rng.standard_normal(sigma.shape) / np.sqrt(20)
    first = np.exp(mu + sigma * stats.norm.ppf((np.arange(200) + 0.5) / 200))
    lasts = stats.norm.sf((np.log(np.maximum(150 - first, 1e-9)) - mu) / sigma).mean(axis=1)
    found = run(model).to_dict()["confidence"]["reliability"]
    assert found == pytest.approx(np.quantile(lasts, [0.025, 0.975]), abs=0.01)


def test_a_fixed_life_can_be_pickled():
    life = Component("unit", lifetime=20 - Variable("heat", dist.normal(mean=10, sd=1))).lifetime()
    assert pickle.loads(pickle.dumps(life)).mean() == pytest.approx(10)


def test_a_second_variable_of_the_units_cannot_be_shared():
    x, y = (Variable(name, UGF({1: 0.5, 4: 0.5})) for name in "xy")
    with pytest.raises(ModelError, match=r"'y' belongs to a unit .* shares only one variable"):
        parallel(standby(*units(x, y)), Component("other", lifetime=y)).evaluate(time=3)
    assert parallel(standby(*units(y, y)), Component("other", lifetime=y)).evaluate(time=3).failure == 0.5


@pytest.mark.slow
def test_one_odd_life_in_an_array_has_no_less_error_than_it_has_alone():
    def pair(scale):
        main = Component("main", lifetime=dist.gamma(shape=3, scale=scale))
        return standby(main, Component("spare", lifetime=dist.gamma(shape=2, scale=1))).evaluate(time=3)

    # Only the second needs a convolution. The others add in closed form.
    assert pair(np.array([1, 50, 1, 1, 1, 1, 1.0])).error[1] >= 0.999 * pair(50).error
