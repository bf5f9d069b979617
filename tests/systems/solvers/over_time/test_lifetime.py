"""Lifetimes of components, curves over time, and the life of a system."""

import math
import pickle

import mpmath
import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import ugf
from ugf import UGF, Component, ModelError, Variable, dist

WEIBULL = dist.weibull(shape=2, scale=9000)
LEVELS = {80: 0.2, 90: 0.6, 100: 0.2}


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def alone(lifetime):
    return Component("a", lifetime=lifetime).lifetime()


def pair(**keys):
    return ugf.parallel(*Component("a", **keys).copies(2))


def assert_simulated(life, lives):
    """The cdf at the deciles of simulated lives, and their mean, within 4.5 standard errors."""
    times = np.quantile(lives, np.linspace(0.1, 0.9, 9))
    seen = (lives[:, None] <= times).mean(axis=0)
    assert np.abs(life.cdf(times) - seen).max() < 4.5 * 0.5 / math.sqrt(len(lives))
    assert abs(life.mean() - lives.mean()) < 4.5 * lives.std() / math.sqrt(len(lives))


def test_a_curve_keeps_the_digits_of_both_tails():
    times = np.geomspace(5e-4, 1e5, 40)
    result = ugf.k_out_of_n(2, *Component("fan", lifetime=WEIBULL).copies(3)).evaluate(time=times)
    with mpmath.workdps(80):
        works = [mpmath.exp(-((mpmath.mpf(time) / 9000) ** 2)) for time in times]
        reliability = [3 * r**2 - 2 * r**3 for r in works]
        failure = np.array([float(1 - r) for r in reliability])
    assert failure[0] < 1e-28
    assert result.failure == close(failure, 1e-12)
    assert result.reliability == close([float(r) for r in reliability], 1e-12)
    assert (np.abs(result.failure - failure) <= result.error).all()


@pytest.mark.parametrize(
    "life",
    [
        stats.lognorm(0.5, scale=5),
        stats.poisson(4),
        stats.geom(1e-9),
        stats.zipf(2.5),
    ],
)
def test_a_lifetime_may_come_from_scipy(life):
    times = np.arange(0, 10, 0.5)
    assert Component("a", lifetime=life).evaluate(time=times).failure == close(life.cdf(times))
    assert Component("a", lifetime=life).evaluate(time=3).failure == close(life.cdf(3))


def test_a_life_that_ends_at_the_time_has_failed():
    part = Component("a", lifetime=UGF({0.3: 0.25, 2: 0.75}))
    assert part.evaluate(time=[0.29, 0.3, 0.1 + 0.2, 2]).failure.tolist() == [0, 0.25, 0.25, 1]


def test_array_parameters_broadcast_with_the_time():
    scale, times = np.array([[10.0], [20], [40]]), np.array([1.0, 5, 10, 30])
    system = pair(lifetime=dist.weibull(shape=2, scale=scale))
    failure = np.expm1(-((times / scale) ** 2)) ** 2
    assert system.evaluate(time=times).failure == close(failure)
    life = system.lifetime()
    assert life.cdf(times) == close(failure)
    assert life.mean() == close(scale * math.gamma(1.5) * (2 - 2**-0.5))
    assert life.ppf(0.25) == close(scale * math.sqrt(math.log(2)))
    assert Component("b", lifetime=life).evaluate(time=times).failure == close(failure)
    assert pickle.loads(pickle.dumps(life)).cdf(times) == close(failure)


def test_an_array_of_demands_gives_a_life_for_each():
    pumps = ugf.parallel(*Component("p", performance=50, mttf=600).copies(3))
    assert pumps.lifetime(demand=[50, 100, 150, 200]).mean() == close([1100, 500, 200, 0])


def test_a_fitted_life_may_follow_the_stress():
    stress = np.repeat([80.0, 90, 100], 10)
    lives = 1e3 * (90 / stress) ** 5 * np.random.default_rng(1).weibull(2, 30)
    fit = ugf.fit_distribution(lives, stress=stress, family="weibull", trend="power")
    system = pair(stress=Variable("w", UGF(LEVELS)), lifetime=fit.distribution)
    times = np.linspace(10, 2000, 12)
    expected = sum(mass * fit.distribution(level).cdf(times) ** 2 for level, mass in LEVELS.items())
    assert system.evaluate(time=times).failure == close(expected)
    assert system.lifetime().cdf(times) == close(expected)


@pytest.mark.parametrize("scale", [1e-40, 1e-6, 1.0, 1e9, 1e60])
def test_a_series_of_weibulls_is_a_weibull(scale):
    life = ugf.series(*Component("a", lifetime=dist.weibull(shape=3, scale=2 * scale)).copies(8)).lifetime()
    known, times = stats.weibull_min(3, scale=scale), scale * np.array([1e-9, 0.1, 1, 3, 8])
    assert (life.mean(), life.std()) == close((known.mean(), known.std()))
    assert life.pdf(times) == close(known.pdf(times), 1e-12)
    levels = [1e-29, 0.1, 0.5, 0.999]
    assert life.ppf(levels) == close(known.ppf(levels), 1e-12)
    assert life.isf(1e-40) == close(known.isf(1e-40), 1e-12)
    assert (life.cdf(-1), life.pdf(-1), life.ppf(0), life.ppf(1)) == (0, 0, 0, math.inf)


def test_samples_are_the_quantiles_of_the_same_draws():
    life = ugf.series(*Component("a", lifetime=WEIBULL).copies(4)).lifetime()
    assert life.sample(20_000, rng=1) == close(dist.weibull(shape=2, scale=4500).sample(20_000, rng=1))


def test_the_density_of_a_bridge():
    graph = nx.Graph([(a, b, {"mttf": 1}) for a, b in ("sa", "sb", "ab", "at", "bt")])
    life = ugf.network(graph, source="s", sink="t").lifetime()
    times = np.array([1e-12, 0.3, 2, 100])
    # R = 2p² + 2p³ − 5p⁴ + 2p⁵, whose derivative is 2pq(2 + 5pq).
    p, q = np.exp(-times), -np.expm1(-times)
    assert life.pdf(times) == close(2 * p * q * (2 + 5 * p * q) * p, 1e-11)
    assert life.mean() == close(49 / 60)


@pytest.mark.parametrize("seed", range(6))
def test_curves_and_densities_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    sizes, shapes, scales = rng.integers(1, 4, 8), rng.uniform(0.5, 3, 8), rng.uniform(1, 3, 8)
    parts = [
        Component(f"c{at}", performance=int(size), lifetime=dist.weibull(shape=shape, scale=scale))
        for at, (size, shape, scale) in enumerate(zip(sizes, shapes, scales, strict=True))
    ]
    groups = [rng.choice(8, 4, replace=False) for _ in range(2 + 2 * seed)]
    system = ugf.k_out_of_n(2, *(ugf.parallel(*(parts[at] for at in group)) for group in groups))
    works = np.indices((2,) * 8).reshape(8, -1).T
    fails = np.sort([(works * sizes)[:, group].sum(axis=1) for group in groups], axis=0)[-2] < 4
    times = np.linspace(0.05, 4, 300)  # enough for the kernels of wide tables

    def failure(time):
        alive = np.exp(-((time[:, None, None] / scales) ** shapes))
        return np.where(works[fails], alive, 1 - alive).prod(axis=2).sum(axis=1)

    assert system.evaluate(4, time=times).failure == close(failure(times))
    # A complex step gives the derivative with no subtraction.
    assert system.lifetime(4).pdf(times[:150]) == close(failure(times[:150] + 1e-30j).imag / 1e-30, 1e-8)


def test_a_part_that_wears_through_levels():
    life = Component("a", transitions=[[100, 50, 0.01], [50, 0, 0.04]]).lifetime(demand=50)
    times = np.array([1e-9, 10, 100, 5000])
    assert life.pdf(times) == close(-np.exp(-0.01 * times) * np.expm1(-0.03 * times) * 0.04 / 3)
    assert (life.mean(), life.std()) == close((125, math.hypot(100, 25)))


def test_atoms_at_zero_and_at_infinity():
    wears, sure = Component("a", mttf=10), Component("b", reliability=0.9)
    life = ugf.series(wears, sure).lifetime()
    assert (life.cdf(0), life.mean(), life.std()) == close((0.1, 9, math.sqrt(99)))
    assert life.ppf([0.05, 0.1, 0.55]) == close([0, 0, 10 * math.log(2)])
    life = ugf.parallel(wears, sure).lifetime()
    assert (life.mean(), life.std(), life.ppf(0.2)) == (math.inf,) * 3
    assert (life.sf(math.inf), life.ppf(0.05)) == close((0.9, 10 * math.log(2)))
    assert ugf.series(Component("c", lifetime=life), Component("d", mttf=10)).lifetime().mean() == close(9.5)


def test_discrete_lives_give_a_discrete_life():
    life = pair(lifetime=UGF({1: 0.5, 10: 0.25, 1000: 0.25})).lifetime()
    known = UGF({1: 4 / 16, 10: 5 / 16, 1000: 7 / 16})
    assert (life.mean(), life.std()) == close((known.mean(), known.std()))
    assert life.ppf([0.1, 0.25, 0.26, 0.9, 1]).tolist() == [1, 1, 10, 1000, 1000]
    assert (alone(7).mean(), alone(7).std()) == (close(7), 0)


def test_the_ends_of_a_life():
    assert pair(lifetime=dist.uniform(low=2, high=4)).lifetime().ppf([0, 1]).tolist() == [2, 4]
    at_zero = [
        pair(lifetime=dist.weibull(shape=shape, scale=1)).lifetime().pdf(0) for shape in (0.25, 0.5, 1)
    ]
    assert at_zero == close([math.inf, 1, 0])


def test_heavy_tails():
    assert alone(stats.pareto(1)).mean() == alone(stats.pareto(0.5)).mean() == math.inf
    assert alone(stats.fisk(1)).mean() == math.inf
    assert (alone(stats.pareto(1.5)).mean(), alone(stats.pareto(2)).std()) == (close(3), math.inf)
    assert ugf.series(*Component("a", lifetime=stats.pareto(1)).copies(2)).lifetime().mean() == close(2)
    assert alone(dist.lognormal(mu=0, sigma=5)).mean() == close(math.exp(12.5))
    with pytest.raises(ModelError, match="too heavy"):
        alone(stats.pareto(1.01)).mean()


def test_widely_different_scales():
    rare = ugf.series(Component("a", mttf=1e15), Component("b", reliability=1e-15))
    assert ugf.parallel(rare, Component("c", mttf=1)).lifetime().mean() == close(2)
    narrow = alone(dist.normal(mean=1e6, sd=1))
    assert (narrow.mean(), narrow.std(), narrow.ppf(0.5)) == close((1e6, 1, 1e6), 1e-7)


def test_lives_under_a_shared_discrete_stress():
    life = pair(stress=Variable("w", UGF(LEVELS)), lifetime=lambda s: dist.exponential(rate=s)).lifetime()
    times = np.array([1e-12, 0.01, 1])
    density = sum(-2 * mass * s * np.exp(-s * times) * np.expm1(-s * times) for s, mass in LEVELS.items())
    assert life.pdf(times) == close(density, 1e-12)
    assert life.mean() == close(sum(1.5 * mass / s for s, mass in LEVELS.items()))


def test_lives_under_a_shared_continuous_stress():
    # Under a gamma rate of shape 3, n parts all survive with probability (1 + n t)⁻³.
    system = pair(
        stress=Variable("w", dist.gamma(shape=3, scale=1)), lifetime=lambda s: dist.exponential(rate=s)
    )
    times = np.geomspace(1e-15, 1e3, 20)
    with mpmath.workdps(60):
        failure = np.array(
            [float(1 - 2 / (1 + t) ** 3 + 1 / (1 + 2 * t) ** 3) for t in map(mpmath.mpf, times)]
        )
        density = [float(6 / (1 + t) ** 4 - 6 / (1 + 2 * t) ** 4) for t in map(mpmath.mpf, times)]
    result, life = system.evaluate(time=times), system.lifetime()
    assert result.failure == close(failure)
    assert (np.abs(result.failure - failure) <= result.error).all()
    assert system.evaluate(time=times[5]).failure == close(failure[5])
    assert life.pdf(times) == close(density)
    assert life.mean() == close(0.75)
    assert life.ppf(failure[15]) == close(times[15])


def test_lives_under_stresses_of_their_own():
    keys = {"stress": dist.gamma(shape=3, scale=1), "lifetime": lambda s: dist.exponential(rate=s)}
    system, times = ugf.series(Component("a", **keys), Component("b", **keys)), np.geomspace(1e-20, 100, 12)
    result, failure = system.evaluate(time=times), -np.expm1(-6 * np.log1p(times))
    assert result.failure == close(failure)
    assert (np.abs(result.failure - failure) <= result.error).all()
    assert system.lifetime().pdf(times) == close(6 / (1 + times) ** 7)
    assert system.lifetime().mean() == close(1 / 5)


def test_a_life_that_is_undefined_at_rare_stresses():
    def part(sd):
        stress = dist.normal(mean=90, sd=sd)
        return Component("a", stress=stress, lifetime=lambda s: dist.exponential(mean=(90 / s) ** 3))

    mean = integrate.quad(lambda s: (90 / s) ** 3 * stats.norm.pdf(s, 90, 8), 10, 170, epsrel=1e-12)[0]
    assert part(8).lifetime().mean() == close(mean)
    assert part(8).evaluate(time=[0, 1]).failure[0] == 0
    with pytest.raises(ModelError, match="rare stresses"), pytest.warns(ugf.ModelWarning, match="left out"):
        part(16).lifetime().mean()
    with pytest.raises(ModelError, match="too much to pass over"):
        part(40).lifetime()


def test_a_window_of_stress_in_which_both_parts_have_failed():
    load = Variable("w", dist.normal(mean=0, sd=1))
    rising, falling = (
        Component(name, stress=load, lifetime=lambda s, k=k: dist.lognormal(mu=k * (s - 0.3), sigma=1e-3))
        for name, k in (("a", 1), ("b", -1))
    )
    times = np.exp(np.linspace(0.002, 0.02, 9))

    def both(s, u):
        return stats.norm.pdf(s + 0.3) * stats.norm.cdf((u - s) / 1e-3) * stats.norm.cdf((u + s) / 1e-3)

    expected = [integrate.quad(both, -0.03, 0.03, (math.log(t),), epsrel=1e-11)[0] for t in times[::4]]
    assert ugf.parallel(rising, falling).evaluate(time=times).failure[::4] == close(expected, 1e-8)


def test_a_lifetime_may_be_an_expression():
    wear = Variable("wear", dist.uniform(low=1, high=2))
    system = ugf.parallel(Component("a", lifetime=10 / wear), Component("b", lifetime=4 * wear))
    assert system.evaluate(time=7).failure == close(7 / 4 - 10 / 7)


def test_a_plant_agrees_with_a_simulation():
    rng, count = np.random.default_rng(1), 100_000
    heat = Variable("heat", dist.uniform(low=1, high=3))
    pump = Component(
        "pump", performance=50, stress=heat, lifetime=lambda s: dist.weibull(shape=2, scale=90 / s)
    )
    pipe = Component("pipe", transitions=[[150, 50, 0.01], [50, 0, 0.02]])
    life = ugf.series(ugf.parallel(*pump.copies(3)), pipe).lifetime(demand=UGF({50: 0.3, 100: 0.7}))
    pumps = np.sort(90 / rng.uniform(1, 3, count) * rng.weibull(2, (3, count)), axis=0)
    first, second = rng.exponential([[100], [50]], (2, count))
    lives = np.where(
        rng.random(count) < 0.3, np.minimum(pumps[2], first + second), np.minimum(pumps[1], first)
    )
    assert_simulated(life, lives)


def test_a_life_as_the_lifetime_of_a_component_agrees_with_a_simulation():
    rng = np.random.default_rng(2)
    module = Component("module", lifetime=pair(lifetime=WEIBULL).lifetime())
    lives = 9000 * rng.weibull(2, (2, 3, 100_000))
    assert_simulated(ugf.k_out_of_n(2, *module.copies(3)).lifetime(), np.median(lives.max(axis=0), axis=0))


def test_the_other_questions_at_a_time():
    q = -math.expm1(-0.25)
    parts = Component("a", lifetime=WEIBULL).copies(2)
    system = ugf.parallel(*parts)
    assert system.importance(time=4500)["a[1]"].birnbaum == close(q)
    assert system.cut_sets(time=4500).most_probable(1)[0]["probability"] == close(q * q)
    sampled = system.evaluate(time=4500, samples=20_000)
    assert abs(sampled.failure - q * q) < sampled.error
    group = ugf.parallel(*ugf.common_cause(*parts, beta=0.1))
    assert group.evaluate(time=[4500] * 9).failure == close([0.1 * q + (1 - 0.1 * q) * (0.9 * q) ** 2] * 9)


@pytest.mark.parametrize("stress", [UGF(LEVELS), dist.uniform(low=80, high=100)])
def test_the_other_questions_under_a_stress(stress):
    system = pair(stress=Variable("w", stress), lifetime=lambda s: dist.uniform(low=0, high=1e4 / s))
    q, both = 0.45, (stress.std() ** 2 + 90**2) / 200**2
    assert system.importance(time=50)["a[1]"].birnbaum == close(q)
    assert system.cut_sets(time=50).most_probable(1)[0]["probability"] == close(both)
    sampled = system.evaluate(time=50, samples=20_000)
    assert abs(sampled.failure - both) < sampled.error
    low, high = system.discretize(bins=20, tail=1e-6).evaluate(time=50).bracket.failure
    assert low * (1 - 1e-12) <= both <= high * (1 + 1e-12)


def test_the_life_under_loads_at_random():
    def life(load, strength):
        return Component("a", stress=ugf.repeated(load, rate=2), strength=strength).lifetime()

    mean = math.exp(3) / 2
    storms = life(dist.exponential(mean=1), 3)
    assert (storms.mean(), storms.ppf(0.5)) == close((mean, mean * math.log(2)))
    assert storms.pdf(10) == close(math.exp(-10 / mean) / mean, 1e-7)
    assert life(UGF({1: 0.5, 5: 0.5}), UGF({3: 0.5, 9: 0.5})).mean() == math.inf
    assert life(dist.exponential(mean=1), 200).ppf(0.5) == close(math.exp(200) / 2 * math.log(2))


def test_a_life_that_outlasts_its_degradation_is_refused():
    strength = dist.uniform(low=200, high=400)
    part = Component("a", stress=100, strength=strength, degradation=lambda t: np.where(t < 100, 1, np.nan))
    with pytest.raises(ModelError, match="up to which it can be solved"):
        part.lifetime().ppf(0.5)


def test_the_life_of_a_part_that_degrades():
    part = Component("a", stress=100, strength=dist.uniform(low=200, high=400), degradation=lambda t: 1 - t)
    assert part.lifetime().mean() == close(1 - math.log(2) / 2, 1e-8)


def test_with_repair_the_life_ends_at_the_first_failure():
    assert pair(mttf=100, mttr=[1, 2]).lifetime().mean() == close([5150, 2650])


def test_a_common_cause_needs_one_life():
    first, twin = (Component(name, lifetime=dist.weibull(shape=2, scale=5)) for name in "ab")
    assert len(ugf.common_cause(first, twin, beta=0.1)) == 2
    with pytest.raises(ModelError, match="same `lifetime`"):
        ugf.common_cause(first, Component("c", lifetime=WEIBULL), beta=0.1)


def tree(tmp_path, gate, probability):
    path = tmp_path / "tree.xml"
    events = "".join(f'<define-basic-event name="{name}">{probability}</define-basic-event>' for name in "ab")
    path.write_text(
        f'<opsa-mef><define-fault-tree name="t"><define-gate name="top"><{gate}><basic-event name="a"/>'
        f'<basic-event name="b"/></{gate}></define-gate>{events}</define-fault-tree></opsa-mef>'
    )
    return ugf.load(path)


EXPONENTIAL = '<exponential><float value="1e-3"/><system-mission-time/></exponential>'


def test_the_life_of_a_fault_tree(tmp_path):
    life, times = tree(tmp_path, "and", EXPONENTIAL).lifetime(), np.array([1e-6, 500, 1e5])
    assert life.mean() == close(1500)
    assert life.pdf(times) == close(-2e-3 * np.exp(-times / 1e3) * np.expm1(-times / 1e3), 1e-8)


def test_what_may_work_again_is_refused(tmp_path):
    a, b = (Component(name, performance=5, mttf=10) for name in "ab")
    waves = "<abs><sin><system-mission-time/></sin></abs>"
    for system, words in [
        (a - b, "component 'b' may raise its performance"),
        (a + Component("c", performance=-1, mttf=10), "component 'c' may raise"),
        (tree(tmp_path, "xor", EXPONENTIAL), "negation"),
        (tree(tmp_path, "or", waves), "falls between"),
        (ugf.parallel(*ugf.common_cause(a, b, beta=0.1)), "common-cause group"),
        (Component("c", performance=WEIBULL, mttf=1), "needs levels"),
        (Component("c", reliability=0.9), "nothing in it changes with time"),
    ]:
        with pytest.raises(ModelError, match=words):
            system.lifetime()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lifetime": WEIBULL, "mttf": 5}, "Keep one"),
        ({"lifetime": lambda s: WEIBULL}, "no `stress`"),
        ({"lifetime": WEIBULL, "stress": 5}, "no effect"),
        ({"lifetime": -1}, "negative"),
        ({"lifetime": "long"}, "lifetime: expected"),
        ({"lifetime": Component("b", mttf=1)}, r"system.lifetime\(\)"),
        ({"lifetime": WEIBULL}, "Give a `time`"),
        ({"lifetime": lambda s: WEIBULL, "stress": 5}, "Give a `time`"),
    ],
)
def test_bad_input_is_refused(keys, words):
    with pytest.raises(ModelError, match=words):
        Component("a", **keys).evaluate()


def test_a_life_that_is_often_negative_warns():
    with pytest.warns(ugf.ModelWarning, match="failed from the start"):
        Component("a", lifetime=dist.normal(mean=10, sd=10))
