"""Pairs joined by a copula, against closed forms and plain sums."""

from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
import pytest
from scipy import integrate, special, stats

import ugf
from ugf import UGF, ModelError, StressStrength, copulas, dist
from ugf.conditional.domain import IntegrationDomain
from ugf.conditional.integration import adaptive
from ugf.conditional.trapezoid import trapezoid_rule


def margin(rng, scale):
    size, spread = scale * rng.uniform(1, 3), 10 ** rng.uniform(-2, 0)
    return [
        dist.normal(mean=size, sd=size * spread),
        dist.lognormal(mean=size, sd=3 * size * spread),
        dist.weibull(shape=0.6 / spread, scale=size, location=scale * rng.integers(2)),
        dist.gamma(shape=0.7 / spread, scale=size * spread),
        dist.gumbel(mean=size, sd=size * spread),
        dist.uniform(low=size * (1 - spread), high=size * (1 + spread)),
        dist.cauchy(location=size, scale=size * spread),
        UGF(size * rng.uniform(0.5, 1.5, 4), rng.dirichlet(np.ones(4))),
    ][rng.integers(8)]


def copula(rng):
    tau, weak = rng.uniform(0.02, 0.97), rng.uniform(-1, 1)
    return [
        copulas.Independence(),
        copulas.Comonotone(),
        copulas.Gaussian.from_tau(tau),
        copulas.Student.from_tau(tau, df=3),
        copulas.Clayton.from_tau(tau),
        copulas.Clayton(theta=-tau),
        copulas.Gumbel.from_tau(tau),
        copulas.Frank.from_tau(tau),
        copulas.Joe.from_tau(tau),
        copulas.AMH(theta=weak),
        copulas.GumbelBarnett(theta=tau),
        copulas.LaiXie(theta=weak, a=2, b=1),
        copulas.HuangKotz(theta=weak / 4, p=2),
        copulas.IteratedFGM(alpha=weak / 2, beta=0.4),
    ][rng.integers(14)].rotated(90 * int(rng.integers(4)))


def random_part(seed):
    rng = np.random.default_rng(seed)
    scale = 10.0 ** rng.integers(-8, 10)
    return StressStrength(stress=margin(rng, scale), strength=margin(rng, 1.5 * scale), copula=copula(rng))


def check_invariants(part):
    result = part.evaluate()
    assert result.reliability + result.failure == pytest.approx(1, abs=1e-9)
    assert result.error <= 1e-7 * result.failure + 1e-290
    for bracket, leeway in ((part.dependence_bounds(), 1e-9), (part.bracket(bins=30), 0)):
        low, high = bracket.failure
        assert low * (1 - leeway) - result.error <= result.failure <= high * (1 + leeway) + result.error
    # With the roles exchanged, the integral runs over the other variable.
    other = StressStrength(stress=part.strength, strength=part.stress, copula=part.copula._transposed())
    assert other.evaluate().reliability == pytest.approx(result.failure, rel=1e-8, abs=1e-290)


@pytest.mark.parametrize("seed", range(30))
def test_random_pairs_keep_every_invariant(seed):
    check_invariants(random_part(seed))


def test_the_lattice_agrees_with_the_adaptive_rule():
    compared = 0
    for seed in range(100, 150):
        pair = random_part(seed)._model.pair
        curves = pair.continuous and pair.conditional.marginal.everywhere().continuous
        if curves and (quick := trapezoid_rule(pair, IntegrationDomain())).converged[0]:
            slow = adaptive(pair)
            assert abs(quick.value[0, 0] - slow.failure) <= quick.error[0, 0] + slow.error
            assert quick.value[1, 0] == pytest.approx(slow.reliability, rel=2e-9, abs=0)
            compared += 1
    assert compared >= 10


@pytest.mark.parametrize("family", [copulas.Clayton, copulas.Frank, copulas.Gumbel, copulas.Gaussian])
def test_the_lattices_for_many_models_agree_with_the_adaptive_rule(family):
    rng = np.random.default_rng(1)
    stress = dist.weibull(shape=rng.uniform(1, 6, 40), scale=10)
    strength = dist.lognormal(mean=rng.uniform(8, 30, 40), sd=rng.uniform(1, 8, 40))
    joint = family.from_tau(rng.uniform(0.02, 0.9, 40))
    pair = StressStrength(stress=stress, strength=strength, copula=joint)._model.pair
    quick, slow = trapezoid_rule(pair, IntegrationDomain()), adaptive(pair)
    assert quick.converged.sum() >= 20
    assert (abs(quick.value[0] - slow.failure) <= quick.error[0] + slow.error)[quick.converged].all()


@pytest.mark.parametrize("gap", [0, 20, 50, 85])
def test_normal_margins_under_a_gaussian_copula_have_a_normal_margin(gap):
    rho = np.array([-0.999999, -0.7, 0, 0.5, 0.8])
    stress, strength = dist.normal(mean=100, sd=10), dist.normal(mean=100 + gap, sd=15)
    result = StressStrength(stress=stress, strength=strength, copula=copulas.Gaussian(rho=rho)).evaluate()
    exact = special.ndtr(-gap / np.sqrt(325 - 300 * rho))
    assert (abs(result.failure - exact) <= result.error + 1e-13 * exact).all()
    assert (result.error <= 1e-8 * exact).all()


def test_equal_comonotone_margins_tie_and_so_fail():
    same = dist.weibull(shape=2, scale=3)
    result = StressStrength(stress=same, strength=same, copula=copulas.Comonotone()).evaluate()
    assert (result.reliability, result.failure) == (0, 1)


@pytest.mark.parametrize("family", [copulas.Comonotone(), copulas.Gaussian(rho=1 - 1e-14)], ids=repr)
def test_failure_in_a_sliver_where_the_margins_barely_cross_is_found(family):
    # exp(z) < a + b z only for z within 0.005 of 0.33, which no grid of quantiles hits.
    ends = np.array([0.325, 0.335])
    slope = np.diff(np.exp(ends))[0] / 0.01
    stress = dist.normal(mean=np.exp(0.325) - slope * 0.325, sd=slope)
    result = StressStrength(stress=stress, strength=dist.lognormal(mu=0, sigma=1), copula=family).evaluate()
    assert result.failure == pytest.approx(np.diff(special.ndtr(ends))[0], rel=1e-4)


def test_a_discrete_pair_is_the_sum_of_its_cells():
    def fgm(u, v):
        return u * v * (1 - Fraction(3, 4) * (1 - u) * (1 - v))

    stress = {1: Fraction(1, 5), 2: Fraction(1, 2), 4: Fraction(3, 10)}
    strength = {2: Fraction(1, 10), 3: Fraction(3, 5), 4: Fraction(1, 5), 9: Fraction(1, 10)}
    rows, columns = (
        dict(zip(pmf, pairwise([0, *accumulate(pmf.values())]), strict=True)) for pmf in (stress, strength)
    )
    cells = {
        (s, c): fgm(b, d) - fgm(a, d) - fgm(b, e) + fgm(a, e)
        for s, (a, b) in rows.items()
        for c, (e, d) in columns.items()
    }
    part = StressStrength(stress=UGF(stress), strength=UGF(strength), copula=copulas.FGM(theta=-0.75))
    expected = float(sum(mass for (s, c), mass in cells.items() if c > s))
    assert part.evaluate().reliability == pytest.approx(expected, rel=1e-13)
    assert part.margin().sf(0) == pytest.approx(expected, rel=1e-13)
    table = [[float(cells[s, c] / stress[s]) for s in stress] for c in strength]
    np.testing.assert_allclose(part.table().coefficients, table, rtol=1e-13)


def test_a_discrete_strength_under_a_continuous_stress():
    def conditional(v, u):  # of Clayton's copula with theta 2, rotated by 90 degrees
        return (1 - u) ** -3 * ((1 - u) ** -2 + v**-2 - 1) ** -1.5

    first, second = stats.norm.cdf([0.5, 2])
    expected = integrate.quad(lambda u: conditional(0.3, u), first, second, epsabs=1e-14)[0] + 1 - second
    joined = copulas.Clayton(theta=2).rotated(90)
    part = StressStrength(stress=dist.normal(mean=0, sd=1), strength=UGF({0.5: 0.3, 2: 0.7}), copula=joined)
    assert part.evaluate().failure == pytest.approx(expected, rel=1e-10)


CLAYTON = StressStrength(
    stress=dist.exponential(rate=1), strength=dist.exponential(rate=2), copula=copulas.Clayton(theta=2)
)
CLAYTON_R = 0.195930  # the corrected figure for Zalzadeh's example


def test_bins_keep_both_margins_and_approach_the_answer():
    coarse = CLAYTON.discretize(bins=200, method="quantile")
    np.testing.assert_allclose(coarse.table().mix(coarse.stress).probabilities, 1 / 200, rtol=1e-9)
    assert coarse.evaluate().reliability == pytest.approx(CLAYTON_R, abs=0.01)
    rows = CLAYTON.discretization_errors(bins=[10, 100], methods=["quantile"])
    assert rows[1]["bracket_width"] < rows[0]["bracket_width"] / 3


def test_a_tolerance_is_met_with_no_assumption():
    fine = CLAYTON.discretize(tolerance=1e-3)
    low, high = fine.bracket().reliability
    assert low < CLAYTON_R < high < low + 1e-3
    assert "assum" not in fine.bracket().method
    assert low < fine.evaluate().reliability < high


@pytest.mark.parametrize("seed", range(12))
def test_samples_fail_as_often_as_computed(seed):
    part = random_part(seed)
    stress, strength = part.sample(20_000, rng=seed)
    count = int((strength <= stress).sum())
    assert stats.binomtest(count, 20_000, part.evaluate().failure).pvalue > 1e-4


def test_a_model_file_takes_tau_and_rotation():
    model = {
        "stress": {"distribution": "exponential", "rate": 1},
        "strength": {"distribution": "exponential", "rate": 2},
        "copula": {"family": "Clayton", "tau": "0.5", "rotation": 0},
    }
    assert ugf.run(model).to_dict()["reliability"] == pytest.approx(CLAYTON_R, abs=1e-6)
    with pytest.raises(ModelError, match=r"copula: .*'thetta'.*theta"):
        ugf.run(model | {"copula": {"family": "clayton", "thetta": 1}})


@pytest.mark.parametrize(
    ("strength", "joined", "words"),
    [
        (lambda s: s + 1, copulas.Independence(), "twice"),
        (2, "clayton", "ugf.copulas"),
        (dist.normal(mean=[1, 2], sd=1), copulas.FGM(theta=[0, 0.1, 0.2]), "broadcast"),
    ],
)
def test_refusals(strength, joined, words):
    with pytest.raises(ModelError, match=words):
        StressStrength(stress=dist.normal(mean=0, sd=1), strength=strength, copula=joined)
